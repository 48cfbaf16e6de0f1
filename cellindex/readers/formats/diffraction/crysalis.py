"""The reader for CrysAlisPro's `expinfo/*_crystal.ini` files.

CrysAlisPro also writes `.cif_od`, `.p4p` and `.ins` files, which go to the CIF, P4P and SHELX
readers.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator

from ....errors import Cause
from ...reader_input import Document
from ...record_builder import DeclaredSymmetry, attach_uncertainties, build_record
from ...record_types import Item, make_skip, make_warning
from ..log_cleaning import KeywordValue

#: The key whose value is the six cell parameters and the volume.
_CELL_KEY = "constants plus vol"
_CELL_LINE = re.compile(rf"(?im)^[ \t]*{_CELL_KEY}[ \t]*=")
_PAR_FILE_LINE = re.compile(r"(?m)^CRYSTALLOGRAPHY UB\s")
_LATTICE_TYPE = re.compile(r"(?i)([PABCIFR])(?:[- ]?\(?obv\w*\)?)?(?:[- ]lattice)?")
_LATTICE_POINTS_PER_CELL = {"P": 1, "A": 2, "B": 2, "C": 2, "I": 2, "R": 3, "F": 4}
#: The fraction by which two refinements of one lattice may differ in volume. A different number of
#: lattice points changes the volume by a quarter or more.
_VOLUME_TOLERANCE = 0.1


class _IniValue(KeywordValue):
    """The value of one key in CrysAlisPro's INI file."""

    def has_cell(self) -> bool:
        """Return whether a cell is set. CrysAlisPro writes zeros until it has found a cell."""
        return any(number != 0 for number in self.parse_numbers())

    def parse_volume(self) -> float | None:
        """Return the volume in Å³ that follows the six cell parameters, if it is there."""
        numbers = self.parse_numbers()
        return numbers[6] if len(numbers) > 6 else None


#: The values of a file, by section and key in lower case.
_IniValues = defaultdict[tuple[str, str], _IniValue]


def recognises(document: Document) -> bool:
    """Return whether the document is a CrysAlisPro `*_crystal.ini` file.

    A `.par` file that the user named is also accepted, so that `read` can say which file to use.
    """
    if document.named and document.name.lower().endswith(".par"):
        return bool(_PAR_FILE_LINE.search(document.preview))
    preview = document.preview.lower()
    return "lattice]" in preview and bool(_CELL_LINE.search(preview))


def read(document: Document) -> Iterator[Item]:
    """Yield the record for the constrained cell, or else for the unconstrained cell.

    If the centring cannot be determined, the reduced cell is used instead, with a warning.
    """
    if _PAR_FILE_LINE.search(document.preview):
        detail = "a .par file cannot be read; use expinfo/*_crystal.ini or the .cif_od file instead"
        yield make_skip(None, None, Cause.NO_CELL, detail)
        return
    name = document.name
    values = _parse_ini(document)
    is_constrained = values["constrained lattice", _CELL_KEY].has_cell()
    section = "constrained lattice" if is_constrained else "lattice"
    cell = values[section, _CELL_KEY]
    reduced_cell = values["reduced cell", "reduced cell plus vol"]
    if not cell.has_cell():
        yield make_skip(name, cell.line, Cause.NO_CELL, "the crystal has not been indexed")
    elif centring := _find_centring(values, cell, reduced_cell):
        items = _read_cell(name, cell, centring)
        if document.options.uncertainties:
            uncertainties = values[section, f"error on {_CELL_KEY}"].parse_numbers()[:6]
            items = attach_uncertainties(items, uncertainties)
        yield from items
    elif reduced_cell.has_cell():
        detail = "no lattice type fits the cell, so the reduced cell is used"
        yield make_warning(name, reduced_cell.line, Cause.CELL_UNCERTAIN, detail)
        yield from _read_cell(name, reduced_cell, "P")
    else:
        detail = "the lattice type is absent, unknown or contradictory"
        yield make_skip(name, cell.line, Cause.UNUSABLE_SYMMETRY, detail)


def _parse_ini(document: Document) -> _IniValues:
    """Return the values of an INI file. Looking up an absent key gives an empty value.

    `configparser` would reject the repeated keys and bare lines that an instrument may write.
    """
    values: _IniValues = defaultdict(_IniValue)
    section = ""
    for line_number, line in enumerate(document.lines(), 1):
        key, equals_sign, text = line.strip().partition("=")
        if key.startswith("["):
            section = key.strip("[] ").lower()
        elif equals_sign:
            values[section, key.strip().lower()] = _IniValue(line_number, text.strip().strip('"'))
    return values


def _find_centring(values: _IniValues, cell: _IniValue, reduced_cell: _IniValue) -> str | None:
    """Return the stated centring that agrees with the volume of the reduced cell.

    Two sections may each state a centring. The result is None unless exactly one letter remains.
    """
    letters = set()
    for section in ("gral lattice", "symmetry"):
        if match := _LATTICE_TYPE.fullmatch(values[section, "lattice type"].text):
            letters.add(match[1].upper())
    volume = cell.parse_volume()
    reduced_volume = reduced_cell.parse_volume()
    if volume and reduced_volume:
        ratio = volume / reduced_volume
        letters = {
            letter
            for letter in letters
            if math.isclose(ratio, _LATTICE_POINTS_PER_CELL[letter], rel_tol=_VOLUME_TOLERANCE)
        }
    return letters.pop() if len(letters) == 1 else None


def _read_cell(name: str, value: _IniValue, centring: str) -> Iterator[Item]:
    cell = value.parse_numbers()[:6]
    if len(cell) < 6 or None in cell:
        yield make_skip(name, value.line, Cause.INCOMPLETE_CELL, "the cell needs six numbers")
    else:
        declared = DeclaredSymmetry(centring=centring)
        yield from build_record(name, value.line, cell, declared, volume=value.parse_volume())
