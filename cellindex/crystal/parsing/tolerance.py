"""Parsing and validation of tolerances, given as numbers or as text such as `2%`."""

from ...defaults import ATOMS_TOLERANCE, DUPLICATE_TOLERANCE, MAX_DISPLACEMENT, MAX_TOLERANCE
from ...errors import InputError
from ...text.number_parsing import ANGLE_UNITS, LENGTH_UNITS, parse_quantity


def parse_relative_tolerance(value: float | str, what: str = "tolerance") -> float:
    """Return a strain or a relative length as a fraction, from a value such as `0.02` or `2%`.

    Raises InputError unless the value is from 0 to `MAX_TOLERANCE`. The message calls the value
    by the name in `what`.
    """
    if type(value) is float and 0 < value <= MAX_TOLERANCE:
        return value
    text = str(value).strip()
    fraction = parse_quantity(text, {"%": 0.01})
    if fraction is None or fraction < 0:
        raise InputError(
            f"the {what} {text[:40]!r} is not a positive number: give it as 2% or 0.02"
        )
    if fraction > MAX_TOLERANCE:
        hint = "give a smaller one" if "%" in text else f"did you mean {text}%?"
        raise InputError(
            f"the {what} is at most {MAX_TOLERANCE:.0%} ({MAX_TOLERANCE}), not {text[:40]}: {hint}"
        )
    return fraction


def parse_angle_tolerance(value: float | str) -> float:
    """Return an angle tolerance in degrees, from a value such as `2` or `2°`."""
    degrees = parse_quantity(str(value), ANGLE_UNITS)
    if degrees is None or degrees < 0:
        raise InputError(
            f"the angle tolerance {str(value)[:40]!r} is not a positive number of degrees"
        )
    return degrees


def parse_displacement(value: float | str) -> float:
    """Return the allowed displacement of an atom in Å, from `0.3`, `0.3 Å` or `30 pm`."""
    length = parse_quantity(str(value), LENGTH_UNITS)
    if length is None or not 0 <= length <= MAX_DISPLACEMENT:
        raise InputError(
            f"the displacement is a length from 0 to {MAX_DISPLACEMENT} Å, not {str(value)[:40]!r}"
        )
    return length


def parse_duplicate_tolerance(value: float | str | None, *, atoms: bool) -> float:
    """Return the strain tolerance of a duplicate search, as a fraction.

    A value of None selects the default, which is wider if `atoms` are compared as well as cells.
    """
    if value is None:
        return ATOMS_TOLERANCE if atoms else DUPLICATE_TOLERANCE
    return parse_relative_tolerance(value)
