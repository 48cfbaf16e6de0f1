"""The reader for the files of XDS: reflection files, logs, XDS.INP, XPARM.XDS and GXPARM.XDS."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from ....errors import Cause
from ....text.number_parsing import parse_quantity
from ...reader_input import Document
from ...record_builder import DeclaredSymmetry, build_record
from ...record_types import Item, make_skip

#: The cell keyword, or the banner of a log. The keyword does not count after a "!", where it is in
#: a comment, or in a header that another program's log quotes.
_KEYWORD_OR_BANNER = re.compile(
    r"(?m)^[^!\n]*UNIT_CELL_CONSTANTS *=|^ \*{5} [A-Z]+ \*{5} \(VERSION"
)
_REFLECTION_FILE_START = re.compile(r"\s*!(?:FORMAT|OUTPUT_FILE)=")
_LOG_BANNER = re.compile(r"(?m)^ ?\*{5} [A-Z_]+ \*{5}")
_XPARM_BANNER = re.compile(r"\s*G?XPARM\.XDS\b")
#: The groups hold the label and the numbers. A log labels refined cells "UNIT CELL PARAMETERS".
_CELL = re.compile(
    r"(UNIT_CELL_CONSTANTS *=|UNIT CELL PARAMETERS)((?:[\s,]+[-+.0-9]\S*|(?<==)[+.0-9]\S*){1,6})"
)
_SPACE_GROUP = re.compile(r"(?:SPACE_GROUP_NUMBER *=|SPACE GROUP NUMBER)\s*([0-9]{1,3})\b")
#: The count of numbers on each line of an XPARM.XDS in the older layout, which has no banner.
_OLD_XPARM_LAYOUT = [6, 4, 4, 3, 3, 3, 3, 7, 3, 3, 3]
#: The most lines between a refined cell and its space group in a log. The group is printed next to
#: the cell, before or after the cell's uncertainties.
_MAX_LINES_TO_GROUP = 2


@dataclass
class _Candidate:
    """One of the cells that an XDS file mentions."""

    line: int
    parameters: list[str]
    #: The space group number, or None if none is given. XDS writes 0 for "symmetry and cell
    #: unknown".
    space_group: int | None
    #: Whether XDS determined the cell, rather than being given it as input.
    is_refined: bool

    @property
    def priority(self) -> tuple[bool, bool, int]:
        """A sort key: refined cells rank highest, placeholders lowest, and later lines win ties."""
        return self.is_refined, not self.is_placeholder, self.line

    @property
    def is_placeholder(self) -> bool:
        """Whether this is an input cell that space group 0 marks as unknown."""
        return self.space_group == 0 and not self.is_refined


def recognises(document: Document) -> bool:
    """Return whether the document is an XDS reflection file, log, input or parameter file."""
    preview = document.preview
    if _REFLECTION_FILE_START.match(preview):
        return "UNIT_CELL_CONSTANTS" in preview or "!FORMAT=XDS" in preview
    return bool(_KEYWORD_OR_BANNER.search(preview)) or _find_xparm_cell_row(preview) is not None


def read(document: Document) -> Iterator[Item]:
    """Yield the record for the last refined cell, or else for the last cell given as input."""
    xparm_row = _find_xparm_cell_row(document.preview)
    if xparm_row is None:
        candidates = _find_labelled_cells(document)
    else:
        candidates = _find_xparm_cell(document.lines(), xparm_row)
    if not candidates:
        yield make_skip(None, None, Cause.NO_CELL, "the file has no UNIT_CELL_CONSTANTS")
        return
    best = max(candidates, key=lambda candidate: candidate.priority)
    cell = [parse_quantity(word) for word in best.parameters]
    if best.is_placeholder:
        detail = "SPACE_GROUP_NUMBER=0 means that the cell is unknown"
        yield make_skip(document.name, best.line, Cause.PLACEHOLDER, detail)
    elif len(cell) != 6 or None in cell:
        detail = f"{' '.join(best.parameters)[:80]!r} is not six numbers"
        yield make_skip(document.name, best.line, Cause.INCOMPLETE_CELL, detail)
    elif best.space_group == 0:
        # When the space group is unknown, XDS refines the reduced cell.
        yield from build_record(document.name, best.line, cell, DeclaredSymmetry(centring="P"))
    else:
        number = str(best.space_group) if best.space_group else None
        yield from build_record(document.name, best.line, cell, DeclaredSymmetry(number=number))


def _find_xparm_cell_row(preview: str) -> int | None:
    """Return the index of the row of an XPARM.XDS or GXPARM.XDS that has the group and the cell.

    The result is None for any other file.
    """
    if _XPARM_BANNER.match(preview):
        return 3
    row_count = len(_OLD_XPARM_LAYOUT)
    rows = [line.split() for line in preview.lstrip().split("\n", row_count)[:row_count]]
    if [len(row) for row in rows] != _OLD_XPARM_LAYOUT:
        return None
    is_numeric = all(parse_quantity(word) is not None for row in rows for word in row)
    return _OLD_XPARM_LAYOUT.index(7) if is_numeric else None


def _find_xparm_cell(lines: Iterable[str], row_index: int) -> list[_Candidate]:
    """Return a list of the one cell in an XPARM file, or an empty list if its row is unusable."""
    rows = ((number, line.split()) for number, line in enumerate(lines, 1) if line.strip())
    for line_number, (space_group, *parameters) in islice(rows, row_index, row_index + 1):
        if space_group.isdecimal() and len(space_group) < 4:
            return [_Candidate(line_number, parameters, int(space_group), is_refined=True)]
    return []


def _find_labelled_cells(document: Document) -> list[_Candidate]:
    """Return every cell in a reflection file, log or XDS.INP, each with its own space group."""
    is_reflection_file = bool(_REFLECTION_FILE_START.match(document.preview))
    cells: list[_Candidate] = []
    space_group = None
    group_line = 0  # The line of the latest space group, or 0 if the cell above has claimed it.
    last_cell_needs_group = False
    for line_number, line in enumerate(document.lines(), 1):
        if is_reflection_file and line.startswith("!END_OF_HEADER"):
            break
        if ("SPACE" not in line and "UNIT" not in line) or "ISET=" in line:
            continue
        # In a reflection file, "!" starts each header line. Elsewhere it starts a comment.
        text = line if is_reflection_file else line.partition("!")[0]
        if match := _SPACE_GROUP.search(text):
            space_group = int(match[1])
            group_line = line_number
            if last_cell_needs_group and line_number - cells[-1].line <= _MAX_LINES_TO_GROUP:
                cells[-1].space_group = space_group
                group_line = 0
            last_cell_needs_group = False
        if match := _CELL.search(text):
            label, numbers = match.groups()
            is_refined = is_reflection_file or "=" not in label
            cells.append(_Candidate(line_number, _split_numbers(numbers), space_group, is_refined))
            last_cell_needs_group = not group_line or line_number - group_line > _MAX_LINES_TO_GROUP
    # Outside a log, keywords come in any order, so the last group applies to the last cell.
    is_log = _LOG_BANNER.search(document.preview)
    if cells and not is_log and (is_reflection_file or not cells[-1].is_refined):
        cells[-1].space_group = space_group
    return cells


def _split_numbers(text: str) -> list[str]:
    """Return the first six numbers in a text that separates them with spaces or commas."""
    words = re.split(r",?\s+|,(?=[0-9]*\.)", text.strip(" \t,"))
    if len(words) == 1:
        words = words[0].split(",")
    return words[:6]
