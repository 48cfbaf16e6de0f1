"""Folding of listed sites into their smallest cell.

To fold a structure is to expand its symmetry, and then to shrink its cell along every translation
that maps the atoms onto themselves.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..atoms.supercell_folding import POSITION_TOLERANCE, find_supercells, fold_once
from ..atoms.symmetry_expansion import SiteArrays, SiteBatch, compute_starts, expand_sites
from ..crystal.cell import Cell
from ..crystal.composition import format_hill_formula
from ..crystal.formula_normalisation import SYMBOLS
from ..crystal.operators import parse_operator_terms
from ..crystal.sites.model import Sites
from ..crystal.sites.smallest_cell_record import (
    OCCUPANCY_SCALE,
    POSITION_SCALE,
    SITE_DTYPE,
    FoldedStructure,
)
from ..defaults import MAX_SITES
from ..errors import Cause, Fault, InputError
from ..lattice import centring as centrings
from ..lattice.algebra import invert_matrix
from ..lattice.array_types import Floats, invert_matrices
from ..lattice.reduction.batch_niggli import (
    ReducedLattices,
    compute_volumes,
    get_primitive_transforms,
    reduce_cells,
)

#: The atomic number for each symbol. Deuterium and tritium count as hydrogen.
_ATOMIC_NUMBERS = {symbol: number for number, symbol in enumerate(SYMBOLS, 1)} | {"D": 1, "T": 1}
#: The most symmetry images that are calculated. Each operator gives an image of every site, before
#: coinciding images are merged.
_MAX_IMAGES = 10 * MAX_SITES
#: The volume per site, in Å³, below which the sites cannot be right. Diamond has 5.7 Å³, and
#: matter in a giant planet has about 1 Å³.
_MIN_VOLUME_PER_SITE = 0.2


class ListedStructure(NamedTuple):
    """A cell as it was written, in Å and degrees, with the sites as they were listed."""

    cell: Sequence[float]
    centring: str
    sites: Sites


def _make_sites_error(detail: str) -> InputError:
    return InputError(Fault(Cause.SITES_IGNORED, detail))


def _make_size_error(count: int) -> InputError:
    detail = (
        f"{count:,} in the primitive cell, and the limit is {MAX_SITES:,}; only the cell is kept"
    )
    return InputError(Fault(Cause.TOO_MANY_SITES, detail))


@lru_cache(maxsize=1024)
def _build_operator_matrices(operators: tuple[str, ...], centring: str) -> Floats:
    """Return the identity and the given operators as (K, 3, 4) matrices.

    Of operators that differ only by a lattice translation, only the first is kept.
    """
    texts = ("x,y,z", *operators)
    terms = list(map(parse_operator_terms, texts))
    if None in terms:
        text = texts[terms.index(None)]
        raise _make_sites_error(f"a symmetry operator cannot be read: {text[:60]!r}")
    matrices = np.array(terms).reshape(-1, 3, 4)
    to_primitive_coordinates = invert_matrices(get_primitive_transforms([centring])[0])
    keys = matrices.copy()
    keys[:, :, 3] = ((matrices[:, :, 3] @ to_primitive_coordinates).round(4) % 1).round(4)
    first_rows: dict[tuple[float, ...], int] = {}
    for row, key in enumerate(keys.reshape(-1, 12).tolist()):
        first_rows.setdefault(tuple(key), row)
    return matrices[list(first_rows.values())]


def _concatenate_sites(structures: Sequence[Sites]) -> SiteBatch:
    """Return the occupied sites of several structures as arrays."""
    starts = compute_starts([len(sites.elements) for sites in structures])
    positions = np.concatenate([s.positions for s in structures], axis=None, dtype=np.float64)
    positions = positions.reshape(-1, 3)
    occupancies = np.concatenate([s.occupancies for s in structures], dtype=np.float64)
    symbols = chain.from_iterable(sites.elements for sites in structures)
    try:
        elements = np.fromiter(map(_ATOMIC_NUMBERS.__getitem__, symbols), np.int64, starts[-1])
    except KeyError as error:
        raise _make_sites_error(f"{error.args[0][:20]!r} is not an element") from None
    if not ((np.abs(positions) < 1e6).all() and np.isfinite(occupancies).all()):
        raise _make_sites_error("a coordinate or an occupancy is not a usable number")
    occupied = np.flatnonzero(occupancies > 0)
    return SiteBatch(
        occupied.searchsorted(starts),
        positions.take(occupied, axis=0),
        elements[occupied],
        occupancies[occupied],
    )


def _quantise_sites(sites: SiteArrays) -> NDArray[Any]:
    """Round folded sites to their stored precision. A small occupancy never rounds to zero."""
    positions, elements, occupancies = sites
    records = np.empty(len(elements), dtype=SITE_DTYPE)
    records["element"] = elements
    records["position"] = np.rint(positions * POSITION_SCALE).astype(np.int64) % POSITION_SCALE
    records["occupancy"] = np.maximum(np.rint(np.minimum(occupancies, 1) * OCCUPANCY_SCALE), 1)
    return records


def reduce_without_aspect_limit(
    cells: Sequence[Sequence[float]], to_primitive: Floats
) -> ReducedLattices:
    """Reduce N 3D cells, however elongated, given (N, 3, 3) transforms to primitive cells."""
    array = np.array(cells, dtype=np.float64).reshape(-1, 6)
    return reduce_cells(array, to_primitive, planar=False, max_aspect=math.inf).checked()


def _expand_symmetry(
    listed: SiteBatch, structures: Sequence[ListedStructure]
) -> tuple[SiteBatch, ReducedLattices]:
    """Apply each structure's symmetry to its atoms in `listed`, to fill its primitive cell.

    Return the sites, in the coordinates of the reduced primitive cells, and those cells.
    """
    operators = [_build_operator_matrices(s.sites.operators, s.centring) for s in structures]
    image_count = int((np.diff(listed.starts) * list(map(len, operators))).max())
    if image_count > _MAX_IMAGES:
        raise _make_size_error(image_count)
    to_primitive = get_primitive_transforms([structure.centring for structure in structures])
    lattices = reduce_without_aspect_limit([s.cell for s in structures], to_primitive)
    inverses = np.array(invert_matrix(tuple(lattices.transforms.transpose(1, 2, 0))))
    to_reduced_coordinates = np.ascontiguousarray(inverses.transpose(2, 0, 1))
    is_divided = np.array([structure.sites.is_divided for structure in structures], dtype=np.bool_)
    expanded = expand_sites(listed, operators, to_reduced_coordinates, lattices.metrics, is_divided)

    volumes = compute_volumes(lattices.metrics).tolist()
    for site_count, volume in zip(np.diff(expanded.starts).tolist(), volumes, strict=True):
        if site_count > MAX_SITES:
            raise _make_size_error(site_count)
        if site_count * _MIN_VOLUME_PER_SITE > volume:
            raise _make_sites_error(f"{site_count:,} sites cannot fit in so small a cell")
    return expanded, lattices


def fold_structures(structures: Sequence[ListedStructure]) -> list[FoldedStructure | None]:
    """Expand the symmetry of many structures, and fold each into its smallest repeating cell.

    This is faster than calling `fold_structure` for each. The cells must be 3D, and the sites must
    not be folded already. An error does not tell which structure caused it.
    """
    return _fold_sites(_concatenate_sites([s.sites for s in structures]), structures)


def _fold_sites(
    listed: SiteBatch, structures: Sequence[ListedStructure]
) -> list[FoldedStructure | None]:
    """Fold structures into their smallest cells, given their occupied sites as arrays."""
    expanded, lattices = _expand_symmetry(listed, structures)
    is_supercell = find_supercells(expanded, lattices.metrics, POSITION_TOLERANCE).tolist()
    spans = [slice(start, stop) for start, stop in pairwise(expanded.starts.tolist())]
    positions = np.empty_like(expanded.positions)  # In the cells as written.
    for span, transform in zip(spans, lattices.transforms, strict=True):
        np.dot(expanded.positions[span], transform, out=positions[span])
    all_records = _quantise_sites((positions, expanded.elements, expanded.occupancies))

    results = []
    for s, (cell, centring, sites) in enumerate(structures):
        records = all_records[spans[s]]
        if is_supercell[s]:
            lattice = reduce_without_aspect_limit([cell], get_primitive_transforms([centring]))
            smallest, centring = _fold_repeatedly(
                cell, centring, lattice, expanded.get_structure(s), POSITION_TOLERANCE
            )
            records = _quantise_sites(smallest)
        folded = FoldedStructure(centring, is_left_handed=sites.is_left_handed, sites=records)
        results.append(folded if len(records) else None)
    return results


def fold_structure(cell: Sequence[float], centring: str, sites: Sites) -> FoldedStructure | None:
    """Expand the symmetry of listed sites, and fold them into the smallest repeating cell.

    Args:
        cell: The parameters of the cell as written, in Å and degrees.
        centring: The centring of that cell.
        sites: The sites as they are listed.

    Returns:
        The folded structure, or None if no site is occupied or the cell is 2D.

    Raises:
        InputError: The sites cannot be used. The error's `fault` can be reported as a warning.
    """
    listed = _concatenate_sites([sites])
    if not len(listed.elements) or len(cell) != 6:
        return None
    if sites.folded is None:
        return _fold_sites(listed, [ListedStructure(cell, centring, sites)])[0]
    # The sites are folded already. The reduction only checks that their lattice is usable.
    reduce_without_aspect_limit([cell], get_primitive_transforms([sites.folded]))
    records = _quantise_sites(listed.get_structure(0))
    return FoldedStructure(sites.folded, is_left_handed=sites.is_left_handed, sites=records)


def _fold_repeatedly(
    cell: Sequence[float],
    centring: str,
    lattice: ReducedLattices,
    sites: SiteArrays,
    tolerance: float,
) -> tuple[SiteArrays, str]:
    """Fold the sites of a reduced primitive cell along every translation within `tolerance` Å.

    Return the remaining sites, in the coordinates of the cell as written, and their centring.
    """
    positions, elements, occupancies = sites
    # The positions always refer to the reduced cell of `lattice`, which shrinks at each step.
    while step := fold_once((positions, elements, occupancies), lattice.metrics[0], tolerance):
        smaller_basis, smaller_sites = step
        basis = smaller_basis @ lattice.transforms[0]  # In terms of the cell as written.
        multiplicity = round(1 / abs(np.linalg.det(basis)))
        if multiplicity > centrings.MAX_MULTIPLICITY:
            break
        numerators = np.rint(basis * multiplicity).astype(np.int64)
        translations = frozenset(
            tuple(Fraction(x, multiplicity) for x in row) for row in numerators.tolist()
        )
        centring = centrings.from_translations(translations)
        lattice = reduce_without_aspect_limit([cell], numerators[None] / multiplicity)
        positions, elements, occupancies = smaller_sites
        positions = positions @ basis @ invert_matrices(lattice.transforms[0])

    return (positions @ lattice.transforms[0], elements, occupancies), centring


class Crystal(NamedTuple):
    """A structure in the form in which it is stored, which is all that a comparison uses."""

    #: The parameters of the cell as written, in Å and degrees.
    cell: Sequence[float]
    folded: FoldedStructure
    #: The formula as it was declared, or else as calculated from the sites. None if not known.
    formula: str | None


def fold_further(crystal: Crystal, tolerance: float) -> Crystal:
    """Fold a structure again, along the translations that hold within a wider tolerance in Å."""
    cell, folded, _ = crystal
    elements = folded.sites["element"].astype(np.int64)
    if math.gcd(*np.bincount(elements).tolist()) == 1:
        return crystal
    lattice = reduce_without_aspect_limit([cell], get_primitive_transforms([folded.centring]))
    positions = folded.sites["position"] / POSITION_SCALE @ invert_matrices(lattice.transforms[0])
    sites = (positions, elements, folded.sites["occupancy"] / OCCUPANCY_SCALE)
    sites, centring = _fold_repeatedly(cell, folded.centring, lattice, sites, tolerance)
    if len(sites[0]) == len(elements):
        return crystal
    return crystal._replace(folded=folded._replace(centring=centring, sites=_quantise_sites(sites)))


def compute_formula(cell: Cell, sites: Sites) -> str | None:
    """Return the formula that the sites declare, or else the content of the cell as a formula.

    Folded sites lack hydrogen and minority elements, so their content is not known.
    """
    if sites.formula or sites.folded is not None:
        return sites.formula
    positions, elements, occupancies = _concatenate_sites([sites]).get_structure(0)
    amounts = np.bincount(elements, occupancies)
    if sites.operators or cell.centring != "P":
        structure = ListedStructure(cell.parameters, cell.centring, sites)
        # Expanded by itself, an element shares no site and is bonded to no other element.
        for element in np.flatnonzero(amounts):
            rows = elements == element
            starts = compute_starts([rows.sum()])
            listed = SiteBatch(starts, positions[rows], elements[rows], occupancies[rows])
            expanded, _ = _expand_symmetry(listed, [structure])
            amounts[element] = expanded.occupancies.sum()
    return format_hill_formula({SYMBOLS[n - 1]: float(amounts[n]) for n in np.flatnonzero(amounts)})


def fold_cell(cell: Cell) -> Crystal | None:
    """Return a cell's structure as it would be stored, or None if the cell has no atoms.

    Raises InputError if the sites cannot be used.
    """
    sites = cell.sites
    folded = fold_structure(cell.parameters, cell.centring, sites) if sites else None
    if sites is None or folded is None:
        return None
    return Crystal(cell.parameters, folded, compute_formula(cell, sites))


def compute_folded_volume(cell: Sequence[float], structure: FoldedStructure) -> float:
    """Return the volume in Å³ of a structure's folded cell, given its cell as written."""
    x, y, z = (math.cos(math.radians(angle)) for angle in cell[3:])
    basis = centrings.get_primitive_basis(structure.centring)
    volume_ratio = basis[0][0] * basis[1][1] * basis[2][2]  # The basis is triangular.
    angle_factor = math.sqrt(1 - x * x - y * y - z * z + 2 * x * y * z)
    return volume_ratio * math.prod(cell[:3]) * angle_factor
