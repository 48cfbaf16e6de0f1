import pytest

from cellindex import read_cells
from cellindex.readers.formats.cif.reader import read_text
from cellindex.text.quantities import parse_uncertainty

CIF = """data_x
_cell_length_a 5.431(2)
_cell_length_b 6.12(11)
_cell_length_c 7.5
_cell_length_c_esd 0.03
_cell_angle_alpha 90
_cell_angle_beta 101.25(4)
_cell_angle_gamma 90
_space_group_name_H-M_alt 'P 21/c'
"""
SHELX = "TITL x\nCELL 0.71 5.431 6.12 7.5 90 101.25 90\nZERR 4 {}\nLATT 1\nEND\n"
P4P = "FILEID x\nCELL 5.431 6.12 7.5 90 101.25 90 244.5\nCELLSD {} 0.5\n"
ERRORS = "0.002 0.11 0.03 0 0.04 0"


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
def test_brackets_count_in_the_last_place(text, expected):
    assert parse_uncertainty(text) == expected


@pytest.mark.parametrize(
    ("name", "text"),
    [("x.cif", CIF), ("x.res", SHELX.format(ERRORS)), ("x.p4p", P4P.format(ERRORS))],
)
def test_a_cell_keeps_its_uncertainties(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert read_cells(tmp_path / name)[0].uncertainties == (0.002, 0.11, 0.03, 0, 0.04, 0)


@pytest.mark.parametrize("errors", ["", "0 0 0 0 0 0", "0.1 0.1", "-0.1 0.1 0.1 0 0 0"])
def test_unusable_ones_leave_the_cell(tmp_path, errors):
    (tmp_path / "x.res").write_text(SHELX.format(errors))
    (cell,) = read_cells(tmp_path / "x.res")
    assert (cell[0], cell.uncertainties) == (5.431, None)


def test_they_are_read_only_on_request():
    assert [record.uncertainties for record in read_text(CIF, "x")] == [None]
