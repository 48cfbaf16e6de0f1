"""The rules that all formats share, for cells, sites and uncertainties."""

import pytest

from cellindex import read_cells
from cellindex.defaults import MAX_SITES
from cellindex.errors import Cause
from cellindex.readers.formats.cif.reader import read_cif_text
from cellindex.text.number_parsing import parse_uncertainty

from ..support import CUBE, cif

UNCERTAINTIES = "0.002 0.11 0.03 0 0.04 0"
CIF_WITH_UNCERTAINTIES = """data_x
_cell_length_a 5.431(2)
_cell_length_b 6.12(11)
_cell_length_c 7.5
_cell_length_c_esd 0.03
_cell_angle_alpha 90
_cell_angle_beta 101.25(4)
_cell_angle_gamma 90
_space_group_name_H-M_alt 'P 21/c'
"""
P4P_WITH_UNCERTAINTIES = (
    f"FILEID x\nCELL 5.431 6.12 7.5 90 101.25 90 244.5\nCELLSD {UNCERTAINTIES} 0.5\n"
)


def make_shelx(uncertainties):
    return f"TITL x\nCELL 0.71 5.431 6.12 7.5 90 101.25 90\nZERR 4 {uncertainties}\nLATT 1\nEND\n"


def make_left_handed_poscar(positions, scale=1, species="Na Cl\n1 1"):
    return f"t\n{scale}\n2 0 0\n1 2 0\n0 0 -3\n{species}\n{positions}\n"


def make_left_handed_xyz(second_atom, atom_count=2):
    return f'{atom_count}\nLattice="4 0 0 2 4 0 0 0 -6"\nNa 0 0 0\n{second_atom}'


LEFT_HANDED_FILES = {
    "direct.vasp": make_left_handed_poscar("Direct\n0 0 0\n.5 .5 .25", scale=2),
    "volume.vasp": make_left_handed_poscar(
        "Selective\nCartesian\n0 0 0 T T F\n1.5 1 -.75 T T T", scale=-96
    ),
    "three-scales.vasp": make_left_handed_poscar("k\n0 0 0\n1.5 1 -.75", scale="2 3 4"),
    "version-4.vasp": make_left_handed_poscar(
        "Direct\n0 0 0 Na\n.5 .5 .25 Cl", scale=2, species="1 1"
    ),
    "a.xyz": make_left_handed_xyz("Cl 3 2 -1.5"),
}


@pytest.mark.parametrize(
    ("text", "centring", "warning"),
    [
        (
            cif(more="loop_\n_symmetry_equiv_pos_as_xyz\nx,y,z\nx+1/2,y+1/2,z+1/2"),
            "I",
            Cause.CENTRINGS_DISAGREE,
        ),
        (cif(symbol=None), "P", Cause.NO_SYMMETRY),
        (cif(CUBE[:3], "Fm-3m"), "F", Cause.ANGLES_ABSENT),
        (cif(more="_cell_volume 127"), "P", Cause.VOLUME_OFF),
        (cif((5, 5, 5.1, 90, 90, 90), "Pm-3m"), "P", Cause.LACKS_SYMMETRY),
    ],
)
def test_doubtful_cell_is_stored_with_a_warning(load, text, centring, warning):
    (entry,), report = load("a.cif", text)

    assert entry.centring == centring
    assert entry.cell[3:] == (90, 90, 90)
    assert report.warnings_by_reason == {warning: 1}


def test_angles_that_look_like_radians_get_a_warning(load):
    _, report = load("cells.csv", "a,b,c,alpha,beta,gamma,sg\n4,5,6,1.5708,1.5708,1.5708,P1\n")

    assert [notice.cause for notice in report.warnings] == [Cause.CELL_UNCERTAIN]


def test_centring_without_a_letter_is_written_out(load):
    operators = "loop_\n_symmetry_equiv_pos_as_xyz\nx,y,z\nx,y,z+1/3\nx,y,z+2/3"

    (entry,), _ = load("a.cif", cif(symbol=None, more=operators))

    assert entry.centring == "X(0,0,1/3)"
    assert entry.volume == pytest.approx(125 / 3)


@pytest.mark.parametrize("name", LEFT_HANDED_FILES)
def test_sites_in_left_handed_vectors_get_fractional_positions(read_sites, name):
    sites, messages = read_sites(name, LEFT_HANDED_FILES[name])

    assert sites.elements == ["Na", "Cl"]
    assert sites.positions == pytest.approx([0, 0, 0, 0.5, 0.5, 0.25])
    assert sites.is_left_handed
    assert messages == []


@pytest.mark.parametrize("name", LEFT_HANDED_FILES)
def test_sites_are_left_out_when_atoms_are_not_requested(read_sites, name):
    sites, messages = read_sites(name, LEFT_HANDED_FILES[name], atoms=False)

    assert sites is None
    assert messages == []


@pytest.mark.parametrize(
    ("name", "text", "reason"),
    [
        ("POSCAR", make_left_handed_poscar("Direct\n0 0 0"), "not 2"),
        (
            "POSCAR",
            make_left_handed_poscar("Direct\n0 0 0", species=f"Na Cl\n1 {MAX_SITES}"),
            "too many sites",
        ),
        ("a.xyz", make_left_handed_xyz("Cl 1 1 1", atom_count=3), "not 3"),
        ("a.xyz", make_left_handed_xyz("X 1 1 1"), "unknown element"),
    ],
)
def test_unusable_sites_leave_the_cell_with_a_warning(read_sites, name, text, reason):
    sites, messages = read_sites(name, text)

    assert sites is None
    assert reason in messages[-1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5.431(2)", 0.002),
        ("120(3)", 3),
        ("5,43(12)", 0.12),
        ("1.2e1(3)", 3),
        ("5.4(0.2)", 0.2),
        ("5.4", None),
    ],
)
def test_uncertainty_in_brackets_counts_in_the_last_decimal_place(text, expected):
    uncertainty = parse_uncertainty(text)

    assert uncertainty == expected


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("x.cif", CIF_WITH_UNCERTAINTIES),
        ("x.res", make_shelx(UNCERTAINTIES)),
        ("x.p4p", P4P_WITH_UNCERTAINTIES),
    ],
)
def test_cell_keeps_its_uncertainties(tmp_path, name, text):
    (tmp_path / name).write_text(text)

    (cell,) = read_cells(tmp_path / name)

    assert cell.uncertainties == (0.002, 0.11, 0.03, 0, 0.04, 0)


@pytest.mark.parametrize("uncertainties", ["", "0 0 0 0 0 0", "0.1 0.1", "-0.1 0.1 0.1 0 0 0"])
def test_unusable_uncertainties_are_dropped_and_the_cell_is_kept(tmp_path, uncertainties):
    (tmp_path / "x.res").write_text(make_shelx(uncertainties))

    (cell,) = read_cells(tmp_path / "x.res")

    assert cell[0] == 5.431
    assert cell.uncertainties is None


def test_uncertainties_are_read_only_on_request():
    (record,) = read_cif_text(CIF_WITH_UNCERTAINTIES, "x")

    assert record.uncertainties is None
