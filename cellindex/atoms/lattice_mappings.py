"""Step 1 of the exact check: every integer matrix g of determinant n that takes A's metric to near B's.

The least strain alone will not do. A pseudo-symmetric lattice has several near-equal g, and only one fits the atoms.
"""

import math

from ..lattice.algebra import (
    Metric,
    Vector,
    add_multiple,
    cholesky,
    cross,
    dot,
    floor,
    invert_metric,
    set_matrix,
    transform_metric,
)
from ..lattice.arrays import Floats
from ..lattice.distance.hencky import compute_stretch_between, sum_squared_logs
from ..lattice.jit import helper
from .site_grid import position, put_vector, reach_of


@helper
def direct_strain(s: Metric, t: Metric) -> float:
    return 0.5 * math.sqrt(sum_squared_logs(compute_stretch_between(s, t)))


@helper
def _shell(s: Metric, low: float, high: float, out: Floats, n: int) -> int:
    """Add to `out`, from row n, the lattice vectors whose squares lie between two bounds. Gives the new n."""
    k11, k22, k33, k32, k31, k21 = cholesky(s)
    top = int(math.sqrt(high) / k33)
    for z in range(-top, top + 1):
        room = max(high - z * k33 * z * k33, 0.0)
        half = math.sqrt(room)
        for y in range(-int(floor((half + z * k32) / k22)), int(floor((half - z * k32) / k22)) + 1):
            along, shift = y * k22 + z * k32, y * k21 + z * k31
            width = math.sqrt(max(room - along * along, 0.0))
            for x in range(
                -int(floor((width + shift) / k11)), int(floor((width - shift) / k11)) + 1
            ):
                v = (float(x), float(y), float(z))
                if dot(s, v, v) >= low:
                    if n < len(out):
                        put_vector(out, n, v)
                    n += 1
    return n


@helper
def _third_axes(
    s: Metric, t: Metric, a: Vector, b: Vector, index: int, limit: float, out: Floats, n: int
) -> int:
    """The determinant fixes the plane of c, and its products with a and b all but fix its place in that plane."""
    aa, bb, ab, h, r = dot(s, a, a), dot(s, b, b), dot(s, a, b), cross(a, b), invert_metric(s)
    area = aa * bb - ab * ab
    if h[0] == 0.0 and h[1] == 0.0 and h[2] == 0.0:
        return n
    normal = (dot(r, h, (1.0, 0.0, 0.0)), dot(r, h, (0.0, 1.0, 0.0)), dot(r, h, (0.0, 0.0, 1.0)))
    c = add_multiple((0.0, 0.0, 0.0), index / dot(r, h, h), normal)
    c = add_multiple(
        add_multiple(c, (t[4] * bb - t[3] * ab) / area, a), (t[3] * aa - t[4] * ab) / area, b
    )
    leeway = (math.exp(2.0 * limit) - 1.0) * math.sqrt(t[2])
    reach = reach_of(
        s, leeway * (math.sqrt(t[0] * bb) + math.sqrt(t[1] * aa)) / math.sqrt(area) + 1e-6
    )
    for x in range(-int(floor(reach[0] - c[0])), int(floor(c[0] + reach[0])) + 1):
        for y in range(-int(floor(reach[1] - c[1])), int(floor(c[1] + reach[1])) + 1):
            for z in range(-int(floor(reach[2] - c[2])), int(floor(c[2] + reach[2])) + 1):
                g = (a, b, (float(x), float(y), float(z)))
                if (
                    h[0] * x + h[1] * y + h[2] * z == index
                    and direct_strain(transform_metric(g, s), t) <= limit
                ):
                    if n < len(out):
                        set_matrix(out, n, g)
                    n += 1
    return n


@helper
def list_axes(s: Metric, t: Metric, index: int, limit: float, vectors: Floats, out: Floats) -> int:
    """Fill `out` with every g of determinant `index` for which g S gᵀ is within `limit` of a reduced T.

    Such a strain changes no scalar product u·v by more than (e^(2·limit) − 1)·|u||v|.
    Gives their number, or −1 if `vectors` or `out` is too short.
    """
    growth = math.exp(2.0 * limit) * (1.0 + 1e-9)
    firsts = _shell(s, t[0] / growth, t[0] * growth, vectors, 0)
    seconds = _shell(s, t[1] / growth, t[1] * growth, vectors, firsts) if firsts else 0
    if seconds > len(vectors):
        return -1
    n, leeway = 0, (growth - 1.0) * math.sqrt(t[0] * t[1])
    for i in range(firsts):
        for j in range(firsts, seconds):
            a, b = position(vectors, i), position(vectors, j)
            if abs(dot(s, a, b) - t[5]) <= leeway:
                n = _third_axes(s, t, a, b, index, limit, out, n)
    return n if n <= len(out) else -1
