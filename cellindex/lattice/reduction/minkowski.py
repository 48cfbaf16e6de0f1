"""Minkowski reduction: the three shortest vectors that form a basis. In the plane, Gauss's algorithm."""

from ..algebra import (
    E1,
    E2,
    E3,
    IDENTITY,
    Matrix,
    Metric,
    determinant,
    floor,
    nearest,
    product,
    transformed,
)
from ..jit import helper

#: Scalar products this close, relative to V^(2/3), count as equal. It absorbs the rounding of a cell
#: that has been through a change of basis, and is far below the precision of any measurement.
EPSILON = 1e-8
#: A step must shorten a squared length by this fraction, or rounding could make the steps cycle.
_PROGRESS = 1e-12
#: Each step is one of Euclid's, so any cell that float64 can hold needs far fewer.
MAX_STEPS = 500

SWAP_AB: Matrix = ((0.0, -1.0, 0.0), (-1.0, 0.0, 0.0), (0.0, 0.0, -1.0))
SWAP_BC: Matrix = ((-1.0, 0.0, 0.0), (0.0, 0.0, -1.0), (0.0, -1.0, 0.0))
_QUARTER_TURN: Matrix = (E2, (-1.0, 0.0, 0.0), E3)


@helper
def epsilon(s: Metric, planar: bool) -> float:
    """The numerical tolerance on the entries of S, in Å²."""
    return float(EPSILON * abs(determinant(s)) ** (0.5 if planar else 1.0 / 3.0))


@helper
def _shorten_c(s: Metric) -> tuple[float, float, float]:
    """The change of c·c, and x and y, for the shortest c + x·a + y·b over a reduced a and b."""
    below = floor((s[5] * s[4] - s[0] * s[3]) / (s[0] * s[1] - s[5] * s[5]))
    best = (0.0, 0.0, 0.0)
    for y in (below, below + 1.0):
        x = nearest(-(s[4] + y * s[5]) / s[0])
        change = x * x * s[0] + y * y * s[1] + 2.0 * (x * y * s[5] + x * s[4] + y * s[3])
        if change < best[0]:
            best = (change, x, y)
    return best


@helper
def minkowski_step(s: Metric, planar: bool, eps: float) -> tuple[bool, Matrix]:
    """Whether S is reduced to within eps and, if not, the next transform."""
    if s[0] > s[1] * (1.0 + _PROGRESS) + eps:
        return False, _QUARTER_TURN
    if not planar and s[1] > s[2] * (1.0 + _PROGRESS) + eps:
        return False, SWAP_BC
    if 2.0 * abs(s[5]) > s[0] + _PROGRESS * s[1] + eps:
        return False, (E1, (-nearest(s[5] / s[0]), 1.0, 0.0), E3)
    change, x, y = _shorten_c(s)
    return change >= -_PROGRESS * s[2] - eps, (E1, E2, (x, y, 1.0))


@helper
def minkowski(s: Metric, planar: bool) -> tuple[bool, Metric, Matrix]:
    """Whether the reduction ended, the reduced metric g S gᵀ, and g, with det g = 1."""
    g = IDENTITY
    for _ in range(MAX_STEPS):
        done, h = minkowski_step(s, planar, 0.0)
        if done or not min(s[0], s[1], s[2]) > 0.0:
            return done and determinant(s) > 0.0 and min(s[0], s[1], s[2]) > 0.0, s, g
        s, g = transformed(h, s), product(h, g)
    return False, s, g
