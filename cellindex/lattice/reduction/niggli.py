"""Niggli reduction, by the steps of Křivý and Gruber (1976), and its plane twin, the Gauss-reduced form."""

import math

from ..algebra import E1, E2, E3, IDENTITY, Matrix, Metric, product, transformed
from ..jit import helper
from .minkowski import SWAP_AB, SWAP_BC, epsilon

#: When a difference is just the size of epsilon, the steps can cycle. They start again with the next of
#: these multiples of epsilon, and a cell that is reduced under any of them counts as reduced.
_EPSILON_LADDER = (1.0, 0.77, 0.59, 0.46, 0.35, 0.27, 0.21, 0.16)
#: From a Minkowski-reduced cell, more steps than this are a cycle.
_MAX_STEPS = 60


@helper
def _sign(x: float, eps: float) -> float:
    return 0.0 if abs(x) <= eps else math.copysign(1.0, x)


@helper
def _normalising_signs(
    xi: float, eta: float, zeta: float, eps: float
) -> tuple[float, float, float]:
    """Steps 3 and 4: the signs of the axes that make the three angles all acute, or none."""
    i, j, k = _sign(xi, eps), _sign(eta, eps), _sign(zeta, eps)
    if i * j * k > 0.0:
        return i, j, k
    x, y, z = -1.0 if i > 0.0 else 1.0, -1.0 if j > 0.0 else 1.0, -1.0 if k > 0.0 else 1.0
    if k == 0.0:
        return x, y, x * y
    if j == 0.0:
        return x, x * z, z
    return y * z, y, z


@helper
def _out_of_order(first: float, second: float, x: float, y: float, eps: float) -> bool:
    """The test of steps 1 and 2."""
    return first > second + eps or (first >= second - eps and abs(x) > abs(y) + eps)


@helper
def _too_oblique(x: float, square: float, y: float, z: float, eps: float) -> bool:
    """The test of steps 5, 6 and 7."""
    return (
        abs(x) > square + eps
        or (abs(x - square) <= eps and 2.0 * y < z - eps)
        or (abs(x + square) <= eps and z < -eps)
    )


@helper
def _space_step(s: Metric, eps: float) -> tuple[bool, Matrix]:
    a, b, c, xi, eta, zeta = s[0], s[1], s[2], 2.0 * s[3], 2.0 * s[4], 2.0 * s[5]
    if _out_of_order(a, b, xi, eta, eps):  # 1
        return False, SWAP_AB
    if _out_of_order(b, c, eta, zeta, eps):  # 2
        return False, SWAP_BC
    i, j, k = _normalising_signs(xi, eta, zeta, eps)  # 3, 4
    if min(i, j, k) < 0.0:
        return False, ((i, 0.0, 0.0), (0.0, j, 0.0), (0.0, 0.0, k))
    if _too_oblique(xi, b, eta, zeta, eps):  # 5
        return False, (E1, E2, (0.0, -math.copysign(1.0, xi), 1.0))
    if _too_oblique(eta, a, xi, zeta, eps):  # 6
        return False, (E1, E2, (-math.copysign(1.0, eta), 0.0, 1.0))
    if _too_oblique(zeta, a, xi, eta, eps):  # 7
        return False, (E1, (-math.copysign(1.0, zeta), 1.0, 0.0), E3)
    excess = xi + eta + zeta + a + b  # 8
    shorter = excess < -eps or (excess <= eps and 2.0 * (a + eta) + zeta > eps)
    return not shorter, (E1, E2, (1.0, 1.0, 1.0))


@helper
def _plane_step(s: Metric, eps: float) -> tuple[bool, Matrix]:
    """Towards 0 ≤ −2·s12 ≤ s11 ≤ s22. Line 5 of the paper's Gauss algorithm turns the plane over."""
    if s[0] > s[1] + eps:
        return False, SWAP_AB
    if 2.0 * abs(s[5]) > s[0] + eps:
        return False, (E1, (-math.copysign(1.0, s[5]), 1.0, 0.0), E3)
    return 2.0 * s[5] <= eps, ((-1.0, 0.0, 0.0), E2, (0.0, 0.0, -1.0))


@helper
def _step(s: Metric, planar: bool, eps: float) -> tuple[bool, Matrix]:
    return _plane_step(s, eps) if planar else _space_step(s, eps)


@helper
def is_niggli(s: Metric, planar: bool) -> bool:
    eps = epsilon(s, planar)
    for factor in _EPSILON_LADDER:  # noqa: SIM110 (Numba compiles no generators)
        if _step(s, planar, factor * eps)[0]:
            return True
    return False


@helper
def niggli(start: Metric, planar: bool) -> tuple[bool, Metric, Matrix]:
    """From a Minkowski-reduced metric: whether the reduction ended, g S gᵀ, and g."""
    eps = epsilon(start, planar)
    for factor in _EPSILON_LADDER:
        s, g = start, IDENTITY
        for _ in range(_MAX_STEPS):
            done, h = _step(s, planar, factor * eps)
            if done:
                return True, s, g
            s, g = transformed(h, s), product(h, g)
    return False, start, IDENTITY
