"""Is this structure new? And the two lattices of an entry whose atoms repeat within its cell."""

import numpy as np
import pytest

from cellindex import Database, InputError

from ..lattices import metric
from ..structures import write_models
from ..support import names, sql
from .test_duplicates_by_atoms import SEEDS, one_lattice, scanned, varied_models

SALT = """salt
5.64
1 0 0
0 1 0
0 0 1
Na Cl
4 4
Direct
0 0 0
0 .5 .5
.5 0 .5
.5 .5 0
.5 .5 .5
.5 0 0
0 .5 0
0 0 .5
"""
CUBE = (5.64, 5.64, 5.64, 90, 90, 90)
AS_P, AS_F = (f"5.64 5.64 5.64 90 90 90 {centring}" for centring in "PF")


@pytest.mark.parametrize("seed", SEEDS)
def test_a_query_equals_a_scan(db, tmp_path, seed):
    models = varied_models(seed + 100)
    db.ingest(write_models(tmp_path / "all.cif", models))
    expected = scanned(models)
    for name, each in models.items():
        partners = {
            other: d
            for pair, d in expected.items()
            if name in pair
            for other in pair
            if other != name
        }
        found = db.query(each.structure(), atoms=True, limit=0)
        assert {m.entry.name: m.displacement for m in found} == pytest.approx(
            {name: 0, **partners}, abs=1e-3
        )
        for match in found:
            stretches = np.linalg.eigvals(
                np.linalg.solve(metric(match.aligned_cell), each.axes @ each.axes.T)
            )
            assert np.linalg.norm(np.log(stretches.real)) / 2 == pytest.approx(
                match.strain, abs=1e-6
            )


def test_what_cannot_be_judged_is_said(db, tmp_path):
    models = one_lattice()
    db.ingest(write_models(tmp_path / "all.cif", models))
    found = db.query(models["given"].structure(), atoms=True)
    assert (sorted(names(found)), found.undecided) == (["copy", "given"], 1)
    assert "No verdict on 1 entry" in found.notes[0]
    with pytest.raises(InputError, match="has no atoms"):
        db.query(AS_P, atoms=True)
    with pytest.raises(InputError, match="under 75% occupied"):
        db.query(models["vague"].structure(), atoms=True)


def test_a_plain_query_never_reads_the_atoms(address, tmp_path):
    (path := tmp_path / "salt.vasp").write_text(SALT)
    with Database(address) as database:
        database.ingest(path)
    sql(
        address,
        "ALTER TABLE structures RENAME COLUMN sites TO gone",
        "ALTER TABLE structures RENAME summary TO lost",
    )
    with Database(address) as database:
        assert [len(database.query(cell)) for cell in (AS_P, AS_F)] == [1, 1]
        assert len(database.query(AS_F, nearest=3)) == len(database.query_batch([CUBE]).ids) == 1


def lattices(database, cell, **options):
    return [match.lattice for match in database.query(cell, **options)]


def test_a_conventional_cell_is_found_under_both_lattices_once(any_db, tmp_path):
    (path := tmp_path / "salt.vasp").write_text(SALT)
    any_db.ingest(path)
    (entry,) = any_db.export()
    assert (entry.centring, entry.atoms) == ("P", 2)
    for options in (
        {},
        {"nearest": 5},
        {"supercells": 4},
        {"length_tolerance": "1%", "angle_tolerance": 1},
    ):
        assert lattices(any_db, AS_P, **options) == ["written"], options
        assert len(any_db.query(AS_F, **options)) == any_db.query(AS_F, **options).total == 1, (
            options
        )
    assert lattices(any_db, AS_F) == lattices(any_db, AS_F, nearest=5) == ["atoms"]
    batch = any_db.query_batch([CUBE, CUBE], centring=["P", "F"])
    assert (batch.ids.tolist(), batch.by_atoms.tolist()) == ([entry.id, entry.id], [False, True])

    path.write_text(SALT.replace("0 0 .5\n", "0 .1 .5\n"))
    any_db.ingest(path)
    assert (lattices(any_db, AS_P), lattices(any_db, AS_F)) == (["written"], [])
    path.write_text(SALT)
    any_db.ingest(path)
    assert lattices(any_db, AS_F) == ["atoms"]
    any_db.remove(entry.name)
    assert (
        lattices(any_db, AS_P) == lattices(any_db, AS_F) == lattices(any_db, AS_F, nearest=5) == []
    )
    assert any_db.check().problems == ()
