import os

import numpy as np
import pytest

from cellindex import Cell, bravais, bravais_batch
from cellindex.analysis.bravais import near_misses
from cellindex.defaults import BRAVAIS_TYPES
from cellindex.lattice.bravais import tables

from ..lattices import conventional, direct_strain, moved, of_type, scrambled, strained

TRIALS = int(os.environ.get("CELLINDEX_TEST_TRIALS", "10"))
POINTS = {"P": 1, "C": 2, "I": 2, "R": 3, "F": 4}


def assert_consistent(candidate, cell, points=1):
    assert np.linalg.det(candidate.transform) == pytest.approx(
        POINTS[candidate.type[1].upper()] / points
    )
    assert direct_strain(moved(candidate.transform, cell), candidate.cell) == pytest.approx(
        candidate.strain, abs=1e-7
    )


@pytest.mark.parametrize("kind", BRAVAIS_TYPES)
def test_the_true_type_is_listed_just_above_the_noise(kind):
    rng = np.random.default_rng([20, *kind.encode()])
    for noise in (0.001, 0.01, 0.03, 0.05, 0.1) * TRIALS:
        cell = scrambled(rng, strained(rng, of_type(rng, kind), noise))
        candidates = bravais(cell, 1.02 * noise)
        assert kind in [candidate.type for candidate in candidates], (cell, noise)
        for candidate in candidates:
            assert candidate.strain <= 1.02 * noise + 1e-9
            assert_consistent(candidate, cell)


@pytest.mark.parametrize("kind", BRAVAIS_TYPES)
def test_the_conventional_cell_is_in_the_standard_setting(kind):
    rng = np.random.default_rng(21)
    for _ in range(10):
        exact = conventional(rng, kind, 5)
        given = Cell(*exact, centring=kind[1])
        best = bravais(given, 1e-6)[0]
        assert best.type == kind
        assert_consistent(best, exact, POINTS[kind[1].upper()])
        assert bravais(Cell(*best.cell, centring=kind[1]), 1e-6)[0].cell == pytest.approx(best.cell)
        if kind in ("mP", "mC"):
            assert best.cell[1] == pytest.approx(exact[1])
            assert best.cell[3] == best.cell[5] == 90 <= best.cell[4]
        elif kind not in ("aP", "mp"):
            assert sorted(best.cell) == pytest.approx(sorted(exact))


def test_every_setting_is_listed_once():
    types = [candidate.type for candidate in bravais((5, 5, 5, 90, 90, 90), 0.001, all=True)]
    counts = {"cP": 1, "tP": 3, "hR": 4, "oP": 1, "oC": 3, "mP": 3, "mC": 6, "aP": 1}
    assert {kind: types.count(kind) for kind in types} == counts
    assert types[0] == "cP"


def test_the_tables_have_the_published_sizes():
    assert (len(tables.MP), len(tables.MC), len(tables.HR)) == (3, 69, 64)


def test_a_batch_gives_each_cells_best():
    rng = np.random.default_rng(22)
    cells = [
        scrambled(rng, strained(rng, of_type(rng, kind), 0.01)) for kind in BRAVAIS_TYPES[:14] * 3
    ]
    batch = bravais_batch(cells)
    for row, cell in enumerate(cells):
        best = bravais(cell)[0]
        assert (batch.types[row], batch.strains[row]) == (best.type, pytest.approx(best.strain))
        assert batch.cells[row] == pytest.approx(best.cell)


def test_near_misses_show_the_gap():
    beyond = near_misses((5, 5, 5.2, 90, 90, 90), 0.01)
    assert "cP" in [candidate.type for candidate in beyond]
    assert all(candidate.strain > 0.01 for candidate in beyond)


def test_published_indexing_results(known):
    for case in known["bravais"]:
        found = {candidate.type: candidate.cell for candidate in bravais(case["cell"])}
        assert found[case["type"]] == pytest.approx(case["conventional_cell_roughly"], rel=0.01)
