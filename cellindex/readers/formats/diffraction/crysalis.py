"""CrysAlisPro's `expinfo/*_crystal.ini`. Its `.cif_od`, `.p4p` and `.ins` files have the readers of those formats."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from ....errors import Cause
from ....text.quantities import quantity
from ...document import Document
from ...record_builder import Declared, crystal, with_uncertainties
from ...records import Item, skip, warning

_CELL_KEY = "constants plus vol"
_SIGN = re.compile(rf"(?im)^[ \t]*{_CELL_KEY}[ \t]*=")
_PARAMETER_FILE = re.compile(r"(?m)^CRYSTALLOGRAPHY UB\s")
_LATTICE_TYPE = re.compile(r"(?i)([PABCIFR])(?:[- ]?\(?obv\w*\)?)?(?:[- ]lattice)?")
_LATTICE_POINTS = {"P": 1, "A": 2, "B": 2, "C": 2, "I": 2, "R": 3, "F": 4}
#: The fraction by which two refinements of one lattice may differ in volume. Centrings differ by a quarter or more.
_VOLUME_TOLERANCE = 0.1


class _Value(NamedTuple):
    line: int | None = None
    text: str = ""

    def numbers(self) -> list[float | None]:
        return [quantity(word) for word in self.text.split()]

    def is_set(self) -> bool:
        """A cell that has not been found yet is written as zeros."""
        return any(number != 0 for number in self.numbers())

    def volume(self) -> float | None:
        return next(iter(self.numbers()[6:]), None)


def recognises(document: Document) -> bool:
    if document.named and document.name.lower().endswith(".par"):
        return bool(_PARAMETER_FILE.search(document.preview))
    lowered = document.preview.lower()
    return "lattice]" in lowered and bool(_SIGN.search(lowered))


def _values(document: Document) -> dict[tuple[str, str], _Value]:
    """By section and key. configparser would refuse the repeated keys and bare lines that an instrument may write."""
    values, section = {}, ""
    for number, line in enumerate(document.lines(), 1):
        key, equals, text = line.strip().partition("=")
        if key.startswith("["):
            section = key.strip("[] ").lower()
        elif equals:
            values[section, key.strip().lower()] = _Value(number, text.strip().strip('"'))
    return values


def _centring(values: dict[tuple[str, str], _Value], cell: _Value, reduced: _Value) -> str | None:
    """The one stated centring that the reduced cell's volume does not contradict."""
    letters = set()
    for section in ("gral lattice", "symmetry"):
        if found := _LATTICE_TYPE.fullmatch(values.get((section, "lattice type"), _Value()).text):
            letters.add(found[1].upper())
    volume, primitive = cell.volume(), reduced.volume()
    if volume and primitive:
        points = volume / primitive
        letters = {
            x
            for x in letters
            if math.isclose(points, _LATTICE_POINTS[x], rel_tol=_VOLUME_TOLERANCE)
        }
    return letters.pop() if len(letters) == 1 else None


def _record(name: str, value: _Value, centring: str) -> Iterator[Item]:
    cell = value.numbers()[:6]
    if len(cell) < 6 or None in cell:
        yield skip(name, value.line, Cause.INCOMPLETE_CELL, "the cell needs six numbers")
    else:
        yield from crystal(
            name, value.line, cell, Declared(centring=centring), volume=value.volume()
        )


def read(document: Document) -> Iterator[Item]:
    name = document.name
    if _PARAMETER_FILE.search(document.preview):
        yield skip(
            None,
            None,
            Cause.NO_CELL,
            "a .par file is not read; give expinfo/*_crystal.ini or the .cif_od",
        )
        return
    values, absent = _values(document), _Value()
    section = (
        "constrained lattice"
        if values.get(("constrained lattice", _CELL_KEY), absent).is_set()
        else "lattice"
    )
    cell = values.get((section, _CELL_KEY), absent)
    reduced = values.get(("reduced cell", "reduced cell plus vol"), absent)
    if not cell.is_set():
        yield skip(name, cell.line, Cause.NO_CELL, "the crystal has not been indexed")
    elif centring := _centring(values, cell, reduced):
        errors = values.get((section, f"error on {_CELL_KEY}"), absent).numbers()[:6]
        yield from with_uncertainties(
            _record(name, cell, centring), errors if document.options.uncertainties else []
        )
    elif reduced.is_set():
        yield warning(
            name,
            reduced.line,
            Cause.CELL_UNCERTAIN,
            "no lattice type fits, so the reduced cell is taken",
        )
        yield from _record(name, reduced, "P")
    else:
        yield skip(
            name,
            cell.line,
            Cause.UNUSABLE_SYMMETRY,
            "the lattice type is absent, unknown or contradictory",
        )
