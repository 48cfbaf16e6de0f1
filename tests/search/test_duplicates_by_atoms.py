"""Duplicates on the atoms, against a scan of all pairs."""

import itertools
import os

import numpy as np
import pytest

import cellindex
from cellindex import scratch_database

from ..structures import model, random_model, rewritten, write_models
from ..support import grouped, names

SEEDS = range(int(os.environ.get("CELLINDEX_TEST_ROUNDS", "1")))


def varied_models(seed):
    """Families of near copies, on both sides of each limit. Every third has weak sites, and some another metal."""
    rng, models = np.random.default_rng(seed), {}
    for family, elements in enumerate(("Ti S S", "Ti S S", "Ti Ti S S S S")):
        given = random_model(rng, elements, (4, 4, 4 + family), skew=0.01 + 0.1 * (family % 2))
        for n, index in enumerate((1, 1, 1, 2, 2, 3, 4, 4, 6, 1)):
            copy = rewritten(
                rng, given, index, rng.uniform(0.08, 0.26) * bool(n), rng.uniform(0, 0.03) * bool(n)
            )
            if n % 3 == 2:
                copy.occupancies[0] = 0.6
            if n in (4, 9):
                copy.elements[copy.elements == "Ti"] = "Zr"
            models[f"f{family}n{n}"] = copy
    return models


def scanned(models, blind=False):
    """The displacement of each pair that is the same."""
    structures, found = {}, {}
    for name, each in models.items():
        structures[name] = (
            each._replace(elements=["S"] * len(each.elements)) if blind else each
        ).structure()
    for first, second in itertools.combinations(sorted(models), 2):
        verdict = cellindex.compare(structures[first], structures[second]).structure
        if verdict.same:
            found[first, second] = verdict.displacement
    return found


def linked(pairs):
    listed = [
        (tuple(sorted((pair.first.name, pair.second.name))), pair.displacement) for pair in pairs
    ]
    assert len(dict(listed)) == len(listed)
    return dict(listed)


def chains(pairs):
    groups = []
    for pair in pairs:
        touching = [group for group in groups if group & set(pair)]
        groups = [group for group in groups if group not in touching] + [set(pair).union(*touching)]
    return sorted(map(sorted, groups))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("blind", [False, True])
def test_the_indexed_search_equals_a_scan(db, tmp_path, seed, blind):
    models = varied_models(seed)
    new = {name: models[name] for name in list(models)[::3]}
    db.ingest(write_models(tmp_path / "new.cif", new), collection="new")
    db.ingest(
        write_models(
            tmp_path / "old.cif", {name: models[name] for name in models if name not in new}
        )
    )
    expected, options = scanned(models, blind), {"atoms": True, "ignore_formula": blind}
    assert 15 < len(expected) < 135
    assert linked(db.duplicate_pairs(**options)) == pytest.approx(expected, abs=2e-3)
    assert grouped(db.duplicates(**options)) == chains(expected)
    across = {pair for pair in expected if (pair[0] in new) != (pair[1] in new)}
    assert set(linked(db.duplicate_pairs(against="new", **options))) == across
    assert grouped(db.duplicates(against="new", **options)) == chains(across)
    with scratch_database() as other:
        other.ingest(write_models(tmp_path / "reversed.cif", dict(reversed(models.items()))))
        assert grouped(other.duplicates(**options)) == chains(expected)


def test_ignoring_the_formula_names_the_elements_that_differ(db, tmp_path):
    rng = np.random.default_rng(1)
    given = random_model(rng)
    changed = given._replace(elements=np.where(given.elements == "Ti", "Zr", given.elements))
    models = {"double": rewritten(rng, given, 2, 0.1), "swapped": changed}
    db.ingest(write_models(tmp_path / "both.cif", models))
    assert db.duplicates(atoms=True) == []
    (pair,) = db.duplicate_pairs(atoms=True, ignore_formula=True)
    (group,) = db.duplicates(atoms=True, ignore_formula=True)
    assert (pair.first.name, pair.exchanged) == ("double", (("Ti", "Zr"),))
    assert [member.exchanged for member in group.entries] == [(), (("Ti", "Zr"),)]


def test_a_crowd_of_noisy_copies_is_one_group(db, tmp_path):
    rng = np.random.default_rng(2)
    given = random_model(rng)
    db.ingest(
        write_models(
            tmp_path / "crowd.cif",
            {f"c{n}": rewritten(rng, given, 1, 0.07, 0.01) for n in range(400)},
        )
    )
    (group,) = db.duplicates(atoms=True)
    assert len(group.entries) == 400
    assert all(0 < member.displacement < 0.3 for member in group.entries[1:])


def one_lattice():
    rng = np.random.default_rng(3)
    given = random_model(rng)
    return {
        "given": given,
        "copy": rewritten(rng, given, 1, 0.1),
        "other": given._replace(positions=given.positions[::-1]),
        "vague": given._replace(occupancies=np.full(7, 0.5)),
    }


def test_plain_groups_are_marked_and_unknown_is_not_different(db, tmp_path, caplog):
    db.ingest(write_models(tmp_path / "all.cif", one_lattice()))
    (group,) = db.duplicates()
    marks = {member.entry.name: member.structure for member in group.entries}
    assert marks == {"given": "same", "copy": "same", "other": "different", "vague": None}
    assert grouped(db.duplicates(atoms=True)) == [["copy", "given"]]
    assert "No verdict on 1 entry" in caplog.text


@pytest.mark.parametrize("together", [False, True])
def test_skipping_duplicates_keeps_an_entry_whose_atoms_differ(any_db, tmp_path, together):
    models = one_lattice()
    if not together:
        any_db.ingest(write_models(tmp_path / "first.cif", {"given": models.pop("given")}))
    any_db.ingest(write_models(tmp_path / "rest.cif", models), skip_duplicates=True)
    assert [entry.name for entry in any_db.export()] == ["given", "other"]


def test_perovskites_with_their_cations_swapped_differ(db, tmp_path):
    points = [[0, 0, 0], [0.5, 0.5, 0.5], [0.5, 0.5, 0], [0.5, 0, 0.5], [0, 0.5, 0.5]]
    models = {
        first: model(4 * np.eye(3), f"{first} {second} O O O", points)
        for first, second in ("KV", "VK")
    }
    db.ingest(write_models(tmp_path / "both.cif", models))
    assert (grouped(db.duplicates()), db.duplicates(atoms=True)) == ([["K", "V"]], [])
    assert names(db.query(models["K"].structure(), atoms=True)) == ["K"]
