"""The strain between two metrics in given bases, and a cheap stand-in for it.

With S = L Lᵀ and T = K Kᵀ, the triangular W = L⁻¹K deforms one basis into the other, and the strain is
½·sqrt(F), where F = Σ ln² λ over the eigenvalues of W Wᵀ. The *excess* |W|² + |W⁻¹|² − 6 equals
Σ (2 cosh ln λ − 2). It is a sum of squares in the entries of W, and hardly more than F.
"""

import math

import numpy as np

from ..algebra import Metric, Triangle, cholesky, determinant, metric_at
from ..arrays import Floats
from ..jit import helper, kernel


@helper
def deformation(frame: Triangle, k: Triangle) -> Triangle:
    """L⁻¹K."""
    w11, w22 = k[0] / frame[0], k[1] / frame[1]
    w21 = (k[5] - frame[5] * w11) / frame[1]
    w31 = (k[4] - frame[4] * w11 - frame[3] * w21) / frame[2]
    return w11, w22, k[2] / frame[2], (k[3] - frame[3] * w22) / frame[2], w31, w21


@helper
def stretch(w: Triangle) -> Metric:
    """W Wᵀ − I."""
    w11, w22, w33, w32, w31, w21 = w
    return (
        w11 * w11 - 1.0,
        w21 * w21 + w22 * w22 - 1.0,
        w31 * w31 + w32 * w32 + w33 * w33 - 1.0,
        w21 * w31 + w22 * w32,
        w11 * w31,
        w11 * w21,
    )


@helper
def square_norm(e: Metric) -> float:
    """E • E, the squared Frobenius norm."""
    return e[0] * e[0] + e[1] * e[1] + e[2] * e[2] + 2.0 * (e[3] * e[3] + e[4] * e[4] + e[5] * e[5])


@helper
def log_squares(e: Metric) -> float:
    """Σ ln²(1 + μ) over the eigenvalues μ of a symmetric E, from the trigonometric roots of its cubic."""
    if square_norm(e) < 1e-20:
        return square_norm(e)
    mean = (e[0] + e[1] + e[2]) / 3.0
    deviator = (e[0] - mean, e[1] - mean, e[2] - mean, e[3], e[4], e[5])
    p = math.sqrt(square_norm(deviator) / 6.0) + 1e-50
    phase = math.acos(min(1.0, max(-1.0, determinant(deviator) / (2.0 * p * p * p)))) / 3.0
    x, y = p * math.cos(phase), p * math.sqrt(3.0) * math.sin(phase)
    first, second, third = (
        math.log1p(mean + 2.0 * x),
        math.log1p(mean - x + y),
        math.log1p(mean - x - y),
    )
    return first * first + second * second + third * third


@helper
def largest_excess(f: float) -> tuple[float, float]:
    """The largest excess, and the largest eigenvalue, that go with F at constant volume.

    Both are reached when the ln λ are in the ratio 2 : −1 : −1.
    """
    e = math.exp(0.5 * math.sqrt(f / 6.0) + 1e-15)
    h = 0.25 * (e - 1.0 / e) * (e - 1.0 / e)
    return (24.0 * h + 16.0 * h * h) * (1.0 + 1e-12), e * e * e * e * (1.0 + 1e-7)


@helper
def stretch_between(s: Metric, t: Metric) -> Metric:
    return stretch(deformation(cholesky(s), cholesky(t)))


def direct_strains(first: Floats, second: Floats) -> Floats:
    """The strain between rows of two (N, 6) arrays of metrics, with no change of basis."""
    out = np.empty(len(first))
    _direct_rows(first, second, out)
    return out


@kernel
def _direct_rows(first: Floats, second: Floats, out: Floats) -> None:
    for i in range(len(first)):
        out[i] = 0.5 * math.sqrt(
            log_squares(stretch_between(metric_at(first, i), metric_at(second, i)))
        )
