"""The chance of a match, against its definition in docs/method.md."""

import numpy as np
import pytest

from cellindex import Cell, Database, bravais

from ..lattices import change_basis_randomly, strain_randomly
from ..support import fresh_address, names, write_table

FREE_PARAMETERS = {"a": 6, "m": 4, "o": 3, "t": 2, "h": 2, "c": 1}
RADIUS = 0.08
QUERY = strain_randomly(np.random.default_rng(141), (20, 20, 20.2, 90, 90, 90), 0.003)
NEAR_SILICON = "5.44 5.44 5.44 90 90 90 F"


def compute_chance_by_definition(match, neighbours, strains_to_type, groups):
    """Sum p(s) one neighbour at a time. `groups` lists the query's groups, narrowest first."""

    def compute_probability(neighbour):
        kind = neighbour.entry.bravais
        rho = min(strains_to_type.get(kind, 1), neighbour.strain)
        floor = 1e-8 if kind == match.entry.bravais else 0
        inner = max(match.strain**2 - rho**2, floor)
        return (inner / (RADIUS**2 - rho**2)) ** (FREE_PARAMETERS[kind[0]] / 2)

    penalty = 0
    counted = next((group for group in groups if match.entry.space_group in group), None)
    if counted:
        neighbours = [other for other in neighbours if other.entry.space_group in counted]
    elif groups:
        penalty = 1
    return sum(map(compute_probability, neighbours)) + compute_probability(match) + penalty


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def nearly_cubic_db(request, tmp_path_factory):
    """Twenty cubic, tetragonal, orthorhombic and triclinic cells each, all near a 20 Å cube."""
    rng = np.random.default_rng(140)
    edges = 20 * rng.uniform(0.95, 1.05, (20, 3))
    cells = [(a, a, a, 90, 90, 90) for a, _, _ in edges]
    cells += [(b, b, c, 90, 90, 90) for _, b, c in edges]
    cells += [(a, b, c, 90, 90, 90) for a, b, c in edges]
    cells += [
        strain_randomly(rng, (20, 20, 20, 90, 90, 90), amount) for amount in rng.uniform(0, 0.1, 20)
    ]
    symbols = ["P23"] * 20 + ["P43212", "P41212", "P4122", "P4"] * 5 + ["P222"] * 20 + ["P1"] * 20
    table = write_table(tmp_path_factory.mktemp("chance") / "t.csv", cells, space_group=symbols)
    with fresh_address(request.param) as address, Database(address) as database:
        database.ingest(table)
        yield database


@pytest.mark.parametrize(
    ("symbol", "groups"),
    [
        (None, []),
        ("P 41 21 2", [{"P43212", "P41212"}, {"P43212", "P41212", "P4122"}]),
        ("P422", [{"P43212", "P41212", "P4122"}]),
        ("P1", []),
    ],
)
def test_chance_agrees_with_its_definition(nearly_cubic_db, symbol, groups):
    neighbours = nearly_cubic_db.query(QUERY, RADIUS, limit=0)
    strains_to_type = {candidate.type: candidate.strain for candidate in bravais(QUERY, RADIUS)}

    matches = nearly_cubic_db.query(Cell(*QUERY, space_group=symbol), limit=0, chance=True)

    expected = [
        compute_chance_by_definition(match, neighbours, strains_to_type, groups)
        for match in matches
    ]
    assert len(matches) > 20
    assert [match.chance for match in matches] == pytest.approx(expected, rel=1e-5, abs=1e-9)
    assert matches.identification.best.chance == pytest.approx(min(expected), rel=1e-5)


@pytest.mark.parametrize("option", ["limit", "nearest"])
@pytest.mark.parametrize("symbol", [None, "P 41 21 2"])
def test_chance_does_not_depend_on_the_basis_or_the_limit(nearly_cubic_db, symbol, option):
    all_matches = nearly_cubic_db.query(Cell(*QUERY, space_group=symbol), limit=0, chance=True)
    in_other_basis = Cell(
        *change_basis_randomly(np.random.default_rng(142), QUERY), space_group=symbol
    )

    matches = nearly_cubic_db.query(in_other_basis, chance=True, **{option: 3})

    expected = [match.chance for match in all_matches[:3]]
    assert [match.chance for match in matches] == pytest.approx(expected, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("symbol", [None, "P 41 21 2"])
def test_asking_for_the_chance_does_not_change_the_matches(nearly_cubic_db, symbol):
    plain = nearly_cubic_db.query(QUERY, limit=0)

    with_chance = nearly_cubic_db.query(Cell(*QUERY, space_group=symbol), limit=0, chance=True)

    assert names(with_chance) == names(plain)


@pytest.fixture(scope="module")
def redetermined_db(tmp_path_factory):
    """Three proteins in three space groups, with many cells each near the query."""
    rng = np.random.default_rng(142)
    edges = 20 * rng.uniform(0.965, 1.035, (90, 2))
    cells = [(a, a, c, 90, 90, 90) for a, c in edges]
    folder = tmp_path_factory.mktemp("redetermined")
    table = write_table(
        folder / "t.csv",
        cells,
        space_group=rng.choice(["P43212", "P4122", "P4"], len(cells)).tolist(),
        uniprot=rng.choice(["P00698", "Q99999", ""], len(cells)).tolist(),
    )
    with Database(folder / "cells.db") as database:
        database.ingest(table)
        yield database


def find_chances(database, symbol, tolerance=None):
    matches = database.query(Cell(*QUERY, space_group=symbol), tolerance, limit=0, chance=True)
    return {match.entry.id: match.chance for match in matches}


def test_other_determinations_of_a_crystal_are_not_coincidences(redetermined_db):
    groups = [{"P43212"}, {"P43212", "P4122"}]
    neighbours = redetermined_db.query(QUERY, RADIUS, limit=0)
    strains_to_type = {candidate.type: candidate.strain for candidate in bravais(QUERY, RADIUS)}

    def identify_crystal(match):
        protein = match.entry.metadata.get("uniprot")
        if protein and match.entry.space_group != "P4" and match.strain <= 0.05:
            return protein, match.entry.space_group
        return match.entry.id

    expected = {}
    for match in neighbours:
        others = [n for n in neighbours if identify_crystal(n) != identify_crystal(match)]
        expected[match.entry.id] = compute_chance_by_definition(
            match, [match, *others], strains_to_type, groups
        )

    assert find_chances(redetermined_db, "P43212", RADIUS) == pytest.approx(expected, rel=1e-5)


def test_chance_with_a_symbol_does_not_depend_on_the_tolerance(redetermined_db):
    wide = find_chances(redetermined_db, "P43212")

    narrow = find_chances(redetermined_db, "P43212", "2%")

    assert 0 < len(narrow) < len(wide)
    assert narrow == pytest.approx({key: wide[key] for key in narrow})


@pytest.mark.parametrize("symbol", ["P422", "P4212", "P4122", "P41212"])
def test_a_symbol_of_the_right_laue_class_never_raises_a_chance(redetermined_db, symbol):
    without_symbol = redetermined_db.query(QUERY, limit=0, chance=True)

    chances = find_chances(redetermined_db, symbol)

    for match in without_symbol:
        assert match.entry.space_group == "P4" or chances[match.entry.id] <= match.chance


def test_p1_is_evidence_on_a_triclinic_lattice(db, tmp_path):
    cell = (20, 23, 27, 71, 78, 83)
    db.ingest(write_table(tmp_path / "t.csv", [cell, cell], space_group=["P-1", "P21"]))

    matches = db.query(Cell(*cell, space_group="P1"), chance=True)

    assert [match.chance for match in matches] == pytest.approx([0, 1], abs=1e-3)


def test_chance_is_not_computed_by_default(nearly_cubic_db):
    matches = nearly_cubic_db.query(QUERY)

    assert matches[0].chance is None


def test_a_supercell_search_raises_the_chance(examples_db):
    plain = examples_db.query(NEAR_SILICON, limit=0, chance=True)

    with_supercells = examples_db.query(NEAR_SILICON, limit=0, chance=True, supercells=4)

    assert with_supercells[-1].chance > plain[-1].chance


def test_supercells_whose_neighbours_are_filtered_out_add_no_chance(examples_db):
    plain = examples_db.query(NEAR_SILICON, chance=True, formula="Si")

    with_supercells = examples_db.query(NEAR_SILICON, chance=True, formula="Si", supercells=4)

    assert with_supercells[0].chance == pytest.approx(plain[0].chance)


def test_a_length_tolerance_does_not_change_the_chance(examples_db):
    plain = examples_db.query(NEAR_SILICON, chance=True)

    matches = examples_db.query(NEAR_SILICON, length_tolerance="0.3%", chance=True)

    assert names(matches) == ["silicon"]
    assert matches[0].chance == pytest.approx(plain[0].chance)
