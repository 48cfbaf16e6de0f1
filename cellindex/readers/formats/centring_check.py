"""Whether a space group's centring holds for the cell beside it.

Databases of computed structures often give a primitive cell with the symbol of the conventional one. To centre
that cell would be to store another lattice, so its shape and its sites are asked first.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...crystal.operators import centring_of, parse_operator
from ...crystal.spacegroups import hall_operators, read_symbol, standard_operators
from ...errors import Cause, CellError, Fault
from ...lattice.centring import primitive_basis
from ..record_builder import Declared, cell_of_vectors

#: How far a rotation may change the metric, as a share of the product of two edges: 1% in an edge, or about 0.6°.
_SHAPE_TOLERANCE = 0.02
#: Å between a translated site and its image. Relaxed structures are commonly given their space group at 0.1 Å.
_SITE_TOLERANCE = 0.25
#: Sites whose images are looked for, spread over the list, so that the work stays linear in a large cell.
_PROBES = 500


@lru_cache(maxsize=1024)
def _rotations(operators: tuple[str, ...]) -> NDArray[np.float64]:
    return np.array(
        list({operator.rotation for operator in map(parse_operator, operators) if operator}),
        dtype=float,
    )


def _has_shape(basis: NDArray[np.float64], operators: tuple[str, ...]) -> bool:
    """Whether each rotation of the group leaves the cell's metric as it is."""
    metric, rotations = basis @ basis.T, _rotations(operators)
    edges = np.sqrt(metric.diagonal())
    change = rotations.transpose(0, 2, 1) @ metric @ rotations - metric
    return bool((np.abs(change) <= _SHAPE_TOLERANCE * np.outer(edges, edges)).all())


def _sites_repeat(
    basis: NDArray[np.float64], centring: str, positions: Any, species: Any
) -> bool | None:
    """Whether the centring's translations take each site to one of its kind. None if the sites are not known."""
    try:
        cartesian = np.array(positions, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return None
    if cartesian.shape[1:] != (3,) or not np.isfinite(cartesian).all():
        return None
    sites = cartesian @ np.linalg.inv(basis)
    named = isinstance(species, list) and len(species) == len(sites)
    kinds = np.array(list(map(str, species))) if named else np.zeros(len(sites))
    for translation in primitive_basis(centring):
        for probe in range(0, len(sites), 1 + len(sites) // _PROBES):
            offsets = sites[kinds == kinds[probe]] - sites[probe] - translation
            if np.linalg.norm((offsets - offsets.round()) @ basis, axis=1).min() > _SITE_TOLERANCE:
                return False
    return True


def judge_centring(
    declared: Declared, vectors: Sequence[Sequence[float]], positions: Any, species: Any
) -> tuple[str, Fault | None]:
    """The centring of the cell, and what to say if it is in doubt. `positions` are Cartesian, in Å."""
    # Operators and a Hall symbol state a setting. A Hermann–Mauguin symbol or a number may only name the group.
    stated = tuple(declared.operators) or hall_operators(declared.hall or "")
    operators = stated or tuple(standard_operators(declared.symbol or "", cell_of_vectors(vectors)))
    if not operators:
        said = read_symbol(declared.symbol or "")
        if said and said.centring == "P":
            return "P", None
        return "P", Fault(
            Cause.UNKNOWN_SPACE_GROUP,
            f"{(declared.symbol or declared.hall or '')[:60]!r}, taken as primitive",
        )
    try:
        centring = centring_of(operators)
    except CellError as error:
        return "P", Fault(Cause.OPERATORS_IGNORED, f"{error}; the cell is taken as primitive")
    if centring == "P":
        return "P", None
    basis = np.array(vectors, dtype=float)
    shaped, repeated = (
        _has_shape(basis, operators),
        _sites_repeat(basis, centring, positions, species),
    )
    if shaped and (repeated or (repeated is None and stated)):
        return centring, None
    if shaped and repeated is None:
        return centring, Fault(
            Cause.SETTING_GUESSED, f"centring {centring} fits the cell's shape; no sites confirm it"
        )
    if shaped:
        return "P", Fault(
            Cause.SETTING_GUESSED, f"taken as primitive, since the sites lack centring {centring}"
        )
    if repeated is False:  # The shape and the sites agree that it is not the conventional cell.
        return "P", None
    return "P", Fault(
        Cause.SETTING_GUESSED,
        f"taken as primitive, since its shape is not that of the group's {centring} cell",
    )
