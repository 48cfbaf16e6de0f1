"""From the sites that a file lists to a folded structure, and from those to the arrays that the matcher takes."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..atoms.expansion import Sitelist, expand
from ..atoms.folding import fold_once
from ..atoms.site_grid import Crowd, gather
from ..crystal.formula_notation import SYMBOLS
from ..crystal.operators import parse_operator
from ..crystal.sites.folded import OCCUPANCY_STEPS, POSITION_STEPS, SITE, Folded
from ..crystal.sites.model import Sites
from ..defaults import MAX_SITES
from ..errors import Cause, Fault, InputError
from ..lattice import centring as centrings
from ..lattice.algebra import determinant, inverted
from ..lattice.arrays import Flags, Floats, inverse
from ..lattice.reduction.primitive import Reduced, primitive_transforms, reduce_cells

_NUMBERS = {symbol: number for number, symbol in enumerate(SYMBOLS, 1)} | {"D": 1, "T": 1}
#: Images of sites that are worked out. Each operator gives one of every site, before those that coincide are merged.
_MAX_IMAGES = 10 * MAX_SITES
#: Å³ for each site, below which the sites cannot be right. Diamond has 5.7, and matter in a giant planet about 1.
_LEAST_VOLUME = 0.2


@lru_cache(maxsize=1024)
def _operators(texts: tuple[str, ...], centring: str) -> Floats:
    """(K, 3, 4): the identity and these operators, less any that differ from another by a lattice translation."""
    to_primitive = inverse(primitive_transforms([centring])[0])
    distinct: dict[tuple[float, ...], Floats] = {}
    for text in ("x,y,z", *texts):
        if (operator := parse_operator(text)) is None:
            raise InputError(
                Fault(Cause.SITES_IGNORED, f"a symmetry operator cannot be read: {text[:60]!r}")
            )
        matrix = np.column_stack(
            [np.array(operator.rotation, dtype=float), np.array(operator.translation, dtype=float)]
        )
        shift = (matrix[:, 3] @ to_primitive).round(4) % 1
        distinct.setdefault((*matrix[:, :3].ravel(), *shift.round(4)), matrix)
    return np.array(list(distinct.values()))


def _listed(sites: Sites) -> Sitelist:
    """Those that are occupied at all."""
    positions = np.array(sites.positions, dtype=np.float64).reshape(-1, 3)
    occupancies = np.array(sites.occupancies, dtype=np.float64)
    try:
        elements = np.fromiter(
            map(_NUMBERS.__getitem__, sites.elements), np.int64, len(occupancies)
        )
    except KeyError as error:
        raise InputError(
            Fault(Cause.SITES_IGNORED, f"{error.args[0][:20]!r} is not an element")
        ) from None
    usable = np.count_nonzero(np.abs(positions) < 1e6) + np.count_nonzero(np.isfinite(occupancies))
    if usable < positions.size + occupancies.size:
        raise InputError(
            Fault(Cause.SITES_IGNORED, "a coordinate or an occupancy is not a usable number")
        )
    present = occupancies > 0
    if np.count_nonzero(present) == len(present):
        return positions, elements, occupancies
    return positions[present], elements[present], occupancies[present]


def _rounded(sites: Sitelist, centring: str, is_left_handed: bool) -> Folded:
    rows = np.empty(len(sites[1]), dtype=SITE)
    rows["position"] = np.rint(sites[0] * POSITION_STEPS).astype(np.int64) % POSITION_STEPS
    rows["element"], rows["occupancy"] = (
        sites[1],
        np.maximum(np.rint(np.minimum(sites[2], 1) * OCCUPANCY_STEPS), 1),
    )
    return Folded(centring, is_left_handed, rows)


def _reduced(cell: Sequence[float], basis: Floats) -> Reduced:
    return reduce_cells(np.array([cell], dtype=np.float64), basis[None], False, math.inf).checked()


def _too_many(count: int) -> InputError:
    detail = (
        f"{count:,} in the primitive cell, and the limit is {MAX_SITES:,}; only the cell is kept"
    )
    return InputError(Fault(Cause.TOO_MANY_SITES, detail))


def fold(cell: Sequence[float], centring: str, sites: Sites) -> Folded | None:
    """Expand the symmetry, and find the smallest cell. None if there are no sites.

    Raises InputError, with a fault for a warning, if they cannot be used.
    """
    listed = _listed(sites)
    if not len(listed[1]) or len(cell) != 6:
        return None
    if sites.folded is not None:
        _reduced(cell, primitive_transforms([sites.folded])[0])
        return _rounded(listed, sites.folded, sites.is_left_handed)
    operators, lattice = (
        _operators(sites.operators, centring),
        _reduced(cell, primitive_transforms([centring])[0]),
    )
    if len(operators) * len(listed[1]) > _MAX_IMAGES:
        raise _too_many(len(operators) * len(listed[1]))
    found = expand(
        listed,
        operators,
        np.array(inverted(lattice.transforms[0].tolist())),
        lattice.metrics[0],
        sites.is_divided,
    )
    if len(found[1]) > MAX_SITES:
        raise _too_many(len(found[1]))
    if len(found[1]) * _LEAST_VOLUME > math.sqrt(determinant(tuple(lattice.metrics[0].tolist()))):
        raise InputError(
            Fault(Cause.SITES_IGNORED, f"{len(found[1]):,} sites cannot fit in so small a cell")
        )
    while len(found[1]) and (smaller := fold_once(found, lattice.metrics[0])):
        basis = smaller[0] @ lattice.transforms[0]
        points = round(1 / abs(np.linalg.det(basis)))
        if points > centrings.MAX_MULTIPLICITY:
            break
        steps = np.rint(basis * points).astype(np.int64).tolist()
        centring = centrings.from_translations(
            frozenset(tuple(Fraction(x, points) for x in row) for row in steps)
        )
        lattice, (positions, elements, occupancies) = (
            _reduced(cell, np.array(steps) / points),
            smaller[1],
        )
        found = (positions @ basis @ inverse(lattice.transforms[0]), elements, occupancies)
    if not len(found[1]):
        return None
    return _rounded(
        (found[0] @ lattice.transforms[0], found[1], found[2]), centring, sites.is_left_handed
    )


class Prepared(NamedTuple):
    """Folded structures, ready to be matched."""

    crowd: Crowd
    #: (S, 3, 3): each reduced folded cell in terms of the cell as it was written.
    transforms: Floats
    #: −1 for left-handed axes, else 1.
    hands: Floats
    #: Whether at least half of its sites are firm. The others get no verdict.
    judged: Flags


def prepare(cells: Sequence[Sequence[float]], structures: Sequence[Folded]) -> Prepared:
    to_primitive = primitive_transforms([structure.centring for structure in structures])
    lattices = reduce_cells(
        np.array(cells, dtype=np.float64).reshape(-1, 6), to_primitive, False, math.inf
    ).checked()
    counts = np.array([len(structure.sites) for structure in structures], dtype=np.int64)
    starts, owners = np.concatenate([[0], counts.cumsum()]), np.arange(len(counts)).repeat(counts)
    sites = np.frombuffer(b"".join([structure.sites.data for structure in structures]), SITE)
    written, to_folded = sites["position"] / POSITION_STEPS, inverse(lattices.transforms)
    positions = np.zeros((len(sites), 3))
    for axis in range(3):
        positions += written[:, axis, None] * to_folded[owners, axis]
    elements, occupancies = sites["element"].astype(np.int64), sites["occupancy"] / OCCUPANCY_STEPS
    crowd = gather(lattices.metrics, starts, positions, elements, occupancies)
    hands = np.array([-1.0 if structure.is_left_handed else 1.0 for structure in structures])
    return Prepared(
        crowd,
        lattices.transforms,
        hands,
        2 * np.bincount(owners, crowd.firm, len(counts)) >= counts,
    )


def folded_volume(cell: Sequence[float], structure: Folded) -> float:
    """In Å³."""
    x, y, z = (math.cos(math.radians(angle)) for angle in cell[3:])
    basis = centrings.primitive_basis(structure.centring)
    share = basis[0][0] * basis[1][1] * basis[2][2]
    return share * math.prod(cell[:3]) * math.sqrt(1 - x * x - y * y - z * z + 2 * x * y * z)
