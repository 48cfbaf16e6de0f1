"""The reader for a list of cells with no header.

Each line holds one cell as a user would type it, with an optional name before the numbers and an
optional symmetry symbol after them.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ....crystal.parsing.typed_cell import split_typed_cell
from ....crystal.spacegroups import get_standard_symbol, parse_plane_group, parse_space_group
from ....errors import Cause, CellError, Fault, ReadError
from ....text.number_parsing import parse_quantity
from ...reader_input import Document
from ...record_builder import DeclaredSymmetry, build_record
from ...record_types import Item, Note, make_skip, make_warning
from . import cell_plausibility
from .headers import MAPPING_HINT

#: The ways to split a line into a name and the remaining text. A file uses one of them throughout.
_LAYOUTS = (
    re.compile("()(.*)"),  # No name.
    re.compile(r'\s*"([^"]*)"[\s,;]+(.*)'),  # A name in quotes.
    re.compile("([^\t;]*)[\t;](.*)"),  # A name before a tab or a semicolon.
    re.compile(r"\s*([^\s,]+)[\s,]+(.*)"),  # A name of one word.
    re.compile("([^,]*),(.*)"),  # A name before a comma.
)
#: The extensions of the files in a folder that may be lists.
_EXTENSIONS = (".txt", ".dat", ".csv", ".tsv")
#: The fraction of lines that must be cells when there is no other evidence for a list.
_MIN_CELL_FRACTION = 0.9
#: A line such as `Space group: I 21 3`. The group holds the text after the label.
_LABELLED_SYMBOL = re.compile(
    r"(?i)\s*(?:space[ _-]?group(?:[ _](?:name|symbol|number))?|plane group|spgr|s\.?g\.?"
    r"|symm(?:etry)?|cent(?:e?r)ing|bravais(?: lattice)?|lattice(?: type)?)[\s:=]+(.{1,60})"
)
#: A symbol that nobody would use as a name, unlike C2: a Bravais or Pearson symbol, or a space
#: group symbol with / or -.
_UNMISTAKABLE_SYMBOL = re.compile(
    r"[amothc][PABCISFR][0-9]*|[PABCIFRH]\S*(?:/[a-z]|-[346][a-z])\S*"
)
#: A symbol after a volume or a label, as in `V = 210000 I222` or `Z=4, space group C2`.
_TRAILING_SYMBOL = re.compile(
    r"(?:(?i:v|vol|volume)[\s=:]+[0-9.()]+|.*(?i:space[ _-]?group)(?: is)?)[\s,;:=]+(\S.*)"
)
_ATOM_LABEL = re.compile(r"[A-Z][a-z]?[0-9]{0,3}")
_RECIPROCAL_HEADER = re.compile(r"(?i)\ba\s?(?:\*|_?star).*\bb\s?(?:\*|_?star)")
#: A comment that could instead be a sample's number and its cell, as in `#12 5 5 5 90 90 90`.
_NUMBERED_SAMPLE = re.compile(r"\s*#[0-9]+(?:[\s,;]+[0-9][0-9.()]*){6}")
_THREE_DIGITS = re.compile("[0-9].*[0-9].*[0-9]")
_HEADER_HINT = (
    "if this is a list of cells, put a header such as "
    "'a b c alpha beta gamma' or 'a b gamma' above them"
)


class _CellLine(NamedTuple):
    """A line that holds a cell. The name and the symbol are empty strings if they are absent."""

    line: int
    name: str
    cell: list[float]
    symbol: str


class _OtherLine(NamedTuple):
    """A line that does not hold a cell."""

    line: int
    text: str
    #: Why the line could not be parsed as a cell.
    reason: str


class _Sample(NamedTuple):
    """The first lines of a list of cells, parsed with one of the possible layouts."""

    layout: re.Pattern[str]
    cell_lines: list[_CellLine]
    other_lines: list[_OtherLine]

    @property
    def line_count(self) -> int:
        return len(self.cell_lines) + len(self.other_lines)


def recognises(document: Document) -> bool:
    """Return whether the document is a list of cells.

    A file that the user named is accepted if half of its first lines parse as cells, however
    implausible, so that `read` can report what is wrong.
    """
    if not document.named:
        return document.name.lower().endswith(_EXTENSIONS) and is_convincing(document)
    sample = _take_sample(document)
    return bool(sample.cell_lines) and len(sample.cell_lines) >= len(sample.other_lines)


def is_convincing(document: Document) -> bool:
    """Return whether nearly all of the first lines are typical 3D cells.

    This stricter test is for a file that was found in a folder, or whose name suggests another
    format.
    """
    sample = _take_sample(document)
    typical_count = sum(cell_plausibility.is_typical_cell(row.cell) for row in sample.cell_lines)
    required_count = max(1, _MIN_CELL_FRACTION * sample.line_count - 1)
    return typical_count >= required_count and not _find_reason_to_reject(sample, document.name)


def read(document: Document) -> Iterator[Item]:
    """Yield a record for each cell in a list. Raise ReadError if the numbers may not be cells."""
    sample = _take_sample(document)
    _check_sample(sample, document.name)
    count_3d = sum(len(row.cell) == 6 for row in sample.cell_lines)
    is_mostly_3d = 2 * count_3d >= len(sample.cell_lines)
    count = 0
    has_warned_of_symmetry = False
    has_warned_of_2d = False
    notes: list[Note] = []
    rows: Iterable[_CellLine | _OtherLine]
    rows = _parse_lines(_iterate_data_lines(document.lines(), notes), sample.layout)
    if not is_mostly_3d:
        # Any line, however late, can show that the file is not a list of 2D cells.
        rows = [_require_cell(row) for row in rows]
    for row in rows:
        if isinstance(row, _OtherLine):
            is_title = not count and not _THREE_DIGITS.search(row.text[:200])
            if not is_title:
                yield make_skip(None, row.line, Cause.NOT_A_CELL, row.reason)
            continue
        line, name, cell, symbol = row
        count += 1
        is_2d = len(cell) == 3
        is_doubtful = is_2d and (
            bool(sample.other_lines) or not cell_plausibility.looks_like_cell(cell)
        )
        if is_mostly_3d and is_doubtful and not _is_plane_symbol(symbol):
            detail = (
                "the line has three numbers, in a list of 3D cells; "
                "if it is a 2D cell, write its plane group after it, such as p1"
            )
            yield make_skip(name or None, line, Cause.INCOMPLETE_CELL, detail)
            continue
        if not symbol and not has_warned_of_symmetry:
            has_warned_of_symmetry = True
            detail = "cells with no symbol after them are primitive"
            yield make_warning(None, line, Cause.NO_SYMMETRY, detail)
        if is_2d and not has_warned_of_2d:
            has_warned_of_2d = True
            yield make_warning(
                None, line, Cause.THREE_NUMBERS, "they are read as a, b and γ of a 2D cell"
            )
        is_centring = len(symbol) <= 1 or symbol.startswith("X(")
        declared = (
            DeclaredSymmetry(centring=symbol or "P")
            if is_centring
            else DeclaredSymmetry(symbol=symbol)
        )
        yield from build_record(name or document.make_cell_name(count), line, cell, declared)
    yield from notes


def _iterate_data_lines(lines: Iterable[str], notes: list[Note]) -> Iterator[tuple[int, str]]:
    """Yield the number and text of each line that is neither blank nor a comment.

    A warning is appended to `notes` for each comment that could be a numbered sample.
    """
    for line_number, line in enumerate(lines, 1):
        if _NUMBERED_SAMPLE.match(line):
            detail = "it is treated as a comment"
            notes.append(make_warning(None, line_number, Cause.COMMENTED_ROW, detail))
        if line.strip(" \t,;") and not line.lstrip().startswith("#"):
            yield line_number, line


def _parse_lines(
    lines: Iterable[tuple[int, str]], layout: re.Pattern[str]
) -> Iterator[_CellLine | _OtherLine]:
    """Yield the parsed lines, merging each symbol that has a line of its own into its cell.

    Such a symbol belongs to the cell above it. If the file has a symbol before its first cell,
    each symbol belongs to the cell below it instead.
    """
    previous: _CellLine | _OtherLine | None = None
    symbols_come_first: bool | None = None
    for line_number, line in lines:
        current = _parse_line(line_number, line, layout)
        if symbols_come_first is None and (
            isinstance(current, _CellLine) or _find_standalone_symbol(current)
        ):
            symbols_come_first = isinstance(current, _OtherLine)
        if previous:
            row = current if symbols_come_first else previous
            if isinstance(row, _CellLine) and not row.symbol:
                symbol = _find_standalone_symbol(previous if symbols_come_first else current)
                if symbol:
                    yield row._replace(symbol=symbol)
                    previous = None
                    continue
            yield previous
        previous = current
    if previous:
        yield previous


def _parse_line(line_number: int, line: str, layout: re.Pattern[str]) -> _CellLine | _OtherLine:
    match = layout.fullmatch(line)
    if not match:
        return _OtherLine(line_number, line, f"{line.strip()[:80]!r} is not a name and a cell")
    try:
        cell, after_cell = split_typed_cell(match[2].replace('"', "").rstrip(" \t,;"))
    except CellError as error:
        return _OtherLine(line_number, line, str(error))
    name, symbol = _find_name_and_symbol(match[1].strip(), cell, after_cell)
    return _CellLine(line_number, name, cell, symbol)


def _find_name_and_symbol(before: str, cell: list[float], after: str) -> tuple[str, str]:
    """Return a cell's name and symbol, given the text before and after its numbers.

    The name usually comes first and the symbol last, but either may be on the other side. Text
    that is in the place of a symbol is returned as the symbol even if it is not a known symbol,
    unless it can serve as the name.
    """
    parse_symbol = parse_space_group if len(cell) == 6 else parse_plane_group
    if not after:
        is_symbol = _UNMISTAKABLE_SYMBOL.fullmatch(before) and parse_symbol(before)
        return ("", before) if is_symbol else (before, "")
    # Three numbers before a space group are edges, and must not become a 2D cell with a name.
    if parse_symbol(after) or parse_space_group(after):
        return before, after
    trailing = _TRAILING_SYMBOL.fullmatch(after)
    if trailing and parse_symbol(trailing[1]):
        return before, trailing[1]
    first_word, _, label = after.partition(" ")  # As in `C2/c phase II`.
    if label and _UNMISTAKABLE_SYMBOL.fullmatch(first_word) and parse_symbol(first_word):
        return before or label.strip(), first_word
    if before or after.startswith("X(") or cell_plausibility.mentions_symmetry(after):
        return before, after
    return after, ""


def _find_standalone_symbol(parsed: _CellLine | _OtherLine) -> str | None:
    """Return the symbol on a line such as `Space group: I 21 3` or `I 21 3`, or None."""
    if isinstance(parsed, _CellLine):
        return None
    labelled = _LABELLED_SYMBOL.fullmatch(parsed.text.rstrip())
    text = (labelled[1] if labelled else parsed.text[:60]).strip(" \t,;'\"")
    if labelled and text.isdecimal():
        return get_standard_symbol(int(text))
    starts_like_symbol = len(text) > 1 and text[0] in "PABCIFRH" and not _ATOM_LABEL.fullmatch(text)
    if (labelled or starts_like_symbol) and (parse_space_group(text) or parse_plane_group(text)):
        return text
    return None


def _take_sample(document: Document) -> _Sample:
    """Return the first lines, parsed with the layout that finds the most cell parameters."""
    line_limit = 4 * cell_plausibility.SAMPLE_SIZE  # This leaves room for comments and blank lines.
    first_lines = document.preview.split("\n", line_limit)[:line_limit]
    data_lines = list(_iterate_data_lines(first_lines, notes=[]))[: cell_plausibility.SAMPLE_SIZE]
    samples = []
    for layout in _LAYOUTS:
        parsed = list(_parse_lines(data_lines, layout))
        cell_lines = [line for line in parsed if isinstance(line, _CellLine)]
        other_lines = [line for line in parsed if isinstance(line, _OtherLine)]
        samples.append(_Sample(layout, cell_lines, other_lines))
    return max(samples, key=lambda sample: sum(len(row.cell) for row in sample.cell_lines))


def _check_sample(sample: _Sample, file_name: str) -> None:
    """Raise ReadError unless the sample can safely be read as a list of cells."""
    rows = sample.cell_lines
    if rows and all(parse_quantity(row.name) is not None for row in rows):
        # Every name is a number, so there is no telling which column is the extra one.
        column_count = len(rows[0].cell) + 1
        detail = f"{column_count} columns hold numbers, and there is no header; {MAPPING_HINT}"
        raise ReadError(Fault(Cause.NO_CELL_COLUMNS, detail))
    if reason := _find_reason_to_reject(sample, file_name):
        raise ReadError(Fault(Cause.UNKNOWN_FORMAT, f"{reason}; {_HEADER_HINT}"))


def _is_plane_symbol(text: str) -> bool:
    """Return whether text is a plane group, a plane lattice or the centring letter of a 2D cell."""
    return text.upper() in ("P", "C") or parse_plane_group(text) is not None


def _require_cell(row: _CellLine | _OtherLine) -> _CellLine:
    """Return a line of a list of 2D cells. Raise ReadError if the line is anything else.

    Three numbers are weak evidence of a cell, since any list of atoms has them.
    """
    if isinstance(row, _CellLine) and (
        len(row.cell) == 6 or not row.symbol or _is_plane_symbol(row.symbol)
    ):
        return row
    reason = f"line {row.line} is not a cell, so the rows of three numbers may not be 2D cells"
    raise ReadError(Fault(Cause.UNKNOWN_FORMAT, f"{reason}; {_HEADER_HINT}"))


def _find_reason_to_reject(sample: _Sample, file_name: str) -> str | None:
    """Return why the sample is not a list of cells, or None if it is."""
    rows = sample.cell_lines
    cell_count = sum(cell_plausibility.looks_like_cell(row.cell) for row in rows)
    if not cell_count or 2 * cell_count < sample.line_count:
        return f"only {cell_count} of the first {sample.line_count} lines look like cells"
    is_mostly_2d = 2 * sum(len(row.cell) == 3 for row in rows) > len(rows)
    if is_mostly_2d and not _is_list_of_2d_cells(rows, cell_count, file_name):
        return "the three columns could be a diffraction pattern or coordinates"
    for other in sample.other_lines:
        if other.line < rows[0].line and _RECIPROCAL_HEADER.search(other.text[:200]):
            return f"line {other.line} labels the columns a* and b*, which are reciprocal lengths"
    if not all(row.symbol for row in rows):
        for other in sample.other_lines:
            if cell_plausibility.mentions_symmetry(other.text) or _find_standalone_symbol(other):
                return f"line {other.line} gives a symmetry that cannot be assigned to one cell"
    return None


def _is_list_of_2d_cells(rows: list[_CellLine], cell_count: int, file_name: str) -> bool:
    """Return whether lines of three numbers are 2D cells.

    Almost any three numbers make a 2D cell. Unless half of the lines have a symbol or a special
    angle, the file must therefore not resemble another format, a list of atoms or a scan.
    `cell_count` is the number of rows whose numbers are plausible for a cell.
    """
    symmetric_count = sum(
        bool(row.symbol) or cell_plausibility.has_special_angle(row.cell) for row in rows
    )
    if 2 * symmetric_count >= len(rows):
        return True
    if "." in file_name and not file_name.lower().endswith((*_EXTENSIONS, ".list", ".cells")):
        return False
    atom_labels = [row.name for row in rows if _ATOM_LABEL.fullmatch(row.name)]
    repeats_atom_label = len(set(atom_labels)) < len(atom_labels)
    is_scan = cell_plausibility.is_scan_axis([row.cell[0] for row in rows])
    return not (repeats_atom_label or is_scan) and cell_count >= _MIN_CELL_FRACTION * len(rows)
