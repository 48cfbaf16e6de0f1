"""The exact strain between two lattices: the least over every change of basis g.

The two reduced metrics are brought to one volume, and the rows of g are chosen in turn. Each choice
fixes a row of the deformation W (see `hencky`), and adds squares to its excess. A branch ends when the
excess passes the largest that the best strain so far allows, so no better g is ever passed over.
"""

import math

import numpy as np

from ..algebra import (
    IDENTITY,
    Matrix,
    Metric,
    Triangle,
    Vector,
    add,
    bezout,
    cholesky,
    combine,
    complete_basis,
    determinant,
    floor,
    metric_at,
    outwards,
    put_matrix,
    right_handed,
    times,
    transformed,
)
from ..arrays import Floats, Integers
from ..jit import helper, kernel
from .hencky import largest_excess, log_squares, stretch
from .window import NO_WINDOWS, is_inside

#: Added to every limit, so that rounding cannot push a lattice out of a tolerance that it just meets.
SLACK = 1e-9
#: Shapes are compared exactly up to this strain. The work grows exponentially with it.
MAX_SHAPE = 2.5
#: A wide limit is approached through these, since a close g found early prunes most of the search.
_FIRST_LIMIT, _WIDENING = 0.25, 0.25

#: F, the excess that it allows, the excess and tr W Wᵀ of the best g (−1 before there is one), and g.
Best = tuple[float, float, float, float, Matrix]
#: The Cholesky factor of S, T as given, the plane flag, the windows and the query's row in them.
Problem = tuple[Triangle, Metric, bool, Floats, int]


@helper
def _consider(problem: Problem, w: Triangle, excess: float, g: Matrix, best: Best) -> Best:
    _, t, _, windows, row = problem
    e = stretch(w)
    trace = e[0] + e[1] + e[2]
    if excess >= best[2] * (1.0 - 1e-12) and abs(trace - best[3]) < 1e-14:
        return (
            best  # The two traces fix the eigenvalues: this g is the best one again, by symmetry.
        )
    f = log_squares(e)
    if f > best[0] - 1e-26 or (len(windows) > 0 and not is_inside(windows, row, g, t)):
        return best
    return f, largest_excess(f)[0], excess, trace, g


@helper
def _third_rows(
    problem: Problem, w: Triangle, k: Triangle, g: Matrix, so_far: float, best: Best
) -> Best:
    """Add multiples of the first two rows to the third: a closest-vector problem, solved outwards."""
    frame, planar = problem[0], problem[2]
    w11, w22, w33, _, _, w21 = w
    weight31 = 1.0 + w22 * w22
    weight32 = 1.0 + w11 * w11 + w21 * w21 / weight31
    for step2 in range(1 if planar else 1 << 40):
        j2 = outwards((frame[3] * w22 - k[3]) / k[1], step2)
        w32 = (k[3] + j2 * k[1] - frame[3] * w22) / frame[2]
        partial = so_far + weight32 * w32 * w32
        if not partial <= best[1]:
            break
        offset = k[4] + j2 * k[5] - frame[4] * w11 - frame[3] * w21
        ideal = w21 * w22 * w32 / weight31
        for step1 in range(1 if planar else 1 << 40):
            j1 = outwards((ideal * frame[2] - offset) / k[0], step1)
            w31 = (offset + j1 * k[0]) / frame[2]
            excess = partial + weight31 * (w31 - ideal) * (w31 - ideal)
            if not excess <= best[1]:
                break
            rows = (g[0], g[1], add(add(g[2], j1, g[0]), j2, g[1]))
            best = _consider(problem, (w11, w22, w33, w32, w31, w21), excess, rows, best)
    return best


@helper
def _shears(problem: Problem, k: Triangle, g: Matrix, so_far: float, best: Best) -> Best:
    """Try both signs of the second and third rows, and add multiples of the first row to the second."""
    frame, planar = problem[0], problem[2]
    w11, w22 = k[0] / frame[0], k[1] / frame[1]
    w33 = 1.0 / (w11 * w22)
    for sign2 in (1.0, -1.0):
        for step in range(1 << 40):
            j = outwards((frame[5] * w11 - sign2 * k[5]) / k[0], step)
            k21 = sign2 * k[5] + j * k[0]
            w21 = (k21 - frame[5] * w11) / frame[1]
            partial = so_far + (1.0 + w33 * w33) * w21 * w21
            if not partial <= best[1]:
                break
            second = add(times(sign2, g[1]), j, g[0])
            for flip in range(1 if planar else 2):
                sign3 = 1.0 - 2.0 * flip
                factor = (k[0], k[1], k[2], sign2 * sign3 * k[3], sign3 * k[4], k21)
                rows = (g[0], second, times(sign3, g[2]))
                best = _third_rows(
                    problem, (w11, w22, w33, 0.0, 0.0, w21), factor, rows, partial, best
                )
    return best


@helper
def _stretch_excess(w: float) -> float:
    return (w - 1.0 / w) * (w - 1.0 / w)


@helper
def _second_rows(problem: Problem, t: Metric, basis: Matrix, reach: float, best: Best) -> Best:
    """Enumerate the primitive vectors of the lattice as it is seen along the first row."""
    frame, planar = problem[0], problem[2]
    k11, k22, k33, k32, k31, k21 = cholesky(transformed(basis, t))
    w11, radius = k11 / frame[0], frame[1] * reach
    n = 0.0
    while n * k33 <= radius and not (planar and n > 0.0):
        half = math.sqrt(radius * radius - n * k33 * n * k33)
        m = 1.0 if n == 0.0 else -floor((half + n * k32) / k22)
        while m * k22 + n * k32 <= half and (n > 0.0 or m == 1.0):
            x, y = m * k22 + n * k32, n * k33
            height = math.sqrt(x * x + y * y)
            w22 = height / frame[1]
            so_far = _stretch_excess(w11) + _stretch_excess(w22) + _stretch_excess(w11 * w22)
            if so_far <= best[1]:
                common, p, q = bezout(m, n)
                if common == 1.0:
                    along = ((p * k32 - q * k22) * x + p * k33 * y) / height
                    k = (
                        k11,
                        height,
                        k22 * k33 / height,
                        along,
                        p * k31 - q * k21,
                        m * k21 + n * k31,
                    )
                    g = (basis[0], combine((0.0, m, n), basis), combine((0.0, -q, p), basis))
                    best = _shears(problem, k, g, so_far, best)
            m += 1.0
        n += 1.0
    return best


@helper
def _first_row(
    problem: Problem, t: Metric, v: Vector, length: float, reach: float, best: Best
) -> Best:
    w11 = length / problem[0][0]
    # The other two stretches multiply to 1 / w11, and cost least when they are equal.
    if _stretch_excess(w11) + 2.0 * (w11 - 1.0) * (w11 - 1.0) / w11 > best[1]:
        return best
    primitive, basis = complete_basis(v)
    return _second_rows(problem, t, basis, reach, best) if primitive else best


@helper
def _search(problem: Problem, s: Metric, t: Metric, shape: float) -> Best:
    """The best g within a strain of `shape`, for S and T of one volume. Row 1 is by Fincke–Pohst."""
    f = 4.0 * shape * shape
    bound, ratio = largest_excess(f)
    best = (f, bound, -1.0, math.inf, IDENTITY)
    for i in range(3):  # The successive minima obey the bound on every length.
        if s[i] > 1.0001 * ratio * t[i] or t[i] > 1.0001 * ratio * s[i]:
            return best
    k11, k22, k33, k32, k31, k21 = cholesky(t)
    reach, room = math.sqrt(ratio), s[0] * ratio
    z = 0.0
    while (z * k33) * (z * k33) <= room and not (problem[2] and z > 0.0):
        room2 = room - (z * k33) * (z * k33)
        half2 = math.sqrt(room2)
        y = 0.0 if z == 0.0 else -floor((half2 + z * k32) / k22)
        while y * k22 + z * k32 <= half2:
            room1 = max(room2 - (y * k22 + z * k32) * (y * k22 + z * k32), 0.0)
            half1, shift = math.sqrt(room1), y * k21 + z * k31
            x = 1.0 if z == 0.0 and y == 0.0 else -floor((half1 + shift) / k11)
            while x * k11 + shift <= half1:
                length = math.sqrt(room - room1 + (x * k11 + shift) * (x * k11 + shift))
                best = _first_row(problem, t, (x, y, z), length, reach, best)
                x += 1.0
            y += 1.0
        z += 1.0
    return best


@helper
def least_strain(
    s: Metric, t: Metric, planar: bool, limit: float, windows: Floats, row: int
) -> tuple[float, Matrix]:
    """The strain between reduced S and T, or infinity if it is above `limit`, and the g that gives it.

    With windows, only those g count that put T inside window `row`.
    """
    dimension = 2.0 if planar else 3.0
    log_ratio = math.log(determinant(s) / determinant(t))
    size = log_ratio * log_ratio / (4.0 * dimension)  # strain² = shape² + (Δ ln V)² / n
    if not size <= (limit + SLACK) * (limit + SLACK):
        return math.inf, IDENTITY
    k = math.exp(log_ratio / dimension)
    equal = (k * t[0], k * t[1], t[2] if planar else k * t[2], k * t[3], k * t[4], k * t[5])
    problem = (cholesky(s), t, planar, windows, row)
    widest = min(math.sqrt((limit + SLACK) * (limit + SLACK) - size), MAX_SHAPE)
    shape = min(widest, _FIRST_LIMIT)
    while True:
        best = _search(problem, s, equal, shape)
        if best[2] >= 0.0:
            return math.sqrt(0.25 * best[0] + size), best[4] if planar else right_handed(best[4])
        if shape >= widest:
            return math.inf, IDENTITY
        shape = min(widest, shape + _WIDENING)


@kernel
def _strain_rows(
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
    for n in range(len(i)):
        out[n], g = least_strain(
            metric_at(first, i[n]), metric_at(second, j[n]), planar, limit, windows, i[n]
        )
        if len(transforms) > 0:
            put_matrix(transforms, n, g)


_NO_TRANSFORMS: Floats = np.empty((0, 3, 3))


def strains(
    first: Floats,
    i: Integers,
    second: Floats,
    j: Integers,
    planar: bool,
    limit: float = math.inf,
    windows: Floats = NO_WINDOWS,
    transforms: Floats = _NO_TRANSFORMS,
) -> Floats:
    """The strain between the reduced metrics first[i] and second[j], pair by pair.

    It is infinite above `limit`, and for shapes more than MAX_SHAPE apart. If `transforms` is given,
    (len(i), 3, 3), it receives each g that brings second[j] closest to first[i].
    """
    out = np.empty(len(i))
    _strain_rows(first, i, second, j, planar, float(limit), windows, out, transforms)
    return out
