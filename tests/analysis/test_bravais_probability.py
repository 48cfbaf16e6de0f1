import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.likeliest import (
    USUAL_NOISE,
    add_noise,
    compute_calibration_error,
    run_trial,
    sample_cells,
)
from cellindex import Cell, Entry, bravais
from cellindex.defaults import BRAVAIS_TOLERANCE, BRAVAIS_TYPES

from ..lattices import random_primitive_cell, strain_randomly, transform_cell
from .strategies import changes_of_basis


def find_probabilities(cell, tolerance=BRAVAIS_TOLERANCE):
    return {candidate.type: candidate.probability for candidate in bravais(cell, tolerance)}


def find_most_probable_type(cell):
    return max(bravais(cell), key=lambda candidate: candidate.probability).type


@pytest.mark.parametrize("bravais_type", BRAVAIS_TYPES)
def test_true_type_of_a_well_measured_cell_is_usually_the_most_probable(bravais_type):
    rng = np.random.default_rng([30, *bravais_type.encode()])
    cells = [
        strain_randomly(rng, random_primitive_cell(rng, bravais_type), 0.0002) for _ in range(20)
    ]

    types = [find_most_probable_type(cell) for cell in cells]

    assert types.count(bravais_type) >= 18


@pytest.mark.parametrize("bravais_type", BRAVAIS_TYPES)
@settings(max_examples=6)
@given(data=st.data())
def test_probabilities_do_not_depend_on_the_basis(bravais_type, data):
    rng = np.random.default_rng([31, *bravais_type.encode()])
    noisy_cells = [
        strain_randomly(rng, random_primitive_cell(rng, bravais_type), 0.004) for _ in range(3)
    ]
    cell = data.draw(st.sampled_from(noisy_cells))
    change_of_basis = data.draw(changes_of_basis(2 if bravais_type.islower() else 3))

    probabilities = find_probabilities(transform_cell(change_of_basis, cell))

    assert probabilities == pytest.approx(find_probabilities(cell), abs=1e-4)


def test_only_the_best_setting_of_a_type_has_a_probability():
    cell = (5, 5.02, 5.03, 90.1, 90, 89.8)
    expected = find_probabilities(cell)

    candidates = bravais(cell, all=True)

    probable = [candidate for candidate in candidates if candidate.probability]
    assert len(candidates) > len(expected)
    assert sum(candidate.probability for candidate in candidates) == pytest.approx(1)
    assert {candidate.type: candidate.probability for candidate in probable} == expected


def test_narrow_tolerance_does_not_make_the_remaining_type_certain():
    cell = (5, 6, 7, 90.1, 90.05, 89.9)

    with_default_tolerance = find_probabilities(cell)
    with_narrow_tolerance = find_probabilities(cell, 0.0001)

    assert with_narrow_tolerance == {"aP": with_default_tolerance["aP"]}
    assert with_narrow_tolerance["aP"] < 0.01


@pytest.mark.parametrize(
    ("parameters", "uncertainties", "expected"),
    [
        ((5, 6, 7, 90, 90.2, 90), (0.0002, 0.0002, 0.0002, 0, 0.002, 0), "mP"),
        ((5, 6, 7, 90, 90.2, 90), (0.02, 0.02, 0.02, 0, 0.2, 0), "oP"),
        ((5, 5.02, 90), (0.0002, 0.0002, 0), "op"),
        ((5, 5.02, 90), (0.02, 0.02, 0), "tp"),
    ],
)
def test_uncertainties_decide_whether_a_near_symmetry_is_real(parameters, uncertainties, expected):
    cell = Cell(*parameters, uncertainties=np.array(uncertainties))

    bravais_type = find_most_probable_type(cell)

    assert bravais_type == expected


@pytest.mark.parametrize("uncertainty", [0, 1e-300, 1e300])
def test_probabilities_sum_to_one_even_with_absurd_uncertainties(uncertainty):
    cell = Cell(5, 5, 7, 90, 90, 90, uncertainties=[uncertainty] * 6)

    probabilities = find_probabilities(cell, 0.2)

    assert sum(probabilities.values()) == pytest.approx(1)


@pytest.mark.parametrize(("database", "min_accuracy"), [("PDB", 0.93), ("COD", 0.92)])
def test_real_cells_get_their_declared_type_as_often_as_documented(
    data, corpus, database, min_accuracy
):
    source = data / "crystal.idx.bz2" if database == "PDB" else corpus / "cif" / "cod"
    cells = sample_cells(source, 2000)

    result = run_trial(cells, add_noise(cells, USUAL_NOISE))

    assert result.accuracy >= min_accuracy
    # Always choosing the highest symmetry within the tolerance is less accurate.
    assert result.highest < min_accuracy
    assert compute_calibration_error(result) <= 0.05


@pytest.mark.parametrize(
    ("radiation", "accuracy", "expected"),
    [("electron", None, "mC"), ("electron", "0.1%", "aP"), ("x-ray", None, "aP")],
)
def test_electron_diffraction_sets_the_default_accuracy(radiation, accuracy, expected):
    cell = (29.798, 49.57, 51.81, 72.83, 89.19, 73.43)
    entry = Entry(
        1, "x", "c", "x.cif", cell, "P", None, None, cell, 1, "aP", {"radiation": radiation}
    )

    candidates = bravais(entry, accuracy=accuracy)

    assert max(candidates, key=lambda candidate: candidate.probability).type == expected
