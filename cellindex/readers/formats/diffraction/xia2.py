"""The reader for xia2 logs, which gives the scaled cell of each crystal.

The cells of single sweeps, printed earlier in a log, are provisional and are ignored.
"""

import re
from collections.abc import Iterator

from ....errors import Cause
from ....text.number_parsing import parse_quantity, parse_uncertainty
from ...reader_input import Document
from ...record_builder import DeclaredSymmetry, attach_uncertainties, build_record
from ...record_types import Item, make_skip
from ..log_cleaning import read_log_lines

_SPACE_GROUP_LABEL = "Assuming spacegroup:"
_XIA2_LINE = re.compile(
    rf"(?m)^[ \t]*(?:XIA2 [0-9]+\.[0-9]|Command line: xia2\b|{_SPACE_GROUP_LABEL} )"
)
_CELL_HEADING = re.compile(r"Unit cell(?: \(with estimated std devs\))?:")
#: The most lines from a space group to the end of its cell. Up to seven other likely space groups
#: are listed in between.
_MAX_LINES_TO_CELL = 30


def recognises(document: Document) -> bool:
    """Return whether the document has xia2's banner, command line or assumed space group."""
    preview = document.preview
    has_keyword = any(word in preview for word in ("XIA2", "xia2", _SPACE_GROUP_LABEL))
    return has_keyword and bool(_XIA2_LINE.search(preview))


def read(document: Document) -> Iterator[Item]:
    """Yield a record for the scaled cell and assumed space group of each crystal."""
    count = 0
    for count, (line_number, symbol, lines) in enumerate(_find_results(document), 1):
        name = document.make_cell_name(count)
        parameters = _find_cell_parameters(lines)
        cell = [parse_quantity(word) for word in parameters]
        if len(cell) != 6 or None in cell:
            detail = "the assumed space group is not followed by six cell parameters"
            yield make_skip(name, line_number, Cause.INCOMPLETE_CELL, detail)
            continue
        items = build_record(name, line_number, cell, DeclaredSymmetry(symbol=symbol or None))
        if document.options.uncertainties:
            items = attach_uncertainties(items, [parse_uncertainty(word) for word in parameters])
        yield from items
    if not count:
        yield make_skip(None, None, Cause.NO_CELL, "this run of xia2 did not reach a scaled cell")


def _find_results(document: Document) -> list[tuple[int, str, list[str]]]:
    """Return the line number and symbol of each assumed space group, and the lines after it."""
    results = []
    following_lines: list[str] = []
    for line_number, line in enumerate(read_log_lines(document), 1):
        if line.startswith(_SPACE_GROUP_LABEL):
            following_lines = []
            symbol = line.removeprefix(_SPACE_GROUP_LABEL).strip()
            results.append((line_number, symbol, following_lines))
        elif line and len(following_lines) < _MAX_LINES_TO_CELL:
            following_lines.append(line)
    return results


def _find_cell_parameters(lines: list[str]) -> list[str]:
    """Return the words on the two lines under the cell heading: the edges, then the angles."""
    for index, line in enumerate(lines):
        if _CELL_HEADING.fullmatch(line):
            return " ".join(lines[index + 1 : index + 3]).split()
    return []
