"""The storage of atoms in a database, on SQLite and on PostgreSQL."""

import numpy as np
import pytest

from cellindex import Database, upgrade
from cellindex.analysis import structure_folding

from ..release.databases import RELEASES, restore_database
from ..structures import random_model, redescribe_model, write_models
from ..support import grouped, names, sql

MODEL = random_model(np.random.default_rng(1))
SITE_COUNT = len(MODEL.elements)
#: SQL statements that each damage the stored atoms in one way.
DAMAGE = {
    "truncated sites": "UPDATE structures SET sites = substr(sites, 1, 20) WHERE entry_id = 1",
    "sites of another entry": (
        "UPDATE structures SET sites = (SELECT sites FROM structures WHERE entry_id = 2) "
        "WHERE entry_id = 1"
    ),
    "truncated summary": "UPDATE structures SET summary = substr(summary, 1, 9) WHERE entry_id = 1",
    "missing row": "DELETE FROM structures WHERE entry_id = 1",
    "wrong count": "UPDATE entries SET atoms = 3 WHERE id = 1",
    "missing centring": "UPDATE entries SET atoms_centring = NULL WHERE id = 2",
}


def describe_missing_atoms(count):
    return f"{count} entries were ingested without atoms"


@pytest.fixture
def two_copies(tmp_path):
    """A CIF file with the model as block a, and a doubled cell of it as block b."""
    doubled = redescribe_model(np.random.default_rng(2), MODEL, index=2)
    return write_models(tmp_path / "copies.cif", {"a": MODEL, "b": doubled})


def test_searches_by_atoms_warn_about_entries_ingested_without_atoms(any_db, two_copies, caplog):
    any_db.ingest(two_copies, atoms=False)

    matches = any_db.query(MODEL.structure(), atoms=True)
    groups = any_db.duplicates(atoms=True)

    assert names(matches) == []
    assert groups == []
    assert describe_missing_atoms(2) in matches.notes[-1]
    assert matches.notes[-1] in caplog.text


def test_second_ingest_adds_the_atoms_and_keeps_the_ids(any_db, two_copies):
    any_db.ingest(two_copies, atoms=False)
    ids = [entry.id for entry in any_db.export()]

    any_db.ingest(two_copies)

    entries = list(any_db.export())
    matches = any_db.query(MODEL.structure(), atoms=True)
    assert [entry.id for entry in entries] == ids
    assert [entry.atoms for entry in entries] == [SITE_COUNT, SITE_COUNT]
    assert sorted(names(matches)) == ["a", "b"]
    assert matches.notes == ()


def test_ingest_without_atoms_keeps_the_atoms_already_stored(any_db, two_copies):
    any_db.ingest(two_copies)

    any_db.ingest(two_copies, atoms=False)

    assert grouped(any_db.duplicates(atoms=True)) == [["a", "b"]]


def test_database_of_the_first_release_warns_that_it_has_no_atoms(address, caplog):
    with Database(restore_database(RELEASES[0], address)) as database:
        warning = describe_missing_atoms(database.info().entries)

        matches = database.query(MODEL.structure(), atoms=True)
        caplog.clear()
        groups = database.duplicates(atoms=True)

        assert warning in matches.notes[-1]
        assert groups == []
        assert warning in caplog.text
        assert database.info().schema == "0001"


def test_upgraded_database_stores_atoms_and_still_warns_about_old_entries(address, two_copies):
    with Database(restore_database(RELEASES[0], address)) as database:
        warning = describe_missing_atoms(database.info().entries)
        database.query(MODEL.structure(), atoms=True)  # Use the database in its old format first.
        upgrade(address)
        database.ingest(two_copies)

        matches = database.query(MODEL.structure(), atoms=True)

        assert sorted(names(matches)) == ["a", "b"]
        assert warning in matches.notes[-1]


@pytest.mark.parametrize("damage", DAMAGE)
def test_check_finds_damaged_atoms_and_a_new_ingest_restores_them(address, two_copies, damage):
    with Database(address) as database:
        database.ingest(two_copies)
        entries = list(database.export())
    sql(address, DAMAGE[damage])

    with Database(address) as database:
        report = database.check()
        database.check(repair=True)
        database.ingest(two_copies)

        assert "atoms" in str(report.problems)
        assert database.check().problems == ()
        assert list(database.export()) == entries
        assert grouped(database.duplicates(atoms=True)) == [["a", "b"]]


def test_atoms_are_stored_up_to_the_site_limit(db, tmp_path, monkeypatch):
    monkeypatch.setattr(structure_folding, "MAX_SITES", SITE_COUNT)

    report = db.ingest(write_models(tmp_path / "one.cif", {"a": MODEL}), workers=1)

    assert [entry.atoms for entry in db.export()] == [SITE_COUNT]
    assert "only the cell is kept" not in str(report.warnings)


def test_only_the_cell_is_stored_beyond_the_site_limit(db, tmp_path, monkeypatch):
    monkeypatch.setattr(structure_folding, "MAX_SITES", SITE_COUNT - 1)

    report = db.ingest(write_models(tmp_path / "one.cif", {"a": MODEL}), workers=1)

    assert [entry.atoms for entry in db.export()] == [None]
    assert "only the cell is kept" in str(report.warnings)
