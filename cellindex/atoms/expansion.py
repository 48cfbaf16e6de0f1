"""From the sites that a file lists to those of one primitive cell, less the hydrogen that X-rays place badly."""

import numpy as np

from ..lattice.algebra import add_multiple, dot, get_metric, scale
from ..lattice.arrays import Floats, Integers
from ..lattice.jit import helper, kernel
from .site_grid import (
    ANY,
    Crowd,
    Neighbours,
    gather,
    near,
    position,
    put_vector,
    reach_of,
    room_for,
)

#: Å within which two atoms share a site.
SHARED = 0.1
#: The same for the images of one full site, which cannot both be there. 0.33 for 1/3 is 0.2 Å out in a large cell.
_ROUNDED = 0.4
#: Å. B–H is the longest of these bonds, and reaches this in a bridge.
_BOND = 1.35
HYDROGEN, _BORON, _OXYGEN = 1, 5, 8
#: Atoms on one site: up to 48 images of each of several elements.
_ON_ONE_SITE = 1024
#: What has become of an image. Bonded hydrogen starts no site, but still counts in one that it shares.
_FREE, _BONDED, _MERGED = 0, 1, 2

#: Positions, elements and occupancies.
Sitelist = tuple[Floats, Integers, Floats]


@helper
def _share(
    crowd: Crowd, listed: Sitelist, is_divided: bool, group: Neighbours, n: int, element: int
) -> float:
    """How much of a site one element holds, from the n atoms on it.

    Rows that the file puts at one place add up. The same atom again, by symmetry, counts once, unless its
    occupancy was divided among its images.
    """
    written, _, occupancies = listed
    total, first = 0.0, -1
    for m in range(n):
        if crowd.elements[group.sites[m]] != element:
            continue
        image = crowd.order[group.sites[m]]
        first = image if first < 0 else first
        d = add_multiple(
            position(written, image % len(written)), -1.0, position(written, first % len(written))
        )
        together = (
            image // len(written) == first // len(written)
            and max(abs(d[0]), abs(d[1]), abs(d[2])) < 0.05
        )
        if together or is_divided:
            total += occupancies[image % len(written)]
    return total


@helper
def _is_bonded(crowd: Crowd, i: int, found: Neighbours) -> bool:
    s = get_metric(crowd.metrics, 0)
    n = near(crowd, 0, position(crowd.positions, i), ANY, (s, reach_of(s, _BOND), _BOND), found, 0)
    bonded = False
    for m in range(min(n, len(found.sites))):
        bonded |= _BORON <= crowd.elements[found.sites[m]] <= _OXYGEN
    return bonded


@helper
def _mark_bonded_hydrogen(crowd: Crowd, rows: int, found: Neighbours, state: Integers) -> None:
    """A listed atom is judged where the file puts it, and its images follow."""
    for i in range(len(crowd.elements)):
        if crowd.order[i] < rows and crowd.elements[i] == HYDROGEN and _is_bonded(crowd, i, found):
            for image in range(crowd.order[i], len(state), rows):
                state[image] = _BONDED


@kernel
def _merge(
    crowd: Crowd,
    listed: Sitelist,
    is_divided: bool,
    group: Neighbours,
    state: Integers,
    out: Sitelist,
) -> int:
    """`state` has _FREE for each image, in the order in which they were made."""
    s, rows, count = get_metric(crowd.metrics, 0), len(listed[0]), 0
    ball = (s, reach_of(s, _ROUNDED), _ROUNDED)
    _mark_bonded_hydrogen(crowd, rows, group, state)
    for i in range(len(crowd.elements)):
        if state[crowd.order[i]] != _FREE:
            continue
        x, n, offset = position(crowd.positions, i), 0, (0.0, 0.0, 0.0)
        for m in range(min(near(crowd, 0, x, ANY, ball, group, 0), len(group.sites))):
            j, d = group.sites[m], position(group.vectors, m)
            is_twin = (
                crowd.firm[i] and crowd.firm[j] and crowd.order[i] % rows == crowd.order[j] % rows
            )
            if state[crowd.order[j]] != _MERGED and (is_twin or dot(s, d, d) <= SHARED * SHARED):
                state[crowd.order[j]], group.sites[n], offset = (
                    _MERGED,
                    j,
                    add_multiple(offset, 1.0, d),
                )
                n += 1
        total, most, owner = 0.0, -1.0, 0
        for m in range(n):
            element, is_new = crowd.elements[group.sites[m]], True
            for earlier in range(m):
                is_new &= crowd.elements[group.sites[earlier]] != element
            share = _share(crowd, listed, is_divided, group, n, element) if is_new else 0.0
            total += share
            if share > most + 1e-9 or (
                share > most - 1e-9 and element > owner
            ):  # The heavier wins a tie.
                most, owner = share, element
        put_vector(out[0], count, add_multiple(x, 1.0, scale(1.0 / max(n, 1), offset)))
        out[1][count], out[2][count] = owner, min(total, 1.0)
        count += n > 0
    return count


def expand(
    listed: Sitelist, operators: Floats, to_primitive: Floats, metric: Floats, is_divided: bool
) -> Sitelist:
    """The sites of the primitive cell. Atoms that share one are one site, of the element that holds most of it.

    `operators` are (K, 3, 4), the identity first, on the cell as it was written. `to_primitive` takes its coordinates
    to those of the cell whose `metric` is given.
    """
    written, elements, occupancies = listed
    images = (written @ operators[:, :, :3].swapaxes(1, 2) + operators[:, None, :, 3]).reshape(
        -1, 3
    ) @ to_primitive
    k, n = len(operators), len(images)
    crowd = gather(
        metric[None],
        np.array([0, n]),
        images,
        np.concatenate([elements] * k),
        np.concatenate([occupancies] * k),
    )
    out = (np.empty((n, 3)), np.empty(n, dtype=np.int64), np.empty(n))
    count = _merge(
        crowd, listed, is_divided, room_for(_ON_ONE_SITE), np.full(n, _FREE, dtype=np.int64), out
    )
    return out[0][:count], out[1][:count], out[2][:count]
