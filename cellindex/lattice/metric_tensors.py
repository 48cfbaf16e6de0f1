"""Conversion between cell parameters and metric tensors, and changes of basis on arrays."""

# Numba functions cannot have keyword-only parameters.
# ruff: noqa: FBT001

import math

import numpy as np

from .algebra import Metric, get_metric, round_half_up, set_metric
from .array_types import Floats
from .jit import helper, kernel

_RADIANS_PER_DEGREE = math.pi / 180.0
#: Angles are rounded to this many steps in a degree, so that 120° comes back as exactly 120°.
_STEPS_PER_DEGREE = 1e12
#: A multiple of every denominator up to 16.
_COMMON_DENOMINATOR = 720720.0
#: A number this close to a simple fraction is taken to be that fraction.
_FRACTION_TOLERANCE = 1e-9

#: For each entry of a symmetric 3×3 matrix, its index among the six numbers of a metric.
_PACKED_INDEX = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
#: For each of the six numbers of a metric, its row and its column in the 3×3 matrix.
ROWS = np.array([0, 1, 2, 1, 0, 0])
COLUMNS = np.array([0, 1, 2, 2, 2, 1])


@helper
def _cosine(degrees: float) -> float:
    """Return the cosine of an angle in degrees. It is exactly zero at 90°."""
    return math.sin((90.0 - degrees) * _RADIANS_PER_DEGREE)


@helper
def _compute_angle(scalar_product: float, first_length: float, second_length: float) -> float:
    """Return the angle between two vectors, in degrees."""
    cosine = min(1.0, max(-1.0, scalar_product / (first_length * second_length)))
    degrees = math.acos(cosine) / _RADIANS_PER_DEGREE
    return round_half_up(degrees * _STEPS_PER_DEGREE) / _STEPS_PER_DEGREE


@helper
def to_metric(cell: Metric) -> Metric:
    """Return the metric of the cell a, b, c, α, β, γ."""
    a, b, c, alpha, beta, gamma = cell
    return (
        a * a,
        b * b,
        c * c,
        b * c * _cosine(alpha),
        a * c * _cosine(beta),
        a * b * _cosine(gamma),
    )


@helper
def to_cell(s: Metric) -> Metric:
    """Return the cell a, b, c, α, β, γ of a metric."""
    a = math.sqrt(s[0])
    b = math.sqrt(s[1])
    c = math.sqrt(s[2])
    alpha = _compute_angle(s[3], b, c)
    beta = _compute_angle(s[4], a, c)
    gamma = _compute_angle(s[5], a, b)
    return a, b, c, alpha, beta, gamma


@kernel
def _convert_rows(rows: Floats, out: Floats, rows_are_cells: bool) -> None:
    for i in range(len(rows)):
        row = get_metric(rows, i)
        set_metric(out, i, to_metric(row) if rows_are_cells else to_cell(row))


def to_metrics(cells: Floats) -> Floats:
    """Convert (N, 6) cells to (N, 6) metrics."""
    metrics = np.empty((len(cells), 6))
    _convert_rows(np.ascontiguousarray(cells), metrics, rows_are_cells=True)
    return metrics


def to_cells(metrics: Floats) -> Floats:
    """Convert (N, 6) metrics to (N, 6) cells."""
    cells = np.empty((len(metrics), 6))
    _convert_rows(np.ascontiguousarray(metrics), cells, rows_are_cells=False)
    return cells


def unpack(metrics: Floats) -> Floats:
    """Convert (..., 6) metrics to (..., 3, 3) symmetric matrices."""
    return metrics[..., _PACKED_INDEX]


def pack(matrices: Floats) -> Floats:
    """Convert (..., 3, 3) symmetric matrices to (..., 6) metrics."""
    return np.ascontiguousarray(matrices[..., ROWS, COLUMNS])


def transform_metrics(transforms: Floats, metrics: Floats) -> Floats:
    """Return the metrics P S Pᵀ, for (..., 3, 3) transforms P and (..., 6) metrics S."""
    return pack(transforms @ unpack(metrics) @ transforms.swapaxes(-1, -2))


@helper
def snap_to_fraction(x: float) -> float:
    """Remove the rounding error from a simple fraction, so that three thirds make exactly 1.

    Any other number is returned unchanged, except that −0 becomes 0.
    """
    fraction = round_half_up(x * _COMMON_DENOMINATOR) / _COMMON_DENOMINATOR
    return (fraction if abs(fraction - x) < _FRACTION_TOLERANCE else x) + 0.0


def snap_to_fractions(transforms: Floats) -> Floats:
    """Remove the rounding error from every entry of an array that is a simple fraction."""
    fractions = np.rint(transforms * _COMMON_DENOMINATOR) / _COMMON_DENOMINATOR
    is_fraction = np.abs(fractions - transforms) < _FRACTION_TOLERANCE
    return np.where(is_fraction, fractions, transforms) + 0.0
