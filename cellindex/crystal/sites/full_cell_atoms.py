"""The contents of a whole cell, from the sites as they were read.

Nothing is left out, unlike in the folded sites that are made for matching: hydrogen and every
element of a mixed site are kept. All results refer to right-handed axes. Left-handed axes a, b, c
are replaced by −a, −b, −c, which keeps both the cell parameters and the crystal's chirality.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...atoms.site_grid import WELL_OCCUPIED
from ...defaults import MAX_SITES
from ...errors import InputError
from ...lattice.array_types import Floats
from ...lattice.centring import get_primitive_basis
from ..operators import parse_operator
from .model import Sites

#: Images of one atom within this distance, in Å, are a single atom on a special position. The
#: second distance is for a well-occupied atom. Both are those that folding uses.
_SPECIAL_DISTANCE = 0.1
_WELL_OCCUPIED_SPECIAL_DISTANCE = 0.4
#: Two listed atoms within this distance, in Å, share a site. Beyond it they form a split site.
_SHARED_SITE_DISTANCE = 0.01
#: Two well-occupied atoms of one element within this distance, in Å, are one atom listed twice.
_REPEATED_ATOM_DISTANCE = 0.1
#: Two atoms are listed at the same position if no fractional coordinate differs by more than this.
_SAME_LISTED_POSITION = 0.05
#: The most that the occupancies of a split site add up to, allowing for their rounding.
_MAX_SPLIT_OCCUPANCY = 1.02
#: The most steps towards a special position. One is enough if the images are all close together.
_MAX_CENTRING_STEPS = 50
#: The rounding error of a full site's divided occupancy: 48 times 0.0208 is 0.9984.
_DIVIDED_OCCUPANCY_ERROR = 0.002
#: The most symmetry images that are calculated: folding's limit, for an F-centred cell.
_MAX_IMAGES = 40 * MAX_SITES
#: Coordinates are compared on a grid of this many steps along each axis. The grid is offset, so
#: that no short decimal or simple fraction lies on the boundary between two steps.
_GRID_STEPS = 1_000_000
_GRID_OFFSET = 0.4142135


class Occupant(NamedTuple):
    """One element on a site."""

    element: str
    occupancy: float
    #: The label in the source, or else the element with a serial number, such as `Na1`.
    label: str


class Orbit(NamedTuple):
    """A site of the asymmetric unit, with its symmetry-equivalent positions."""

    #: One occupant for each element on the site.
    occupants: list[Occupant]
    #: Fractional coordinates, of shape (M, 3). The first row is the listed position, which may lie
    #: outside the cell.
    positions: Floats


class CellAtom(NamedTuple):
    """One element at one position in the cell. The atoms of a mixed site have equal positions."""

    element: str
    occupancy: float
    label: str
    #: Fractional coordinates, each from 0 up to but excluding 1.
    position: tuple[float, ...]


def require_full_sites(sites: Sites | None) -> Sites:
    """Return the sites, or raise InputError if they are absent or only those kept for matching."""
    if sites is None:
        raise InputError("there are no atoms to export: only the cell is known")
    if sites.folded is not None:
        raise InputError(
            "the structure cannot be exported, because it holds only the sites for matching, "
            "which omit bonded hydrogen and minority elements: ingest the original file again, "
            "and get the structure from db.structure"
        )
    return sites


def compute_cell_vectors(cell: Sequence[float]) -> Floats:
    """Return right-handed cell vectors as rows, in Å, with a along x and b in the xy plane."""
    x, y, z = np.cos(np.radians(cell[3:])).round(15)
    cosines = np.array([[1, z, y], [z, 1, x], [y, x, 1]])
    vectors: Floats = np.linalg.cholesky(cosines) * np.array(cell[:3])[:, None]
    return vectors


def wrap_into_cell(positions: Floats) -> Floats:
    """Return fractional coordinates from 0 up to but excluding 1, without rounding noise."""
    return (positions % 1).round(12) % 1


def _find_distinct_rows(coordinates: Floats) -> list[int]:
    """Return the index of the first of each set of rows that differ only by whole numbers."""
    steps = np.floor(coordinates * _GRID_STEPS + _GRID_OFFSET).astype(np.int64) % _GRID_STEPS
    first_rows: dict[tuple[int, ...], int] = {}
    for index, row in enumerate(steps.tolist()):
        first_rows.setdefault(tuple(row), index)
    return list(first_rows.values())


def remove_centred_copies(positions: Floats, centring: str) -> Floats:
    """Return the first of each set of positions that a centring makes equivalent.

    The positions are M rows of fractional coordinates, with shape (M, 3).
    """
    in_primitive_cell = positions @ np.linalg.inv(get_primitive_basis(centring))
    return positions[_find_distinct_rows(in_primitive_cell)]


def _check_image_count(count: int) -> None:
    if count > _MAX_IMAGES:
        raise InputError(
            f"the structure is too large to expand: it has {count:,} symmetry images, "
            f"and the limit is {_MAX_IMAGES:,}"
        )


@lru_cache(maxsize=256)
def build_operators(operators: tuple[str, ...], centring: str, *, is_left_handed: bool) -> Floats:
    """Return every distinct product of an operator and a centring translation.

    The result has shape (K, 3, 4) for K operators, starts with the identity, and refers to
    right-handed axes.
    """
    basis = np.array(get_primitive_basis(centring))
    by_rotation: dict[object, list[Floats]] = {}
    for text in ("x,y,z", *operators):
        operator = parse_operator(text)
        if operator is None:
            raise InputError(f"a symmetry operator cannot be read: {text[:60]!r}")
        rotation = np.array(operator.rotation, dtype=float)
        matrix = np.column_stack([rotation, np.array(operator.translation, dtype=float)])
        by_rotation.setdefault(operator.rotation, []).append(matrix)
    representatives = []
    for group in by_rotation.values():
        translations = np.array(group)[:, :, 3] @ np.linalg.inv(basis)
        representatives += [group[index] for index in _find_distinct_rows(translations)]

    # The basis is triangular, so its diagonal gives the number of lattice points along each vector.
    multiples = list(itertools.product(*(range(round(1 / step)) for step in basis.diagonal())))
    _check_image_count(len(multiples) * len(representatives))
    matrices = np.tile(representatives, (len(multiples), 1, 1))
    matrices[:, :, 3] += (np.array(multiples) @ basis).repeat(len(representatives), axis=0)
    matrices[:, :, 3] = wrap_into_cell(-matrices[:, :, 3] if is_left_handed else matrices[:, :, 3])
    matrices.flags.writeable = False
    return matrices


def _measure_offsets(points: Floats, origin: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """Return the fractional offsets of nearby positions from an origin, and their lengths in Å."""
    offsets = points - origin
    offsets -= np.rint(offsets)
    return offsets, np.sqrt(np.square(offsets @ vectors).sum(axis=1))


def _find_images_within(
    limit: float, position: Floats, operators: Floats, vectors: Floats
) -> Floats:
    """Return an atom's symmetry-equivalent positions, merging those within `limit` Å of another.

    The atom is first moved exactly onto any special position nearby. Programs differ in how much
    rounding they allow, but all agree about an exact position.
    """
    for _ in range(_MAX_CENTRING_STEPS):
        images: Floats = operators[:, :, :3] @ position + operators[:, :, 3]
        offsets, distances = _measure_offsets(images, position, vectors)
        coinciding = offsets[distances <= limit]
        if np.abs(coinciding).max() < 1e-11:
            break
        position = position + coinciding.mean(axis=0)
    return images if len(coinciding) == 1 else images[_find_distinct_rows(images)]


def _may_be_rounded(listed: Floats, exact: Floats) -> bool:
    """Return whether each coordinate could be the exact one, rounded or cut to its last digit."""
    for value, exact_value in zip(listed.tolist(), exact.tolist(), strict=True):
        decimals = max(2, len(f"{value:.8f}".rstrip("0").partition(".")[2]))
        if abs(value - exact_value) > 0.75 * 10.0**-decimals:
            return False
    return True


def sum_shared_occupancies(positions: Floats, occupancies: Sequence[float]) -> list[float]:
    """Return for each of N listed atoms the total occupancy of all atoms at its (N, 3) position."""
    keys = list(map(tuple, positions.round(4).tolist()))
    totals: dict[tuple[float, ...], float] = defaultdict(float)
    for key, occupancy in zip(keys, occupancies, strict=True):
        totals[key] += occupancy
    return [totals[key] for key in keys]


def find_images(
    position: Floats, occupancy: float, site_occupancy: float, operators: Floats, vectors: Floats
) -> Floats:
    """Return an atom's distinct symmetry-equivalent positions.

    A partly occupied site may be split around a special position. Merging those parts would lose
    their occupancies, so they are kept if they fit on one site and rounding cannot explain them.

    Args:
        position: The listed fractional coordinates.
        occupancy: The occupancy of the atom.
        site_occupancy: The total occupancy of all atoms that are listed at this position.
        operators: The (K, 3, 4) symmetry operators, the identity first.
        vectors: The cell vectors as rows, in Å.
    """
    if len(operators) == 1:
        return position[None]
    limit = _WELL_OCCUPIED_SPECIAL_DISTANCE if occupancy >= WELL_OCCUPIED else _SPECIAL_DISTANCE
    merged = _find_images_within(limit, position, operators, vectors)
    may_be_split = len(merged) < len(operators) and site_occupancy < WELL_OCCUPIED
    if may_be_split and not _may_be_rounded(position, merged[0]):
        parts = _find_images_within(_SHARED_SITE_DISTANCE, position, operators, vectors)
        if 1 < len(parts) / len(merged) <= _MAX_SPLIT_OCCUPANCY / max(site_occupancy, 1e-9):
            return parts
    return merged


def _fill_labels(sites: Sites) -> list[str]:
    """Return the label of each site. A site without one gets its element and an unused number."""
    labels = [label.strip() for label in sites.labels or [""] * len(sites.elements)]
    given = set(labels)
    serials = {element: itertools.count(1) for element in set(sites.elements)}
    for index, element in enumerate(sites.elements):
        if not labels[index]:
            candidates = (f"{element}{serial}" for serial in serials[element])
            labels[index] = next(label for label in candidates if label not in given)
    return labels


def expand_listed_sites(cell: Sequence[float], centring: str, sites: Sites) -> list[Orbit]:
    """Return an orbit (the symmetry-equivalent positions) with one occupant for each listed site.

    Occupancies that the file divided among coinciding positions are restored.
    """
    operators = build_operators(sites.operators, centring, is_left_handed=sites.is_left_handed)
    _check_image_count(len(operators) * len(sites.elements))
    vectors = compute_cell_vectors(cell)
    positions = np.array(sites.positions, dtype=float).reshape(-1, 3)
    if sites.is_left_handed:
        positions = wrap_into_cell(-positions)

    orbits = []
    # Divided occupancies add up when images merge, so such a site is never kept split.
    totals = [1.0] * len(positions)
    if not sites.is_divided:
        totals = sum_shared_occupancies(positions, sites.occupancies)
    labels = _fill_labels(sites)
    rows = zip(sites.elements, positions, sites.occupancies, totals, labels, strict=True)
    for element, position, listed_occupancy, total, label in rows:
        occupancy = float(listed_occupancy)
        images = find_images(position, occupancy, total, operators, vectors)
        if sites.is_divided:
            occupancy *= len(operators) / len(images)
            if occupancy > 1 - _DIVIDED_OCCUPANCY_ERROR:
                occupancy = 1.0
        orbits.append(Orbit([Occupant(element, occupancy, label)], images))
    return orbits


def _iterate_earlier_neighbours(
    orbits: list[Orbit], vectors: Floats
) -> Iterator[list[tuple[int, float]]]:
    """Yield for each orbit the earlier orbits that nearly coincide with it, with distances in Å."""
    images = np.concatenate([orbit.positions for orbit in orbits])
    owners = np.arange(len(orbits)).repeat([len(orbit.positions) for orbit in orbits])
    listed = np.array([orbit.positions[0] for orbit in orbits])

    # Only a thin slice of the cell is searched, across the axis along which the cell is thickest.
    reaches = _REPEATED_ATOM_DISTANCE * np.linalg.norm(np.linalg.inv(vectors), axis=0)
    axis = reaches.argmin()
    order = np.argsort(images[:, axis] % 1)
    heights = np.concatenate([images[order, axis] % 1 + shift for shift in (-1, 0, 1)])
    order = np.tile(order, 3)
    starts = heights.searchsorted(listed[:, axis] % 1 - reaches[axis])
    ends = heights.searchsorted(listed[:, axis] % 1 + reaches[axis])
    for index, position in enumerate(listed):
        nearby = order[starts[index] : ends[index]]
        nearby = nearby[owners[nearby] < index]
        _, distances = _measure_offsets(images[nearby], position, vectors)
        is_close = distances <= _REPEATED_ATOM_DISTANCE
        pairs = zip(owners[nearby[is_close]].tolist(), distances[is_close].tolist(), strict=True)
        yield sorted(pairs)


def _lists_symmetry_copies(
    atoms: list[Orbit], neighbour_lists: list[list[tuple[int, float]]]
) -> bool:
    """Return whether a source lists atoms that its operators generate anyway.

    Only well-occupied atoms can show this, so it is assumed if there are none. Partly occupied
    symmetry copies of each other may be parts that add up, as in a methyl group on a mirror plane.
    """
    is_full = [atom.occupants[0].occupancy >= WELL_OCCUPIED for atom in atoms]
    return not any(is_full) or any(
        is_full[index] and is_full[earlier]
        for index, neighbours in enumerate(neighbour_lists)
        for earlier, _ in neighbours
    )


def _merge_atom(site: Orbit, atom: Orbit, distance: float, *, has_copies: bool) -> bool:
    """Add a listed atom to a site at a distance in Å if it belongs there, and return whether so.

    With `has_copies`, a symmetry image of the site with the same occupancy adds nothing to it.
    """
    [new] = atom.occupants
    is_shared = distance <= _SHARED_SITE_DISTANCE and len(site.positions) == len(atom.positions)
    for index, old in enumerate(site.occupants):
        if old.element != new.element:
            continue
        if min(old.occupancy, new.occupancy) >= WELL_OCCUPIED:
            return True
        if not is_shared:
            return False
        offset = np.abs(site.positions[0] - atom.positions[0]).max()
        is_copy = has_copies and offset > _SAME_LISTED_POSITION and old.occupancy == new.occupancy
        if not is_copy:
            site.occupants[index] = old._replace(occupancy=min(old.occupancy + new.occupancy, 1.0))
        return True
    if is_shared:
        site.occupants.append(new)
    return is_shared


def find_orbits(cell: Sequence[float], centring: str, sites: Sites | None) -> list[Orbit]:
    """Return the distinct sites of a structure, in the order in which they are listed.

    Atoms that share a position become one site, and an atom that is listed twice counts once. The
    arguments and errors are those of `list_cell_contents`.
    """
    sites = require_full_sites(sites)
    atoms = expand_listed_sites(cell, centring, sites)
    orbits: dict[int, Orbit] = {}
    neighbour_lists = list(_iterate_earlier_neighbours(atoms, compute_cell_vectors(cell)))
    has_copies = not sites.is_divided and _lists_symmetry_copies(atoms, neighbour_lists)
    for index, (atom, neighbours) in enumerate(zip(atoms, neighbour_lists, strict=True)):
        for earlier, distance in neighbours:
            site = orbits.get(earlier)
            if site and _merge_atom(site, atom, distance, has_copies=has_copies):
                break
        else:
            orbits[index] = atom
    return list(orbits.values())


def list_cell_contents(cell: Sequence[float], centring: str, sites: Sites | None) -> list[CellAtom]:
    """Return every atom in the cell, including hydrogen and each element of a mixed site.

    Args:
        cell: The parameters of the cell as written, in Å and degrees.
        centring: The centring of that cell.
        sites: The sites as they were read.

    Returns:
        The atoms, with coordinates that refer to the vectors from `compute_cell_vectors`.

    Raises:
        InputError: The sites are absent, are only those kept for matching (folded), or have too
            many symmetry copies.
    """
    return [
        CellAtom(*occupant, position=tuple(position))
        for orbit in find_orbits(cell, centring, sites)
        for position in wrap_into_cell(orbit.positions).tolist()
        for occupant in orbit.occupants
    ]
