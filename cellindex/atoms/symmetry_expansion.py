"""Symmetry expansion of the atoms that a file lists into the sites of one primitive cell.

Each symmetry operator gives one *image* of each listed atom. With L listed atoms, image m comes
from operator m // L and atom m % L. Images that coincide are merged into one site. Hydrogen that is
bonded to B, C, N or O is left out, because X-ray diffraction locates it poorly.
"""

# Numba functions cannot have keyword-only parameters.
# ruff: noqa: FBT001

import numpy as np

from ..lattice.algebra import (
    ZERO,
    Vector,
    add,
    dot,
    get_metric,
    get_vector,
    scale,
    set_vector,
    subtract,
)
from ..lattice.array_types import Floats, Integers
from ..lattice.jit import helper, kernel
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
#: The states of an image. Bonded hydrogen starts no site, but does count in a site that it shares.
_UNMERGED, _BONDED_HYDROGEN, _MERGED = range(3)

#: (N, 3) fractional positions, (N,) atomic numbers and (N,) occupancies.
SiteArrays = tuple[Floats, Integers, Floats]


@helper
def _is_bonded_to_light_atom(images: GriddedStructures, i: int, buffer: Neighbours) -> bool:
    ball = make_ball(get_metric(images.metrics, 0), _MAX_BOND_LENGTH)
    position = get_vector(images.positions, i)
    count = find_neighbours(images, 0, position, ANY_ELEMENT, ball, buffer, length=0)
    is_bonded = False
    for m in range(min(count, len(buffer.sites))):
        is_bonded |= _BORON <= images.elements[buffer.sites[m]] <= _OXYGEN
    return is_bonded


@helper
def _mark_bonded_hydrogen(
    images: GriddedStructures, listed_count: int, buffer: Neighbours, states: Integers
) -> None:
    """Mark all symmetry copies of each hydrogen atom that is bonded at its listed position."""
    for i in range(len(images.elements)):
        atom = images.input_indices[i]
        is_listed_hydrogen = atom < listed_count and images.elements[i] == _HYDROGEN
        if is_listed_hydrogen and _is_bonded_to_light_atom(images, i, buffer):
            for image in range(atom, len(states), listed_count):
                states[image] = _BONDED_HYDROGEN


@helper
def _collect_site(
    images: GriddedStructures,
    i: int,
    listed_count: int,
    ball: Ball,
    members: Neighbours,
    states: Integers,
) -> tuple[int, Vector]:
    """Put the symmetry copies of atoms that share a site with copy i into `members`.

    They are marked as merged. Return their number and their mean position.
    """
    position = get_vector(images.positions, i)
    nearby = find_neighbours(images, 0, position, ANY_ELEMENT, ball, members, length=0)
    count = 0
    total = ZERO
    for m in range(min(nearby, len(members.sites))):
        j = members.sites[m]
        image = images.input_indices[j]
        if states[image] == _MERGED:
            continue
        vector = get_vector(members.vectors, m)
        is_close = dot(ball.metric, vector, vector) <= _SHARED_SITE_DISTANCE * _SHARED_SITE_DISTANCE
        is_same_atom = images.input_indices[i] % listed_count == image % listed_count
        if is_close or (is_same_atom and images.well_occupied[i]):
            states[image] = _MERGED
            members.sites[count] = j
            total = add(total, vector)
            count += 1
    return count, add(position, scale(1.0 / max(count, 1), total))


@helper
def _sum_occupancy(
    images: GriddedStructures,
    listed: SiteArrays,
    is_divided: bool,
    members: Neighbours,
    count: int,
    element: int,
) -> float:
    """Return the occupancy of one element on a site that `count` symmetry images of atoms share.

    Atoms that the file lists at the same position add up. Further symmetry images add nothing,
    unless the file has divided each occupancy among the atom's images.
    """
    positions, _, occupancies = listed
    total = 0.0
    first_image = -1
    for m in range(count):
        if images.elements[members.sites[m]] != element:
            continue
        image = images.input_indices[members.sites[m]]
        if first_image < 0:
            first_image = image
        operator, atom = divmod(image, len(positions))
        first_operator, first_atom = divmod(first_image, len(positions))
        x, y, z = subtract(get_vector(positions, atom), get_vector(positions, first_atom))
        is_listed_together = max(abs(x), abs(y), abs(z)) < _SAME_LISTED_POSITION
        if is_divided or (operator == first_operator and is_listed_together):
            total += occupancies[atom]
    return total


@helper
def _find_main_element(
    images: GriddedStructures, listed: SiteArrays, is_divided: bool, members: Neighbours, count: int
) -> tuple[int, float]:
    """Return the element with the largest occupancy on a site, and the site's total occupancy.

    The heavier element wins a tie.
    """
    total = 0.0
    largest = -1.0
    main_element = 0
    for m in range(count):
        element = images.elements[members.sites[m]]
        is_new = True
        for earlier in range(m):
            is_new &= images.elements[members.sites[earlier]] != element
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
    images: GriddedStructures,
    listed: SiteArrays,
    is_divided: bool,
    buffer: Neighbours,
    states: Integers,
    out: SiteArrays,
) -> int:
    """Merge coinciding symmetry images of atoms into sites in `out`, and return the site count.

    `states` is indexed by image number, and must start as `_UNMERGED`.
    """
    positions, elements, occupancies = out
    listed_count = len(listed[0])
    ball = make_ball(get_metric(images.metrics, 0), _SAME_ATOM_DISTANCE)
    _mark_bonded_hydrogen(images, listed_count, buffer, states)
    site = 0
    for i in range(len(images.elements)):
        if states[images.input_indices[i]] != _UNMERGED:
            continue
        count, position = _collect_site(images, i, listed_count, ball, buffer, states)
        if count > 0:
            element, occupancy = _find_main_element(images, listed, is_divided, buffer, count)
            set_vector(positions, site, position)
            elements[site] = element
            occupancies[site] = occupancy
            site += 1
    return site


def expand_sites(
    listed: SiteArrays, operators: Floats, to_primitive: Floats, metric: Floats, *, is_divided: bool
) -> SiteArrays:
    """Apply symmetry operators to the listed atoms, and return the sites of the primitive cell.

    Atoms that share a site become one site, of the element with the largest occupancy there.

    Args:
        listed: The atoms that the file lists, in the input cell.
        operators: (K, 3, 4) rotations and translations in the input cell, the identity first.
        to_primitive: The (3, 3) matrix that takes a row of coordinates to the primitive cell.
        metric: The (6,) metric of the primitive cell.
        is_divided: Whether each occupancy is divided among the atom's coinciding images.
    """
    listed_positions, listed_elements, listed_occupancies = listed
    rotated = listed_positions @ operators[:, :, :3].swapaxes(1, 2)
    image_positions = (rotated + operators[:, None, :, 3]).reshape(-1, 3) @ to_primitive
    image_count = len(image_positions)
    images = build_site_grids(
        metric[None],
        np.array([0, image_count]),
        image_positions,
        np.concatenate([listed_elements] * len(operators)),
        np.concatenate([listed_occupancies] * len(operators)),
    )
    positions = np.empty((image_count, 3))
    elements = np.empty(image_count, dtype=np.int64)
    occupancies = np.empty(image_count)
    buffer = allocate_neighbours(_MAX_IMAGES_PER_SITE)
    states = np.full(image_count, _UNMERGED, dtype=np.int64)
    out = (positions, elements, occupancies)
    count = _merge_images(images, listed, is_divided, buffer, states, out)
    return positions[:count], elements[:count], occupancies[:count]
