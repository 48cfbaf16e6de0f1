import pytest

from cellindex import InputError
from cellindex.crystal.parsing.tolerance import parse_relative_tolerance


@pytest.mark.parametrize("value", ["2%", "0.02", 0.02, "2,0 %"])
def test_tolerance_is_a_fraction_or_a_percentage(value):
    tolerance = parse_relative_tolerance(value)

    assert tolerance == 0.02


@pytest.mark.parametrize(
    ("text", "message"),
    [("2", r"did you mean 2%\?"), ("21%", "at most 20%"), ("-1%", "positive"), ("nan", "positive")],
)
def test_invalid_tolerance_is_rejected_with_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_relative_tolerance(text)
