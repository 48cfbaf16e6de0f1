"""The mapping between the fields of an entry and the columns that store them.

A field that has a column of the same name needs nothing here.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import starmap
from operator import itemgetter
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Select, func, literal_column, select

from ..crystal.entry import Entry, FieldColumns
from ..errors import StoreError
from ..lattice.array_types import Flags, Floats
from . import schema
from .fast_object_creation import freeze_all, make_mutable_class
from .schema import entries, sources

#: The fields that are computed from several columns.
_COMPOSITE_FIELDS: dict[str, list[ColumnElement[Any]]] = {
    "source": [func.coalesce(entries.c.origin, sources.c.location)],
    "cell": [entries.c[name] for name in schema.CELL],
    "reduced_cell": [entries.c[name] for name in schema.REDUCED],
    # The reduced cell as the six numbers that the `lattice` package uses for 2D and 3D alike.
    "lattice": [
        entries.c.reduced_a,
        entries.c.reduced_b,
        func.coalesce(entries.c.reduced_c, literal_column("1")),
        func.coalesce(entries.c.reduced_alpha, literal_column("90")),
        func.coalesce(entries.c.reduced_beta, literal_column("90")),
        entries.c.reduced_gamma,
    ],
}
#: The columns of `sources` that can be selected as fields of an entry.
_SOURCE_FIELDS = ("digest", "with_atoms")
#: Metadata shorter than this many characters is cached, as thousands of entries tend to share it.
_MAX_SHARED_LENGTH = 50
#: Twice as fast as `json.loads`, which first looks for surrounding spaces. Stored JSON has none.
_decode_json = json.JSONDecoder().raw_decode


@lru_cache(maxsize=1024)
def _parse_flat_metadata(text: str) -> dict[str, Any] | None:
    """Parse a JSON object, or return None if it is nested and a shallow copy would not do."""
    return dict(_decode_json(text)[0]) if "[" not in text and text.count("{") == 1 else None


def _parse_metadata(entry_id: int, text: str | None) -> Any:
    if not text:
        return {}
    try:
        shared = _parse_flat_metadata(text) if len(text) < _MAX_SHARED_LENGTH else None
        return _decode_json(text)[0] if shared is None else shared.copy()
    except (ValueError, TypeError):
        raise StoreError(
            f"the metadata of entry {entry_id} is damaged: remove the entry by its id, "
            "and ingest its source again"
        ) from None


def _planar_cell(cell: Sequence[Any]) -> tuple[float, ...]:
    """Return a, b and γ of a stored 2D cell, whose c, α and β are null."""
    return cell[0], cell[1], cell[5]


def cells_from_columns(parameters: Sequence[Sequence[Any]]) -> list[tuple[float, ...]]:
    """Convert the six stored columns of cells to a tuple of three or six numbers for each."""
    cells = list(zip(*parameters, strict=True))
    if None not in parameters[2]:
        return cells
    return [cell if cell[2] is not None else _planar_cell(cell) for cell in cells]


class Selection:
    """The SELECT statement for some fields of entries, and the conversion of its rows.

    Attributes:
        statement: The statement, with no conditions. Its first column is the entry's id.
    """

    def __init__(self, names: Sequence[str], revision: str) -> None:
        columns: list[ColumnElement[Any]] = []
        self._spans: dict[str, slice] = {}
        for name in dict.fromkeys(("id", *names)):
            start = len(columns)
            table = sources if name in _SOURCE_FIELDS else entries
            columns += _COMPOSITE_FIELDS.get(name) or [schema.column_or_null(table, name, revision)]
            self._spans[name] = slice(start, len(columns))
        self._width = len(columns)
        needs_source = self._spans.keys() & {"source", *_SOURCE_FIELDS}
        self.statement: Select[Any] = select(*columns).select_from(
            entries.join(sources) if needs_source else entries
        )

    def to_columns(self, rows: Sequence[Sequence[Any]]) -> FieldColumns:
        """Convert rows of the statement to one sequence of values for each field."""
        raw = list(zip(*rows, strict=True)) or [()] * self._width
        columns: dict[str, Any] = {}
        for name, span in self._spans.items():
            if name == "lattice":
                columns[name] = np.array(raw[span], dtype=np.float64).T
            elif name in ("cell", "reduced_cell"):
                columns[name] = cells_from_columns(raw[span])
            elif name == "metadata":
                columns[name] = list(map(_parse_metadata, columns["id"], raw[span.start]))
            else:
                columns[name] = raw[span.start]
        return columns

    @cached_property
    def _split_row(self) -> Callable[[Sequence[Any]], Any]:
        """A function from a row to its fields. A field of several columns becomes a tuple."""
        spans = self._spans.values()
        return itemgetter(*(span if span.stop - span.start > 1 else span.start for span in spans))

    def to_entries(self, rows: Iterable[Sequence[Any]]) -> list[Entry]:
        """Convert rows to entries. The selection must have all fields of `Entry`, in order."""
        records = list(starmap(make_mutable_class(Entry), map(self._split_row, rows)))
        for record in records:
            record.metadata = _parse_metadata(record.id, record.metadata)
            if record.cell[2] is None:
                record.cell = _planar_cell(record.cell)
            if record.reduced_cell[2] is None:
                record.reduced_cell = _planar_cell(record.reduced_cell)
        return freeze_all(records, Entry)


@lru_cache(maxsize=256)
def get_selection(names: tuple[str, ...], revision: str) -> Selection:
    """Return the cached selection of these fields in a database of this schema revision."""
    return Selection(names, revision)


def cell_columns(names: tuple[str, ...], cells: Floats, planar: Flags) -> FieldColumns:
    """Convert (N, 6) cells to six named columns, in which c, α and β of a 2D cell are None."""
    columns: Any = cells.T
    if planar.any():
        columns = columns.astype(object)
        columns[2:5, planar] = None
    return dict(zip(names, columns.tolist(), strict=True))
