"""Minkowski reduction, which finds the shortest three vectors that form a basis.

In 2D this is Gauss's algorithm. Sections 4.2 and 4.3 of the paper describe both.
"""

# Numba functions cannot have keyword-only parameters.
# ruff: noqa: FBT001

from ..algebra import (
    E1,
    E2,
    E3,
    IDENTITY,
    Matrix,
    Metric,
    determinant,
    floor,
    multiply,
    round_half_up,
    transform_metric,
)
from ..jit import helper

#: Scalar products that differ by less than this, relative to V^(2/3), count as equal. It absorbs
#: the rounding from a change of basis, and is far below the precision of any measurement.
EPSILON = 1e-8
#: A step must shorten a squared length by this fraction. Otherwise rounding could cause a cycle.
_MIN_GAIN = 1e-12
#: The steps converge as in Euclid's algorithm, so any cell that float64 can hold needs far fewer.
MAX_STEPS = 500

#: Exchanges of two axes. The signs keep the determinant at +1.
SWAP_AB: Matrix = ((0.0, -1.0, 0.0), (-1.0, 0.0, 0.0), (0.0, 0.0, -1.0))
SWAP_BC: Matrix = ((-1.0, 0.0, 0.0), (0.0, 0.0, -1.0), (0.0, -1.0, 0.0))
#: An exchange of a and b that also keeps the handedness of the a–b plane.
_QUARTER_TURN: Matrix = (E2, (-1.0, 0.0, 0.0), E3)


@helper
def compute_epsilon(s: Metric, planar: bool) -> float:
    """Return the numerical tolerance on the entries of the metric S, in Å²."""
    return float(EPSILON * abs(determinant(s)) ** (0.5 if planar else 1.0 / 3.0))


@helper
def _shorten_c(s: Metric) -> tuple[float, float, float]:
    """Find the shortest vector c + x·a + y·b, given that a and b are reduced.

    Return the change in the squared length of c, and the integers x and y.
    """
    y_below = floor((s[5] * s[4] - s[0] * s[3]) / (s[0] * s[1] - s[5] * s[5]))
    best = (0.0, 0.0, 0.0)
    for y in (y_below, y_below + 1.0):
        x = round_half_up(-(s[4] + y * s[5]) / s[0])
        change = x * x * s[0] + y * y * s[1] + 2.0 * (x * y * s[5] + x * s[4] + y * s[3])
        if change < best[0]:
            best = (change, x, y)
    return best


@helper
def find_minkowski_step(s: Metric, planar: bool, eps: float) -> tuple[bool, Matrix]:
    """Return whether S is Minkowski-reduced within `eps` Å² and, if not, the next transform."""
    if s[0] > s[1] * (1.0 + _MIN_GAIN) + eps:
        return False, _QUARTER_TURN
    if not planar and s[1] > s[2] * (1.0 + _MIN_GAIN) + eps:
        return False, SWAP_BC
    if 2.0 * abs(s[5]) > s[0] + _MIN_GAIN * s[1] + eps:
        return False, (E1, (-round_half_up(s[5] / s[0]), 1.0, 0.0), E3)
    change, x, y = _shorten_c(s)
    return change >= -_MIN_GAIN * s[2] - eps, (E1, E2, (x, y, 1.0))


@helper
def reduce_minkowski(s: Metric, planar: bool) -> tuple[bool, Metric, Matrix]:
    """Minkowski-reduce the metric S.

    Return whether the reduction converged, the reduced metric g S gᵀ, and the change of basis g,
    with det g = 1.
    """
    g = IDENTITY
    for _ in range(MAX_STEPS):
        is_reduced, step = find_minkowski_step(s, planar, eps=0.0)
        if not min(s[0], s[1], s[2]) > 0.0:  # Rounding has collapsed an edge.
            return False, s, g
        if is_reduced:
            return determinant(s) > 0.0, s, g
        s = transform_metric(step, s)
        g = multiply(step, g)
    return False, s, g
