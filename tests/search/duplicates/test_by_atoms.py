"""Duplicates that have the same structure."""

import numpy as np
import pytest

from ...structures import make_model, random_model, redescribe_model, write_models
from ...support import grouped, names
from ..support import (
    SEEDS,
    compare_all_pairs,
    connect_pairs,
    make_models_on_one_lattice,
    make_near_copies,
)


def collect_displacements(pairs):
    """Return the displacement of each pair by its sorted names, and check that none is repeated."""
    displacements = {}
    for pair in pairs:
        key = tuple(sorted((pair.first.name, pair.second.name)))
        assert key not in displacements
        displacements[key] = pair.displacement
    return displacements


@pytest.fixture(scope="module", params=SEEDS)
def models(request):
    return make_near_copies(request.param)


@pytest.fixture(scope="module", params=[False, True])
def ignore_formula(request):
    return request.param


@pytest.fixture(scope="module")
def expected(models, ignore_formula):
    """The displacement of each pair of `models` that has the same structure."""
    return compare_all_pairs(models, ignore_elements=ignore_formula)


def test_pairs_and_groups_agree_with_comparing_all_pairs(
    db, tmp_path, models, expected, ignore_formula
):
    db.ingest(write_models(tmp_path / "all.cif", models))

    pairs = list(db.duplicate_pairs(atoms=True, ignore_formula=ignore_formula))
    groups = db.duplicates(atoms=True, ignore_formula=ignore_formula)

    assert 15 < len(expected) < 135
    assert collect_displacements(pairs) == pytest.approx(expected, abs=2e-3)
    assert grouped(groups) == connect_pairs(expected)


def test_against_keeps_the_pairs_across_collections(db, tmp_path, models, expected, ignore_formula):
    new = {name: models[name] for name in list(models)[::3]}
    old = {name: models[name] for name in models if name not in new}
    db.ingest(write_models(tmp_path / "new.cif", new), collection="new")
    db.ingest(write_models(tmp_path / "old.cif", old))

    pairs = list(db.duplicate_pairs(against="new", atoms=True, ignore_formula=ignore_formula))
    groups = db.duplicates(against="new", atoms=True, ignore_formula=ignore_formula)

    across = {(a, b) for a, b in expected if (a in new) != (b in new)}
    assert set(collect_displacements(pairs)) == across
    assert grouped(groups) == connect_pairs(across)


def test_groups_do_not_depend_on_the_order_of_ingest(
    db, tmp_path, models, expected, ignore_formula
):
    db.ingest(write_models(tmp_path / "reversed.cif", dict(reversed(models.items()))))

    groups = db.duplicates(atoms=True, ignore_formula=ignore_formula)

    assert grouped(groups) == connect_pairs(expected)


def test_ignore_formula_links_isotypes_and_names_the_exchanged_elements(db, tmp_path):
    rng = np.random.default_rng(1)
    original = random_model(rng)
    with_zirconium = np.where(original.elements == "Ti", "Zr", original.elements)
    models = {
        "doubled": redescribe_model(rng, original, 2, 0.1),
        "substituted": original._replace(elements=with_zirconium),
    }
    db.ingest(write_models(tmp_path / "both.cif", models))

    (pair,) = db.duplicate_pairs(atoms=True, ignore_formula=True)
    (group,) = db.duplicates(atoms=True, ignore_formula=True)

    assert pair.first.name == "doubled"
    assert pair.exchanged == (("Ti", "Zr"),)
    assert [member.exchanged for member in group.entries] == [(), (("Ti", "Zr"),)]
    assert db.duplicates(atoms=True) == []


def test_many_noisy_copies_are_one_group(db, tmp_path):
    rng = np.random.default_rng(2)
    original = random_model(rng)
    copies = {f"c{n}": redescribe_model(rng, original, 1, 0.07, 0.01) for n in range(400)}
    db.ingest(write_models(tmp_path / "copies.cif", copies))

    (group,) = db.duplicates(atoms=True)

    assert len(group.entries) == 400
    assert all(0 < member.displacement < 0.3 for member in group.entries[1:])


def test_a_scan_by_lattice_marks_each_member_as_same_different_or_unknown(db, tmp_path):
    db.ingest(write_models(tmp_path / "all.cif", make_models_on_one_lattice()))

    (group,) = db.duplicates()

    assert {member.entry.name: member.structure for member in group.entries} == {
        "original": "same",
        "copy": "same",
        "different": "different",
        "disordered": None,
    }


def test_a_scan_by_atoms_reports_the_entries_that_it_cannot_compare(db, tmp_path, caplog):
    db.ingest(write_models(tmp_path / "all.cif", make_models_on_one_lattice()))

    groups = db.duplicates(atoms=True)

    assert grouped(groups) == [["copy", "original"]]
    assert "No verdict on 1 entry" in caplog.text


def test_perovskites_with_swapped_cations_share_a_lattice_but_not_a_structure(db, tmp_path):
    positions = [[0, 0, 0], [0.5, 0.5, 0.5], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]
    models = {
        "KVO3": make_model(4 * np.eye(3), "K V O O O", positions),
        "VKO3": make_model(4 * np.eye(3), "V K O O O", positions),
    }

    db.ingest(write_models(tmp_path / "both.cif", models))

    assert grouped(db.duplicates()) == [["KVO3", "VKO3"]]
    assert db.duplicates(atoms=True) == []
    assert names(db.query(models["KVO3"].structure(), atoms=True)) == ["KVO3"]
