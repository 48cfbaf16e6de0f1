"""The centring step of the Bravais determination: conventional cells in terms of a reduced basis."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Integers

Rows = Sequence[Sequence[int]]

#: Generators of the proper rotations of each family, acting on the rows of its conventional cell.
_TWOFOLD_B, _TWOFOLD_C = np.diag([-1, 1, -1]), np.diag([-1, -1, 1])
_FOURFOLD = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
_SIXFOLD = np.array([[1, 1, 0], [-1, 0, 0], [0, 0, 1]])
_THREEFOLD_DIAGONAL = np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
_TWOFOLD_A_MINUS_B = np.array([[0, -1, 0], [-1, 0, 0], [0, 0, -1]])
GENERATORS = {
    "a": [],
    "m": [_TWOFOLD_B],
    "o": [_TWOFOLD_B, _TWOFOLD_C],
    "t": [_TWOFOLD_B, _FOURFOLD],
    "r": [_THREEFOLD_DIAGONAL, _TWOFOLD_A_MINUS_B],  # on rhombohedral axes
    "h": [_SIXFOLD, _TWOFOLD_A_MINUS_B],
    "c": [_FOURFOLD, _THREEFOLD_DIAGONAL],
}


def _closure(generators: Sequence[Integers]) -> Floats:
    group = {np.eye(3, dtype=np.int64).tobytes(): np.eye(3, dtype=np.int64)}
    while new := {
        (m @ g).tobytes(): m @ g
        for m in group.values()
        for g in generators
        if (m @ g).tobytes() not in group
    }:
        group |= new
    return np.array(list(group.values()), dtype=np.float64)


ROTATIONS = {family: _closure(generators) for family, generators in GENERATORS.items()}


def operations(family: str, h: Floats) -> frozenset[bytes]:
    """The rotations of a family, for the conventional cell h, as they act on the primitive basis."""
    return frozenset(
        g.tobytes() for g in np.rint(np.linalg.inv(h) @ ROTATIONS[family] @ h).astype(np.int64)
    )


def _orbits(family: str, *representatives: Rows) -> Floats:
    """Each representative on the 24 orderings of a superbase, with each symmetry group counted once."""
    superbase = np.vstack([np.eye(3), -np.ones(3)])
    distinct: dict[frozenset[bytes], Floats] = {}
    for rows in representatives:
        for order in itertools.permutations(range(4), 3):
            h = np.array(rows) @ superbase[list(order)]
            distinct.setdefault(operations(family, h), h)
    return np.array(list(distinct.values()))


#: On a Minkowski basis, and on the one whose reciprocal is Minkowski-reduced: each axis as the unique one.
MP = np.array([np.roll(np.eye(3), shift, axis=0) for shift in range(3)])
#: On a Selling basis: b unique, and (a + b)/2 in the lattice.
MC = _orbits(
    "m",
    [[1, 1, 0], [1, -1, 0], [0, 0, 1]],
    [[1, 0, -1], [1, 0, 1], [0, 1, 1]],
    [[2, 1, 0], [0, -1, 0], [0, 0, 1]],
    [[1, 1, 0], [1, -1, 0], [1, 0, 1]],
    [[1, 0, -1], [1, 0, 1], [0, 1, 0]],
    [[1, 1, 1], [1, -1, -1], [0, 0, -1]],
)
#: On a Selling basis: rhombohedral axes.
HR = _orbits(
    "r",
    [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    [[1, 0, 0], [0, 0, -1], [1, 1, 0]],
    [[1, 0, 0], [0, 0, -1], [0, 1, 1]],
    [[1, 0, 0], [0, 1, 0], [0, 0, -1]],
    [[1, 0, 0], [0, 1, 0], [1, 0, 1]],
)
#: On a Gauss-reduced plane basis: h_F on the three pairs of its superbase.
OC2 = np.array([[[1, 1, 0], [1, -1, 0], [0, 0, 1]]]) @ np.array(
    [np.eye(3), [[1, 0, 0], [-1, -1, 0], [0, 0, 1]], [[0, 1, 0], [-1, -1, 0], [0, 0, 1]]]
)


def twofolds(table: Floats, axis: Sequence[int], plane: Sequence[Sequence[int]]) -> Floats:
    """For one twofold axis of each cell of a table: two rows of weights, of S for |u|² and of S⁻¹ for |n|².

    u is the axis and n the normal of the lattice plane across it, scaled so that u·n = 1. The product
    of the two squares is then 1 / cos² of the obliquity.
    """
    u = np.array(axis) @ table
    n = np.cross(np.array(plane[0]) @ table, np.array(plane[1]) @ table)
    n = n / (u * n).sum(axis=1, keepdims=True)
    i, j, weight = [0, 1, 2, 1, 0, 0], [0, 1, 2, 2, 2, 1], np.array([1, 1, 1, 2, 2, 2])
    return np.ascontiguousarray(
        np.hstack([u[:, i] * u[:, j] * weight, n[:, i] * n[:, j] * weight]).reshape(-1, 6)
    )
