"""The frozen database of each release: how it was made, how to restore it, and what it answers."""

import gzip
import json
from pathlib import Path

FROZEN = Path(__file__).parent / "frozen"
SOURCES = Path(__file__).parent / "sources"
#: The commits that were released, oldest first. Each has a folder in FROZEN.
RELEASES = ("b538df0", "6ecb63a")
#: The folder that held a copy of SOURCES when they were ingested.
ORIGINAL_FOLDER = Path("/srv/lab")
#: The sources in the order of ingest, each with its options for `Database.ingest`. export.json is
#: an export of partner.csv.
_CELL_SOURCES = {
    "rutile.cif": {"collection": "oxides"},
    "cells.csv": {},
    "packed.zip": {"collection": "minerals"},
    "nanometres.csv": {
        "collection": "films",
        "columns": "name=Sample,a=Len1,b=Len2,c=Len3,alpha=Ang1,beta=Ang2,gamma=Ang3,unit=nm",
    },
    "export.json": {},
}
_ATOM_SOURCES = {
    "turned.cif": {"collection": "structures"},
    "doubled.vasp": {"collection": "structures"},
    "brucite.cif": {"collection": "structures"},
    "iron.vasp": {"collection": "structures", "atoms": False},
}
#: The sources that each release ingested.
INGESTS = {"b538df0": _CELL_SOURCES, "6ecb63a": _ATOM_SOURCES | _CELL_SOURCES}
#: The entries that were removed after the ingest: one in the middle, and that with the highest id.
REMOVED = ("mistake", "withdrawn")
_ENTRY_FIELDS = ("id", "name", "collection", "source", "cell", "centring", "space_group", "formula")
_ENTRY_FIELDS += ("reduced_cell", "volume", "bravais", "metadata", "url")
_INFO_FIELDS = ("entries", "sources", "collections", "bravais")


def stores_atoms(release):
    """Return whether a release stored and compared atoms. The first release did not."""
    return release != RELEASES[0]


def load_frozen(release, name):
    """Return the content of one of a release's frozen JSON files."""
    return json.loads((FROZEN / release / f"{name}.json").read_text(encoding="utf-8"))


def restore_database(release, address):
    """Copy a release's database to an unused address, without cellindex. Return the address."""
    if str(address).startswith("postgresql://"):
        import psycopg

        with psycopg.connect(address) as connection:
            connection.execute((FROZEN / release / "postgres.sql").read_text(encoding="utf-8"))
    else:
        Path(address).write_bytes(gzip.decompress((FROZEN / release / "sqlite.gz").read_bytes()))
    return address


def describe_database(database, release):
    """Return a database's entries, counts, query results and duplicate groups, as JSON values."""
    entries = list(database.export())
    info = database.info()
    description = {
        "entries": [{field: getattr(entry, field) for field in _ENTRY_FIELDS} for entry in entries],
        "info": {field: getattr(info, field) for field in _INFO_FIELDS},
        "queries": {entry.name: _list_ids(database.query(entry, "5%")) for entry in entries},
        "duplicates": [_list_ids(group.entries) for group in database.duplicates()],
    }
    if stores_atoms(release):
        description["atoms"] = _describe_atoms(database, entries)
    # The round trip turns tuples into lists and mappings into dicts, as in the frozen file.
    return json.loads(json.dumps(description, default=dict))


def _list_ids(matches):
    return [match.entry.id for match in matches]


def _describe_atoms(database, entries):
    """Return the sites of each entry that has any, and the ids of entries with that structure."""
    entries = [entry for entry in entries if entry.atoms]
    description = {}
    for entry, cell in zip(entries, database.with_atoms(entries), strict=True):
        description[entry.name] = {
            "count": entry.atoms,
            "elements": list(cell.sites.elements),
            "positions": [round(float(value), 5) for value in cell.sites.positions],
            "occupancies": [round(float(value), 5) for value in cell.sites.occupancies],
            "same": sorted(_list_ids(database.query(cell, atoms=True))),
        }
    return description
