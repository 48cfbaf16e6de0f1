"""Every sublattice and superlattice of a given index, by Hermite normal forms."""

import itertools
from functools import cache

import numpy as np

from .arrays import Floats, inverse


def hermite_forms(index: int, planar: bool) -> Floats:
    """One (3, 3) basis for each sublattice of this index."""
    forms = [
        [[a, x, y], [0, b, z], [0, 0, c]]
        for a, b, c in itertools.product(range(1, index + 1), repeat=3)
        if a * b * c == index and (c == 1 or not planar)
        for x, y, z in itertools.product(range(b), range(c), range(c))
    ]
    return np.array(forms, dtype=np.float64)


@cache
def related_lattices(largest_index: int, planar: bool) -> tuple[Floats, Floats]:
    """Bases of the lattice itself and of its sub- and superlattices, and their volumes in terms of its own.

    A superlattice is the reciprocal of a sublattice of the reciprocal lattice.
    """
    bases, ratios = [np.eye(3)[None]], [1.0]
    for index in range(2, largest_index + 1):
        forms = hermite_forms(index, planar)
        bases += [forms, inverse(forms).swapaxes(1, 2)]
        ratios += [float(index)] * len(forms) + [1 / index] * len(forms)
    return np.concatenate(bases), np.array(ratios)
