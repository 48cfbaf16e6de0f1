"""The exact strain between two lattices: the least Hencky strain over every change of basis g.

The change of volume separates out: in n dimensions, strain² = (shape strain)² + (Δ ln V)² / n. So
the two reduced metrics S and T are scaled to the same volume, and a branch-and-bound search chooses
the rows of g in turn.

Each row of g fixes a row of the deformation W = L⁻¹K, where S = L Lᵀ and g T gᵀ = K Kᵀ, and adds
squares to the excess of W. (`fixed_basis_strain` defines W, F and the excess.) A branch is dropped
when its excess is more than the best strain so far allows, so a better g is never missed.
"""

# Numba functions cannot have keyword-only parameters.
# ruff: noqa: FBT001

import math
from typing import NamedTuple

import numpy as np

from ..algebra import (
    IDENTITY,
    Matrix,
    Metric,
    Triangular,
    Vector,
    add_multiple,
    cholesky,
    combine_rows,
    complete_basis,
    determinant,
    extended_gcd,
    find_nth_nearest_integer,
    floor,
    get_metric,
    make_right_handed,
    scale,
    set_matrix,
    transform_metric,
)
from ..array_types import Floats, Integers
from ..jit import batch_kernel, helper
from .fixed_basis_strain import bound_deformation, compute_stretch, sum_squared_logs
from .parameter_tolerances import NO_WINDOWS, is_in_window

#: Added to every limit, so that rounding cannot exclude a lattice that just meets a tolerance.
SLACK = 1e-9
#: Shapes are compared exactly up to this strain. The work grows exponentially with it.
MAX_SHAPE_STRAIN = 2.5
#: A wide limit on the shape strain is approached in steps of this size, because a good g that is
#: found early prunes most of the search.
_LIMIT_STEP = 0.25
#: The length of a loop that ends only by `break`.
_UNBOUNDED = 1 << 40
_NO_TRANSFORMS: Floats = np.empty((0, 3, 3))


class _Problem(NamedTuple):
    """The fixed inputs of the search for the least strain between one pair of lattices."""

    #: L, the Cholesky factor of S.
    frame: Triangular
    #: T at its own volume, which is what a window tests.
    unscaled_t: Metric
    planar: bool
    windows: Floats
    #: The query's row in `windows`.
    window_row: int


class _Best(NamedTuple):
    """The change of basis with the least strain so far."""

    #: F for g. Until a g is found, the largest F that is acceptable.
    f: float
    #: The largest excess that a g with this F can have.
    max_excess: float
    #: The excess for g, or −1 until a g is found.
    excess: float
    #: The trace of W Wᵀ − I for g.
    trace: float
    g: Matrix


@helper
def _keep_better(problem: _Problem, w: Triangular, excess: float, g: Matrix, best: _Best) -> _Best:
    """Return the change of basis g as the new best if it has less strain, or else `best`.

    g must also meet any tolerances on edges and angles (the window).
    """
    stretch = compute_stretch(w)
    trace = stretch[0] + stretch[1] + stretch[2]
    # The excess and the trace fix the eigenvalues, so this g is a symmetry equivalent of the best.
    if excess >= best.excess * (1.0 - 1e-12) and abs(trace - best.trace) < 1e-14:
        return best
    f = sum_squared_logs(stretch)
    if f > best.f - 1e-26:
        return best
    windows = problem.windows
    if len(windows) > 0 and not is_in_window(windows, problem.window_row, g, problem.unscaled_t):
        return best
    max_excess, _ = bound_deformation(f)
    return _Best(f, max_excess, excess, trace, g)


@helper
def _search_third_rows(
    problem: _Problem, w: Triangular, k: Triangular, g: Matrix, excess_so_far: float, best: _Best
) -> _Best:
    """Try adding multiples of the first two rows of the change of basis g to its third row.

    This is a closest-vector problem, so each multiple is tried from its ideal value outwards.
    """
    _, _, l33, l32, l31, _ = problem.frame
    k11, k22, _, k32, k31, k21 = k
    w11, w22, w33, _, _, w21 = w
    weight31 = 1.0 + w22 * w22
    weight32 = 1.0 + w11 * w11 + w21 * w21 / weight31
    max_steps = 1 if problem.planar else _UNBOUNDED
    for step2 in range(max_steps):
        j2 = find_nth_nearest_integer((l32 * w22 - k32) / k22, step2)
        w32 = (k32 + j2 * k22 - l32 * w22) / l33
        partial_excess = excess_so_far + weight32 * w32 * w32
        if not partial_excess <= best.max_excess:
            break
        offset = k31 + j2 * k21 - l31 * w11 - l32 * w21
        ideal_w31 = w21 * w22 * w32 / weight31
        for step1 in range(max_steps):
            j1 = find_nth_nearest_integer((ideal_w31 * l33 - offset) / k11, step1)
            w31 = (offset + j1 * k11) / l33
            excess = partial_excess + weight31 * (w31 - ideal_w31) * (w31 - ideal_w31)
            if not excess <= best.max_excess:
                break
            third_row = add_multiple(add_multiple(g[2], j1, g[0]), j2, g[1])
            full_w = (w11, w22, w33, w32, w31, w21)
            best = _keep_better(problem, full_w, excess, (g[0], g[1], third_row), best)
    return best


@helper
def _search_shears(
    problem: _Problem, k: Triangular, g: Matrix, excess_so_far: float, best: _Best
) -> _Best:
    """Try both signs of rows 2 and 3 of the change of basis, adding multiples of row 1 to row 2."""
    l11, l22, _, _, _, l21 = problem.frame
    k11, k22, k33, k32, k31, k21 = k
    w11 = k11 / l11
    w22 = k22 / l22
    w33 = 1.0 / (w11 * w22)
    for sign2 in (1.0, -1.0):
        for step in range(_UNBOUNDED):
            j = find_nth_nearest_integer((l21 * w11 - sign2 * k21) / k11, step)
            sheared_k21 = sign2 * k21 + j * k11
            w21 = (sheared_k21 - l21 * w11) / l22
            excess = excess_so_far + (1.0 + w33 * w33) * w21 * w21
            if not excess <= best.max_excess:
                break
            second_row = add_multiple(scale(sign2, g[1]), j, g[0])
            w = (w11, w22, w33, 0.0, 0.0, w21)
            for flip in range(1 if problem.planar else 2):
                sign3 = 1.0 - 2.0 * flip
                new_k = (k11, k22, k33, sign2 * sign3 * k32, sign3 * k31, sheared_k21)
                new_g = (g[0], second_row, scale(sign3, g[2]))
                best = _search_third_rows(problem, w, new_k, new_g, excess, best)
    return best


@helper
def _diagonal_excess(w: float) -> float:
    """Return what a diagonal entry of the deformation W adds to the excess, |W|² + |W⁻¹|² − 6."""
    return (w - 1.0 / w) * (w - 1.0 / w)


@helper
def _search_second_rows(
    problem: _Problem, t: Metric, basis: Matrix, max_stretch: float, best: _Best
) -> _Best:
    """Try each short primitive vector (m, n) as row 2 of the change of basis.

    The vectors are those of the lattice projected along row 1. `basis` is any basis that starts
    with row 1, and `max_stretch` bounds the change of any length.
    """
    l11, l22, _, _, _, _ = problem.frame
    k11, k22, k33, k32, k31, k21 = cholesky(transform_metric(basis, t))
    w11 = k11 / l11
    radius = l22 * max_stretch
    n = 0.0
    while n * k33 <= radius and not (problem.planar and n > 0.0):
        half_width = math.sqrt(radius * radius - n * k33 * n * k33)
        m = 1.0 if n == 0.0 else -floor((half_width + n * k32) / k22)
        while m * k22 + n * k32 <= half_width and (n > 0.0 or m == 1.0):
            x = m * k22 + n * k32
            y = n * k33
            height = math.sqrt(x * x + y * y)
            w22 = height / l22
            excess = _diagonal_excess(w11) + _diagonal_excess(w22) + _diagonal_excess(w11 * w22)
            if excess <= best.max_excess:
                gcd, p, q = extended_gcd(m, n)
                if gcd == 1.0:
                    second_row = combine_rows((0.0, m, n), basis)
                    third_row = combine_rows((0.0, -q, p), basis)
                    g = (basis[0], second_row, third_row)
                    new_k = (
                        k11,
                        height,
                        k22 * k33 / height,
                        ((p * k32 - q * k22) * x + p * k33 * y) / height,
                        p * k31 - q * k21,
                        m * k21 + n * k31,
                    )
                    best = _search_shears(problem, new_k, g, excess, best)
            m += 1.0
        n += 1.0
    return best


@helper
def _try_first_row(
    problem: _Problem, t: Metric, row: Vector, length: float, max_stretch: float, best: _Best
) -> _Best:
    """Search every change of basis whose first row is the given lattice vector and length."""
    w11 = length / problem.frame[0]
    # w22·w33 = 1 / w11, and these two add least to the excess when they are equal.
    if _diagonal_excess(w11) + 2.0 * (w11 - 1.0) * (w11 - 1.0) / w11 > best.max_excess:
        return best
    is_primitive, basis = complete_basis(row)
    if not is_primitive:
        return best
    return _search_second_rows(problem, t, basis, max_stretch, best)


@helper
def _search(problem: _Problem, s: Metric, t: Metric, shape_limit: float) -> _Best:
    """Return the change of basis of least strain, up to `shape_limit`, between two metrics.

    The metrics S and T have equal volume. The candidates (x, y, z) for the first row are enumerated
    by the Fincke–Pohst algorithm.
    """
    f = 4.0 * shape_limit * shape_limit
    max_excess, max_ratio = bound_deformation(f)  # No squared length changes by a larger ratio.
    best = _Best(f, max_excess, -1.0, math.inf, IDENTITY)
    for i in range(3):  # The reduced edges are the successive minima, which obey that bound too.
        if s[i] > 1.0001 * max_ratio * t[i] or t[i] > 1.0001 * max_ratio * s[i]:
            return best
    k11, k22, k33, k32, k31, k21 = cholesky(t)
    max_stretch = math.sqrt(max_ratio)
    max_square = s[0] * max_ratio
    z = 0.0
    while (z * k33) * (z * k33) <= max_square and not (problem.planar and z > 0.0):
        remaining_y = max_square - (z * k33) * (z * k33)
        half_width_y = math.sqrt(remaining_y)
        y = 0.0 if z == 0.0 else -floor((half_width_y + z * k32) / k22)
        while y * k22 + z * k32 <= half_width_y:
            remaining_x = max(remaining_y - (y * k22 + z * k32) * (y * k22 + z * k32), 0.0)
            half_width_x = math.sqrt(remaining_x)
            offset = y * k21 + z * k31
            x = 1.0 if z == 0.0 and y == 0.0 else -floor((half_width_x + offset) / k11)
            while x * k11 + offset <= half_width_x:
                along = x * k11 + offset
                length = math.sqrt(max_square - remaining_x + along * along)
                best = _try_first_row(problem, t, (x, y, z), length, max_stretch, best)
                x += 1.0
            y += 1.0
        z += 1.0
    return best


@helper
def find_least_strain(
    s: Metric, t: Metric, planar: bool, limit: float, windows: Floats, row: int
) -> tuple[float, Matrix]:
    """Return the strain between reduced metrics S and T, and the change of basis g that gives it.

    g takes T closest to S. The strain is infinite if it is above `limit`, or the shape strain is
    above `MAX_SHAPE_STRAIN`. Unless `windows` is empty, a g counts only if it puts T inside
    windows[row], a set of tolerances on edges and angles.
    """
    dimension = 2.0 if planar else 3.0
    log_ratio = math.log(determinant(s) / determinant(t))
    volume_term = log_ratio * log_ratio / (4.0 * dimension)  # (Δ ln V)² / n
    squared_limit = (limit + SLACK) * (limit + SLACK)
    if not volume_term <= squared_limit:
        return math.inf, IDENTITY
    k = math.exp(log_ratio / dimension)
    scaled_t = (k * t[0], k * t[1], t[2] if planar else k * t[2], k * t[3], k * t[4], k * t[5])
    problem = _Problem(cholesky(s), t, planar, windows, row)
    final_limit = min(math.sqrt(squared_limit - volume_term), MAX_SHAPE_STRAIN)
    shape_limit = min(final_limit, _LIMIT_STEP)
    while True:
        best = _search(problem, s, scaled_t, shape_limit)
        if best.excess >= 0.0:
            g = best.g if planar else make_right_handed(best.g)
            return math.sqrt(0.25 * best.f + volume_term), g
        if shape_limit >= final_limit:
            return math.inf, IDENTITY
        shape_limit = min(final_limit, shape_limit + _LIMIT_STEP)


@batch_kernel(rows="i", seconds_per_row=5e-5)
def _compute_strain_rows(
    first: Floats,
    i: Integers,
    second: Floats,
    j: Integers,
    planar: bool,
    limit: float,
    windows: Floats,
    out: Floats,
    transforms: Floats,
) -> None:
    for pair in range(len(i)):
        s = get_metric(first, i[pair])
        t = get_metric(second, j[pair])
        out[pair], g = find_least_strain(s, t, planar, limit, windows, i[pair])
        if len(transforms) > 0:
            set_matrix(transforms, pair, g)


def compute_strains(
    first: Floats,
    i: Integers,
    second: Floats,
    j: Integers,
    limit: float = math.inf,
    windows: Floats = NO_WINDOWS,
    transforms: Floats = _NO_TRANSFORMS,
    *,
    planar: bool,
) -> Floats:
    """Return the strain between the lattices first[i] and second[j], for each of P pairs.

    Args:
        first: (N, 6) reduced metrics.
        i: (P,) rows of `first`.
        second: (M, 6) reduced metrics.
        j: (P,) rows of `second`.
        planar: Whether the lattices are 2D.
        limit: A strain above this is returned as infinity. So is the strain of a pair whose shape
            strain is above `MAX_SHAPE_STRAIN`.
        windows: For each row of `first`, edge and angle tolerances that the second must meet.
        transforms: A (P, 3, 3) array to receive each g that takes second[j] closest to first[i].
    """
    strains = np.empty(len(i))
    _compute_strain_rows(first, i, second, j, planar, float(limit), windows, strains, transforms)
    return strains
