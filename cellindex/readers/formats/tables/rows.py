"""From the lines under a header to rows of fields.

The rows under a table's header.
"""

import csv
import re
from collections.abc import Iterable, Iterator

from ....errors import Cause, Fault, ReadError
from ...document import Document
from ...options import MIB
from ...records import Item, Note, Record, skip, warning
from .columns import Columns

SPACES = " "
#: Characters in a field: room for a CIF with its reflections.
MAX_FIELD = 64 * MIB
_WORD = re.compile(r""""([^"]*)"|'([^']*)'(?!\S)|(\S+)""")

Lines = Iterable[tuple[int, str]]
Rows = Iterator[tuple[int, list[str]]]


def csv_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    # The limit belongs to the whole process, so it is only ever raised.
    if csv.field_size_limit() < MAX_FIELD:
        csv.field_size_limit(MAX_FIELD)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")


def _is_comment(
    number: int, line: str, fields: list[str], columns: Columns, notes: list[Note]
) -> bool:
    """Of a line that starts with #. `#12` is a sample if its row fits the header, and `# 12` never is."""
    if re.match(r"\s*#[^\s#]", line) and columns.fits(fields):
        notes.append(
            warning(
                fields[0][:40], number, Cause.COMMENTED_ROW, "it fits the header, so it is read"
            )
        )
        return False
    if re.match(r"\s*#[0-9]", line) and columns.has_a_number(fields):
        return False  # A sample with a slip in its cell, which reading it will name.
    if len(fields) == len(columns.headers) and len(re.findall(r"[0-9]+", line)) > 5:
        notes.append(warning(None, number, Cause.COMMENTED_ROW, "taken as a comment"))
    return True


def _spaced_rows(lines: Lines, columns: Columns, notes: list[Note]) -> Rows:
    """Surplus words belong to the space group, or else to the name or the formula."""
    wide = next(
        (
            columns.positions[r]
            for r in ("space_group", "name", "formula")
            if r in columns.positions
        ),
        None,
    )
    for number, line in lines:
        if not line.strip("-=_ \t"):
            continue
        fields = ["".join(groups) for groups in _WORD.findall(line)]
        if len(fields) > len(columns.headers):
            padded = re.split(r"\s{2,}|\t", line.strip())
            if len(padded) == len(columns.headers):
                fields = padded
            elif wide is not None:
                stop = wide + 1 + len(fields) - len(columns.headers)
                fields[wide:stop] = [" ".join(fields[wide:stop])]
        if not (
            line.lstrip().startswith("#") and _is_comment(number, line, fields, columns, notes)
        ):
            yield number, fields


def _delimited_rows(lines: Lines, delimiter: str, columns: Columns, notes: list[Note]) -> Rows:
    start = 0  # The line on which the row being read began, or 0 between rows.
    unclosed = False  # Whether its quote turned out to be a stray one.
    closing = re.compile(rf'(?:[^"]|"")*+"{re.escape(delimiter)}')

    def alone(line: str) -> list[str]:
        return next(csv_rows([line], delimiter), [])

    def is_next_row(line: str) -> bool:
        """Whether a line within quotes is a whole row, and not the rest of this one."""
        return delimiter in line and not closing.match(line) and columns.fits(alone(line))

    def feed() -> Iterator[str]:
        nonlocal start, unclosed
        for number, line in lines:
            if start and is_next_row(line):
                notes.append(
                    warning(
                        None, start, Cause.UNCLOSED_QUOTE, f"line {number} is read as the next row"
                    )
                )
                unclosed = True
                yield '"\n'
            if not start:
                if not line or (
                    line.lstrip(" ")[:1] == "#"
                    and _is_comment(number, line, alone(line), columns, notes)
                ):
                    continue
                start = number
            yield line + "\n"
        if start:
            raise ReadError(
                Fault(Cause.DAMAGED_TABLE, f"the quote that opens on line {start} is never closed")
            )

    try:
        for fields in csv_rows(feed(), delimiter):
            if unclosed and len(fields) < len(
                columns.headers
            ):  # The quote swallowed the later fields.
                fields[-1:] = fields[-1].rstrip("\n").split(delimiter)
            number, start, unclosed = start, 0, False
            yield number, fields
    except csv.Error as error:
        raise ReadError(
            Fault(Cause.DAMAGED_TABLE, f"{error}, in the row on line {start}")
        ) from None


def split_rows(lines: Lines, delimiter: str, columns: Columns, notes: list[Note]) -> Rows:
    """Each row with the number of its first line. Warnings are added to `notes`."""
    if delimiter == SPACES:
        return _spaced_rows(lines, columns, notes)
    return _delimited_rows(lines, delimiter, columns, notes)


#: Lines of titles and comments that may stand above the header.
HEADER_LINES = 200


def read_rows(
    columns: Columns, rows: Iterable[tuple[int, list[str]]], document: Document, count: int = 0
) -> Iterator[Item]:
    """`count` is the number of cells that the document has had so far."""
    width, first, warned = len(columns.headers), True, columns.has_symmetry
    for line, fields in rows:
        if (
            not "".join(fields).strip() or tuple(fields) == columns.headers
        ):  # Joined files repeat it.
            continue
        fields += [""] * (width - len(fields))
        if first:
            first = False
            if in_units := columns.with_units(fields):
                columns = in_units
                continue
        count += 1
        if len(fields) > width and "".join(fields[width:]).strip():
            detail = f"{len(fields)} under {width} headers; is a separator inside a value?"
            yield skip(
                fields[columns.positions.get("name", 0)][:40], line, Cause.TOO_MANY_FIELDS, detail
            )
            continue
        for item in columns.read(fields, document.numbered(count), line, document.options.atoms):
            if not warned and isinstance(item, Record):
                warned = True
                yield warning(
                    None,
                    None,
                    Cause.NO_SYMMETRY,
                    "the table has no space group or centring, so all is primitive",
                )
            yield item
