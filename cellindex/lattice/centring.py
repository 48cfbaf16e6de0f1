"""Centrings: the lattice points inside a cell, and the primitive cell that they imply.

A standard centring is written as its letter. Any other centring is written as `X` followed by the
translations that generate it, as in `X(0,0,1/2)`.
"""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache

from ..errors import CellError

Translation = tuple[Fraction, ...]
Basis = tuple[Translation, ...]

#: The most lattice points in one cell. The largest supercells in real files have a few hundred.
MAX_MULTIPLICITY = 10_000

_TRANSLATIONS_BY_LETTER = {
    "P": "",
    "A": "(0,1/2,1/2)",
    "B": "(1/2,0,1/2)",
    "C": "(1/2,1/2,0)",
    "I": "(1/2,1/2,1/2)",
    "F": "(0,1/2,1/2)(1/2,0,1/2)",
    "R": "(2/3,1/3,1/3)",
}
LETTERS = "".join(_TRANSLATIONS_BY_LETTER)
_FRACTION = r"-?[0-9]{1,5}(?:/[1-9][0-9]{0,4})?"
_GENERAL_CENTRING = re.compile(rf"X(?:\({_FRACTION},{_FRACTION},{_FRACTION}\)){{1,3}}")


def _parse_translations(text: str) -> list[Translation]:
    return [tuple(map(Fraction, group.split(","))) for group in re.findall(r"\((.*?)\)", text)]


def _find_hermite_basis(translations: Iterable[Translation]) -> Basis:
    """Return a basis of the lattice that Z³ and the translations generate.

    The basis is in upper triangular Hermite normal form, which is unique to the lattice.
    """
    rows = [[Fraction(i == j) for j in range(3)] for i in range(3)]
    for translation in translations:
        extra = list(translation)
        for i in range(3):
            while extra[i]:  # Euclid's algorithm on column i.
                k = rows[i][i] // extra[i]
                remainder = [x - k * y for x, y in zip(rows[i], extra, strict=True)]
                rows[i] = extra
                extra = remainder
            if rows[i][i] < 0:
                rows[i] = [-x for x in rows[i]]
    for i, j in ((0, 1), (0, 2), (1, 2)):
        k = rows[i][j] // rows[j][j]
        rows[i] = [x - k * y for x, y in zip(rows[i], rows[j], strict=True)]
    return tuple(map(tuple, rows))


_LETTER_BY_BASIS = {
    _find_hermite_basis(_parse_translations(text)): letter
    for letter, text in _TRANSLATIONS_BY_LETTER.items()
}


@lru_cache(maxsize=1024)
def from_translations(translations: frozenset[Translation]) -> str:
    """Return the centring that a set of pure fractional translations generates.

    Raises CellError if it puts more than `MAX_MULTIPLICITY` lattice points in the cell.
    """
    basis = _find_hermite_basis(translations)
    if math.prod(basis[i][i] for i in range(3)) * MAX_MULTIPLICITY < 1:
        raise CellError(
            f"the centring puts more than {MAX_MULTIPLICITY:,} lattice points in one cell"
        )
    if basis in _LETTER_BY_BASIS:
        return _LETTER_BY_BASIS[basis]
    generators = [row for row in basis if any(x.denominator > 1 for x in row)]
    return "X" + "".join(f"({x},{y},{z})" for x, y, z in generators)


@lru_cache(maxsize=1024)
def normalise(centring: str) -> str:
    """Return the standard spelling of a centring, or raise CellError if the text is not one."""
    text = "".join(centring.split()).upper()
    if text in _TRANSLATIONS_BY_LETTER:
        return text
    if _GENERAL_CENTRING.fullmatch(text):
        return from_translations(frozenset(_parse_translations(text)))
    raise CellError(f"unknown centring {centring!r}: use one of {' '.join(LETTERS)}")


@lru_cache(maxsize=1024)
def get_primitive_basis(centring: str) -> tuple[tuple[float, ...], ...]:
    """Return the 3×3 transform from a cell with this centring to a primitive cell.

    The determinant of the transform is positive.
    """
    translations = _parse_translations(_TRANSLATIONS_BY_LETTER.get(centring, centring))
    return tuple(tuple(map(float, row)) for row in _find_hermite_basis(translations))
