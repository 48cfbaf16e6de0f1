"""The databases that releases wrote, and fresh copies of them."""

import gzip
import json
from pathlib import Path

FROZEN = Path(__file__).parent / "frozen"
SOURCES = Path(__file__).parent / "sources"
#: The commits that were released, oldest first. Each has a folder in FROZEN.
RELEASES = ("b538df0", "6ecb63a")
#: Where the sources lay when they were ingested.
LAB = Path("/srv/lab")
#: The sources in the order of ingest, with their keywords. export.json is an export of partner.csv.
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
#: Removed afterwards: an entry in the middle, and the one with the highest id.
REMOVED = ("mistake", "withdrawn")


def stores_atoms(release):
    """Return whether a release stored and compared atoms. The first release did not."""
    return release != RELEASES[0]


def recorded(release, name):
    return json.loads((FROZEN / release / f"{name}.json").read_text(encoding="utf-8"))


def restore(release, address):
    """Put a copy of a release's database in an empty place, without the help of cellindex."""
    if str(address).startswith("postgresql://"):
        import psycopg

        with psycopg.connect(address) as connection:
            connection.execute((FROZEN / release / "postgres.sql").read_text(encoding="utf-8"))
    else:
        Path(address).write_bytes(gzip.decompress((FROZEN / release / "sqlite.gz").read_bytes()))
    return address


def answers(database, release):
    """What a database holds and answers, as JSON."""
    fields = ("id", "name", "collection", "source", "cell", "centring", "space_group", "formula")
    fields += ("reduced_cell", "volume", "bravais", "metadata", "url")
    entries, info = list(database.export()), database.info()
    found = {
        "entries": [{field: getattr(entry, field) for field in fields} for entry in entries],
        "info": {
            field: getattr(info, field)
            for field in ("entries", "sources", "collections", "bravais")
        },
        "queries": {
            entry.name: [match.entry.id for match in database.query(entry, "5%")]
            for entry in entries
        },
        "duplicates": [
            [member.entry.id for member in group.entries] for group in database.duplicates()
        ],
    }
    if stores_atoms(release):
        found["atoms"] = _answers_on_atoms(database, entries)
    return json.loads(json.dumps(found, default=dict))


def _answers_on_atoms(database, entries):
    """Return the stored sites of each entry that has any, and the entries with the same structure."""
    entries = [entry for entry in entries if entry.atoms]
    found = {}
    for entry, cell in zip(entries, database.with_atoms(entries), strict=True):
        found[entry.name] = {
            "count": entry.atoms,
            "elements": list(cell.sites.elements),
            "positions": [round(float(value), 5) for value in cell.sites.positions],
            "occupancies": [round(float(value), 5) for value in cell.sites.occupancies],
            "same": sorted(match.entry.id for match in database.query(cell, atoms=True)),
        }
    return found
