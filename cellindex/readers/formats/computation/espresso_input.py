"""The input of Quantum ESPRESSO's pw.x.

ASE reads the cards. Its reader of namelists misses keys that only a space sets apart, and so could miss the lattice.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import zip_longest

from ....errors import Cause, Fault, ReadError
from ...document import Document
from ...records import Item
from ..atomistic import MOLECULE, PERIODIC, SLAB, Configuration, Vectors
from ..optional import through_ase
from .espresso_atoms import card_sites
from .espresso_ibrav import lattice_parameter, vectors_of

_SYSTEM = re.compile(r"""(?ims)^[ \t]*&system\b((?:'[^'\n]*'|"[^"\n]*"|[^/&'"])*+)""")
_SETTING = re.compile(r"""(\b\w++\s*+(?:\([\d\s,:]*\))?)\s*=\s*('[^']*'|"[^"]*"|[^\s,]+)""")
_CELLDM = re.compile(r"celldm(?:\(([0-9]?)(?::[0-9]?)?\))?")
_LATTICE_KEY = re.compile(r"ibrav|space_group|[abc]|cos(?:ab|ac|bc)|celldm\(\d\)")
_SIGN = re.compile(r"(?i)\b(?:ibrav|space_group)\s*=")
_FORTRAN_EXPONENT = re.compile(r"(?<=[0-9.])[dD](?=[-+]?[0-9])")
_CARD = re.compile(r"(?i)(?:cell_parameters|atomic_positions).*")
_ISOLATED = ("makov-payne", "m-p", "mp", "martyna-tuckerman", "m-t", "mt")
#: A label, a mass, and a file whose name begins with a symbol.
_SPECIES = re.compile(r"(\S+)\s+[-+.0-9e]+\s+['\"]?([A-Za-z]{1,2})[._-]")


def _uncommented(text: str) -> str:
    return re.sub(r"[!#].*", "", text)


def recognises(document: Document) -> bool:
    """A script that writes inputs is not one."""
    if document.preview.startswith("#!") or "&" not in document.preview:
        return False
    found = _SYSTEM.search(_uncommented(document.preview))
    return bool(found and _SIGN.search(found[1]))


def _settings(namelist: str) -> dict[str, str]:
    """Fortran lets a list of values fill an array, as in `celldm = 7.5, , 1.6`."""
    settings: dict[str, str] = {}
    found = list(_SETTING.finditer(namelist))
    for setting, following in zip_longest(found, found[1:]):
        key = "".join(setting[1].split())
        if array := _CELLDM.fullmatch(key):
            listed = namelist[setting.start(2) : following.start() if following else None]
            values = enumerate(re.split(r"\s*,\s*|\s+", listed), int(array[1] or 1))
            settings |= {f"celldm({index})": value for index, value in values if value}
        else:
            settings[key] = setting[2].strip("'\" ")
    return settings


def _numbers(settings: dict[str, str]) -> dict[str, float]:
    numbers = {}
    for key, text in settings.items():
        with suppress(ValueError):
            numbers[key] = float(text.replace("d", "e"))
        if _LATTICE_KEY.fullmatch(key) and not math.isfinite(numbers.get(key, math.nan)):
            raise ReadError(Fault(Cause.NOT_A_NUMBER, f"{key} is {text[:30]!r}"))
    return numbers


def _vectors(system: dict[str, float], cards: list[str]) -> Vectors:
    from ase.io.espresso import get_cell_parameters

    if system.get("space_group"):
        raise ReadError(
            Fault(Cause.UNUSABLE_SYMMETRY, "an input with space_group is not read; its output is")
        )
    if "ibrav" not in system:
        raise ReadError(Fault(Cause.NO_CELL, "&SYSTEM has no ibrav"))
    has_card = any(line.startswith("CELL_PARAMETERS") for line in cards)
    if has_card == bool(system["ibrav"]):
        raise ReadError(
            Fault(Cause.NOT_A_CELL, "CELL_PARAMETERS must be given if ibrav is 0, and only then")
        )
    if not has_card:
        return vectors_of(int(system["ibrav"]), system)
    if alat := lattice_parameter(
        system
    ):  # pw.x ignores the number in a card that is pasted from its output.
        cards = [
            line.partition("=")[0] if line.startswith("CELL_PARAMETERS") else line for line in cards
        ]
    vectors: Vectors = get_cell_parameters(cards, alat)[0].tolist()
    return vectors


def _parse(document: Document) -> Configuration:
    text = _uncommented(document.text())
    if not (namelist := _SYSTEM.search(text)):
        raise ReadError(Fault(Cause.NO_CELL, "there is no &SYSTEM"))
    settings = _settings(namelist[1].lower())
    system = _numbers(settings)
    rest = _CARD.sub(
        lambda card: card[0].upper(), _FORTRAN_EXPONENT.sub("e", text[namelist.end() :])
    )
    cards = [line.strip() for line in rest.replace(",", " ").split("\n")]
    vectors = _vectors(system, cards)
    alat = lattice_parameter(system) or math.hypot(*vectors[0])
    potentials = {found[1]: found[2] for found in map(_SPECIES.match, cards) if found}
    listed = card_sites(cards, int(system.get("nat", 0)), vectors, alat, potentials)
    isolation = settings.get("assume_isolated")
    periodic = (
        MOLECULE if isolation in _ISOLATED else SLAB if isolation in ("2d", "esm") else PERIODIC
    )
    return Configuration(vectors, listed, is_cartesian=True, periodic=periodic)


def read(document: Document) -> Iterator[Item]:
    return through_ase(document, "Quantum ESPRESSO", _parse)
