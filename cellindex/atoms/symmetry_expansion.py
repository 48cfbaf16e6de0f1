"""Symmetry expansion of the atoms that a file lists into the sites of one primitive cell.

Each symmetry operator gives one *image* of each listed atom. Images that coincide are merged into
one site. Hydrogen that is bonded to B, C, N or O is left out, because X-ray diffraction locates it
poorly. Many structures are expanded at once, which takes half the time for each.
"""

# Numba functions cannot have keyword-only parameters.
# ruff: noqa: FBT001

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..lattice.algebra import (
    ZERO,
    Vector,
    add,
    combine_rows,
    dot,
    get_matrix,
    get_metric,
    get_vector,
    scale,
    set_vector,
    subtract,
)
from ..lattice.array_types import Flags, Floats, Integers
from ..lattice.jit import batch_kernel, helper, kernel
from .site_grid import (
    ANY_ELEMENT,
    Ball,
    GriddedStructures,
    Neighbours,
    allocate_neighbours,
    build_site_grids,
    find_neighbours,
    make_ball,
)

#: Two atoms within this distance, in Å, share a site.
_SHARED_SITE_DISTANCE = 0.1
#: Two images of one well-occupied atom cannot both be present within this distance, in Å, so they
#: are merged too. Rounding separates them: writing 0.33 for 1/3 is a 0.2 Å error in a large cell.
_SAME_ATOM_DISTANCE = 0.4
#: Two atoms are listed at the same position if no fractional coordinate differs by this much.
_SAME_LISTED_POSITION = 0.05
#: The longest bond from hydrogen to B, C, N or O, in Å. A bridging B–H bond reaches it.
_MAX_BOND_LENGTH = 1.35
_HYDROGEN = 1
_BORON = 5
_OXYGEN = 8
#: The most images on one site: up to 48 of each of several elements.
_MAX_IMAGES_PER_SITE = 1024

#: (N, 3) fractional positions, (N,) atomic numbers and (N,) occupancies.
SiteArrays = tuple[Floats, Integers, Floats]


class SiteBatch(NamedTuple):
    """The sites of S structures, N in all, in flat arrays."""

    #: (S + 1,): structure s has the sites in range(starts[s], starts[s + 1]).
    starts: Integers
    #: (N, 3): fractional coordinates.
    positions: Floats
    #: (N,): atomic numbers.
    elements: Integers
    #: (N,): fractions.
    occupancies: Floats

    def get_structure(self, s: int) -> SiteArrays:
        """Return the sites of structure s."""
        rows = slice(self.starts[s], self.starts[s + 1])
        return self.positions[rows], self.elements[rows], self.occupancies[rows]


class _Images(NamedTuple):
    """The M images of all listed atoms, in the order of their neighbour grid."""

    grid: GriddedStructures
    #: (M,): the listed atom that each image comes from.
    atoms: Integers
    #: (M,): the number of each image's operator within its structure. The identity is 0.
    operators: Integers
    #: (M,): whether each image has become part of a site.
    is_merged: Flags


def compute_starts(counts: Sequence[int] | Integers) -> Integers:
    """Return the (S + 1,) offsets of S consecutive runs that have these lengths."""
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


@batch_kernel(rows="atoms", seconds_per_row=5e-6)
def _apply_operators(
    listed: SiteBatch,
    operators: Floats,
    operator_starts: Integers,
    to_primitive: Floats,
    positions: Floats,
    atoms: Integers,
    operator_numbers: Integers,
) -> None:
    """Fill the last three arrays with the position, atom and operator of every image."""
    image = 0
    for s in range(len(to_primitive)):
        for k in range(operator_starts[s], operator_starts[s + 1]):
            u, v, w = get_matrix(operators, k)
            columns = ((u[0], v[0], w[0]), (u[1], v[1], w[1]), (u[2], v[2], w[2]))
            translation = (operators[k, 0, 3], operators[k, 1, 3], operators[k, 2, 3])
            transform = get_matrix(to_primitive, s)
            for atom in range(listed.starts[s], listed.starts[s + 1]):
                rotated = combine_rows(get_vector(listed.positions, atom), columns)
                set_vector(positions, image, combine_rows(add(rotated, translation), transform))
                atoms[image] = atom
                operator_numbers[image] = k - operator_starts[s]
                image += 1


@helper
def _mark_bonded_hydrogen(images: _Images, s: int, buffer: Neighbours, is_bonded: Flags) -> None:
    """Mark each listed hydrogen atom of structure s that is bonded to B, C, N or O."""
    grid = images.grid
    ball = make_ball(get_metric(grid.metrics, s), _MAX_BOND_LENGTH)
    for i in range(grid.starts[s], grid.starts[s + 1]):
        if images.operators[i] == 0 and grid.elements[i] == _HYDROGEN:
            position = get_vector(grid.positions, i)
            count = find_neighbours(grid, s, position, ANY_ELEMENT, ball, buffer, length=0)
            for m in range(min(count, len(buffer.sites))):
                is_bonded[images.atoms[i]] |= _BORON <= grid.elements[buffer.sites[m]] <= _OXYGEN


@helper
def _collect_site(
    images: _Images, s: int, i: int, ball: Ball, members: Neighbours
) -> tuple[int, Vector]:
    """Put the symmetry images that share a site with image i of structure s into `members`.

    They are marked as merged. Return their number and their mean position.
    """
    position = get_vector(images.grid.positions, i)
    nearby = find_neighbours(images.grid, s, position, ANY_ELEMENT, ball, members, length=0)
    count = 0
    total = ZERO
    for m in range(min(nearby, len(members.sites))):
        j = members.sites[m]
        if images.is_merged[j]:
            continue
        vector = get_vector(members.vectors, m)
        is_close = dot(ball.metric, vector, vector) <= _SHARED_SITE_DISTANCE * _SHARED_SITE_DISTANCE
        if is_close or (images.atoms[i] == images.atoms[j] and images.grid.well_occupied[i]):
            images.is_merged[j] = True
            members.sites[count] = j
            total = add(total, vector)
            count += 1
    return count, add(position, scale(1.0 / max(count, 1), total))


@helper
def _sum_occupancy(
    images: _Images,
    listed: SiteBatch,
    is_divided: bool,
    members: Neighbours,
    count: int,
    element: int,
) -> float:
    """Return the occupancy of one element on a site that `count` symmetry images of atoms share.

    Atoms that the file lists at the same position add up. Further symmetry images add nothing,
    unless the file has divided each occupancy among the atom's images.
    """
    total = 0.0
    first = -1
    for m in range(count):
        image = members.sites[m]
        if images.grid.elements[image] != element:
            continue
        if first < 0:
            first = image
        x, y, z = subtract(
            get_vector(listed.positions, images.atoms[image]),
            get_vector(listed.positions, images.atoms[first]),
        )
        is_listed_together = max(abs(x), abs(y), abs(z)) < _SAME_LISTED_POSITION
        has_same_operator = images.operators[image] == images.operators[first]
        if is_divided or (has_same_operator and is_listed_together):
            total += listed.occupancies[images.atoms[image]]
    return total


@helper
def _find_main_element(
    images: _Images, listed: SiteBatch, is_divided: bool, members: Neighbours, count: int
) -> tuple[int, float]:
    """Return the element with the largest occupancy on a site, and the site's total occupancy.

    The heavier element wins a tie.
    """
    total = 0.0
    largest = -1.0
    main_element = 0
    for m in range(count):
        element = images.grid.elements[members.sites[m]]
        is_new = True
        for earlier in range(m):
            is_new &= images.grid.elements[members.sites[earlier]] != element
        occupancy = 0.0
        if is_new:
            occupancy = _sum_occupancy(images, listed, is_divided, members, count, element)
        total += occupancy
        if occupancy > largest + 1e-9 or (occupancy > largest - 1e-9 and element > main_element):
            largest = occupancy
            main_element = element
    return main_element, min(total, 1.0)


@kernel
def _merge_images(
    images: _Images,
    listed: SiteBatch,
    is_divided: Flags,
    buffer: Neighbours,
    is_bonded: Flags,
    out: SiteBatch,
) -> None:
    """Merge coinciding symmetry images of atoms into the sites of `out`.

    `is_bonded` has a flag for each listed atom, and must start as false.
    """
    site = 0
    for s in range(len(is_divided)):
        ball = make_ball(get_metric(images.grid.metrics, s), _SAME_ATOM_DISTANCE)
        _mark_bonded_hydrogen(images, s, buffer, is_bonded)
        for i in range(images.grid.starts[s], images.grid.starts[s + 1]):
            # Bonded hydrogen starts no site, but does count in a site that it shares.
            if images.is_merged[i] or is_bonded[images.atoms[i]]:
                continue
            count, position = _collect_site(images, s, i, ball, buffer)
            if count > 0:
                element, occupancy = _find_main_element(
                    images, listed, is_divided[s], buffer, count
                )
                set_vector(out.positions, site, position)
                out.elements[site] = element
                out.occupancies[site] = occupancy
                site += 1
        out.starts[s + 1] = site


def _generate_images(
    listed: SiteBatch, operators: Sequence[Floats], to_primitive: Floats, metrics: Floats
) -> _Images:
    operator_counts = list(map(len, operators))
    starts = compute_starts(np.diff(listed.starts) * np.array(operator_counts, dtype=np.int64))
    count = starts[-1]
    positions = np.empty((count, 3))
    atoms = np.empty(count, dtype=np.int64)
    numbers = np.empty(count, dtype=np.int64)
    operator_starts = compute_starts(operator_counts)
    _apply_operators(
        listed, np.concatenate(operators), operator_starts, to_primitive, positions, atoms, numbers
    )
    grid = build_site_grids(
        metrics, starts, positions, listed.elements[atoms], listed.occupancies[atoms]
    )
    order = grid.input_indices
    return _Images(grid, atoms[order], numbers[order], np.zeros(count, dtype=np.bool_))


def expand_sites(
    listed: SiteBatch,
    operators: Sequence[Floats],
    to_primitive: Floats,
    metrics: Floats,
    is_divided: Flags,
) -> SiteBatch:
    """Apply symmetry to the listed atoms of S structures, and return their primitive cells' sites.

    Atoms that share a site become one site, of the element with the largest occupancy there.

    Args:
        listed: The atoms that the files list, in the input cells.
        operators: For each structure, (K, 3, 4) rotations and translations, the identity first.
        to_primitive: The (S, 3, 3) matrices that take a row of coordinates to the primitive cell.
        metrics: The (S, 6) metrics of the primitive cells.
        is_divided: For each structure, whether an occupancy is divided among the atom's images.
    """
    images = _generate_images(listed, operators, to_primitive, metrics)
    capacity = len(images.atoms)
    out = SiteBatch(
        starts=np.zeros_like(listed.starts),
        positions=np.empty((capacity, 3)),
        elements=np.empty(capacity, dtype=np.int64),
        occupancies=np.empty(capacity),
    )
    buffer = allocate_neighbours(_MAX_IMAGES_PER_SITE)
    is_bonded = np.zeros(len(listed.elements), dtype=np.bool_)
    _merge_images(images, listed, is_divided, buffer, is_bonded, out)
    used = slice(out.starts[-1])
    return SiteBatch(out.starts, out.positions[used], out.elements[used], out.occupancies[used])
