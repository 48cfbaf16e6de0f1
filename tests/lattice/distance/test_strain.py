"""The strain between two lattices, the embedding that bounds it, and the paper's other measures."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellindex import Cell, CellError, compare, reduce, strain, strain_batch
from cellindex.analysis.reduce_input_cells import reduce_array
from cellindex.lattice.distance.embedding import MARGIN, embed

from ...lattices import (
    TO_PRIMITIVE,
    find_strain_by_brute_force,
    list_unimodular_matrices,
    measure_fixed_basis_strain,
    transform_cell,
)
from ..strategies import cells, difficult_cells, equivalent_cells, strained_cells

QUICK = settings(max_examples=50)
CUBE = (3, 3, 3, 90, 90, 90)
NEEDLE = (3, 3, 1000, 90, 90, 90)
PLATE = (3, 1000, 1000, 90, 90, 90)


def measure_embedding_distance(first, second):
    lattices, _ = reduce_array([first, second], "P")
    vectors = embed(lattices.metrics, planar=lattices.planar)
    return np.abs(vectors[0] - vectors[1]).max()


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        pytest.param((10.1, 11, 12, 90, 90, 90), 0.00995, id="one edge 1% longer"),
        pytest.param((10.1, 11.11, 12.12, 90, 90, 90), 0.01723, id="all edges 1% longer"),
        pytest.param((10, 11, 12, 90, 90, 91), 0.01234, id="one angle off by a degree"),
    ],
)
def test_strain_of_the_documented_examples(other, expected):
    result = strain((10, 11, 12, 90, 90, 90), other)

    assert result == pytest.approx(expected, abs=1e-5)


@QUICK
@given(difficult_cells(), st.data())
def test_strain_is_at_most_the_strain_that_was_applied(first, data):
    second = data.draw(strained_cells(first, max_strain=0.2))

    result = strain(first, second)

    assert result <= measure_fixed_basis_strain(first, second) + 1e-9


@QUICK
@given(difficult_cells(), st.data())
def test_strain_does_not_depend_on_the_bases_or_their_order(first, data):
    second = data.draw(strained_cells(first, max_strain=0.2))
    other_first = data.draw(equivalent_cells(first))
    other_second = data.draw(equivalent_cells(second))

    expected = strain(first, second)
    result = strain(other_second, other_first)

    assert result == pytest.approx(expected, abs=1e-7)


@QUICK
@given(difficult_cells(), st.data())
def test_strain_obeys_the_triangle_inequality(centre, data):
    a, b, c = (data.draw(strained_cells(centre, max_strain=0.4)) for _ in range(3))

    a_to_b, b_to_c, a_to_c = strain_batch([a, b, a], [b, c, c])

    assert a_to_c <= a_to_b + b_to_c + 1e-9


@pytest.fixture(scope="module", params=[(3, 1), (2, 4)], ids=["3D", "2D"])
def small_matrices(request):
    dimension, largest_entry = request.param
    return list_unimodular_matrices(dimension, largest_entry)


@settings(max_examples=20)
@given(data=st.data())
def test_strain_equals_the_least_over_a_list_of_matrices(small_matrices, data):
    similar_cells = cells(dimension=small_matrices.shape[1], max_aspect=1.4)
    first = reduce(data.draw(similar_cells)).cell
    second = reduce(data.draw(similar_cells)).cell

    result = strain(first, second)

    expected = find_strain_by_brute_force(first, second, small_matrices)
    assert result == pytest.approx(expected, abs=1e-9)


def test_strain_finds_a_change_of_basis_with_large_entries():
    first = (3, 3.7, 300, 90, 90, 90)
    second = transform_cell([[1, 0, 0], [0, 1, 0], [0.5, 0, 1]], first)
    oblique_second = transform_cell([[1, 0, 0], [0, 1, 0], [40, -17, 1]], second)

    result = strain(first, oblique_second)

    assert result == pytest.approx(measure_fixed_basis_strain(first, second))


@given(difficult_cells() | cells(2, max_aspect=150), st.data())
def test_embedding_distance_never_exceeds_the_strain(first, data):
    strained = data.draw(strained_cells(first, max_strain=0.32))
    second = data.draw(equivalent_cells(strained))

    distance = measure_embedding_distance(first, second)

    assert distance <= strain(first, second) + MARGIN


@pytest.mark.parametrize("rest", [(6, 7, 90, 90, 90), (6, 90)], ids=["3D", "2D"])
def test_embedding_distance_equals_the_strain_when_one_edge_changes(rest):
    first = (5, *rest)
    second = (5.2, *rest)

    distance = measure_embedding_distance(first, second)

    assert distance == pytest.approx(strain(first, second), abs=MARGIN)


@pytest.mark.parametrize("letter", "ABCIFR")
def test_centred_cell_has_no_strain_from_its_primitive_cell(letter):
    cell = (5, 5, 9, 90, 90, 120) if letter == "R" else (5, 6, 7, 85, 100, 95)
    primitive = transform_cell(TO_PRIMITIVE[letter], cell)

    result = compare(Cell(*cell, centring=letter), primitive)

    assert result.strain < 1e-9
    assert result.aligned_cell == pytest.approx(cell)
    assert transform_cell(result.transform, primitive) == pytest.approx(cell)


@QUICK
@given(cells(3, max_aspect=6) | cells(2, max_aspect=6), st.data())
def test_compare_puts_the_second_cell_in_the_setting_of_the_first(cell, data):
    first = data.draw(equivalent_cells(cell))
    strained = data.draw(strained_cells(first, max_strain=0.45))
    second = data.draw(equivalent_cells(strained))

    result = compare(first, second)

    aligned = result.aligned_cell
    assert result.exact
    assert transform_cell(result.transform, second) == pytest.approx(aligned)
    assert measure_fixed_basis_strain(first, aligned) == pytest.approx(result.strain, abs=1e-8)
    assert np.subtract(aligned, first) == pytest.approx(result.differences)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (NEEDLE, (3, 3, 999, 90, 90, 90), np.log(1000 / 999)),
        (PLATE, (3, 1000, 990, 90, 90, 90), np.log(1000 / 990)),
        (CUBE, (1000, 1000, 1000, 90, 90, 90), np.sqrt(3) * np.log(1000 / 3)),
    ],
)
def test_strain_is_exact_for_extreme_shapes_and_sizes(first, second, expected):
    result = compare(first, second)

    assert result.strain == pytest.approx(expected)


def test_compare_gives_bounds_for_very_different_shapes():
    result = compare(CUBE, NEEDLE)

    assert not result.exact
    assert 2.5 < result.lower_bound < result.strain


def test_strain_warns_when_it_returns_an_upper_bound():
    with pytest.warns(UserWarning, match="upper bound"):
        strain(NEEDLE, PLATE)


def test_other_measures_have_the_values_that_the_paper_defines():
    measures = compare((3, 4, 5, 90, 90, 90), (3, 4, 6, 90, 90, 90)).measures

    assert measures.relative_euclidean == pytest.approx(11 / np.sqrt(81 + 256 + 625))
    assert measures.componentwise == pytest.approx(11 / 36)
    assert measures.semi_metric == pytest.approx(11)
    assert measures.vonorm == pytest.approx(22)
    assert measures.affine_invariant == pytest.approx(2 * np.log(1.2))


def test_semi_metric_stays_small_where_the_reduced_cell_jumps():
    measures = compare((10, 10.01, 20, 65, 75, 90), (10, 10.05, 20, 75, 65, 90)).measures

    assert measures.relative_euclidean > 0.1
    assert measures.semi_metric < 3


def test_strain_between_a_2d_and_a_3d_cell_is_refused():
    with pytest.raises(CellError, match="2D cell cannot be compared"):
        strain((3, 4, 90), (3, 4, 1, 90, 90, 90))


def test_pairs_of_real_cells_have_their_known_strains(known):
    for pair in known["pairs"]:
        result = compare(pair["first"], pair["second"])

        transformed = transform_cell(result.transform, pair["second"])
        assert result.strain == pytest.approx(pair["strain"], abs=1e-7)
        assert transformed == pytest.approx(result.aligned_cell)
