"""Reduction of input cells to primitive Niggli cells, from which every other calculation starts."""

# Numba functions cannot have keyword-only parameters.
# ruff: noqa: FBT001

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...defaults import MAX_ASPECT, MAX_EDGE, MIN_EDGE
from ...errors import CellError, Fault
from ..algebra import (
    Metric,
    determinant,
    get_matrix,
    get_metric,
    multiply,
    set_matrix,
    set_metric,
    transform_metric,
)
from ..array_types import Flags, Floats
from ..centring import get_primitive_basis
from ..jit import batch_kernel, helper
from ..metric_tensors import to_metric
from ..validation import FLATNESS_LIMIT, explain_failed_reduction
from .minkowski import reduce_minkowski
from .niggli import is_niggli_reduced, reduce_niggli


class ReducedLattices(NamedTuple):
    """A batch of input cells, all 2D or all 3D, with their primitive Niggli-reduced metrics."""

    #: (N, 6): the input cells.
    cells: Floats
    planar: bool
    #: (N, 6): the reduced metrics P S Pᵀ, where S is the metric of the input cell.
    metrics: Floats
    #: (N, 3, 3): the transforms P.
    transforms: Floats
    #: (N,): the ratio of the longest to the shortest reduced edge.
    aspects: Floats
    #: (N,): False for an impossible cell, whose metric and transform are meaningless.
    valid: Flags

    def fault(self, row: int) -> Fault:
        """Return why the cell in a row that is not valid could not be reduced."""
        cell = self.cells[row].tolist()
        parameters = (cell[0], cell[1], cell[5]) if self.planar else cell
        return explain_failed_reduction(parameters, self.aspects[row])

    def checked(self) -> "ReducedLattices":
        """Return this batch if every cell is valid, or raise CellError for the first bad cell."""
        if not self.valid.all():
            row = int(self.valid.argmin())
            fault = self.fault(row)
            raise CellError(f"row {row}: {fault}" if len(self.valid) > 1 else fault)
        return self


def pad_to_3d(parameters: Sequence[float]) -> Sequence[float]:
    """Return six cell parameters. A 2D cell a, b, γ gets a perpendicular c axis of length 1."""
    if len(parameters) == 6:
        return parameters
    return parameters[0], parameters[1], 1.0, 90.0, 90.0, parameters[2]


@lru_cache(maxsize=256)
def _encode_primitive_basis(centring: str) -> bytes:
    return np.array(get_primitive_basis(centring), dtype=np.float64).tobytes()


def get_primitive_transforms(centrings: Sequence[str]) -> Floats:
    """Return the (N, 3, 3) transforms from cells with these centrings to primitive cells."""
    buffer = bytearray().join(map(_encode_primitive_basis, centrings))
    return np.ndarray((len(centrings), 3, 3), np.float64, buffer)


@helper
def _is_possible_cell(cell: Metric, s: Metric) -> bool:
    for k in range(3):
        if not (MIN_EDGE <= cell[k] <= MAX_EDGE and 0.0 < cell[3 + k] < 180.0):
            return False
    return determinant(s) >= FLATNESS_LIMIT * s[0] * s[1] * s[2]


@batch_kernel(rows="cells", seconds_per_row=5e-5)
def _reduce_rows(
    cells: Floats,
    planar: bool,
    max_aspect: float,
    transforms: Floats,
    metrics: Floats,
    aspects: Floats,
    valid: Flags,
) -> None:
    """Fill in the arrays of a `ReducedLattices`. On entry, `transforms` lead to primitive cells."""
    for i in range(len(cells)):
        cell = get_metric(cells, i)
        to_primitive = get_matrix(transforms, i)
        s = to_metric(cell)
        if not _is_possible_cell(cell, s):
            continue
        s = transform_metric(to_primitive, s)
        is_already_reduced = is_niggli_reduced(s, planar)
        converged, minkowski, to_minkowski = reduce_minkowski(s, planar)
        aspects[i] = math.sqrt(minkowski[1 if planar else 2] / minkowski[0])
        if not (converged and aspects[i] <= max_aspect * (1.0 + 1e-9)):
            continue
        if not is_already_reduced:
            converged, s, to_niggli = reduce_niggli(minkowski, planar)
            set_matrix(transforms, i, multiply(to_niggli, multiply(to_minkowski, to_primitive)))
        set_metric(metrics, i, s)
        valid[i] = converged


def _reduce(
    cells: Floats, transforms: Floats, *, planar: bool, max_aspect: float
) -> ReducedLattices:
    """Reduce contiguous float64 cells, overwriting `transforms` with the reducing transforms."""
    metrics = np.zeros(cells.shape)
    aspects = np.zeros(len(cells))
    valid = np.zeros(len(cells), np.bool_)
    _reduce_rows(cells, planar, max_aspect, transforms, metrics, aspects, valid)
    return ReducedLattices(cells, planar, metrics, transforms, aspects, valid)


def reduce_cells(
    cells: Floats, to_primitive: Floats, max_aspect: float = MAX_ASPECT, *, planar: bool
) -> ReducedLattices:
    """Niggli-reduce (N, 6) cells, given the (N, 3, 3) transforms that make them primitive.

    A cell is marked as not valid if it is impossible, or if the ratio of its longest to its
    shortest reduced edge exceeds `max_aspect`.
    """
    cells = np.ascontiguousarray(cells, dtype=np.float64)
    transforms = np.array(to_primitive, np.float64, order="C")
    return _reduce(cells, transforms, planar=planar, max_aspect=max_aspect)


def reduce_parameters(
    parameters: Sequence[Sequence[float]], centrings: Sequence[str]
) -> ReducedLattices:
    """Niggli-reduce one or more centred cells, all given as a, b, c, α, β, γ or all as a, b, γ."""
    planar = len(parameters[0]) == 3
    numbers = chain.from_iterable(map(pad_to_3d, parameters) if planar else parameters)
    cells = np.fromiter(numbers, np.float64, 6 * len(parameters)).reshape(-1, 6)
    return _reduce(cells, get_primitive_transforms(centrings), planar=planar, max_aspect=MAX_ASPECT)


def compute_volumes(metrics: Floats) -> Floats:
    """Return the cell volume in Å³ of each of (N, 6) metrics, or in 2D the area in Å²."""
    volumes: Floats = np.sqrt(determinant(tuple(metrics.T)))
    return volumes
