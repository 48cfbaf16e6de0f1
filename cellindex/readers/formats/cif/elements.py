"""The elements on atom sites, from type symbols or else from labels, where `CA1` may be carbon or calcium."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ....crystal.composition import ELEMENTS, element_of
from ....lattice.arrays import Floats
from .operators import distances

#: Each element on a site, with its share of the site.
Species = tuple[tuple[str, float], ...]

#: Å between which an atom of this element lies from the C, N or O that it is bonded to. No metal comes so near.
_BONDS = {
    "H": (0.6, 1.25),
    "D": (0.6, 1.25),
    "C": (1.1, 1.58),
    "N": (1.1, 1.58),
    "O": (1.1, 1.58),
    "P": (1.4, 1.7),
}
#: Elements that are far rarer in crystals than are organic labels of the same letters, such as NE2 and SG.
_UNLIKELY = frozenset(("He", "Ne", "Hs", "Nh", "No", "Cn", "Og", "Sg", "Db", "Ds", "Bh"))
#: Sites of one spelling whose bonds are measured. The rest follow the last, or the work would be quadratic.
_MAX_MEASURED = 200
_SHARE = re.compile(r"\s*([0-9]*\.?[0-9]+)\s*([A-Za-z]+)\s*")


@lru_cache(maxsize=1024)
def species_of_type(symbol: str) -> Species | None:
    """Of a type symbol, which may be a mixture such as `0.7Ta + 0.3Hf`."""
    if element := element_of(symbol):
        return ((element, 1.0),)
    species = []
    for part in symbol.split("+"):
        share = _SHARE.fullmatch(part)
        if not share or share[2].title() not in ELEMENTS:
            return None
        species.append((share[2].title(), float(share[1])))
    return tuple(species)


def _letters(label: str) -> str:
    return re.split("[^A-Za-z]", label)[0]


def _is_ambiguous(letters: str) -> bool:
    """Whether these letters are an element, and could also be a light atom with a suffix."""
    if len(letters) != 2 or letters.title() not in ELEMENTS or letters.title() == "Cl":
        return False
    return letters[0] == "H" or (
        letters.isupper() and (letters[0] in _BONDS or letters.title() in _UNLIKELY)
    )


def _bonded(
    site: int, letters: Sequence[str], positions: Floats, cell: Sequence[float], operators: Floats
) -> bool:
    """Whether a site is as near to a C, N or O as only an atom of its first letter can be."""
    low, high = _BONDS.get(letters[site][0], (0, 0))
    partners = [
        i
        for i, other in enumerate(letters)
        if other != letters[site] and other[:1] in ("C", "N", "O") and not other[1:2].islower()
    ]
    if not partners:
        return False
    near = distances(positions[site : site + 1], positions[partners], cell, operators)
    return any(np.any((found > low) & (found < high)) for found in near)


def elements_of_labels(
    labels: Sequence[str],
    listed: frozenset[str],
    positions: Floats,
    cell: Sequence[float],
    operators: Floats,
) -> list[str | None]:
    """The element of each label. In doubt, the elements that the file lists decide, and then the bonds."""
    letters = [_letters(label) for label in labels]
    elements: list[str | None] = []
    bonded: dict[str, list[bool]] = {}
    for site, (label, start) in enumerate(zip(labels, letters, strict=True)):
        if not _is_ambiguous(start):
            elements.append("O" if start.lower().startswith("wat") else element_of(label))
            continue
        light, heavy = start[0], start.title()
        if (light in listed) != (heavy in listed):
            is_light = light in listed
        elif heavy in _UNLIKELY and start.isupper() and "C" in letters:
            is_light = True
        else:
            earlier = bonded.setdefault(start, [])
            if len(earlier) < _MAX_MEASURED:
                earlier.append(_bonded(site, letters, positions, cell, operators))
            is_light = earlier[-1]
        elements.append(light if is_light else heavy)
    return elements
