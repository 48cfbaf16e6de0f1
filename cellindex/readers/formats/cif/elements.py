"""The identification of the elements on a CIF's atom sites, from type symbols or from labels.

Labels can be ambiguous: `CA1` may be a carbon atom or a calcium atom.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ....crystal.composition import ELEMENTS, parse_atom_label
from ....lattice.arrays import Floats
from .operators import measure_image_distances

#: The contents of one site: each element, with the fraction of the site that it takes.
Species = tuple[tuple[str, float], ...]

#: For each light element, the range in Å of its bonds to C, N or O. No metal comes this close.
_BOND_LENGTHS = {
    "H": (0.6, 1.25),
    "D": (0.6, 1.25),
    "C": (1.1, 1.58),
    "N": (1.1, 1.58),
    "O": (1.1, 1.58),
    "P": (1.4, 1.7),
}
#: Elements that are far rarer in crystals than the organic labels with the same letters, such as
#: NE2 and SG.
_RARE_ELEMENTS = frozenset(("He", "Ne", "Hs", "Nh", "No", "Cn", "Og", "Sg", "Db", "Ds", "Bh"))
#: The maximum number of sites with the same letters whose bonds are measured. Further sites get
#: the result of the last one, which keeps the time from growing quadratically.
_MAX_MEASURED_SITES = 200
#: One term of a mixture, such as `0.7Ta`.
_MIXTURE_TERM = re.compile(r"\s*([0-9]*\.?[0-9]+)\s*([A-Za-z]+)\s*")


@lru_cache(maxsize=1024)
def parse_type_symbol(symbol: str) -> Species | None:
    """Return the species of a type symbol, such as `Fe3+` or `0.7Ta + 0.3Hf`, or None."""
    if element := parse_atom_label(symbol):
        return ((element, 1.0),)
    species = []
    for text in symbol.split("+"):
        term = _MIXTURE_TERM.fullmatch(text)
        if not term or term[2].title() not in ELEMENTS:
            return None
        species.append((term[2].title(), float(term[1])))
    return tuple(species)


def _is_ambiguous(prefix: str) -> bool:
    """Return whether a label's letters spell an element, but may be a light atom and a suffix."""
    if len(prefix) != 2 or prefix.title() not in ELEMENTS or prefix.title() == "Cl":
        return False
    if prefix[0] == "H":
        return True
    return prefix.isupper() and (prefix[0] in _BOND_LENGTHS or prefix.title() in _RARE_ELEMENTS)


def _has_light_atom_bond(
    site: int, prefixes: Sequence[str], positions: Floats, cell: Sequence[float], operators: Floats
) -> bool:
    """Return whether a site is bonded to C, N or O as the element of its first letter would be."""
    shortest, longest = _BOND_LENGTHS.get(prefixes[site][0], (0, 0))
    partners = [
        index
        for index, prefix in enumerate(prefixes)
        if prefix != prefixes[site] and prefix[:1] in ("C", "N", "O") and not prefix[1:2].islower()
    ]
    if not partners:
        return False
    point = positions[site : site + 1]
    return any(
        np.any((distances > shortest) & (distances < longest))
        for distances in measure_image_distances(point, positions[partners], cell, operators)
    )


def infer_label_elements(
    labels: Sequence[str],
    declared_elements: frozenset[str],
    positions: Floats,
    cell: Sequence[float],
    operators: Floats,
) -> list[str | None]:
    """Return the element that each site's label stands for, or None where it is unknown.

    An ambiguous label is resolved by `declared_elements`, which are the file's atom types, or else
    by the site's distances to C, N and O. `positions` are fractional with shape (N, 3), and
    `operators` have shape (M, 3, 4).
    """
    prefixes = [re.split("[^A-Za-z]", label)[0] for label in labels]
    elements: list[str | None] = []
    bond_results: dict[str, list[bool]] = {}
    for site, (label, prefix) in enumerate(zip(labels, prefixes, strict=True)):
        if not _is_ambiguous(prefix):
            is_water = prefix.lower().startswith("wat")
            elements.append("O" if is_water else parse_atom_label(label))
            continue
        light = prefix[0]
        heavy = prefix.title()
        if (light in declared_elements) != (heavy in declared_elements):
            is_light = light in declared_elements
        elif heavy in _RARE_ELEMENTS and prefix.isupper() and "C" in prefixes:
            is_light = True
        else:
            results = bond_results.setdefault(prefix, [])
            if len(results) < _MAX_MEASURED_SITES:
                results.append(_has_light_atom_bond(site, prefixes, positions, cell, operators))
            is_light = results[-1]
        elements.append(light if is_light else heavy)
    return elements
