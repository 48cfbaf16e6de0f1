"""What several formats report in the same way: radiation, site labels and truncation."""

import json

import pytest

from cellindex import read_cells

from ...support import cif
from .cif.support import make_site_loop

CRYST1 = "CRYST1   10.000   11.000   12.000  90.00  90.00  90.00 P 1           1\n"
SHELX = "TITL a\nCELL {} 7 8 9 90 90 90\nLATT -1\nSFAC Cl\nUNIT 1\nCl1a 1 .1 .2 .3 11 .02\n"
POSCAR = "t\n1\n4 0 0\n0 4 0\n0 0 4\nCs Cl\n1 1\nDirect\n0 0 0\n"
VECTORS = {"real_space_a": [4, 0, 0], "real_space_b": [0, 5, 0], "real_space_c": [0, 0, 6]}
EXPERIMENTS = {
    "__id__": "ExperimentList",
    "beam": [{"probe": "electron"}],
    "crystal": [VECTORS | {"space_group_hall_symbol": "P 1"}],
}


@pytest.mark.parametrize(
    ("text", "radiation"),
    [
        (cif(more="_diffrn_radiation_probe electron\n"), "electron"),
        (cif(more="_diffrn_radiation_type '200 kV electrons'\n"), "electron"),
        (cif(more="_exptl.method 'ELECTRON CRYSTALLOGRAPHY'\n"), "electron"),
        (cif(more="_diffrn_radiation_type 'free-electron laser'\n"), None),
        (cif(more="_diffrn_radiation_type MoK\\a\n"), None),
        (f"EXPDTA    ELECTRON CRYSTALLOGRAPHY\n{CRYST1}", "electron"),
        (f"EXPDTA    X-RAY DIFFRACTION; ELECTRON MICROSCOPY\n{CRYST1}", None),
        (SHELX.format(0.0251), "electron"),
        (SHELX.format(0.71073), None),
        (json.dumps(EXPERIMENTS), "electron"),
    ],
)
def test_radiation_is_kept_only_for_electrons(read_named, text, radiation):
    (record,), _ = read_named("file", text)

    assert json.loads(record.metadata or "{}").get("radiation") == radiation


def test_cell_from_a_file_has_its_radiation(tmp_path):
    path = tmp_path / "a.cif"
    path.write_text(cif(more="_diffrn_radiation_probe electron\n"))

    (cell,) = read_cells(path)

    assert cell.metadata["radiation"] == "electron"


@pytest.mark.parametrize("text", [SHELX.format(0.7), cif(more=make_site_loop("Cl1a 0 0 0"))])
def test_site_labels_are_kept_as_written(read_named, text):
    (record,), _ = read_named("file", text)

    assert list(record.sites.labels) == ["Cl1a"]


@pytest.mark.parametrize("atoms", [True, False])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.res", SHELX.format(0.7)),
        ("POSCAR", POSCAR),
        ("POSCAR", POSCAR.partition("1 1")[0]),
        ("XDATCAR", POSCAR + ".5 .5 .5\nt\n1\n4 0 0\n"),
        ("a.xyz", '2\nLattice="4 0 0 0 4 0 0 0 4"\nCs 0 0 0\n'),
        ("a.pdb", CRYST1 + "ATOM      1  N   LYS A   1       3.2"),
        ("a.cif", cif(more=make_site_loop("Na 0 0 0\nCl .5"))),
        ("a.json", '{"cell": [4, 5, 6, 90'),
        ("a.gen", "1 S\nPo\n1 1 0 0 0\n0 0 0\n4 0 0\n0 4 0\n0 0 4"),
    ],
)
def test_file_that_is_cut_short_says_so(read_named, name, text, atoms):
    _, faults = read_named(name, text, atoms=atoms)

    assert any("cut short" in str(fault) for fault in faults)


def test_faulty_loop_in_the_middle_of_a_cif_is_not_called_cut_short(read_named):
    _, faults = read_named(
        "a.cif", cif(more=make_site_loop("Na 0 0") + "_cell_formula_units_Z 1\n")
    )

    assert faults
    assert not any("cut short" in str(fault) for fault in faults)
