"""The reader for entries that cellindex exported as JSON or CSV, which loses none of their data.

It also reads any other JSON object that has a `cell` list.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ....crystal.cell import parse_centring
from ....crystal.entry import FIELDS
from ....crystal.sites import json_and_csv
from ....crystal.sites.model import Sites
from ....errors import Cause, CellError
from ....lattice import centring as centrings
from ....text.escaping import unescape_from_spreadsheet
from ....text.number_parsing import parse_quantity
from ...record_builder import METADATA_ENCODER, DeclaredSymmetry, attach_sites, build_record
from ...record_types import Item, Record, make_skip
from .headers import PARAMETER_ROLES

#: An object or a table that has all of these keys was exported by cellindex.
_IDENTIFYING_KEYS = frozenset(("name", "collection", "source", "centring", "bravais", "metadata"))
#: The keys of the `sites` object in an export.
_SITES_KEYS = frozenset(("centring", "hand", "list"))
#: The keys that do not become metadata in an object from another program.
_NON_METADATA_KEYS = _IDENTIFYING_KEYS | {"cell", "space_group", "formula"}
#: The columns of an exported table, apart from the sites: an entry's fields, its URL and its
#: database, with each cell spread over six columns.
_EXPORT_COLUMNS = {
    *(field for field in FIELDS if field not in ("cell", "reduced_cell")),
    *PARAMETER_ROLES,
    *(f"reduced_{parameter}" for parameter in PARAMETER_ROLES),
    "url",
    "database_identity",
}


def _parse_finite_float(text: str) -> float | None:
    value = float(text)
    return value if math.isfinite(value) else None


#: A decoder that turns NaN and the infinities, which JSON does not allow, into null.
JSON_DECODER = json.JSONDecoder(parse_constant=lambda _: None, parse_float=_parse_finite_float)


def read_entry_object(
    entry: Mapping[str, Any], default_name: str, line: int | None, *, atoms: bool
) -> Iterator[Item]:
    """Yield the record for a JSON object that has a `cell`, with its sites if `atoms` is true.

    The keys `sites`, `full_sites` and `atoms` describe the atoms only in cellindex's own layout. In
    an object from another program they are ordinary metadata.
    """
    sites_object = entry.get("sites")
    has_exported_sites = isinstance(sites_object, dict) and sites_object.keys() == _SITES_KEYS
    if not (entry.keys() >= _IDENTIFYING_KEYS or has_exported_sites):
        return _read_entry(entry, default_name, line)
    without_sites = {key: entry[key] for key in entry if key not in ("sites", "full_sites")}
    items = _read_entry(without_sites, default_name, line)
    if not atoms:
        return items
    full_sites = json_and_csv.full_sites_from_json(entry.get("full_sites"))
    items = attach_sites(items, full_sites)
    if isinstance(full_sites, Sites):
        return items
    # The folded sites still serve for matching, even after a warning about the full sites.
    return attach_sites(items, json_and_csv.sites_from_json(sites_object, entry.get("atoms")))


def find_export_keys(headers: Sequence[str]) -> tuple[str, ...]:
    """Return the key of each column of an exported table, or () for any other table.

    The headers may have been retyped in another letter case, or with spaces for underscores.
    """
    keys = []
    for header in headers:
        key = "_".join(header.lower().split())
        is_export_column = key in _EXPORT_COLUMNS or json_and_csv.is_site_column(key)
        keys.append(key if is_export_column else header.strip())
    return tuple(keys) if {*_IDENTIFYING_KEYS, "a", "b", "gamma"}.issubset(keys) else ()


def read_export_row(
    row: Mapping[str, str], default_name: str, line: int | None, *, atoms: bool
) -> Iterator[Item]:
    """Yield the record for a row of an exported table, with its sites if `atoms` is true.

    Columns that were added to the table after the export are merged into the metadata.
    """
    entry: dict[str, Any] = {
        key: unescape_from_spreadsheet(text)
        for key, text in row.items()
        if not json_and_csv.is_site_column(key)
    }
    added = {
        key: text for key, text in entry.items() if key not in _EXPORT_COLUMNS and text.strip()
    }
    parameters = (row.get(key, "").strip() for key in PARAMETER_ROLES)
    entry["cell"] = [parse_quantity(text) for text in parameters if text]
    try:
        entry["metadata"] = JSON_DECODER.decode(entry["metadata"] or "{}") | added
    except (ValueError, TypeError, RecursionError):
        entry["metadata"] = "damaged"  # This is not an object, so the row will be skipped.
    has_sites = row.get("atoms") or row.get(json_and_csv.CENTRING_COLUMN) or row.get("sites_1")
    sites = json_and_csv.sites_from_columns(row, row.get("atoms")) if atoms and has_sites else None
    return attach_sites(_read_entry(entry, default_name, line), sites)


def _read_entry(entry: Mapping[str, Any], default_name: str, line: int | None) -> Iterator[Item]:
    """Yield the record for an entry, without its sites.

    A complete exported entry is accepted as it is. Any other object gets the usual checks.
    """
    name = _get_text(entry, "name") or _get_text(entry, "id") or default_name
    centring = _get_text(entry, "centring")
    symbol = _get_text(entry, "space_group")
    formula = _get_text(entry, "formula")
    metadata = entry.get("metadata") or {}
    try:
        cell = tuple(map(float, entry["cell"])) if isinstance(entry["cell"], list) else ()
    except (TypeError, ValueError, OverflowError):
        cell = ()
    if len(cell) not in (3, 6):
        yield make_skip(
            name, line, Cause.INCOMPLETE_CELL, "the cell needs six numbers, or three in 2D"
        )
        return
    if not isinstance(metadata, dict):
        yield make_skip(name, line, Cause.UNUSABLE_METADATA, "the metadata must be a JSON object")
        return
    if not (entry.keys() >= _IDENTIFYING_KEYS and centring):
        extras = {key: value for key, value in entry.items() if key not in _NON_METADATA_KEYS}
        declared = DeclaredSymmetry(centring=centring, symbol=symbol)
        yield from build_record(name, line, cell, declared, formula, extras | metadata)
        return
    try:
        centring = (
            centrings.normalise(centring) if len(cell) == 6 else parse_centring(centring, cell)
        )
    except CellError as error:
        yield make_skip(name, line, Cause.UNUSABLE_SYMMETRY, str(error))
        return
    yield Record(
        name,
        cell,
        centring,
        space_group=symbol,
        formula=formula,
        metadata=METADATA_ENCODER.encode(metadata) if metadata else None,
        line=line,
        collection=_get_text(entry, "collection"),
        origin=_get_text(entry, "source"),
        exported_from=_get_text(entry, "database_identity"),
    )


def _get_text(entry: Mapping[str, Any], key: str) -> str | None:
    """Return a value as text, or None if it is absent, null or empty."""
    value = entry.get(key)
    return None if value is None or value == "" else str(value)
