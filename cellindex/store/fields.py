"""From the names of an entry's fields to SQL, and from its rows back to values.

A field that has a column of its own name needs nothing here.
"""

import json
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import starmap
from operator import itemgetter
from typing import Any

import numpy as np

from ..crystal.entry import Entry, FieldColumns
from ..errors import StoreError
from ..lattice.arrays import Flags, Floats
from . import schema
from .allocation import draft_type, frozen

#: The fields that are not one column of `entries`.
_COMPOSED = {
    "source": ("coalesce(e.origin, s.location)",),
    "cell": tuple(f"e.{name}" for name in schema.CELL),
    "reduced_cell": tuple(f"e.{name}" for name in schema.REDUCED),
    # The reduced cell in the six numbers that `lattice` uses for either dimension.
    "lattice": (
        *("e.reduced_a", "e.reduced_b", "coalesce(e.reduced_c, 1)"),
        *("coalesce(e.reduced_alpha, 90)", "coalesce(e.reduced_beta, 90)", "e.reduced_gamma"),
    ),
}
#: The columns of its source that count as fields of an entry.
_OF_SOURCE = ("digest", "with_atoms")
#: Characters below which a flat JSON object is likely one that thousands of entries have in common.
_SHORT = 50
#: We wrote the text, so it has no spaces around it, which `json.loads` takes as long again to look for.
_decode = json.JSONDecoder().raw_decode


@lru_cache(maxsize=1024)
def _shared_metadata(text: str) -> dict[str, Any] | None:
    """None unless it is flat, so that a shallow copy of it is a whole one."""
    return dict(_decode(text)[0]) if "[" not in text and text.count("{") == 1 else None


def _metadata(entry_id: int, text: str | None) -> Any:
    if not text:
        return {}
    try:
        shared = _shared_metadata(text) if len(text) < _SHORT else None
        return _decode(text)[0] if shared is None else shared.copy()
    except (ValueError, TypeError):
        raise StoreError(
            f"the metadata of entry {entry_id} is damaged: remove it by its id, and ingest its source again"
        ) from None


def _planar(cell: Sequence[Any]) -> tuple[float, ...]:
    """A 2D cell has null for c, α and β."""
    return cell[0], cell[1], cell[5]


def _cells(parameters: Sequence[Sequence[Any]]) -> list[tuple[float, ...]]:
    cells = list(zip(*parameters, strict=True))
    if None not in parameters[2]:
        return cells
    return [cell if cell[2] is not None else _planar(cell) for cell in cells]


class Selection:
    """Some fields of entries. Every row starts with the entry's id."""

    def __init__(self, names: Sequence[str], revision: str) -> None:
        expressions: list[str] = []
        self._spans: dict[str, slice] = {}
        for name in dict.fromkeys(("id", *names)):
            start = len(expressions)
            table = schema.sources if name in _OF_SOURCE else schema.entries
            expressions += _COMPOSED.get(name) or (schema.readable(table, name, revision),)
            self._spans[name] = slice(start, len(expressions))
        self._width = len(expressions)
        #: What follows SELECT, and what follows `FROM entries e`.
        self.expressions = ", ".join(expressions)
        self.joins = (
            " JOIN sources s ON s.id = e.source_id"
            if self._spans.keys() & {"source", *_OF_SOURCE}
            else ""
        )
        #: From a row to the value of each field. Those of several columns come as a tuple.
        self.split = itemgetter(
            *(span if span.stop - span.start > 1 else span.start for span in self._spans.values())
        )

    def columns(self, rows: Sequence[Sequence[Any]]) -> FieldColumns:
        raw = list(zip(*rows, strict=True)) or [()] * self._width
        found: dict[str, Any] = {}
        for name, span in self._spans.items():
            if name == "lattice":
                found[name] = np.array(raw[span], dtype=np.float64).T
            elif name in ("cell", "reduced_cell"):
                found[name] = _cells(raw[span])
            elif name == "metadata":
                found[name] = list(map(_metadata, found["id"], raw[span.start]))
            else:
                found[name] = raw[span.start]
        return found


@lru_cache(maxsize=256)
def selection(names: tuple[str, ...], revision: str) -> Selection:
    return Selection(names, revision)


def entries_of(rows: Iterable[Sequence[Any]], chosen: Selection) -> list[Entry]:
    """From the rows of a selection of `FIELDS`."""
    drafts = list(starmap(draft_type(Entry), map(chosen.split, rows)))
    for draft in drafts:
        draft.metadata = _metadata(draft.id, draft.metadata)
        if draft.cell[2] is None:
            draft.cell = _planar(draft.cell)
        if draft.reduced_cell[2] is None:
            draft.reduced_cell = _planar(draft.reduced_cell)
    return frozen(drafts, Entry)


def cell_columns(names: tuple[str, ...], cells: Floats, planar: Flags) -> FieldColumns:
    """(N, 6) cells as the columns of these names."""
    columns: Any = cells.T
    if planar.any():
        columns = columns.astype(object)
        columns[2:5, planar] = None
    return dict(zip(names, columns.tolist(), strict=True))
