"""The reader for Excel workbooks, which reads every sheet that has a table of cells."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from ....errors import Cause, Fault, ReadError
from ...decompression import make_size_error
from ...reader_input import Document
from ...record_types import Item
from .embedded_structure import contains_structure
from .headers import MAPPING_HINT
from .row_to_record import Columns
from .rows import HEADER_SEARCH_LINES, read_rows


def recognises(document: Document) -> bool:
    """Return whether the document is a zip file with the members or the extension of a workbook."""
    head = document.stream.head
    has_extension = document.name.lower().endswith((".xlsx", ".xlsm"))
    return head.startswith(b"PK\x03\x04") and (b"xl/work" in head or has_extension)


def read(document: Document) -> Iterator[Item]:
    """Yield a record for each row of each sheet that has a table of cells."""
    row_count = 0
    has_table = False
    for sheet in _open_workbook(document).worksheets:
        table = _find_table(sheet, document)
        if not table:
            continue
        has_table = True
        columns, rows = table
        row_count = yield from read_rows(columns, rows, document, row_count)
    if not has_table and document.named:
        detail = f"no sheet has headers for a, b, c, α, β and γ; {MAPPING_HINT}"
        raise ReadError(Fault(Cause.NO_CELL_COLUMNS, detail))


def _open_workbook(document: Document) -> Any:
    """Return the document as an openpyxl workbook. Raise ReadError if it is too large unpacked."""
    from openpyxl import load_workbook

    data = io.BytesIO(document.data())
    size_limit = document.options.limits.whole
    with zipfile.ZipFile(data) as archive:
        if sum(member.file_size for member in archive.infolist()) > size_limit:
            raise make_size_error("the workbook unpacks to", size_limit)
    # openpyxl warns about styles and extensions, which are not needed here.
    with warnings.catch_warnings(action="ignore"):
        return load_workbook(data, read_only=True, data_only=True)


def _find_table(
    sheet: Any, document: Document
) -> tuple[Columns, Iterator[tuple[int, list[str]]]] | None:
    """Return the layout of a sheet's table of cells and its numbered rows, or None."""
    sheet.reset_dimensions()  # Some programs write the wrong size for a sheet.
    rows = enumerate(
        (list(map(_format_field, row)) for row in sheet.iter_rows(values_only=True)), 1
    )
    head = list(islice(rows, HEADER_SEARCH_LINES))
    has_structures = any(contains_structure(field) for _, fields in head for field in fields)
    mapping = document.options.columns
    for row_number, headers in head:
        columns = Columns.from_headers(
            tuple(headers), mapping, named=document.named, has_structures=has_structures
        )
        if columns:
            rows_below = chain(head[row_number:], rows)
            return columns, ((number, row) for number, row in rows_below if not _is_comment(row))
    return None


def _is_comment(fields: list[str]) -> bool:
    """Return whether a row has only a first field, which starts with `#`."""
    return bool(fields) and fields[0].startswith("#") and not any(fields[1:])


def _format_field(value: object) -> str:
    """Return a spreadsheet value as text. A whole number is written without a decimal point."""
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)
