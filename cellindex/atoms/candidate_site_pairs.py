"""Step 3 of matching two structures: the sites of B that each atom of A could pair with.

Once an atom of A has been placed exactly on its partner in B, every other true partner lies within
twice the displacement limit.
"""

# Numba functions cannot have keyword-only parameters.
# ruff: noqa: FBT001

from typing import NamedTuple

from ..lattice.algebra import (
    Matrix,
    Metric,
    Vector,
    add,
    combine_rows,
    cross,
    dot,
    extended_gcd,
    get_vector,
    invert_matrix,
    scale_metric,
    set_vector,
    transform_metric,
)
from ..lattice.distance.strain import SLACK
from ..lattice.jit import helper
from .atom_assignment import PairingTable
from .site_grid import ANY_ELEMENT, Ball, GriddedStructures, Neighbours, find_neighbours, make_ball


class Overlay(NamedTuple):
    """A supercell of structure A, laid over the cell of structure B."""

    #: The indices of A and B among the gridded structures.
    a: int
    b: int
    #: The matrix that takes a row of A's fractional coordinates to B's.
    to_b: Matrix
    #: A block of this many cells along each of A's axes holds each atom of the supercell once.
    repeats: tuple[int, int, int]
    #: The sphere in which partners are sought. Its metric is the mean of the two cells' metrics.
    ball: Ball


@helper
def _gcd(v: Vector) -> int:
    """Return the greatest common divisor of the three components of an integer vector."""
    return int(extended_gcd(extended_gcd(v[0], v[1])[0], v[2])[0])


@helper
def make_overlay(
    a: int, b: int, metrics: tuple[Metric, Metric], g: Matrix, index: int, limit: float
) -> Overlay:
    """Return the overlay of a supercell of structure A on the cell of structure B.

    g is the integer matrix of the supercell, with |det g| = `index`. `metrics` has the metrics of A
    and B. `limit` is the largest displacement allowed, in Å.
    """
    s = transform_metric(g, metrics[0])
    t = metrics[1]
    total = (s[0] + t[0], s[1] + t[1], s[2] + t[2], s[3] + t[3], s[4] + t[4], s[5] + t[5])
    ball = make_ball(scale_metric(0.5, total), 2.0 * limit + SLACK)
    # The repeats are the diagonal of g's Hermite normal form. They follow from the common divisors
    # of g's first column, and of the 2×2 minors of its first two columns.
    first_column = (g[0][0], g[1][0], g[2][0])
    second_column = (g[0][1], g[1][1], g[2][1])
    nx = _gcd(first_column)
    nx_times_ny = _gcd(cross(first_column, second_column))
    repeats = (nx, nx_times_ny // nx, index // nx_times_ny)
    return Overlay(a, b, invert_matrix(g), repeats, ball)


@helper
def _sort_candidates(
    structures: GriddedStructures,
    candidates: Neighbours,
    start: int,
    stop: int,
    metric: Metric,
    only_well_occupied: bool,
) -> int:
    """Sort the partner sites candidates[start:stop] by distance, and return the new stop.

    The stop is lower if any candidates were dropped.
    """
    sites, vectors = candidates
    new_stop = start
    for m in range(start, stop):
        site = sites[m]
        if only_well_occupied and not structures.well_occupied[site]:
            continue
        vector = get_vector(vectors, m)
        slot = new_stop
        while slot > start:
            previous = get_vector(vectors, slot - 1)
            if dot(metric, previous, previous) <= dot(metric, vector, vector):
                break
            sites[slot] = sites[slot - 1]
            set_vector(vectors, slot, previous)
            slot -= 1
        sites[slot] = site
        set_vector(vectors, slot, vector)
        new_stop += 1
    return new_stop


@helper
def fill_pairing_table(
    structures: GriddedStructures,
    overlay: Overlay,
    shift: Vector,
    ignore_elements: bool,
    table: PairingTable,
) -> int:
    """List in `table` the sites of structure B near each atom of a supercell of structure A.

    The origin is shifted first. Return the number of rows, or 0 if a well-occupied atom has no
    candidate, or −1 if the table is too small.
    """
    nx, ny, nz = overlay.repeats
    cell_count = nx * ny * nz
    ball = overlay.ball
    candidates = table.candidates
    table.starts[0] = 0
    row_count = 0
    for cell in range(cell_count):
        origin = (float(cell % nx), float(cell // nx % ny), float(cell // (nx * ny)))
        for i in range(structures.starts[overlay.a], structures.starts[overlay.a + 1]):
            is_partial = not structures.well_occupied[i]
            # This keeps an ordered superstructure from matching its disordered average.
            if is_partial and cell_count > 1:
                continue
            in_a = add(get_vector(structures.positions, i), origin)
            in_b = add(combine_rows(in_a, overlay.to_b), shift)
            element = ANY_ELEMENT if ignore_elements else structures.elements[i]
            start = table.starts[row_count]
            stop = find_neighbours(structures, overlay.b, in_b, element, ball, candidates, start)
            if stop > len(candidates.sites):
                return -1
            # Two partly occupied sites never need to pair with each other.
            stop = _sort_candidates(
                structures, candidates, start, stop, ball.metric, only_well_occupied=is_partial
            )
            if stop > start:
                table.sites[row_count] = i
                table.starts[row_count + 1] = stop
                row_count += 1
            elif not is_partial:
                return 0
    return row_count
