import itertools

import gemmi
import numpy as np
import pytest
import spglib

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
from cellindex.lattice.sublattices import hermite_forms

from ..lattices import (
    awkward,
    conventional,
    metric,
    moved,
    of_type,
    parameters,
    scrambled,
    strained,
    unimodular,
    unimodular_matrices,
)

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:spglib")
METHODS = ("niggli", "minkowski", "selling", "delaunay", "venkov")


def superbase_products(cell):
    s = metric(cell)
    rows = np.vstack([np.eye(len(s)), -np.ones(len(s))])
    return rows @ s @ rows.T


def integer_vectors(n, largest):
    return np.array(
        [v for v in itertools.product(range(-largest, largest + 1), repeat=n) if any(v)]
    )


def squares(vectors, cell):
    return ((vectors @ metric(cell)) * vectors).sum(axis=1)


@pytest.mark.parametrize("method", METHODS)
def test_space_reductions_keep_the_lattice_and_the_hand_and_are_idempotent(method):
    rng = np.random.default_rng(10)
    for cell in [awkward(rng) for _ in range(40)] + [
        of_type(rng, kind) for kind in SPACE_TYPES * 4
    ]:
        given = scrambled(rng, cell)
        result = reduce(given, method)
        assert np.array_equal(result.transform, np.rint(result.transform))
        assert np.linalg.det(result.transform) == pytest.approx(1)
        assert moved(result.transform, given) == pytest.approx(result.cell)
        assert is_reduced(result.cell, method)
        again = reduce(result.cell, method)
        assert again.cell == result.cell
        assert np.array_equal(again.transform, np.eye(3))


@pytest.mark.parametrize("method", [*METHODS, "gauss"])
def test_plane_reductions(method):
    rng = np.random.default_rng(11)
    for kind in PLANE_TYPES * 12:
        given = scrambled(rng, of_type(rng, kind))
        result = reduce(given, method)
        assert moved(result.transform, given) == pytest.approx(result.cell)
        assert is_reduced(result.cell, method)
        assert reduce(result.cell, method).cell == result.cell
        assert np.linalg.det(result.transform) == pytest.approx(1)
        assert np.array_equal(reduce(result.cell, method).transform, np.eye(2))
        if method == "gauss":
            (a, ab), (_, b) = metric(result.cell)
            assert 2 * abs(ab) <= a + 1e-6 <= b + 2e-6
            assert (
                ab <= 1e-6 or kind == "mp"
            )  # Only an oblique lattice has a hand of its own to keep.


@pytest.mark.parametrize("method", METHODS)
def test_predicates_refuse_unreduced_and_centred_cells(method):
    assert not is_reduced(moved([[1, 0, 0], [2, 1, 0], [0, 0, 1]], (4, 5, 6, 90, 90, 90)), method)
    assert not is_reduced(Cell(4, 5, 6, 90, 90, 90, centring="I"), method)


def test_minkowski_and_selling_meet_their_definitions():
    rng = np.random.default_rng(12)
    vectors = integer_vectors(3, 3)
    for _ in range(100):
        cell = scrambled(rng, conventional(rng, "aP", 3))
        short = reduce(cell, "minkowski").cell
        for axis in range(3):
            assert squares(vectors[vectors[:, axis:].any(axis=1)], short).min() == pytest.approx(
                short[axis] ** 2
            )
        assert np.triu(superbase_products(reduce(cell, "selling").cell), 1).max() <= 1e-6
        products = superbase_products(reduce(cell, "delaunay").cell)
        assert (np.diff(np.diag(products)) >= -1e-6).all()
        assert selling_parameters(cell) == pytest.approx(-products[np.triu_indices(4, 1)])


@pytest.mark.parametrize("n", [2, 3])
def test_venkov_is_least_for_any_s0(n):
    rng = np.random.default_rng(13)
    matrices = unimodular_matrices(n, 5 - 2 * (n - 1))
    matrices = matrices[np.linalg.det(matrices) > 0]
    for _ in range(30):
        cell, form = (conventional(rng, "aP" if n == 3 else "mp", 4) for _ in range(2))
        s, r = metric(cell := reduce(cell).cell), metric(reduce(form).cell)
        least = (matrices @ s @ matrices.swapaxes(1, 2) * r).sum(axis=(1, 2)).min()
        g, h = (
            m * np.r_[np.sign(np.linalg.det(m)), np.ones(n - 1)]
            for m in (unimodular(rng, n) for _ in range(2))
        )
        result = reduce(moved(h, cell), "venkov", s0=g @ r @ g.T)
        assert (metric(result.cell) * (g @ r @ g.T)).sum() <= least * (1 + 1e-9)
        assert is_reduced(result.cell, "venkov", s0=g @ r @ g.T)


def boundary_cells():
    """Every small integer form: these have equal edges, and angles of 60°, 90° and 120°, in every combination."""
    for diagonal in ((2, 2, 2), (2, 2, 4), (2, 4, 4), (2, 4, 6), (4, 4, 4), (3, 3, 3), (4, 4, 6)):
        for x, y, z in itertools.product((-2, -1, 0, 1, 2), repeat=3):
            s = np.diag(diagonal) + np.array([[0, z, y], [z, 0, x], [y, x, 0]])
            if np.linalg.eigvalsh(s)[0] > 0.1:
                yield parameters(7.3 * s)


@pytest.mark.parametrize("noise", [0, 1e-12, None], ids=["boundaries", "rounding noise", "random"])
def test_niggli_agrees_with_gemmi_and_spglib(noise):
    rng = np.random.default_rng(14)
    exact = (
        [conventional(rng, "aP") for _ in range(600)] if noise is None else list(boundary_cells())
    )
    cells = [scrambled(rng, strained(rng, cell, noise or 0)) for cell in exact]
    for cell, ours in zip(cells, reduce_batch(cells).cells, strict=True):
        gruber = gemmi.GruberVector(gemmi.UnitCell(*cell), None)
        gruber.niggli_reduce(1e-6, 1000)
        assert ours == pytest.approx(gruber.cell_parameters(), abs=1e-5)
        basis = spglib.niggli_reduce(np.linalg.cholesky(metric(cell)), 1e-6)
        if basis is not None or noise is not None:  # It gives up on some long cells.
            assert ours == pytest.approx(parameters(basis @ basis.T), abs=1e-5)


def test_niggli_ends_when_the_noise_is_the_size_of_its_epsilon():
    rng = np.random.default_rng(15)
    cells = [strained(rng, cell, 10 ** rng.uniform(-9, -7)) for cell in list(boundary_cells()) * 4]
    assert all(is_reduced(cell) for cell in reduce_batch(cells).cells)


def test_published_niggli_cells(known):
    def cell_of(g6):
        a, b, c, bc, ac, ab = g6
        return parameters(np.array([[2 * a, ab, ac], [ab, 2 * b, bc], [ac, bc, 2 * c]]) / 2)

    for case in known["niggli"]:
        assert reduce(cell_of(case["g6"])).cell == pytest.approx(cell_of(case["reduced_g6"]))


def test_short_vectors_and_vonorms_agree_with_a_plain_enumeration():
    rng = np.random.default_rng(16)
    for kind in ("aP", "mp") * 20:
        cell = conventional(rng, kind, 2)
        vectors = integer_vectors(3 if kind == "aP" else 2, 6)
        lengths, given = squares(vectors, cell), scrambled(rng, cell)
        assert squares(short_vectors(given, 14), given) == pytest.approx(
            np.sort(lengths[lengths <= 196])[::2]
        )
        classes = (vectors % 2) @ 2 ** np.arange(vectors.shape[1])
        assert vonorms(given) == pytest.approx(
            sorted(lengths[classes == k].min() for k in set(classes) - {0})
        )


def test_short_vectors_of_a_centred_cell_are_fractions():
    assert np.abs(short_vectors("4 4 4 90 90 90 I", 3.5)).tolist() == [[0.5] * 3] * 4


@pytest.mark.parametrize(
    ("kind", "order"),
    list(
        zip(
            SPACE_TYPES + PLANE_TYPES,
            (2, 4, 4, 8, 8, 8, 8, 12, 16, 16, 24, 48, 48, 48, 2, 4, 4, 8, 12),
            strict=True,
        )
    ),
)
def test_automorphism_groups(kind, order):
    rng = np.random.default_rng(17)
    cell = scrambled(rng, of_type(rng, kind))
    group = automorphisms(cell)
    assert len(np.unique(group, axis=0)) == order
    assert all(moved(g, cell) == pytest.approx(cell) for g in group)


def test_the_number_of_sublattices():
    assert [len(hermite_forms(index, False)) for index in (2, 3, 4)] == [7, 13, 35]
    assert [len(hermite_forms(index, True)) for index in (2, 3, 4)] == [3, 4, 7]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gauss"}, "for 2D cells"),
        ({"method": "lll"}, "unknown reduction"),
        ({"s0": np.eye(3)}, "belongs to the venkov"),
        ({"method": "venkov", "s0": -np.eye(3)}, "positive-definite"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        reduce((3, 4, 5, 90, 90, 90), **options)
