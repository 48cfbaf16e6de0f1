"""The reader for SHELX .res and .ins files, including the joined files of structure searches."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ...crystal.composition import format_hill_formula
from ...crystal.operators import parse_operator
from ...crystal.sites.model import Sites
from ...crystal.spacegroups import (
    get_centring_operators,
    get_hall_operators,
    get_standard_operators,
)
from ...defaults import MAX_SITES
from ...errors import Cause, Fault
from ...text.number_parsing import parse_quantity
from ..reader_input import Document
from ..record_builder import (
    DeclaredSymmetry,
    attach_sites,
    attach_uncertainties,
    build_record,
    name_space_group,
)
from ..record_types import Item, Record, make_skip, make_warning
from .shelx_atoms import (
    Atom,
    build_model_sites,
    decode_parameter,
    expand_symm_operators,
    parse_atom,
    parse_move,
)
from .vectors_and_atoms import parse_species_label

_CELL_LINE = re.compile(r"(?im)^CELL[ \t]+(?:=|[-+]?\.?[0-9])")
_OTHER_HEADER_LINE = re.compile(r"(?im)^(?:TITL|ZERR|LATT|SFAC|SYMM)\b")
#: The lattice letter for each absolute value of LATT.
_LATTICE_LETTERS = dict(enumerate("PIRFABC", 1))
#: The instructions whose arguments are kept. SPGR and HALL belong to PLATON, whose files start like
#: those of SHELX.
_KEPT_KEYWORDS = frozenset(
    ["TITL", "CELL", "ZERR", "LATT", "SYMM", "SFAC", "UNIT", "TEMP", "FVAR", "SPGR", "HALL"]
)
#: The number of atoms in a title written by AIRSS. It is followed by the space group in brackets,
#: and by `n -` and the number of times that the search found the structure.
_AIRSS_ATOM_COUNT = re.compile(r"\s([0-9]{1,9})\s+\(\S{1,20}\)\s+n\s+-")
#: The space group in a title such as `sucrose in P2(1)`.
_TITLE_SYMBOL = re.compile(r".*\sin\s+(\S.+?)(?:\s{2,}|\s+(?:New|#).*|$)")
#: The number of characters after which an instruction is not continued. SHELX reads 80 per line,
#: so no real instruction is this long.
_MAX_INSTRUCTION_LENGTH = 10_000
#: The largest plausible volume per atom, in Å³. Even caesium iodide has under 50, so a UNIT that
#: implies more than this is not a real count of the atoms.
_MAX_VOLUME_PER_ATOM = 60
#: The wavelength in Å of electrons at 60 kV. X-rays for diffraction are longer.
_MAX_ELECTRON_WAVELENGTH = 0.05


class _Instruction(NamedTuple):
    """One instruction or atom of a SHELX file, with its continuation lines joined."""

    line: int
    #: The first word, or "+" for a line that includes another file.
    keyword: str
    arguments: str


@dataclass
class _Model:
    """The instructions and atoms of one structure in a SHELX file, collected line by line."""

    #: The line number of the CELL instruction, or 0 if there is none.
    cell_line: int = 0
    #: For each of `_KEPT_KEYWORDS` that occurs, the arguments of every occurrence.
    instructions: dict[str, list[str]] = field(default_factory=dict)
    #: The atoms, if they were requested. At most MAX_SITES + 1 are kept, to show an excess.
    atoms: list[Atom] = field(default_factory=list)
    #: The number of atoms with each SFAC number and coded occupancy, whether kept or not.
    atom_counts: Counter[tuple[int, float | None]] = field(default_factory=Counter)
    included_files: list[str] = field(default_factory=list)
    #: Whether HKLF or END has been read.
    has_ended: bool = False
    #: The state that FRAG, AFIX, PART and MOVE set for the atoms that follow them.
    in_fragment: bool = False
    in_afix_group: bool = False
    part_occupancy: float | None = None
    move: tuple[float, ...] = ()

    def add_atom(self, atom: Atom, *, keep_atoms: bool) -> None:
        """Count an atom for the formula, and store it if `keep_atoms` is true."""
        occupancy = self.part_occupancy or atom.occupancy
        self.atom_counts[atom.sfac_number, occupancy] += 1
        if keep_atoms and len(self.atoms) <= MAX_SITES:
            position = atom.position
            # In an AFIX group, coordinates of zero ask SHELXL to calculate the position.
            if self.in_afix_group and not any(position):
                position = (None, None, None)
            self.atoms.append(Atom(atom.sfac_number, position, occupancy, self.move, atom.label))

    def get_words(self, keyword: str) -> list[str]:
        """Return the arguments of every occurrence of an instruction, as one list of words."""
        return " ".join(self.instructions.get(keyword, ())).split()

    def get_numbers(self, keyword: str) -> list[float | None]:
        """Return the arguments of an instruction as numbers, with None for any other word."""
        return [parse_quantity(word) for word in self.get_words(keyword)]

    def get_first_number(self, keyword: str) -> float | None:
        """Return the first argument of an instruction, or None if it is absent or not a number."""
        words = self.get_words(keyword)
        return parse_quantity(words[0]) if words else None


def recognises(document: Document) -> bool:
    """Return whether the start of the document has CELL and another SHELX header instruction."""
    return bool(_CELL_LINE.search(document.preview) and _OTHER_HEADER_LINE.search(document.preview))


def _parse_instructions(lines: Iterable[str]) -> Iterator[_Instruction]:
    """Yield the instructions and atoms in some lines, without comments.

    Text after "!" or "=" is ignored, and "=" continues the instruction on the next line. Any
    other indented line is a comment.
    """
    unfinished = None
    for line_number, line in enumerate(lines, 1):
        text, continuation_mark, _ = line.partition("!")[0].partition("=")
        if unfinished and (
            line[:1].isalpha() or len(unfinished.arguments) > _MAX_INSTRUCTION_LENGTH
        ):
            yield unfinished
            unfinished = None

        if unfinished:
            instruction = unfinished._replace(arguments=f"{unfinished.arguments} {text.strip()}")
        elif not text[:1].strip() or line[:3].upper() == "REM":
            continue
        elif line[:4].upper() == "TITL":
            # In a title, "!" and "=" are ordinary characters.
            _, *title = line.split(None, 1)
            instruction = _Instruction(line_number, "TITL", "".join(title).strip())
            continuation_mark = ""
        elif line.startswith("+"):
            instruction = _Instruction(line_number, "+", text.lstrip("+").strip())
        else:
            keyword, *arguments = text.split(None, 1)
            instruction = _Instruction(line_number, keyword, "".join(arguments).strip())

        if continuation_mark:
            unfinished = instruction
        else:
            unfinished = None
            yield instruction
    if unfinished:
        yield unfinished


def _parse_argument(arguments: str, index: int) -> float | None:
    """Return the argument at an index as a number, or None if it is absent or not a number."""
    words = arguments.split()
    return parse_quantity(words[index]) if index < len(words) else None


def _split_models(instructions: Iterable[_Instruction], *, keep_atoms: bool) -> Iterator[_Model]:
    """Yield each model. A model starts at TITL or CELL, and ends at HKLF, END or the next model."""
    model = _Model()
    for line_number, first_word, arguments in instructions:
        keyword = first_word.upper()
        if keyword in ("TITL", "CELL") and (model.cell_line or model.has_ended):
            yield model
            model = _Model()
        if model.has_ended or keyword in ("HKLF", "END"):
            model.has_ended = True
        elif keyword in _KEPT_KEYWORDS:
            model.instructions.setdefault(keyword, []).append(arguments)
            if keyword == "CELL":
                model.cell_line = line_number
        elif keyword == "+":
            model.included_files.append(arguments)
        elif keyword in ("FRAG", "FEND"):
            # The atoms between FRAG and FEND are a template, with a cell of its own.
            model.in_fragment = keyword == "FRAG"
        elif keyword == "PART":
            model.part_occupancy = _parse_argument(arguments, index=1)
        elif keyword == "MOVE":
            model.move = parse_move(arguments)
        elif keyword == "AFIX":
            model.in_afix_group = bool(_parse_argument(arguments, index=0))
        elif not model.in_fragment and (atom := parse_atom(first_word, arguments)):
            model.add_atom(atom, keep_atoms=keep_atoms)
    yield model


def _read_models(document: Document) -> Iterator[_Model]:
    """Yield the models of a document that describe a structure with a cell."""
    instructions = _parse_instructions(document.lines())
    for index, model in enumerate(_split_models(instructions, keep_atoms=document.options.atoms)):
        # A later CELL without TITL, LATT or SFAC is only a note, such as an earlier run's cell.
        is_structure = index == 0 or model.instructions.keys() & {"TITL", "LATT", "SFAC"}
        if model.cell_line and is_structure:
            yield model


def _read_elements(model: _Model) -> list[str | None]:
    """Return the elements that SFAC lists, with None for a name that is not an element."""
    names = [word.lstrip("$") for word in model.get_words("SFAC")]
    # In the long form of SFAC, the coefficients of a form factor follow the name.
    return [parse_species_label(name) for name in names if name[:1].isalpha()]


def _compute_formula(model: _Model) -> str | None:
    """Return the formula from UNIT divided by Z, or from the atoms if there is no UNIT."""
    elements = _read_elements(model)
    unit_counts = model.get_numbers("UNIT")
    if unit_counts:
        if len(unit_counts) != len(elements):
            return None
        amounts = list(enumerate(unit_counts, 1))
        z = model.get_first_number("ZERR") or 1
    else:
        free_variables = model.get_numbers("FVAR")
        amounts = []
        for (sfac_number, coded_occupancy), count in model.atom_counts.items():
            occupancy = decode_parameter(coded_occupancy, free_variables)
            amounts.append((sfac_number, None if occupancy is None else occupancy * count))
        z = 1

    totals: dict[str, float] = defaultdict(float)
    for sfac_number, amount in amounts:
        element = elements[sfac_number - 1] if 1 <= sfac_number <= len(elements) else None
        if amount is None or not element:
            return None
        totals[element] += amount / z
    return format_hill_formula(totals)


def _has_placeholder_unit(model: _Model, record: Record) -> bool:
    """Return whether UNIT is a placeholder, such as 1 1 1 or 1 2 3, that cannot fill the cell."""
    counts = [count or 0 for count in model.get_numbers("UNIT")]
    all_ones = set(counts) == {1}
    z = model.get_first_number("ZERR") or 1
    # A cell with several formula units or lattice points has several atoms of each element.
    if all_ones and len(counts) > 1 and (z > 1 or record.centring != "P"):
        return True
    all_equal = len(set(counts)) == 1
    counts_upwards = counts == list(range(1, len(counts) + 1))
    is_patterned = len(counts) > 2 and (all_equal or counts_upwards)
    if not (all_ones or is_patterned):
        return False
    import gemmi

    return gemmi.UnitCell(*record.cell).volume > _MAX_VOLUME_PER_ATOM * sum(counts)


def _find_symbol(model: _Model, lattice_letter: str, title: str) -> str | None:
    """Return the space group that LATT and SYMM generate, or None if they do not state one.

    A title such as `sucrose in P2(1)` is a comment, and is often left as it was after a change of
    space group. It supplies only the spelling, and only if it names the same operators.
    """
    symm_operators = model.instructions.get("SYMM", ())
    # A structure search lists every atom with no operators, whatever the symmetry.
    is_unstated = "LATT" not in model.instructions or _AIRSS_ATOM_COUNT.search(title)
    if not symm_operators and (is_unstated or model.included_files):
        return None
    operators = expand_symm_operators(model.get_first_number("LATT") or 1, symm_operators)
    if isinstance(operators, Fault):
        return None
    symbol = name_space_group((*get_centring_operators(lattice_letter), *operators))
    in_title = _TITLE_SYMBOL.search(title[:200])
    spelling = " ".join(model.get_words("SPGR")) or (in_title[1] if in_title else "")
    cell = [number or 0 for number in model.get_numbers("CELL")[1:]]
    named_operators = tuple(get_standard_operators(spelling, cell))
    is_same_group = symbol and named_operators and name_space_group(named_operators) == symbol
    return spelling if is_same_group else symbol


def _read_symmetry(model: _Model, title: str) -> DeclaredSymmetry | None:
    """Return the symmetry that a model declares, or None if its LATT is invalid."""
    symbol = " ".join(model.get_words("SPGR"))
    hall = " ".join(model.get_words("HALL"))
    if "LATT" not in model.instructions and (symbol or hall):
        return DeclaredSymmetry(hall=hall or None, symbol=symbol or None)
    lattice_type = abs(model.get_first_number("LATT") or 0) if model.get_words("LATT") else 1
    if lattice_type not in _LATTICE_LETTERS:
        return None
    letter = _LATTICE_LETTERS[int(lattice_type)]
    valid_operators = filter(parse_operator, model.instructions.get("SYMM", ()))
    return DeclaredSymmetry(
        operators=[*get_centring_operators(letter), *valid_operators],
        symbol=_find_symbol(model, letter, title) or symbol or None,
    )


def _find_site_operators(
    model: _Model, declared: DeclaredSymmetry, record: Record
) -> tuple[str, ...] | Fault:
    """Return the operators that apply to a model's atoms, or the reason that they are unknown."""
    if not declared.operators:  # A PLATON file names its space group instead.
        operators = get_hall_operators(declared.hall) if declared.hall else ()
        operators = operators or tuple(get_standard_operators(declared.symbol or "", record.cell))
        if not operators:
            return Fault(Cause.SITES_IGNORED, "the operators of the space group are not known")
        return operators
    if not model.instructions.keys() & {"LATT", "UNIT", "ZERR", "SYMM"}:
        # SHELX would assume an inversion centre, but another program evidently wrote this file.
        detail = "with no LATT, it is not known whether there is an inversion centre"
        return Fault(Cause.SITES_IGNORED, detail)
    latt = model.get_first_number("LATT") or 1
    return expand_symm_operators(latt, model.instructions.get("SYMM", ()))


def _read_sites(model: _Model, declared: DeclaredSymmetry, record: Record) -> Sites | Fault | None:
    """Return a model's sites, the reason that they are unusable, or None if there are none."""
    if not model.atoms:
        return None
    if model.included_files:
        detail = f"more atoms may be in {model.included_files[0][:80]!r}, which is not read"
        return Fault(Cause.SITES_IGNORED, detail)
    if not model.has_ended:
        # The file may have been cut short. An AIRSS title says how many atoms to expect.
        stated = _AIRSS_ATOM_COUNT.search(" ".join(model.get_words("TITL")))
        count = model.atom_counts.total()
        if stated and count < int(stated[1]):
            return Fault(Cause.SITES_IGNORED, f"{count:,} sites are listed, not {int(stated[1]):,}")
    operators = _find_site_operators(model, declared, record)
    if isinstance(operators, Fault):
        return operators
    free_variables = model.get_numbers("FVAR")
    return build_model_sites(model.atoms, _read_elements(model), free_variables, operators)


def _build_items(name: str, model: _Model) -> Iterator[Item]:
    """Yield the notes and the record of one model."""
    line = model.cell_line
    cell = model.get_numbers("CELL")[1:]
    if len(cell) != 6 or None in cell:
        detail = "CELL needs the wavelength and six numbers"
        yield make_skip(name, line, Cause.INCOMPLETE_CELL, detail)
        return
    title = " ".join(model.instructions.get("TITL", ()))
    declared = _read_symmetry(model, title)
    if not declared:
        detail = f"LATT {model.get_words('LATT')[0][:20]} is not from ±1 to ±7"
        yield make_skip(name, line, Cause.UNUSABLE_SYMMETRY, detail)
        return
    if model.included_files and "LATT" not in model.instructions:
        detail = f"LATT may be in {model.included_files[0][:80]!r}"
        yield make_warning(name, line, Cause.INCLUDE_UNREAD, detail)

    celsius = model.get_first_number("TEMP")
    kelvin = None if celsius is None else round(celsius + 273.15, 2)
    wavelength = model.get_first_number("CELL") or 0
    metadata = {
        "title": title or None,
        "z": model.get_first_number("ZERR"),
        "temperature": kelvin,
        "radiation": "electron" if 0 < wavelength < _MAX_ELECTRON_WAVELENGTH else None,
    }
    if model.atom_counts and not model.has_ended:
        yield make_warning(name, line, Cause.CUT_SHORT, "no HKLF or END follows the atoms")
    for item in build_record(name, line, cell, declared, _compute_formula(model), metadata):
        if not isinstance(item, Record):
            yield item
            continue
        if _has_placeholder_unit(model, item):
            unit = " ".join(model.get_words("UNIT"))[:80]
            yield make_warning(name, line, Cause.FORMULA_IGNORED, f"UNIT {unit} is a placeholder")
            item = item._replace(formula=None)
        yield from attach_sites([item], _read_sites(model, declared, item))


def read(document: Document) -> Iterator[Item]:
    """Yield the notes and the record of each structure in a SHELX file."""
    for count, model in enumerate(_read_models(document), 1):
        items = _build_items(document.make_cell_name(count), model)
        if document.options.uncertainties:
            # ZERR gives Z, and then the uncertainties of the six cell parameters.
            items = attach_uncertainties(items, model.get_numbers("ZERR")[1:7])
        yield from items
