"""Queries by structure, and queries by cell for an entry whose atoms repeat within its cell."""

import numpy as np
import pytest

from cellindex import Database, InputError

from ..lattices import cell_to_metric
from ..structures import write_models
from ..support import fresh_address, names, sql
from .support import SEEDS, compare_all_pairs, make_models_on_one_lattice, make_near_copies

#: Rock salt in its conventional cell. A POSCAR declares no centring, but the atoms are F-centred.
SALT_POSCAR = """salt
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
SALT_CELL = (5.64, 5.64, 5.64, 90, 90, 90)
SALT_P = "5.64 5.64 5.64 90 90 90 P"
SALT_F = "5.64 5.64 5.64 90 90 90 F"


def measure_strain(cell, axes):
    squared_stretches = np.linalg.eigvals(np.linalg.solve(cell_to_metric(cell), axes @ axes.T))
    return np.linalg.norm(np.log(squared_stretches.real)) / 2


@pytest.mark.parametrize("seed", SEEDS)
def test_a_structure_query_agrees_with_comparing_all_pairs(db, tmp_path, seed):
    # A model's file declares a formula that leaves out its occupancies.
    models = {
        name: model._replace(occupancies=np.ones(len(model.elements)))
        for name, model in make_near_copies(seed + 100).items()
    }
    db.ingest(write_models(tmp_path / "all.cif", models))
    expected = {name: {name: 0} for name in models}
    for (first, second), displacement in compare_all_pairs(models).items():
        expected[first][second] = displacement
        expected[second][first] = displacement

    for name, model in models.items():
        matches = db.query(model.structure(), atoms=True, limit=0)

        displacements = {match.entry.name: match.displacement for match in matches}
        assert displacements == pytest.approx(expected[name], abs=1e-3)
        for match in matches:
            strain = measure_strain(match.aligned_cell, model.axes)
            assert match.strain == pytest.approx(strain, abs=1e-6)


def test_a_disordered_entry_is_counted_as_undecided(db, tmp_path):
    models = make_models_on_one_lattice()
    db.ingest(write_models(tmp_path / "all.cif", models))

    matches = db.query(models["original"].structure(), atoms=True)

    assert sorted(names(matches)) == ["copy", "original"]
    assert matches.undecided == 1
    assert "No verdict on 1 entry" in matches.notes[0]


def test_a_query_without_atoms_is_rejected(examples_db):
    with pytest.raises(InputError, match="has no atoms"):
        examples_db.query(SALT_P, atoms=True)


def test_a_disordered_query_is_rejected(examples_db):
    disordered = make_models_on_one_lattice()["disordered"].structure()

    with pytest.raises(InputError, match="under 75% occupied"):
        examples_db.query(disordered, atoms=True)


def ingest_poscar(database, folder, text=SALT_POSCAR):
    path = folder / "salt.vasp"
    path.write_text(text)
    database.ingest(path)


def find_lattices(database, cell, **options):
    return [match.lattice for match in database.query(cell, **options)]


def test_a_query_by_cell_never_reads_the_atoms(address, tmp_path):
    with Database(address) as database:
        ingest_poscar(database, tmp_path)
    sql(
        address,
        "ALTER TABLE structures RENAME COLUMN sites TO gone",
        "ALTER TABLE structures RENAME summary TO lost",
    )

    with Database(address) as database:
        assert len(database.query(SALT_P)) == 1
        assert len(database.query(SALT_F)) == 1
        assert len(database.query(SALT_F, nearest=3)) == 1
        assert len(database.query_batch([SALT_CELL]).ids) == 1


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def salt_db(request, tmp_path_factory):
    with fresh_address(request.param) as address, Database(address) as database:
        ingest_poscar(database, tmp_path_factory.mktemp("salt"))
        yield database


def test_an_entry_keeps_its_written_centring_and_its_folded_atoms(salt_db):
    (entry,) = salt_db.export()

    assert entry.centring == "P"
    assert entry.atoms == 2


@pytest.mark.parametrize(
    "options",
    [{}, {"nearest": 5}, {"supercells": 4}, {"length_tolerance": "1%", "angle_tolerance": 1}],
)
def test_an_entry_is_found_once_from_either_of_its_lattices(salt_db, options):
    from_written = find_lattices(salt_db, SALT_P, **options)
    from_folded = salt_db.query(SALT_F, **options)

    assert from_written == ["written"]
    assert len(from_folded) == 1
    assert from_folded.total == 1


@pytest.mark.parametrize("options", [{}, {"nearest": 5}])
def test_a_match_on_the_lattice_of_the_atoms_is_marked(salt_db, options):
    lattices = find_lattices(salt_db, SALT_F, **options)

    assert lattices == ["atoms"]


def test_a_batch_marks_a_match_on_the_lattice_of_the_atoms(salt_db):
    (entry,) = salt_db.export()

    batch = salt_db.query_batch([SALT_CELL, SALT_CELL], centring=["P", "F"])

    assert batch.ids.tolist() == [entry.id, entry.id]
    assert batch.by_atoms.tolist() == [False, True]


def test_the_index_follows_the_lattice_of_the_atoms_through_edits_and_removal(any_db, tmp_path):
    ingest_poscar(any_db, tmp_path)
    assert find_lattices(any_db, SALT_F) == ["atoms"]

    with_displaced_atom = SALT_POSCAR.replace("0 0 .5\n", "0 .1 .5\n")
    ingest_poscar(any_db, tmp_path, with_displaced_atom)
    assert find_lattices(any_db, SALT_P) == ["written"]
    assert find_lattices(any_db, SALT_F) == []

    ingest_poscar(any_db, tmp_path)
    assert find_lattices(any_db, SALT_F) == ["atoms"]

    (entry,) = any_db.export()
    any_db.remove(entry.name)
    assert find_lattices(any_db, SALT_P) == []
    assert find_lattices(any_db, SALT_F) == []
    assert find_lattices(any_db, SALT_F, nearest=5) == []
    assert any_db.check().problems == ()
