"""The atoms in the database, on both backends."""

import numpy as np
import pytest

from cellindex import Database, upgrade
from cellindex.analysis import folding

from ..release.databases import RELEASES, restore
from ..structures import random_model, rewritten, write_models
from ..support import grouped, names, sql

GIVEN = random_model(np.random.default_rng(1))


@pytest.fixture
def copies(tmp_path):
    return write_models(
        tmp_path / "copies.cif", {"a": GIVEN, "b": rewritten(np.random.default_rng(2), GIVEN, 2)}
    )


def test_a_second_ingest_fills_in_the_atoms(any_db, copies, caplog):
    any_db.ingest(copies, atoms=False)
    ids, found = (
        [entry.id for entry in any_db.export()],
        any_db.query(GIVEN.structure(), atoms=True),
    )
    assert (names(found), any_db.duplicates(atoms=True)) == ([], [])
    assert "atoms of 2 entries were never read" in found.notes[-1]
    assert found.notes[-1] in caplog.text
    any_db.ingest(copies)
    assert [(entry.id, entry.atoms) for entry in any_db.export()] == [(key, 7) for key in ids]
    found = any_db.query(GIVEN.structure(), atoms=True)
    assert (sorted(names(found)), found.notes) == (["a", "b"], ())
    any_db.ingest(copies, atoms=False)
    assert grouped(any_db.duplicates(atoms=True)) == [["a", "b"]]


def test_a_database_of_the_release_says_that_it_has_none(address, copies, caplog):
    with Database(restore(RELEASES[0], address)) as database:
        note = f"atoms of {database.info().entries} entries were never read"
        assert note in database.query(GIVEN.structure(), atoms=True).notes[-1]
        caplog.clear()
        assert (database.duplicates(atoms=True), database.info().schema) == ([], "0001")
        assert note in caplog.text
        upgrade(address)
        database.ingest(copies)
        found = database.query(GIVEN.structure(), atoms=True)
        assert (sorted(names(found)), note in found.notes[-1]) == (["a", "b"], True)


DAMAGE = {
    "cut": "UPDATE structures SET sites = substr(sites, 1, 20) WHERE entry_id = 1",
    "swapped": "UPDATE structures SET sites = (SELECT sites FROM structures WHERE entry_id = 2) WHERE entry_id = 1",
    "summary": "UPDATE structures SET summary = substr(summary, 1, 9) WHERE entry_id = 1",
    "lost": "DELETE FROM structures WHERE entry_id = 1",
    "count": "UPDATE entries SET atoms = 3 WHERE id = 1",
    "lattice": "UPDATE entries SET atoms_centring = NULL WHERE id = 2",
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_check_finds_damaged_atoms_and_an_ingest_mends_them(address, copies, damage):
    with Database(address) as database:
        database.ingest(copies)
        before = list(database.export())
    sql(address, DAMAGE[damage])
    with Database(address) as database:
        assert "atoms" in str(database.check().problems)
        database.check(repair=True)
        database.ingest(copies)
        assert (database.check().problems, list(database.export())) == ((), before)
        assert grouped(database.duplicates(atoms=True)) == [["a", "b"]]


@pytest.mark.parametrize(("limit", "atoms"), [(7, 7), (6, None)])
def test_past_the_site_limit_only_the_cell_is_kept(db, tmp_path, monkeypatch, limit, atoms):
    monkeypatch.setattr(folding, "MAX_SITES", limit)
    report = db.ingest(write_models(tmp_path / "one.cif", {"a": GIVEN}), workers=1)
    assert [entry.atoms for entry in db.export()] == [atoms]
    assert ("only the cell is kept" in str(report.warnings)) == (atoms is None)
