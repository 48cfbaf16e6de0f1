"""A block's atom sites as an asymmetric unit, and the composition that it gives."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from gemmi.cif import as_number

from ....crystal.composition import element_of, hill_formula
from ....lattice.arrays import Floats
from ....text.quantities import quantity
from .blocks import Block, unquoted
from .elements import Species, elements_of_labels, species_of_type
from .operators import multiplicities

_FRACTION = re.compile(r"([-+]?[0-9]{1,6})/([1-9][0-9]{0,5})")
#: No coordinate or occupancy is so large.
_LARGEST = 1e6


class UnusableSitesError(ValueError):
    """Says why a block's sites cannot be read."""


@dataclass(frozen=True, slots=True)
class AsymmetricUnit:
    """N atoms, and the M operators that fill the cell with them. A mixed site has a row for each element."""

    cell: tuple[float, ...]
    elements: tuple[str, ...]
    occupancies: Floats
    #: (N, 3), fractional. NaN where the file gives none, which counts as a general position.
    positions: Floats
    #: (M, 3, 4): rotations with their translations.
    operators: Floats

    def content(self, is_divided: bool = False) -> dict[str, float]:
        """The atoms of each element in the cell. `is_divided` is as in `Sites`."""
        copies = (
            len(self.operators)
            if is_divided
            else multiplicities(self.positions, self.cell, self.operators)
        )
        counts = copies * self.occupancies
        atoms: dict[str, float] = defaultdict(float)
        for element, count in zip(self.elements, counts.tolist(), strict=True):
            atoms[element] += count
        return atoms

    def formula(self) -> str | None:
        """The content, in lowest terms where the counts are whole."""
        atoms = self.content()
        whole = all(abs(count - round(count)) < 1e-6 for count in atoms.values())
        divisor = (math.gcd(*map(round, atoms.values())) if whole else 1) or 1
        return hill_formula({element: count / divisor for element, count in atoms.items()})


def _number(text: str | None, default: float) -> float:
    if not text:
        return default
    try:
        value: float | None = float(text.partition("(")[0])
    except ValueError:
        fraction = _FRACTION.fullmatch(text)
        value = int(fraction[1]) / int(fraction[2]) if fraction else quantity(text)
    return value if value is not None and abs(value) < _LARGEST else default


def _numbers(raw: list[str], default: float) -> Floats:
    """Values as they are written. Nearly always all are plain numbers, which are read at once."""
    values = np.fromiter(map(as_number, raw), np.float64, len(raw))
    if np.count_nonzero(np.abs(values) < _LARGEST) == len(
        raw
    ):  # gemmi gives NaN for anything else.
        return values
    return np.array([_number(unquoted(text), default) for text in raw])


def _column(block: Block, key: str, length: int) -> list[str]:
    raw = list(block.columns.get(key, ()))
    return raw if len(raw) == length else ["?"] * length


def _species(
    block: Block, positions: Floats, cell: Sequence[float], operators: Floats
) -> list[Species]:
    """What is on each site: nothing for a centroid, or for one of SHELX's peaks."""
    types, flags = (
        _column(block, f"atom_site_{name}", len(positions)) for name in ("type_symbol", "calc_flag")
    )
    dummies = {flag for flag in set(flags) if (unquoted(flag) or "").lower() == "dum"}
    symbols = {raw: unquoted(raw) or "" for raw in set(types)}
    known = {
        raw: found
        for raw, text in symbols.items()
        if text and text[0] != "Q" and (found := species_of_type(text))
    }
    if len(known) == len(symbols) and not dummies:
        return [known[raw] for raw in types]
    labels = [unquoted(raw) or "" for raw in _column(block, "atom_site_label", len(positions))]
    labelled: Sequence[str | None] = [None] * len(positions)
    if not all(symbols.values()):
        listed = frozenset(
            filter(None, (element_of(text or "") for text in block.values("atom_type_symbol")))
        )
        labelled = elements_of_labels(labels, listed, positions, cell, operators)
    species: list[Species] = []
    for raw, flag, label, element in zip(types, flags, labels, labelled, strict=True):
        name = symbols[raw] or label
        if flag in dummies or name.startswith("Q"):
            species.append(())
        elif raw in known:
            species.append(known[raw])
        elif element and not symbols[raw]:
            species.append(((element, 1.0),))
        else:
            raise UnusableSitesError(
                f"the element of {name[:30]!r} is not known" if name else "a site has no element"
            )
    return species


def read_sites(block: Block, cell: Sequence[float], operators: Floats) -> AsymmetricUnit | None:
    """None if the block has no atoms. Raises UnusableSitesError."""
    x, y, z = (list(block.columns.get(f"atom_site_fract_{axis}", ())) for axis in "xyz")
    if not len(x) == len(y) == len(z):
        raise UnusableSitesError("the sites do not each have three coordinates")
    if not any(map(unquoted, x)):
        return None
    positions = _numbers(x + y + z, math.nan).reshape(3, -1).T
    occupancies = np.ones(len(x))
    if "atom_site_occupancy" in block.columns:
        occupancies = _numbers(_column(block, "atom_site_occupancy", len(x)), 1.0)
    species = _species(block, positions, cell, operators)
    if occupancies.min() > 0 and all(len(kind) == 1 and kind[0][1] == 1 for kind in set(species)):
        return AsymmetricUnit(
            tuple(cell), tuple([kind[0][0] for kind in species]), occupancies, positions, operators
        )
    atoms = []
    for site, occupancy in enumerate(occupancies.tolist()):
        atoms += [
            (element, share * occupancy, site)
            for element, share in species[site]
            if share * occupancy > 0
        ]
    if not atoms:
        return None
    elements, shares, rows = zip(*atoms, strict=True)
    return AsymmetricUnit(tuple(cell), elements, np.array(shares), positions[list(rows)], operators)
