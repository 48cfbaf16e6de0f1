"""3×3 linear algebra on tuples, which Numba keeps in registers.

Integer vectors and matrices are stored as floats, which represent them exactly. Values from arrays
are converted with `float`, because plain Python is much slower with NumPy scalars.
"""

import math

import numpy as np

from .array_types import Floats
from .jit import helper

Vector = tuple[float, float, float]
#: A 3×3 matrix, as three rows.
Matrix = tuple[Vector, Vector, Vector]
#: A symmetric matrix: s11, s22, s33, s23, s13, s12.
Metric = tuple[float, float, float, float, float, float]
#: A lower triangular matrix: l11, l22, l33, l32, l31, l21.
Triangular = Metric

ZERO = (0.0, 0.0, 0.0)
E1 = (1.0, 0.0, 0.0)
E2 = (0.0, 1.0, 0.0)
E3 = (0.0, 0.0, 1.0)
IDENTITY: Matrix = (E1, E2, E3)


@helper
def get_vector(rows: Floats, i: int) -> Vector:
    """Return row i of an (N, 3) array as a tuple."""
    return float(rows[i, 0]), float(rows[i, 1]), float(rows[i, 2])


@helper
def set_vector(rows: Floats, i: int, v: Vector) -> None:
    """Write a vector to row i of an (N, 3) array."""
    rows[i, 0], rows[i, 1], rows[i, 2] = v


@helper
def get_metric(rows: Floats, i: int) -> Metric:
    """Return row i of an (N, 6) array of metrics or cells as a tuple."""
    return (*get_vector(rows, i), float(rows[i, 3]), float(rows[i, 4]), float(rows[i, 5]))


@helper
def set_metric(rows: Floats, i: int, s: Metric) -> None:
    """Write a metric or a cell to row i of an (N, 6) array."""
    for k in range(6):
        rows[i, k] = s[k]


@helper
def get_matrix(rows: Floats, i: int) -> Matrix:
    """Return matrix i of an (N, 3, 3) array as a tuple of rows."""
    return (
        (float(rows[i, 0, 0]), float(rows[i, 0, 1]), float(rows[i, 0, 2])),
        (float(rows[i, 1, 0]), float(rows[i, 1, 1]), float(rows[i, 1, 2])),
        (float(rows[i, 2, 0]), float(rows[i, 2, 1]), float(rows[i, 2, 2])),
    )


@helper
def set_matrix(rows: Floats, i: int, g: Matrix) -> None:
    """Write g to matrix i of an (N, 3, 3) array."""
    for j in range(3):
        for k in range(3):
            rows[i, j, k] = g[j][k]


@helper
def floor(x: float) -> float:
    """Return the floor of x as a float, in one machine instruction.

    `math.floor` would convert to an integer, and `//` would do a full division.
    """
    return float(np.floor(x))


@helper
def round_half_up(x: float) -> float:
    """Return the integer closest to x, as a float."""
    return floor(x + 0.5)


@helper
def find_nth_nearest_integer(centre: float, n: int) -> float:
    """Return the integer that is the n-th nearest to `centre`, counting from n = 0."""
    nearest = round_half_up(centre)
    side = 1.0 if (centre >= nearest) == (n & 1 == 1) else -1.0
    return nearest + side * ((n + 1) >> 1)


@helper
def add(u: Vector, v: Vector) -> Vector:
    """Return the vector u + v."""
    return u[0] + v[0], u[1] + v[1], u[2] + v[2]


@helper
def subtract(u: Vector, v: Vector) -> Vector:
    """Return the vector u − v."""
    return u[0] - v[0], u[1] - v[1], u[2] - v[2]


@helper
def add_multiple(u: Vector, k: float, v: Vector) -> Vector:
    """Return the vector u + k·v."""
    return u[0] + k * v[0], u[1] + k * v[1], u[2] + k * v[2]


@helper
def scale(k: float, v: Vector) -> Vector:
    """Return the vector k·v."""
    return k * v[0], k * v[1], k * v[2]


@helper
def combine_rows(x: Vector, g: Matrix) -> Vector:
    """Return the row vector x g: the sum of the rows of g, weighted by x."""
    return add_multiple(add_multiple(scale(x[0], g[0]), x[1], g[1]), x[2], g[2])


@helper
def multiply(h: Matrix, g: Matrix) -> Matrix:
    """Return the matrix product h g, which is the transform g followed by h."""
    return combine_rows(h[0], g), combine_rows(h[1], g), combine_rows(h[2], g)


@helper
def cross(u: Vector, v: Vector) -> Vector:
    """Return the cross product u × v."""
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@helper
def cofactors(g: Matrix) -> Matrix:
    """Return the cofactor matrix det g · g⁻ᵀ, which is how g acts on the reciprocal basis."""
    return cross(g[1], g[2]), cross(g[2], g[0]), cross(g[0], g[1])


@helper
def invert_matrix(g: Matrix) -> Matrix:
    """Return the inverse of the matrix g."""
    u, v, w = cofactors(g)
    k = 1.0 / (u[0] * g[0][0] + u[1] * g[0][1] + u[2] * g[0][2])
    return scale(k, (u[0], v[0], w[0])), scale(k, (u[1], v[1], w[1])), scale(k, (u[2], v[2], w[2]))


@helper
def make_right_handed(g: Matrix) -> Matrix:
    """Return g or −g, whichever has a positive determinant. Both give the same metric."""
    normal = cross(g[0], g[1])
    sign = math.copysign(1.0, normal[0] * g[2][0] + normal[1] * g[2][1] + normal[2] * g[2][2])
    return scale(sign, g[0]), scale(sign, g[1]), scale(sign, g[2])


@helper
def dot(s: Metric, u: Vector, v: Vector) -> float:
    """Return the scalar product u S vᵀ of two vectors in a basis whose metric is S."""
    return (
        (u[0] * s[0] + u[1] * s[5] + u[2] * s[4]) * v[0]
        + (u[0] * s[5] + u[1] * s[1] + u[2] * s[3]) * v[1]
        + (u[0] * s[4] + u[1] * s[3] + u[2] * s[2]) * v[2]
    )


@helper
def transform_metric(g: Matrix, s: Metric) -> Metric:
    """Return g S gᵀ: the metric after the change of basis g."""
    a, b, c = g
    return dot(s, a, a), dot(s, b, b), dot(s, c, c), dot(s, b, c), dot(s, a, c), dot(s, a, b)


@helper
def determinant(s: Metric) -> float:
    """Return the determinant of a symmetric matrix. For a metric, it is the squared volume."""
    return (
        s[0] * (s[1] * s[2] - s[3] * s[3])
        - s[5] * (s[5] * s[2] - s[3] * s[4])
        + s[4] * (s[5] * s[3] - s[1] * s[4])
    )


@helper
def scale_metric(k: float, s: Metric) -> Metric:
    """Return the metric k·S."""
    return k * s[0], k * s[1], k * s[2], k * s[3], k * s[4], k * s[5]


@helper
def invert_metric(s: Metric) -> Metric:
    """Return S⁻¹: the metric of the reciprocal lattice."""
    adjugate = (
        s[1] * s[2] - s[3] * s[3],
        s[0] * s[2] - s[4] * s[4],
        s[0] * s[1] - s[5] * s[5],
        s[4] * s[5] - s[0] * s[3],
        s[3] * s[5] - s[1] * s[4],
        s[3] * s[4] - s[2] * s[5],
    )
    return scale_metric(1.0 / determinant(s), adjugate)


@helper
def cholesky(s: Metric) -> Triangular:
    """Return the lower triangular L with S = L Lᵀ.

    The rows of L are the cell vectors in their own Gram–Schmidt frame.
    """
    l11 = math.sqrt(s[0])
    l21 = s[5] / l11
    l31 = s[4] / l11
    l22 = math.sqrt(s[1] - l21 * l21)
    l32 = (s[3] - l31 * l21) / l22
    l33 = math.sqrt(s[2] - l31 * l31 - l32 * l32)
    return l11, l22, l33, l32, l31, l21


@helper
def extended_gcd(x: float, y: float) -> Vector:
    """Return d, p and q such that d = gcd(x, y) = p·x + q·y, for integers x and y."""
    p = next_q = 1.0
    q = next_p = 0.0
    while y != 0.0:
        k = round_half_up(x / y)
        x, y = y, x - k * y
        p, next_p = next_p, p - k * next_p
        q, next_q = next_q, q - k * next_q
    return scale(math.copysign(1.0, x), (x, p, q))


@helper
def complete_basis(v: Vector) -> tuple[bool, Matrix]:
    """Return whether v is primitive and, if so, a right-handed basis of Z³ that starts with v."""
    d, p, q = extended_gcd(v[0], v[1])
    if d == 0.0:
        return abs(v[2]) == 1.0, (v, E1, scale(v[2], E2))
    gcd, r, t = extended_gcd(d, v[2])
    return gcd == 1.0, (v, (-q, p, 0.0), (-t * v[0] / d, -t * v[1] / d, r))
