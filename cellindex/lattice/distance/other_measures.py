"""The paper's other tests of whether two lattices are the same. Each takes two Niggli-reduced metrics."""

import itertools
from functools import cache

import numpy as np

from ..arrays import Floats
from ..metrics import pack, unpack
from ..reduction.minkowski import epsilon
from ..reduction.selling import selling
from ..short_vectors import automorphisms
from .embedding import vonorms


def _gram(metric: Floats, planar: bool) -> Floats:
    return unpack(metric)[:2, :2] if planar else unpack(metric)


def relative_euclidean(first: Floats, second: Floats, planar: bool) -> float:
    """|S − T| / min(|S|, |T|)."""
    s, t = _gram(first, planar), _gram(second, planar)
    return float(np.linalg.norm(s - t) / min(np.linalg.norm(s), np.linalg.norm(t)))


def componentwise(first: Floats, second: Floats, planar: bool) -> float:
    """The least ε that passes the test on each s_ii and each s_ii + s_jj + 2·s_ij."""
    axes = np.eye(2 if planar else 3)
    vectors = np.array([*axes, *(u + v for u, v in itertools.combinations(axes, 2))])
    s, t = (((vectors @ _gram(metric, planar)) * vectors).sum(axis=1) for metric in (first, second))
    return float((np.abs(s - t) / np.maximum(s, t)).max())


@cache
def neighbouring_transforms(planar: bool) -> Floats:
    """Every g for which the reduced domain D meets g D gᵀ: Gauss's domain in 2D, Selling's in 3D.

    Gauss's domain touches its neighbours at the square and the hexagonal form. Selling's is the cone
    over the six forms r rᵀ, r a root of A3, and two such cones share a definite form exactly when they
    share three independent roots.
    """
    if planar:
        corners = pack(np.array([np.eye(3), [[2, -1, 0], [-1, 2, 0], [0, 0, 1]]]))
        return np.unique(np.concatenate([automorphisms(form, True) for form in corners]), axis=0)[
            :, :2, :2
        ]
    roots = np.array([*np.eye(3), *(u - v for u, v in itertools.combinations(np.eye(3), 2))])
    triples = np.array(list(itertools.permutations([*roots, *-roots], 3)))
    bases = triples[np.abs(np.linalg.det(triples)) > 0.5].swapaxes(1, 2)
    sources = np.array(list(itertools.combinations(roots, 3))).swapaxes(1, 2)
    inverses = np.linalg.inv(sources[np.abs(np.linalg.det(sources)) > 0.5])
    return np.unique(np.rint(bases[:, None] @ inverses).reshape(-1, 3, 3) + 0.0, axis=0)


def _selling_gram(metric: Floats) -> Floats:
    s = tuple(metric.tolist())
    g = np.array(selling(s, epsilon(s, False))[1])
    result: Floats = g @ unpack(metric) @ g.T
    return result


def semi_metric(first: Floats, second: Floats, planar: bool) -> float:
    """The least Euclidean distance, in Å², between one reduced metric and a nearly reduced one of the other."""
    s, t = (_gram(metric, True) if planar else _selling_gram(metric) for metric in (first, second))
    g = neighbouring_transforms(planar)
    return float(
        min(
            np.linalg.norm(x - g @ y @ g.swapaxes(1, 2), axis=(1, 2)).min()
            for x, y in ((s, t), (t, s))
        )
    )


def sorted_vonorms(metric: Floats, planar: bool) -> Floats:
    """The 7 vonorms, or 3 in the plane, in Å²."""
    return np.sort(vonorms(tuple(metric.tolist()))[: 3 if planar else 7])


def vonorm_distance(first: Floats, second: Floats, planar: bool) -> float:
    """The Euclidean distance between the sorted vonorms, in Å²."""
    return float(np.linalg.norm(sorted_vonorms(first, planar) - sorted_vonorms(second, planar)))
