"""Folding: finding a translation that maps a structure onto itself, and its smaller cell."""

import math
from typing import NamedTuple

import numpy as np

from ..lattice.algebra import (
    Vector,
    add,
    add_multiple,
    dot,
    get_metric,
    get_vector,
    round_half_up,
    scale,
    set_vector,
    subtract,
)
from ..lattice.array_types import Flags, Floats, Integers, invert_matrices
from ..lattice.jit import helper, kernel
from .matcher import ELEMENT_SLOTS
from .site_grid import (
    GriddedStructures,
    Neighbours,
    allocate_neighbours,
    build_site_grids,
    find_neighbours,
    make_ball,
)
from .symmetry_expansion import SiteArrays, SiteBatch

#: How far a translated site may land from an equivalent site, in Å. This is more than the noise of
#: a computed relaxation, and less than any real distortion.
POSITION_TOLERANCE = 0.05
#: Two occupancies that differ by no more than this count as equal.
_OCCUPANCY_TOLERANCE = 0.02


class _Search(NamedTuple):
    """The input, working arrays and results of a search for translations in S structures."""

    grid: GriddedStructures
    #: (N,): the occupancy of each site of the grid.
    occupancies: Floats
    #: In Å.
    tolerance: float
    element_counts: Integers
    buffer: Neighbours
    #: (S,): the prime order of each structure's translation, or 0 if it has none.
    orders: Integers
    #: (S, 3): each translation times its order, which is a vector of integers.
    steps: Floats
    #: For each site, the site that the translation takes it near to.
    targets: Neighbours


@helper
def _try_translation(search: _Search, s: int, translation: Vector) -> float:
    """Return the largest squared distance, in Å², from a translated site to an equivalent site.

    It is infinite unless every site of structure s lands near exactly one site of the same element
    and occupancy. Those sites are written to `search.targets`.
    """
    grid = search.grid
    buffer = search.buffer
    ball = make_ball(get_metric(grid.metrics, s), search.tolerance)
    largest = 0.0
    for i in range(grid.starts[s], grid.starts[s + 1]):
        moved = add(get_vector(grid.positions, i), translation)
        if find_neighbours(grid, s, moved, grid.elements[i], ball, buffer, length=0) != 1:
            return math.inf
        if abs(search.occupancies[buffer.sites[0]] - search.occupancies[i]) > _OCCUPANCY_TOLERANCE:
            return math.inf
        vector = get_vector(buffer.vectors, 0)
        search.targets.sites[i] = buffer.sites[0]
        set_vector(search.targets.vectors, i, vector)
        largest = max(largest, dot(ball.metric, vector, vector))
    return largest


@helper
def _find_translation(search: _Search, s: int, anchor: int, prime: int) -> bool:
    """Find the most exact translation of order `prime` in structure s, and return if there is any.

    The candidates are the vectors from site `anchor` to the other sites.
    """
    grid = search.grid
    metric = get_metric(grid.metrics, s)
    least_error = math.inf
    for j in range(grid.starts[s], grid.starts[s + 1]):
        x, y, z = subtract(get_vector(grid.positions, j), get_vector(grid.positions, anchor))
        steps = (round_half_up(prime * x), round_half_up(prime * y), round_half_up(prime * z))
        residual = add_multiple((x, y, z), -1.0 / prime, steps)
        if dot(metric, residual, residual) > search.tolerance * search.tolerance:
            continue
        if steps[0] % prime == 0 and steps[1] % prime == 0 and steps[2] % prime == 0:
            continue  # This is already a lattice vector.
        error = _try_translation(search, s, scale(1.0 / prime, steps))
        if error < least_error:
            least_error = error
            set_vector(search.steps, s, steps)
    if least_error == math.inf:
        return False
    # Later candidates may have overwritten the targets.
    _try_translation(search, s, scale(1.0 / prime, get_vector(search.steps, s)))
    return True


@helper
def _count_elements(grid: GriddedStructures, s: int, counts: Integers) -> tuple[int, int]:
    """Return a site of the rarest element in structure s, and the GCD of the elements' counts."""
    for i in range(grid.starts[s], grid.starts[s + 1]):
        counts[grid.elements[i]] += 1
    anchor = grid.starts[s]
    for i in range(grid.starts[s], grid.starts[s + 1]):
        if counts[grid.elements[i]] < counts[grid.elements[anchor]]:
            anchor = i
    divisor = 0
    for element in range(len(counts)):
        if counts[element] > 0:
            divisor = math.gcd(divisor, counts[element])
            counts[element] = 0
    return anchor, divisor


@kernel
def _find_next_translations(search: _Search) -> None:
    """Find in each structure a translation of the next prime order above that in `orders`."""
    for s in range(len(search.orders)):
        # The order of a translation divides the number of sites of every element.
        anchor, remainder = _count_elements(search.grid, s, search.element_counts)
        previous = search.orders[s]
        search.orders[s] = 0
        prime = 2
        while remainder > 1 and search.orders[s] == 0:
            is_candidate = remainder % prime == 0 and prime > previous
            if is_candidate and _find_translation(search, s, anchor, prime):
                search.orders[s] = prime
            while remainder % prime == 0:
                remainder //= prime
            prime += 1


def _start_search(sites: SiteBatch, metrics: Floats, tolerance: float) -> _Search:
    """Return a search that has found each structure's translation of the lowest prime order."""
    grid = build_site_grids(metrics, *sites)
    search = _Search(
        grid,
        sites.occupancies[grid.input_indices],
        float(tolerance),
        element_counts=np.zeros(ELEMENT_SLOTS, dtype=np.int64),
        buffer=allocate_neighbours(1),
        orders=np.zeros(len(metrics), dtype=np.int64),
        steps=np.empty((len(metrics), 3)),
        targets=allocate_neighbours(len(sites.elements)),
    )
    _find_next_translations(search)
    return search


def find_supercells(sites: SiteBatch, metrics: Floats, tolerance: float) -> Flags:
    """Return whether `fold_once` may find a smaller cell, for S structures with (S, 6) metrics."""
    return _start_search(sites, metrics, tolerance).orders > 0


def _build_smaller_basis(steps: list[int], prime: int) -> Floats:
    """Return a basis, of determinant 1/prime, of the lattice that Z³ and steps/prime generate."""
    axis = next(k for k in range(3) if steps[k] % prime)
    multiplier = pow(steps[axis], -1, prime)
    basis = np.eye(3)
    basis[axis] = [step * multiplier % prime / prime for step in steps]
    return basis


def _average_orbits(sites: SiteArrays, targets: Neighbours, prime: int) -> SiteArrays | None:
    """Return one site for each orbit of a translation, averaged over the members of the orbit.

    Return None unless every orbit closes after exactly `prime` steps.
    """
    positions, elements, occupancies = sites
    start = np.arange(len(elements))
    # Follow the translation from every site at once. The lowest index in an orbit represents it.
    current = representatives = start
    offsets = np.zeros_like(positions)
    offset_sums = np.zeros_like(positions)
    for _ in range(prime):
        offset_sums += offsets
        representatives = np.minimum(representatives, current)
        offsets += targets.vectors[current]
        current = targets.sites[current]
    kept = np.flatnonzero(representatives == start)
    if (current != start).any() or len(kept) * prime != len(start):
        return None
    mean_positions = (positions + offset_sums / prime)[kept]
    mean_occupancies = np.bincount(representatives, occupancies)[kept] / prime
    return mean_positions, elements[kept], mean_occupancies


def fold_once(
    sites: SiteArrays, metric: Floats, tolerance: float
) -> tuple[Floats, SiteArrays] | None:
    """Find a smaller repeating cell of a structure, from one translation of prime order.

    `tolerance` is how far a translated site may land from an equivalent site, in Å.

    Return the (3, 3) basis of the smaller cell in terms of the given cell, and the sites in the
    smaller cell. Return None if the structure has no smaller cell.
    """
    search = _start_search(SiteBatch(np.array([0, len(sites[0])]), *sites), metric[None], tolerance)
    gridded = (search.grid.positions, search.grid.elements, search.occupancies)
    while prime := int(search.orders[0]):
        if folded := _average_orbits(gridded, search.targets, prime):
            positions, elements, occupancies = folded
            basis = _build_smaller_basis([round(step) for step in search.steps[0]], prime)
            return basis, (positions @ invert_matrices(basis), elements, occupancies)
        _find_next_translations(search)
    return None
