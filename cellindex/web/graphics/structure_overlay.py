"""The drawing of two structures on top of each other, in the cell of the first structure."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...analysis.comparison import Comparison
from ...analysis.superposition import NearMiss, Superposition
from ...crystal.cell import Cell
from ...defaults import MAX_DISPLACEMENT
from ...lattice.array_types import Floats
from ...lattice.centring import get_primitive_basis
from .cell import CellDrawing, Point, Projection, list_translations

#: The most atoms drawn for each structure, not counting their images on opposite faces of the
#: cell. More atoms would hide one another.
MAX_DRAWN_ATOMS = 300
#: An atom within this many Å of a face through the origin is also drawn on the opposite face.
_FACE_DISTANCE = 0.05
#: The radius of an atom, in Å.
_RADIUS = 0.17
#: The smallest and largest radius on the canvas, in pixels.
_RADIUS_RANGE = (1.5, 6.0)
#: Colours for the elements. They differ in lightness as well as in hue, and are visible on both
#: light and dark pages.
_COLOURS = (
    "#2f7ed8",
    "#e08a00",
    "#12a37f",
    "#c95fb0",
    "#8a8f98",
    "#7b5be0",
    "#a3a800",
    "#a8643c",
    "#39bcd6",
)
#: Degrees of hue between the colours of any further elements. The golden angle avoids repeats.
_HUE_STEP = 137.5


class _Atom(NamedTuple):
    element: str
    #: (3,): fractional coordinates in the cell of the first structure.
    position: Floats
    #: Whether the atom belongs to the second structure.
    is_second: bool


@dataclass(frozen=True, slots=True)
class DrawnAtom:
    """An atom of either structure, at its position on the canvas."""

    point: Point
    element: str
    #: Whether the atom belongs to the second structure.
    is_second: bool


@dataclass(frozen=True, slots=True)
class Overlay:
    """A drawing of the atoms of two structures in one cell."""

    cell: CellDrawing
    #: In drawing order, from the back to the front.
    atoms: list[DrawnAtom]
    #: The radius of an atom, in pixels.
    radius: float
    #: The CSS colour of each element.
    colours: dict[str, str]
    #: The position of the worst atom of a near miss, if that atom is too far from its partner.
    worst: Point | None
    #: Whether atoms were left out because of MAX_DRAWN_ATOMS.
    is_partial: bool


def _expand_sites(cell: Cell, transform: Floats, shift: Floats) -> tuple[list[str], Floats]:
    """Fill the cell of the first structure with the sites of a stored structure.

    `x @ transform + shift` converts the stored fractional coordinates x to those of the first cell.
    Return the element of each site, and the (sites, images, 3) positions of its images.
    """
    if not cell.sites:
        raise ValueError("only a cell with sites can be drawn")
    basis = np.array(get_primitive_basis(cell.sites.folded or cell.centring)) @ transform
    positions = np.array(cell.sites.positions).reshape(-1, 3) @ transform + shift
    return list(cell.sites.elements), positions[:, None] + list_translations(basis)


def _wrap_into_cell(positions: Floats, projection: Projection) -> Floats:
    """Return fractional coordinates modulo 1. Those just below 1 become just below 0 instead."""
    margin = _FACE_DISTANCE / np.linalg.norm(projection.axes, axis=1)
    return np.asarray((positions + margin) % 1 - margin)


def _select_atoms(
    elements: list[str], images: Floats, focus: Floats, projection: Projection, *, is_second: bool
) -> list[_Atom]:
    """Return the atoms nearest to `focus`, at most MAX_DRAWN_ATOMS, wrapped into the cell."""
    images_per_site = images.shape[1]
    positions = _wrap_into_cell(images.reshape(-1, 3), projection)
    distances = np.linalg.norm((positions - focus) @ projection.axes, axis=1)
    rows = distances.argsort(kind="stable")[:MAX_DRAWN_ATOMS].tolist()
    return [_Atom(elements[row // images_per_site], positions[row], is_second) for row in rows]


def _repeat_on_faces(atom: _Atom, reference: Floats, projection: Projection) -> list[_Atom]:
    """Return an atom, with its images opposite each cell face on which `reference` lies."""
    distances = np.abs(reference) * np.linalg.norm(projection.axes, axis=1)
    shifts = [(0, 1) if distance <= _FACE_DISTANCE else (0,) for distance in distances]
    return [atom._replace(position=atom.position + shift) for shift in itertools.product(*shifts)]


def _place_beside_partner(atom: _Atom, partners: Floats, projection: Projection) -> list[_Atom]:
    """Return the images of an atom that lie beside those of the nearest of the (N, 3) partners.

    Otherwise a pair of atoms on either side of a face would be drawn at opposite ends of the cell.
    """
    offsets = atom.position - partners
    offsets -= offsets.round()
    distances = np.linalg.norm(offsets @ projection.axes, axis=1)
    nearest = distances.argmin()
    if distances[nearest] > MAX_DISPLACEMENT:
        return _repeat_on_faces(atom, atom.position, projection)
    moved = atom._replace(position=partners[nearest] + offsets[nearest])
    return _repeat_on_faces(moved, partners[nearest], projection)


def _choose_colour(index: int) -> str:
    if index < len(_COLOURS):
        return _COLOURS[index]
    return f"hsl({index * _HUE_STEP % 360:.0f}, 55%, 50%)"


def draw_overlay(
    first: Cell,
    second: Cell,
    lattices: Comparison,
    mapping: Superposition | None,
    near_miss: NearMiss | None,
) -> Overlay:
    """Return the shapes for an SVG picture of two structures, superposed in the first's cell.

    Args:
        first: The cell, with its sites, in which both structures are drawn.
        second: The other cell, with its sites.
        lattices: The comparison of the two lattices.
        mapping: The transform and shift that superpose the atoms. Without a mapping, the second
            cell is only aligned with the first as in `lattices`, and keeps its own origin.
        near_miss: For structures that almost match, the atom farthest from its partner. It is
            marked, and the atoms nearest to it are drawn.
    """
    projection = Projection(first.parameters)
    if mapping:
        transform = np.array(mapping.transform)
        shift = np.array(mapping.shift)
    else:
        transform = np.linalg.inv(np.array(lattices.transform))
        shift = np.zeros(3)
    focus = _wrap_into_cell(np.array(near_miss.first), projection) if near_miss else np.full(3, 0.5)
    first_elements, first_images = _expand_sites(first, np.eye(3), np.zeros(3))
    second_elements, second_images = _expand_sites(second, transform, shift)
    first_atoms = _select_atoms(first_elements, first_images, focus, projection, is_second=False)
    second_atoms = _select_atoms(second_elements, second_images, focus, projection, is_second=True)

    atoms = []
    for atom in first_atoms:
        atoms += _repeat_on_faces(atom, atom.position, projection)
    partners = np.array([atom.position for atom in first_atoms])
    for atom in second_atoms:
        if mapping:
            atoms += _place_beside_partner(atom, partners, projection)
        else:
            atoms += _repeat_on_faces(atom, atom.position, projection)
    atoms.sort(key=lambda atom: float(atom.position @ projection.axes[:, 2]))

    elements = sorted({atom.element for atom in atoms})
    return Overlay(
        cell=projection.draw_outline(points=[]),
        atoms=[
            DrawnAtom(projection.project(atom.position.tolist()), atom.element, atom.is_second)
            for atom in atoms
        ],
        radius=round(float(np.clip(_RADIUS * projection.scale, *_RADIUS_RANGE)), 1),
        colours={element: _choose_colour(index) for index, element in enumerate(elements)},
        worst=projection.project(focus.tolist()) if near_miss else None,
        is_partial=max(first_images.size, second_images.size) > 3 * MAX_DRAWN_ATOMS,
    )
