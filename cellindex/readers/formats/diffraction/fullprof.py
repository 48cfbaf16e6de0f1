"""FullProf `.pcr` files: a cell for each phase.

The layout depends on dozens of switches, so lines are found by the comments that FullProf writes above them.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ....crystal.sites.model import Sites
from ....crystal.spacegroups import hall_operators, read_symbol, standard_operators
from ....errors import Cause, Fault
from ....text.quantities import quantity
from ...document import Document
from ...record_builder import Declared, crystal, with_sites
from ...records import Item, Record, skip, warning

_SIGN = re.compile(
    r"(?im)^[ \t]*![ \t]*(?:Job[ \t]+Npr|Nat[ \t]+Dis)\b|<--[ \t]*Space group symbol"
)
#: The heading of the number of phases, in the layouts for one pattern and for several.
_COUNTS = re.compile(r"(?i)!\s*(?:Job\s+Npr\s+)?Nph\b")
_SWITCHES = re.compile(r"(?i)!\s*Nat\s+Dis\b")
_ATOMS = re.compile(r"(?i)!\s*Atom\s+Typ")
_CELL = re.compile(r"(?i)!\s*a\s+b\s+c\s+alpha\s+beta\s+gamma\b")
_GROUP = re.compile(r"(?i)<--(.{0,20}space\s*group.*)")
#: These may stand between the title of a phase and its switches.
_COMMAND = re.compile(r"(?i)(?:COMMANDS|END COMMANDS|VARY|FIX)\b")
#: Values of Jbt for a phase that is only magnetic. Its symbol serves to list reflections, and is often P -1.
_MAGNETIC = (1, -1, 5, -5)
#: Values of Jbt for profile matching, which has no atoms.
_MATCHING = (2, -2, 3, -3)


@dataclass
class _Phase:
    line: int
    title: str | None = None
    #: How many phases the file says it has, or 0.
    total: float = 0
    #: Nat, Jbt, Isy and so on, by their names in lower case.
    switches: dict[str, float | None] = field(default_factory=dict)
    symbol: str | None = None
    #: What follows the symbol's arrow, in lower case.
    remark: str = ""
    atoms: list[list[str]] = field(default_factory=list)
    cell: list[float | None] | None = None


def recognises(document: Document) -> bool:
    preview = document.preview
    is_likely = document.name.lower().endswith(".pcr") or preview.lstrip()[:4].upper() == "COMM"
    return is_likely and bool(_SIGN.search(preview))


def _data_lines(document: Document) -> Iterator[tuple[int, str, str]]:
    """Each line that is no comment, with its number and the last heading since the line before it."""
    heading = ""
    for number, line in enumerate(map(str.strip, document.lines()), 1):
        if any(kind.match(line) for kind in (_COUNTS, _SWITCHES, _ATOMS, _CELL)):
            heading = line
        elif line and not line.startswith(("!", "#")):
            yield number, heading, line
            heading = ""


def _named(heading: str, words: list[str]) -> dict[str, float | None]:
    """A line's numbers, by the names above them in lower case."""
    return dict(zip(heading[1:].lower().split(), map(quantity, words), strict=False))


def _phases(document: Document) -> Iterator[_Phase]:
    phase, previous, in_atoms, total = None, None, False, 0.0
    for number, heading, line in _data_lines(document):
        words = re.split("[!#]|<--", line)[0].split()
        group = _GROUP.search(line)
        if _COUNTS.match(heading):
            total = _named(heading, words).get("nph") or 0
        if _SWITCHES.match(heading) or (group and (phase is None or phase.cell is not None)):
            if phase:
                yield phase
            phase, in_atoms = _Phase(number, None if group else previous, total), False
        if phase is None or phase.cell is not None:  # Further patterns repeat the cell.
            pass
        elif _SWITCHES.match(heading):
            phase.switches = _named(heading, words)
        elif group and phase.symbol is None:
            phase.symbol, phase.remark = " ".join(words), group[1].lower()
        elif _CELL.match(heading):
            phase.line, phase.cell = number, [quantity(word) for word in words[:6]]
        elif in_atoms or _ATOMS.match(heading):
            in_atoms = True
            # An atom's other lines, and the profile's after them, hold only numbers.
            if len(words) >= 7 and words[1][0].isalpha():
                phase.atoms.append(words)
        if not _COMMAND.match(line):
            previous = line
    if phase:
        yield phase


def _declared(phase: _Phase) -> Declared | None:
    symbol = phase.symbol or ""
    hall = re.sub(r"(?i)^hall:?\s*", "", symbol)
    if hall != symbol or symbol.startswith("-"):
        return Declared(hall=hall) if hall_operators(hall) else None
    return Declared(symbol=symbol) if read_symbol(symbol) else None


def _with_contents(
    phase: _Phase, declared: Declared, record: Record, wants_atoms: bool
) -> Iterator[Item]:
    stated, kind = phase.switches.get("nat"), phase.switches.get("jbt", 0)
    if kind in _MATCHING or not (stated or phase.atoms):
        yield record
        return
    if declared.hall:
        operators = list(hall_operators(declared.hall))
    else:  # FullProf puts the origin on a centre of symmetry.
        operators = standard_operators(record.space_group or "", record.cell, "2")
    sites: Sites | Fault | None
    if kind != 0 or phase.switches.get("isy", 0) != 0:
        sites = Fault(
            Cause.SITES_IGNORED,
            "only a plain list under a tabulated group is read (Jbt and Isy of 0)",
        )
    elif not operators:
        sites = Fault(Cause.SITES_IGNORED, f"the operators of {phase.symbol!r:.60} are not known")
    else:
        from .fullprof_atoms import phase_contents  # It needs NumPy, which a worker starts without.

        contents = phase_contents(
            phase.atoms, None if stated is None else int(stated), record, tuple(operators)
        )
        yield from contents.warnings
        record, sites = record._replace(formula=contents.formula), contents.sites
    yield from with_sites([record], sites if wants_atoms else None)


def _items(name: str, phase: _Phase, wants_atoms: bool) -> Iterator[Item]:
    if phase.switches.get("jbt") in _MAGNETIC or re.search(
        "magnetic|super|generation", phase.remark
    ):
        yield skip(
            name,
            phase.line,
            Cause.UNUSABLE_SYMMETRY,
            "a magnetic or modulated phase may not give its lattice",
        )
    elif phase.cell is None or len(phase.cell) != 6 or None in phase.cell:
        yield skip(
            name,
            phase.line,
            Cause.INCOMPLETE_CELL,
            "six numbers must follow '! a b c alpha beta gamma'",
        )
    elif declared := _declared(phase):
        for item in crystal(
            name, phase.line, phase.cell, declared, metadata={"title": phase.title}
        ):
            if isinstance(item, Record):
                yield from _with_contents(phase, declared, item, wants_atoms)
            else:
                yield item
    else:
        yield skip(
            name,
            phase.line,
            Cause.UNUSABLE_SYMMETRY,
            "no known symbol stands before '<--Space group symbol'",
        )


def read(document: Document) -> Iterator[Item]:
    count = 0
    for count, phase in enumerate(_phases(document), 1):
        yield from _items(document.numbered(count), phase, document.options.atoms)
    if not count:
        yield skip(
            None,
            None,
            Cause.NO_CELL,
            "no phase has FullProf's own comments; run FullProf, which adds them",
        )
    elif count < phase.total:
        yield warning(
            None,
            None,
            Cause.DAMAGED,
            f"it states {phase.total:g} phases, and only {count} could be found",
        )
