"""The measures of difference between two lattices, other than strain, in section 6.1 of the paper.

Each takes two Niggli-reduced metrics S and T, as (6,) arrays.
"""

import itertools
from functools import cache

import numpy as np

from ..array_types import Floats
from ..metric_tensors import pack, unpack
from ..reduction.minkowski import compute_epsilon
from ..reduction.selling import reduce_selling
from ..short_vectors import find_automorphisms
from .embedding import compute_vonorms


def _to_matrix(metric: Floats, *, planar: bool) -> Floats:
    return unpack(metric)[:2, :2] if planar else unpack(metric)


def compute_relative_euclidean(first: Floats, second: Floats, *, planar: bool) -> float:
    """Return the relative Euclidean distance between two metrics: |S − T| / min(|S|, |T|)."""
    s = _to_matrix(first, planar=planar)
    t = _to_matrix(second, planar=planar)
    return float(np.linalg.norm(s - t) / min(np.linalg.norm(s), np.linalg.norm(t)))


def compute_componentwise(first: Floats, second: Floats, *, planar: bool) -> float:
    """Return the largest relative difference of two metrics in s_ii or in s_ii + s_jj + 2·s_ij.

    This is the least ε for which they pass the paper's component-wise test.
    """
    axes = np.eye(2 if planar else 3)
    diagonals = [u + v for u, v in itertools.combinations(axes, 2)]
    vectors = np.array([*axes, *diagonals])
    s = (vectors @ _to_matrix(first, planar=planar) * vectors).sum(axis=1)
    t = (vectors @ _to_matrix(second, planar=planar) * vectors).sum(axis=1)
    return float((np.abs(s - t) / np.maximum(s, t)).max())


@cache
def _list_neighbouring_transforms(*, planar: bool) -> Floats:
    """Return the M changes of basis g that take the domain D of reduced metrics to a neighbour.

    These are all g for which D meets g D gᵀ, as (M, n, n) matrices in n dimensions. In 2D, D is
    Gauss's domain, which touches its neighbours at the square and the hexagonal lattice. In 3D, D
    is Selling's domain: the cone over the six quadratic forms r rᵀ, where r is a root of A3. Two
    such cones share a definite form exactly when they share three independent roots.
    """
    if planar:
        corners = pack(np.array([np.eye(3), [[2, -1, 0], [-1, 2, 0], [0, 0, 1]]]))
        symmetries = np.concatenate([find_automorphisms(form, planar=True) for form in corners])
        return np.unique(symmetries, axis=0)[:, :2, :2]
    differences = [u - v for u, v in itertools.combinations(np.eye(3), 2)]
    roots = np.array([*np.eye(3), *differences])
    # Map each triple of independent roots onto each ordered and signed triple of them.
    targets = np.array(list(itertools.permutations([*roots, *-roots], 3))).swapaxes(1, 2)
    targets = targets[np.abs(np.linalg.det(targets)) > 0.5]
    sources = np.array(list(itertools.combinations(roots, 3))).swapaxes(1, 2)
    sources = sources[np.abs(np.linalg.det(sources)) > 0.5]
    transforms = np.rint(targets[:, None] @ np.linalg.inv(sources)).reshape(-1, 3, 3)
    return np.unique(transforms + 0.0, axis=0)  # Adding 0 turns −0 into 0.


def _move_to_domain(metric: Floats, *, planar: bool) -> Floats:
    """Return the metric as a matrix that is Gauss-reduced in 2D, or Selling-reduced in 3D."""
    if planar:
        return _to_matrix(metric, planar=True)
    s = tuple(metric.tolist())
    _, rows = reduce_selling(s, compute_epsilon(s, planar=False))
    g = np.array(rows)
    reduced: Floats = g @ unpack(metric) @ g.T
    return reduced


def compute_semi_metric(first: Floats, second: Floats, *, planar: bool) -> float:
    """Return the least Euclidean distance in Å² between two metrics over nearly reduced bases.

    Either metric stays reduced, while the other is moved into each neighbouring reduced domain.
    """
    s = _move_to_domain(first, planar=planar)
    t = _move_to_domain(second, planar=planar)
    g = _list_neighbouring_transforms(planar=planar)
    from_s = np.linalg.norm(s - g @ t @ g.swapaxes(1, 2), axis=(1, 2)).min()
    from_t = np.linalg.norm(t - g @ s @ g.swapaxes(1, 2), axis=(1, 2)).min()
    return float(min(from_s, from_t))


def compute_sorted_vonorms(metric: Floats, *, planar: bool) -> Floats:
    """Return the 7 vonorms of a reduced metric (3 in 2D) in ascending order, in Å²."""
    return np.sort(compute_vonorms(tuple(metric.tolist()))[: 3 if planar else 7])


def compute_vonorm_distance(first: Floats, second: Floats, *, planar: bool) -> float:
    """Return the Euclidean distance between the sorted vonorms of two metrics, in Å²."""
    s = compute_sorted_vonorms(first, planar=planar)
    t = compute_sorted_vonorms(second, planar=planar)
    return float(np.linalg.norm(s - t))
