import pytest

from cellindex.crystal.composition import parse_composition
from cellindex.errors import Cause
from cellindex.readers.formats.cif.reader import read_cif_text

from ....support import cif
from .support import HALITE, LARGE_CUBE, SPINEL, make_operator_loop, make_site_loop, read_block

SPINEL_CELL = (8.083, 8.083, 8.083, 90, 90, 90)
#: A CIF whose origin choice is not stated, and is not needed for the formula.
SPINEL_WITH_FORMULA = cif(
    LARGE_CUBE, "F d -3 m", more="_chemical_formula_sum 'Al2 Mg O4'\n" + make_site_loop(SPINEL)
)


@pytest.mark.parametrize(
    ("symbol", "items", "expected_warnings"),
    [
        ("F d -3 m", "_space_group_IT_coordinate_system_code 2\n", []),
        ("F d -3 m O2", "", []),
        (None, "_space_group_name_Hall '-F 4vw 2vw 3'\n", []),
        ("F d -3 m", "_space_group_name_Hall '-F 4vw 2vw 3'\n", []),
        ("F d -3 m", "", [Cause.SETTING_GUESSED]),
    ],
)
def test_sites_are_expanded_about_the_right_origin(symbol, items, expected_warnings):
    record, warnings = read_block(symbol, items + make_site_loop(SPINEL), SPINEL_CELL)

    assert record.formula == "Al2 Mg O4"
    assert warnings == expected_warnings


def test_guessed_origin_gets_a_warning_when_atoms_are_read():
    note, _ = read_cif_text(SPINEL_WITH_FORMULA, "x")

    assert note.fault.cause == Cause.SETTING_GUESSED


def test_unstated_origin_gets_no_warning_when_atoms_are_not_read():
    (record,) = read_cif_text(SPINEL_WITH_FORMULA, "x", atoms=False)

    assert record.sites is None


@pytest.mark.parametrize(
    ("cell", "symbol", "rows", "centring", "formula"),
    [
        (LARGE_CUBE, "F m -3 m", HALITE, "F", "NaCl"),
        (LARGE_CUBE, "F m -3 m", "Ca 0 0 0\nF .25 .25 .25", "F", "CaF2"),
        (LARGE_CUBE, "I m -3 m", "Fe1 0 0 0\nFe2 .5 .5 .5", "I", "Fe"),
        (LARGE_CUBE, "I m -3 m", "Cs 0 0 0\nCl .5 .5 .5", "P", "CsCl"),
        ((4, 4, 4, 60, 60, 60), "F m -3 m", HALITE, "P", "NaCl"),
    ],
)
def test_cell_and_sites_decide_the_centring_if_the_only_operator_is_the_identity(
    cell, symbol, rows, centring, formula
):
    items = make_operator_loop("x,y,z") + make_site_loop(rows)

    record, warnings = read_block(symbol, items, cell)

    assert record.centring == centring
    assert parse_composition(record.formula) == parse_composition(formula)
    assert warnings == [Cause.CENTRINGS_DISAGREE]


@pytest.mark.parametrize(("z", "centring"), [(4, "C"), (2, "P")])
def test_z_decides_the_centring_if_the_operators_lack_it(z, centring):
    items = (
        f"_chemical_formula_sum 'S Zn'\n_cell_formula_units_Z {z}\n"
        + make_operator_loop("x,y,z", "-x,y,-z")
        + make_site_loop("Zn .1 .2 .3\nS .3 .1 .2")
    )

    record, warnings = read_block("C 2", items, cell=(9, 8, 7, 90, 100, 90))

    assert record.centring == centring
    assert warnings == [Cause.CENTRINGS_DISAGREE]


def test_magnetic_centring_is_combined_with_every_operator():
    items = (
        "loop_\n_space_group_symop_magn_operation.xyz\nx,y,z,+1\n-x,-y,-z,-1\n"
        "loop_\n_space_group_symop_magn_centering.xyz\nx,y,z,+1\nx,y,z+1/2,-1\n"
    )

    record, _ = read_block(symbol=None, items=items + make_site_loop("Mn .1 .2 .3"))

    assert record.centring == "P"
    assert set(record.sites.operators) == {"x,y,z", "-x,-y,-z", "x,y,z+1/2", "-x,-y,-z+1/2"}
