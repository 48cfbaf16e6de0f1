"""A ball-and-stick drawing of the atoms in a cell, which static/viewer.js can rotate.

All positions in the drawing are (x, y, z) in pixels from the centre of the canvas: to the right,
down and towards the viewer.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import gemmi
import numpy as np

from ...crystal.cell import Cell
from ...crystal.sites.full_cell_atoms import Occupant, find_orbits
from ...lattice.array_types import Floats
from ...lattice.centring import get_primitive_basis
from .bonds import Bonds, find_bonds, find_molecules
from .cell import CANVAS_SIZE, Projection, list_translations

#: The most atoms in a cell that are drawn. A browser rotates more too slowly.
MAX_CELL_ATOMS = 2000
#: An atom or molecule within this many Å of a face is also drawn on the opposite face.
_FACE_DISTANCE = 0.05
#: The radius of a ball is this many Å, plus `_BALL_FRACTION` of the covalent radius.
_BALL_RADIUS = 0.13
_BALL_FRACTION = 0.22
#: The width of a bond, in Å.
_BOND_WIDTH = 0.15
#: The distance from the end of an axis to its label, in pixels, apart from a ball at that corner.
_LABEL_OFFSET = 9
#: The customary colours of common elements.
_COLOURS = {
    "H": "#d5d9de",
    "D": "#d5d9de",
    "B": "#f0a0a0",
    "C": "#70757c",
    "N": "#3a62e0",
    "O": "#e0392d",
    "F": "#8fd460",
    "Na": "#a566e0",
    "Si": "#d9b382",
    "P": "#f08a1c",
    "S": "#e3cc27",
    "Cl": "#2fb548",
    "Ti": "#7fb2d6",
    "Fe": "#b5651d",
    "Br": "#992f2f",
    "I": "#8a2b9e",
}
#: The colours from which any other element gets the one that is least like those in use.
_SPARE_COLOURS = (
    *("#17a2a2", "#7b4fc9", "#d96fb8", "#8a9a2b", "#2b5d8a", "#f2a65a"),
    *("#1f7a45", "#9ad0ec", "#6b4a2f", "#c9a0dc", "#a8d8b0", "#b0306a"),
)

Vector = list[float]
#: The index of an atom, and the three integers of a lattice translation.
_Image = tuple[int, tuple[int, ...]]


class CellAtoms(NamedTuple):
    """All N atoms in a cell as it was written. A shared site is one atom of its main element."""

    elements: list[str]
    #: (N, 3): fractional coordinates.
    positions: Floats
    #: (N,): the total occupancy of each site.
    occupancies: Floats
    is_left_handed: bool
    #: The text that appears when the user points at each atom.
    descriptions: list[str]


@dataclass(frozen=True, slots=True)
class Ball:
    """An atom, with its half of each bond to another drawn atom."""

    element: str
    occupancy: float
    description: str
    centre: Vector
    #: In pixels.
    radius: float
    #: The midpoint of each bond.
    bond_ends: list[Vector]


@dataclass(frozen=True, slots=True)
class StructureDrawing:
    """The atoms, bonds, edges and axis labels of a cell."""

    #: In drawing order, from the back to the front.
    balls: list[Ball]
    edges: list[tuple[Vector, Vector]]
    labels: list[tuple[Vector, str]]
    #: The cell vectors a, b and c.
    axes: list[Vector]
    #: The CSS colour of each element.
    colours: dict[str, str]
    #: In pixels.
    bond_width: float
    #: False if the cell is too oblique or dense for a search for bonds.
    has_bonds: bool


def _describe_site(occupants: list[Occupant]) -> str:
    """Return the labels, elements and occupancies of a site: `M1: Mg 0.9, M1A: Fe 0.1`."""
    texts = []
    for element, occupancy, label in occupants:
        text = f"{label[:40]}: {element}" if label else element
        texts.append(text if occupancy == 1 else f"{text} {occupancy:.3g}")
    return ", ".join(texts)


def list_full_atoms(cell: Cell) -> CellAtoms | None:
    """Return the atoms that fill a cell, or None if there are more than MAX_CELL_ATOMS.

    The cell's sites must be as they were read, like those of `Database.structure`.
    """
    if not cell.sites or len(cell.sites.elements) > MAX_CELL_ATOMS:
        return None
    orbits = find_orbits(cell.parameters, cell.centring, cell.sites)
    counts = [len(orbit.positions) for orbit in orbits]
    if sum(counts) > MAX_CELL_ATOMS:
        return None
    sites = [sorted(orbit.occupants, key=lambda part: -part.occupancy) for orbit in orbits]
    return CellAtoms(
        elements=np.repeat([site[0].element for site in sites], counts).tolist(),
        positions=np.vstack([orbit.positions for orbit in orbits]),
        occupancies=np.repeat([sum(part.occupancy for part in site) for site in sites], counts),
        is_left_handed=False,  # `find_orbits` reverses left-handed axes.
        descriptions=np.repeat([_describe_site(site) for site in sites], counts).tolist(),
    )


def list_folded_atoms(cell: Cell) -> CellAtoms | None:
    """Return the atoms that fill a cell, or None if it has none or more than MAX_CELL_ATOMS.

    The cell's sites must be those of `Database.with_atoms`. They cover only the smallest repeating
    cell, and leave out bonded hydrogen and all but the main element of a shared site.
    """
    sites = cell.sites
    if not sites:
        return None
    basis = np.array(get_primitive_basis(sites.folded or cell.centring))
    repeats = round(1 / abs(np.linalg.det(basis)))
    if len(sites.elements) * repeats > MAX_CELL_ATOMS:
        return None
    positions = np.reshape(sites.positions, (-1, 1, 3)) + list_translations(basis)
    descriptions = [
        _describe_site([Occupant(element, occupancy, label="")])
        for element, occupancy in zip(sites.elements, sites.occupancies, strict=True)
    ]
    return CellAtoms(
        elements=np.repeat(sites.elements, repeats).tolist(),
        positions=positions.reshape(-1, 3),
        occupancies=np.repeat(sites.occupancies, repeats),
        is_left_handed=sites.is_left_handed,
        descriptions=np.repeat(descriptions, repeats).tolist(),
    )


def _choose_colours(elements: list[str]) -> dict[str, str]:
    """Return a colour for each distinct element, in alphabetical order."""
    distinct = sorted(set(elements))
    colours = {element: _COLOURS[element] for element in distinct if element in _COLOURS}

    def measure_contrast(colour: str) -> float:
        rgb = bytes.fromhex(colour[1:])
        distances = (math.dist(rgb, bytes.fromhex(other[1:])) for other in colours.values())
        return min(distances, default=0)

    for element in distinct:
        if element not in colours:
            colours[element] = max(_SPARE_COLOURS, key=measure_contrast)
    return {element: colours[element] for element in distinct}


def _place_atoms(positions: Floats, bonds: list[Bonds], axes: Floats) -> Iterator[_Image]:
    """Yield the images of the atoms that are drawn.

    Molecules are kept whole, with their centres inside the cell or on its faces.
    """
    margins = _FACE_DISTANCE / np.linalg.norm(axes, axis=1)
    for molecule in find_molecules(bonds):
        translations = np.array(list(molecule.values()))
        centre = (positions[list(molecule)] + translations).mean(axis=0)
        cell_of_centre = np.floor(centre + margins).astype(np.int64)
        repeats = [(0, 1) if on_face else (0,) for on_face in centre - cell_of_centre <= margins]
        for shift in itertools.product(*repeats):
            moved = translations - cell_of_centre + shift
            yield from zip(molecule, map(tuple, moved.tolist()), strict=True)


def _list_shapes(positions: Floats, bonds: list[Bonds], axes: Floats) -> list[tuple[int, Floats]]:
    """Return the index of each drawn atom, and its centre and bond midpoints as fractional rows."""
    drawn = {
        (atom, translation): positions[atom] + translation
        for atom, translation in _place_atoms(positions, bonds, axes)
    }
    shapes = []
    for (atom, translation), centre in drawn.items():
        translations = map(tuple, (bonds[atom].shifts + translation).tolist())
        partners = zip(bonds[atom].partners.tolist(), translations, strict=True)
        midpoints = [(centre + drawn[partner]) / 2 for partner in partners if partner in drawn]
        shapes.append((atom, np.array([centre, *midpoints])))
    return shapes


def draw_structure(cell: Cell, atoms: CellAtoms) -> StructureDrawing:
    """Return a drawing of the atoms in a cell, scaled to fit the canvas in any orientation."""
    axes = Projection(cell.parameters).axes
    if atoms.is_left_handed:
        axes = axes * (1, 1, -1)
    positions = atoms.positions % 1
    radii = np.array([gemmi.Element(element).covalent_r for element in atoms.elements])
    ball_radii = _BALL_RADIUS + _BALL_FRACTION * radii
    found_bonds = find_bonds(positions, radii, axes)
    no_bonds = Bonds(np.zeros(0, dtype=np.int64), np.zeros((0, 3), dtype=np.int64))
    bonds = found_bonds or [no_bonds] * len(positions)

    shapes = _list_shapes(positions, bonds, axes)
    corners = np.array(list(itertools.product((0.0, 1.0), repeat=3)))
    all_points = np.vstack([corners, *(points for _, points in shapes)])
    extent = np.linalg.norm((all_points - 0.5) @ axes, axis=1).max() + ball_radii.max()
    scale = float((CANVAS_SIZE / 2 - _LABEL_OFFSET) / extent)

    def to_pixels(fractional: Floats, outwards: float = 0) -> list[Vector]:
        points = (fractional - 0.5) @ axes * scale
        if outwards:
            points *= 1 + outwards / np.linalg.norm(points, axis=1, keepdims=True)
        vectors: list[Vector] = points.round(1).tolist()
        return vectors

    balls = []
    for atom, points in shapes:
        centre, *bond_ends = to_pixels(points)
        radius = round(float(ball_radii[atom]) * scale, 1)
        occupancy = float(atoms.occupancies[atom])
        description = atoms.descriptions[atom]
        balls.append(Ball(atoms.elements[atom], occupancy, description, centre, radius, bond_ends))
    balls.sort(key=lambda ball: ball.centre[2])
    corner_pixels = to_pixels(corners)
    label_pixels = to_pixels(np.eye(4, 3), outwards=_LABEL_OFFSET + ball_radii.max() * scale)
    return StructureDrawing(
        balls=balls,
        edges=[
            (corner_pixels[i], corner_pixels[j])
            for i, j in itertools.combinations(range(8), 2)
            if np.abs(corners[i] - corners[j]).sum() == 1
        ],
        labels=list(zip(label_pixels, "abc0", strict=True)),
        axes=axes.tolist(),
        colours=_choose_colours(atoms.elements),
        bond_width=round(_BOND_WIDTH * scale, 2),
        has_bonds=found_bonds is not None,
    )
