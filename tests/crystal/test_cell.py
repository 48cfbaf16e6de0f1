import gemmi
import pytest

import cellindex
from cellindex import Cell, CellError, reduce

#: The numbers of a cell, a symbol, and the centring that the symbol gives that cell.
LATTICE_SYMBOLS = [
    ("5 6 7 80 85 95", "aP", "P"),
    ("5 6 7 90 100 90", "mC", "C"),
    ("5 6 7 90 100 90", "mS16", "C"),
    ("5 6 7 90 100 90", "mI", "I"),
    ("5 6 7 90 90 90", "oS", "C"),
    ("5 5 9 90 90 90", "tI", "I"),
    ("5 5 5 90 90 90", "cF8", "F"),
    ("5 5 17 90 90 120", "hR", "R"),
    ("5 5 5 57 57 57", "hR2", "P"),
    ("5 8 90", "oc", "C"),
    # These groups resemble a Bravais symbol or a unit.
    ("5 8 90", "pm", "P"),
    ("5 8 90", "cm", "C"),
    ("5 6 7 90 100 90", "Cm", "C"),
    ("5 6 7 90 100 90", "Pm", "P"),
    ("5 5 5 90 90 90", "Pm-3m", "P"),
    ("5 6 7 90 90 90", "Pmmm", "P"),
]
SPACE_GROUP_SYMBOLS = [
    ("5 6 7 90 100 90", "P2(1)/c", "P"),
    ("5 6 7 80 100 95", "C -1", "C"),
    ("5 6 7 90 100 90", "I 1 2/a 1", "I"),
    ("5 6 7 90 100 90", "No. 15", "C"),
    ("5 6 7 90 90 90", "A", "A"),
    ("5 5 5 90 90 90", "Fd-3mS", "F"),
    ("5 5 7 90 90 90", "C 4 21 2", "C"),
    ("5 5 17 90 90 120", "R -3 m :H", "R"),
    ("5 5 17 90 90 120", "H 3", "R"),
    ("5 5 5 70 70 70", "R32", "P"),
    ("5 5 5 70 70 70", "H", "P"),
    ("5 6 90", "c2mm", "C"),
]


@pytest.mark.parametrize(("numbers", "symbol", "centring"), LATTICE_SYMBOLS + SPACE_GROUP_SYMBOLS)
def test_symbol_after_the_numbers_gives_the_centring(numbers, symbol, centring):
    cell = Cell.parse(f"{numbers} {symbol}")

    assert cell.centring == centring


@pytest.mark.parametrize(("numbers", "symbol", "centring"), LATTICE_SYMBOLS)
def test_space_group_argument_gives_the_centring(numbers, symbol, centring):
    cell = Cell.parse(numbers, space_group=symbol)

    assert cell.centring == centring


def test_text_of_a_cell_with_a_space_group_can_be_parsed_again():
    for numbers, symbol, _ in SPACE_GROUP_SYMBOLS:
        cell = Cell.parse(f"{numbers} {symbol}")

        parsed = Cell.parse(str(cell))

        assert parsed.parameters == cell.parameters, symbol


def test_every_tabulated_symbol_gives_the_same_centring_as_gemmi():
    for group in gemmi.spacegroup_table():
        parameters = (5, 5, 5, 70, 70, 70) if group.ext == "R" else (5, 5, 9, 90, 90, 120)

        cell = Cell(*parameters, space_group=group.xhm())

        assert cell.centring == group.centring_type(), group.xhm()


@pytest.mark.parametrize("text", ["78 95 37 tP", "5 6 7 90 90 90 oc", "5 5 5 90 90 90 tR"])
def test_bravais_symbol_that_does_not_exist_in_the_cells_dimension_is_rejected(text):
    with pytest.raises(CellError):
        Cell.parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("5 -6 7 90 90 90", "not positive: b = -6"),
        ("5 6 0 90 90 90", "not positive: c = 0"),
        ("nan 6 7 90 90 90", "not a finite number: a"),
        ("5 6 7 90 180 90", "not between 0° and 180°: β"),
        ("5 6 7 120 120 120", "cannot form a unit cell"),
        ("5 6 7 20 30 80", "cannot form a unit cell"),
        ("1 2 3000 90 90 90", "more than 1,000 to 1"),
        ("5 6 7 90 90", "5 numbers"),
        ("5 6 7 90 90 90 Q", "unknown centring"),
        ("5 6 7 90 90 90 P 77", "unknown space group"),
        ("5 9 20 90 90 90 R", "R lattice needs"),
        ("5 6 90 F", "a 2D cell is primitive"),
    ],
)
def test_invalid_cell_is_rejected_with_the_cause(text, message):
    with pytest.raises(CellError, match=message):
        reduce(text)


def test_centring_that_contradicts_the_space_group_is_rejected():
    with pytest.raises(CellError, match="contradicts"):
        Cell(5.1, 6.2, 7.3, 90, 101.5, 90, centring="P", space_group="C2")


def test_every_public_name_exists():
    missing = [name for name in cellindex.__all__ if getattr(cellindex, name, None) is None]

    assert missing == []


def test_private_class_is_not_exported():
    assert not hasattr(cellindex, "Store")
