"""The reader for text tables with a header: CSV, TSV, and columns separated by white space."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from ....errors import Cause, Fault, ReadError
from ....text.number_parsing import parse_quantity
from ...options import MIB
from ...reader_input import Document
from ...record_types import Item, Note
from ..log_cleaning import ANSI_COLOUR
from . import cell_plausibility
from .embedded_structure import contains_structure
from .headers import ANGLE_ROLES, MAPPING_HINT
from .row_to_record import Columns
from .rows import HEADER_SEARCH_LINES, WHITESPACE, read_rows, split_csv_line, split_rows

_DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)
#: The most characters in a header line. Tables of descriptors have tens of thousands of columns.
_MAX_HEADER_LENGTH = MIB
#: If the preview ends in a line with more characters than this, it may have cut the header short.
_LONG_LINE_LENGTH = 1000
#: One header between white space. It may have several words, as in `space group` or `a (nm)`.
_SPACED_HEADER = re.compile(
    r'(?i)"[^"]*"|(?:(?:space|length|angle|cell)\s(?=\w))?\S+(?:\s[(\[/]\S+)?'
)
#: Text such as `a = 4.05` or `Cell: 50 60 70`. A line with such text gives a cell, not a header.
_LABELLED_VALUE = re.compile(r"(?i)\b(?:[abc]\s*[=:]\s*[0-9]|cell[\s:=]+(?:[0-9.]+[\s,]+){2}[0-9])")
#: Any letter except the E of an exponent.
_LETTER = re.compile(r"[^\W\d_eE]")


class _Header(NamedTuple):
    """The header of a text table."""

    #: The header's line number, which is also the number of lines before the first row.
    line: int
    delimiter: str
    columns: Columns


def recognises(document: Document) -> bool:
    """Return whether the document has the header of a table of cells.

    A file that the user named is accepted even if its rows do not look like cells, so that `read`
    can report what is wrong.
    """
    return _has_header(document, check_rows=not document.named)


def is_convincing(document: Document) -> bool:
    """Return whether the document is clearly a table of cells, whatever its name suggests.

    The table must have columns for a and b, because many formats contain the word `cell`.
    """
    return _has_header(document, required_roles=("a", "b"))


def has_cif_column(document: Document) -> bool:
    """Return whether a document that looks like a CIF is in fact a table with a column of CIFs.

    In such a table, a header and then an opening quote come before the first CIF tag.
    """
    before_first_tag = re.split(r"(?m)^\s*(?:_|loop_|data_)", document.preview, maxsplit=1)[0]
    has_quote = '"' in before_first_tag.partition("\n")[2]
    return has_quote and _has_header(document, required_roles=("cif",))


def read(document: Document) -> Iterator[Item]:
    """Yield a record for each row of a text table. Raise ReadError if no header is usable."""
    lines = document.lines()
    head = list(islice(lines, HEADER_SEARCH_LINES))
    header = _find_header(head, document)
    if not header:
        if any(len(line) > _MAX_HEADER_LENGTH for line in head):
            detail = f"a header may have at most {_MAX_HEADER_LENGTH:,} characters"
            raise ReadError(Fault(Cause.TOO_LARGE, detail))
        mapping = ", ".join(f"{role}={column}" for role, column in document.options.columns)
        wanted = f"the columns {mapping}" if mapping else "columns for a, b, c, α, β and γ"
        raise ReadError(Fault(Cause.NO_CELL_COLUMNS, f"no header has {wanted}; {MAPPING_HINT}"))
    if reason := _find_reason_to_reject(head, header, document):
        detail = f"{reason}; if this is a table of cells, {MAPPING_HINT}"
        raise ReadError(Fault(Cause.AMBIGUOUS_TABLE, detail))
    notes: list[Note] = []
    numbered_lines = enumerate(chain(head[header.line :], lines), header.line + 1)
    rows = split_rows(numbered_lines, header.delimiter, header.columns, notes)
    yield from read_rows(header.columns, rows, document)
    yield from notes


def _has_header(
    document: Document, required_roles: tuple[str, ...] = (), *, check_rows: bool = True
) -> bool:
    """Return whether the file's start has a header with the columns that a table of cells needs.

    With `check_rows`, the lines around the header must also look like a table of cells.
    """
    head = _preview_lines(document)
    try:
        header = _find_header(head, document)
    except ReadError:
        return True  # This is a table of cells, and `read` will report what is ambiguous.
    if header is None or not all(role in header.columns.positions for role in required_roles):
        return False
    return not (check_rows and _find_reason_to_reject(head, header, document))


def _preview_lines(document: Document) -> list[str]:
    """Return the first lines, from a longer preview if the header may have been cut short."""
    lines = document.preview.split("\n", HEADER_SEARCH_LINES)[:HEADER_SEARCH_LINES]
    last_line = lines[-1]
    if len(last_line) > _LONG_LINE_LENGTH and any(mark in last_line for mark in _DELIMITERS):
        # This size holds the longest header at four bytes per character, and some rows.
        preview = document.longer_preview(5 * _MAX_HEADER_LENGTH)
        return preview.split("\n", HEADER_SEARCH_LINES)[:HEADER_SEARCH_LINES]
    return lines


def _find_header(lines: list[str], document: Document) -> _Header | None:
    """Return the header among the first lines of a document, or None.

    A title such as "Cells a b c" can pass for a header. The search therefore continues to the first
    row of numbers, and the last line with the most recognised columns wins. If `--columns` gives
    only positions, the table may have no header, and the result then has empty headers.
    """
    mapping = document.options.columns
    mapped_columns = [column for role, column in mapping if role != "unit"]
    is_mapped_by_position = bool(mapped_columns) and all(map(str.isdecimal, mapped_columns))
    has_structures = contains_structure(document.preview) or any(map(contains_structure, lines))
    best = None
    for line_number, line in enumerate(lines, 1):
        is_comment = line.lstrip().startswith("#")
        if best and not is_comment and len(re.findall("[0-9]+", line)) > 2:
            break
        if len(line) > _MAX_HEADER_LENGTH or "\0" in line or (is_comment and is_mapped_by_position):
            continue
        if not (mapping or _LETTER.search(line)):
            continue
        header = _parse_header(line_number, line, document, has_structures=has_structures)
        if not header:
            continue
        columns = header.columns
        above_a = columns.headers[columns.positions.get("a", 0)]
        if is_mapped_by_position and parse_quantity(above_a) is not None:
            # This line is the first row. Unless a header came before it, the table has none.
            if best:
                break
            untitled = Columns.from_headers(
                ("",) * len(columns.headers), mapping, named=document.named
            )
            return _Header(line_number - 1, header.delimiter, untitled) if untitled else None
        if not best or len(columns.positions) >= len(best.columns.positions):
            best = header
        if "cif" in columns.positions:
            break
    return best


def _parse_header(
    line_number: int, line: str, document: Document, *, has_structures: bool
) -> _Header | None:
    """Return a line as a header, or None if it does not head a table of cells.

    The delimiter that gives the most recognised columns is chosen. White space is the last resort.
    """
    mapping = document.options.columns
    if not mapping and _LABELLED_VALUE.search(line):
        return None
    readings = []
    for delimiter in _DELIMITERS:
        if delimiter not in line and delimiter != WHITESPACE:
            continue
        headers = tuple(_split_header(line.lstrip("# "), delimiter))
        # A structure contains white space, so white space cannot separate it from other columns.
        can_hold_structures = has_structures and (delimiter != WHITESPACE or len(headers) == 1)
        columns = Columns.from_headers(
            headers, mapping, named=document.named, has_structures=can_hold_structures
        )
        if columns:
            readings.append(_Header(line_number, delimiter, columns))
    return max(
        readings,
        key=lambda header: (header.delimiter != WHITESPACE, len(header.columns.positions)),
        default=None,
    )


def _split_header(line: str, delimiter: str) -> list[str]:
    line = ANSI_COLOUR.sub("", line)
    if delimiter != WHITESPACE:
        return split_csv_line(line, delimiter)
    uncommented = re.sub(r"^[!%]+\s", "", line)
    return [header.strip('"') for header in _SPACED_HEADER.findall(uncommented)]


def _find_reason_to_reject(head: list[str], header: _Header, document: Document) -> str | None:
    """Return why the first lines of a document are not a table of cells, or None if they are.

    This check is needed because the files of other programs have lines that pass for a header.
    """
    columns = header.columns
    if document.options.columns or "cif" in columns.positions:
        return None
    lines_above = [
        line
        for line in head[: header.line - 1]
        if line.strip() and not line.lstrip().startswith("#")
    ]
    has_table_extension = document.name.lower().endswith((".csv", ".tsv", ".tab"))
    starts_like_table = header.delimiter != WHITESPACE and not lines_above
    has_only_edges = columns.positions.keys().isdisjoint(ANGLE_ROLES) and not columns.has_symmetry
    if not has_only_edges and (has_table_extension or starts_like_table):
        return None

    cell_count, other_rows = _sample_rows(head[header.line :], header)
    if cell_count < len(other_rows) and (lines_above or not columns.has_symmetry):
        return (
            f"line {header.line} could be a header, but only {cell_count} of the next "
            f"{cell_count + len(other_rows)} rows hold a cell"
        )
    may_lose_symmetry = not (columns.has_symmetry or has_table_extension)
    if may_lose_symmetry and any(
        map(cell_plausibility.mentions_symmetry, lines_above + other_rows)
    ):
        return (
            f"line {header.line} could be a header, but the symmetry is given outside its columns"
        )
    return None


def _sample_rows(lines: list[str], header: _Header) -> tuple[int, list[str]]:
    """Return how many of the first rows hold a cell, and the text of the rows that do not."""
    cell_count = 0
    other_rows = []
    rows = split_rows(enumerate(lines, 1), header.delimiter, header.columns, notes=[])
    with suppress(ReadError):  # The lines may end inside a quoted field.
        for _, fields in islice(rows, cell_plausibility.SAMPLE_SIZE):
            if header.columns.has_cell(fields, check_edges=True):
                cell_count += 1
            elif "".join(fields).strip() and tuple(fields) != header.columns.headers:
                other_rows.append(" ".join(fields))
    return cell_count, other_rows
