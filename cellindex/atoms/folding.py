"""The translations that map a structure onto itself, and the smaller cell that each gives."""

import math

import numpy as np

from ..lattice.algebra import Vector, add_multiple, dot, get_metric, nearest, scale
from ..lattice.arrays import Floats, Integers, inverse
from ..lattice.jit import helper, kernel
from .expansion import Sitelist
from .site_grid import Crowd, Neighbours, gather, near, position, put_vector, reach_of, room_for

#: Å by which a translation may miss. It is above the noise of a relaxation, and below any real distortion.
FOLDING = 0.05
#: The difference up to which two occupancies are the same.
_SAME_OCCUPANCY = 0.02


@helper
def _miss(
    crowd: Crowd, occupancies: Floats, shift: Vector, found: Neighbours, partners: Neighbours
) -> float:
    """The farthest that a shifted site lands from its like, squared, or infinity if one has none."""
    s, worst = get_metric(crowd.metrics, 0), 0.0
    ball = (s, reach_of(s, FOLDING), FOLDING)
    for i in range(len(crowd.elements)):
        n = near(
            crowd,
            0,
            add_multiple(position(crowd.positions, i), 1.0, shift),
            crowd.elements[i],
            ball,
            found,
            0,
        )
        if n != 1 or abs(occupancies[found.sites[0]] - occupancies[i]) > _SAME_OCCUPANCY:
            return math.inf
        d = position(found.vectors, 0)
        partners.sites[i], worst = found.sites[0], max(worst, dot(s, d, d))
        put_vector(partners.vectors, i, d)
    return worst


@kernel
def _best_translation(
    crowd: Crowd,
    occupancies: Floats,
    anchor: int,
    prime: int,
    found: Neighbours,
    partners: Neighbours,
    best: Floats,
) -> float:
    """Among those of order `prime`, the one that misses least. `best` gets prime times it, and `partners` its map."""
    s, least = get_metric(crowd.metrics, 0), math.inf
    for j in range(len(crowd.elements) + 1):
        if j < len(crowd.elements):
            d = add_multiple(position(crowd.positions, j), -1.0, position(crowd.positions, anchor))
            steps = (nearest(prime * d[0]), nearest(prime * d[1]), nearest(prime * d[2]))
            error = add_multiple(d, -1.0 / prime, steps)
            is_whole = steps[0] % prime == 0 and steps[1] % prime == 0 and steps[2] % prime == 0
            if is_whole or dot(s, error, error) > FOLDING * FOLDING:
                continue
        elif least < math.inf:
            steps = position(best, 0)  # Once more, to leave its map in `partners`.
        else:
            break
        miss = _miss(crowd, occupancies, scale(1.0 / prime, steps), found, partners)
        if miss < least:
            least = miss
            put_vector(best, 0, steps)
    return least


def _primes_of(number: int) -> list[int]:
    primes, divisor = [], 2
    while divisor * divisor <= number:
        if number % divisor == 0:
            primes.append(divisor)
        while number % divisor == 0:
            number //= divisor
        divisor += 1
    return [*primes, number] if number > 1 else primes


def _finer_basis(steps: list[int], prime: int) -> Floats:
    """Of the lattice that Z³ and steps / prime generate. Its determinant is 1 / prime."""
    axis = next(k for k in range(3) if steps[k] % prime)
    basis = np.eye(3)
    basis[axis] = [step * pow(steps[axis], -1, prime) % prime / prime for step in steps]
    return basis


def _orbit_means(sites: Sitelist, partners: Neighbours, prime: int) -> Sitelist | None:
    """One site for each orbit of a translation, at the mean of its members. None if the orbits do not close."""
    positions, elements, occupancies = sites
    own = np.arange(len(elements))
    member, least, drift, total = own, own, np.zeros_like(positions), np.zeros_like(positions)
    for _ in range(prime):
        total, least = total + drift, np.minimum(least, member)
        drift, member = drift + partners.vectors[member], partners.sites[member]
    leaders = np.flatnonzero(least == own)
    if (member != own).any() or len(leaders) * prime != len(own):
        return None
    shares = np.bincount(least, occupancies)[leaders] / prime
    return (positions + total / prime)[leaders], elements[leaders], shares


def fold_once(sites: Sitelist, metric: Floats) -> tuple[Floats, Sitelist] | None:
    """The basis of a smaller cell, in terms of this one, and the sites in it. None if there is none."""
    counts: Integers = np.bincount(sites[1])
    primes = _primes_of(math.gcd(*counts.tolist()))
    if not primes:
        return None
    crowd = gather(metric[None], np.array([0, len(sites[1])]), *sites)
    occupancies, steps = sites[2][crowd.order], np.empty((1, 3))
    anchor, partners = int(counts[crowd.elements].argmin()), room_for(len(occupancies))
    for prime in primes:
        if (
            _best_translation(crowd, occupancies, anchor, prime, room_for(1), partners, steps)
            == math.inf
        ):
            continue
        if means := _orbit_means((crowd.positions, crowd.elements, occupancies), partners, prime):
            basis = _finer_basis([round(step) for step in steps[0]], prime)
            return basis, (means[0] @ inverse(basis), means[1], means[2])
    return None
