import pytest

from ...support import CUBE, cif
from ..samples import ANGLES, BODY, CELL, LENGTHS, SYMBOL

INVALID = {
    "open quote": f"data_a\n_chemical_name_common 'salt\n{BODY}",
    "open text field": f"data_a\n_publ_section_title\n;\nA title\n{BODY}",
    "text before the block": f"Dear editor,\nhere is the file.\n\ndata_a\n{BODY}",
    "no block": BODY,
    "repeated block": f"data_a\n_audit_creation_method x\ndata_a\n{BODY}",
    "repeated tag": f"data_a\n{BODY}{LENGTHS}",
    "miscounted loop": f"data_a\nloop_\n_atom_type_symbol\n_atom_type_description\nC C\nH\n{BODY}",
    "tag with no value": f"data_a\n_journal_year\n{BODY}",
    "unquoted symbol": f"data_a\n{LENGTHS}{ANGLES}_symmetry_space_group_name_H-M C 1 2/c 1\n",
}
VALID = {
    "upper case": f"DATA_a\n{BODY.upper()}",
    "cell in global": f"data_global\n{LENGTHS}{ANGLES}data_a\n{SYMBOL}",
    "data_ in a text field": f"data_a\n_publ_section_comment\n;\ndata_b\n_cell_length_a 1\n;\n{BODY}",
    "hall symbol": f"data_a\n{LENGTHS}{ANGLES}_space_group_name_Hall '-C 2yc'\n",
    "number": f"data_a\n{LENGTHS}{ANGLES}_space_group_IT_number 15\n",
    "decimal operators": f"data_a\n{LENGTHS}{ANGLES}loop_\n_symmetry_equiv_pos_as_xyz\nx,y,z\n'0.5+X, .5+Y, +Z'\n",
    "old line endings": f"data_a\n{BODY}".replace("\n", "\r"),
}


@pytest.mark.parametrize("fault", [*INVALID, *VALID])
def test_an_imperfect_cif_gives_its_cell(load, fault):
    (entry,), report = load("a.cif", (INVALID | VALID)[fault])
    assert (entry.cell, entry.centring, report.skipped) == (CELL, "C", ())
    assert list(report.warnings_by_reason) == ["invalid CIF, read as far as possible"] * (
        fault in INVALID
    )


def test_several_cells_even_under_one_name(load):
    entries, _ = load(
        "a.cif", cif() + cif((6, 6, 6, 90, 90, 90)) + cif((7, 7, 7, 90, 90, 90), name="other")
    )
    assert [(entry.name, entry.cell[0]) for entry in entries] == [
        ("sample", 5),
        ("sample", 6),
        ("other", 7),
    ]


def test_a_legacy_encoding(load):
    text = cif(more="_chemical_name_mineral 'Åkermanite'")
    assert load("a.cif", text.encode("cp1252"))[0][0].metadata == {"compound": "Åkermanite"}
    text = cif(more="_chemical_name_mineral 'Кварц'")
    assert load("b.cif", text.encode("cp1251"), encoding="cp1251")[0][0].metadata == {
        "compound": "Кварц"
    }


@pytest.mark.parametrize(
    ("text", "centring", "warning"),
    [
        (
            cif(more="loop_\n_symmetry_equiv_pos_as_xyz\nx,y,z\nx+1/2,y+1/2,z+1/2"),
            "I",
            "operators and symbol disagree",
        ),
        (cif(symbol=None), "P", "no symmetry"),
        (cif(CUBE[:3], "Fm-3m"), "F", "angles are absent"),
        (cif(more="_cell_volume 127"), "P", "the declared volume is more than 1% off"),
        (
            cif((5, 5, 5.1, 90, 90, 90), "Pm-3m"),
            "P",
            "the cell lacks the symmetry of its space group",
        ),
    ],
)
def test_warnings(load, text, centring, warning):
    (entry,), report = load("a.cif", text)
    assert (entry.centring, entry.cell[3:], report.warnings_by_reason) == (
        centring,
        (90, 90, 90),
        {warning: 1},
    )


def test_translations_that_no_letter_names(load):
    (entry,), _ = load(
        "a.cif",
        cif(symbol=None, more="loop_\n_symmetry_equiv_pos_as_xyz\nx,y,z\nx,y,z+1/3\nx,y,z+2/3"),
    )
    assert (entry.centring, entry.volume) == ("X(0,0,1/3)", pytest.approx(125 / 3))


def test_an_unknown_cell_is_not_stored(load):
    entries, report = load("a.cif", cif((5, "?", 5, 90, 90, 90)))
    assert (entries, report.skipped[0].reason) == ([], "incomplete cell: _cell_length_b is unknown")
    assert report.skipped[0].line == 2


def test_metadata(load):
    items = (
        "_chemical_name_common quartz\n_cell_formula_units_Z 3\n_diffrn_ambient_temperature 100(2)\n"
        "_diffrn_ambient_pressure 101.3\n_cod_database_code 1234567\n_journal_paper_doi 10.0/x\n"
    )
    (entry,), _ = load("a.cif", cif(more=items))
    assert entry.metadata == {
        "compound": "quartz",
        "z": 3,
        "temperature": 100,
        "pressure": 101.3,
        "database": "COD",
        "database_code": "1234567",
        "doi": "10.0/x",
    }
    assert entry.url == "https://www.crystallography.net/cod/1234567.html"


def test_the_composition_comes_from_the_sites(load):
    header = "loop_\n_atom_site_label\n_atom_site_fract_x\n_atom_site_fract_y\n_atom_site_fract_z\n"
    (entry,), _ = load(
        "a.cif", cif(symbol="F m -3 m", more=header + "Ca1 0 0 0\nF1 0.25 0.25 0.25\n")
    )
    assert entry.formula == "Ca F2"
