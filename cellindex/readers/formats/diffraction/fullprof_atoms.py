"""The sites and the formula of a FullProf phase.

FullProf's `Occ` is the product of the true occupancy, the site's multiplicity, and an arbitrary
factor that is common to the whole phase. By convention, that factor is one over the multiplicity
of the general position.
"""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....crystal.composition import format_hill_formula, parse_atom_label
from ....crystal.sites.model import ListedSite, Sites, gather_sites
from ....errors import Cause, Fault
from ....text.number_parsing import parse_quantity
from ...record_types import Note, Record, make_warning
from ..cif.operator_matrices import compute_multiplicities, parse_operator_matrices

#: An atom type that names an element or ion. A longer type names a user-defined form factor.
_ELEMENT_TYPE = re.compile("[A-Za-z]{1,2}[-+0-9]*")
#: How far from 1 the occupancy of the fullest position may be if the conventional factor was used.
#: Refined and rounded values deviate by this much.
_FULL_TOLERANCE = 0.1
#: The fraction by which rounding alone can make two occupancies differ.
_ROUNDING_TOLERANCE = 0.01
#: The number of decimals to which the coordinates of atoms on a shared position agree.
_POSITION_DECIMALS = 3


class PhaseContents(NamedTuple):
    """The sites and formula of a phase, and any warnings about them."""

    #: The sites, or why they cannot be used, or None if the phase has none.
    sites: Sites | Fault | None
    formula: str | None = None
    warnings: tuple[Note, ...] = ()


def read_phase_contents(
    atoms: list[list[str]], stated_count: int | None, record: Record, operators: tuple[str, ...]
) -> PhaseContents:
    """Return the sites of a phase, with true occupancies, and the formula of its unit cell.

    Args:
        atoms: The words on the first line of each atom.
        stated_count: The number of atoms that the file states for the phase (`Nat`), if any.
        record: The record of the phase, which gives the cell and the location for a warning.
        operators: The symmetry operators, such as `-x,y,-z`.
    """
    sites = gather_sites(map(_parse_atom, atoms), stated_count)
    if not isinstance(sites, Sites):
        return PhaseContents(sites)
    positions = np.reshape(sites.positions, (-1, 3))
    group = parse_operator_matrices(operators)
    site_multiplicities = compute_multiplicities(positions, record.cell, group)
    occupancies = np.array(sites.occupancies) * len(group) / site_multiplicities
    warnings: tuple[Note, ...] = ()
    scale = _find_unconventional_scale(positions, occupancies)
    if scale is not None:
        occupancies /= scale
        detail = f"the fullest position has an occupancy of {scale:.3g}, and is assumed to be full"
        warnings = (make_warning(record.name, record.line, Cause.OCCUPANCIES_SCALED, detail),)

    amounts: dict[str, float] = defaultdict(float)
    atoms_per_site = (occupancies * site_multiplicities).tolist()
    for element, amount in zip(sites.elements, atoms_per_site, strict=True):
        amounts[element] += amount
    # Occ has five decimals, and only three remain significant after multiplying by up to 192.
    rounded = {element: round(amount, 2) or amount for element, amount in amounts.items()}
    sites = sites._replace(occupancies=occupancies.round(3).tolist(), operators=operators)
    return PhaseContents(sites, format_hill_formula(rounded), warnings)


def _parse_atom(words: list[str]) -> ListedSite:
    """Return the site for an atom's line, which starts with label, type, x, y, z, Biso and Occ."""
    label, atom_type, x, y, z, _b_iso, occ = words[:7]
    element = parse_atom_label(atom_type) if _ELEMENT_TYPE.fullmatch(atom_type) else None
    return ListedSite(
        element or atom_type,
        [parse_quantity(x), parse_quantity(y), parse_quantity(z)],
        parse_quantity(occ),
        label,
    )


def _find_unconventional_scale(
    positions: NDArray[np.float64], occupancies: NDArray[np.float64]
) -> float | None:
    """Return the divisor that makes the fullest position full, or None if no rescaling is needed.

    Args:
        positions: Fractional coordinates of n sites, with shape (n, 3).
        occupancies: The occupancies under the conventional factor, with shape (n,).
    """
    totals: dict[tuple[float, ...], float] = defaultdict(float)
    wrapped_positions = positions.round(_POSITION_DECIMALS) % 1
    for position, occupancy in zip(wrapped_positions, occupancies, strict=True):
        totals[tuple(position)] += occupancy
    fullest = max(totals.values())
    # If every position has the same total, that total is a scale factor even when it is close to
    # 1. For example, fluorite is often given with Occ of 0.02 and 0.04.
    is_uniform = min(totals.values()) > fullest * (1 - _ROUNDING_TOLERANCE)
    tolerance = _ROUNDING_TOLERANCE if is_uniform else _FULL_TOLERANCE
    return fullest if abs(fullest - 1) > tolerance else None
