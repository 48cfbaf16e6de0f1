"""The short vectors and the automorphism group of a reduced metric."""

import itertools
from functools import cache

import numpy as np

from ..errors import InputError
from .array_types import Floats
from .metric_tensors import unpack

#: The most vectors in one enumeration. They take about 100 MB of working arrays.
MAX_VECTORS = 1_000_000
#: A change of basis is a symmetry if it strains the lattice by less than about this.
_SYMMETRY_TOLERANCE = 1e-6


def find_short_vectors(gram: Floats, bound: float) -> Floats:
    """Return the integer vectors v ≠ 0 with v S vᵀ ≤ bound, by the Fincke–Pohst algorithm.

    `gram` is the metric S as an (n, n) matrix. The result is (M, n) for M vectors, shortest first,
    and has only one vector of each pair ±v. Raises InputError if there are more than `MAX_VECTORS`.
    """
    factor = np.linalg.cholesky(gram)
    # Coordinates are chosen from the last to the first. Each partial vector has some of the bound
    # remaining, which gives the range of its next coordinate.
    vectors = np.zeros((1, len(gram)))
    remaining = np.array([bound * (1 + 1e-12)])
    for axis in reversed(range(len(gram))):
        step = factor[axis, axis]
        offset = vectors @ factor[:, axis]
        half_width = np.sqrt(np.maximum(remaining, 0))
        low = np.ceil((-half_width - offset) / step)
        high = np.floor((half_width - offset) / step)
        low[~vectors.any(axis=1)] = 0  # Of ±v, keep the one whose last non-zero coordinate is > 0.
        if not (high - low + 1).sum() <= MAX_VECTORS:
            raise InputError(
                f"more than {MAX_VECTORS:,} lattice vectors are that short: give a smaller length"
            )
        counts = (high - low + 1).astype(np.int64)
        starts = np.cumsum(counts) - counts
        parents = np.repeat(np.arange(len(vectors)), counts)
        vectors = vectors[parents]
        vectors[:, axis] = low[parents] + np.arange(len(parents)) - starts[parents]
        remaining = remaining[parents] - (offset[parents] + step * vectors[:, axis]) ** 2
    vectors = vectors[vectors.any(axis=1)]
    return vectors[np.argsort(np.linalg.norm(vectors @ factor, axis=1), kind="stable")]


@cache
def list_small_unimodular_matrices(*, planar: bool) -> Floats:
    """Return all M matrices with entries −1, 0 or 1 and determinant ±1, as (M, 3, 3)."""
    matrices = np.array(list(itertools.product((0.0, 1.0, -1.0), repeat=9))).reshape(-1, 3, 3)
    keep = np.abs(np.linalg.det(matrices)).round() == 1
    if planar:
        keep &= (matrices[:, 2] == (0, 0, 1)).all(axis=1) & (matrices[:, :2, 2] == 0).all(axis=1)
    result: Floats = matrices[keep]
    return result


def find_automorphisms(metric: Floats, *, planar: bool) -> Floats:
    """Return the M integer matrices g with g S gᵀ = S, for a Minkowski-reduced metric S.

    The shape is (M, 3, 3). Only the entries −1, 0 and 1 are tried, because these relate any two
    Minkowski-reduced bases.
    """
    factor = np.linalg.cholesky(unpack(metric))
    candidates = list_small_unimodular_matrices(planar=planar)
    cartesian = np.linalg.inv(factor) @ candidates @ factor
    errors = np.linalg.norm(cartesian @ cartesian.swapaxes(1, 2) - np.eye(3), axis=(1, 2))
    result: Floats = candidates[errors <= 2 * _SYMMETRY_TOLERANCE]
    return result
