"""The rows under a table's header: splitting text into fields, and turning rows into records."""

import csv
import re
from collections.abc import Generator, Iterable, Iterator

from ....errors import Cause, Fault, ReadError
from ...options import MIB
from ...reader_input import Document
from ...record_types import Item, Note, Record, make_skip, make_warning
from .headers import MAPPING_HINT
from .row_to_record import Columns

#: The delimiter value that stands for any run of white space.
WHITESPACE = " "
#: The number of lines at the start of a table that are searched for its header. Titles and comments
#: may come before the header.
HEADER_SEARCH_LINES = 200
#: The most characters in a field. This is enough for a CIF with its reflections.
_MAX_FIELD_LENGTH = 64 * MIB
#: A field between white space: text in double or single quotes, or else one word.
_SPACED_FIELD = re.compile(r""""([^"]*)"|'([^']*)'(?!\S)|(\S+)""")

_NumberedLines = Iterable[tuple[int, str]]
_NumberedRows = Iterator[tuple[int, list[str]]]


def read_rows(
    columns: Columns, rows: Iterable[tuple[int, list[str]]], document: Document, count: int = 0
) -> Generator[Item, None, int]:
    """Yield the records, skips and warnings for the rows of a table.

    Empty rows are ignored, as are repeats of the header, which concatenated files have. The first
    row may give the units of the columns.

    Args:
        columns: The layout of the table.
        rows: The line number and the fields of each row.
        document: The file that holds the table.
        count: The number of rows in the earlier tables of the file. Unnamed rows are numbered on
            from there.

    Returns:
        `count` plus the number of rows in this table, including any that were skipped.
    """
    width = len(columns.headers)
    atoms = document.options.atoms
    is_first_row = True
    needs_symmetry_warning = not columns.has_symmetry
    for line, fields in rows:
        if not "".join(fields).strip() or tuple(fields) == columns.headers:
            continue
        fields += [""] * (width - len(fields))
        if is_first_row:
            is_first_row = False
            if columns_with_units := columns.apply_unit_row(fields):
                columns = columns_with_units
                continue
        count += 1
        if len(fields) > width and "".join(fields[width:]).strip():
            name = fields[columns.positions.get("name", 0)][:40]
            detail = (
                f"the row has {len(fields)} fields, but there are {width} headers; "
                "if a value contains the separator, put it in quotes"
            )
            yield make_skip(name, line, Cause.TOO_MANY_FIELDS, detail)
            continue
        for item in columns.read(fields, document.make_cell_name(count), line, atoms=atoms):
            if needs_symmetry_warning and isinstance(item, Record):
                needs_symmetry_warning = False
                detail = "the table has no space group or centring, so its cells are primitive"
                yield make_warning(None, None, Cause.NO_SYMMETRY, detail)
            yield item
    return count


def split_rows(
    lines: _NumberedLines, delimiter: str, columns: Columns, notes: list[Note]
) -> _NumberedRows:
    """Yield the fields of each row, with the number of the line on which the row starts.

    Comments are dropped. Warnings are appended to `notes`.
    """
    if delimiter == WHITESPACE:
        return _split_spaced_rows(lines, columns, notes)
    return _split_delimited_rows(lines, delimiter, columns, notes)


def split_csv_line(line: str, delimiter: str) -> list[str]:
    """Return the fields of a single line of delimited text."""
    return next(_create_csv_reader([line], delimiter), [])


def _create_csv_reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    # The field size limit is global to the process, so it is raised but never lowered.
    if csv.field_size_limit() < _MAX_FIELD_LENGTH:
        csv.field_size_limit(_MAX_FIELD_LENGTH)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")


def _is_comment(
    line_number: int, line: str, fields: list[str], columns: Columns, notes: list[Note]
) -> bool:
    """Return whether a line that starts with `#` is a comment, rather than a row.

    `#12` is the name of a sample if the row fits the header, whereas `# 12` always starts a
    comment. If the line could be either, a warning is appended to `notes`.
    """
    if re.match(r"\s*#[^\s#]", line) and columns.has_cell(fields):
        detail = "the row fits the header, so it is read as data"
        notes.append(make_warning(fields[0][:40], line_number, Cause.COMMENTED_ROW, detail))
        return False
    if re.match(r"\s*#[0-9]", line) and columns.has_any_parameter(fields):
        return False  # This is a sample with an error in its cell. Reading it reports the error.
    if len(fields) == len(columns.headers) and len(re.findall(r"[0-9]+", line)) > 5:
        notes.append(
            make_warning(None, line_number, Cause.COMMENTED_ROW, "it is treated as a comment")
        )
    return True


def _is_misaligned(fields: list[str], columns: Columns) -> bool:
    """Return whether the words of a row seem to be shifted against the words of the header.

    Two unknown words before the cell, such as `of fit`, may be the header of one column. A shift
    then leaves the last cell parameter empty, or puts a number under the Bravais symbol.
    """
    positions = columns.positions
    before_cell = range(positions.get("a", 0))
    unknown = set(before_cell).difference(positions.values())
    if not any(position + 1 in unknown for position in unknown):
        return False
    last_parameter = max(parameter.position or 0 for parameter in columns.parameters)
    if len(fields) <= last_parameter:
        return "gamma" in positions and last_parameter - len(fields) < 2
    return positions.get("bravais", -1) in before_cell and fields[positions["bravais"]].isdecimal()


def _split_spaced_rows(lines: _NumberedLines, columns: Columns, notes: list[Note]) -> _NumberedRows:
    """Split rows at white space, allowing for a value that contains spaces.

    A row with too many words is split at tabs and wide gaps instead. If that does not fit the
    header, the surplus words go to the space group, or else to the name or the formula.
    """
    width = len(columns.headers)
    multiword_positions = [
        columns.positions[role]
        for role in ("space_group", "name", "formula")
        if role in columns.positions
    ]
    for line_number, line in lines:
        if not line.strip("-=_ \t"):  # A blank line or a horizontal rule.
            continue
        fields = ["".join(groups) for groups in _SPACED_FIELD.findall(line)]
        if len(fields) > width:
            aligned_fields = re.split(r"\s{2,}|\t", line.strip())
            if len(aligned_fields) == width:
                fields = aligned_fields
            elif multiword_positions:
                start = multiword_positions[0]
                stop = start + 1 + len(fields) - width
                fields[start:stop] = [" ".join(fields[start:stop])]
        has_hash = line.lstrip().startswith("#")
        if has_hash and _is_comment(line_number, line, fields, columns, notes):
            continue
        if _is_misaligned(fields, columns):
            detail = f"the row's words do not line up with the headers; {MAPPING_HINT}"
            notes.append(make_skip(None, line_number, Cause.AMBIGUOUS_TABLE, detail))
        else:
            yield line_number, fields


def _split_delimited_rows(
    lines: _NumberedLines, delimiter: str, columns: Columns, notes: list[Note]
) -> _NumberedRows:
    """Split rows with the `csv` module, recovering from a stray quote.

    A quoted field may span lines, so a stray quote would swallow the rows after it. If a quote is
    still open when a complete row begins, the quote is closed there, with a warning.
    """
    row_start = 0  # The line on which the current row began, or 0 between rows.
    has_stray_quote = False
    closing_quote = re.compile(rf'(?:[^"]|"")*+"{re.escape(delimiter)}')

    def is_complete_row(line: str) -> bool:
        """Return whether a line inside quotes is a row of its own, and not the rest of a field."""
        if delimiter not in line or closing_quote.match(line):
            return False
        return columns.has_cell(split_csv_line(line, delimiter))

    def feed_lines() -> Iterator[str]:
        """Yield lines to the CSV reader, which asks for more within a row only inside quotes."""
        nonlocal row_start, has_stray_quote
        for line_number, line in lines:
            if row_start and is_complete_row(line):
                detail = f"line {line_number} is read as the next row"
                notes.append(make_warning(None, row_start, Cause.UNCLOSED_QUOTE, detail))
                has_stray_quote = True
                yield '"\n'  # This ends the row, and the loop below then resets `row_start`.
            if not row_start:
                if not line:
                    continue
                if line.lstrip(" ").startswith("#"):
                    fields = split_csv_line(line, delimiter)
                    if _is_comment(line_number, line, fields, columns, notes):
                        continue
                row_start = line_number
            yield line + "\n"
        if row_start:
            detail = f"the quote that opens on line {row_start} is never closed"
            raise ReadError(Fault(Cause.DAMAGED_TABLE, detail))

    try:
        for fields in _create_csv_reader(feed_lines(), delimiter):
            if has_stray_quote and len(fields) < len(columns.headers):
                # The quote swallowed the later fields of its own row.
                fields[-1:] = fields[-1].rstrip("\n").split(delimiter)
            yield row_start, fields
            row_start = 0
            has_stray_quote = False
    except csv.Error as error:
        detail = f"{error}, in the row on line {row_start}"
        raise ReadError(Fault(Cause.DAMAGED_TABLE, detail)) from None
