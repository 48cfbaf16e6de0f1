"""The sites of SHELX, VASP, XYZ and OPTIMADE files."""

import json

import numpy as np
import pytest

from cellindex.crystal.operators import parse_operator
from cellindex.defaults import MAX_SITES
from cellindex.readers.options import ReadOptions
from cellindex.readers.read_cells import cells_in
from cellindex.readers.sources.walk import walk

SHELX = "TITL t\nCELL 0.7 5 6 7 90 100 90\nLATT 1\nSYMM -X, .5+Y, .5-Z\nSFAC C O\nUNIT 2 4\nFVAR 1 0.7\n{}\nEND\n"
POSCAR = "t\n{}\n2 0 0\n1 2 0\n0 0 -3\nNa Cl\n1 1\n{}\n"
XYZ = '{}\nLattice="4 0 0 2 4 0 0 0 -6"\nNa 0 0 0\n{}'


def optimade(**changes):
    attributes = {
        "lattice_vectors": [[4, 0, 0], [2, 4, 0], [0, 0, -6]],
        "cartesian_site_positions": [[3, 2, -1.5]],
        "species_at_sites": ["mix"],
        "species": [
            {
                "name": "mix",
                "chemical_symbols": ["K", "Na", "vacancy"],
                "concentration": [0.5, 0.3, 0.2],
            }
        ],
    }
    return json.dumps(
        {"data": [{"id": "a", "type": "structures", "attributes": attributes | changes}]}
    )


@pytest.fixture
def read(tmp_path):
    def sites_and_notes(name, text, atoms=True):
        (tmp_path / name).write_text(text)
        options = ReadOptions(atoms=atoms)
        (cell,), notes = cells_in(walk([tmp_path / name], options.limits), options)
        return cell.sites, notes

    return sites_and_notes


def test_shelx_codes_and_inversion(read):
    atoms = "C1 1 10.5 0 0 10.5\nPART -1\nO1 2 .1 .2 20.5 21\nPART 2 -21\nO2 2 .3 .2 .1 11\nQ1 1 .4 .4 .4 11"
    sites, notes = read("a.res", SHELX.format(atoms))
    assert (sites.elements, sites.is_divided, notes) == (["C", "O", "O"], True, [])
    assert sites.positions == pytest.approx([0.5, 0, 0, 0.1, 0.2, 0.35, 0.3, 0.2, 0.1])
    assert sites.occupancies == pytest.approx([0.5, 0.7, 0.3])
    expected = ["x,y,z", "-x,-y,-z", "-x,y+1/2,-z+1/2", "x,-y+1/2,z+1/2"]
    assert set(map(parse_operator, sites.operators)) == set(map(parse_operator, expected))


def test_a_computed_res_is_not_divided(read):
    assert not read("a.res", SHELX.format("C 1 0 0 0 1.0"))[0].is_divided


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("POSCAR", POSCAR.format(2, "Direct\n0 0 0\n.5 .5 .25")),
        ("POSCAR", POSCAR.format(-96, "Selective\nCartesian\n0 0 0 T T F\n1.5 1 -.75 T T T")),
        ("POSCAR", POSCAR.format("2 3 4", "k\n0 0 0\n1.5 1 -.75")),
        ("POSCAR", POSCAR.replace("Na Cl\n", "").format(2, "Direct\n0 0 0 Na\n.5 .5 .25 Cl")),
        ("a.xyz", XYZ.format(2, "Cl 3 2 -1.5")),
    ],
)
def test_positions_in_left_handed_vectors(read, name, text):
    sites, notes = read(name, text)
    assert (sites.elements, sites.is_left_handed, notes) == (["Na", "Cl"], True, [])
    assert sites.positions == pytest.approx([0, 0, 0, 0.5, 0.5, 0.25])
    assert read(name, text, atoms=False) == (None, [])


def test_optimade_concentrations(read):
    sites, _ = read("a.json", optimade())
    assert (sites.elements, sites.occupancies) == (["K", "Na"], [0.5, 0.3])
    assert np.allclose(np.reshape(sites.positions, (2, 3)), [0.5, 0.5, 0.25])


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("a.res", SHELX.format("C1 1 0 0 0\nC2 1 NaN 0 0"), "site 2 has a coordinate"),
        ("a.res", SHELX.format("C1 3 0 0 0"), "unknown element"),
        ("a.res", SHELX.format("C1 1 0 0 0\n+rest.ins"), "rest.ins"),
        ("POSCAR", POSCAR.format(1, "Direct\n0 0 0"), "not 2"),
        (
            "POSCAR",
            POSCAR.replace("1 1", f"1 {MAX_SITES}").format(1, "Direct\n0 0 0"),
            "too many sites",
        ),
        ("a.xyz", XYZ.format(3, "Cl 1 1 1"), "not 3"),
        ("a.xyz", XYZ.format(2, "X 1 1 1"), "unknown element"),
        ("a.json", optimade(assemblies=[{"sites_in_groups": [[0]]}]), "assemblies"),
        ("a.json", optimade(cartesian_site_positions=[[None, 0, 0]]), "three numbers"),
    ],
)
def test_bad_sites_leave_the_cell_and_a_warning(read, name, text, reason):
    sites, (note,) = read(name, text)
    assert sites is None
    assert reason in note


def test_no_sites_earn_no_warning(read):
    assert read("a.res", SHELX.format("")) == (None, [])
