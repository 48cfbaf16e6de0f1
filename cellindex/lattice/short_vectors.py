"""Short vectors (Fincke–Pohst) and the automorphism group, of a reduced metric."""

import itertools
from functools import cache

import numpy as np

from ..errors import InputError
from .arrays import Floats
from .metrics import unpack

#: Vectors in one enumeration: about 100 MB of working arrays.
MAX_VECTORS = 1_000_000
#: A change of basis is a symmetry if it strains the lattice by less than about this.
_SYMMETRY = 1e-6


def short_vectors(gram: Floats, bound: float) -> Floats:
    """The integer rows v ≠ 0 with v S vᵀ ≤ bound, one of each ± pair, shortest first. S is n × n."""
    frame = np.linalg.cholesky(gram)
    vectors, room = np.zeros((1, len(gram))), np.array([bound * (1 + 1e-12)])
    for axis in reversed(range(len(gram))):
        step, shift, half = (
            frame[axis, axis],
            vectors @ frame[:, axis],
            np.sqrt(np.maximum(room, 0)),
        )
        low, high = np.ceil((-half - shift) / step), np.floor((half - shift) / step)
        low[~vectors.any(axis=1)] = 0
        if not (high - low + 1).sum() <= MAX_VECTORS:
            raise InputError(
                f"more than {MAX_VECTORS:,} lattice vectors are that short: give a smaller length"
            )
        counts = (high - low + 1).astype(np.int64)
        parent = np.repeat(np.arange(len(vectors)), counts)
        vectors = vectors[parent]
        vectors[:, axis] = (
            low[parent] + np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
        )
        room = room[parent] - (shift[parent] + step * vectors[:, axis]) ** 2
    vectors = vectors[vectors.any(axis=1)]
    return vectors[np.argsort(np.linalg.norm(vectors @ frame, axis=1), kind="stable")]


@cache
def small_unimodular(planar: bool) -> Floats:
    """The (M, 3, 3) integer matrices with entries −1, 0, 1 and determinant ±1."""
    matrices = np.array(list(itertools.product((0.0, 1.0, -1.0), repeat=9))).reshape(-1, 3, 3)
    keep = np.abs(np.linalg.det(matrices)).round() == 1
    if planar:
        keep &= (matrices[:, 2] == (0, 0, 1)).all(axis=1) & (matrices[:, :2, 2] == 0).all(axis=1)
    result: Floats = matrices[keep]
    return result


def automorphisms(metric: Floats, planar: bool) -> Floats:
    """Every g with g S gᵀ = S. One Minkowski basis is another's with coordinates −1, 0 and 1."""
    frame, g = np.linalg.cholesky(unpack(metric)), small_unimodular(planar)
    w = np.linalg.inv(frame) @ g @ frame
    result: Floats = g[
        np.linalg.norm(w @ w.swapaxes(1, 2) - np.eye(3), axis=(1, 2)) <= 2 * _SYMMETRY
    ]
    return result
