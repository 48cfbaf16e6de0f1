"""Symmetry operators, including those that gemmi cannot parse or would misread."""

from fractions import Fraction

import gemmi
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellindex.crystal.operators import derive_centring, parse_operator
from cellindex.crystal.spacegroups import get_centring_operators

ROWS = st.tuples(*[st.sampled_from([0, 1, -1, 2])] * 3).filter(any)
#: Some of these are multiples of 1/24, which gemmi parses, and some are not.
SHIFTS = st.builds(Fraction, st.integers(-12, 12), st.sampled_from([1, 2, 3, 4, 6, 5, 7]))


def format_component(row, shift):
    prefixes = {1: "+", -1: "-", 2: "+2"}
    terms = [prefixes[factor] + axis for factor, axis in zip(row, "xyz", strict=True) if factor]
    return str(shift) + "".join(terms)


@pytest.mark.parametrize(
    "text", ["1/2-Y, x-y, z-1/3", ".5-y,x-y,z+0.67", "-x2+1/2,x1-x2,x3+2/3,x4", "-b+1/2,a-b,c+2/3"]
)
def test_every_notation_gives_the_same_operator(text):
    operator = parse_operator(text)

    assert operator.rotation == ((0, -1, 0), (1, -1, 0), (0, 0, 1))
    assert operator.translation == (Fraction(1, 2), 0, Fraction(2, 3))
    assert not operator.reversing


@settings(max_examples=40)
@given(rotation=st.tuples(ROWS, ROWS, ROWS), translation=st.tuples(SHIFTS, SHIFTS, SHIFTS))
def test_parsing_a_formatted_operator_gives_its_exact_matrix(rotation, translation):
    text = ",".join(map(format_component, rotation, translation))

    operator = parse_operator(text)

    assert operator.rotation == rotation
    assert operator.translation == tuple(shift % 1 for shift in translation)


@pytest.mark.parametrize(
    ("shift", "exact"), [("1/5", "1/5"), ("1/42", "1/42"), ("0.04", "1/25"), ("999999999", "0")]
)
def test_translation_is_not_rounded_to_24ths(shift, exact):
    operator = parse_operator(f"x+{shift},y,z")

    assert operator.translation == (Fraction(exact), 0, 0)


@pytest.mark.parametrize(
    "text", ["h,k,l", "x_,y,z", "x+1/+2,y,z", "x+1/0,y,z", "x+,y,z", "x,y", "x,y,é"]
)
def test_invalid_text_gives_no_operator(text):
    operator = parse_operator(text)

    assert operator is None


def test_anti_translation_does_not_count_as_centring():
    centring = derive_centring(["x+1/2,y+1/2,z,+1", "x,y,z+1/2,-1"])

    assert centring == "C"


@pytest.mark.parametrize("letter", "PABCIFR")
def test_operators_of_a_lattice_letter_give_that_letter(letter):
    centring = derive_centring(get_centring_operators(letter))

    assert centring == letter


def test_operators_of_every_tabulated_group_give_the_same_centring_as_gemmi():
    for group in gemmi.spacegroup_table():
        centring = derive_centring(operator.triplet() for operator in group.operations())

        assert centring == group.centring_type(), group.xhm()
