"""Tolerances, as numbers and as they are typed."""

from ...defaults import ATOMS_TOLERANCE, DUPLICATE_TOLERANCE, MAX_DISPLACEMENT, MAX_TOLERANCE
from ...errors import InputError
from ...text.quantities import ANGLE_UNITS, LENGTH_UNITS, quantity


def as_fraction(value: float | str, what: str = "tolerance") -> float:
    """A strain or relative length from `0.02` or `2%`."""
    if type(value) is float and 0 < value <= MAX_TOLERANCE:
        return value
    text = str(value).strip()
    number = quantity(text, {"%": 0.01})
    if number is None or number < 0:
        raise InputError(
            f"the {what} {text[:40]!r} is not a positive number: give it as 2% or 0.02"
        )
    if number > MAX_TOLERANCE:
        hint = f"did you mean {text}%?" if "%" not in text else "give a smaller one"
        raise InputError(
            f"the {what} is at most {MAX_TOLERANCE:.0%} ({MAX_TOLERANCE}), not {text[:40]}: {hint}"
        )
    return number


def as_degrees(value: float | str) -> float:
    """An angle tolerance from `2` or `2°`."""
    number = quantity(str(value), ANGLE_UNITS)
    if number is None or number < 0:
        raise InputError(
            f"the angle tolerance {str(value)[:40]!r} is not a positive number of degrees"
        )
    return number


def as_displacement(value: float | str) -> float:
    """Å, from `0.3`, `0.3 Å` or `30 pm`."""
    number = quantity(str(value), LENGTH_UNITS)
    if number is None or not 0 <= number <= MAX_DISPLACEMENT:
        raise InputError(
            f"the displacement is a length from 0 to {MAX_DISPLACEMENT} Å, not {str(value)[:40]!r}"
        )
    return number


def duplicate_tolerance(value: float | str | None, atoms: bool) -> float:
    if value is None:
        return ATOMS_TOLERANCE if atoms else DUPLICATE_TOLERANCE
    return as_fraction(value)
