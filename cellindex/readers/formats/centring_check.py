"""A check that the centring of a declared space group applies to the cell that comes with it.

Databases of computed structures often give a primitive cell with the symbol of the conventional
cell. Centring such a cell would store the wrong lattice, so the centring is first tested against
the cell's shape and its sites.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...crystal.operators import derive_centring, parse_operator
from ...crystal.spacegroups import get_hall_operators, get_standard_operators, parse_space_group
from ...errors import Cause, CellError, Fault
from ...lattice.centring import get_primitive_basis
from ..record_builder import DeclaredSymmetry, compute_cell_parameters

#: How much a rotation may change an element of the metric tensor, as a fraction of the product of
#: the two edges. This allows 1% in an edge, or about 0.6° in an angle.
_SHAPE_TOLERANCE = 0.02
#: The maximum distance in Å from a translated site to a matching site. The space groups of relaxed
#: structures are commonly determined with a tolerance of 0.1 Å.
_SITE_TOLERANCE = 0.25
#: The maximum number of sites to test, spread evenly over the list. This keeps the time linear in
#: the number of sites.
_MAX_TESTED_SITES = 500


@lru_cache(maxsize=1024)
def _parse_rotations(operators: tuple[str, ...]) -> NDArray[np.float64]:
    """Return the M distinct rotation matrices of some symmetry operators, with shape (M, 3, 3)."""
    rotations = {operator.rotation for operator in map(parse_operator, operators) if operator}
    return np.array(list(rotations), dtype=float)


def shape_fits_group(vectors: Sequence[Sequence[float]], operators: tuple[str, ...]) -> bool:
    """Return whether every rotation of the group leaves the cell's metric tensor unchanged."""
    metric = np.inner(vectors, vectors)
    rotations = _parse_rotations(operators)
    edges = np.sqrt(metric.diagonal())
    change = rotations.transpose(0, 2, 1) @ metric @ rotations - metric
    return bool((np.abs(change) <= _SHAPE_TOLERANCE * np.outer(edges, edges)).all())


def _sites_have_centring(
    basis: NDArray[np.float64], centring: str, positions: Any, species: Any
) -> bool | None:
    """Return whether the centring translations map each site onto a site of the same species.

    Return None if the positions are missing or malformed. If the species are missing or
    malformed, all the sites count as one species.
    """
    try:
        cartesian = np.array(positions, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return None
    if cartesian.shape[1:] != (3,) or not np.isfinite(cartesian).all():
        return None
    sites = cartesian @ np.linalg.inv(basis)
    has_species = isinstance(species, list) and len(species) == len(sites)
    labels = np.array(list(map(str, species))) if has_species else np.zeros(len(sites))
    step = 1 + len(sites) // _MAX_TESTED_SITES
    for translation in get_primitive_basis(centring):
        for index in range(0, len(sites), step):
            offsets = sites[labels == labels[index]] - sites[index] - translation
            distances = np.linalg.norm((offsets - offsets.round()) @ basis, axis=1)
            if distances.min() > _SITE_TOLERANCE:
                return False
    return True


def verify_centring(
    declared: DeclaredSymmetry, vectors: Sequence[Sequence[float]], positions: Any, species: Any
) -> tuple[str, Fault | None]:
    """Return the centring that applies to a cell, and a warning if that centring is uncertain.

    Args:
        declared: The space group that the file gives.
        vectors: The three lattice vectors as rows, in Å.
        positions: The Cartesian positions of the sites in Å, as unvalidated JSON.
        species: The name of the species at each site, as unvalidated JSON.
    """
    # Operators and Hall symbols fix the setting. A Hermann–Mauguin symbol or a number may only
    # name the group.
    operators = tuple(declared.operators) or get_hall_operators(declared.hall or "")
    setting_is_explicit = bool(operators)
    if not operators:
        cell = compute_cell_parameters(vectors)
        operators = tuple(get_standard_operators(declared.symbol or "", cell))
    if not operators:
        symmetry = parse_space_group(declared.symbol or "")
        if symmetry and symmetry.centring == "P":
            return "P", None
        symbol = declared.symbol or declared.hall or ""
        return "P", Fault(Cause.UNKNOWN_SPACE_GROUP, f"{symbol[:60]!r}, taken as primitive")
    try:
        centring = derive_centring(operators)
    except CellError as error:
        return "P", Fault(Cause.OPERATORS_IGNORED, f"{error}; the cell is taken as primitive")
    if centring == "P":
        return "P", None

    sites_fit = _sites_have_centring(np.array(vectors, dtype=float), centring, positions, species)
    if not shape_fits_group(vectors, operators):
        if sites_fit is False:  # The shape and the sites agree that the cell is not centred.
            return "P", None
        detail = f"taken as primitive, since its shape is not that of the group's {centring} cell"
        return "P", Fault(Cause.SETTING_GUESSED, detail)
    if sites_fit is False:
        detail = f"taken as primitive, since the sites lack centring {centring}"
        return "P", Fault(Cause.SETTING_GUESSED, detail)
    if sites_fit is None and not setting_is_explicit:
        detail = f"centring {centring} fits the cell's shape, but there are no sites to confirm it"
        return centring, Fault(Cause.SETTING_GUESSED, detail)
    return centring, None
