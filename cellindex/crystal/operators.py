"""Parsing of symmetry operators in x, y, z notation, and the centring that operators imply.

gemmi parses ordinary operators. This module parses only what gemmi cannot:

- Translations that are not multiples of 1/24, such as the fifths and sevenths of supercells and
  shifted origins.
- Decimal translations. gemmi rejects 0.33, and reads 0.04 as 1/24.
- Coefficients such as `2x`, the superspace axes x1, x2, x3, and time reversal.
"""

import re
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from ..errors import CellError
from ..lattice.centring import Basis, Translation, from_translations
from ..text.number_parsing import normalise_characters

#: Text that gemmi may misread: decimals, h, k, l, numbers that overflow, and a signed divisor.
_UNSAFE_FOR_GEMMI = re.compile(r"[^-+*/,xyz0-9]|[0-9]{4}|/[-+]")
_NUMBER = r"(?:[0-9]{1,9}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})"
#: One term, such as `-1/2*x` or `+y/3`: signs, numerator, denominator, axis and a last divisor.
_TERM = re.compile(rf"([-+]*)(?:({_NUMBER})(?:/({_NUMBER}))?\*?)?(x[1-6]|[a-z])?(?:/({_NUMBER}))?")
_IDENTITY = tuple(tuple(Fraction(i == j) for j in range(3)) for i in range(3))
_AXIS_INDEX = {"x": 0, "y": 1, "z": 2, "x1": 0, "x2": 1, "x3": 2, "a": 0, "b": 1, "c": 2}
#: A decimal such as 0.33 or 0.6667 is read as a fraction with at most this denominator, if the
#: two differ by at most the rounding error.
_MAX_DENOMINATOR = 48
_MAX_ROUNDING_ERROR = Fraction(1, 250)


class Operator(NamedTuple):
    """A symmetry operator on fractional coordinates, in exact fractions."""

    #: The rows of the 3×3 matrix.
    rotation: Basis
    #: The three components, each from 0 up to but excluding 1.
    translation: Translation
    #: Whether this is a magnetic operator that reverses time.
    reversing: bool


def _parse_fraction(text: str) -> Fraction:
    """Parse a decimal, as the simple fraction that it was rounded from if there is one."""
    value = Fraction(text)
    simple = value.limit_denominator(_MAX_DENOMINATOR)
    return simple if abs(simple - value) <= _MAX_ROUNDING_ERROR else value


def _parse_component(text: str) -> list[Fraction] | None:
    """Return the coefficients of x, y, z and the constant in text such as `x-y+1/3`, or None."""
    if not text:
        return None
    coefficients = [Fraction(0)] * 4
    position = 0
    while position < len(text):
        term = _TERM.match(text, position)
        assert term  # Every part of a term is optional, so the pattern always matches.
        signs, numerator, denominator, axis, last_divisor = term.groups()
        divisor = Fraction(denominator or 1) * Fraction(last_divisor or 1)
        is_empty = not (numerator or axis)
        lacks_sign = position > 0 and not signs
        if is_empty or lacks_sign or divisor == 0 or (axis and axis not in _AXIS_INDEX):
            return None
        sign = (-1) ** signs.count("-")
        column = _AXIS_INDEX[axis] if axis else 3
        coefficients[column] += sign * _parse_fraction(numerator or "1") / divisor
        position = term.end()
    return coefficients


@lru_cache(maxsize=1024)
def _to_fractions(numerators: tuple[int, ...], denominator: int) -> tuple[Fraction, ...]:
    return tuple(Fraction(numerator, denominator) for numerator in numerators)


def _parse_with_gemmi(triplet: str) -> tuple[Basis, Translation] | None:
    import gemmi

    if _UNSAFE_FOR_GEMMI.search(triplet):
        return None
    try:
        operator = gemmi.Op(triplet).wrap()
    except RuntimeError:
        return None
    rotation = tuple(_to_fractions(tuple(row), operator.DEN) for row in operator.rot)
    return rotation, _to_fractions(tuple(operator.tran), operator.DEN)


def _parse_without_gemmi(components: list[str]) -> tuple[Basis, Translation] | None:
    rows = list(filter(None, map(_parse_component, components)))
    if len(rows) < 3:
        return None
    rotation = tuple(tuple(row[:3]) for row in rows)
    translation = tuple(row[3] % 1 for row in rows)
    return rotation, translation


@lru_cache(maxsize=16384)
def parse_operator(text: str) -> Operator | None:
    """Parse an ordinary, magnetic or superspace operator, such as `-y,x-y,z+1/3`.

    The result is the operator's action on three-dimensional space, or None if the text is invalid.
    """
    components = re.sub(r"[\s'\"]", "", normalise_characters(text).lower()).split(",")
    spatial = _parse_with_gemmi(",".join(components[:3])) or _parse_without_gemmi(components[:3])
    return Operator(*spatial, reversing="-1" in components[3:]) if spatial else None


@lru_cache(maxsize=16384)
def parse_operator_terms(text: str) -> tuple[float, ...] | None:
    """Return the twelve terms of an operator's 3×4 matrix, row by row, or None if it is invalid.

    The fourth column is the translation. Floats are much quicker to compare than fractions.
    """
    operator = parse_operator(text)
    if operator is None:
        return None
    rows = zip(operator.rotation, operator.translation, strict=True)
    return tuple(float(term) for row, shift in rows for term in (*row, shift))


@lru_cache(maxsize=16384)
def _parse_pure_translation(text: str) -> Translation | None:
    """Return the operator's translation if the operator is only a non-zero translation."""
    operator = parse_operator(text)
    if operator is None:
        raise CellError(f"a symmetry operator cannot be read: {text[:60]!r}")
    if operator.rotation == _IDENTITY and not operator.reversing and any(operator.translation):
        return operator.translation
    return None


def derive_centring(operators: Iterable[str]) -> str:
    """Return the centring generated by the pure translations among symmetry operators.

    Magnetic anti-translations are ignored. Raises CellError if an operator cannot be parsed.
    """
    translations = filter(None, map(_parse_pure_translation, operators))
    return from_translations(frozenset(translations))
