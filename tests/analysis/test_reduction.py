import functools
import itertools

import gemmi
import numpy as np
import pytest
import spglib
from hypothesis import given, settings
from hypothesis import strategies as st

from cellindex import (
    Cell,
    InputError,
    automorphisms,
    is_reduced,
    reduce,
    reduce_batch,
    selling_parameters,
    short_vectors,
    vonorms,
)
from cellindex.defaults import PLANE_TYPES, SPACE_TYPES
from cellindex.lattice.sublattices import list_hermite_forms

from ..lattices import (
    cell_to_metric,
    change_basis_randomly,
    list_unimodular_matrices,
    metric_to_cell,
    random_conventional_cell,
    random_primitive_cell,
    strain_randomly,
    transform_cell,
)
from .strategies import (
    SPACE_CELLS,
    changes_of_basis,
    conventional_cells,
    in_any_basis,
    primitive_cells,
)

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:spglib")

METHODS = ("niggli", "minkowski", "selling", "delaunay", "venkov")
TRICLINIC_CELLS = in_any_basis(conventional_cells("aP", max_aspect=3))
#: The Bravais type of lowest symmetry in each dimension.
GENERAL_TYPE = {2: "mp", 3: "aP"}
POINT_GROUP_ORDERS = {
    "aP": 2,
    **dict.fromkeys(["mP", "mC"], 4),
    **dict.fromkeys(["oP", "oC", "oI", "oF"], 8),
    "hR": 12,
    **dict.fromkeys(["tP", "tI"], 16),
    "hP": 24,
    **dict.fromkeys(["cP", "cI", "cF"], 48),
    "mp": 2,
    **dict.fromkeys(["op", "oc"], 4),
    "tp": 8,
    "hp": 12,
}


def compute_superbase_products(cell):
    cell_metric = cell_to_metric(cell)
    dimension = len(cell_metric)
    superbase = np.vstack([np.eye(dimension), -np.ones(dimension)])
    return superbase @ cell_metric @ superbase.T


@functools.cache
def list_integer_vectors(dimension, largest):
    vectors = itertools.product(range(-largest, largest + 1), repeat=dimension)
    return np.array([vector for vector in vectors if any(vector)])


@functools.cache
def list_proper_unimodular_matrices(dimension):
    matrices = list_unimodular_matrices(dimension, 3 if dimension == 2 else 1)
    return matrices[np.linalg.det(matrices) > 0]


def compute_squared_lengths(vectors, cell):
    return ((vectors @ cell_to_metric(cell)) * vectors).sum(axis=1)


@functools.cache
def list_boundary_cells():
    """Return cells with equal edges and angles of 60°, 90° and 120° in every combination.

    Their metrics are multiples of small integer matrices.
    """
    cells = []
    for diagonal in ((2, 2, 2), (2, 2, 4), (2, 4, 4), (2, 4, 6), (4, 4, 4), (3, 3, 3), (4, 4, 6)):
        for x, y, z in itertools.product((-2, -1, 0, 1, 2), repeat=3):
            cell_metric = np.diag(diagonal) + np.array([[0, z, y], [z, 0, x], [y, x, 0]])
            if np.linalg.eigvalsh(cell_metric)[0] > 0.1:
                cells.append(metric_to_cell(7.3 * cell_metric))
    return cells


def convert_g6_to_cell(g6):
    aa, bb, cc, bc, ac, ab = g6
    return metric_to_cell(np.array([[2 * aa, ab, ac], [ab, 2 * bb, bc], [ac, bc, 2 * cc]]) / 2)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=30)
@given(cell=in_any_basis(SPACE_CELLS))
def test_3d_reduction_gives_a_reduced_basis_of_the_same_lattice_and_handedness(method, cell):
    result = reduce(cell, method)

    assert np.array_equal(result.transform, np.rint(result.transform))
    assert np.linalg.det(result.transform) == pytest.approx(1)
    assert transform_cell(result.transform, cell) == pytest.approx(result.cell)
    assert is_reduced(result.cell, method)


@pytest.mark.parametrize("method", [*METHODS, "gauss"])
@settings(max_examples=20)
@given(cell=in_any_basis(primitive_cells(PLANE_TYPES)))
def test_2d_reduction_gives_a_reduced_basis_of_the_same_lattice_and_handedness(method, cell):
    result = reduce(cell, method)

    assert np.linalg.det(result.transform) == pytest.approx(1)
    assert transform_cell(result.transform, cell) == pytest.approx(result.cell)
    assert is_reduced(result.cell, method)


@pytest.mark.parametrize(
    ("method", "dimension"), [*itertools.product(METHODS, (2, 3)), ("gauss", 2)]
)
@settings(max_examples=12)
@given(data=st.data())
def test_reduced_cell_is_returned_unchanged(method, dimension, data):
    cells = SPACE_CELLS if dimension == 3 else primitive_cells(PLANE_TYPES)
    reduced = reduce(data.draw(in_any_basis(cells)), method).cell

    result = reduce(reduced, method)

    assert result.cell == reduced
    assert np.array_equal(result.transform, np.eye(dimension))


@settings(max_examples=30)
@given(cell=primitive_cells(SPACE_TYPES), change_of_basis=changes_of_basis(3))
def test_niggli_cell_does_not_depend_on_the_basis(cell, change_of_basis):
    result = reduce(transform_cell(change_of_basis, cell))

    assert result.cell == pytest.approx(reduce(cell).cell)


@pytest.mark.parametrize("bravais_type", PLANE_TYPES)
@settings(max_examples=10)
@given(data=st.data())
def test_gauss_cell_meets_its_definition(bravais_type, data):
    cell = data.draw(in_any_basis(primitive_cells([bravais_type])))

    result = reduce(cell, "gauss")

    (aa, ab), (_, bb) = cell_to_metric(result.cell)
    assert 2 * abs(ab) <= aa + 1e-6
    assert aa <= bb + 1e-6
    # Only an oblique lattice may need an acute γ to keep its handedness.
    if bravais_type != "mp":
        assert ab <= 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_sheared_cell_is_not_reduced(method):
    cell = transform_cell([[1, 0, 0], [2, 1, 0], [0, 0, 1]], (4, 5, 6, 90, 90, 90))

    assert not is_reduced(cell, method)


@pytest.mark.parametrize("method", METHODS)
def test_centred_cell_is_not_reduced(method):
    cell = Cell(4, 5, 6, 90, 90, 90, centring="I")

    assert not is_reduced(cell, method)


@settings(max_examples=20)
@given(cell=TRICLINIC_CELLS)
def test_each_minkowski_edge_is_the_shortest_vector_independent_of_the_earlier_edges(cell):
    vectors = list_integer_vectors(3, largest=3)

    reduced = reduce(cell, "minkowski").cell

    for axis in range(3):
        independent = vectors[vectors[:, axis:].any(axis=1)]
        shortest = compute_squared_lengths(independent, reduced).min()
        assert shortest == pytest.approx(reduced[axis] ** 2)


@settings(max_examples=20)
@given(cell=TRICLINIC_CELLS)
def test_selling_superbase_has_no_acute_angle(cell):
    reduced = reduce(cell, "selling").cell

    assert np.triu(compute_superbase_products(reduced), 1).max() <= 1e-6


@settings(max_examples=20)
@given(cell=TRICLINIC_CELLS)
def test_delaunay_superbase_is_sorted_by_length(cell):
    reduced = reduce(cell, "delaunay").cell

    squared_lengths = np.diag(compute_superbase_products(reduced))
    assert np.diff(squared_lengths).min() >= -1e-6


@settings(max_examples=20)
@given(cell=TRICLINIC_CELLS)
def test_selling_parameters_are_the_negated_products_of_the_delaunay_superbase(cell):
    products = compute_superbase_products(reduce(cell, "delaunay").cell)

    result = selling_parameters(cell)

    assert result == pytest.approx(-products[np.triu_indices(4, 1)], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("dimension", [2, 3])
@settings(max_examples=20)
@given(data=st.data())
def test_venkov_cell_minimises_the_product_with_any_s0(dimension, data):
    cells = conventional_cells(GENERAL_TYPE[dimension], max_aspect=4)
    changes = changes_of_basis(dimension, keep_handedness=True)
    cell = reduce(data.draw(cells)).cell
    reduced_s0 = cell_to_metric(reduce(data.draw(cells)).cell)
    # When both metrics are reduced, a matrix with small entries attains the minimum.
    matrices = list_proper_unimodular_matrices(dimension)
    metrics = matrices @ cell_to_metric(cell) @ matrices.swapaxes(1, 2)
    minimum = (metrics * reduced_s0).sum(axis=(1, 2)).min()
    s0_basis = data.draw(changes)
    s0 = s0_basis @ reduced_s0 @ s0_basis.T

    result = reduce(transform_cell(data.draw(changes), cell), "venkov", s0=s0)

    assert (cell_to_metric(result.cell) * s0).sum() <= minimum * (1 + 1e-9)
    assert is_reduced(result.cell, "venkov", s0=s0)


@pytest.mark.parametrize(
    ("on_boundaries", "noise"),
    [(True, 0), (True, 1e-12), (False, 0)],
    ids=["boundaries", "rounding noise", "random"],
)
def test_niggli_cell_agrees_with_gemmi_and_spglib(on_boundaries, noise):
    rng = np.random.default_rng(14)
    if on_boundaries:
        exact_cells = list_boundary_cells()
    else:
        exact_cells = [random_conventional_cell(rng, "aP") for _ in range(600)]
    cells = [change_basis_randomly(rng, strain_randomly(rng, cell, noise)) for cell in exact_cells]

    batch = reduce_batch(cells)

    for cell, reduced in zip(cells, batch.cells, strict=True):
        gruber = gemmi.GruberVector(gemmi.UnitCell(*cell), None)
        gruber.niggli_reduce(1e-6, 1000)
        assert np.abs(reduced - gruber.cell_parameters()).max() <= 1e-5, cell
        basis = spglib.niggli_reduce(np.linalg.cholesky(cell_to_metric(cell)), 1e-6)
        if on_boundaries or basis is not None:  # spglib gives up on some long random cells.
            assert np.abs(reduced - metric_to_cell(basis @ basis.T)).max() <= 1e-5, cell


def test_niggli_reduction_terminates_when_the_noise_is_as_large_as_its_epsilon():
    rng = np.random.default_rng(15)
    cells = [
        strain_randomly(rng, cell, 10 ** rng.uniform(-9, -7)) for cell in list_boundary_cells() * 4
    ]

    batch = reduce_batch(cells)

    assert all(is_reduced(cell) for cell in batch.cells)


def test_published_niggli_cells_are_reproduced(known):
    for case in known["niggli"]:
        result = reduce(convert_g6_to_cell(case["g6"]))

        assert result.cell == pytest.approx(convert_g6_to_cell(case["reduced_g6"]))


@pytest.mark.parametrize("dimension", [2, 3])
@settings(max_examples=12)
@given(data=st.data())
def test_short_vectors_agree_with_an_enumeration(dimension, data):
    cell = data.draw(conventional_cells(GENERAL_TYPE[dimension], max_aspect=2))
    transformed = transform_cell(data.draw(changes_of_basis(dimension)), cell)
    limit = np.sqrt(196.00003)  # About 14 Å, and not the exact length of any vector.
    squares = compute_squared_lengths(list_integer_vectors(dimension, largest=6), cell)
    one_of_each_pair = np.sort(squares[squares <= limit**2])[::2]

    vectors = short_vectors(transformed, limit)

    assert compute_squared_lengths(vectors, transformed) == pytest.approx(one_of_each_pair)


@pytest.mark.parametrize("dimension", [2, 3])
@settings(max_examples=12)
@given(data=st.data())
def test_vonorms_agree_with_an_enumeration(dimension, data):
    cell = data.draw(conventional_cells(GENERAL_TYPE[dimension], max_aspect=2))
    transformed = transform_cell(data.draw(changes_of_basis(dimension)), cell)
    vectors = list_integer_vectors(dimension, largest=6)
    squares = compute_squared_lengths(vectors, cell)
    classes = (vectors % 2) @ 2 ** np.arange(dimension)
    expected = sorted(squares[classes == k].min() for k in range(1, 2**dimension))

    result = vonorms(transformed)

    assert result == pytest.approx(expected)


def test_short_vectors_of_a_centred_cell_have_fractional_coordinates():
    vectors = short_vectors("4 4 4 90 90 90 I", 3.5)

    assert np.abs(vectors).tolist() == [[0.5, 0.5, 0.5]] * 4


@pytest.mark.parametrize(("bravais_type", "order"), POINT_GROUP_ORDERS.items())
def test_automorphisms_are_the_point_group_of_the_lattice(bravais_type, order):
    rng = np.random.default_rng(17)
    cell = change_basis_randomly(rng, random_primitive_cell(rng, bravais_type))

    group = automorphisms(cell)

    assert len(np.unique(group, axis=0)) == order
    for matrix in group:
        assert transform_cell(matrix, cell) == pytest.approx(cell)


@pytest.mark.parametrize(("planar", "expected"), [(False, [7, 13, 35]), (True, [3, 4, 7])])
def test_number_of_sublattices_of_index_two_three_and_four(planar, expected):
    counts = [len(list_hermite_forms(index, planar=planar)) for index in (2, 3, 4)]

    assert counts == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gauss"}, "for 2D cells"),
        ({"method": "lll"}, "unknown reduction"),
        ({"s0": np.eye(3)}, "belongs to the venkov"),
        ({"method": "venkov", "s0": -np.eye(3)}, "positive-definite"),
    ],
)
def test_invalid_method_or_s0_is_rejected_with_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        reduce((3, 4, 5, 90, 90, 90), **options)
