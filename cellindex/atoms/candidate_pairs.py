"""Step 3 of the exact check: with one atom of B on one of A, every true partner lies within twice the displacement."""

from typing import NamedTuple

from ..lattice.algebra import (
    Matrix,
    Metric,
    Vector,
    add_multiple,
    combine_rows,
    cross,
    dot,
    extended_gcd,
    get_metric,
    inverted,
    scale_metric,
    transform_metric,
)
from ..lattice.distance.strain import SLACK
from ..lattice.jit import helper
from .assignment import Rows
from .site_grid import ANY, Crowd, near, position, put_vector, reach_of


class Placing(NamedTuple):
    """A's supercell g laid on B's cell. `ball` is their mean metric, with the reach of twice the displacement."""

    a: int
    b: int
    to_b: Matrix
    #: How many of A's cells lie along each of its axes.
    cells: tuple[int, int, int]
    ball: tuple[Metric, Vector, float]


@helper
def place(crowd: Crowd, a: int, b: int, g: Matrix, index: int, limit: float) -> Placing:
    s, t = transform_metric(g, get_metric(crowd.metrics, a)), get_metric(crowd.metrics, b)
    mean = scale_metric(
        0.5, (s[0] + t[0], s[1] + t[1], s[2] + t[2], s[3] + t[3], s[4] + t[4], s[5] + t[5])
    )
    # The diagonal of g's Hermite form, from the common divisors of its first column and of its first minors.
    minors = cross((g[0][0], g[1][0], g[2][0]), (g[0][1], g[1][1], g[2][1]))
    first = int(extended_gcd(extended_gcd(g[0][0], g[1][0])[0], g[2][0])[0])
    both = int(extended_gcd(extended_gcd(minors[0], minors[1])[0], minors[2])[0])
    radius = 2.0 * limit + SLACK
    return Placing(
        a,
        b,
        inverted(g),
        (first, both // first, index // both),
        (mean, reach_of(mean, radius), radius),
    )


@helper
def _sort_options(
    rows: Rows, start: int, stop: int, metric: Metric, only_firm: bool, crowd: Crowd
) -> int:
    """Put a row's options nearest first. Gives where they end, since two weak sites need not pair."""
    sites, vectors, end = rows.options.sites, rows.options.vectors, start
    for m in range(start, stop):
        site, d, at = sites[m], position(vectors, m), end
        if only_firm and not crowd.firm[site]:
            continue
        while at > start and dot(
            metric, position(vectors, at - 1), position(vectors, at - 1)
        ) > dot(metric, d, d):
            sites[at] = sites[at - 1]
            put_vector(vectors, at, position(vectors, at - 1))
            at -= 1
        sites[at], end = site, end + 1
        put_vector(vectors, at, d)
    return end


@helper
def list_rows(crowd: Crowd, placing: Placing, shift: Vector, blind: bool, rows: Rows) -> int:
    """The possible partners of each atom of A. Gives the rows, 0 if one has none, or −1 if they overflow."""
    nx, ny, nz = placing.cells
    count = end = rows.firsts[0] = 0
    for cell in range(nx * ny * nz):
        corner = (float(cell % nx), float(cell // nx % ny), float(cell // (nx * ny)))
        for i in range(crowd.starts[placing.a], crowd.starts[placing.a + 1]):
            if not crowd.firm[i] and nx * ny * nz > 1:
                continue
            x = add_multiple(
                combine_rows(add_multiple(position(crowd.positions, i), 1.0, corner), placing.to_b),
                1.0,
                shift,
            )
            stop = near(
                crowd,
                placing.b,
                x,
                ANY if blind else crowd.elements[i],
                placing.ball,
                rows.options,
                end,
            )
            if stop > len(rows.options.sites):
                return -1
            stop = _sort_options(rows, end, stop, placing.ball[0], not crowd.firm[i], crowd)
            if stop > end:
                rows.sites[count], rows.firsts[count + 1] = i, stop
                count, end = count + 1, stop
            elif crowd.firm[i]:
                return 0
    return count
