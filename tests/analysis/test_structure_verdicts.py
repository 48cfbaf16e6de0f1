"""The rule for same, similar and different structures, and every command's agreement on it."""

import csv
import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from fastapi.testclient import TestClient

import cellindex
from cellindex.report.entry_labels import shorten_paths
from cellindex.report.remote_protocol import ROUTE, decode_matches, encode_cell
from cellindex.web.app import create_app

from ..structures import displace_atoms, make_model, random_model, redescribe_model, write_models
from ..support import grouped, names, sql

PAIRS = Path(__file__).parent / "pairs"
with (PAIRS / "pairs.tsv").open(encoding="utf-8") as file:
    CASES = [row[:3] for row in csv.reader(file, delimiter="\t")][1:]
MODEL = random_model(np.random.default_rng(1))
UNRELATED = random_model(np.random.default_rng(2))


def scale(model, volume_factor):
    return model._replace(axes=model.axes * volume_factor ** (1 / 3))


def compare(first, second):
    return cellindex.compare(first.structure(), second.structure()).structure


@pytest.mark.parametrize(("first", "second", "verdict"), CASES)
def test_every_command_gives_the_expected_verdict(db, first, second, verdict):
    cells = [cellindex.read_cells(PAIRS / name)[0] for name in (first, second)]
    db.ingest(PAIRS / first)

    comparison = cellindex.compare(*cells).structure
    matches = db.query(cells[1], atoms=True)
    db.ingest(PAIRS / second)

    assert comparison.verdict == verdict
    assert matches.novelty == verdict.replace("different", "new")
    assert bool(db.duplicates(atoms=True)) == (verdict == "same")
    assert bool(db.duplicates(similar=True)) == (verdict != "different")


@pytest.mark.parametrize(("first", "second", "verdict"), CASES)
def test_ingest_skips_only_the_same_structure(db, first, second, verdict):
    db.ingest(PAIRS / first)

    report = db.ingest(PAIRS / second, skip_duplicates=True)

    assert report.added == (verdict != "same")


@pytest.mark.parametrize(
    ("factor", "verdict"),
    [(1.03, "same"), (1.1, "similar"), (2.99, "similar"), (3.01, "different")],
)
def test_verdict_depends_on_the_volume(factor, verdict):
    assert compare(MODEL, scale(MODEL, factor)).verdict == verdict
    assert compare(scale(MODEL, factor), MODEL).verdict == verdict


@pytest.mark.parametrize(("lead", "verdict"), [(0.19, "similar"), (0.21, "different")])
def test_substitution_is_similar_up_to_a_tenth_of_the_atoms(lead, verdict):
    positions = [[0, 0, 0], [0.5, 0.5, 0.5], [0.5, 0.5, 0.5]]
    pure = make_model(4 * np.eye(3), "Te Sn", positions[:2])
    mixed = make_model(4 * np.eye(3), "Te Sn Pb", positions, [1, 1 - lead, lead])

    result = compare(pure, mixed)

    assert result.verdict == verdict
    assert result.composition_distance == pytest.approx(lead / 2)


@pytest.mark.parametrize(("strain", "verdict"), [(0, "similar"), (0.04, "different")])
def test_expanded_noisy_supercell_is_similar_if_it_keeps_its_shape(strain, verdict):
    rng = np.random.default_rng(0)
    supercell = redescribe_model(rng, MODEL, index=2, noise=0.08, strain=strain)

    assert compare(MODEL, scale(supercell, 1.2)).verdict == verdict


def test_hydrogen_counts_only_if_both_structures_list_it():
    positions = [[0, 0, 0], [0.5, 0.5, 0.5], [0.5, 0.5, 0.7], [0.5, 0.7, 0.5]]
    hydrate = make_model(5 * np.eye(3), "Na O H H", positions)

    with_none = compare(hydrate, hydrate.take(slice(2)))
    with_fewer = compare(hydrate, hydrate.take(slice(3)))

    assert with_none.verdict == "same"
    assert with_none.ignores_hydrogen
    assert with_fewer.verdict == "similar"


def store(db, folder, name, model):
    """Ingest a model with no declared formula, so that its occupancies give the composition."""
    path = folder / f"{name}.cif"
    path.write_text(re.sub("_chemical_formula_sum.*", "", model.cif(name)))
    db.ingest(path)


def collect_verdicts(db, tmp_path, first, second):
    """Return the set of verdicts that the commands give on two models, in both orders."""
    verdicts = {compare(first, second).verdict}
    for name, model in (("first", first), ("second", second)):
        store(db, tmp_path, name, model)
    verdicts |= {db.query(entry=name, atoms=True).novelty for name in ("first", "second")}
    verdicts |= {pair.structure for pair in db.duplicate_pairs(similar=True)} or {"different"}
    return {verdict.replace("new", "different") for verdict in verdicts}


@pytest.mark.parametrize(("anion", "verdict"), [("F", "similar"), ("Si", "different")])
def test_hydrogen_sites_can_be_missing_only_where_hydrogen_is_covalent(
    db, tmp_path, anion, verdict
):
    positions = [[0, 0, 0], [0.5, 0.5, 0.5], [0.5, 0.5, 0.15], [0.5, 0.1, 0.5]]
    complete = make_model(4 * np.eye(3), f"K {anion} H H", positions)

    assert collect_verdicts(db, tmp_path, complete, complete.take(slice(2))) == {verdict}


def make_oxide(*cation_sites):
    """Return a model with ten fixed sites, and with two cation sites of the given contents."""
    frame = random_model(np.random.default_rng(4), "Ca Ca Si Si Si O O O O O O O", (5, 6, 7))
    rows = [(n, *item) for n, site in enumerate(cation_sites) for item in site.items()]
    rows += [(n, frame.elements[n], 1) for n in range(2, 12)]
    sites, elements, occupancies = zip(*rows, strict=True)
    return make_model(frame.axes, " ".join(elements), frame.positions[list(sites)], occupancies)


@pytest.mark.parametrize(
    ("first", "second", "verdict"),
    [
        # The second formula hides that its two sites are mixed.
        (
            [{"Fe": 0.2, "Ni": 0.8}, {"Fe": 0.2, "Ni": 0.8}],
            [{"Fe": 0.7, "Ni": 0.3}, {"Fe": 0.3, "Ni": 0.7}],
            "similar",
        ),
        # The majority element of the mixed site is absent from the other structure.
        ([{"Ca": 1}, {"Ti": 1}], [{"Ca": 0.5, "Sr": 0.5}, {"Ti": 1}], "similar"),
        ([{"Ca": 1}, {"Ti": 1}], [{"Ca": 0.3, "Sr": 0.7}, {"Ti": 1}], "different"),
        ([{"Ca": 1}, {"Ti": 1}], [{"Ti": 1}, {"Ca": 1}], "different"),
    ],
)
def test_mixed_sites_pair_across_a_change_of_majority(db, tmp_path, first, second, verdict):
    assert collect_verdicts(db, tmp_path, make_oxide(*first), make_oxide(*second)) == {verdict}


@pytest.mark.parametrize("extra", ["O0.2", "C9 H8"])
def test_object_is_the_same_as_a_file_that_declares_atoms_without_sites(db, tmp_path, extra):
    path = tmp_path / "solvate.cif"
    path.write_text(MODEL.cif("solvate").replace("_sum '", f"_sum '{extra} "))
    (declared,) = cellindex.read_cells(path)
    db.ingest(path)
    atoms = MODEL.structure().to_ase()

    matches = db.query(atoms, atoms=True)

    assert names(matches) == ["solvate"]
    assert matches.similar == []
    assert "declares another formula" in matches.notes[0]
    assert cellindex.compare(declared, atoms).structure.verdict == "same"
    assert db.query(atoms, atoms=True, name="other").novelty == "new"


def test_query_says_if_hydrogen_was_not_compared(db, tmp_path):
    hydroxide = make_model(5 * np.eye(3), "Na O H", [[0, 0, 0], [0.5, 0.5, 0.5], [0.5, 0.5, 0.7]])
    store(db, tmp_path, "hydroxide", hydroxide)

    without_hydrogen = db.query(hydroxide.take(slice(2)).structure(), atoms=True)

    assert without_hydrogen.novelty == "same"
    assert "Hydrogen was not compared" in without_hydrogen.notes[0]
    assert db.query(hydroxide.structure(), atoms=True).notes == ()


def test_commands_agree_on_every_pair_of_a_random_family(db, tmp_path):
    rng = np.random.default_rng(5)
    original = random_model(rng, "Ti S S", (4, 4, 5))
    models = {
        f"m{n:02}": scale(redescribe_model(rng, original, index, noise, 0.02), factor)
        for n, (index, noise, factor) in enumerate(
            itertools.product((1, 2), (0.05, 0.6), (1, 1.3, 3.3))
        )
    }
    db.ingest(write_models(tmp_path / "all.cif", models))
    pairs = itertools.combinations(models, 2)
    verdicts = {(a, b): compare(models[a], models[b]).verdict for a, b in pairs}
    expected = {pair: verdict for pair, verdict in verdicts.items() if verdict != "different"}

    results = db.query_many([model.structure() for model in models.values()], atoms=True, limit=0)
    links = db.duplicate_pairs(similar=True)

    assert set(verdicts.values()) == {"same", "similar", "different"}
    assert {(link.first.name, link.second.name): link.structure for link in links} == expected
    by_query = {}
    for name, matches in zip(models, results, strict=True):
        by_query |= {(name, other): "same" for other in names(matches)}
        by_query |= {(name, other): "similar" for other in names(matches.similar)}
    assert {(a, b): verdict for (a, b), verdict in by_query.items() if a < b} == expected
    assert {(b, a): verdict for (a, b), verdict in by_query.items() if a > b} == expected


def test_similar_entries_are_ranked_by_rms_and_give_the_volume_change(db, tmp_path):
    distorted = redescribe_model(np.random.default_rng(0), MODEL, noise=0.2)
    db.ingest(write_models(tmp_path / "all.cif", {"distorted": distorted, "exact": MODEL}))

    matches = db.query(scale(MODEL, 1.2).structure(), atoms=True)

    assert matches == []
    assert names(matches.similar) == ["exact", "distorted"]
    assert matches.similar[0].volume_change == pytest.approx(0.2)
    assert matches.nearest is None


def test_new_structure_names_the_nearest_of_its_composition(db, tmp_path):
    moves = np.zeros((7, 3))
    moves[3, 0] = 1.1
    models = {"unrelated": UNRELATED, "near": displace_atoms(MODEL, moves)}
    db.ingest(write_models(tmp_path / "all.cif", models))

    matches = db.query(MODEL.structure(), atoms=True)

    assert matches.novelty == "new"
    assert matches.nearest.entry.name == "near"
    assert matches.nearest.displacement == pytest.approx(1.1 * 6 / 7, abs=1e-3)


def test_nearest_structure_needs_no_mapping(db, tmp_path):
    larger = random_model(np.random.default_rng(3), "Ti O O S S S Na " * 2, (6, 8, 9))
    db.ingest(write_models(tmp_path / "all.cif", {"larger": larger}))

    nearest = db.query(MODEL.structure(), atoms=True).nearest

    assert nearest.rms is None
    assert nearest.neighbour_distance > 0


def test_entry_of_unknown_composition_is_undecided(db, tmp_path):
    db.ingest(write_models(tmp_path / "all.cif", {"stored": MODEL}))
    sql(db.info().location, "UPDATE entries SET formula = '(Ti,Zr)O2S3Na'")

    matches = db.query(MODEL.structure(), atoms=True)

    assert matches.novelty == "undecided"
    assert matches.undecided == 1


def test_scan_announces_entries_of_unknown_composition(db, tmp_path, caplog):
    db.ingest(write_models(tmp_path / "all.cif", {"known": MODEL, "open": MODEL}))
    sql(db.info().location, "UPDATE entries SET formula = '(Ti,Zr)O2S3Na' WHERE name = 'open'")

    groups = db.duplicates(atoms=True)

    assert groups == []
    assert "The composition of 1 entry is not known" in caplog.text


def test_declared_formula_is_used_for_a_file_and_for_an_entry(db, tmp_path):
    # The file declares one atom for each site, whatever its occupancy.
    vacancies = MODEL._replace(occupancies=np.array([1, 1, 1, 1, 1, 1, 0.8]))
    path = write_models(tmp_path / "all.cif", {"vacancies": vacancies})
    db.ingest(path)

    results = db.query_many([*cellindex.read_cells(path), *db.export()], atoms=True)

    assert [names(matches) for matches in results] == [["vacancies"], ["vacancies"]]


def test_stored_query_is_not_its_own_duplicate(db, tmp_path):
    db.ingest(write_models(tmp_path / "all.cif", {"stored": MODEL}))

    matches = db.query(entry="stored", atoms=True)

    assert names(matches) == ["stored"]
    assert matches.novelty == "new"


def test_batch_is_summarised_although_one_structure_cannot_be_judged(cli, tmp_path):
    batch = {
        "copy": MODEL,
        "expanded": scale(MODEL, 1.1),
        "disordered": MODEL._replace(occupancies=np.full(7, 0.5)),
        "unrelated": UNRELATED,
    }
    cli("ingest", write_models(tmp_path / "stored.cif", {"stored": MODEL}))
    path = write_models(tmp_path / "batch.cif", batch)

    table = cli("query", path, "--atoms").out
    answers = cli("query", path, "--atoms", "--format", "json").json

    assert table.startswith("4 structures: 1 same, 1 similar, 1 new, 1 undecided.")
    assert "No. 3: Not searched" in table
    assert [answer["novelty"] for answer in answers] == ["same", "similar", "undecided", "new"]
    assert answers[1]["similar"][0]["volume_change"] == pytest.approx(0.1)


def test_remote_query_gives_the_local_verdicts(db, tmp_path):
    db.ingest(write_models(tmp_path / "stored.cif", {"stored": MODEL}))
    cells = [model.structure().cell for model in (scale(MODEL, 1.1), UNRELATED)]
    request = {"cells": [encode_cell(cell, atoms=True) for cell in cells], "atoms": True}

    with TestClient(create_app(db.info().location)) as client:
        answers = client.post(f"{ROUTE}/answers", json=request).json()["answers"]

    local = db.query_many(cells, atoms=True)
    assert [matches.novelty for matches in local] == ["similar", "new"]
    assert list(map(vars, map(decode_matches, cells, answers))) == list(map(vars, local))


@pytest.mark.parametrize("atoms", [False, True])
@pytest.mark.parametrize("order", [1, -1])
def test_tight_group_is_led_by_the_most_linked_entry(db, tmp_path, atoms, order):
    chain = [
        (name, scale(MODEL, factor))
        for name, factor in zip("abcde", (1, 1.01, 1.045, 1.08, 1.12), strict=True)
    ]
    db.ingest(write_models(tmp_path / "chain.cif", dict(chain[::order])))

    loose = db.duplicates("3%", atoms=atoms)
    (tight,) = db.duplicates("3%", atoms=atoms, tight=True)

    assert grouped(loose) == [list("abcde")]
    assert [member.entry.name for member in tight.entries] == list("cabd")
    assert all(member.structure == "same" for member in tight.entries)


def test_similar_member_of_a_group_is_labelled(cli, tmp_path):
    path = write_models(tmp_path / "all.cif", {"a": MODEL, "b": scale(MODEL, 1.2), "c": UNRELATED})

    (group,) = cli("duplicates", path, "--similar", "--tight", "--format", "json").json

    assert [member["structure"] for member in group["entries"]] == ["same", "similar"]


@pytest.mark.parametrize(
    ("sources", "labels"),
    [
        (["/d/a.cif", "/e/b.cif"], ["a.cif", "b.cif"]),
        (["/d/1/POSCAR", "/d/2/POSCAR"], ["1/POSCAR", "2/POSCAR"]),
        (["/d/1/x/y/POSCAR", "/d/2/x/y/POSCAR"], ["1/…/POSCAR", "2/…/POSCAR"]),
        (["C:\\a\\1\\f", "C:\\b\\1\\f", "C:\\b\\2\\f"], ["a/1/f", "b/1/f", "b/2/f"]),
    ],
)
def test_short_paths_tell_files_apart(sources, labels):
    assert shorten_paths(sources) == dict(zip(sources, labels, strict=True))
