"""Parquet tables, a few rows at a time."""

import json
import tempfile
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from ....errors import Cause, Fault, ReadError
from ...document import Document
from ...records import Item
from ...streams import BLOCK, check_ratio
from ..optional import require
from .columns import MAPPING_HINT, Columns
from .embedded_structure import holds_cif
from .rows import HEADER_LINES, read_rows

#: Rows held at once. Each may have a whole structure.
_BATCH = 256


def recognises(document: Document) -> bool:
    return document.stream.head.startswith(b"PAR1")


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bytes):
        return "" if b"\0" in value else value.decode(errors="replace")
    if isinstance(value, list) and all(isinstance(item, int | float) for item in value):
        return " ".join(map(str, value))
    return json.dumps(value, default=str) if isinstance(value, dict | list) else str(value)


def _texts(column: Any) -> list[str]:
    import pyarrow

    if pyarrow.types.is_floating(
        column.type
    ):  # Arrow prints a float32 with only the digits that it has.
        return ["" if text in (None, "nan") else text for text in column.cast("string").to_pylist()]
    if pyarrow.types.is_temporal(column.type) and not pyarrow.types.is_interval(column.type):
        column = column.cast("string")  # Python's dates hold no nanoseconds.
    return [_text(value) for value in column.to_pylist()]


def _rows(table: Any) -> Iterator[list[str]]:
    for batch in table.iter_batches(_BATCH, use_threads=False):
        yield from map(list, zip(*map(_texts, batch.columns), strict=True))


def read(document: Document) -> Iterator[Item]:
    require("pyarrow.parquet", "parquet", "Parquet")
    from pyarrow.parquet import ParquetFile

    with (
        tempfile.TemporaryFile() as copy
    ):  # The layout is told at the end, and a document cannot seek.
        while block := document.stream.read(BLOCK):
            copy.write(block)
        size = copy.tell()
        table = ParquetFile(copy, buffer_size=BLOCK, pre_buffer=False)
        unpacked = sum(
            table.metadata.row_group(i).total_byte_size for i in range(table.num_row_groups)
        )
        check_ratio(unpacked, size, document.options.limits)
        rows = enumerate(_rows(table), 1)
        head = list(islice(rows, HEADER_LINES))
        with_cif = any(holds_cif(field) for _, fields in head for field in fields)
        if columns := Columns.of(
            tuple(table.schema_arrow.names), document.options.columns, document.named, with_cif
        ):
            yield from read_rows(columns, chain(head, rows), document)
        elif document.named:
            raise ReadError(
                Fault(Cause.NO_CELL_COLUMNS, f"none has a cell or a structure; {MAPPING_HINT}")
            )
