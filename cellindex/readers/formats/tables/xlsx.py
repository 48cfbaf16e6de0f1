"""Excel workbooks: every sheet that has a table of cells."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import chain, islice

from ....errors import Cause, Fault, ReadError
from ...document import Document
from ...records import Item, Record
from ...streams import too_large
from .columns import MAPPING_HINT, Columns
from .embedded_structure import holds_cif
from .rows import HEADER_LINES, read_rows


def recognises(document: Document) -> bool:
    head = document.stream.head
    return head.startswith(b"PK\x03\x04") and (
        b"xl/work" in head or document.name.lower().endswith((".xlsx", ".xlsm"))
    )


def _text(value: object) -> str:
    return (
        ""
        if value is None
        else str(int(value) if isinstance(value, float) and value.is_integer() else value)
    )


def read(document: Document) -> Iterator[Item]:
    from openpyxl import load_workbook

    data, limits = io.BytesIO(document.data()), document.options.limits
    with zipfile.ZipFile(data) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.whole:
            raise too_large("the workbook unpacks to", limits.whole)
    with warnings.catch_warnings(action="ignore"):  # of styles and extensions that we do not need
        workbook = load_workbook(data, read_only=True, data_only=True)
    count, found = 0, False
    for sheet in workbook.worksheets:
        sheet.reset_dimensions()  # Some programs write a wrong size.
        rows = (
            (number, list(map(_text, row)))
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1)
        )
        head = list(islice(rows, HEADER_LINES))
        with_cif = any(holds_cif(field) for _, fields in head for field in fields)
        unread = iter(head)
        headers = (
            Columns.of(tuple(fields), document.options.columns, document.named, with_cif)
            for _, fields in unread
        )
        if columns := next(filter(None, headers), None):
            found = True
            data_rows = (
                row
                for row in chain(unread, rows)
                if not "".join(row[1][:1]).startswith("#") or any(row[1][1:])
            )
            for item in read_rows(columns, data_rows, document, count):
                count += isinstance(item, Record)
                yield item
    if not found and document.named:
        raise ReadError(
            Fault(
                Cause.NO_CELL_COLUMNS,
                f"no sheet has headers for a, b, c, α, β and γ; {MAPPING_HINT}",
            )
        )
