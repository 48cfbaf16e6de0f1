"""Centrings: the lattice points inside a cell, and the primitive cell that they imply.

A centring is a letter, or for any other set of translations `X` and the translations that generate it,
as in `X(0,0,1/2)`.
"""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache

from ..errors import CellError

Translation = tuple[Fraction, ...]
Basis = tuple[Translation, ...]

#: Lattice points in one cell. The largest supercells in real files have a few hundred.
MAX_MULTIPLICITY = 10_000

_LETTERS = {
    "P": "",
    "A": "(0,1/2,1/2)",
    "B": "(1/2,0,1/2)",
    "C": "(1/2,1/2,0)",
    "I": "(1/2,1/2,1/2)",
    "F": "(0,1/2,1/2)(1/2,0,1/2)",
    "R": "(2/3,1/3,1/3)",
}
LETTERS = "".join(_LETTERS)
_FRACTION = r"-?[0-9]{1,5}(?:/[1-9][0-9]{0,4})?"
_GENERAL = re.compile(rf"X(?:\({_FRACTION},{_FRACTION},{_FRACTION}\)){{1,3}}")


def _translations(text: str) -> list[Translation]:
    return [tuple(map(Fraction, group.split(","))) for group in re.findall(r"\((.*?)\)", text)]


def _hermite_basis(translations: Iterable[Translation]) -> Basis:
    """The one upper triangular basis, in Hermite normal form, of Z³ with these translations added."""
    rows = [[Fraction(i == j) for j in range(3)] for i in range(3)]
    for translation in translations:
        extra = list(translation)
        for i in range(3):
            while extra[i]:
                k = rows[i][i] // extra[i]
                rows[i], extra = extra, [x - k * y for x, y in zip(rows[i], extra, strict=True)]
            if rows[i][i] < 0:
                rows[i] = [-x for x in rows[i]]
    for i, j in ((0, 1), (0, 2), (1, 2)):
        k = rows[i][j] // rows[j][j]
        rows[i] = [x - k * y for x, y in zip(rows[i], rows[j], strict=True)]
    return tuple(map(tuple, rows))


_LETTER_OF_BASIS = {
    _hermite_basis(_translations(text)): letter for letter, text in _LETTERS.items()
}


@lru_cache(maxsize=1024)
def from_translations(translations: frozenset[Translation]) -> str:
    """The centring that these pure translations generate."""
    basis = _hermite_basis(translations)
    if math.prod(basis[i][i] for i in range(3)) * MAX_MULTIPLICITY < 1:
        raise CellError(
            f"the centring puts more than {MAX_MULTIPLICITY:,} lattice points in one cell"
        )
    generators = (row for row in basis if any(x.denominator > 1 for x in row))
    return _LETTER_OF_BASIS.get(basis) or "X" + "".join(
        f"({','.join(map(str, row))})" for row in generators
    )


@lru_cache(maxsize=1024)
def normalise(centring: str) -> str:
    """The standard spelling of a centring."""
    text = "".join(centring.split()).upper()
    if text in _LETTERS:
        return text
    if _GENERAL.fullmatch(text):
        return from_translations(frozenset(_translations(text)))
    raise CellError(f"unknown centring {centring!r}: use one of {' '.join(LETTERS)}")


@lru_cache(maxsize=1024)
def primitive_basis(centring: str) -> tuple[tuple[float, ...], ...]:
    """The transform, with a positive determinant, from a cell with this centring to a primitive cell."""
    basis = _hermite_basis(_translations(_LETTERS.get(centring, centring)))
    return tuple(tuple(map(float, row)) for row in basis)
