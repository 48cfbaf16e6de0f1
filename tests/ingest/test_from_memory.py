"""`Database.add` stores cells and structures from memory, once each."""

import gemmi
import numpy as np
import pytest
from ase.build import bulk, molecule
from pymatgen.core import Lattice
from pymatgen.core import Structure as PymatgenStructure

from cellindex import Cell, InputError, Structure

from ..support import CUBE, EXAMPLES, names

POSITIONS = [[0, 0, 0], [0.5, 0.5, 0.5]]
SALT = Structure("5.64 5.64 5.64 90 90 90 Fm-3m", ["Na", "Cl"], POSITIONS)
COPPER = bulk("Cu")


def test_each_kind_of_structure_is_stored_with_its_atoms(any_db):
    structures = {
        "salt": SALT,
        "copper": COPPER,
        "caesium chloride": PymatgenStructure(Lattice.cubic(4.12), ["Cs", "Cl"], POSITIONS),
        "rutile": gemmi.read_small_structure(str(EXAMPLES / "rutile" / "rutile.cif")),
    }

    report = any_db.add(structures.values(), names=structures, collection="mine")

    assert report.added == 4
    assert report.warnings == ()
    for name, structure in structures.items():
        matches = any_db.query(structure, atoms=True, collection="mine")
        assert names(matches) == [name]
    assert any_db.check().problems == ()


@pytest.mark.parametrize(
    "value", [COPPER, SALT, Cell(*CUBE), CUBE, np.array(CUBE), "5 6 100", {"key": SALT}], ids=type
)
def test_single_value_needs_no_list(db, value):
    assert db.add(value).added == 1


def test_overlapping_additions_store_each_structure_once(any_db):
    any_db.add([SALT, COPPER])
    before = list(any_db.export())

    report = any_db.add([bulk("Al"), COPPER.copy(), SALT])

    assert report.added == 1
    assert report.unchanged == 2
    assert list(any_db.export())[:2] == before


def test_structure_with_an_earlier_name_replaces_nothing(db):
    db.add([SALT], names=["candidate"])
    db.add([COPPER], names=["candidate"])

    assert [entry.name for entry in db.export()] == ["candidate", "candidate"]


def test_equal_structures_in_one_call_are_separate_entries(db):
    db.add([COPPER, COPPER])
    db.add([COPPER, COPPER])

    assert len({entry.name for entry in db.export()}) == db.info().entries == 2


def test_new_properties_update_the_entry(db):
    copper = COPPER.copy()
    db.add(copper)
    (before,) = db.export()
    copper.info |= {"energy": np.float32(-3.5), "stress": np.zeros(6), "gap": float("nan")}

    report = db.add(copper)

    (after,) = db.export()
    assert report.replaced == 1
    assert after.id == before.id
    assert after.metadata == {"energy": -3.5}


def test_molecule_is_skipped_and_does_not_stop_the_others(db):
    report = db.add([molecule("H2O"), COPPER])

    assert report.added == 1
    assert [notice.record for notice in report.skipped] == ["structures[0]"]


def test_duplicates_can_be_left_out(db):
    db.add(COPPER, "first")

    report = db.add([COPPER, SALT], ["second", "salt"], skip_duplicates=True)

    assert report.added == 1
    assert "first" in report.skipped[0].reason


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([SALT, None],), r"structures\[1\]"),
        (([SALT, COPPER], ["one"]), "number of names is 1"),
        (([SALT, EXAMPLES],), "use db.ingest"),
        ((str(EXAMPLES),), "use db.ingest"),
    ],
)
def test_wrong_argument_stores_nothing(db, arguments, message):
    with pytest.raises(InputError, match=message):
        db.add(*arguments)

    assert db.info().entries == 0


@pytest.mark.parametrize("value", [[COPPER], COPPER, SALT, Cell(*CUBE), [CUBE]], ids=type)
def test_ingest_of_objects_names_add(db, value):
    with pytest.raises(InputError, match=r"use db\.add"):
        db.ingest(value)
