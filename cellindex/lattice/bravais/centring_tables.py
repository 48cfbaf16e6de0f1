"""Tables for the centring step of Bravais determination: conventional cells in a reduced basis.

Each table is an (M, 3, 3) array of integer matrices h, whose rows are the axes of a conventional
cell. A table is named after its Bravais type.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ..array_types import Floats, Integers
from ..metric_tensors import COLUMNS, ROWS

_TWOFOLD_B = np.diag([-1, 1, -1])
_TWOFOLD_C = np.diag([-1, -1, 1])
_TWOFOLD_A_MINUS_B = np.array([[0, -1, 0], [-1, 0, 0], [0, 0, -1]])
_THREEFOLD_DIAGONAL = np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
_FOURFOLD = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
_SIXFOLD = np.array([[1, 1, 0], [-1, 0, 0], [0, 0, 1]])
#: Generators of the proper rotations of each lattice system, acting on its conventional axes.
_GENERATORS = {
    "a": [],
    "m": [_TWOFOLD_B],
    "o": [_TWOFOLD_B, _TWOFOLD_C],
    "t": [_TWOFOLD_B, _FOURFOLD],
    "r": [_THREEFOLD_DIAGONAL, _TWOFOLD_A_MINUS_B],  # On rhombohedral axes.
    "h": [_SIXFOLD, _TWOFOLD_A_MINUS_B],
    "c": [_FOURFOLD, _THREEFOLD_DIAGONAL],
}


def _generate_group(generators: Sequence[Integers]) -> Floats:
    """Return the M matrices of the finite group that the given matrices generate, as (M, 3, 3)."""
    elements = [np.eye(3, dtype=np.int64)]
    seen = {elements[0].tobytes()}
    for element in elements:  # The list grows until it is closed under multiplication.
        for generator in generators:
            product = element @ generator
            if product.tobytes() not in seen:
                seen.add(product.tobytes())
                elements.append(product)
    return np.array(elements, dtype=np.float64)


_ROTATIONS = {system: _generate_group(generators) for system, generators in _GENERATORS.items()}


def make_symmetry_key(system: str, h: Floats) -> frozenset[bytes]:
    """Return a value that is equal for conventional axes h that imply the same symmetry group.

    The value is the set of the lattice system's rotations, as they act on the primitive basis.
    """
    rotations = np.rint(np.linalg.inv(h) @ _ROTATIONS[system] @ h).astype(np.int64)
    return frozenset(rotation.tobytes() for rotation in rotations)


def _expand_orbits(system: str, *representatives: Sequence[Sequence[int]]) -> Floats:
    """Return each matrix on all 24 orderings of a superbase, keeping one per symmetry group."""
    superbase = np.vstack([np.eye(3), -np.ones(3)])
    distinct: dict[frozenset[bytes], Floats] = {}
    for rows in representatives:
        for order in itertools.permutations(range(4), 3):
            h = np.array(rows) @ superbase[list(order)]
            distinct.setdefault(make_symmetry_key(system, h), h)
    return np.array(list(distinct.values()))


#: Each axis in turn as the unique axis b. This table is applied both to a Minkowski-reduced basis
#: and to the basis whose reciprocal is Minkowski-reduced.
MP = np.array([np.roll(np.eye(3), shift, axis=0) for shift in range(3)])
#: Cells in a Selling-reduced basis, with b unique and (a + b)/2 in the lattice.
MC = _expand_orbits(
    "m",
    [[1, 1, 0], [1, -1, 0], [0, 0, 1]],
    [[1, 0, -1], [1, 0, 1], [0, 1, 1]],
    [[2, 1, 0], [0, -1, 0], [0, 0, 1]],
    [[1, 1, 0], [1, -1, 0], [1, 0, 1]],
    [[1, 0, -1], [1, 0, 1], [0, 1, 0]],
    [[1, 1, 1], [1, -1, -1], [0, 0, -1]],
)
#: Rhombohedral axes in a Selling-reduced basis.
HR = _expand_orbits(
    "r",
    [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    [[1, 0, 0], [0, 0, -1], [1, 1, 0]],
    [[1, 0, 0], [0, 0, -1], [0, 1, 1]],
    [[1, 0, 0], [0, 1, 0], [0, 0, -1]],
    [[1, 0, 0], [0, 1, 0], [1, 0, 1]],
)
#: Centred rectangular cells in a Gauss-reduced 2D basis: the paper's matrix h_F, applied to each
#: of the three pairs of superbase vectors.
OC2 = np.array([[[1, 1, 0], [1, -1, 0], [0, 0, 1]]]) @ np.array(
    [np.eye(3), [[1, 0, 0], [-1, -1, 0], [0, 0, 1]], [[0, 1, 0], [-1, -1, 0], [0, 0, 1]]]
)


def compute_obliquity_weights(
    table: Floats, axis: Sequence[int], plane: Sequence[Sequence[int]]
) -> Floats:
    """Return weights that give the obliquity of one twofold axis in each of a table's M cells.

    `axis` is the twofold axis u, and `plane` is two vectors in the lattice plane across it, all in
    the conventional cell. Let n be the normal of that plane, scaled so that u·n = 1. Then
    |u|²·|n|² is 1 / cos² of the obliquity.

    The result is (2·M, 6). For cell i, row 2·i weights the entries of S to give |u|², and row
    2·i + 1 weights the entries of S⁻¹ to give |n|².
    """
    u = np.array(axis) @ table
    n = np.cross(np.array(plane[0]) @ table, np.array(plane[1]) @ table)
    n = n / (u * n).sum(axis=1, keepdims=True)
    multiplicities = np.array([1, 1, 1, 2, 2, 2])
    axis_weights = u[:, ROWS] * u[:, COLUMNS] * multiplicities
    normal_weights = n[:, ROWS] * n[:, COLUMNS] * multiplicities
    return np.ascontiguousarray(np.hstack([axis_weights, normal_weights]).reshape(-1, 6))
