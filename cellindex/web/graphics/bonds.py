"""The bonds of a periodic structure, estimated from covalent radii, and its molecules."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ...lattice.array_types import Floats, Integers

#: How much longer than the sum of two covalent radii a bond may be, in Å.
_BOND_SLACK = 0.4
#: Atoms closer than this fraction of the sum of their radii are alternatives in a disordered model.
_MIN_BOND_FRACTION = 0.55
#: A contact is no bond if a third atom is within this fraction of its length from both ends. Metal
#: atoms have large radii, so an oxide would otherwise get bonds between its cations.
_BRIDGE_FRACTION = 0.9
#: The most contacts that are considered for one atom, nearest first.
_MAX_CONTACTS = 24
#: The most periodic images of atoms that are generated, and the most that are searched. Only an
#: extremely oblique or dense cell exceeds either.
_MAX_IMAGES = 500_000
_MAX_NEARBY_IMAGES = 20_000


class Bonds(NamedTuple):
    """The K bonds of one atom."""

    #: (K,): the index of each bonded atom.
    partners: Integers
    #: (K, 3): the lattice translation that takes each of these atoms to the bonded image.
    shifts: Integers


def _list_nearby_images(
    positions: Floats, axes: Floats, reach: float
) -> tuple[Integers, Integers] | None:
    """Return the atom index and the translation of each image within `reach` Å of the cell.

    Return None if there are too many images.
    """
    margins = reach * np.linalg.norm(np.linalg.inv(axes), axis=0)
    extents = [math.ceil(margin) for margin in margins]
    if len(positions) * math.prod(2 * extent + 1 for extent in extents) > _MAX_IMAGES:
        return None
    shifts = np.array(list(itertools.product(*(range(-n, n + 1) for n in extents))))
    is_nearby = (np.abs(positions[:, None] + shifts - 0.5) <= 0.5 + margins).all(axis=2)
    atoms, rows = np.nonzero(is_nearby)
    return (atoms, shifts[rows]) if len(atoms) <= _MAX_NEARBY_IMAGES else None


def _is_contact(distances: Floats, radius_sums: Floats) -> np.ndarray:
    return (distances > _MIN_BOND_FRACTION * radius_sums) & (distances < radius_sums + _BOND_SLACK)


def find_bonds(positions: Floats, radii: Floats, axes: Floats) -> list[Bonds] | None:
    """Return the bonds of each atom, or None if the cell is too oblique or dense to search.

    Args:
        positions: (N, 3) fractional coordinates, from 0 to 1.
        radii: (N,) covalent radii in Å.
        axes: (3, 3) cell vectors as rows, in Å.
    """
    images = _list_nearby_images(positions, axes, reach=2 * float(radii.max()) + _BOND_SLACK)
    if images is None:
        return None
    atoms, shifts = images
    points = (positions[atoms] + shifts) @ axes
    image_radii = radii[atoms]
    bonds = []
    for centre, radius in zip(positions @ axes, radii, strict=True):
        offsets = points - centre
        distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        contacts = np.flatnonzero(_is_contact(distances, radius + image_radii))
        contacts = contacts[distances[contacts].argsort()[:_MAX_CONTACTS]]
        lengths = distances[contacts]
        gaps = np.linalg.norm(points[contacts, None] - points[contacts], axis=2)
        # Row j, column k: whether contact k lies between this atom and contact j.
        is_bridge = np.maximum(gaps, lengths) < _BRIDGE_FRACTION * lengths[:, None]
        is_bridge &= _is_contact(gaps, image_radii[contacts, None] + image_radii[contacts])
        bonded = contacts[~is_bridge.any(axis=1)]
        bonds.append(Bonds(atoms[bonded], shifts[bonded]))
    return bonds


def find_molecules(bonds: list[Bonds]) -> list[dict[int, Integers]]:
    """Divide the atoms into molecules, and return the translations that make each molecule whole.

    Each molecule maps the indices of its atoms to their lattice translations. Every atom of an
    infinite chain, layer or framework is returned as a molecule by itself.
    """
    origin = np.zeros(3, dtype=np.int64)
    molecules = []
    seen: set[int] = set()
    for start in range(len(bonds)):
        if start in seen:
            continue
        translations = {start: origin}
        is_finite = True
        queue = [start]
        for atom in queue:  # A breadth-first search: the queue grows during the loop.
            for partner, shift in zip(
                bonds[atom].partners.tolist(), bonds[atom].shifts, strict=True
            ):
                translation = translations[atom] + shift
                if partner not in translations:
                    translations[partner] = translation
                    queue.append(partner)
                elif is_finite and (translations[partner] != translation).any():
                    is_finite = False
        seen.update(queue)
        molecules += [translations] if is_finite else [{atom: origin} for atom in queue]
    return molecules
