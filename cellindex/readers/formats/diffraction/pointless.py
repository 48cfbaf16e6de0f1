"""The reader for logs of the CCP4 program POINTLESS, which gives the cell of each best solution.

The other cells in a log belong to the input or to rejected groups, and are ignored.
"""

import re
from collections.abc import Iterator

from ....errors import Cause
from ....text.number_parsing import parse_quantity
from ...reader_input import Document
from ...record_builder import DeclaredSymmetry, build_record
from ...record_types import Item, make_skip
from ..log_cleaning import read_log_lines

_BANNER = re.compile(r"(?m)^[ \t]*(?:### CCP4.{0,30}: POINTLESS\b|\*[ \t]+POINTLESS[ \t]+\*)")
#: The groups hold the kind of group ("space" or "point") and its symbol.
_SOLUTION_HEADING = re.compile(r"\s*Best Solution:?\s+(space|point) group\s+(\S.*)")
_CELL_LINE = re.compile(r"\s*Unit cell:(.*)")
#: The most lines between a solution's heading and its cell. There are usually about ten.
_MAX_LINES_TO_CELL = 25


def recognises(document: Document) -> bool:
    """Return whether the document has the banner of a POINTLESS log."""
    return "POINTLESS" in document.preview and bool(_BANNER.search(document.preview))


def read(document: Document) -> Iterator[Item]:
    """Yield a record for each best solution in a POINTLESS log."""
    count = 0
    for count, (line_number, heading, cell_text) in enumerate(_find_solutions(document), 1):
        name = document.make_cell_name(count)
        symbol = heading[2].strip()
        cell = _parse_cell(cell_text)
        if len(cell) != 6 or None in cell:
            detail = "the best solution does not give its cell"
            yield make_skip(name, line_number, Cause.INCOMPLETE_CELL, detail)
        elif heading[1] == "space":
            yield from build_record(name, line_number, cell, DeclaredSymmetry(symbol=symbol))
        else:
            # A point group leaves the screw axes undecided, so it gives only the centring.
            declared = DeclaredSymmetry(centring=symbol[0].replace("H", "R"))
            yield from build_record(
                name, line_number, cell, declared, metadata={"point_group": symbol}
            )
    if not count:
        yield make_skip(None, None, Cause.NO_CELL, "this run of POINTLESS has no best solution")


def _find_solutions(document: Document) -> Iterator[tuple[int, re.Match[str], str]]:
    """Yield the line number, the matched heading and the cell text of each best solution.

    For a solution with no cell, the text is empty and the line number is that of the heading.
    """
    heading = None
    heading_line = 0
    for line_number, line in enumerate(read_log_lines(document), 1):
        next_heading = _SOLUTION_HEADING.match(line)
        if heading:
            is_too_far = line_number > heading_line + _MAX_LINES_TO_CELL
            if cell := _CELL_LINE.match(line):
                yield line_number, heading, cell[1]
                heading = None
            elif next_heading or "SUMMARY_END" in line or is_too_far:
                yield heading_line, heading, ""
                heading = None
        if next_heading:
            heading = next_heading
            heading_line = line_number
    if heading:
        yield heading_line, heading, ""


def _parse_cell(text: str) -> list[float | None]:
    words = text.split()
    if len(words) != 6:
        # A long edge fills its field and touches the previous number. Each number has two decimals.
        words = re.findall(r"[0-9]{1,5}\.[0-9]{2}", text)
    return [parse_quantity(word) for word in words]
