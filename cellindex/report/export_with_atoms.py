"""Export of entries with their atoms, as JSON or CSV that can be ingested again."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from ..crystal.sites import json_and_csv
from . import serialise
from .serialise import Json

if TYPE_CHECKING:
    from ..crystal.entry import Entry
    from ..database import Database

#: Atoms are loaded in batches, to bound the memory of an export. A batch ends at either limit.
_MAX_BATCH_ENTRIES = 1000
_MAX_BATCH_SITES = 50_000


def _split_into_batches(entries: "Iterable[Entry]") -> "Iterator[list[Entry]]":
    batch = []
    site_count = 0
    for entry in entries:
        batch.append(entry)
        site_count += entry.atoms or 0
        if len(batch) == _MAX_BATCH_ENTRIES or site_count >= _MAX_BATCH_SITES:
            yield batch
            batch = []
            site_count = 0
    yield batch


def _load_full_sites(database: "Database", entry: "Entry") -> Json | None:
    # One entry at a time, because a large supercell may fold into a few sites.
    sites = database.with_atoms([entry], full=True)[0].sites if entry.atoms else None
    return json_and_csv.full_sites_to_json(sites) if sites and sites.folded is None else None


def serialise_with_atoms(
    database: "Database", entries: "Iterable[Entry]", *, full: bool = False
) -> Iterator[Json]:
    """Yield the JSON object of each entry, with the extra keys `database_identity` and `sites`.

    `sites` is None for an entry that has no atoms. With `full`, the key `full_sites` has the sites
    as they were read, or None if they are not stored.
    """
    identity = database.identity()
    for batch in _split_into_batches(entries):
        with_atoms = [entry for entry in batch if entry.atoms]
        cells = database.with_atoms(with_atoms) if with_atoms else []
        sites_by_id = {entry.id: cell.sites for entry, cell in zip(with_atoms, cells, strict=True)}
        for entry in batch:
            sites = sites_by_id.get(entry.id)
            item = serialise.serialise_entry(entry) | {
                "database_identity": identity,
                "sites": json_and_csv.sites_to_json(sites) if sites else None,
            }
            if full:
                item["full_sites"] = _load_full_sites(database, entry)
            yield item


def stream_csv_with_atoms(items: Iterable[Json], max_sites: int) -> Iterator[str]:
    """Yield the CSV text of the objects that `serialise_with_atoms` produces.

    The table has enough site columns for an entry with `max_sites` sites.
    """
    site_columns = json_and_csv.list_site_columns(max_sites)
    fields = (*serialise.ENTRY_CSV_FIELDS, "database_identity", *site_columns)
    rows = (item | json_and_csv.sites_to_columns(item["sites"], site_columns) for item in items)
    return serialise.stream_csv(fields, rows)
