"""Operators that gemmi reads, and those that it lacks or would misread."""

from fractions import Fraction

import pytest

from cellindex.crystal.operators import centring_of, parse_operator
from cellindex.crystal.spacegroups import centring_operators


@pytest.mark.parametrize(
    "text", ["1/2-Y, x-y, z-1/3", ".5-y,x-y,z+0.67", "-x2+1/2,x1-x2,x3+2/3,x4", "-b+1/2,a-b,c+2/3"]
)
def test_every_spelling_gives_one_operator(text):
    assert parse_operator(text) == (
        ((0, -1, 0), (1, -1, 0), (0, 0, 1)),
        (Fraction(1, 2), 0, Fraction(2, 3)),
        False,
    )


@pytest.mark.parametrize(
    ("shift", "exact"), [("1/5", "1/5"), ("1/42", "1/42"), ("0.04", "1/25"), ("999999999", "0")]
)
def test_a_translation_is_not_forced_into_24ths(shift, exact):
    assert parse_operator(f"x+{shift},y,z").translation == (Fraction(exact), 0, 0)


@pytest.mark.parametrize(
    "text", ["h,k,l", "x_,y,z", "x+1/+2,y,z", "x+1/0,y,z", "x+,y,z", "x,y", "x,y,é"]
)
def test_what_is_no_operator_is_refused(text):
    assert parse_operator(text) is None


def test_an_anti_translation_is_no_centring():
    assert centring_of(["x+1/2,y+1/2,z,+1", "x,y,z+1/2,-1"]) == "C"


@pytest.mark.parametrize("letter", "PABCIFR")
def test_the_operators_of_a_letter_give_that_letter(letter):
    assert centring_of(centring_operators(letter)) == letter
