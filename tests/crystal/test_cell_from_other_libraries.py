"""Objects of other packages, and results of cellindex itself, used as cells."""

from types import SimpleNamespace

import gemmi
import numpy as np
import pytest

from cellindex import Cell, bravais, compare, strain
from cellindex.crystal.cell import as_cell

CUBE = (5, 5, 5, 90, 90, 90)
MONOCLINIC = (5.1, 6.2, 7.3, 90, 101.5, 90)


def make_object(cls, **attributes):
    instance = cls()
    for name, value in attributes.items():
        setattr(instance, name, value)
    return instance


def make_body_centred_gemmi_objects():
    cell = gemmi.UnitCell(*CUBE)
    group = gemmi.SpaceGroup("I 2 3")
    operators = ["x,y,z", "x+1/2,y+1/2,z+1/2"]
    grid = make_object(gemmi.FloatGrid, unit_cell=cell, spacegroup=group)
    return {
        "grid": grid,
        "map": make_object(gemmi.Ccp4Map, grid=grid),
        "mtz": make_object(gemmi.Mtz, cell=cell, spacegroup=group),
        "intensities": make_object(gemmi.Intensities, unit_cell=cell, spacegroup=group),
        "structure": make_object(gemmi.Structure, cell=cell, spacegroup_hm="I 2 3"),
        "Hall symbol": make_object(gemmi.SmallStructure, cell=cell, spacegroup_hall="I 2 2 3"),
        "group number": make_object(gemmi.SmallStructure, cell=cell, spacegroup_number=197),
        "operators": make_object(gemmi.SmallStructure, cell=cell, symops=operators),
    }


@pytest.mark.parametrize(
    "value",
    [
        np.array(MONOCLINIC),
        gemmi.UnitCell(*MONOCLINIC),
        SimpleNamespace(cell=SimpleNamespace(cellpar=lambda: np.array(MONOCLINIC))),
        SimpleNamespace(lattice=SimpleNamespace(parameters=MONOCLINIC)),
    ],
    ids=["array", "gemmi", "like ASE", "like pymatgen"],
)
def test_cell_of_another_package_is_accepted(value):
    distance = strain(value, MONOCLINIC)

    assert distance < 1e-12


def test_gemmi_objects_keep_their_centring():
    for description, value in make_body_centred_gemmi_objects().items():
        cell = as_cell(value)

        assert cell.parameters == CUBE, description
        assert cell.centring == "I", description


@pytest.mark.parametrize(
    "text",
    [
        "5 6 7 90 100 90 mC",
        "5 6 7 90 90 90 oS",
        "5 5 9 90 90 90 tI",
        "5 5 5 90 90 90 cF8",
        "5 5 17 90 90 120 hR",
        "5 8 90 oc",
    ],
)
def test_bravais_candidate_keeps_its_centring(text):
    candidate = bravais(text)[0]

    comparison = compare(candidate, text)

    assert comparison.strain < 1e-6


def test_match_keeps_the_centring_of_its_entry(db, tmp_path):
    table = tmp_path / "a.csv"
    table.write_text("a,b,c,alpha,beta,gamma,centring\n5,5,5,90,90,90,F\n")
    db.ingest(table)
    (match,) = db.query(Cell(*CUBE, centring="F"))

    cell = as_cell(match)

    assert cell.centring == "F"
