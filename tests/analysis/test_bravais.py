import os
from collections import Counter

import numpy as np
import pytest

from cellindex import Cell, bravais, bravais_batch
from cellindex.analysis.bravais import find_near_misses
from cellindex.defaults import BRAVAIS_TYPES, SPACE_TYPES
from cellindex.lattice.bravais import centring_tables

from ..lattices import (
    change_basis_randomly,
    measure_fixed_basis_strain,
    random_conventional_cell,
    random_primitive_cell,
    strain_randomly,
    transform_cell,
)

#: Random lattices for each type and noise. docs/performance.md reports a run with many more.
TRIALS = int(os.environ.get("CELLINDEX_TEST_TRIALS", "10"))
LATTICE_POINTS = {"P": 1, "C": 2, "I": 2, "R": 3, "F": 4}


def assert_transform_matches_candidate(candidate, cell, centring="P"):
    """Check that the transform gives a cell of the candidate's volume, at its stated strain."""
    volume_ratio = LATTICE_POINTS[candidate.type[1].upper()] / LATTICE_POINTS[centring]
    observed_cell = transform_cell(candidate.transform, cell)
    assert abs(np.linalg.det(candidate.transform) / volume_ratio - 1) <= 1e-6
    assert abs(measure_fixed_basis_strain(observed_cell, candidate.cell) - candidate.strain) <= 1e-7


def make_conventional_cells(bravais_type):
    rng = np.random.default_rng(21)
    centring = bravais_type[1]
    return [
        Cell(*random_conventional_cell(rng, bravais_type, 5), centring=centring) for _ in range(10)
    ]


@pytest.mark.parametrize("bravais_type", BRAVAIS_TYPES)
def test_true_type_is_listed_when_the_tolerance_just_exceeds_the_noise(bravais_type):
    rng = np.random.default_rng([20, *bravais_type.encode()])
    for noise in (0.001, 0.01, 0.03, 0.05, 0.1) * TRIALS:
        cell = change_basis_randomly(
            rng, strain_randomly(rng, random_primitive_cell(rng, bravais_type), noise)
        )
        tolerance = 1.02 * noise

        candidates = bravais(cell, tolerance)

        assert bravais_type in [candidate.type for candidate in candidates], (cell, noise)
        for candidate in candidates:
            assert candidate.strain <= tolerance + 1e-9
            assert_transform_matches_candidate(candidate, cell)


@pytest.mark.parametrize("bravais_type", BRAVAIS_TYPES)
def test_exact_cell_gives_its_type_in_the_standard_setting(bravais_type):
    for cell in make_conventional_cells(bravais_type):
        best = bravais(cell, 1e-6)[0]

        assert best.type == bravais_type
        assert_transform_matches_candidate(best, cell.parameters, cell.centring)
        if bravais_type in ("mP", "mC"):
            _, b, _, alpha, beta, gamma = best.cell
            assert b == pytest.approx(cell[1])
            assert alpha == gamma == 90
            assert beta >= 90
        elif bravais_type not in ("aP", "mp"):
            assert sorted(best.cell) == pytest.approx(sorted(cell))


@pytest.mark.parametrize("bravais_type", BRAVAIS_TYPES)
def test_cell_in_the_standard_setting_is_returned_unchanged(bravais_type):
    for cell in make_conventional_cells(bravais_type):
        standard = bravais(cell, 1e-6)[0].cell

        best = bravais(Cell(*standard, centring=cell.centring), 1e-6)[0]

        assert best.cell == pytest.approx(standard)


def test_every_setting_is_listed_once_with_the_highest_symmetry_first():
    candidates = bravais((5, 5, 5, 90, 90, 90), 0.001, all=True)

    counts = Counter(candidate.type for candidate in candidates)
    assert counts == {"cP": 1, "tP": 3, "hR": 4, "oP": 1, "oC": 3, "mP": 3, "mC": 6, "aP": 1}
    assert candidates[0].type == "cP"


def test_candidate_tables_have_the_published_sizes():
    assert len(centring_tables.MP) == 3
    assert len(centring_tables.MC) == 69
    assert len(centring_tables.HR) == 64


def test_batch_gives_the_best_candidate_of_each_cell():
    rng = np.random.default_rng(22)
    exact_cells = [random_primitive_cell(rng, bravais_type) for bravais_type in SPACE_TYPES * 3]
    cells = [change_basis_randomly(rng, strain_randomly(rng, cell, 0.01)) for cell in exact_cells]

    batch = bravais_batch(cells)

    for row, cell in enumerate(cells):
        best = bravais(cell)[0]
        assert batch.types[row] == best.type
        assert batch.strains[row] == pytest.approx(best.strain)
        assert batch.cells[row] == pytest.approx(best.cell)


def test_near_misses_are_the_types_just_beyond_the_tolerance():
    near_misses = find_near_misses((5, 5, 5.2, 90, 90, 90), 0.01)

    assert "cP" in [candidate.type for candidate in near_misses]
    assert min(candidate.strain for candidate in near_misses) > 0.01


def test_published_indexing_results_are_reproduced(known):
    for case in known["bravais"]:
        candidates = bravais(case["cell"])

        cells = {candidate.type: candidate.cell for candidate in candidates}
        assert cells[case["type"]] == pytest.approx(case["conventional_cell_roughly"], rel=0.01)
