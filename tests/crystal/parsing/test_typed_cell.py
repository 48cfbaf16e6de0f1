import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellindex import Cell, CellError
from cellindex.crystal.parsing.typed_cell import split_typed_cell

LABELS = ("a", "b", "c", "alpha", "beta", "gamma")
EDGES = st.integers(2_000, 300_000).map(lambda thousandths: thousandths / 1000)
#: Any three angles in this range form a cell.
ANGLES = st.integers(6_200, 11_800).map(lambda hundredths: hundredths / 100)
PARAMETERS = st.tuples(EDGES, EDGES, EDGES, ANGLES, ANGLES, ANGLES)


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
        "5.1 6.2 7.3 ångströms 90 101.5 90",
        "0.51 0.62 0.73 nm 90 101.5 90",
        "a = 5.1, b = 6.2, c = 7.3 A, α = γ = 90°, β = 101.5°",
        "(5.1, 6.2, 7.3, 90, 101.5, 90)",
        "5.1 ± 0.1, 6.2 ± 0.1, 7.3 ± 0.1, 90, 101.5, 90",
        "CRYST1    5.100    6.200    7.300  90.00 101.50  90.00 P 1 21 1      2",
    ],
)
def test_every_notation_gives_the_same_cell(text):
    cell = Cell.parse(text)

    assert cell.parameters == (5.1, 6.2, 7.3, 90, 101.5, 90)
    assert cell.centring == "P"


@settings(max_examples=25)
@given(parameters=PARAMETERS, centring=st.sampled_from("PABCIF"))
def test_parsing_the_text_of_a_cell_gives_the_cell(parameters, centring):
    cell = Cell(*parameters, centring=centring)

    parsed = Cell.parse(str(cell))

    assert parsed == cell


@settings(max_examples=25)
@given(
    parameters=PARAMETERS,
    order=st.permutations(range(6)),
    separator=st.sampled_from([" ", ", ", "; ", "\n"]),
)
def test_labelled_parameters_may_be_in_any_order(parameters, order, separator):
    text = separator.join(f"{LABELS[index]} = {parameters[index]}" for index in order)

    cell = Cell.parse(text)

    assert cell.parameters == parameters


@pytest.mark.parametrize(
    "text", ["5.431(12) 6 7 90 100.1(3) 90", "5.431 ± 0.012 6 7 90 100.1 +/- 0.3 90"]
)
def test_uncertainties_are_kept(text):
    cell = Cell.parse(text)

    assert cell.uncertainties == pytest.approx((0.012, 0, 0, 0, 0.3, 0))


def test_plain_numbers_have_no_uncertainties_and_need_no_explanation():
    cell = Cell.parse("5 6 7 90 90 90")

    assert cell.uncertainties is None
    assert cell.understood is None


@pytest.mark.parametrize("text", ["a=5 b=6 c=7 alpha=90 beta=90 gamma=90", "Cell([5.0, 6.0, 7.0])"])
def test_parser_used_for_files_reads_spelled_out_labels_and_ase_cells(text):
    assert split_typed_cell(text) == ([5, 6, 7, 90, 90, 90], "")


def test_parser_used_for_files_does_not_accept_pasted_text():
    with pytest.raises(CellError):
        split_typed_cell("cubic a=5.43 Fd-3m")
