"""Ingesting into a released database upgrades it, and reads its sources again without loss."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

from cellindex import Database, StoreError, upgrade
from cellindex.crystal.sites import binary

from ..support import EXAMPLES, sql
from .databases import INGESTS, ORIGINAL_FOLDER, REMOVED, SOURCES

#: Runs a test only for the release that wrote database format 0001.
first_release_only = pytest.mark.parametrize("release", ["b538df0"])
NANOMETRE_TABLE = "name,a,b,c,alpha,beta,gamma,sg\nx,0.5,0.5,0.5,90,90,90,P1\n"


def compute_source_key(collection, location):
    """Return the value of the column `sources.key`, as the releases computed it."""
    return hashlib.sha256(json.dumps([collection, str(location)]).encode()).hexdigest()[:40]


def rewrite_sources_as_format_0001(database, path, columns):
    """Make the stored source look as the first release left it.

    That release did not record the read options. It only included them in the content's digest.
    """
    options = (columns, None)  # The second item is the encoding.
    digest = hashlib.sha256(repr(options).encode() + path.read_bytes()).hexdigest()
    sql(
        database.info().location,
        f"UPDATE sources SET reader = NULL, options = NULL, signature = NULL, digest = '{digest}'",
    )


def map_ids_to_cells(entries):
    return {entry.id: (entry.name, entry.cell) for entry in entries}


@pytest.fixture
def source_folder(release, released_address, tmp_path):
    """A copy of the release's sources. The released database is edited to refer to this copy."""
    folder = shutil.copytree(SOURCES, tmp_path.resolve() / "lab")
    for source_id, old_location in sql(released_address, "SELECT id, location FROM sources"):
        file_name = Path(old_location.partition("!")[0]).name  # "!" precedes an archive's member.
        collection = INGESTS[release][file_name].get("collection", "default")
        location = old_location.replace(str(ORIGINAL_FOLDER), str(folder))
        key = compute_source_key(collection, location)
        sql(
            released_address,
            f"UPDATE sources SET location = '{location}', key = '{key}' WHERE id = {source_id}",
        )
    if released_address.startswith("postgresql"):
        upgrade(released_address)
    return folder


@first_release_only
@pytest.mark.parametrize("address", ["sqlite"], indirect=True)
def test_first_write_upgrades_sqlite_and_keeps_a_backup(released_address):
    with Database(released_address) as database, Database(released_address) as reader:
        old_entries = list(reader.export())
        assert reader.info().schema == "0001"

        database.ingest(EXAMPLES)

        assert reader.info().schema == "0003"
        assert list(reader.export())[: len(old_entries)] == old_entries
    (backup,) = Path(released_address).parent.glob("*.backup")
    assert sql(str(backup), "SELECT version_num FROM alembic_version") == [("0001",)]


@first_release_only
@pytest.mark.parametrize("address", ["postgres"], indirect=True)
def test_first_write_to_postgres_requires_an_explicit_upgrade(released_address):
    with Database(released_address) as database, Database(released_address) as reader:
        old_entries = list(reader.export())
        assert reader.info().schema == "0001"

        with pytest.raises(StoreError, match="run 'cellindex upgrade'"):
            database.ingest(EXAMPLES)
        upgrade(released_address)
        database.ingest(EXAMPLES)

        assert reader.info().schema == "0003"
        assert list(reader.export())[: len(old_entries)] == old_entries


@first_release_only
def test_sources_are_read_again_once_and_entries_keep_their_ids(
    release, released_address, source_folder
):
    with Database(released_address) as database:
        before = map_ids_to_cells(database.export())

        for name, options in INGESTS[release].items():
            first_report = database.ingest(source_folder / name, **options)
            second_report = database.ingest(source_folder / name, **options)

            assert first_report.added == 0
            assert first_report.unchanged == 0
            assert first_report.replaced > 0
            assert second_report.replaced == 0

        after = map_ids_to_cells(entry for entry in database.export() if entry.name not in REMOVED)
        assert after == before
        assert database.check().problems == ()


@first_release_only
def test_reading_the_sources_again_adds_their_atoms(release, released_address, source_folder):
    with Database(released_address) as database:
        (before,) = database.export(collection="oxides")

        for name, options in INGESTS[release].items():
            database.ingest(source_folder / name, **options)

        (after,) = database.export(collection="oxides")
        matches = database.query(database.with_atoms([after])[0], atoms=True)

    assert before.atoms is None
    assert after.atoms == 6
    assert after.id == before.id
    assert before.id in [match.entry.id for match in matches]
    assert "ingested without atoms" not in str(matches.notes)


def test_reading_the_sources_again_adds_their_full_sites(release, released_address, source_folder):
    with Database(released_address) as database:
        (rutile,) = database.export(collection="oxides")
        ids_with_atoms = {entry.id for entry in database.export() if entry.atoms}

        for name, options in INGESTS[release].items():
            database.ingest(source_folder / name, **options)

    rows = sql(released_address, "SELECT entry_id, full_sites FROM structures")
    sites = {entry_id: binary.from_bytes(data) for entry_id, data in rows}
    assert ids_with_atoms <= sites.keys()
    assert sites[rutile.id].elements == ["Ti", "O"]
    assert len(sites[rutile.id].operators) == 16


@pytest.mark.parametrize(
    ("columns", "replaced", "asks_for_columns"),
    [((("unit", "nm"),), 1, False), ((("a", "2"), ("unit", "nm")), 0, True)],
    ids=["options can be guessed", "options cannot be guessed"],
)
def test_unrecorded_read_options_are_not_undone(db, tmp_path, columns, replaced, asks_for_columns):
    path = tmp_path / "t.csv"
    path.write_text(NANOMETRE_TABLE)
    db.ingest(path, columns=dict(columns))
    rewrite_sources_as_format_0001(db, path, columns)

    report = db.ingest(tmp_path)

    assert [entry.cell[0] for entry in db.export()] == [5]
    assert report.replaced == replaced
    assert ("--columns" in str(report.skipped)) == asks_for_columns


def test_entries_are_removed_only_if_an_old_reader_misread_the_same_content(db, tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("5 5 5 90 90 90\n")
    db.ingest(path)

    # The file has changed and holds no cell, so it may be damaged.
    path.write_text("no cell here\n")
    report = db.ingest(path)
    assert report.warnings[0].cause == "earlier entries are kept"
    assert db.info().entries == 1

    # The first release made the entry from this very content, so it was never a cell.
    rewrite_sources_as_format_0001(db, path, columns=())
    report = db.ingest(path)
    assert report.warnings[0].cause == "earlier entries are removed"
    assert db.info().entries == 0
