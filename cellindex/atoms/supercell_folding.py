"""Folding: finding a translation that maps a structure onto itself, and its smaller cell."""

import math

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
from ..lattice.array_types import Floats, Integers, invert_matrices
from ..lattice.jit import helper, kernel
from .site_grid import (
    GriddedStructures,
    Neighbours,
    allocate_neighbours,
    build_site_grids,
    find_neighbours,
    make_ball,
)
from .symmetry_expansion import SiteArrays

#: How far a translated site may land from an equivalent site, in Å. This is more than the noise of
#: a computed relaxation, and less than any real distortion.
POSITION_TOLERANCE = 0.05
#: Two occupancies that differ by no more than this count as equal.
_OCCUPANCY_TOLERANCE = 0.02


@helper
def _try_translation(
    structure: GriddedStructures,
    occupancies: Floats,
    translation: Vector,
    tolerance: float,
    buffer: Neighbours,
    targets: Neighbours,
) -> float:
    """Return the largest squared distance, in Å², from a translated site to an equivalent site.

    It is infinite unless every site lands near exactly one site of the same element and occupancy.
    Row i of `targets` receives the site that site i lands near.
    """
    ball = make_ball(get_metric(structure.metrics, 0), tolerance)
    largest = 0.0
    for i in range(len(structure.elements)):
        moved = add(get_vector(structure.positions, i), translation)
        count = find_neighbours(structure, 0, moved, structure.elements[i], ball, buffer, length=0)
        if count != 1 or abs(occupancies[buffer.sites[0]] - occupancies[i]) > _OCCUPANCY_TOLERANCE:
            return math.inf
        vector = get_vector(buffer.vectors, 0)
        targets.sites[i] = buffer.sites[0]
        set_vector(targets.vectors, i, vector)
        largest = max(largest, dot(ball.metric, vector, vector))
    return largest


@kernel
def _find_translation(
    structure: GriddedStructures,
    occupancies: Floats,
    anchor: int,
    prime: int,
    tolerance: float,
    buffer: Neighbours,
    targets: Neighbours,
    best: Floats,
) -> bool:
    """Find the most exact translational symmetry of order `prime`, and return whether one exists.

    The candidates are the vectors from site `anchor` to the other sites. The (1, 3) array `best`
    receives the integer vector prime·translation, and `targets` receives the mapping of the sites.
    """
    metric = get_metric(structure.metrics, 0)
    least_error = math.inf
    for j in range(len(structure.elements)):
        x, y, z = subtract(
            get_vector(structure.positions, j), get_vector(structure.positions, anchor)
        )
        steps = (round_half_up(prime * x), round_half_up(prime * y), round_half_up(prime * z))
        if steps[0] % prime == 0 and steps[1] % prime == 0 and steps[2] % prime == 0:
            continue  # This is already a lattice vector.
        residual = add_multiple((x, y, z), -1.0 / prime, steps)
        if dot(metric, residual, residual) > tolerance * tolerance:
            continue
        translation = scale(1.0 / prime, steps)
        error = _try_translation(structure, occupancies, translation, tolerance, buffer, targets)
        if error < least_error:
            least_error = error
            set_vector(best, 0, steps)
    if least_error == math.inf:
        return False
    # Later candidates may have overwritten `targets`.
    translation = scale(1.0 / prime, get_vector(best, 0))
    _try_translation(structure, occupancies, translation, tolerance, buffer, targets)
    return True


def _list_prime_factors(number: int) -> list[int]:
    primes = []
    divisor = 2
    while divisor * divisor <= number:
        if number % divisor == 0:
            primes.append(divisor)
        while number % divisor == 0:
            number //= divisor
        divisor += 1
    return [*primes, number] if number > 1 else primes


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
    _, elements, occupancies = sites
    element_counts: Integers = np.bincount(elements)
    # The order of a translation divides the number of sites of every element.
    primes = _list_prime_factors(math.gcd(*element_counts.tolist()))
    if not primes:
        return None
    structure = build_site_grids(metric[None], np.array([0, len(elements)]), *sites)
    occupancies = occupancies[structure.input_indices]
    anchor = int(element_counts[structure.elements].argmin())  # A site of the rarest element.
    buffer = allocate_neighbours(1)
    targets = allocate_neighbours(len(elements))
    steps = np.empty((1, 3))
    for prime in primes:
        if not _find_translation(
            structure, occupancies, anchor, prime, tolerance, buffer, targets, steps
        ):
            continue
        folded = _average_orbits(
            (structure.positions, structure.elements, occupancies), targets, prime
        )
        if folded:
            positions, elements, occupancies = folded
            basis = _build_smaller_basis([round(step) for step in steps[0]], prime)
            return basis, (positions @ invert_matrices(basis), elements, occupancies)
    return None
