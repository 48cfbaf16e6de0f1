"""A quick test that rules out most pairs of different structures on one lattice.

For each site, take the distance to its k-th nearest neighbour of the same element. Sorted over the
sites of each element, these distances change little between structures that match. docs/method.md
has the proof, which needs two cells with equally many sites, all of them well occupied.
"""

import hashlib
import math

import numpy as np

from ..lattice.algebra import determinant, dot, get_metric, get_vector
from ..lattice.array_types import Flags, Floats, Integers
from ..lattice.jit import helper, kernel
from .matcher import ELEMENT_SLOTS, MatchOptions
from .site_grid import (
    GriddedStructures,
    Neighbours,
    allocate_neighbours,
    find_neighbours,
    make_ball,
)

#: The number of neighbours of each site. It reaches the third shell of a close-packed alloy.
NEIGHBOUR_COUNT = 24
#: The most sites that one search may find. Only a very anisotropic structure exceeds it.
_MAX_FOUND = 4096
#: The factor by which the radius of a search grows until it holds enough neighbours.
_RADIUS_GROWTH = 1.15
#: Added to the bound on a difference of distances, in Å, to cover rounding.
_ROUNDING_MARGIN = 1e-4

#: The sorted neighbour distances of structures, by a hash of their lattice and sites.
DistanceCache = dict[bytes, Floats]


@helper
def _measure_site(
    structures: GriddedStructures, s: int, site: int, radius: float, buffer: Neighbours, row: Floats
) -> None:
    """Fill `row` with the distances in Å from a site to its nearest sites of the same element.

    The search starts at `radius`. If the buffer is too small, the distances are infinite.
    """
    metric = get_metric(structures.metrics, s)
    centre = get_vector(structures.positions, site)
    found = 0
    while found <= len(row):
        ball = make_ball(metric, radius)
        found = find_neighbours(structures, s, centre, structures.elements[site], ball, buffer, 0)
        radius *= _RADIUS_GROWTH
    for k in range(len(row)):
        row[k] = math.inf
    if found > len(buffer.sites):
        return
    for m in range(found):
        vector = get_vector(buffer.vectors, m)
        distance = math.sqrt(dot(metric, vector, vector))
        is_itself = (
            buffer.sites[m] == site and max(abs(vector[0]), abs(vector[1]), abs(vector[2])) < 0.5
        )
        if is_itself or distance >= row[len(row) - 1]:
            continue
        k = len(row) - 1
        while k > 0 and row[k - 1] > distance:
            row[k] = row[k - 1]
            k -= 1
        row[k] = distance


@kernel
def _measure_structures(
    structures: GriddedStructures, rows: Integers, counts: Integers, buffer: Neighbours, out: Floats
) -> None:
    """Write to `out` a row of neighbour distances for each site of the structures in `rows`."""
    filled = 0
    for s in rows:
        volume = math.sqrt(determinant(get_metric(structures.metrics, s)))
        for element in range(len(counts)):
            counts[element] = 0
        for site in range(structures.starts[s], structures.starts[s + 1]):
            counts[structures.elements[site]] += 1
        for site in range(structures.starts[s], structures.starts[s + 1]):
            # At the element's mean density, this sphere holds a few more sites than are needed.
            radius = (0.33 * NEIGHBOUR_COUNT * volume / counts[structures.elements[site]]) ** (
                1 / 3
            )
            _measure_site(structures, s, site, radius, buffer, out[filled])
            filled += 1


def list_sites(structures: GriddedStructures, rows: Integers) -> tuple[Integers, Integers]:
    """Return the indices of all sites of the structures in `rows`, and the owner of each site.

    An owner is an index into `rows`.
    """
    counts = structures.starts[rows + 1] - structures.starts[rows]
    owners = np.arange(len(rows)).repeat(counts)
    offsets = structures.starts[rows] - (counts.cumsum() - counts)
    return np.arange(len(owners)) + offsets[owners], owners


def measure_neighbours(structures: GriddedStructures, rows: Integers) -> Floats:
    """Return the distances in Å from each site of some structures to its nearest neighbours.

    Only neighbours of the same element count. For N sites, the result has shape (N,
    NEIGHBOUR_COUNT), with the sites in the order of `list_sites`. A site that could not be measured
    has infinite distances.
    """
    site_count = int((structures.starts[rows + 1] - structures.starts[rows]).sum())
    distances = np.empty((site_count, NEIGHBOUR_COUNT))
    counts = np.empty(ELEMENT_SLOTS, dtype=np.int64)
    buffer = allocate_neighbours(_MAX_FOUND)
    _measure_structures(structures, np.ascontiguousarray(rows), counts, buffer, distances)
    return distances


@helper
def _lists_differ(
    values: Floats, first: int, second: int, length: int, stretch: float, offset: float
) -> bool:
    for n in range(length):
        x = values[first + n]
        y = values[second + n]
        if max(x, y) > stretch * min(x, y) + offset:
            return True
    return False


@kernel
def _reject_pairs(
    values: Floats,
    starts: Integers,
    kinds: Integers,
    pairs: tuple[Integers, Integers],
    stretch: float,
    offset: float,
    rejected: Flags,
) -> None:
    i, j = pairs
    for n in range(len(i)):
        if kinds[i[n]] >= 0 and kinds[i[n]] == kinds[j[n]]:
            length = starts[i[n] + 1] - starts[i[n]]
            rejected[n] = _lists_differ(values, starts[i[n]], starts[j[n]], length, stretch, offset)


class NeighbourFilter:
    """The sorted neighbour distances of some structures, each measured when it is first needed.

    Filters that are given the same `cache` do not measure a structure that they share twice.
    """

    def __init__(self, structures: GriddedStructures, cache: DistanceCache | None = None) -> None:
        self._structures = structures
        self._cache = cache
        self._starts = structures.starts * NEIGHBOUR_COUNT
        self._values = np.empty(self._starts[-1])
        self._is_measured = np.zeros(len(structures.metrics), dtype=np.bool_)
        #: Equal for structures with the same number of sites of each element, or −1 for a
        #: structure to which the filter does not apply.
        self._kinds = np.full(len(structures.metrics), -1)
        self._kind_numbers: dict[bytes, int] = {}
        if cache:
            for row in range(len(structures.metrics)):
                if (distances := cache.get(self._hash_structure(row))) is not None:
                    self._store(row, distances)

    def _get_sites(self, row: int) -> slice:
        return slice(self._structures.starts[row], self._structures.starts[row + 1])

    def _hash_structure(self, row: int) -> bytes:
        structures = self._structures
        sites = self._get_sites(row)
        arrays = (structures.metrics[row], structures.positions[sites], structures.elements[sites])
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()

    def _store(self, row: int, distances: Floats) -> None:
        """Keep the sorted (sites, NEIGHBOUR_COUNT) distances of one structure."""
        sites = self._get_sites(row)
        self._values.reshape(-1, NEIGHBOUR_COUNT)[sites] = distances
        if self._structures.well_occupied[sites].all() and distances.max() < math.inf:
            key = np.sort(self._structures.elements[sites]).tobytes()
            self._kinds[row] = self._kind_numbers.setdefault(key, len(self._kind_numbers))
        self._is_measured[row] = True

    def count_unmeasured(self, i: Integers, j: Integers) -> int:
        """Return the number of structures that `reject` would have to measure for these pairs."""
        return len(self._find_unmeasured(i, j))

    def _find_unmeasured(self, i: Integers, j: Integers) -> Integers:
        is_used = np.zeros_like(self._is_measured)
        is_used[i] = True
        is_used[j] = True
        return np.flatnonzero(is_used & ~self._is_measured)

    def _measure(self, rows: Integers) -> None:
        structures = self._structures
        sites, owners = list_sites(structures, rows)
        codes = owners * ELEMENT_SLOTS + structures.elements[sites]
        distances = measure_neighbours(structures, rows)
        # Sort each column by structure, then by element, and then by distance.
        order = np.lexsort((distances.T, np.broadcast_to(codes, distances.T.shape)))
        distances = np.take_along_axis(distances, order.T, 0)
        parts = np.split(distances, np.flatnonzero(np.diff(owners)) + 1)
        for row, part in zip(rows.tolist(), parts, strict=True):
            self._store(row, part)
            if self._cache is not None:
                self._cache[self._hash_structure(row)] = part

    def reject(self, i: Integers, j: Integers, options: MatchOptions) -> Flags:
        """Return whether structures i[n] and j[n] certainly do not match, for each n.

        The options must respect the elements, and must not scale the cells.
        """
        rows = self._find_unmeasured(i, j)
        if len(rows):
            self._measure(rows)
        stretch = math.exp(options.strain + 1e-8)
        offset = 2.0 * options.displacement * stretch + _ROUNDING_MARGIN
        rejected = np.zeros(len(i), dtype=np.bool_)
        pairs = (np.ascontiguousarray(i), np.ascontiguousarray(j))
        _reject_pairs(self._values, self._starts, self._kinds, pairs, stretch, offset, rejected)
        return rejected
