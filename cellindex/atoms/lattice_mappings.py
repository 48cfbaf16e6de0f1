"""Step 1 of matching two structures: the integer matrices that map A's lattice onto B's.

Every matrix g within the strain limit is listed, and not only the g of least strain. A
pseudo-symmetric lattice has several nearly equal mappings, of which only one may fit the atoms.
"""

import math

from ..lattice.algebra import (
    E1,
    E2,
    E3,
    Metric,
    Vector,
    add_multiple,
    cholesky,
    cross,
    dot,
    floor,
    get_vector,
    invert_metric,
    scale,
    set_matrix,
    set_vector,
    transform_metric,
)
from ..lattice.array_types import Floats
from ..lattice.distance.fixed_basis_strain import compute_fixed_basis_strain
from ..lattice.jit import helper
from .site_grid import make_ball


@helper
def _find_integer_range(low: float, high: float) -> tuple[int, int]:
    """Return the start and the stop of the range of integers from `low` to `high`, inclusive."""
    return -int(floor(-low)), int(floor(high)) + 1


@helper
def _append_shell(s: Metric, min_square: float, max_square: float, out: Floats, length: int) -> int:
    """Append to `out` the lattice vectors whose squared lengths lie between two bounds, in Å².

    `length` is the number of rows of `out` in use, and the new length is returned. If that exceeds
    the size of `out`, the extra vectors were not stored.
    """
    k11, k22, k33, k32, k31, k21 = cholesky(s)
    max_z = int(math.sqrt(max_square) / k33)
    for z in range(-max_z, max_z + 1):
        remaining = max(max_square - z * k33 * z * k33, 0.0)
        half_width_y = math.sqrt(remaining)
        y_start, y_stop = _find_integer_range(
            -(half_width_y + z * k32) / k22, (half_width_y - z * k32) / k22
        )
        for y in range(y_start, y_stop):
            along = y * k22 + z * k32
            offset = y * k21 + z * k31
            half_width_x = math.sqrt(max(remaining - along * along, 0.0))
            x_start, x_stop = _find_integer_range(
                -(half_width_x + offset) / k11, (half_width_x - offset) / k11
            )
            for x in range(x_start, x_stop):
                vector = (float(x), float(y), float(z))
                if dot(s, vector, vector) >= min_square:
                    if length < len(out):
                        set_vector(out, length, vector)
                    length += 1
    return length


@helper
def _append_completions(
    s: Metric, t: Metric, a: Vector, b: Vector, index: int, limit: float, out: Floats, length: int
) -> int:
    """Append to `out` every lattice mapping with first rows a and b, and return the new length.

    The determinant `index` fixes the plane in which the third row c lies. The scalar products of c
    with a and b then confine it to a small region of that plane.
    """
    h = cross(a, b)  # The determinant of (a, b, c) is h·c.
    if h[0] == 0.0 and h[1] == 0.0 and h[2] == 0.0:
        return length
    aa = dot(s, a, a)
    bb = dot(s, b, b)
    ab = dot(s, a, b)
    squared_area = aa * bb - ab * ab
    reciprocal = invert_metric(s)
    normal = (dot(reciprocal, h, E1), dot(reciprocal, h, E2), dot(reciprocal, h, E3))
    # The ideal c has the right determinant, and the same scalar products with a and b as in T.
    ideal = scale(index / dot(reciprocal, h, h), normal)
    ideal = add_multiple(ideal, (t[4] * bb - t[3] * ab) / squared_area, a)
    ideal = add_multiple(ideal, (t[3] * aa - t[4] * ab) / squared_area, b)
    margin = (math.exp(2.0 * limit) - 1.0) * math.sqrt(t[2])
    radius = margin * (math.sqrt(t[0] * bb) + math.sqrt(t[1] * aa)) / math.sqrt(squared_area) + 1e-6
    extents = make_ball(s, radius).extents
    x_start, x_stop = _find_integer_range(ideal[0] - extents[0], ideal[0] + extents[0])
    y_start, y_stop = _find_integer_range(ideal[1] - extents[1], ideal[1] + extents[1])
    z_start, z_stop = _find_integer_range(ideal[2] - extents[2], ideal[2] + extents[2])
    for x in range(x_start, x_stop):
        for y in range(y_start, y_stop):
            for z in range(z_start, z_stop):
                if h[0] * x + h[1] * y + h[2] * z != index:
                    continue
                g = (a, b, (float(x), float(y), float(z)))
                if compute_fixed_basis_strain(transform_metric(g, s), t) <= limit:
                    if length < len(out):
                        set_matrix(out, length, g)
                    length += 1
    return length


@helper
def list_lattice_mappings(
    s: Metric, t: Metric, index: int, limit: float, vectors: Floats, out: Floats
) -> int:
    """Fill `out` with every integer matrix that takes the metric S to within `limit` of T.

    Only matrices of determinant `index` count. The metric T must be reduced, and `limit` is a
    strain. `vectors` is a working buffer with three columns. Return the number of matrices, or −1
    if `vectors` or `out` is too small.
    """
    # Such a strain changes no scalar product u·v by more than (e^(2·limit) − 1)·|u||v|.
    max_ratio = math.exp(2.0 * limit) * (1.0 + 1e-9)
    margin = (max_ratio - 1.0) * math.sqrt(t[0] * t[1])
    # The candidates for a go in vectors[:a_stop], and the candidates for b follow them.
    a_stop = _append_shell(s, t[0] / max_ratio, t[0] * max_ratio, vectors, 0)
    if a_stop == 0:
        return 0
    b_stop = _append_shell(s, t[1] / max_ratio, t[1] * max_ratio, vectors, a_stop)
    if b_stop > len(vectors):
        return -1
    count = 0
    for i in range(a_stop):
        a = get_vector(vectors, i)
        for j in range(a_stop, b_stop):
            b = get_vector(vectors, j)
            if abs(dot(s, a, b) - t[5]) <= margin:
                count = _append_completions(s, t, a, b, index, limit, out, count)
    return count if count <= len(out) else -1
