"""The bonds and the drawing of an entry's atoms."""

import itertools
import math
import sqlite3
from collections import Counter
from contextlib import closing

import gemmi
import numpy as np
import pytest

from cellindex import Cell
from cellindex.web.graphics import structure
from cellindex.web.graphics.bonds import find_bonds
from cellindex.web.graphics.structure import CellAtoms, draw_structure

from .conftest import API
from .structures import POSITIONS, STRUCTURES, make_poscar

FCC = [(0, 0, 0), (0, 0.5, 0.5), (0.5, 0, 0.5), (0.5, 0.5, 0)]
U = 0.305
RUTILE = [(0, 0, 0), (0.5, 0.5, 0.5), (U, U, 0), (1 - U, 1 - U, 0)]
RUTILE += [(0.5 + U, 0.5 - U, 0.5), (0.5 - U, 0.5 + U, 0.5)]
PEROVSKITE = [(0, 0, 0), (0.5, 0.5, 0.5), (0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5)]
#: A site that Mg and Fe share, and a hydroxide ion whose hydrogen has HTML as its label.
HYDROXIDE_CIF = """data_a"b/é
_cell_length_a 5 _cell_length_b 6 _cell_length_c 7
_cell_angle_alpha 90 _cell_angle_beta 90 _cell_angle_gamma 90
_symmetry_space_group_name_H-M 'P -1'
loop_ _atom_site_label _atom_site_type_symbol
_atom_site_fract_x _atom_site_fract_y _atom_site_fract_z _atom_site_occupancy
M1A Fe 0.5 0.5 0.5 0.3
M1 Mg 0.5 0.5 0.5 0.7
O1 O 0.5 0.5 0.2 1
<i> H 0.69 0.5 0.2 1
"""


def count_bonds(axes, elements, positions):
    """Return the set of coordination numbers of each element."""
    radii = np.array([gemmi.Element(element).covalent_r for element in elements])
    bonds = find_bonds(np.array(positions, dtype=float) % 1, radii, axes)
    counts = {element: set() for element in elements}
    for element, atom in zip(elements, bonds, strict=True):
        counts[element].add(len(atom.partners))
    return counts


def draw(cell, elements, positions, *, is_left_handed=False):
    occupancies = np.ones(len(elements))
    atoms = CellAtoms(elements, np.array(positions), occupancies, is_left_handed, elements)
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

    assert page.count(": O</title>") == 4
    assert page.count(": Ti</title>") == 12


def test_too_many_atoms_are_not_drawn(db, db_client, tmp_path, monkeypatch):
    monkeypatch.setattr(structure, "MAX_CELL_ATOMS", 2)
    (tmp_path / "POSCAR").write_text(make_poscar((4, 5, 6), "Ti O", "1 2", POSITIONS))
    db.ingest(tmp_path / "POSCAR")

    page = db_client.get("/entries/1").text

    assert "The atoms are not drawn, because the cell has more than" in page
    assert "O</title>" not in page
    assert "Download CIF" in page


def test_elements_without_a_customary_colour_stand_out():
    colours = draw("9 9 9 90 90 90", ["Al", "Mg", "Mn", "O"], FCC).colours

    values = [bytes.fromhex(colour[1:]) for colour in colours.values()]
    assert min(math.dist(x, y) for x, y in itertools.combinations(values, 2)) > 100


@pytest.fixture
def hydroxide(db, tmp_path):
    """The CIF of entry 1."""
    (tmp_path / "h.cif").write_text(HYDROXIDE_CIF, encoding="utf-8")
    db.ingest(tmp_path / "h.cif")


@pytest.mark.usefixtures("hydroxide")
def test_hydrogen_and_shared_sites_are_drawn(db_client):
    page = db_client.get("/entries/1").text

    assert page.count("<title>M1: Mg 0.7, M1A: Fe 0.3</title>") == 1
    assert page.count("<title>&lt;i&gt;: H</title>") == 2
    assert "is not drawn" not in page


@pytest.mark.usefixtures("hydroxide")
def test_downloaded_cif_has_every_site(db_client):
    response = db_client.get(f"{API}/entries/1/cif")

    block = gemmi.cif.read_string(response.text).sole_block()
    sites = gemmi.make_small_structure_from_block(block).get_all_unit_cell_sites()
    contents = sorted((site.element.name, site.occ) for site in sites)
    assert contents == [("Fe", 0.3), ("H", 1), ("H", 1), ("Mg", 0.7), ("O", 1), ("O", 1)]
    assert response.headers["content-disposition"] == 'attachment; filename="a_b-1.cif"'


@pytest.mark.usefixtures("hydroxide")
def test_entry_with_only_the_sites_for_matching_is_drawn_with_a_note(db, db_client):
    with closing(sqlite3.connect(db.info().location)) as connection, connection:
        connection.execute("UPDATE structures SET full_sites = NULL")

    page = db_client.get("/entries/1").text
    download = db_client.get(f"{API}/entries/1/cif")

    assert page.count("<title>O</title>") == 2
    assert "ingest the original file again" in page
    assert "Bonded hydrogen is not drawn" in page
    assert "Download CIF" not in page
    assert download.status_code == 422
