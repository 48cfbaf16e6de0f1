"""Bravais candidates in the settings of International Tables."""

import numpy as np

from ..algebra import (
    Matrix,
    Metric,
    cross,
    dot,
    matrix_at,
    metric_at,
    product,
    put_matrix,
    put_metric,
    right_handed,
    times,
    transformed,
)
from ..arrays import Floats, Integers
from ..jit import helper, kernel
from ..metrics import cell_of
from .candidates import HP2, HR, MC, MP, MP2, OC, OC2, OF, OI, OP, OP2, Candidates, average

#: From rhombohedral axes to the triple hexagonal cell, obverse.
_OBVERSE: Matrix = ((1.0, -1.0, 0.0), (0.0, 1.0, -1.0), (1.0, 1.0, 1.0))


@helper
def _setting(kind: int, s: Metric, h: Matrix, planar: bool, hand: float) -> Matrix:
    """h with its edges in rising order where the type leaves a choice, β ≥ 90°, and right-handed.

    `hand` is negative if the reduction turned a plane lattice over.
    """
    a, b, c = h
    if kind in (OP, OI, OF, OC, OP2, OC2):
        for last in (True, False, True):
            if not last and kind in (OP, OI, OF) and dot(s, b, b) > dot(s, c, c):
                b, c = c, b
            if last and dot(s, a, a) > dot(s, b, b):
                a, b = b, a
    if kind in (MP, MC) and dot(s, a, c) > 0.0:
        c = times(-1.0, c)
    if not planar:
        return right_handed((a, b, c))
    if hand * cross(a, b)[2] > 0.0:
        return a, b, c
    return (b, a, c) if kind in (MP2, HP2) else (a, times(-1.0, b), c)


@kernel
def _conventional_rows(
    metrics: Floats,
    to_reduced: Floats,
    planar: bool,
    kinds: Integers,
    matrices: Floats,
    cells: Floats,
    out: Floats,
) -> None:
    for i in range(len(kinds)):
        s, h, g = metric_at(metrics, i), matrix_at(matrices, i), matrix_at(to_reduced, i)
        h = _setting(kinds[i], s, h, planar, cross(g[0], g[1])[2])
        ideal = average(kinds[i], transformed(h, s))
        if kinds[i] == HR:
            h, ideal = product(_OBVERSE, h), transformed(_OBVERSE, ideal)
            ideal = (ideal[0], ideal[0], ideal[2], 0.0, 0.0, -0.5 * ideal[0])
        put_metric(cells, i, cell_of(ideal))
        put_matrix(out, i, product(h, g))


def conventional_cells(
    metrics: Floats, to_reduced: Floats, planar: bool, candidates: Candidates
) -> tuple[Floats, Floats]:
    """Row by row: the ideal conventional cell, and the transform to the observed one from the written cell."""
    cells, transforms = np.empty((len(metrics), 6)), np.empty((len(metrics), 3, 3))
    _conventional_rows(
        metrics, to_reduced, planar, candidates.kinds, candidates.matrices, cells, transforms
    )
    return cells, transforms
