import contextlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellindex import Cell, CellError

LYSOZYME = "79.1 79.1 37.9 90 90 90 P"
MONOCLINIC = "10.1 7.4 12.7 90 101.2 90 C"


def read_table_of_cases():
    lines = Path(__file__).with_name("pasted.tsv").read_text(encoding="utf-8").splitlines()
    for line in lines[1:]:
        text, parameters, centring = line.split("\t")
        yield text.replace("\\n", "\n"), [float(word) for word in parameters.split()], centring


#: Pasted text, and the cell that it describes.
CASES = [
    ("P 43 21 2 79.1 79.1 37.9", LYSOZYME),
    ("P4₃2₁2, a = b = 7.91 nm, c = 3790 pm, T = 100 K, λ = 0.98 Å", LYSOZYME),
    ("SPACE_GROUP_NUMBER= 96\nUNIT_CELL_CONSTANTS= 79.1 79.1 37.9 90.000 90.000 90.000", LYSOZYME),
    (
        "Unit cell: (79.1(2), 79.1(2), 37.9(1), 90.0, 90.0, 90.0)\nSpace group: P 43 21 2 (No. 96)",
        LYSOZYME,
    ),
    (
        "REMARK 290 SYMMETRY OPERATORS FOR SPACE GROUP: P 43 21 2\n"
        "CRYST1   79.100   79.100   37.900  90.00  90.00  90.00 P 43 21 2     8",
        LYSOZYME,
    ),
    (
        "lattice_type = monoclinic\ncentering = C\nunique_axis = b\n"
        "a = 10.1 A\nb = 7.4 A\nc = 12.7 A\n"
        "al = 90 deg\nbe = 101.2 deg\nga = 90 deg",
        MONOCLINIC,
    ),
    ("CELL 0.71073 10.1 7.4 12.7 90 101.2 90\nZERR 4 0.1 0.1 0.1 0 0.1 0\nLATT -7", MONOCLINIC),
    (
        "_cell_length_a 10.1\n_cell_length_b 7.4\n_cell_length_c 12.7\n_cell_angle_beta 101.2\n"
        "_space_group_name_H-M_alt 'C 1 2/c 1'",
        MONOCLINIC,
    ),
    (
        "Crystal system, space group\tMonoclinic, C2/c\nTemperature (K)\t293\n"
        "a, b, c (Å)\t10.1 (2), 7.4 (1), 12.7 (3)\nβ (°)\t101.2 (1)\nV (Å3)\t931.1 (3)\nZ\t4",
        MONOCLINIC,
    ),
    ("Space group C2/c\na/Å 10.1\nb/Å 7.4\nc/Å 12.7\nβ/° 101.2\nVolume/Å3 931.1", MONOCLINIC),
    ("C2/c a = 10,1 Å b = 7,4 Å c = 12,7 Å β = 101,2°", MONOCLINIC),
    ("5 6 7 100 P 1 1 21", "5 6 7 90 90 100 P"),
    ("R3̄c a = 4.76 c = 12.99", "4.76 4.76 12.99 90 90 120 R"),
    ("R-3c a = 5.13 Å, α = 55.3°", "5.13 5.13 5.13 55.3 55.3 55.3 P"),
    ("78.1 78.1 37.2", "78.1 78.1 37.2 P"),
    ("5 6 90 c2mm", "5 6 90 C"),
    ("a = 1010(2), b = 740(1), c = 1270(3) pm, β = 101.2(1)°, C2/c", MONOCLINIC),
    ("a = 7.91, c = 3.79 nm, P43212", LYSOZYME),
    ("a = 7.91, c = 3.79 (in nm), P43212", LYSOZYME),
    ("Lattice parameters (nm): a = 7.91, c = 3.79, P43212", LYSOZYME),
    ("Unit-cell parameters (nm, °) a = b = 7.91, c = 3.79, α = β = γ = 90", LYSOZYME),
    ("cell 7.91 7.91 3.79 90 90 90 in nm", LYSOZYME),
    ("a = 79.1, c = 37.9, P43212, crystals of 200 nm", LYSOZYME),
    ("a = 79·1, c = 37·9 Å, P41212 or P43212", LYSOZYME),
    ("a = 10 a.u. Fd¯3m", "5.29177210544 5.29177210544 5.29177210544 90 90 90 F"),
    ("a = 10.1, b = 7.4, c = 12.7 Å, ß = 101°12′, *C*2/*c*", MONOCLINIC),
    (
        "Space group C2/c\na = 10.1(2) Å a= 90°.\n"
        "b = 7.4(1) Å b= 101.2(1)°.\nc = 12.7(3) Å g = 90°.",
        MONOCLINIC,
    ),
    ("a=10.1 b=7.4 c=12.7 beta=101.2 Monoclinic C, from 5000 reflections", MONOCLINIC),
    ("Space group    C 2/c    C2/c\na=10.1 b=7.4 c=12.7 beta=101.2", MONOCLINIC),
    ("a = 3.6 Å, cubic F", "3.6 3.6 3.6 90 90 90 F"),
    ("a0 = 3.6 Å (fcc)", "3.6 3.6 3.6 90 90 90 F"),
    ("a = 3.6 Å, cubic (#229)", "3.6 3.6 3.6 90 90 90 I"),
    ("a = 5 Å, b = 6 Å, c = 7 Å, space group 63, Amam", "5 6 7 90 90 90 A"),
    ("a = 3.6 Å, cubic. A crystal was mounted", "3.6 3.6 3.6 90 90 90 P"),
]
#: The words of those texts, from which Hypothesis builds text that is nearly valid.
WORDS = sorted({word for text, *_ in [*CASES, *read_table_of_cases()] for word in text.split()})
EDGES = st.integers(2_000, 300_000).map(lambda thousandths: thousandths / 1000)


@pytest.mark.parametrize(("text", "parameters", "centring"), list(read_table_of_cases()))
def test_text_in_the_table_of_cases_gives_its_cell(text, parameters, centring):
    cell = Cell.parse(text)

    assert cell.parameters == pytest.approx(parameters, abs=5e-5)
    assert cell.centring == centring


@pytest.mark.parametrize(("text", "expected"), CASES)
def test_pasted_text_gives_its_cell(text, expected):
    cell = Cell.parse(text)

    assert str(cell) == expected


@settings(max_examples=30)
@given(
    edges=st.tuples(EDGES, EDGES, EDGES),
    beta=st.integers(901, 1300).map(lambda tenths: tenths / 10),
    statements=st.permutations(
        ["a = {a} Å", "b = {b} Å", "c = {c} Å", "β = {beta}°", "space group C2/c", "Z = 4"]
    ),
    separator=st.sampled_from([", ", "; ", "\n"]),
)
def test_statements_may_be_in_any_order(edges, beta, statements, separator):
    a, b, c = edges
    text = separator.join(statements).format(a=a, b=b, c=c, beta=beta)

    cell = Cell.parse(text)

    assert cell.parameters == (a, b, c, 90, beta, 90)
    assert cell.centring == "C"


@settings(max_examples=50)
@given(words=st.lists(st.sampled_from(WORDS), max_size=12))
def test_jumbled_text_raises_no_error_other_than_cell_error(words):
    with contextlib.suppress(CellError):
        Cell.parse(" ".join(words))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("10.1 7.4 12.7 P21/c", "lacks β"),
        ("a = 5, b = 6, V = 210, Z = 4, Pbca", "lacks c"),
        ("5.1 6.2 T = 100 K Pbca", "lacks c"),
        ("cubic a = 5, V = 150", "V = 150"),
        ("a = 5 b = 6 c = 7 tetragonal", "contradicts tetragonal"),
        ("cubic P21/c a = 5", "contradicts P21/c"),
        ("cubic a = 5; a = 6", "both 5 and 6"),
        ("5 5 5 90 90 90 P1\n6 6 6 90 90 90 P1", "one cell"),
        ("5.13 55.3 R-3c", "c or α"),
        ("cubic a = 5, space group Xyz", "unknown space group"),
        ("cubic a = 3.90–3.92 Å", "one number"),
        ("cubic a = 5.42 kX", "one number"),
        ("R-3c a = 5.13 Å, α = 55°17′30″", "one number"),
        ("All in units of nm. cubic a = 0.54", "mentions nm"),
        ("a = 0.5 nm, b = 6, c = 700 pm, Pbca", "different units"),
        ("a = 5 b = 6 c = 7 base-centred orthorhombic", "A, B or C"),
    ],
)
def test_error_names_what_is_missing_or_contradictory(text, message):
    with pytest.raises(CellError, match=message):
        Cell.parse(text)


def test_parameters_that_were_filled_in_are_reported():
    cell = Cell.parse("79.1 37.9 P43212")

    assert cell.understood == "b = a and all angles from P43212"


def test_assumed_centring_is_reported():
    cell = Cell.parse("cubic a = 5")

    assert "primitive" in cell.understood


def test_uncertainties_are_converted_and_copied_to_equal_edges():
    cell = Cell.parse("P4 a = 0.51(2) nm, c = 7 ± 0.1 Å")

    assert cell.uncertainties == pytest.approx((0.2, 0.2, 0.1, 0, 0, 0))
