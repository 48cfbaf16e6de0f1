"""3×3 algebra on tuples, which Numba keeps in registers. Integer vectors are held exactly, as floats."""

import math

import numpy as np

from .arrays import Floats
from .jit import helper

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]
#: s11, s22, s33, s23, s13, s12.
Metric = tuple[float, float, float, float, float, float]
#: A lower triangular matrix: l11, l22, l33, l32, l31, l21.
Triangle = Metric

E1, E2, E3 = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
IDENTITY: Matrix = (E1, E2, E3)


@helper
def metric_at(rows: Floats, i: int) -> Metric:
    return rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3], rows[i, 4], rows[i, 5]


@helper
def put_metric(rows: Floats, i: int, s: Metric) -> None:
    for k in range(6):
        rows[i, k] = s[k]


@helper
def matrix_at(rows: Floats, i: int) -> Matrix:
    return (
        (rows[i, 0, 0], rows[i, 0, 1], rows[i, 0, 2]),
        (rows[i, 1, 0], rows[i, 1, 1], rows[i, 1, 2]),
        (rows[i, 2, 0], rows[i, 2, 1], rows[i, 2, 2]),
    )


@helper
def put_matrix(rows: Floats, i: int, g: Matrix) -> None:
    for j in range(3):
        for k in range(3):
            rows[i, j, k] = g[j][k]


@helper
def floor(x: float) -> float:
    """As a float, and in one instruction: `math.floor` gives an integer, and `//` a full division."""
    return float(np.floor(x))


@helper
def nearest(x: float) -> float:
    """The integer closest to x."""
    return floor(x + 0.5)


@helper
def outwards(centre: float, step: int) -> float:
    """The integers by their distance from `centre`, for step = 0, 1, 2 …"""
    first = nearest(centre)
    side = 1.0 if (centre >= first) == (step & 1 == 1) else -1.0
    return first + side * ((step + 1) >> 1)


@helper
def add(u: Vector, k: float, v: Vector) -> Vector:
    """u + k·v."""
    return u[0] + k * v[0], u[1] + k * v[1], u[2] + k * v[2]


@helper
def times(k: float, v: Vector) -> Vector:
    return k * v[0], k * v[1], k * v[2]


@helper
def combine(x: Vector, g: Matrix) -> Vector:
    """The vector whose coordinates in the rows of g are x."""
    return add(add(times(x[0], g[0]), x[1], g[1]), x[2], g[2])


@helper
def product(h: Matrix, g: Matrix) -> Matrix:
    return combine(h[0], g), combine(h[1], g), combine(h[2], g)


@helper
def cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@helper
def cofactors(g: Matrix) -> Matrix:
    """det g · g⁻ᵀ: what g does to the reciprocal basis."""
    return cross(g[1], g[2]), cross(g[2], g[0]), cross(g[0], g[1])


@helper
def inverted(g: Matrix) -> Matrix:
    u, v, w = cofactors(g)
    k = 1.0 / (u[0] * g[0][0] + u[1] * g[0][1] + u[2] * g[0][2])
    return times(k, (u[0], v[0], w[0])), times(k, (u[1], v[1], w[1])), times(k, (u[2], v[2], w[2]))


@helper
def right_handed(g: Matrix) -> Matrix:
    """g or −g, whichever has a positive determinant. Both give the same metric."""
    n = cross(g[0], g[1])
    sign = math.copysign(1.0, n[0] * g[2][0] + n[1] * g[2][1] + n[2] * g[2][2])
    return times(sign, g[0]), times(sign, g[1]), times(sign, g[2])


@helper
def dot(s: Metric, u: Vector, v: Vector) -> float:
    return (
        (u[0] * s[0] + u[1] * s[5] + u[2] * s[4]) * v[0]
        + (u[0] * s[5] + u[1] * s[1] + u[2] * s[3]) * v[1]
        + (u[0] * s[4] + u[1] * s[3] + u[2] * s[2]) * v[2]
    )


@helper
def transformed(g: Matrix, s: Metric) -> Metric:
    """g S gᵀ."""
    a, b, c = g
    return dot(s, a, a), dot(s, b, b), dot(s, c, c), dot(s, b, c), dot(s, a, c), dot(s, a, b)


@helper
def determinant(s: Metric) -> float:
    return (
        s[0] * (s[1] * s[2] - s[3] * s[3])
        - s[5] * (s[5] * s[2] - s[3] * s[4])
        + s[4] * (s[5] * s[3] - s[1] * s[4])
    )


@helper
def scaled(k: float, s: Metric) -> Metric:
    return k * s[0], k * s[1], k * s[2], k * s[3], k * s[4], k * s[5]


@helper
def reciprocal(s: Metric) -> Metric:
    """S⁻¹."""
    adjugate = (
        s[1] * s[2] - s[3] * s[3],
        s[0] * s[2] - s[4] * s[4],
        s[0] * s[1] - s[5] * s[5],
        s[4] * s[5] - s[0] * s[3],
        s[3] * s[5] - s[1] * s[4],
        s[3] * s[4] - s[2] * s[5],
    )
    return scaled(1.0 / determinant(s), adjugate)


@helper
def cholesky(s: Metric) -> Triangle:
    """The lower triangular L with S = L Lᵀ: the basis in its own Gram–Schmidt frame."""
    l11 = math.sqrt(s[0])
    l21, l31 = s[5] / l11, s[4] / l11
    l22 = math.sqrt(s[1] - l21 * l21)
    l32 = (s[3] - l31 * l21) / l22
    return l11, l22, math.sqrt(s[2] - l31 * l31 - l32 * l32), l32, l31, l21


@helper
def bezout(x: float, y: float) -> Vector:
    """d, p and q with d = gcd(x, y) = p·x + q·y."""
    p, q, next_p, next_q = 1.0, 0.0, 0.0, 1.0
    while y != 0.0:
        k = nearest(x / y)
        x, y = y, x - k * y
        p, next_p = next_p, p - k * next_p
        q, next_q = next_q, q - k * next_q
    return times(math.copysign(1.0, x), (x, p, q))


@helper
def complete_basis(v: Vector) -> tuple[bool, Matrix]:
    """Whether v is a primitive vector and, if so, a right-handed basis of Z³ that starts with it."""
    d, p, q = bezout(v[0], v[1])
    if d == 0.0:
        return abs(v[2]) == 1.0, (v, E1, times(v[2], E2))
    common, r, t = bezout(d, v[2])
    return common == 1.0, (v, (-q, p, 0.0), (-t * v[0] / d, -t * v[1] / d, r))
