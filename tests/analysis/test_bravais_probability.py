import numpy as np
import pytest

from benchmarks.likeliest import USUAL_NOISE, noisy, sample, trial, worst_gap
from cellindex import Cell, bravais
from cellindex.defaults import BRAVAIS_TYPES

from ..lattices import of_type, scrambled, strained


def shares(cell, *arguments):
    return {candidate.type: candidate.probability for candidate in bravais(cell, *arguments)}


def likeliest(cell):
    return max(bravais(cell), key=lambda candidate: candidate.probability).type


@pytest.mark.parametrize("kind", BRAVAIS_TYPES)
def test_a_well_measured_cell_gets_its_type(kind):
    rng = np.random.default_rng([30, *kind.encode()])
    found = [likeliest(strained(rng, of_type(rng, kind), 0.0002)) for _ in range(20)]
    assert found.count(kind) >= 18


@pytest.mark.parametrize("kind", BRAVAIS_TYPES)
def test_the_basis_does_not_matter(kind):
    rng = np.random.default_rng([31, *kind.encode()])
    for _ in range(10):
        cell = strained(rng, of_type(rng, kind), 0.004)
        assert shares(scrambled(rng, cell)) == pytest.approx(shares(cell), abs=1e-4)


def test_further_settings_add_nothing():
    cell = (5, 5.02, 5.03, 90.1, 90, 89.8)
    every = bravais(cell, all=True)
    assert len(every) > len(shares(cell))
    assert sum(candidate.probability for candidate in every) == pytest.approx(1)
    assert {
        candidate.type: candidate.probability for candidate in every if candidate.probability
    } == shares(cell)


def test_a_narrow_tolerance_does_not_make_a_type_certain():
    cell = (5, 6, 7, 90.1, 90.05, 89.9)
    assert shares(cell, 0.0001) == {"aP": shares(cell)["aP"]}
    assert shares(cell)["aP"] < 0.01


@pytest.mark.parametrize(
    ("parameters", "errors", "precise", "rough"),
    [
        ((5, 6, 7, 90, 90.2, 90), (1, 1, 1, 0, 10, 0), "mP", "oP"),
        ((5, 5.02, 90), (1, 1, 0), "op", "tp"),
    ],
)
def test_uncertainties_decide_a_near_symmetry(parameters, errors, precise, rough):
    assert likeliest(Cell(*parameters, uncertainties=0.0002 * np.array(errors))) == precise
    assert likeliest(Cell(*parameters, uncertainties=0.02 * np.array(errors))) == rough


@pytest.mark.parametrize("error", [0, 1e-300, 1e300])
def test_absurd_uncertainties_still_give_probabilities(error):
    assert sum(
        shares(Cell(5, 5, 7, 90, 90, 90, uncertainties=[error] * 6), 0.2).values()
    ) == pytest.approx(1)


@pytest.mark.parametrize(("name", "least"), [("PDB", 0.93), ("COD", 0.92)])
def test_real_cells_get_their_declared_type_as_often_as_claimed(data, corpus, name, least):
    cells = sample(data / "crystal.idx.bz2" if name == "PDB" else corpus / "cif" / "cod", 2000)
    result = trial(cells, noisy(cells, USUAL_NOISE))
    assert result.accuracy >= least > result.highest
    assert worst_gap(result) <= 0.05
