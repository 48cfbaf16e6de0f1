"""Conversion of Bravais candidates to conventional cells in the International Tables settings."""

# Numba functions cannot have keyword-only parameters.
# ruff: noqa: FBT001

import numpy as np

from ..algebra import (
    Matrix,
    Metric,
    cross,
    dot,
    get_matrix,
    get_metric,
    make_right_handed,
    multiply,
    scale,
    set_matrix,
    set_metric,
    transform_metric,
)
from ..array_types import Floats, Integers
from ..jit import helper, kernel
from ..metric_tensors import to_cell
from .candidates import HP2, HR, MC, MP, MP2, OC, OC2, OF, OI, OP, OP2, Candidates, symmetrise

#: The transform from rhombohedral axes to the triple hexagonal cell in the obverse setting.
_TO_OBVERSE: Matrix = ((1.0, -1.0, 0.0), (0.0, 1.0, -1.0), (1.0, 1.0, 1.0))


@helper
def _standardise_axes(kind: int, s: Metric, h: Matrix, planar: bool, handedness: float) -> Matrix:
    """Return the conventional axes h in the standard setting of their Bravais type.

    The edges ascend where the type leaves a choice, β ≥ 90°, and the axes are right-handed.
    `handedness` is negative if the reduction reflected a 2D lattice.
    """
    a, b, c = h
    if kind in (OP, OI, OF, OC, OP2, OC2) and dot(s, a, a) > dot(s, b, b):
        a, b = b, a
    if kind in (OP, OI, OF) and dot(s, b, b) > dot(s, c, c):
        b, c = c, b
        if dot(s, a, a) > dot(s, b, b):
            a, b = b, a
    if kind in (MP, MC) and dot(s, a, c) > 0.0:
        c = scale(-1.0, c)
    if not planar:
        return make_right_handed((a, b, c))
    if handedness * cross(a, b)[2] > 0.0:
        return a, b, c
    if kind in (MP2, HP2):
        return b, a, c
    return a, scale(-1.0, b), c


@kernel
def _build_conventional_rows(
    metrics: Floats,
    to_reduced: Floats,
    planar: bool,
    kinds: Integers,
    matrices: Floats,
    cells: Floats,
    transforms: Floats,
) -> None:
    for i in range(len(kinds)):
        s = get_metric(metrics, i)
        g = get_matrix(to_reduced, i)
        handedness = cross(g[0], g[1])[2]
        h = _standardise_axes(kinds[i], s, get_matrix(matrices, i), planar, handedness)
        ideal = symmetrise(kinds[i], transform_metric(h, s))
        if kinds[i] == HR:
            h = multiply(_TO_OBVERSE, h)
            ideal = transform_metric(_TO_OBVERSE, ideal)
            ideal = (ideal[0], ideal[0], ideal[2], 0.0, 0.0, -0.5 * ideal[0])  # Remove rounding.
        set_metric(cells, i, to_cell(ideal))
        set_matrix(transforms, i, multiply(h, g))


def build_conventional_cells(
    metrics: Floats, to_reduced: Floats, candidates: Candidates, *, planar: bool
) -> tuple[Floats, Floats]:
    """Return the conventional cell of each of N Bravais candidates, and the transform to it.

    Args:
        metrics: (N, 6) reduced metrics, one for each candidate.
        to_reduced: (N, 3, 3) transforms from the input cells to the reduced cells.
        planar: Whether the lattices are 2D.
        candidates: The N candidates.

    Returns:
        The (N, 6) symmetrised conventional cells, and the (N, 3, 3) transforms from the input
        cells to the conventional cells before symmetrisation.
    """
    cells = np.empty((len(metrics), 6))
    transforms = np.empty((len(metrics), 3, 3))
    _build_conventional_rows(
        metrics, to_reduced, planar, candidates.kinds, candidates.matrices, cells, transforms
    )
    return cells, transforms
