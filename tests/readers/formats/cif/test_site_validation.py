import pytest

from cellindex.crystal.operators import parse_operator
from cellindex.errors import Cause
from cellindex.readers.formats.cif import site_validation

from .support import HALITE, LARGE_CUBE, make_operator_loop, make_site_loop, read_block

HALITE_FORMULA = "_chemical_formula_sum 'Cl Na'\n_cell_formula_units_Z 4\n"
#: The symbol and the items of blocks whose sites cannot be stored.
UNUSABLE_SITES = {
    "unknown coordinates": ("P 1", make_site_loop("Na 0 0 0\nCl ? ? ?")),
    "unknown element": ("P 1", make_site_loop("Na 0 0 0\nXx .5 .5 .5", first_column="type_symbol")),
    "unknown space group": ("P 99", make_site_loop(HALITE)),
    "invalid operator": (None, make_operator_loop("x,y,z", "x,y") + make_site_loop(HALITE)),
    "composite crystal": ("P 1", "loop_\n_cell_subsystem_code\n1\n2\n" + make_site_loop(HALITE)),
}


def test_stored_operators_are_equivalent_to_the_listed_operators():
    listed = ("x,y,z", "1/3-y,x-y+0.6667,z+1/5", "2x-y,x/2,-z")

    record, _ = read_block(symbol=None, items=make_operator_loop(*listed) + make_site_loop(HALITE))

    assert list(map(parse_operator, record.sites.operators)) == list(map(parse_operator, listed))


@pytest.mark.parametrize(("symbol", "items"), UNUSABLE_SITES.values(), ids=UNUSABLE_SITES)
def test_unusable_sites_leave_the_cell_with_a_warning(symbol, items):
    record, warnings = read_block(symbol, HALITE_FORMULA + items)

    assert record.cell == LARGE_CUBE
    assert record.sites is None
    assert Cause.SITES_IGNORED in warnings


def test_too_many_sites_leave_the_cell_with_a_warning(monkeypatch):
    monkeypatch.setattr(site_validation, "MAX_SITES", 1)

    record, warnings = read_block("P 1", make_site_loop(HALITE))

    assert record.sites is None
    assert warnings == [Cause.TOO_MANY_SITES]


@pytest.mark.parametrize(("occupancy", "is_divided"), [(1, False), (0.02083, True)])
def test_formula_reveals_occupancies_divided_by_the_site_symmetry(occupancy, is_divided):
    rows = f"Na 0 0 0 {occupancy}\nCl .5 .5 .5 {occupancy}"
    site_loop = make_site_loop(rows, first_column="type_symbol", has_occupancy=True)

    record, warnings = read_block("F m -3 m", HALITE_FORMULA + site_loop)

    assert record.sites.is_divided == is_divided
    assert (Cause.SETTING_GUESSED in warnings) == is_divided


def test_sites_that_contradict_the_formula_are_kept_with_a_warning():
    site_loop = make_site_loop("K 0 0 0\nCl .5 .5 .5")

    record, warnings = read_block("F m -3 m", HALITE_FORMULA + site_loop)

    assert record.sites.elements == ("K", "Cl")
    assert warnings == [Cause.SITES_DISAGREE]
