"""Entries with their atoms, as JSON and CSV that ingest again."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from ..crystal.sites import export
from . import serialise
from .serialise import Json

if TYPE_CHECKING:
    from ..crystal.entry import Entry
    from ..database import Database

#: A page ends at this many entries or sites, which bounds the memory of an export.
_PAGE_ENTRIES, _PAGE_SITES = 1000, 50_000


def _pages(entries: "Iterable[Entry]") -> "Iterator[list[Entry]]":
    page, sites = [], 0
    for entry in entries:
        page.append(entry)
        sites += entry.atoms or 0
        if len(page) == _PAGE_ENTRIES or sites >= _PAGE_SITES:
            yield page
            page, sites = [], 0
    yield page


def entries_json(database: "Database", entries: "Iterable[Entry]") -> Iterator[Json]:
    """Each entry's JSON with its `sites`, which are null if it has no atoms, and the database's identity."""
    identity = database.identity()
    for page in _pages(entries):
        having = [entry for entry in page if entry.atoms]
        cells = database.with_atoms(having) if having else []
        sites = {entry.id: cell.sites for entry, cell in zip(having, cells, strict=True)}
        for entry in page:
            own = sites.get(entry.id)
            yield serialise.entry_json(entry) | {
                "database_identity": identity,
                "sites": export.as_object(own) if own else None,
            }


def entries_csv(items: Iterable[Json], most_sites: int) -> Iterator[str]:
    """What `entries_json` gives, with columns enough for an entry of `most_sites`."""
    names = export.column_names(most_sites)
    rows = (item | export.as_columns(item["sites"], names) for item in items)
    return serialise.csv_lines((*serialise.ENTRY, "database_identity", *names), rows)
