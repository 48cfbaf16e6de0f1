import re

import gemmi
import pytest
import spglib

from cellindex.crystal.spacegroups import read_symbol, space_group_type, standard_operators

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
CUBE = (5, 5, 5, 90, 90, 90)


def spellings(symbol, number):
    """Of a symbol with spaces, and with screw axes as 2_1."""
    for screw in (r"\1\2", r"\1_\2", r"\1(\2)"):
        spaced = re.sub(r"([2346])_([1-5])", screw, symbol)
        for text in (spaced, spaced.replace(" ", "")):
            yield from (text, text.upper(), text.lower())
            if number >= 200:
                yield text.replace("-3", "3")


def tabulated():
    for serial in range(1, 531):
        kind = spglib.get_spacegroup_type(serial)
        for symbol in (kind.international_full, *kind.international.split(" = ")[-1:]):
            yield symbol, kind.number
    for group in list(gemmi.spacegroup_table())[:530]:
        yield re.sub(r"(?<=[2346])(?=[1-5])", "_", group.hm), group.number


def test_every_spelling_of_every_setting_is_known_as_its_group():
    wrong = set()
    for symbol, number in tabulated():
        if 3 <= number <= 15 and len(symbol.split()) == 2:
            continue  # A short monoclinic symbol does not name its unique axis.
        for text in spellings(symbol, number):
            said = read_symbol(text)
            if (
                space_group_type(text) != str(number)
                or not said
                or said.centring != symbol[0]
                or not said.types
            ):
                wrong.add((text, number, space_group_type(text)))
    assert not wrong


def test_the_short_symbol_of_every_group():
    for serial in range(1, 531):
        kind = spglib.get_spacegroup_type(serial)
        for text in spellings(kind.international_short, kind.number):
            assert space_group_type(text) == str(kind.number), text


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
def test_every_origin_choice(suffix):
    for group in gemmi.spacegroup_table():
        if group.ext in ("1", "2"):
            text = group.hm + suffix.format(n=group.ext, letter={"1": "S", "2": "Z"}[group.ext])
            assert read_symbol(text).centring == group.hm[0]
            assert set(standard_operators(text, CUBE)) == {
                op.triplet() for op in group.operations()
            }, text


@pytest.mark.parametrize(
    "symbol", ["R -3 m HR", "R-3mRS", "R -3 m :H", "R -3 m R", "H -3 m", "R -3 2/m H"]
)
def test_the_cell_chooses_the_axes_of_an_r_group(symbol):
    assert (read_symbol(symbol).centring, space_group_type(symbol)) == ("R", "166")
    assert len(standard_operators(symbol, (5, 5, 12, 90, 90, 120))) == 36
    assert len(standard_operators(symbol, (5, 5, 5, 57, 57, 57))) == 12
