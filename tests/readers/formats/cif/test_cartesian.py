"""CIFs whose sites have only Cartesian coordinates."""

import gemmi
import numpy as np
import pytest

from cellindex.errors import Cause

from ....support import cif
from .support import make_site_loop, read_block

CELL = (5, 6, 7, 80, 95, 100)
POSITION = (0.1, 0.2, 0.3)
STANDARD_AXES = np.array(gemmi.UnitCell(*CELL).orth.mat.tolist())
TURNED_AXES = STANDARD_AXES[[1, 2, 0]]


def make_sites(axes):
    row = "Na1 {} {} {}".format(*(axes @ POSITION))
    return make_site_loop(row).replace("fract", "Cartn")


def format_matrix(tag, matrix):
    return "".join(f"{tag.format(i + 1, j + 1)} {x}\n" for (i, j), x in np.ndenumerate(matrix))


@pytest.mark.parametrize(
    ("tag", "matrix"),
    [
        ("_atom_sites_Cartn_tran_matrix_{}{}", TURNED_AXES),
        ("_atom_sites_fract_tran_matrix_{}{}", np.linalg.inv(TURNED_AXES)),
        ("_atom_sites.fract_transf_matrix[{}][{}]", np.linalg.inv(TURNED_AXES)),
    ],
)
def test_stated_matrix_places_the_sites(tag, matrix):
    record, causes = read_block("P 1", format_matrix(tag, matrix) + make_sites(TURNED_AXES), CELL)

    assert list(record.sites.positions) == pytest.approx(POSITION)
    assert causes == []


def test_standard_axes_are_announced_as_a_guess_in_an_oblique_cell():
    record, causes = read_block("P 1", make_sites(STANDARD_AXES), CELL)

    assert list(record.sites.positions) == pytest.approx(POSITION)
    assert causes == [Cause.SETTING_GUESSED]


def test_matrix_that_contradicts_the_cell_leaves_no_sites():
    matrix = format_matrix("_atom_sites_Cartn_tran_matrix_{}{}", np.eye(3))

    record, causes = read_block("P 1", matrix + make_sites(STANDARD_AXES), CELL)

    assert record.sites is None
    assert causes == [Cause.SITES_IGNORED]


def test_atoms_of_a_macromolecule_are_not_read(read_named):
    sites = make_sites(STANDARD_AXES).replace("_label", "_label_comp_id")

    (record,), faults = read_named("a.cif", cif(CELL, "P 1", more=sites))

    assert record.sites is None
    assert faults == []
