from types import SimpleNamespace

import gemmi
import numpy as np
import pytest

import cellindex
from cellindex import Cell, CellError, InputError, reduce, strain
from cellindex.crystal.composition import composition, same_composition
from cellindex.crystal.operators import centring_of
from cellindex.crystal.parsing.tolerance import as_fraction

MONOCLINIC = (5.1, 6.2, 7.3, 90, 101.5, 90)


@pytest.mark.parametrize(
    "text",
    [
        "5.1 6.2 7.3 90 101.5 90",
        "5.1, 6.2, 7.3, 90, 101.5, 90",
        "5.1,6.2,7.3,90,101.5,90",
        "5,1 6,2 7,3 90 101,5 90",
        "5,1; 6,2; 7,3; 90; 101,5; 90",
        "5.1(2) 6.2(3) 7.3(12) 90 101.5(1) 90",
        "5.1 Å 6.2 Å 7.3 Å 90° 101.5° 90°",
        "5.1\u212b\t6.2\u212b\u00a07.3\u212b 90º 101.5º 90º",
        "0.51 0.62 0.73 nm 90 101.5 90",
        "a = 5.1, b = 6.2, c = 7.3 A, α = γ = 90°, β = 101.5°",
        "(5.1, 6.2, 7.3, 90, 101.5, 90)",
        "5.1 ± 0.1, 6.2 ± 0.1, 7.3 ± 0.1, 90, 101.5, 90",
        "CRYST1    5.100    6.200    7.300  90.00 101.50  90.00 P 1 21 1      2",
    ],
)
def test_typed_cells(text):
    cell = Cell.parse(text)
    assert (cell.parameters, cell.centring) == (MONOCLINIC, "P")


@pytest.mark.parametrize(
    ("numbers", "symbol", "centring"),
    [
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
    ],
)
def test_symbols_as_they_are_typed(numbers, symbol, centring):
    cell = Cell.parse(f"{numbers} {symbol}")
    assert cell.centring == centring
    assert Cell.parse(str(cell)).parameters == cell.parameters


def test_every_tabulated_symbol_gives_gemmis_centring():
    for group in gemmi.spacegroup_table():
        cell = (5, 5, 5, 70, 70, 70) if group.ext == "R" else (5, 5, 9, 90, 90, 120)
        assert Cell(*cell, space_group=group.xhm()).centring == group.centring_type(), group.xhm()
        assert centring_of(op.triplet() for op in group.operations()) == group.centring_type()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("5 -6 7 90 90 90", "not positive: b = -6"),
        ("5 6 0 90 90 90", "not positive: c = 0"),
        ("nan 6 7 90 90 90", "not a finite number: a"),
        ("5 6 7 90 180 90", "not between 0° and 180°: β"),
        ("5 6 7 120 120 120", "close no parallelepiped"),
        ("5 6 7 20 30 80", "close no parallelepiped"),
        ("1 2 3000 90 90 90", "more than 1,000 to 1"),
        ("5 6 7 90 90", "5 numbers"),
        ("5 6 7 90 90 90 Q", "unknown centring"),
        ("5 6 7 90 90 90 P 77", "unknown space group"),
        ("5 9 20 90 90 90 R", "R lattice needs"),
        ("5 6 90 F", "a 2D cell is primitive"),
    ],
)
def test_a_bad_cell_is_refused_with_its_cause(text, message):
    with pytest.raises(CellError, match=message):
        reduce(text)


def test_centring_and_space_group_must_agree():
    with pytest.raises(CellError, match="contradicts"):
        Cell(*MONOCLINIC, centring="P", space_group="C2")


@pytest.mark.parametrize(
    "given",
    [
        np.array(MONOCLINIC),
        gemmi.UnitCell(*MONOCLINIC),
        SimpleNamespace(cell=SimpleNamespace(cellpar=lambda: np.array(MONOCLINIC))),
        SimpleNamespace(lattice=SimpleNamespace(parameters=MONOCLINIC)),
    ],
    ids=["array", "gemmi", "as in ASE", "as in pymatgen"],
)
def test_other_packages_cells(given):
    assert strain(given, MONOCLINIC) < 1e-12


def test_tolerances():
    assert (
        as_fraction("2%")
        == as_fraction("0.02")
        == as_fraction(0.02)
        == as_fraction("2,0 %")
        == 0.02
    )
    for text, message in (
        ("2", r"did you mean 2%\?"),
        ("21%", "at most 20%"),
        ("-1%", "positive"),
        ("nan", "positive"),
    ):
        with pytest.raises(InputError, match=message):
            as_fraction(text)


@pytest.mark.parametrize(
    "spellings",
    [
        ("Ti O2", "O4 Ti2", "TiO2", "TiO₂", "Ti1.00 O1.99", "Ti4+ O2", "TI O2"),
        (
            "CuSO4·5H2O",
            "CuSO4.5H2O",
            "Cu H10 O9 S",
            "[Cu(H2O)4]SO4 * H2O",
            "Cu 2+, O4 S 2-, 5(H2 O)",
        ),
        ("Ca5(PO4)3OH", "Ca10 H2 O26 P6"),
    ],
)
def test_one_composition_in_any_spelling(spellings):
    assert [
        text
        for text in spellings
        if not same_composition(composition(spellings[0]), composition(text))
    ] == []


@pytest.mark.parametrize(
    ("first", "second"), [("TiO2", "Ti2O3"), ("CO", "Co"), ("FeO", "Fe0.95O"), ("TiO2", "SnO2")]
)
def test_different_compositions(first, second):
    assert not same_composition(composition(first), composition(second))


def test_every_public_name_exists():
    assert all(getattr(cellindex, name) is not None for name in cellindex.__all__)
    assert not hasattr(cellindex, "Store")
