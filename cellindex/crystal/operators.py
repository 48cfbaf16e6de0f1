"""Symmetry operators in the x, y, z notation, and the centring that they imply.

gemmi reads the ordinary ones. It counts in 24ths, so it lacks the fifths and sevenths of supercells and shifted
origins, and it refuses 0.33 and takes 0.04 for 1/24. Nor does it know `2x`, the x1, x2, x3 of superspace, or
time reversal. Only those are read here.
"""

import re
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from ..errors import CellError
from ..lattice.centring import Basis, Translation, from_translations
from ..text.quantities import tidy

#: What gemmi is not shown, since it may misread it: decimals, h, k, l, numbers that overflow, a signed divisor.
_UNSAFE_FOR_GEMMI = re.compile(r"[^-+*/,xyz0-9]|[0-9]{4}|/[-+]")
_NUMBER = r"(?:[0-9]{1,9}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})"
_TERM = re.compile(rf"([-+]*)(?:({_NUMBER})(?:/({_NUMBER}))?\*?)?(x[1-6]|[a-z])?(?:/({_NUMBER}))?")
_IDENTITY = tuple(tuple(Fraction(i == j) for j in range(3)) for i in range(3))
_AXES = {"x": 0, "y": 1, "z": 2, "x1": 0, "x2": 1, "x3": 2, "a": 0, "b": 1, "c": 2}
#: A decimal such as 0.33 or 0.6667 is the simple fraction that lies this close to it.
_ROUNDED, _SIMPLE = Fraction(1, 250), 48


class Operator(NamedTuple):
    rotation: Basis
    translation: Translation
    #: Whether a magnetic operator reverses time.
    reversing: bool


def _fraction(text: str) -> Fraction:
    value = Fraction(text)
    simple = value.limit_denominator(_SIMPLE)
    return simple if abs(simple - value) <= _ROUNDED else value


def _linear_form(text: str) -> list[Fraction] | None:
    """The coefficients of the three axes, and the constant."""
    form, position = [Fraction(0)] * 4, 0
    while position < len(text):
        term = _TERM.match(text, position)
        assert term  # Every part of a term is optional.
        signs, number, below, axis, after = term.groups()
        divisor = Fraction(below or 1) * Fraction(after or 1)
        if (
            not (number or axis)
            or not divisor
            or (position and not signs)
            or (axis and axis not in _AXES)
        ):
            return None
        form[_AXES[axis] if axis else 3] += (
            (-1) ** signs.count("-") * _fraction(number or "1") / divisor
        )
        position = term.end()
    return form if text else None


@lru_cache(maxsize=1024)
def _exact(numerators: tuple[int, ...], denominator: int) -> tuple[Fraction, ...]:
    return tuple(Fraction(numerator, denominator) for numerator in numerators)


def _read_by_gemmi(triplet: str) -> tuple[Basis, Translation] | None:
    import gemmi

    if _UNSAFE_FOR_GEMMI.search(triplet):
        return None
    try:
        operator = gemmi.Op(triplet).wrap()
    except RuntimeError:
        return None
    rotation = tuple(_exact(tuple(row), operator.DEN) for row in operator.rot)
    return rotation, _exact(tuple(operator.tran), operator.DEN)


def _read_beyond_gemmi(parts: list[str]) -> tuple[Basis, Translation] | None:
    forms = [form for part in parts if (form := _linear_form(part))]
    if len(forms) < 3:
        return None
    return tuple(tuple(form[:3]) for form in forms), tuple(form[3] % 1 for form in forms)


@lru_cache(maxsize=16384)
def parse_operator(text: str) -> Operator | None:
    """An ordinary, magnetic or superspace operator, as it acts on three-dimensional space."""
    parts = re.sub(r"[\s'\"]", "", tidy(text).lower()).split(",")
    spatial = _read_by_gemmi(",".join(parts[:3])) or _read_beyond_gemmi(parts[:3])
    return Operator(*spatial, reversing="-1" in parts[3:]) if spatial else None


@lru_cache(maxsize=16384)
def _pure_translation(text: str) -> Translation | None:
    operator = parse_operator(text)
    if operator is None:
        raise CellError(f"a symmetry operator cannot be read: {text[:60]!r}")
    pure = operator.rotation == _IDENTITY and not operator.reversing and any(operator.translation)
    return operator.translation if pure else None


def centring_of(operators: Iterable[str]) -> str:
    """The centring from the pure translations among operators. Magnetic anti-translations do not count."""
    return from_translations(frozenset(filter(None, map(_pure_translation, operators))))
