"""The reader for the input files of Quantum ESPRESSO's `pw.x`.

ASE parses the cards, but the &SYSTEM namelist is parsed here. ASE's namelist parser misses keys
that are separated only by a space, so it could miss the lattice.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import zip_longest

from ....errors import Cause, Fault, ReadError
from ...reader_input import Document
from ...record_types import Item
from ..vectors_and_atoms import MOLECULE, PERIODIC, SLAB, Configuration, Vectors
from .ase_helpers import read_with_ase
from .espresso_atoms import parse_atomic_positions
from .espresso_ibrav import build_ibrav_vectors, get_alat

_SYSTEM_NAMELIST = re.compile(r"""(?ims)^[ \t]*&system\b((?:'[^'\n]*'|"[^"\n]*"|[^/&'"])*+)""")
#: A key, which may have a subscript, and its first value.
_SETTING = re.compile(r"""(\b\w++\s*+(?:\([\d\s,:]*\))?)\s*=\s*('[^']*'|"[^"]*"|[^\s,]+)""")
#: `celldm`, `celldm(2)` or `celldm(1:3)`. The group holds the first index.
_CELLDM_KEY = re.compile(r"celldm(?:\(([0-9]?)(?::[0-9]?)?\))?")
_LATTICE_KEY = re.compile(r"ibrav|space_group|[abc]|cos(?:ab|ac|bc)|celldm\(\d\)")
_LATTICE_TYPE_SETTING = re.compile(r"(?i)\b(?:ibrav|space_group)\s*=")
_FORTRAN_EXPONENT = re.compile(r"(?<=[0-9.])[dD](?=[-+]?[0-9])")
_CARD_HEADING = re.compile(r"(?i)(?:cell_parameters|atomic_positions).*")
#: A line of ATOMIC_SPECIES: a label, a mass, and a file name that begins with an element symbol.
_SPECIES_LINE = re.compile(r"(\S+)\s+[-+.0-9e]+\s+['\"]?([A-Za-z]{1,2})[._-]")
#: The periodic directions that each value of `assume_isolated` implies.
_PERIODICITY = {
    **dict.fromkeys(("makov-payne", "m-p", "mp", "martyna-tuckerman", "m-t", "mt"), MOLECULE),
    **dict.fromkeys(("2d", "esm"), SLAB),
}


def recognises(document: Document) -> bool:
    """Return whether the document is a `pw.x` input, and not a shell script that writes inputs."""
    if document.preview.startswith("#!") or "&" not in document.preview:
        return False
    namelist = _SYSTEM_NAMELIST.search(_strip_comments(document.preview))
    return bool(namelist and _LATTICE_TYPE_SETTING.search(namelist[1]))


def read(document: Document) -> Iterator[Item]:
    """Yield the record for the structure in a `pw.x` input. This needs ASE."""
    return read_with_ase(document, "Quantum ESPRESSO", _parse_structure)


def _strip_comments(text: str) -> str:
    return re.sub(r"[!#].*", "", text)


def _parse_structure(document: Document) -> Configuration:
    text = _strip_comments(document.text())
    namelist = _SYSTEM_NAMELIST.search(text)
    if not namelist:
        raise ReadError(Fault(Cause.NO_CELL, "there is no &SYSTEM namelist"))
    settings = _parse_namelist(namelist[1].lower())
    system = _select_numbers(settings)
    card_lines = _normalise_cards(text[namelist.end() :])
    vectors = _find_vectors(system, card_lines)
    alat = get_alat(system) or math.hypot(*vectors[0])
    potentials = {match[1]: match[2] for match in map(_SPECIES_LINE.match, card_lines) if match}
    sites = parse_atomic_positions(card_lines, int(system.get("nat", 0)), vectors, alat, potentials)
    periodic = _PERIODICITY.get(settings.get("assume_isolated", ""), PERIODIC)
    return Configuration(vectors, sites, is_cartesian=True, periodic=periodic)


def _parse_namelist(namelist: str) -> dict[str, str]:
    """Return the values in a Fortran namelist as text, by key.

    A list of values may fill an array, as in `celldm = 7.5, , 1.6`. Each element of celldm gets its
    own key, such as `celldm(3)`.
    """
    settings: dict[str, str] = {}
    matches = list(_SETTING.finditer(namelist))
    for setting, next_setting in zip_longest(matches, matches[1:]):
        key = "".join(setting[1].split())
        if celldm := _CELLDM_KEY.fullmatch(key):
            end = next_setting.start() if next_setting else None
            values = re.split(r"\s*,\s*|\s+", namelist[setting.start(2) : end])
            indexed = enumerate(values, start=int(celldm[1] or 1))
            settings |= {f"celldm({index})": value for index, value in indexed if value}
        else:
            settings[key] = setting[2].strip("'\" ")
    return settings


def _select_numbers(settings: dict[str, str]) -> dict[str, float]:
    """Return the numeric settings. Raise ReadError if a lattice setting is not a finite number."""
    numbers = {}
    for key, text in settings.items():
        with suppress(ValueError):
            numbers[key] = float(text.replace("d", "e"))
        if _LATTICE_KEY.fullmatch(key) and not math.isfinite(numbers.get(key, math.nan)):
            raise ReadError(Fault(Cause.NOT_A_NUMBER, f"{key} is {text[:30]!r}"))
    return numbers


def _normalise_cards(text: str) -> list[str]:
    """Return the lines of the cards for ASE: upper-case headings, `e` exponents and no commas."""
    text = _FORTRAN_EXPONENT.sub("e", text)
    text = _CARD_HEADING.sub(lambda heading: heading[0].upper(), text)
    return [line.strip() for line in text.replace(",", " ").split("\n")]


def _find_vectors(system: dict[str, float], card_lines: list[str]) -> Vectors:
    """Return the lattice vectors in Å, from `ibrav` or from the CELL_PARAMETERS card."""
    from ase.io.espresso import get_cell_parameters

    if system.get("space_group"):
        detail = "an input with space_group cannot be read; use the output of the run instead"
        raise ReadError(Fault(Cause.UNUSABLE_SYMMETRY, detail))
    if "ibrav" not in system:
        raise ReadError(Fault(Cause.NO_CELL, "&SYSTEM has no ibrav"))
    has_card = any(line.startswith("CELL_PARAMETERS") for line in card_lines)
    needs_card = system["ibrav"] == 0
    if has_card != needs_card:
        detail = "CELL_PARAMETERS must be given if ibrav is 0, and only then"
        raise ReadError(Fault(Cause.NOT_A_CELL, detail))
    if not has_card:
        return build_ibrav_vectors(int(system["ibrav"]), system)
    alat = get_alat(system)
    if alat:
        # A card pasted from an output has "alat= 7.0" in its heading. pw.x ignores that number.
        card_lines = [
            line.partition("=")[0] if line.startswith("CELL_PARAMETERS") else line
            for line in card_lines
        ]
    vectors: Vectors = get_cell_parameters(card_lines, alat)[0].tolist()
    return vectors
