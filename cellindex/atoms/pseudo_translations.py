"""The superlattices along which a structure nearly repeats, which a smaller cell of it could have.

Suppose that B is within a displacement δ of a supercell of A. Each lattice translation of A then
takes every well-occupied site of B to within 2δ of a site of the same element. So A's lattice is
close to one of the superlattices listed here for B, and a lattice search can find A.
"""

# Numba functions cannot have keyword-only parameters.
# ruff: noqa: FBT001

import math

import numpy as np

from ..lattice.algebra import (
    E1,
    E2,
    E3,
    Vector,
    add,
    add_multiple,
    get_metric,
    get_vector,
    scale,
    set_metric,
    transform_metric,
)
from ..lattice.array_types import Floats, Integers
from ..lattice.jit import helper, kernel
from .site_grid import (
    ANY_ELEMENT,
    Ball,
    GriddedStructures,
    Neighbours,
    allocate_neighbours,
    find_neighbours,
    make_ball,
)


@helper
def _repeats_along(
    structures: GriddedStructures,
    s: int,
    translation: Vector,
    ball: Ball,
    ignore_elements: bool,
    buffer: Neighbours,
) -> bool:
    """Return whether a translation takes each well-occupied site near a site of its element."""
    for i in range(structures.starts[s], structures.starts[s + 1]):
        if not structures.well_occupied[i]:
            continue
        moved = add(get_vector(structures.positions, i), translation)
        element = ANY_ELEMENT if ignore_elements else structures.elements[i]
        if find_neighbours(structures, s, moved, element, ball, buffer, length=0) == 0:
            return False
    return True


@kernel
def _list_superlattices(
    structures: GriddedStructures,
    bounds: Integers,
    radius: float,
    ignore_elements: bool,
    buffer: Neighbours,
    owners: Integers,
    metrics: Floats,
) -> int:
    """Write the superlattices along which structures nearly repeat, and return their number.

    `metrics` and `owners` (the index of each one's structure) are filled as far as they have room.
    A superlattice of index a·b·c has exactly one basis of the form

        w = e3 / c,    v = (e2 + k·w) / b,    u = (e1 + i·v + j·w) / a,

    with 0 ≤ k < b and 0 ≤ i, j < a. Each vector is tested as soon as it is chosen.
    """
    count = 0
    for s in range(len(bounds)):
        max_index = bounds[s, 0]
        multiple = bounds[s, 1]
        metric = get_metric(structures.metrics, s)
        ball = make_ball(metric, radius)
        for c in range(1, max_index + 1):
            if multiple % c != 0:
                continue
            w = scale(1.0 / c, E3)
            if c > 1 and not _repeats_along(structures, s, w, ball, ignore_elements, buffer):
                continue
            for b in range(1, max_index // c + 1):
                if multiple % (b * c) != 0:
                    continue
                for k in range(b):
                    v = scale(1.0 / b, add_multiple(E2, k, w))
                    if b > 1 and not _repeats_along(
                        structures, s, v, ball, ignore_elements, buffer
                    ):
                        continue
                    for a in range(1, max_index // (b * c) + 1):
                        if a * b * c == 1 or multiple % (a * b * c) != 0:
                            continue
                        for ij in range(a * a):
                            i, j = divmod(ij, a)
                            u = scale(1.0 / a, add_multiple(add_multiple(E1, i, v), j, w))
                            if a > 1 and not _repeats_along(
                                structures, s, u, ball, ignore_elements, buffer
                            ):
                                continue
                            if count < len(owners):
                                owners[count] = s
                                set_metric(metrics, count, transform_metric((u, v, w), metric))
                            count += 1
    return count


def find_superlattices(
    structures: GriddedStructures,
    bounds: Integers,
    strain: float,
    displacement: float,
    *,
    ignore_elements: bool,
) -> tuple[Integers, Floats]:
    """Return the superlattices along which each of S structures nearly repeats.

    Args:
        structures: The structures, each in its smallest repeating (folded) cell.
        bounds: (S, 2) integers. For each structure, the largest index to try, and a number that
            the index must divide, or 0 if no such number is known.
        strain: The strain limit of a match, as a fraction.
        displacement: The displacement limit of a match, in Å.
        ignore_elements: Whether to ignore the elements.

    Returns:
        For M superlattices, the (M,) indices of their structures and their (M, 6) metrics.
    """
    # A match measures displacements in the mean of the two metrics, so allow for the strain.
    radius = 2.0 * displacement * math.exp(strain) + 1e-6
    bounds = np.ascontiguousarray(bounds)
    buffer = allocate_neighbours(1)
    capacity = 4 * len(bounds)
    while True:
        owners = np.empty(capacity, dtype=np.int64)
        metrics = np.empty((capacity, 6))
        count = _list_superlattices(
            structures, bounds, radius, ignore_elements, buffer, owners, metrics
        )
        if count <= capacity:
            return owners[:count], metrics[:count]
        capacity = count
