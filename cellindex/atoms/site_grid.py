"""Many structures in flat arrays, each with a grid of boxes for finding the sites near a point."""

import math
from typing import NamedTuple

import numpy as np

from ..lattice.algebra import (
    Metric,
    Vector,
    dot,
    floor,
    get_metric,
    get_vector,
    invert_metric,
    set_vector,
)
from ..lattice.array_types import Flags, Floats, Integers
from ..lattice.jit import helper, kernel

#: A site with at least this occupancy is "well occupied", and must have a partner in a matching
#: structure. Redeterminations of a disordered site agree about this closely.
WELL_OCCUPIED = 0.75
#: The atomic number that matches every element in a search.
ANY_ELEMENT = -1
#: The least width of a box, in Å. A search is seldom wider than this, so it opens few boxes.
_MIN_BOX_WIDTH = 1.5
#: A structure's grid has at most this many boxes for each of its sites.
_BOXES_PER_SITE = 2


class GriddedStructures(NamedTuple):
    """S structures with N sites in all, in flat arrays. Sites are sorted by their grid box."""

    #: (S, 6): the metric of each structure's cell.
    metrics: Floats
    #: (S + 1,): structure s has the sites in range(starts[s], starts[s + 1]).
    starts: Integers
    #: (N, 3): fractional coordinates, inside the cell.
    positions: Floats
    #: (N,): atomic numbers.
    elements: Integers
    #: (N,): whether each site is well occupied.
    well_occupied: Flags
    #: (S, 3): the number of boxes along each axis.
    grid_shapes: Integers
    #: Box k of structure s ends before site box_ends[_BOXES_PER_SITE * starts[s] + k].
    box_ends: Integers
    #: (N,): the index of each site before it was sorted.
    input_indices: Integers


class Neighbours(NamedTuple):
    """A buffer for the sites that are found near a point."""

    #: (M,): indices of sites in a `GriddedStructures`.
    sites: Integers
    #: (M, 3): the fractional vector from the point to each site.
    vectors: Floats


class Ball(NamedTuple):
    """A sphere in fractional coordinates, within which to search for sites."""

    metric: Metric
    #: How far the sphere extends from its centre along each fractional coordinate.
    extents: Vector
    #: In Å.
    radius: float


@helper
def make_ball(metric: Metric, radius: float) -> Ball:
    """Return a search sphere with a radius in Å, in the cell that has this metric."""
    r = invert_metric(metric)
    extents = (radius * math.sqrt(r[0]), radius * math.sqrt(r[1]), radius * math.sqrt(r[2]))
    return Ball(metric, extents, radius)


@helper
def _choose_grid_shape(structures: GriddedStructures, s: int) -> None:
    """Give structure s the finest grid that `_MIN_BOX_WIDTH` and `_BOXES_PER_SITE` allow."""
    shapes = structures.grid_shapes
    min_widths = make_ball(get_metric(structures.metrics, s), _MIN_BOX_WIDTH).extents
    max_boxes = _BOXES_PER_SITE * (structures.starts[s + 1] - structures.starts[s])
    for k in range(3):
        shapes[s, k] = max(1, min(int(1.0 / min_widths[k]), max_boxes))
    # While there are too many boxes, coarsen the axis along which they are narrowest.
    while shapes[s, 0] * shapes[s, 1] * shapes[s, 2] > max(max_boxes, 1):
        axis = 0
        for k in range(1, 3):
            is_narrower = shapes[s, k] * min_widths[k] > shapes[s, axis] * min_widths[axis]
            if shapes[s, k] > 1 and (shapes[s, axis] == 1 or is_narrower):
                axis = k
        shapes[s, axis] -= 1 + shapes[s, axis] // 8


@kernel
def _sort_into_boxes(
    structures: GriddedStructures,
    positions: Floats,
    elements: Integers,
    occupancies: Floats,
    site_boxes: Integers,
) -> None:
    """Fill in the grids and the site arrays of `structures`, by a counting sort."""
    box_ends = structures.box_ends
    # Count the sites in each box.
    for s in range(len(structures.metrics)):
        _choose_grid_shape(structures, s)
        for i in range(structures.starts[s], structures.starts[s + 1]):
            box = 0
            for k in range(3):
                wrapped = positions[i, k] - floor(positions[i, k])
                divisions = structures.grid_shapes[s, k]
                box = box * divisions + min(int(wrapped * divisions), divisions - 1)
            site_boxes[i] = _BOXES_PER_SITE * structures.starts[s] + box
            box_ends[site_boxes[i]] += 1
    # Replace each count with the start of its box.
    start = 0
    for box in range(len(box_ends)):
        count = box_ends[box]
        box_ends[box] = start
        start += count
    # Store the sites, which advances each start to the end of its box.
    for i in range(len(site_boxes)):
        site = box_ends[site_boxes[i]]
        box_ends[site_boxes[i]] += 1
        structures.input_indices[site] = i
        structures.elements[site] = elements[i]
        structures.well_occupied[site] = occupancies[i] >= WELL_OCCUPIED
        for k in range(3):
            structures.positions[site, k] = positions[i, k] - floor(positions[i, k])


def build_site_grids(
    metrics: Floats, starts: Integers, positions: Floats, elements: Integers, occupancies: Floats
) -> GriddedStructures:
    """Build the neighbour grids of S structures, and move their sites into the unit cell.

    Args:
        metrics: (S, 6) metrics.
        starts: (S + 1,) offsets. Structure s has the sites in range(starts[s], starts[s + 1]).
        positions: (N, 3) fractional coordinates.
        elements: (N,) atomic numbers.
        occupancies: (N,) fractions.
    """
    count = len(elements)
    structures = GriddedStructures(
        metrics,
        starts,
        positions=np.empty((count, 3)),
        elements=np.empty(count, dtype=np.int64),
        well_occupied=np.empty(count, dtype=np.bool_),
        grid_shapes=np.empty((len(metrics), 3), dtype=np.int64),
        box_ends=np.zeros(_BOXES_PER_SITE * count, dtype=np.int64),
        input_indices=np.empty(count, dtype=np.int64),
    )
    positions = np.ascontiguousarray(positions, dtype=np.float64)
    site_boxes = np.empty(count, dtype=np.int64)
    _sort_into_boxes(structures, positions, elements, occupancies, site_boxes)
    return structures


def allocate_neighbours(count: int) -> Neighbours:
    """Return an uninitialised buffer for `count` neighbouring sites."""
    return Neighbours(np.empty(count, dtype=np.int64), np.empty((count, 3)))


@helper
def _find_box_range(centre: float, extent: float, divisions: int) -> tuple[int, int]:
    """Return the range of boxes that an interval covers on one axis. It may go outside the cell."""
    start = int(floor((centre - extent) * divisions))
    stop = int(floor((centre + extent) * divisions)) + 1
    return start, stop


@helper
def find_neighbours(
    structures: GriddedStructures,
    s: int,
    centre: Vector,
    element: int,
    ball: Ball,
    out: Neighbours,
    length: int,
) -> int:
    """Append to `out` the sites of an element in structure s that lie in a ball around `centre`.

    Every periodic image of a site counts. `length` is the number of rows of `out` in use, and the
    new length is returned. If that exceeds the size of `out`, the extra sites were not stored.
    """
    first_box = _BOXES_PER_SITE * structures.starts[s]
    nx = structures.grid_shapes[s, 0]
    ny = structures.grid_shapes[s, 1]
    nz = structures.grid_shapes[s, 2]
    i_start, i_stop = _find_box_range(centre[0], ball.extents[0], nx)
    j_start, j_stop = _find_box_range(centre[1], ball.extents[1], ny)
    k_start, k_stop = _find_box_range(centre[2], ball.extents[2], nz)
    # Box (i, j, k) lies in the cell at the lattice translation (u, v, w).
    for i in range(i_start, i_stop):
        u = floor((i + 0.5) / nx)
        for j in range(j_start, j_stop):
            v = floor((j + 0.5) / ny)
            for k in range(k_start, k_stop):
                w = floor((k + 0.5) / nz)
                box = first_box + ((i - int(u) * nx) * ny + j - int(v) * ny) * nz + k - int(w) * nz
                box_start = structures.box_ends[box - 1] if box else 0
                for site in range(box_start, structures.box_ends[box]):
                    if element != ANY_ELEMENT and structures.elements[site] != element:
                        continue
                    x, y, z = get_vector(structures.positions, site)
                    vector = (x + u - centre[0], y + v - centre[1], z + w - centre[2])
                    if dot(ball.metric, vector, vector) <= ball.radius * ball.radius:
                        if length < len(out.sites):
                            out.sites[length] = site
                            set_vector(out.vectors, length, vector)
                        length += 1
    return length
