"""SHELX .res and .ins files, and the joined ones that structure searches write."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ...crystal.composition import element_of, hill_formula
from ...crystal.operators import parse_operator
from ...crystal.sites.model import Sites
from ...crystal.spacegroups import (
    centring_operators,
    hall_operators,
    read_symbol,
    standard_operators,
)
from ...defaults import MAX_SITES
from ...errors import Cause, Fault
from ...text.quantities import quantity
from ..document import Document
from ..record_builder import Declared, crystal, with_sites, with_uncertainties
from ..records import Item, Record, skip, warning
from .shelx_atoms import Atom, decoded, model_operators, model_sites, read_atom, read_move

_SIGN = re.compile(r"(?im)^CELL[ \t]+(?:=|[-+]?\.?[0-9])")
_COMMAND = re.compile(r"(?im)^(?:TITL|ZERR|LATT|SFAC|SYMM)\b")
#: The lattice letter of each |LATT|.
_LATTICES = dict(enumerate("PIRFABC", 1))
#: The instructions that are kept. SPGR and HALL are PLATON's, whose files start as SHELX's do.
_KEPT = frozenset(
    ["TITL", "CELL", "ZERR", "LATT", "SYMM", "SFAC", "UNIT", "TEMP", "FVAR", "SPGR", "HALL"]
)
#: The number of atoms in a title that AIRSS wrote, before the symbol and the times that it was found.
_SEARCH_COUNT = re.compile(r"\s([0-9]{1,9})\s+\(\S{1,20}\)\s+n\s+-")
#: Characters. SHELX reads 80 to a line, so no real instruction is continued this far.
_MAX_INSTRUCTION = 10_000
#: Å³ for each atom. Even caesium iodide has under 50, so a UNIT that leaves more has not counted the atoms.
_MAX_ATOM_VOLUME = 60


class Instruction(NamedTuple):
    line: int
    #: In capitals. It is "+" for an included file.
    word: str
    arguments: str


@dataclass
class ShelxModel:
    #: The line of its CELL.
    line: int = 0
    #: The arguments of each use of an instruction.
    commands: dict[str, list[str]] = field(default_factory=dict)
    #: Only if they are wanted, and at most one more than the limit.
    atoms: list[Atom] = field(default_factory=list)
    #: How many atoms have each kind and coded occupancy.
    census: Counter[tuple[int, float | None]] = field(default_factory=Counter)
    includes: list[str] = field(default_factory=list)
    ended: bool = False
    #: What FRAG, AFIX, PART and MOVE have said of the atoms that follow.
    in_fragment: bool = False
    in_group: bool = False
    part_occupancy: float | None = None
    move: tuple[float, ...] = ()

    def add(self, atom: Atom, is_kept: bool) -> None:
        occupancy = self.part_occupancy or atom.occupancy
        self.census[atom.kind, occupancy] += 1
        if is_kept and len(self.atoms) <= MAX_SITES:
            # In an AFIX group, zeros ask SHELXL to work out the position.
            position = (
                (None, None, None) if self.in_group and not any(atom.position) else atom.position
            )
            self.atoms.append(Atom(atom.kind, position, occupancy, self.move))

    def variables(self) -> list[float | None]:
        return [quantity(word) for word in self.words("FVAR")]

    def words(self, command: str) -> list[str]:
        return " ".join(self.commands.get(command, ())).split()

    def number(self, command: str) -> float | None:
        words = self.words(command)
        return quantity(words[0]) if words else None


def recognises(document: Document) -> bool:
    return bool(_SIGN.search(document.preview) and _COMMAND.search(document.preview))


def _instructions(lines: Iterable[str]) -> Iterator[Instruction]:
    """What follows "!" or "=" is ignored. An indented line is a comment, unless "=" asked for it."""
    pending = None
    for number, line in enumerate(lines, 1):
        text, continued, _ = line.partition("!")[0].partition("=")
        if pending and (line[:1].isalpha() or len(pending.arguments) > _MAX_INSTRUCTION):
            yield pending
            pending = None
        if pending:
            found = pending._replace(arguments=f"{pending.arguments} {text.strip()}")
        elif not text[:1].strip() or line[:3].upper() == "REM":
            continue
        elif line[:4].upper() == "TITL":  # "!" and "=" may be part of a title.
            found, continued = (
                Instruction(number, "TITL", "".join(line.split(None, 1)[1:]).strip()),
                "",
            )
        elif line.startswith("+"):
            found = Instruction(number, "+", text.lstrip("+").strip())
        else:
            word, *rest = text.split(None, 1)
            found = Instruction(number, word.upper(), "".join(rest).strip())
        pending = found if continued else None
        if not continued:
            yield found
    if pending:
        yield pending


def _pieces(instructions: Iterable[Instruction], keeps_atoms: bool) -> Iterator[ShelxModel]:
    """A piece starts at TITL or CELL, and ends at HKLF, END or the start of the next."""
    structure = ShelxModel()
    for line, word, arguments in instructions:
        if word in ("TITL", "CELL") and (structure.line or structure.ended):
            yield structure
            structure = ShelxModel()
        if structure.ended or word in ("HKLF", "END"):
            structure.ended = True
        elif word in _KEPT:
            structure.commands.setdefault(word, []).append(arguments)
            if word == "CELL":
                structure.line = line
        elif word == "+":
            structure.includes.append(arguments)
        elif word in ("FRAG", "FEND"):  # The atoms between them are a model, in a cell of its own.
            structure.in_fragment = word == "FRAG"
        elif word == "PART":
            structure.part_occupancy = quantity("".join(arguments.split()[1:2]))
        elif word == "MOVE":
            structure.move = read_move(arguments)
        elif word == "AFIX":
            structure.in_group = bool(quantity("".join(arguments.split()[:1])))
        elif not structure.in_fragment and (atom := read_atom(word, arguments)):
            structure.add(atom, keeps_atoms)
    yield structure


def _structures(document: Document) -> Iterator[ShelxModel]:
    for place, piece in enumerate(_pieces(_instructions(document.lines()), document.options.atoms)):
        # A later CELL with neither a title nor atom types is a note, such as the cell of an earlier run.
        if piece.line and (place == 0 or piece.commands.keys() & {"TITL", "LATT", "SFAC"}):
            yield piece


def _elements(structure: ShelxModel) -> list[str | None]:
    """Those of SFAC. Its long form follows one name with the coefficients of a form factor."""
    names = [word.lstrip("$") for word in structure.words("SFAC")]
    return [element_of(name) for name in names if name[:1].isalpha()]


def _formula(structure: ShelxModel) -> str | None:
    """From UNIT, or else from the atoms."""
    elements = _elements(structure)
    if unit := structure.words("UNIT"):
        if len(unit) != len(elements):
            return None
        amounts = [(kind, quantity(word)) for kind, word in enumerate(unit, 1)]
        z = structure.number("ZERR") or 1
    else:
        variables, amounts = structure.variables(), []
        for (kind, code), times in structure.census.items():
            share = decoded(code, variables)
            amounts.append((kind, None if share is None else share * times))
        z = 1
    totals: dict[str, float] = defaultdict(float)
    for kind, amount in amounts:
        if amount is None or not 1 <= kind <= len(elements) or not (element := elements[kind - 1]):
            return None
        totals[element] += amount / z
    return hill_formula(totals)


def _has_dummy_unit(structure: ShelxModel, record: Record) -> bool:
    """Whether UNIT is a filler such as 1 1 1 or 1 2 3, which cannot be the content of this cell."""
    counts = [quantity(word) or 0 for word in structure.words("UNIT")]
    ones = set(counts) == {1}
    if ones and len(counts) > 1 and ((structure.number("ZERR") or 1) > 1 or record.centring != "P"):
        return True
    patterned = len(counts) > 2 and (
        len(set(counts)) == 1 or counts == list(range(1, len(counts) + 1))
    )
    if not (ones or patterned):
        return False
    import gemmi

    return gemmi.UnitCell(*record.cell).volume > _MAX_ATOM_VOLUME * sum(counts)


def _symbol(title: str, letter: str) -> str | None:
    """From a title such as `sucrose in P2(1)`. Titles outlive changes of setting, so it must fit LATT."""
    named = re.search(r".*\sin\s+(\S.+?)(?:\s{2,}|\s+(?:New|#).*|$)", title[:200])
    said = read_symbol(named[1]) if named else None
    return named[1] if named and said and said.centring == letter else None


def _declared(structure: ShelxModel, title: str) -> Declared | None:
    """None if LATT cannot be read."""
    symbol, hall = " ".join(structure.words("SPGR")), " ".join(structure.words("HALL"))
    if "LATT" not in structure.commands and (symbol or hall):
        return Declared(hall=hall or None, symbol=symbol or None)
    lattice = abs(structure.number("LATT") or 0) if structure.words("LATT") else 1
    if lattice not in _LATTICES:
        return None
    letter = _LATTICES[int(lattice)]
    operators = [
        *centring_operators(letter),
        *filter(parse_operator, structure.commands.get("SYMM", ())),
    ]
    return Declared(operators, symbol=symbol or _symbol(title, letter))


def _operators(
    structure: ShelxModel, declared: Declared, record: Record
) -> tuple[str, ...] | Fault:
    if not declared.operators:
        operators = hall_operators(declared.hall) if declared.hall else []
        operators = operators or standard_operators(declared.symbol or "", record.cell)
        return tuple(operators) or Fault(
            Cause.SITES_IGNORED, "the operators of the space group are not known"
        )
    if not structure.commands.keys() & {"LATT", "UNIT", "ZERR", "SYMM"}:
        # SHELX would add an inversion, but it did not write this file.
        return Fault(
            Cause.SITES_IGNORED,
            "with no LATT, it is not known whether there is an inversion centre",
        )
    return model_operators(structure.number("LATT") or 1, structure.commands.get("SYMM", ()))


def _sites(structure: ShelxModel, declared: Declared, record: Record) -> Sites | Fault | None:
    if not structure.atoms:
        return None
    if structure.includes:
        return Fault(
            Cause.SITES_IGNORED, f"more may be in {structure.includes[0][:80]!r}, which is not read"
        )
    stated = None if structure.ended else _SEARCH_COUNT.search(" ".join(structure.words("TITL")))
    if stated and (count := structure.census.total()) < int(stated[1]):
        return Fault(Cause.SITES_IGNORED, f"{count:,} sites are listed, not {int(stated[1]):,}")
    operators = _operators(structure, declared, record)
    if isinstance(operators, Fault):
        return operators
    return model_sites(structure.atoms, _elements(structure), structure.variables(), operators)


def _items(name: str, structure: ShelxModel) -> Iterator[Item]:
    line, title = structure.line, " ".join(structure.commands.get("TITL", ()))
    cell = [quantity(word) for word in structure.words("CELL")[1:]]
    if len(cell) != 6 or None in cell:
        yield skip(name, line, Cause.INCOMPLETE_CELL, "CELL needs the wavelength and six numbers")
        return
    if not (declared := _declared(structure, title)):
        yield skip(
            name,
            line,
            Cause.UNUSABLE_SYMMETRY,
            f"LATT {structure.words('LATT')[0][:20]} is not from 1 to 7",
        )
        return
    if structure.includes and "LATT" not in structure.commands:
        yield warning(
            name, line, Cause.INCLUDE_UNREAD, f"LATT may be in {structure.includes[0][:80]!r}"
        )
    celsius = structure.number("TEMP")
    kelvin = None if celsius is None else round(celsius + 273.15, 2)
    metadata = {"title": title or None, "z": structure.number("ZERR"), "temperature": kelvin}
    for item in crystal(name, line, cell, declared, _formula(structure), metadata):
        if not isinstance(item, Record):
            yield item
            continue
        if _has_dummy_unit(structure, item):
            unit = " ".join(structure.words("UNIT"))[:80]
            yield warning(name, line, Cause.FORMULA_IGNORED, f"UNIT {unit} is a placeholder")
            item = item._replace(formula=None)
        yield from with_sites([item], _sites(structure, declared, item))


def read(document: Document) -> Iterator[Item]:
    for count, structure in enumerate(_structures(document), 1):
        items = _items(document.numbered(count), structure)
        if document.options.uncertainties:
            items = with_uncertainties(
                items, [quantity(word) for word in structure.words("ZERR")[1:7]]
            )
        yield from items
