"""Niggli reduction, by the steps of Křivý and Gruber (1976). In 2D it gives the Gauss-reduced form.

The notation is theirs: A, B, C = s11, s22, s33 and ξ, η, ζ = 2·s23, 2·s13, 2·s12.
"""

# Numba functions cannot have keyword-only parameters.
# ruff: noqa: FBT001

import math

from ..algebra import E1, E2, E3, IDENTITY, Matrix, Metric, multiply, transform_metric
from ..jit import helper
from .minkowski import SWAP_AB, SWAP_BC, compute_epsilon

#: The steps can cycle when a difference is almost exactly epsilon. They then start again with the
#: next of these multiples of epsilon. A cell that is reduced under any multiple counts as reduced.
_EPSILON_FACTORS = (1.0, 0.77, 0.59, 0.46, 0.35, 0.27, 0.21, 0.16)
#: From a Minkowski-reduced cell, a run of more steps than this is a cycle.
_MAX_STEPS = 60


@helper
def _sign(x: float, eps: float) -> float:
    return 0.0 if abs(x) <= eps else math.copysign(1.0, x)


@helper
def _choose_axis_signs(
    xi: float, eta: float, zeta: float, eps: float
) -> tuple[float, float, float]:
    """Return signs for a, b and c that make either all three angles acute or none of them."""
    i = _sign(xi, eps)
    j = _sign(eta, eps)
    k = _sign(zeta, eps)
    if i * j * k > 0.0:
        return i, j, k
    x = -1.0 if i > 0.0 else 1.0
    y = -1.0 if j > 0.0 else 1.0
    z = -1.0 if k > 0.0 else 1.0
    # A right angle leaves one sign free, which is chosen to make the determinant +1.
    if k == 0.0:
        return x, y, x * y
    if j == 0.0:
        return x, x * z, z
    return y * z, y, z


@helper
def _are_out_of_order(first: float, second: float, x: float, y: float, eps: float) -> bool:
    """Return whether Niggli reduction swaps two squared edges. Scalar products x, y break a tie."""
    return first > second + eps or (first >= second - eps and abs(x) > abs(y) + eps)


@helper
def _is_too_oblique(x: float, square: float, y: float, z: float, eps: float) -> bool:
    """Return whether Niggli reduction finds the scalar product x too large for a squared edge.

    The other scalar products, y and z, break a tie.
    """
    return (
        abs(x) > square + eps
        or (abs(x - square) <= eps and 2.0 * y < z - eps)
        or (abs(x + square) <= eps and z < -eps)
    )


@helper
def _find_step_3d(s: Metric, eps: float) -> tuple[bool, Matrix]:
    a, b, c = s[:3]
    xi = 2.0 * s[3]
    eta = 2.0 * s[4]
    zeta = 2.0 * s[5]
    # Steps 1 and 2: A ≤ B ≤ C.
    if _are_out_of_order(a, b, xi, eta, eps):
        return False, SWAP_AB
    if _are_out_of_order(b, c, eta, zeta, eps):
        return False, SWAP_BC
    # Steps 3 and 4: ξ, η and ζ are all positive, or none is.
    i, j, k = _choose_axis_signs(xi, eta, zeta, eps)
    if min(i, j, k) < 0.0:
        return False, ((i, 0.0, 0.0), (0.0, j, 0.0), (0.0, 0.0, k))
    # Steps 5, 6 and 7: |ξ| ≤ B, |η| ≤ A and |ζ| ≤ A.
    if _is_too_oblique(xi, b, eta, zeta, eps):
        return False, (E1, E2, (0.0, -math.copysign(1.0, xi), 1.0))
    if _is_too_oblique(eta, a, xi, zeta, eps):
        return False, (E1, E2, (-math.copysign(1.0, eta), 0.0, 1.0))
    if _is_too_oblique(zeta, a, xi, eta, eps):
        return False, (E1, (-math.copysign(1.0, zeta), 1.0, 0.0), E3)
    # Step 8: the body diagonal a + b + c is no shorter than c.
    change = xi + eta + zeta + a + b
    prefer_diagonal = change < -eps or (change <= eps and 2.0 * (a + eta) + zeta > eps)
    return not prefer_diagonal, (E1, E2, (1.0, 1.0, 1.0))


@helper
def _find_step_2d(s: Metric, eps: float) -> tuple[bool, Matrix]:
    """Find the next step of the 2D reduction of a metric, towards 0 ≤ −2·s12 ≤ s11 ≤ s22.

    The last step is line 5 of the paper's Gauss algorithm, which reverses the handedness of the
    plane.
    """
    if s[0] > s[1] + eps:
        return False, SWAP_AB
    if 2.0 * abs(s[5]) > s[0] + eps:
        return False, (E1, (-math.copysign(1.0, s[5]), 1.0, 0.0), E3)
    return 2.0 * s[5] <= eps, ((-1.0, 0.0, 0.0), E2, (0.0, 0.0, -1.0))


@helper
def _find_step(s: Metric, planar: bool, eps: float) -> tuple[bool, Matrix]:
    """Return whether S is Niggli-reduced within `eps` Å² and, if not, the next transform."""
    return _find_step_2d(s, eps) if planar else _find_step_3d(s, eps)


@helper
def is_niggli_reduced(s: Metric, planar: bool) -> bool:
    """Return whether the metric S meets the Niggli conditions, within rounding error."""
    eps = compute_epsilon(s, planar)
    for factor in _EPSILON_FACTORS:
        is_reduced, _ = _find_step(s, planar, factor * eps)
        if is_reduced:
            return True
    return False


@helper
def reduce_niggli(start: Metric, planar: bool) -> tuple[bool, Metric, Matrix]:
    """Niggli-reduce a metric S that is already Minkowski-reduced.

    Return whether the reduction converged, the reduced metric g S gᵀ, and the change of basis g.
    """
    eps = compute_epsilon(start, planar)
    for factor in _EPSILON_FACTORS:
        s = start
        g = IDENTITY
        for _ in range(_MAX_STEPS):
            is_reduced, step = _find_step(s, planar, factor * eps)
            if is_reduced:
                return True, s, g
            s = transform_metric(step, s)
            g = multiply(step, g)
    return False, start, IDENTITY
