"""The Hencky strain between two metrics in fixed bases, and a cheap approximation for pruning.

With the Cholesky factors S = L Lᵀ and T = K Kᵀ, the triangular matrix W = L⁻¹K deforms the first
basis into the second. The strain is ½·√F, where F = Σ ln² λ over the eigenvalues λ of W Wᵀ.

The approximation to F is the *excess*, |W|² + |W⁻¹|² − 6, which equals Σ (2 cosh ln λ − 2). It is a
sum of squares in the entries of W, and only slightly larger than F.
"""

import math

import numpy as np

from ..algebra import Metric, Triangular, cholesky, determinant, get_metric
from ..array_types import Floats
from ..jit import helper, kernel


@helper
def _compute_deformation(frame: Triangular, k: Triangular) -> Triangular:
    """Return the deformation W = L⁻¹K between two metrics with the Cholesky factors L and K.

    `frame` is L.
    """
    w11 = k[0] / frame[0]
    w22 = k[1] / frame[1]
    w33 = k[2] / frame[2]
    w21 = (k[5] - frame[5] * w11) / frame[1]
    w31 = (k[4] - frame[4] * w11 - frame[3] * w21) / frame[2]
    w32 = (k[3] - frame[3] * w22) / frame[2]
    return w11, w22, w33, w32, w31, w21


@helper
def compute_stretch(w: Triangular) -> Metric:
    """Return the symmetric matrix E = W Wᵀ − I of a deformation W. It is zero for no strain."""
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
def compute_stretch_between(s: Metric, t: Metric) -> Metric:
    """Return E = W Wᵀ − I for the deformation W that takes the metric S to the metric T."""
    return compute_stretch(_compute_deformation(cholesky(s), cholesky(t)))


@helper
def sum_squares(e: Metric) -> float:
    """Return E • E: the squared Frobenius norm of a symmetric matrix."""
    return e[0] * e[0] + e[1] * e[1] + e[2] * e[2] + 2.0 * (e[3] * e[3] + e[4] * e[4] + e[5] * e[5])


@helper
def sum_squared_logs(e: Metric) -> float:
    """Return F = Σ ln²(1 + μ) over the eigenvalues μ of a symmetric matrix E.

    The eigenvalues come from the trigonometric solution of the characteristic cubic.
    """
    if sum_squares(e) < 1e-20:
        return sum_squares(e)
    mean = (e[0] + e[1] + e[2]) / 3.0
    deviator = (e[0] - mean, e[1] - mean, e[2] - mean, e[3], e[4], e[5])
    p = math.sqrt(sum_squares(deviator) / 6.0) + 1e-50
    phase = math.acos(min(1.0, max(-1.0, determinant(deviator) / (2.0 * p * p * p)))) / 3.0
    x = p * math.cos(phase)
    y = p * math.sqrt(3.0) * math.sin(phase)
    first = math.log1p(mean + 2.0 * x)
    second = math.log1p(mean - x + y)
    third = math.log1p(mean - x - y)
    return first * first + second * second + third * third


@helper
def bound_deformation(f: float) -> tuple[float, float]:
    """Return the largest excess and eigenvalue λ of a deformation at constant volume, given F.

    F is Σ ln² λ, or (2·strain)², and the excess is Σ (λ + 1/λ − 2). Both are reached when the
    values of ln λ are in the ratio 2 : −1 : −1.
    """
    e = math.exp(0.5 * math.sqrt(f / 6.0) + 1e-15)
    h = 0.25 * (e - 1.0 / e) * (e - 1.0 / e)
    max_excess = (24.0 * h + 16.0 * h * h) * (1.0 + 1e-12)
    max_eigenvalue = e * e * e * e * (1.0 + 1e-7)
    return max_excess, max_eigenvalue


@helper
def compute_fixed_basis_strain(s: Metric, t: Metric) -> float:
    """Return the strain between the metrics S and T, with no change of basis."""
    return 0.5 * math.sqrt(sum_squared_logs(compute_stretch_between(s, t)))


@kernel
def _compute_fixed_basis_rows(first: Floats, second: Floats, out: Floats) -> None:
    for i in range(len(first)):
        out[i] = compute_fixed_basis_strain(get_metric(first, i), get_metric(second, i))


def compute_fixed_basis_strains(first: Floats, second: Floats) -> Floats:
    """Return the strain between two (N, 6) arrays of metrics, row by row, in the given bases."""
    strains = np.empty(len(first))
    _compute_fixed_basis_rows(first, second, strains)
    return strains
