"""Between cell parameters and metric tensors."""

import math

import numpy as np

from .algebra import Metric, metric_at, nearest, put_metric
from .arrays import Floats
from .jit import helper, kernel

RADIANS_PER_DEGREE = math.pi / 180.0
#: Angles are rounded to the inverse of this, in degrees, so that 120° comes back as 120°.
_ANGLE_GRID = 1e12
#: Every denominator up to 16 divides this.
_COMMON_DENOMINATOR = 720720.0
_FRACTION_ERROR = 1e-9


@helper
def cosine(degrees: float) -> float:
    """Exactly zero at 90°."""
    return math.sin((90.0 - degrees) * RADIANS_PER_DEGREE)


@helper
def angle(product: float, first: float, second: float) -> float:
    """The angle in degrees between vectors with this scalar product and these lengths."""
    degrees = math.acos(min(1.0, max(-1.0, product / (first * second)))) / RADIANS_PER_DEGREE
    return nearest(degrees * _ANGLE_GRID) / _ANGLE_GRID


@helper
def metric_of(cell: Metric) -> Metric:
    a, b, c, alpha, beta, gamma = cell
    return a * a, b * b, c * c, b * c * cosine(alpha), a * c * cosine(beta), a * b * cosine(gamma)


@helper
def cell_of(s: Metric) -> Metric:
    a, b, c = math.sqrt(s[0]), math.sqrt(s[1]), math.sqrt(s[2])
    return a, b, c, angle(s[3], b, c), angle(s[4], a, c), angle(s[5], a, b)


@kernel
def _convert_rows(rows: Floats, to_metric: bool, out: Floats) -> None:
    for i in range(len(rows)):
        put_metric(
            out, i, metric_of(metric_at(rows, i)) if to_metric else cell_of(metric_at(rows, i))
        )


def to_metrics(cells: Floats) -> Floats:
    """(N, 6) cells to (N, 6) metrics."""
    out = np.empty((len(cells), 6))
    _convert_rows(np.ascontiguousarray(cells), True, out)
    return out


def to_cells(metrics: Floats) -> Floats:
    """(N, 6) metrics to (N, 6) cells."""
    out = np.empty((len(metrics), 6))
    _convert_rows(np.ascontiguousarray(metrics), False, out)
    return out


_SQUARE = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
_ROWS, _COLUMNS = np.array([0, 1, 2, 1, 0, 0]), np.array([0, 1, 2, 2, 2, 1])


def unpack(metrics: Floats) -> Floats:
    """(..., 6) metrics as (..., 3, 3) matrices."""
    return metrics[..., _SQUARE]


def pack(matrices: Floats) -> Floats:
    """(..., 3, 3) symmetric matrices as (..., 6) metrics."""
    return np.ascontiguousarray(matrices[..., _ROWS, _COLUMNS])


def apply(transforms: Floats, metrics: Floats) -> Floats:
    """P S Pᵀ, for (..., 3, 3) transforms and (..., 6) metrics."""
    return pack(transforms @ unpack(metrics) @ transforms.swapaxes(-1, -2))


@helper
def as_fraction(x: float) -> float:
    """Remove the rounding from a simple fraction, so that three thirds make 1."""
    grid = nearest(x * _COMMON_DENOMINATOR) / _COMMON_DENOMINATOR
    return (grid if abs(grid - x) < _FRACTION_ERROR else x) + 0.0


def as_fractions(transforms: Floats) -> Floats:
    """`as_fraction` of every entry."""
    grid = np.rint(transforms * _COMMON_DENOMINATOR) / _COMMON_DENOMINATOR
    return np.where(np.abs(grid - transforms) < _FRACTION_ERROR, grid, transforms) + 0.0
