import re

import gemmi
import pytest
import spglib

from cellindex.crystal import spacegroups
from cellindex.crystal.spacegroups import (
    get_hall_operators,
    get_standard_operators,
    identify_space_group,
    parse_hall_symbol,
    parse_space_group,
)

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

CUBE = (5, 5, 5, 90, 90, 90)
#: The number of settings in spglib's table, which are also the first entries of gemmi's table.
SETTING_COUNT = 530
R_GROUP_SYMBOLS = ["R -3 m HR", "R-3mRS", "R -3 m :H", "R -3 m R", "H -3 m", "R -3 2/m H"]


def iterate_spellings(symbol, number):
    """Yield the ways to type a symbol that is given with spaces, and with screw axes as 2_1."""
    for screw_axis in (r"\1\2", r"\1_\2", r"\1(\2)"):
        spaced = re.sub(r"([2346])_([1-5])", screw_axis, symbol)
        for text in (spaced, spaced.replace(" ", "")):
            yield from (text, text.upper(), text.lower())
            if number >= 200:  # Older symbols of cubic groups have no bar on the 3.
                yield text.replace("-3", "3")


def iterate_spglib_settings():
    for hall_number in range(1, SETTING_COUNT + 1):
        yield spglib.get_spacegroup_type(hall_number)


def iterate_tabulated_symbols():
    """Yield the symbol and group number of every setting, as spglib and gemmi write them."""
    for setting in iterate_spglib_settings():
        yield setting.international_full, setting.number
        yield setting.international.split(" = ")[-1], setting.number
    for group in list(gemmi.spacegroup_table())[:SETTING_COUNT]:
        yield re.sub(r"(?<=[2346])(?=[1-5])", "_", group.hm), group.number


def test_every_spelling_of_every_setting_is_recognised():
    for symbol, number in iterate_tabulated_symbols():
        if 3 <= number <= 15 and len(symbol.split()) == 2:
            continue  # A short monoclinic symbol does not name its unique axis.
        for text in iterate_spellings(symbol, number):
            group = identify_space_group(text)
            symmetry = parse_space_group(text)

            assert group == str(number), text
            assert symmetry is not None, text
            assert symmetry.centring == symbol[0], text
            assert symmetry.types, text


def test_every_spelling_of_every_short_symbol_gives_its_group_number():
    for setting in iterate_spglib_settings():
        for text in iterate_spellings(setting.international_short, setting.number):
            group = identify_space_group(text)

            assert group == str(setting.number), text


@pytest.mark.parametrize(
    "suffix",
    [
        ":{n}",
        " :{n}",
        " {letter}",
        "{letter}",
        " O{n}",
        " (origin choice {n})",
        ", origin {n}",
        " ({n})",
    ],
)
def test_suffix_selects_the_origin_choice(suffix):
    letter_of_origin = {"1": "S", "2": "Z"}
    for group in gemmi.spacegroup_table():
        if group.ext not in letter_of_origin:
            continue
        text = group.hm + suffix.format(n=group.ext, letter=letter_of_origin[group.ext])

        symmetry = parse_space_group(text)
        operators = get_standard_operators(text, CUBE)

        assert symmetry.centring == group.hm[0], text
        assert set(operators) == {operator.triplet() for operator in group.operations()}, text


@pytest.mark.parametrize("symbol", R_GROUP_SYMBOLS)
def test_r_group_is_recognised_on_either_axes(symbol):
    symmetry = parse_space_group(symbol)
    group = identify_space_group(symbol)

    assert symmetry.centring == "R"
    assert group == "166"


@pytest.mark.parametrize("symbol", R_GROUP_SYMBOLS)
def test_cell_chooses_the_axes_of_an_r_group(symbol):
    on_hexagonal_axes = get_standard_operators(symbol, (5, 5, 12, 90, 90, 120))
    on_rhombohedral_axes = get_standard_operators(symbol, (5, 5, 5, 57, 57, 57))

    assert len(on_hexagonal_axes) == 36
    assert len(on_rhombohedral_axes) == 12


@pytest.mark.parametrize("symbol", ["-C 2yc", "-C_2yc"])
def test_hall_symbol_may_have_underscores_for_spaces(symbol):
    expected = {operator.triplet() for operator in gemmi.SpaceGroup("C 1 2/c 1").operations()}

    operators = get_hall_operators(symbol)
    symmetry = parse_hall_symbol(symbol)

    assert set(operators) == expected
    assert symmetry.centring == "C"


def test_invalid_hall_symbol_has_no_operators():
    operators = get_hall_operators("not_a_symbol")

    assert operators == ()


@pytest.mark.parametrize(
    ("symbol", "number"),
    [
        ("P1\u0304", "2"),
        ("P 1bar", "2"),
        (r"$R\bar{3}$", "148"),
        (r"P\overline{4}2_1m", "113"),
        ("P4bar3m", "215"),
        ("Fmbar3m", "225"),
    ],
)
def test_an_overbar_is_part_of_the_symbol(symbol, number):
    assert spacegroups.identify_space_group(symbol) == number


def test_there_are_24_patterson_groups_and_73_symmorphic_groups():
    symbols = [str(number) for number in range(1, 231)]

    assert len(set(map(spacegroups.identify_patterson_group, symbols))) == 24
    assert sum(map(spacegroups.is_symmorphic, symbols)) == 73


@pytest.mark.parametrize(
    ("first", "second", "compatible"),
    [
        ("P321", "P3121", True),
        ("P321", "P312", False),
        ("P422", "P43212", True),
        ("P4", "P43212", False),
        ("I2", "C2/c", True),
        ("C222", "Amm2", True),
        ("H32", "R-3c", True),
        ("I23", "P213", False),
    ],
)
def test_compatible_groups_share_a_patterson_group(first, second, compatible):
    keys = set(map(spacegroups.identify_patterson_group, (first, second)))

    assert (len(keys) == 1) == compatible
