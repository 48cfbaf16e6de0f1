"""The notations for uncertainties, which typed cells and files share one parser for."""

import pytest

from cellindex.text.number_parsing import parse_uncertainty


@pytest.mark.parametrize(
    "text", ["5.431 ± 0.002", "5.431±0.002", "5.431 +/- 0.002", "5.431+-0.002", "5,431 ± 0,002"]
)
def test_number_after_plus_minus_is_the_uncertainty(text):
    uncertainty = parse_uncertainty(text)

    assert uncertainty == 0.002


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.5431D+01(2)", 0.002),
        ("0.5431d1(2)", 0.002),
        ("54.31D-01(2)", 0.002),
        ("0.5431(2)D+01", 0.002),
        ("0.5431E+01(2)", 0.002),
        ("0.5431D+01", None),
    ],
)
def test_fortran_exponent_scales_the_digits_in_brackets(text, expected):
    uncertainty = parse_uncertainty(text)

    assert uncertainty == expected
