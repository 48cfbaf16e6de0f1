"""Our own exports, which come back with nothing lost."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ....crystal.cell import read_centring
from ....crystal.entry import FIELDS
from ....crystal.sites import export
from ....errors import Cause, CellError
from ....lattice import centring as centrings
from ....text.escaping import unescape
from ....text.quantities import quantity
from ...record_builder import ENCODER, Declared, crystal, with_sites
from ...records import Item, Record, skip

#: An object or a table with all of these is an export.
MARKS = frozenset(("name", "collection", "source", "centring", "bravais", "metadata"))
_CELL = ("a", "b", "c", "alpha", "beta", "gamma")
#: The columns of an export: an entry's fields and its URL, with a column for each parameter of a cell.
_KEYS = {*FIELDS, "url", "database_identity", *_CELL, *(f"reduced_{key}" for key in _CELL)} - {
    "cell",
    "reduced_cell",
}
#: Turns NaN and the infinities, which JSON does not have, into null.
DECODER = json.JSONDecoder(
    parse_constant=lambda _: None,
    parse_float=lambda text: x if math.isfinite(x := float(text)) else None,
)


def _text(value: Any) -> str | None:
    return None if value is None or value == "" else str(value)


def read_entry(
    entry: Mapping[str, Any], unnamed: str, line: int | None, atoms: bool
) -> Iterator[Item]:
    """An object with a `cell`. In anyone else's, `sites` and `atoms` are only metadata."""
    written = entry.get("sites")
    if not (
        entry.keys() >= MARKS
        or (isinstance(written, dict) and written.keys() == {"centring", "hand", "list"})
    ):
        return _read_cell(entry, unnamed, line)
    items = _read_cell(
        {key: value for key, value in entry.items() if key != "sites"}, unnamed, line
    )
    return with_sites(items, export.from_object(written, entry.get("atoms")) if atoms else None)


def _read_cell(entry: Mapping[str, Any], unnamed: str, line: int | None) -> Iterator[Item]:
    """A whole Entry is taken as it stands, and anything less is checked as usual."""
    name = _text(entry.get("name")) or _text(entry.get("id")) or unnamed
    centring, symbol, formula = (
        _text(entry.get(key)) for key in ("centring", "space_group", "formula")
    )
    metadata = entry.get("metadata") or {}
    try:
        cell = tuple(map(float, entry["cell"])) if isinstance(entry["cell"], list) else ()
    except (TypeError, ValueError, OverflowError):
        cell = ()
    if len(cell) not in (3, 6):
        yield skip(name, line, Cause.INCOMPLETE_CELL, "it needs six numbers, or three in 2D")
    elif not isinstance(metadata, dict):
        yield skip(name, line, Cause.UNUSABLE_METADATA, "it is not a JSON object")
    elif not (entry.keys() >= MARKS and centring):
        others = {
            key: value
            for key, value in entry.items()
            if key not in {*MARKS, "cell", "space_group", "formula"}
        }
        yield from crystal(
            name, line, cell, Declared(centring=centring, symbol=symbol), formula, others | metadata
        )
    else:
        try:
            centring = (
                centrings.normalise(centring) if len(cell) == 6 else read_centring(centring, cell)
            )
        except CellError as error:
            yield skip(name, line, Cause.UNUSABLE_SYMMETRY, str(error))
            return
        stored = ENCODER.encode(metadata) if metadata else None
        collection, origin, identity = (
            _text(entry.get(key)) for key in ("collection", "source", "database_identity")
        )
        yield Record(
            name, cell, centring, symbol, (), formula, stored, line, collection, origin, identity
        )


def _is_ours(key: str) -> bool:
    return key in _KEYS or export.is_column(key)


def keys_of(headers: Sequence[str]) -> tuple[str, ...]:
    """The key of each column if these are an export's headers, however they have been retyped; else none."""
    plain = ("_".join(header.lower().split()) for header in headers)
    keys = tuple(
        key if _is_ours(key) else header.strip() for key, header in zip(plain, headers, strict=True)
    )
    return keys if MARKS.issubset(keys) and {"a", "b", "gamma"}.issubset(keys) else ()


def read_row(row: Mapping[str, str], unnamed: str, line: int | None, atoms: bool) -> Iterator[Item]:
    """Columns that someone has added to the export join the metadata."""
    entry: dict[str, Any] = {
        key: unescape(text) for key, text in row.items() if not export.is_column(key)
    }
    added = {key: text for key, text in entry.items() if key not in _KEYS and text.strip()}
    entry["cell"] = [quantity(text) for key in _CELL if (text := row.get(key, "").strip())]
    try:
        entry["metadata"] = DECODER.decode(entry["metadata"] or "{}") | added
    except (ValueError, TypeError, RecursionError):
        entry["metadata"] = "damaged"
    has_sites = atoms and (row.get("atoms") or row.get(export.CENTRING) or row.get("sites_1"))
    sites = export.from_columns(row, row.get("atoms")) if has_sites else None
    return with_sites(_read_cell(entry, unnamed, line), sites)
