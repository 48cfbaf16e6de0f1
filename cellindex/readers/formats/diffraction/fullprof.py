"""The reader for the `.pcr` files of the Rietveld program FullProf, which have a cell per phase.

The layout of a `.pcr` file depends on dozens of switches. Lines are therefore identified by their
headings: the comments that FullProf writes above them.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ....crystal.sites.model import Sites
from ....crystal.spacegroups import get_hall_operators, get_standard_operators, parse_space_group
from ....errors import Cause, Fault
from ....text.number_parsing import parse_quantity
from ...reader_input import Document
from ...record_builder import DeclaredSymmetry, attach_sites, build_record
from ...record_types import Item, Record, make_skip, make_warning

_FULLPROF_COMMENT = re.compile(
    r"(?im)^[ \t]*![ \t]*(?:Job[ \t]+Npr|Nat[ \t]+Dis)\b|<--[ \t]*Space group symbol"
)
#: The heading above the number of phases, in both the single-pattern and multi-pattern layouts.
_PHASE_COUNT_HEADING = re.compile(r"(?i)!\s*(?:Job\s+Npr\s+)?Nph\b")
_SWITCHES_HEADING = re.compile(r"(?i)!\s*Nat\s+Dis\b")
_ATOMS_HEADING = re.compile(r"(?i)!\s*Atom\s+Typ")
_CELL_HEADING = re.compile(r"(?i)!\s*a\s+b\s+c\s+alpha\s+beta\s+gamma\b")
_HEADINGS = (_PHASE_COUNT_HEADING, _SWITCHES_HEADING, _ATOMS_HEADING, _CELL_HEADING)
#: The remark after a space group symbol, as in `C 2/m  <--Space group symbol`.
_SYMBOL_REMARK = re.compile(r"(?i)<--(.{0,20}space\s*group.*)")
#: Words in that remark that indicate a magnetic or superspace phase.
_MAGNETIC_OR_MODULATED_REMARK = re.compile("magnetic|super|generation")
#: Commands may come between the title of a phase and its switches.
_COMMAND = re.compile(r"(?i)(?:COMMANDS|END COMMANDS|VARY|FIX)\b")
#: The values of the switch Jbt for a purely magnetic phase. The symbol of such a phase serves only
#: to generate reflections, and is often P -1.
_MAGNETIC_JBT = (1, -1, 5, -5)
#: The values of Jbt for profile matching, which uses no atoms.
_PROFILE_MATCHING_JBT = (2, -2, 3, -3)


@dataclass
class _Phase:
    """The data that a `.pcr` file gives for one phase."""

    #: The line number of the cell, or of the start of the phase until a cell is found.
    line: int
    title: str | None = None
    #: The number of phases that the whole file states, or 0 if it states none.
    stated_phase_count: float = 0
    #: Nat, Jbt, Isy and the other switches, by their names in lower case.
    switches: dict[str, float | None] = field(default_factory=dict)
    symbol: str | None = None
    #: The text after the `<--` that follows the symbol, in lower case.
    symbol_remark: str = ""
    #: The first line of each atom, split into words.
    atoms: list[list[str]] = field(default_factory=list)
    cell: list[float | None] | None = None


def recognises(document: Document) -> bool:
    """Return whether the document is a `.pcr` file that has FullProf's own comments."""
    preview = document.preview
    is_likely = document.name.lower().endswith(".pcr") or preview.lstrip()[:4].upper() == "COMM"
    return is_likely and bool(_FULLPROF_COMMENT.search(preview))


def read(document: Document) -> Iterator[Item]:
    """Yield a record for each phase, and a warning if the file states more phases than it has."""
    count = 0
    for count, phase in enumerate(_parse_phases(document), 1):
        yield from _read_phase(document.make_cell_name(count), phase, atoms=document.options.atoms)
    if not count:
        detail = "no phase has FullProf's own comments; run FullProf on the file to add them"
        yield make_skip(None, None, Cause.NO_CELL, detail)
    elif count < phase.stated_phase_count:
        detail = f"the file states {phase.stated_phase_count:g} phases, but only {count} were found"
        yield make_warning(None, None, Cause.DAMAGED, detail)


def _iterate_data_lines(document: Document) -> Iterator[tuple[int, str, str]]:
    """Yield the line number, heading and text of each line that is not a comment.

    A heading is a comment that FullProf writes to label the next line. If the comments before a
    line include none that is recognised, its heading is an empty string.
    """
    heading = ""
    for line_number, line in enumerate(map(str.strip, document.lines()), 1):
        if any(pattern.match(line) for pattern in _HEADINGS):
            heading = line
        elif line and not line.startswith(("!", "#")):
            yield line_number, heading, line
            heading = ""


def _label_numbers(heading: str, words: list[str]) -> dict[str, float | None]:
    """Return the numbers on a line, keyed by the lower-case names in the heading above them."""
    return dict(zip(heading[1:].lower().split(), map(parse_quantity, words), strict=False))


def _parse_phases(document: Document) -> Iterator[_Phase]:
    """Yield each phase. A phase starts at its switches, or else at its space group symbol."""
    phase = None
    previous_line = None
    in_atom_list = False
    stated_phase_count = 0.0
    for line_number, heading, line in _iterate_data_lines(document):
        words = re.split("[!#]|<--", line)[0].split()
        remark = _SYMBOL_REMARK.search(line)
        if _PHASE_COUNT_HEADING.match(heading):
            stated_phase_count = _label_numbers(heading, words).get("nph") or 0
        is_between_phases = phase is None or phase.cell is not None
        if _SWITCHES_HEADING.match(heading) or (remark and is_between_phases):
            if phase:
                yield phase
            title: str | None = None if remark else previous_line
            phase = _Phase(line_number, title, stated_phase_count)
            in_atom_list = False
        # A phase ends at its first cell. The cell is repeated for each further pattern.
        if phase and phase.cell is None:
            if _SWITCHES_HEADING.match(heading):
                phase.switches = _label_numbers(heading, words)
            elif remark and phase.symbol is None:
                phase.symbol = " ".join(words)
                phase.symbol_remark = remark[1].lower()
            elif _CELL_HEADING.match(heading):
                phase.line = line_number
                phase.cell = [parse_quantity(word) for word in words[:6]]
            elif in_atom_list or _ATOMS_HEADING.match(heading):
                in_atom_list = True
                # An atom's later lines, and the profile lines after the atoms, hold only numbers.
                if len(words) >= 7 and words[1][0].isalpha():
                    phase.atoms.append(words)
        if not _COMMAND.match(line):
            previous_line = line
    if phase:
        yield phase


def _read_phase(name: str, phase: _Phase, *, atoms: bool) -> Iterator[Item]:
    is_magnetic = phase.switches.get("jbt") in _MAGNETIC_JBT
    if is_magnetic or _MAGNETIC_OR_MODULATED_REMARK.search(phase.symbol_remark):
        detail = "the phase is magnetic or modulated, so its symbol may not describe its lattice"
        yield make_skip(name, phase.line, Cause.UNUSABLE_SYMMETRY, detail)
    elif phase.cell is None or len(phase.cell) != 6 or None in phase.cell:
        detail = "six numbers must follow the line '! a b c alpha beta gamma'"
        yield make_skip(name, phase.line, Cause.INCOMPLETE_CELL, detail)
    elif declared := _parse_symmetry(phase.symbol or ""):
        metadata = {"title": phase.title}
        for item in build_record(name, phase.line, phase.cell, declared, metadata=metadata):
            if isinstance(item, Record):
                yield from _add_contents(item, phase, declared, atoms=atoms)
            else:
                yield item
    else:
        detail = "there is no known symbol before '<--Space group symbol'"
        yield make_skip(name, phase.line, Cause.UNUSABLE_SYMMETRY, detail)


def _parse_symmetry(symbol: str) -> DeclaredSymmetry | None:
    """Return the symmetry for a Hall or Hermann–Mauguin symbol, or None if it is unknown."""
    hall = re.sub(r"(?i)^hall:?\s*", "", symbol)
    if hall != symbol or symbol.startswith("-"):
        return DeclaredSymmetry(hall=hall) if get_hall_operators(hall) else None
    return DeclaredSymmetry(symbol=symbol) if parse_space_group(symbol) else None


def _add_contents(
    record: Record, phase: _Phase, declared: DeclaredSymmetry, *, atoms: bool
) -> Iterator[Item]:
    """Yield any warnings, then the record with the phase's formula and, if `atoms`, its sites."""
    nat = phase.switches.get("nat")
    jbt = phase.switches.get("jbt", 0)
    if jbt in _PROFILE_MATCHING_JBT or not (nat or phase.atoms):
        yield record
        return
    if declared.hall:
        operators = list(get_hall_operators(declared.hall))
    else:
        # FullProf puts the origin on a centre of symmetry, which is origin choice 2.
        operators = get_standard_operators(record.space_group or "", record.cell, "2")
    sites: Sites | Fault | None
    if jbt != 0 or phase.switches.get("isy", 0) != 0:
        detail = "only a plain atom list in a tabulated space group (Jbt = 0, Isy = 0) can be read"
        sites = Fault(Cause.SITES_IGNORED, detail)
    elif not operators:
        sites = Fault(Cause.SITES_IGNORED, f"the operators of {phase.symbol!r:.60} are not known")
    else:
        # This module loads NumPy, which a reader worker does not need at start-up.
        from .fullprof_atoms import read_phase_contents

        stated_atom_count = None if nat is None else int(nat)
        contents = read_phase_contents(phase.atoms, stated_atom_count, record, tuple(operators))
        yield from contents.warnings
        record = record._replace(formula=contents.formula)
        sites = contents.sites
    yield from attach_sites([record], sites if atoms else None)
