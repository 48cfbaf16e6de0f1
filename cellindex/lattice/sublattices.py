"""Enumeration of the sublattices and superlattices of a given index, by Hermite normal forms."""

import itertools
from functools import cache

import numpy as np

from .array_types import Floats, invert_matrices


def list_hermite_forms(index: int, *, planar: bool) -> Floats:
    """Return one integer basis for each of the M sublattices of this index, as (M, 3, 3)."""
    forms = []
    for a, b, c in itertools.product(range(1, index + 1), repeat=3):
        if a * b * c == index and (c == 1 or not planar):
            for x, y, z in itertools.product(range(b), range(c), range(c)):
                forms.append([[a, x, y], [0, b, z], [0, 0, c]])
    return np.array(forms, dtype=np.float64)


@cache
def list_related_lattices(largest_index: int, *, planar: bool) -> tuple[Floats, Floats]:
    """Return transforms from a lattice to itself and to its sub- and superlattices up to an index.

    For M lattices, the result is the (M, 3, 3) transforms, the identity first, and the (M,) factors
    by which they change the cell volume. A superlattice is the reciprocal of a sublattice of the
    reciprocal lattice.
    """
    transforms = [np.eye(3)[None]]
    volume_ratios = [1.0]
    for index in range(2, largest_index + 1):
        forms = list_hermite_forms(index, planar=planar)
        transforms += [forms, invert_matrices(forms).swapaxes(1, 2)]
        volume_ratios += [float(index)] * len(forms) + [1 / index] * len(forms)
    return np.concatenate(transforms), np.array(volume_ratios)
