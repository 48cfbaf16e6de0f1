import pytest

from cellindex.crystal.composition import composition
from cellindex.readers.formats.cif import prefilter
from cellindex.readers.formats.cif.reader import read_text

from ...support import cif

DISAGREE = "operators and symbol disagree"
SPINEL = "Mg1 .125 .125 .125\nAl1 .5 .5 .5\nO1 .2624 .2624 .2624"
HALITE = "Na 0 0 0\nCl .5 .5 .5"
BOX = (10, 10, 10, 90, 90, 90)


def sites(rows, first="label"):
    return f"loop_\n_atom_site_{first}\n_atom_site_fract_x\n_atom_site_fract_y\n_atom_site_fract_z\n{rows}\n"


def operators(*triplets):
    return "\n".join(["loop_", "_symmetry_equiv_pos_as_xyz", *triplets, ""])


def read(cell, symbol, more):
    *notes, record = read_text(cif(cell, symbol, more=more), "unnamed")
    return record, [note.fault.cause for note in notes]


@pytest.mark.parametrize(
    ("symbol", "more", "warnings"),
    [
        ("F d -3 m", "_space_group_IT_coordinate_system_code 2\n", []),
        ("F d -3 m O2", "", []),
        (None, "_space_group_name_Hall '-F 4vw 2vw 3'\n", []),
        ("F d -3 m", "_space_group_name_Hall '-F 4vw 2vw 3'\n", []),
        ("F d -3 m", "", ["the setting is a guess"]),
    ],
)
def test_sites_are_expanded_about_the_right_origin(symbol, more, warnings):
    record, notes = read((8.083, 8.083, 8.083, 90, 90, 90), symbol, more + sites(SPINEL))
    assert (record.formula, notes) == ("Al2 Mg O4", warnings)


@pytest.mark.parametrize(
    ("rows", "formula"),
    [
        ("C1 .1 .1 .1\nO1 .24 .1 .1\nHO1 .27 .18 .1", "C H O"),
        ("HO1 .1 .1 .1\nO1 .33 .1 .1", "Ho O"),
        ("N .1 .1 .1\nCA .245 .1 .1\nC .3 .24 .1\nO .42 .25 .1", "C2 N O"),
        ("CA1 .6 .1 .1\nC1 .24 .1 .1\nO1 .37 .1 .1", "C Ca O"),
        ("CG .1 .1 .1\nCD1 .24 .1 .1\nNE2 .3 .22 .1\nHG1 .1 .2 .1", "C2 H N"),
        ("C1 .1 .1 .1\nHG1 .31 .1 .1\nCL1 .54 .1 .1", "C Cl Hg"),
    ],
)
def test_a_label_is_judged_by_its_bonds(rows, formula):
    assert read(BOX, "P 1", sites(rows))[0].formula == formula


def test_a_mixed_site():
    record, _ = read(BOX, "Im-3m", sites("'0.7Ta + 0.3Hf' 0 0 0", "type_symbol"))
    assert record.formula == "Hf0.6 Ta1.4"


@pytest.mark.parametrize(
    ("cell", "symbol", "rows", "centring", "formula"),
    [
        (BOX, "F m -3 m", HALITE, "F", "NaCl"),
        (BOX, "F m -3 m", "Ca 0 0 0\nF .25 .25 .25", "F", "CaF2"),
        (BOX, "I m -3 m", "Fe1 0 0 0\nFe2 .5 .5 .5", "I", "Fe"),
        (BOX, "I m -3 m", "Cs 0 0 0\nCl .5 .5 .5", "P", "CsCl"),
        ((4, 4, 4, 60, 60, 60), "F m -3 m", HALITE, "P", "NaCl"),
    ],
)
def test_a_lone_identity_beside_a_centred_symbol(cell, symbol, rows, centring, formula):
    record, notes = read(cell, symbol, operators("x,y,z") + sites(rows))
    assert (record.centring, composition(record.formula), notes) == (
        centring,
        composition(formula),
        [DISAGREE],
    )


@pytest.mark.parametrize(("z", "centring"), [(4, "C"), (2, "P")])
def test_z_decides_where_the_operators_lack_the_centring(z, centring):
    more = f"_chemical_formula_sum 'S Zn'\n_cell_formula_units_Z {z}\n" + operators(
        "x,y,z", "-x,y,-z"
    )
    record, notes = read((9, 8, 7, 90, 100, 90), "C 2", more + sites("Zn .1 .2 .3\nS .3 .1 .2"))
    assert (record.centring, notes) == (centring, [DISAGREE])


def test_placeholders_and_the_dois_of_other_work_are_not_kept():
    record, _ = read(
        BOX,
        "P 1",
        "_chemical_name_common unknown\n_chemical_formula_sum 'N/A'\n_cell_formula_units_Z 0\n"
        "_cell_measurement.temp 100\nloop_\n_citation.id\n_citation.pdbx_database_id_DOI\n1 10.0/old\nprimary ?\n",
    )
    assert (record.formula, record.metadata) == (None, '{"temperature":100}')


def test_reflections_are_passed_over_and_lines_keep_their_numbers(load, monkeypatch):
    monkeypatch.setattr(prefilter, "MAX_KEPT", 100_000)
    rows = "1 2 3 45.6\n" * 250_000
    head = f"data_r\nloop_\n_refln_index_h _refln_index_k\n_refln_index_l\n_refln_F_meas\n{rows}"
    head += f"1 2 3\n;\n_cell_length_a 1\n;\n1 2 3 4 _shelx_hkl_file\n;\n{rows};\n"
    text = head + cif((5, "?", 5, 90, 90, 90)) + cif(BOX, "Fm-3m", "salt", sites(HALITE))
    (entry,), report = load("a.cif", text)
    assert (entry.name, entry.formula, report.warnings_by_reason) == ("salt", "Cl Na", {})
    assert report.skipped[0].line == head.count("\n") + 2
