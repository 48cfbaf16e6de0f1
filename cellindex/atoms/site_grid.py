"""Many structures in flat arrays, each with a grid over its cell for finding the sites near a point."""

import math
from typing import NamedTuple

import numpy as np

from ..lattice.algebra import Metric, Vector, dot, floor, get_metric, invert_metric
from ..lattice.arrays import Flags, Floats, Integers
from ..lattice.jit import helper, kernel

#: A site that is at least this full needs a partner. Redeterminations of a disordered site agree about this well.
FIRM = 0.75
#: The element that stands for any.
ANY = -1
#: Å: the least width of a grid's box. A search is seldom wider, so it opens few boxes.
_BOX = 1.5
#: Boxes for each site, at most.
_BOXES = 2


class Crowd(NamedTuple):
    """Structure s has the sites from starts[s] up to starts[s + 1], which are in the order of their boxes."""

    metrics: Floats
    starts: Integers
    positions: Floats
    elements: Integers
    firm: Flags
    #: (S, 3): the boxes along each axis. Box k of s ends before site ends[_BOXES * starts[s] + k].
    grids: Integers
    ends: Integers
    #: Where each site was before it was put in that order.
    order: Integers


class Neighbours(NamedTuple):
    """Sites, and the fractional vector to each from where it was looked for."""

    sites: Integers
    vectors: Floats


@helper
def position(rows: Floats, i: int) -> Vector:
    return rows[i, 0], rows[i, 1], rows[i, 2]


@helper
def put_vector(rows: Floats, i: int, v: Vector) -> None:
    rows[i, 0], rows[i, 1], rows[i, 2] = v


@helper
def reach_of(s: Metric, radius: float) -> Vector:
    """How far a ball of this radius reaches along each fractional coordinate."""
    r = invert_metric(s)
    return radius * math.sqrt(r[0]), radius * math.sqrt(r[1]), radius * math.sqrt(r[2])


@helper
def _lay_grid(crowd: Crowd, s: int) -> None:
    grids = crowd.grids
    reach, most = (
        reach_of(get_metric(crowd.metrics, s), _BOX),
        _BOXES * (crowd.starts[s + 1] - crowd.starts[s]),
    )
    for k in range(3):
        grids[s, k] = max(1, min(int(1.0 / reach[k]), most))
    while grids[s, 0] * grids[s, 1] * grids[s, 2] > max(most, 1):
        narrowest = 0
        for k in range(1, 3):
            if grids[s, k] > 1 and (
                grids[s, narrowest] == 1
                or grids[s, k] * reach[k] > grids[s, narrowest] * reach[narrowest]
            ):
                narrowest = k
        grids[s, narrowest] -= 1 + grids[s, narrowest] // 8


@kernel
def _fill(
    crowd: Crowd, positions: Floats, elements: Integers, occupancies: Floats, boxes: Integers
) -> None:
    """A counting sort by box. `ends` holds the size of each box, then its next free place, and so at last its end."""
    for s in range(len(crowd.metrics)):
        _lay_grid(crowd, s)
        for i in range(crowd.starts[s], crowd.starts[s + 1]):
            box = 0
            for k in range(3):
                inside, count = positions[i, k] - floor(positions[i, k]), crowd.grids[s, k]
                box = box * count + min(int(inside * count), count - 1)
            boxes[i] = _BOXES * crowd.starts[s] + box
            crowd.ends[boxes[i]] += 1
    start = 0
    for box in range(len(crowd.ends)):
        crowd.ends[box], start = start, start + crowd.ends[box]
    for i in range(len(boxes)):
        place = crowd.ends[boxes[i]]
        crowd.ends[boxes[i]] += 1
        crowd.order[place], crowd.elements[place], crowd.firm[place] = (
            i,
            elements[i],
            occupancies[i] >= FIRM,
        )
        for k in range(3):
            crowd.positions[place, k] = positions[i, k] - floor(positions[i, k])


def gather(
    metrics: Floats, starts: Integers, positions: Floats, elements: Integers, occupancies: Floats
) -> Crowd:
    """From (S, 6) metrics and the sites of each structure in turn. Positions are moved into the cell."""
    n = len(elements)
    crowd = Crowd(
        metrics,
        starts,
        positions=np.empty((n, 3)),
        elements=np.empty(n, dtype=np.int64),
        firm=np.empty(n, dtype=np.bool_),
        grids=np.empty((len(metrics), 3), dtype=np.int64),
        ends=np.zeros(_BOXES * n, dtype=np.int64),
        order=np.empty(n, dtype=np.int64),
    )
    _fill(
        crowd,
        np.ascontiguousarray(positions, dtype=np.float64),
        elements,
        occupancies,
        np.empty(n, dtype=np.int64),
    )
    return crowd


def room_for(count: int) -> Neighbours:
    return Neighbours(np.empty(count, dtype=np.int64), np.empty((count, 3)))


@helper
def near(
    crowd: Crowd,
    s: int,
    x: Vector,
    element: int,
    ball: tuple[Metric, Vector, float],
    out: Neighbours,
    n: int,
) -> int:
    """Add to `out`, from row n, every image of a site of s that lies in a ball around x. Gives the new n.

    The ball is a metric, its `reach_of` and its radius. An n beyond the length of `out` means that some are lost.
    """
    metric, reach, radius = ball
    first, nx, ny, nz = (
        _BOXES * crowd.starts[s],
        crowd.grids[s, 0],
        crowd.grids[s, 1],
        crowd.grids[s, 2],
    )
    for i in range(int(floor((x[0] - reach[0]) * nx)), int(floor((x[0] + reach[0]) * nx)) + 1):
        u = floor((i + 0.5) / nx)
        for j in range(int(floor((x[1] - reach[1]) * ny)), int(floor((x[1] + reach[1]) * ny)) + 1):
            v = floor((j + 0.5) / ny)
            for k in range(
                int(floor((x[2] - reach[2]) * nz)), int(floor((x[2] + reach[2]) * nz)) + 1
            ):
                w = floor((k + 0.5) / nz)
                box = first + ((i - int(u) * nx) * ny + j - int(v) * ny) * nz + k - int(w) * nz
                for site in range(crowd.ends[box - 1] if box else 0, crowd.ends[box]):
                    if element != ANY and crowd.elements[site] != element:
                        continue
                    y = position(crowd.positions, site)
                    d = (y[0] + u - x[0], y[1] + v - x[1], y[2] + w - x[2])
                    if dot(metric, d, d) <= radius * radius:
                        if n < len(out.sites):
                            out.sites[n] = site
                            put_vector(out.vectors, n, d)
                        n += 1
    return n
