"""The reader for Parquet tables, which decodes a batch of rows at a time."""

import json
import tempfile
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from ....errors import Cause, Fault, ReadError
from ...decompression import BLOCK_SIZE, check_compression_ratio
from ...reader_input import Document
from ...record_types import Item
from ..optional_imports import require_extra
from .embedded_structure import contains_structure
from .headers import MAPPING_HINT
from .row_to_record import Columns
from .rows import HEADER_SEARCH_LINES, read_rows

#: The number of rows in memory at once. It is small because each row may hold a whole structure.
_BATCH_SIZE = 256
#: The first and the last bytes of a Parquet file.
_MAGIC = b"PAR1"


def recognises(document: Document) -> bool:
    """Return whether the document starts with the magic bytes of a Parquet file."""
    return document.stream.head.startswith(_MAGIC)


def read(document: Document) -> Iterator[Item]:
    """Yield a record for each row, with the row's number as its line. This needs PyArrow."""
    require_extra("pyarrow.parquet", "parquet", "Parquet")
    from pyarrow.parquet import ParquetFile

    # Parquet describes its layout at the end of the file, and a document cannot seek.
    with tempfile.TemporaryFile() as copy:
        while block := document.stream.read(BLOCK_SIZE):
            copy.write(block)
        packed_size = copy.tell()
        copy.seek(max(0, packed_size - len(_MAGIC)))
        if recognises(document) and copy.read() != _MAGIC:
            raise ReadError(Fault(Cause.DAMAGED, "the Parquet footer is missing"))
        table = ParquetFile(copy, buffer_size=BLOCK_SIZE, pre_buffer=False)
        row_groups = map(table.metadata.row_group, range(table.num_row_groups))
        unpacked_size = sum(group.total_byte_size for group in row_groups)
        check_compression_ratio(unpacked_size, packed_size, document.options.limits)

        rows = enumerate(_iterate_rows(table), 1)
        head = list(islice(rows, HEADER_SEARCH_LINES))
        columns = Columns.from_headers(
            tuple(table.schema_arrow.names),
            document.options.columns,
            named=document.named,
            has_structures=any(contains_structure(field) for _, row in head for field in row),
        )
        if columns:
            yield from read_rows(columns, chain(head, rows), document)
        elif document.named:
            detail = f"no column holds a cell or a structure; {MAPPING_HINT}"
            raise ReadError(Fault(Cause.NO_CELL_COLUMNS, detail))


def _iterate_rows(table: Any) -> Iterator[list[str]]:
    """Yield each row of a `ParquetFile` as a list of text fields."""
    for batch in table.iter_batches(_BATCH_SIZE, use_threads=False):
        text_columns = [_format_column(column) for column in batch.columns]
        yield from map(list, zip(*text_columns, strict=True))


def _format_column(column: Any) -> list[str]:
    """Return the values of an Arrow array as text fields."""
    import pyarrow

    if pyarrow.types.is_floating(column.type):
        # Arrow prints a float32 with only its significant digits, whereas Python would add noise.
        return ["" if text in (None, "nan") else text for text in column.cast("string").to_pylist()]
    if pyarrow.types.is_temporal(column.type) and not pyarrow.types.is_interval(column.type):
        column = column.cast("string")  # Python's date and time types cannot hold nanoseconds.
    return [_format_field(value) for value in column.to_pylist()]


def _format_field(value: Any) -> str:
    """Return a value as a text field. Nulls and binary data give an empty field."""
    if value is None:
        return ""
    if isinstance(value, bytes):
        return "" if b"\0" in value else value.decode(errors="replace")
    if isinstance(value, list) and all(isinstance(item, int | float) for item in value):
        return " ".join(map(str, value))
    return json.dumps(value, default=str) if isinstance(value, dict | list) else str(value)
