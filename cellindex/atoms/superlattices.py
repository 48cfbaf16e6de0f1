"""The superlattices along which a structure nearly repeats: those that a smaller cell of it could have.

If B is within δ of a supercell of A, each firm site of B comes within 2δ of a like site under each translation
of A. So A's lattice is near one of these, and an index of lattices finds it.
"""

import math

import numpy as np

from ..lattice.algebra import (
    E1,
    E2,
    E3,
    Vector,
    add_multiple,
    get_metric,
    scale,
    set_metric,
    transform_metric,
)
from ..lattice.arrays import Floats, Integers
from ..lattice.jit import helper, kernel
from .site_grid import ANY, Crowd, Neighbours, near, position, reach_of, room_for


@helper
def _repeats(
    crowd: Crowd, s: int, shift: Vector, radius: float, blind: bool, found: Neighbours
) -> bool:
    metric = get_metric(crowd.metrics, s)
    ball = (metric, reach_of(metric, radius), radius)
    for i in range(crowd.starts[s], crowd.starts[s + 1]):
        x, element = (
            add_multiple(position(crowd.positions, i), 1.0, shift),
            ANY if blind else crowd.elements[i],
        )
        if crowd.firm[i] and near(crowd, s, x, element, ball, found, 0) == 0:
            return False
    return True


@kernel
def _list(
    crowd: Crowd,
    bounds: Integers,
    radius: float,
    blind: bool,
    found: Neighbours,
    owners: Integers,
    metrics: Floats,
) -> int:
    """Each superlattice has one basis w = e3/c, v = (e2 + k·w)/b, u = (e1 + i·v + j·w)/a, with k < b and i, j < a."""
    n = 0
    for s in range(len(bounds)):
        most, multiple = bounds[s, 0], bounds[s, 1]
        for c in range(1, most + 1):
            w = scale(1.0 / c, E3)
            if multiple % c or (c > 1 and not _repeats(crowd, s, w, radius, blind, found)):
                continue
            for b in range(1, most // c + 1):
                for k in range(0 if multiple % (b * c) else b):
                    v = scale(1.0 / b, add_multiple(E2, k, w))
                    if b > 1 and not _repeats(crowd, s, v, radius, blind, found):
                        continue
                    for a in range(1 + (b * c == 1), most // (b * c) + 1):
                        for ij in range(0 if multiple % (a * b * c) else a * a):
                            u = scale(
                                1.0 / a, add_multiple(add_multiple(E1, ij // a, v), ij % a, w)
                            )
                            if a > 1 and not _repeats(crowd, s, u, radius, blind, found):
                                continue
                            if n < len(owners):
                                owners[n] = s
                                set_metric(
                                    metrics,
                                    n,
                                    transform_metric((u, v, w), get_metric(crowd.metrics, s)),
                                )
                            n += 1
    return n


def superlattices(
    crowd: Crowd, bounds: Integers, strain: float, displacement: float, blind: bool
) -> tuple[Integers, Floats]:
    """The structure and the metric of each. `bounds` is (S, 2): the largest index, and a multiple of every index.

    The multiple is 0 where none is known.
    """
    radius = (
        2.0 * displacement * math.exp(strain) + 1e-6
    )  # Displacements are in the mean metric, not B's.
    size = 4 * len(bounds)
    while True:
        owners, metrics = np.empty(size, dtype=np.int64), np.empty((size, 6))
        count = _list(
            crowd, np.ascontiguousarray(bounds), radius, blind, room_for(1), owners, metrics
        )
        if count <= size:
            return owners[:count], metrics[:count]
        size = count
