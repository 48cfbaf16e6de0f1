import numpy as np
import pytest

from cellindex import Cell, CellError, compare, reduce, strain, strain_batch
from cellindex.analysis.batch import reduce_array
from cellindex.lattice.distance.embedding import MARGIN, embed

from ...lattices import (
    PRIMITIVE,
    awkward,
    brute_strain,
    conventional,
    direct_strain,
    moved,
    scrambled,
    strained,
    unimodular_matrices,
)


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ((10.1, 11, 12, 90, 90, 90), 0.00995),
        ((10.1, 11.11, 12.12, 90, 90, 90), 0.01723),
        ((10, 11, 12, 90, 90, 91), 0.01234),
    ],
)
def test_the_figures_that_users_picture(other, expected):
    assert strain((10, 11, 12, 90, 90, 90), other) == pytest.approx(expected, abs=1e-5)


def test_a_change_of_basis_changes_nothing_and_strain_is_symmetric():
    rng = np.random.default_rng(1)
    for _ in range(300):
        first = awkward(rng)
        second = strained(rng, first, amount := rng.uniform(0, 0.2))
        expected = strain(first, second)
        assert expected <= amount + 1e-9
        assert strain(scrambled(rng, second), scrambled(rng, first)) == pytest.approx(
            expected, abs=1e-7
        )


def test_the_triangle_inequality():
    rng = np.random.default_rng(2)
    centres = [awkward(rng) for _ in range(400)]
    a, b, c = (
        np.array([strained(rng, cell, rng.uniform(0, 0.4)) for cell in centres]) for _ in range(3)
    )
    assert (strain_batch(a, c) <= strain_batch(a, b) + strain_batch(b, c) + 1e-9).all()


@pytest.mark.parametrize(("kind", "largest"), [("aP", 1), ("mp", 4)])
def test_it_equals_the_least_over_a_list_of_matrices(kind, largest):
    rng = np.random.default_rng(3)
    matrices = unimodular_matrices(2 if kind == "mp" else 3, largest)
    for _ in range(40):
        first, second = (reduce(conventional(rng, kind, 1.4)).cell for _ in range(2))
        assert strain(first, second) == pytest.approx(
            brute_strain(first, second, matrices), abs=1e-9
        )


def test_a_long_cell_needs_entries_beyond_one():
    first = (3, 3.7, 300, 90, 90, 90)
    second = moved([[1, 0, 0], [0, 1, 0], [0.5, 0, 1]], first)
    assert strain(first, moved([[1, 0, 0], [0, 1, 0], [40, -17, 1]], second)) == pytest.approx(
        direct_strain(first, second)
    )


@pytest.mark.parametrize("planar", [False, True])
def test_the_embedding_never_exceeds_the_strain(planar):
    rng = np.random.default_rng(4)
    first = [conventional(rng, "mp", 150) if planar else awkward(rng) for _ in range(1500)]
    second = [scrambled(rng, strained(rng, cell, 10 ** rng.uniform(-4, -0.5))) for cell in first]
    one, other = (embed(reduce_array(cells, "P")[0].metrics, planar) for cells in (first, second))
    ratios = (np.abs(one - other).max(axis=1) - MARGIN) / strain_batch(first, second)
    assert 0.9 < ratios.max() <= 1


@pytest.mark.parametrize("letter", "ABCIFR")
def test_a_centred_cell_is_its_primitive_lattice(letter):
    cell = (5, 5, 9, 90, 90, 120) if letter == "R" else (5, 6, 7, 85, 100, 95)
    primitive = moved(PRIMITIVE[letter], cell)
    result = compare(Cell(*cell, centring=letter), primitive)
    assert result.strain < 1e-9
    assert result.aligned_cell == pytest.approx(cell)
    assert moved(result.transform, primitive) == pytest.approx(cell)


def test_compare_aligns_the_second_cell():
    rng = np.random.default_rng(5)
    for _ in range(100):
        first = scrambled(rng, conventional(rng, rng.choice(["aP", "mp"]), 6))
        second = scrambled(rng, strained(rng, first, rng.uniform(0, 0.45)))
        result = compare(first, second)
        assert result.exact
        assert moved(result.transform, second) == pytest.approx(result.aligned_cell)
        assert direct_strain(first, result.aligned_cell) == pytest.approx(result.strain, abs=1e-8)
        assert np.subtract(result.aligned_cell, first) == pytest.approx(result.differences)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ((3, 3, 1000), (3, 3, 999), np.log(1000 / 999)),
        ((3, 1000, 1000), (3, 1000, 990), np.log(1000 / 990)),
        ((3, 3, 3), (1000, 1000, 1000), np.sqrt(3) * np.log(1000 / 3)),
    ],
)
def test_extreme_shapes_and_sizes(first, second, expected):
    assert compare((*first, 90, 90, 90), (*second, 90, 90, 90)).strain == pytest.approx(expected)


def test_shapes_too_far_apart_get_bounds():
    needle, plate = (3, 3, 1000, 90, 90, 90), (3, 1000, 1000, 90, 90, 90)
    result = compare((3, 3, 3, 90, 90, 90), needle)
    assert not result.exact
    assert 2.5 < result.lower_bound < result.strain
    with pytest.warns(UserWarning, match="upper bound"):
        strain(needle, plate)


def test_the_papers_measures():
    measures = compare((3, 4, 5, 90, 90, 90), (3, 4, 6, 90, 90, 90)).measures
    assert measures.relative_euclidean == pytest.approx(11 / np.sqrt(81 + 256 + 625))
    assert measures.componentwise == pytest.approx(11 / 36)
    assert measures.semi_metric == pytest.approx(11)
    assert measures.vonorm == pytest.approx(22)
    assert measures.affine_invariant == pytest.approx(2 * np.log(1.2))


def test_the_semi_metric_crosses_a_boundary_that_reduced_cells_do_not():
    measures = compare((10, 10.01, 20, 65, 75, 90), (10, 10.05, 20, 75, 65, 90)).measures
    assert measures.relative_euclidean > 0.1
    assert measures.semi_metric < 3


def test_dimensions_are_never_mixed():
    with pytest.raises(CellError, match="2D cell cannot be compared"):
        strain((3, 4, 90), (3, 4, 1, 90, 90, 90))


def test_known_pairs(known):
    for pair in known["pairs"]:
        result = compare(pair["first"], pair["second"])
        assert result.strain == pytest.approx(pair["strain"], abs=1e-7)
        assert moved(result.transform, pair["second"]) == pytest.approx(result.aligned_cell)
