"""The geometry of two structures laid over each other, in the cell of the first."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...analysis.comparison import Comparison
from ...analysis.superposition import NearMiss, Superposition
from ...crystal.cell import Cell
from ...defaults import MAX_DISPLACEMENT
from ...lattice.arrays import Floats
from ...lattice.centring import primitive_basis
from .cell import CellDrawing, Point, Projection

#: Atoms drawn of each structure, before those on a face are repeated. More would hide one another.
MAX_DRAWN = 300
#: Å from the origin's faces within which an atom is drawn on the opposite face too.
_ON_FACE = 0.05
#: An atom's radius in Å, and the least and most pixels that it is given.
_RADIUS, _PIXELS = 0.17, (1.5, 6.0)
#: They differ in lightness as well as hue, and show on a light or a dark page.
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
#: Degrees of hue between any further elements: the golden angle, which never repeats.
_HUE_STEP = 137.5


class _Atom(NamedTuple):
    element: str
    #: Fractional coordinates in the first's cell.
    position: Floats
    is_second: bool


@dataclass(frozen=True, slots=True)
class Dot:
    at: Point
    element: str
    is_second: bool


@dataclass(frozen=True, slots=True)
class Overlay:
    cell: CellDrawing
    #: From the back to the front.
    dots: list[Dot]
    radius: float
    colours: dict[str, str]
    #: The worst atom of a near miss, if it is too far from its partner.
    worst: Point | None
    #: Whether atoms are left out, for MAX_DRAWN.
    is_partial: bool


def _translations(generators: Floats) -> Floats:
    """The points within one cell of the lattice that has these rows as a basis."""
    count = max(1, round(1 / abs(np.linalg.det(generators))))
    steps = np.rint(generators * count).astype(np.int64).tolist()
    found: list[tuple[int, ...]] = [(0, 0, 0)]
    seen = set(found)
    for known in found:
        for step in steps:
            point = tuple((x + y) % count for x, y in zip(known, step, strict=True))
            if point not in seen:
                seen.add(point)
                found.append(point)
    return np.array(found, dtype=np.float64) / count


def _filled(cell: Cell, transform: Floats, shift: Floats) -> tuple[list[str], Floats]:
    """The elements of a stored structure's sites, and (sites, images, 3) of their places in the first's cell."""
    if not cell.sites:
        raise ValueError("only a cell with sites can be drawn")
    steps = _translations(np.array(primitive_basis(cell.sites.folded or cell.centring)) @ transform)
    positions = np.array(cell.sites.positions).reshape(-1, 3) @ transform + shift
    return list(cell.sites.elements), positions[:, None] + steps


def _nearest(
    elements: list[str], positions: Floats, focus: Floats, view: Projection, is_second: bool
) -> list[_Atom]:
    """The atoms nearest to the focus, each brought into the cell."""
    margin = _ON_FACE / np.linalg.norm(view.axes, axis=1)
    inside = (positions.reshape(-1, 3) + margin) % 1 - margin
    order = np.linalg.norm((inside - focus) @ view.axes, axis=1).argsort(kind="stable")[:MAX_DRAWN]
    return [
        _Atom(elements[row // positions.shape[1]], inside[row], is_second) for row in order.tolist()
    ]


def _on_every_face(atom: _Atom, home: Floats, view: Projection) -> list[_Atom]:
    """The atom, and its images for each face of the cell on which `home` lies."""
    distances = np.abs(home) * np.linalg.norm(view.axes, axis=1)
    steps = itertools.product(*((0, 1) if distance <= _ON_FACE else (0,) for distance in distances))
    return [atom._replace(position=atom.position + step) for step in steps]


def _beside_partner(atom: _Atom, partners: Floats, view: Projection) -> list[_Atom]:
    """A pair that straddles a face would otherwise be drawn at opposite ends of the cell."""
    offsets = atom.position - partners
    offsets -= offsets.round()
    distances = np.linalg.norm(offsets @ view.axes, axis=1)
    row = distances.argmin()
    if distances[row] > MAX_DISPLACEMENT:
        return _on_every_face(atom, atom.position, view)
    return _on_every_face(atom._replace(position=partners[row] + offsets[row]), partners[row], view)


def _colour(number: int) -> str:
    return (
        _COLOURS[number]
        if number < len(_COLOURS)
        else f"hsl({number * _HUE_STEP % 360:.0f}, 55%, 50%)"
    )


def draw(
    first: Cell,
    second: Cell,
    lattices: Comparison,
    mapping: Superposition | None,
    miss: NearMiss | None,
) -> Overlay:
    """With no mapping the second is put in its aligned cell, and keeps its own origin."""
    view = Projection(first.parameters)
    if mapping:
        transform, shift = np.array(mapping.transform), np.array(mapping.shift)
    else:
        transform, shift = np.linalg.inv(np.array(lattices.transform)), np.zeros(3)
    margin = _ON_FACE / np.linalg.norm(view.axes, axis=1)
    focus = (np.array(miss.first) + margin) % 1 - margin if miss else np.full(3, 0.5)
    own, other = _filled(first, np.eye(3), np.zeros(3)), _filled(second, transform, shift)
    firsts = _nearest(*own, focus, view, is_second=False)
    partners = np.array([atom.position for atom in firsts])
    atoms = [image for atom in firsts for image in _on_every_face(atom, atom.position, view)]
    for atom in _nearest(*other, focus, view, is_second=True):
        atoms += (
            _beside_partner(atom, partners, view)
            if mapping
            else _on_every_face(atom, atom.position, view)
        )
    atoms.sort(key=lambda atom: float(atom.position @ view.axes[:, 2]))
    elements = sorted({atom.element for atom in atoms})
    return Overlay(
        cell=view.outline([]),
        dots=[
            Dot(view.place(atom.position.tolist()), atom.element, atom.is_second) for atom in atoms
        ],
        radius=round(float(np.clip(_RADIUS * view.scale, *_PIXELS)), 1),
        colours={element: _colour(number) for number, element in enumerate(elements)},
        worst=view.place(focus.tolist()) if miss else None,
        is_partial=max(own[1].size, other[1].size) > 3 * MAX_DRAWN,
    )
