"""The identification of the elements on a CIF's atom sites, from type symbols or from labels.

A name can have two readings: `CA1` is carbon or calcium, and `H2O` is a water molecule or a
hydrogen atom on O2. The formula and the atom types decide, and then the site's bonds. A group such
as `NH4` or `CO3` stands for its central atom.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....crystal.composition import count_atoms, find_formula_elements, parse_atom_label
from ....lattice.array_types import Floats
from ..vectors_and_atoms import SUPERHEAVY_ELEMENTS, parse_species_label
from .operator_matrices import compute_multiplicities, measure_image_distances

#: The contents of one site: each element, with the fraction of the site that it takes.
Species = tuple[tuple[str, float], ...]

#: For each light element, the range in Å of its bonds to a nonmetal. No metal comes this close.
_BOND_LENGTHS = {
    "H": (0.6, 1.25),
    "D": (0.6, 1.25),
    "C": (1.1, 1.58),
    "N": (1.1, 1.58),
    "O": (1.1, 1.68),
    "P": (1.4, 1.7),
}
#: The letters of a label whose atom may be at the other end of such a bond.
_NONMETAL_PREFIX = re.compile(r"[CNO](?![a-z])|(?:[BPS]|S[Ii])$")
#: Elements that are far rarer in crystals than the organic labels with the same letters, as in NE2.
_RARE_ELEMENTS = ("He", "Ne")
#: Symbols that also serve as the names of sites, such as the Y site of tourmaline.
_SITE_LETTERS = frozenset("BIUVWY")
#: The maximum number of sites with the same letters whose bonds are measured. Further sites get
#: the result of the last one, which keeps the time from growing quadratically.
_MAX_MEASURED_SITES = 200
#: Water, hydronium or hydroxide, written with its hydrogen first.
_WATER = re.compile(r"[HD][23]O|HOH|DOD")
#: A name that is a group, although its first two letters spell an element.
_GROUP_TYPE = re.compile(r"(?:CO3|PO4|ND3)(?!\+)|ND4|HO-")
#: A second element in a type symbol, as in `Ti/Zr`.
_SECOND_ELEMENT = re.compile(r"(?:[/,]|(?<![0-9])\+)[\s0-9.()%]*[A-Z]")
_CYANIDE = re.compile(r"CN(?![A-Za-z])")
_SHARE = r"(?P<share>[0-9]*\.?[0-9]+)(?:\([0-9]+\))?"
#: One term of a mixture, such as `0.70(2)Ta` or `Ta0.70(2)`.
_MIXTURE_TERMS = (
    re.compile(rf"{_SHARE}[\s*]*(?P<name>[A-Za-z]+(?:[0-9]O?(?![0-9.]))?)[-+,\s]*"),
    re.compile(rf"(?P<name>[A-Z][a-z]?)(?:[0-9][-+])?\s*(?=[0-9]*\.){_SHARE}[+,\s]*"),
)


class Geometry(NamedTuple):
    """Where the N sites of a block are, and how fully they are occupied."""

    #: (a, b, c, α, β, γ) in Å and degrees.
    cell: Sequence[float]
    #: Shape (M, 3, 4).
    operators: Floats
    #: Fractional coordinates, with shape (N, 3).
    positions: Floats
    #: Shape (N,).
    occupancies: Floats

    def has_bond(self, site: int, element: str, partners: list[int]) -> bool:
        """Return whether a site is as close to any partner site as a light element would be."""
        if not partners:
            return False
        shortest, longest = _BOND_LENGTHS.get(element, (0, 0))
        point = self.positions[site : site + 1]
        others = self.positions[partners]
        return any(
            np.any((distances > shortest) & (distances < longest))
            for distances in measure_image_distances(point, others, self.cell, self.operators)
        )


def _parse_type_element(symbol: str) -> str | None:
    """Return the element of a type symbol such as `Fe3+`, or the central atom of a group."""
    if _WATER.match(symbol) or symbol == "HO-":
        return "O"
    return symbol[0] if _GROUP_TYPE.match(symbol) else parse_species_label(symbol)


@lru_cache(maxsize=1024)
def _parse_mixture(symbol: str) -> Species:
    """Return the species of a type symbol such as `0.7Ta + 0.3Hf`. Any other text has none."""
    for pattern in _MIXTURE_TERMS:
        if len(symbol) < 200 and not pattern.sub("", symbol):
            terms = list(pattern.finditer(symbol))
            elements = [_parse_type_element(term["name"]) or "" for term in terms]
            if all(elements):
                return tuple(zip(elements, (float(term["share"]) for term in terms), strict=True))
    return ()


class _NameReader:
    """The choice of an element for each site's name, on the evidence of the whole block."""

    def __init__(
        self, names: Sequence[str], formula: str | None, types: Iterable[str], geometry: Geometry
    ) -> None:
        self._names = names
        self._prefixes = [re.split("[^A-Za-z]", name)[0] for name in names]
        self._geometry = geometry
        self._formula = formula
        in_formula, self._is_complete = find_formula_elements(formula)
        self._declared = in_formula.union(filter(None, map(_parse_type_element, types)))
        self._bond_results: dict[str, list[bool]] = {}
        self._shortfalls: dict[str, bool] = {}

    def is_excluded(self, element: str) -> bool:
        """Return whether the formula and the atom types both lack an element, hydrogen aside."""
        return self._is_complete and element not in self._declared and element not in ("H", "D")

    def read_type(self, site: int) -> str | None:
        """Return the element of a site whose name is a type symbol."""
        if _SECOND_ELEMENT.search(self._names[site]):
            return None  # The shares of this mixture are not known.
        element = _parse_type_element(self._names[site])
        prefix = self._prefixes[site]
        is_misread = element and self.is_excluded(element) and prefix.isupper()
        return prefix[0] if is_misread and prefix[0] in self._declared else element

    def read_label(self, site: int) -> str | None:
        """Return the element of a site whose name is a label."""
        label = self._names[site]
        prefix = self._prefixes[site]
        element = parse_atom_label(label)
        if _WATER.match(label):
            return label[0] if self.is_excluded("O") or self._is_bonded(site) else "O"
        if element in SUPERHEAVY_ELEMENTS and element not in self._declared:
            return parse_atom_label(label[0])
        if element and len(element) == 2 and self._is_first_letter_meant(site, element):
            return element[0]
        if element is None or not self.is_excluded(element):
            return element
        if element == "W" and "O" in self._declared:
            return "O"  # Water is often labelled W1, W2 and so on.
        if prefix[:2].title() in self._declared:
            return prefix[:2].title()  # As in FEA or MGM1.
        # A plain symbol is kept. The file then contradicts its formula, which gives a warning.
        is_symbol = len(element) == 2 or prefix.title() == element or element in ("C", "N", "O")
        return element if is_symbol and element not in _SITE_LETTERS else None

    def _is_first_letter_meant(self, site: int, element: str) -> bool:
        """Return whether a label that starts like a two-letter element is another atom."""
        prefix = self._prefixes[site]
        light = element[0]
        only_light_is_declared = light in self._declared and element not in self._declared
        if not (prefix.isupper() or (light == "H" and len(prefix) == 2)):
            return only_light_is_declared and self._fills_shortfall(element)
        if only_light_is_declared or element == "Cl":
            return only_light_is_declared
        if _GROUP_TYPE.fullmatch(self._names[site]) and element not in self._declared:
            # A file that writes Na or Cl would also write Co, Po or Nd.
            return any(other[1:].islower() for other in self._prefixes) or self._is_bonded(site)
        if light not in _BOND_LENGTHS or (
            element in self._declared and light not in self._declared
        ):
            return False
        is_organic = element in _RARE_ELEMENTS and prefix.isupper() and "C" in self._prefixes
        return is_organic or (light == "H" and self.is_excluded(element)) or self._is_bonded(site)

    def _is_bonded(self, site: int) -> bool:
        """Return whether a site is bonded as the element of its first letter would be."""
        prefix = self._prefixes[site]
        results = self._bond_results.setdefault(prefix, [])
        if len(results) < _MAX_MEASURED_SITES:
            partners = [
                index
                for index, other in enumerate(self._prefixes)
                if other != prefix and _NONMETAL_PREFIX.match(other)
            ]
            results.append(self._geometry.has_bond(site, prefix[0], partners))
        return results[-1]

    def _fills_shortfall(self, element: str) -> bool:
        """Return whether sites named like an element that the formula lacks are another element.

        This is so if the formula needs those sites for the element of their first letter. This
        tells `Os1` in a sulfate, which is oxygen, from a `Cl1` that the formula overlooks.
        """
        if element not in self._shortfalls:
            cell, operators, positions, occupancies = self._geometry
            amounts = occupancies * compute_multiplicities(positions, cell, operators)
            content: Counter[str | None] = Counter()
            for name, amount in zip(self._names, amounts.tolist(), strict=True):
                content[parse_species_label(name)] += amount
            counts = count_atoms(self._formula or "") or {}
            light = element[0]
            others = [other for other in counts if other not in (light, "H", "D") and counts[other]]
            scale = max((content[other] / counts[other] for other in others), default=0)
            shortfall = scale * counts.get(light, 0) - content[light]
            self._shortfalls[element] = not content[light] or shortfall > content[element] / 2
        return self._shortfalls[element]


def infer_species(
    names: Sequence[str],
    is_type_symbol: Sequence[bool],
    formula: str | None,
    atom_types: Iterable[str],
    geometry: Geometry,
) -> list[Species]:
    """Return the species that each site's name stands for. It is empty where that is unknown.

    Args:
        names: The type symbol of each site, or else its label.
        is_type_symbol: Whether each name is a type symbol.
        formula: The formula that the block declares.
        atom_types: The symbols in the block's list of atom types.
        geometry: The positions of the sites.
    """
    # Brackets may enclose a group or a mixture, as in `(OH)1`. `(Mg,Fe)` stays unknown.
    names = [re.sub(r"^\(([^,/]+)\)", r"\1", name) for name in names]
    reader = _NameReader(names, formula, atom_types, geometry)
    species: list[Species] = []
    for site, name in enumerate(names):
        mixture = _parse_mixture(name) if is_type_symbol[site] else ()
        element = reader.read_type(site) if is_type_symbol[site] else reader.read_label(site)
        species.append(mixture or (((element, 1.0),) if element else ()))

    # If no other site holds nitrogen, CN is a disordered cyanide ion, or one end of it.
    has_nitrogen = any(element == "N" for contents in species for element, _ in contents)
    if not (has_nitrogen or reader.is_excluded("N")):
        cyanides = [site for site, name in enumerate(names) if _CYANIDE.match(name)]
        for site in cyanides[:_MAX_MEASURED_SITES]:
            share = 0.5 if geometry.has_bond(site, "C", cyanides) else 1.0
            species[site] = (("C", share), ("N", share))
    return species
