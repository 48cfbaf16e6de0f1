"""The bonds and the drawing of an entry's atoms."""

from collections import Counter

import gemmi
import numpy as np
import pytest

from cellindex import Cell
from cellindex.web.graphics import structure
from cellindex.web.graphics.bonds import find_bonds
from cellindex.web.graphics.structure import CellAtoms, draw_structure

from .structures import POSITIONS, STRUCTURES, make_poscar

FCC = [(0, 0, 0), (0, 0.5, 0.5), (0.5, 0, 0.5), (0.5, 0.5, 0)]
U = 0.305
RUTILE = [(0, 0, 0), (0.5, 0.5, 0.5), (U, U, 0), (1 - U, 1 - U, 0)]
RUTILE += [(0.5 + U, 0.5 - U, 0.5), (0.5 - U, 0.5 + U, 0.5)]
PEROVSKITE = [(0, 0, 0), (0.5, 0.5, 0.5), (0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5)]


def count_bonds(axes, elements, positions):
    """Return the set of coordination numbers of each element."""
    radii = np.array([gemmi.Element(element).covalent_r for element in elements])
    bonds = find_bonds(np.array(positions, dtype=float) % 1, radii, axes)
    counts = {element: set() for element in elements}
    for element, atom in zip(elements, bonds, strict=True):
        counts[element].add(len(atom.partners))
    return counts


def draw(cell, elements, positions, *, is_left_handed=False):
    atoms = CellAtoms(elements, np.array(positions), np.ones(len(elements)), is_left_handed)
    return draw_structure(Cell.parse(cell), atoms)


@pytest.mark.parametrize(
    "setting", [np.eye(3), np.array([[1, 3, 0], [0, 1, 0], [2, 0, 1]])], ids=["usual", "oblique"]
)
@pytest.mark.parametrize(
    ("edges", "elements", "positions", "expected"),
    [
        ((3.615,) * 3, ["Cu"] * 4, FCC, {"Cu": {12}}),
        ((2.866,) * 3, ["Fe"] * 2, [(0, 0, 0), (0.5, 0.5, 0.5)], {"Fe": {8}}),
        ((3.567,) * 3, ["C"] * 8, [*FCC, *np.add(FCC, 0.25)], {"C": {4}}),
        ((5.64,) * 3, ["Na"] * 4 + ["Cl"] * 4, [*FCC, *np.add(FCC, 0.5)], {"Na": {6}, "Cl": {6}}),
        ((4.594, 4.594, 2.959), ["Ti"] * 2 + ["O"] * 4, RUTILE, {"Ti": {6}, "O": {3}}),
        ((3.905,) * 3, ["Sr", "Ti", "O", "O", "O"], PEROVSKITE, {"Sr": {12}, "Ti": {6}, "O": {6}}),
    ],
    ids=["copper", "iron", "diamond", "halite", "rutile", "perovskite"],
)
def test_bonds_give_the_textbook_coordination(setting, edges, elements, positions, expected):
    counts = count_bonds(setting @ np.diag(edges), elements, positions @ np.linalg.inv(setting))

    assert counts == expected


def test_alternative_positions_of_one_atom_are_not_bonded():
    counts = count_bonds(10 * np.eye(3), ["C", "C"], [(0.5, 0.5, 0.5), (0.55, 0.5, 0.5)])

    assert counts == {"C": {0}}


def test_atoms_on_faces_and_corners_are_repeated():
    drawing = draw("3.615 3.615 3.615 90 90 90", ["Cu"] * 4, FCC)

    assert Counter(len(ball.bond_ends) for ball in drawing.balls) == {3: 8, 8: 6}


def test_molecule_across_a_face_is_drawn_whole():
    positions = [(0.05, 0.5, 0.5), (0.934, 0.5, 0.5), (0.166, 0.5, 0.5)]

    drawing = draw("10 10 10 90 90 90", ["C", "O", "O"], positions)

    bonds = sorted((ball.element, len(ball.bond_ends)) for ball in drawing.balls)
    assert bonds == [("C", 2), ("O", 1), ("O", 1)]


@pytest.mark.parametrize("is_left_handed", [False, True])
def test_drawing_keeps_the_handedness_of_the_axes(is_left_handed):
    drawing = draw("5 6 7 80 95 100", ["C"], [(0.5, 0.5, 0.5)], is_left_handed=is_left_handed)

    a, b, c = (np.subtract(point, drawing.labels[3][0]) for point, _ in drawing.labels[:3])
    volume = np.linalg.det(np.array([a, b, c]) * (1, -1, 1))  # The y axis of a canvas points down.
    assert (volume < 0) == is_left_handed


def test_extremely_oblique_cell_is_drawn_without_bonds():
    axes = np.array([[3, 0, 0], [3000, 3, 0], [0, 3000, 3]], dtype=float)

    assert find_bonds(np.zeros((1, 3)), np.ones(1), axes) is None


def test_supercell_is_filled_with_all_its_atoms(db, db_client, tmp_path):
    (tmp_path / "POSCAR").write_text(STRUCTURES["supercell"])
    db.ingest(tmp_path / "POSCAR")

    page = db_client.get("/entries/1").text

    assert page.count("<title>O</title>") == 4
    assert page.count("<title>Ti</title>") == 12


def test_too_many_atoms_are_not_drawn(db, db_client, tmp_path, monkeypatch):
    monkeypatch.setattr(structure, "MAX_CELL_ATOMS", 2)
    (tmp_path / "POSCAR").write_text(make_poscar((4, 5, 6), "Ti O", "1 2", POSITIONS))
    db.ingest(tmp_path / "POSCAR")

    page = db_client.get("/entries/1").text

    assert "The atoms are not drawn, because the cell has more than" in page
    assert "<title>O</title>" not in page
