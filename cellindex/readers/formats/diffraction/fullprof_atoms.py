"""The atoms and the formula of a FullProf phase.

Its Occ is the true occupancy times the site's multiplicity, times any factor that the whole phase shares.
By custom that factor is one over the general multiplicity.
"""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ....crystal.composition import element_of, hill_formula
from ....crystal.sites.model import ListedSite, Sites, gather_sites
from ....errors import Cause, Fault
from ....text.quantities import quantity
from ...records import Note, Record, warning
from ..cif.operators import matrices, multiplicities

#: How far from 1 the fullest position may be under the customary factor. Refined and rounded values stray so far.
_FULL_TOLERANCE = 0.1
#: The fraction within which two fillings are the same but for rounding.
_ROUNDING = 0.01
#: Decimals to which atoms that share a position agree.
_POSITION_DECIMALS = 3


class PhaseContents(NamedTuple):
    sites: Sites | Fault | None
    formula: str | None = None
    warnings: tuple[Note, ...] = ()


def _listed(words: list[str]) -> ListedSite:
    """From the label, the type, x, y, z, Biso and Occ. A longer type names a form factor of the user's own."""
    element = element_of(words[1]) if re.fullmatch("[A-Za-z]{1,2}[-+0-9]*", words[1]) else None
    return ListedSite(
        element or words[1], [quantity(word) for word in words[2:5]], quantity(words[6])
    )


def phase_contents(
    atoms: list[list[str]], stated: int | None, record: Record, operators: tuple[str, ...]
) -> PhaseContents:
    sites = gather_sites(map(_listed, atoms), stated)
    if not isinstance(sites, Sites):
        return PhaseContents(sites)
    positions, group = np.reshape(sites.positions, (-1, 3)), matrices(operators)
    counts = multiplicities(positions, record.cell, group)
    occupancies = np.array(sites.occupancies) * len(group) / counts
    filling: dict[tuple[float, ...], float] = defaultdict(float)
    for position, occupancy in zip(
        positions.round(_POSITION_DECIMALS) % 1, occupancies, strict=True
    ):
        filling[tuple(position)] += occupancy
    fullest = max(filling.values())
    warnings: tuple[Note, ...] = ()
    # Where all positions hold the same, that is the factor, however near to 1: fluorite is often given 0.02 and 0.04.
    is_uniform = min(filling.values()) > fullest * (1 - _ROUNDING)
    if abs(fullest - 1) > (_ROUNDING if is_uniform else _FULL_TOLERANCE):
        occupancies /= fullest
        detail = f"the fullest position holds {fullest:.3g}, and is taken as full"
        warnings = (warning(record.name, record.line, Cause.OCCUPANCIES_SCALED, detail),)
    amounts: dict[str, float] = defaultdict(float)
    for element, amount in zip(sites.elements, (occupancies * counts).tolist(), strict=True):
        amounts[element] += amount
    # Occ has five decimals, which a multiplicity of 192 turns into three.
    formula = hill_formula(
        {element: round(amount, 2) or amount for element, amount in amounts.items()}
    )
    sites = sites._replace(occupancies=occupancies.round(3).tolist(), operators=operators)
    return PhaseContents(sites, formula, warnings)
