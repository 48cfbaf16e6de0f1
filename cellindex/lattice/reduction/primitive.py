"""From cells as they were written to Niggli-reduced primitive lattices, where everything else starts."""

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
    matrix_at,
    metric_at,
    product,
    put_matrix,
    put_metric,
    transformed,
)
from ..arrays import Flags, Floats
from ..centring import primitive_basis
from ..jit import helper, kernel
from ..metrics import metric_of
from ..validation import FLAT, why_refused
from .minkowski import minkowski
from .niggli import is_niggli, niggli


class Reduced(NamedTuple):
    """Lattices of one dimension. `metrics` = P S Pᵀ, for P in `transforms` and S that of `cells`."""

    cells: Floats
    planar: bool
    metrics: Floats
    transforms: Floats
    #: The longest reduced edge over the shortest.
    aspects: Floats
    #: False for an impossible cell, whose metric and transform mean nothing.
    valid: Flags

    def fault(self, row: int) -> Fault:
        return why_refused(unpad(self.cells[row].tolist(), self.planar), self.aspects[row])

    def checked(self) -> "Reduced":
        """Self, or a CellError for the first impossible cell."""
        if not self.valid.all():
            row = int(self.valid.argmin())
            fault = self.fault(row)
            raise CellError(f"row {row}: {fault}" if len(self.valid) > 1 else fault)
        return self


def pad(parameters: Sequence[float]) -> Sequence[float]:
    """Six parameters for a cell of either dimension."""
    return parameters if len(parameters) == 6 else (*parameters[:2], 1.0, 90.0, 90.0, parameters[2])


def unpad(cell: Sequence[float], planar: bool) -> tuple[float, ...]:
    return (cell[0], cell[1], cell[5]) if planar else tuple(cell)


@lru_cache(maxsize=256)
def _primitive_bytes(centring: str) -> bytes:
    return np.array(primitive_basis(centring), dtype=np.float64).tobytes()


def primitive_transforms(centrings: Sequence[str]) -> Floats:
    """(N, 3, 3) transforms from centred cells to primitive ones."""
    return np.ndarray(
        (len(centrings), 3, 3), np.float64, bytearray().join(map(_primitive_bytes, centrings))
    )


@helper
def _is_possible(cell: Metric, s: Metric) -> bool:
    for k in range(3):
        if not (MIN_EDGE <= cell[k] <= MAX_EDGE and 0.0 < cell[3 + k] < 180.0):
            return False
    return determinant(s) >= FLAT * s[0] * s[1] * s[2]


@kernel
def _reduce_rows(
    cells: Floats,
    planar: bool,
    max_aspect: float,
    transforms: Floats,
    metrics: Floats,
    aspects: Floats,
    valid: Flags,
) -> None:
    for i in range(len(cells)):
        cell, g = metric_at(cells, i), matrix_at(transforms, i)
        s = metric_of(cell)
        if not _is_possible(cell, s):
            continue
        s = transformed(g, s)
        kept = is_niggli(s, planar)
        ended, short, h = minkowski(s, planar)
        aspects[i] = math.sqrt(short[1 if planar else 2] / short[0])
        if not (ended and aspects[i] <= max_aspect * (1.0 + 1e-9)):
            continue
        if not kept:
            ended, s, last = niggli(short, planar)
            put_matrix(transforms, i, product(last, product(h, g)))
        put_metric(metrics, i, s)
        valid[i] = ended


def _reduced(cells: Floats, transforms: Floats, planar: bool, max_aspect: float) -> Reduced:
    metrics, aspects, valid = (
        np.zeros(cells.shape),
        np.zeros(len(cells)),
        np.zeros(len(cells), np.bool_),
    )
    _reduce_rows(cells, planar, max_aspect, transforms, metrics, aspects, valid)
    return Reduced(cells, planar, metrics, transforms, aspects, valid)


def reduce_cells(
    cells: Floats, to_primitive: Floats, planar: bool, max_aspect: float = MAX_ASPECT
) -> Reduced:
    """Reduce (N, 6) cells, given the (N, 3, 3) transforms that make them primitive."""
    cells, transforms = (
        np.ascontiguousarray(cells, dtype=np.float64),
        np.array(to_primitive, np.float64, order="C"),
    )
    return _reduced(cells, transforms, planar, max_aspect)


def reduce_written(parameters: Sequence[Sequence[float]], centrings: Sequence[str]) -> Reduced:
    """Reduce one or more cells of one dimension, each given by its three or six parameters."""
    planar = len(parameters[0]) == 3
    numbers = chain.from_iterable(map(pad, parameters) if planar else parameters)
    cells = np.fromiter(numbers, np.float64, 6 * len(parameters)).reshape(-1, 6)
    return _reduced(cells, primitive_transforms(centrings), planar, MAX_ASPECT)


def volumes(metrics: Floats) -> Floats:
    """The volume, or for a plane lattice the area, of each of (N, 6) metrics."""
    result: Floats = np.sqrt(determinant(tuple(metrics.T)))
    return result
