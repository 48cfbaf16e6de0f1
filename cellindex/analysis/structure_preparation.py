"""Folding of listed sites into their smallest cell, and packing of structures for the matcher.

To fold a structure is to expand its symmetry, and then to shrink its cell along every translation
that maps the atoms onto themselves.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..atoms.site_grid import GriddedStructures, build_site_grids
from ..atoms.supercell_folding import POSITION_TOLERANCE, fold_once
from ..atoms.symmetry_expansion import SiteArrays, expand_sites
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
from ..lattice.algebra import determinant, invert_matrix
from ..lattice.array_types import Flags, Floats, invert_matrices
from ..lattice.reduction.batch_niggli import ReducedLattices, get_primitive_transforms, reduce_cells

#: The atomic number for each symbol. Deuterium and tritium count as hydrogen.
_ATOMIC_NUMBERS = {symbol: number for number, symbol in enumerate(SYMBOLS, 1)} | {"D": 1, "T": 1}
#: The most symmetry images that are calculated. Each operator gives an image of every site, before
#: coinciding images are merged.
_MAX_IMAGES = 10 * MAX_SITES
#: The volume per site, in Å³, below which the sites cannot be right. Diamond has 5.7 Å³, and
#: matter in a giant planet has about 1 Å³.
_MIN_VOLUME_PER_SITE = 0.2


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


def _to_site_arrays(sites: Sites) -> SiteArrays:
    """Return the (N, 3) positions, the atomic numbers and the occupancies of the occupied sites."""
    positions = np.array(sites.positions, dtype=np.float64).reshape(-1, 3)
    occupancies = np.array(sites.occupancies, dtype=np.float64)
    try:
        atomic_numbers = map(_ATOMIC_NUMBERS.__getitem__, sites.elements)
        elements = np.fromiter(atomic_numbers, np.int64, len(occupancies))
    except KeyError as error:
        raise _make_sites_error(f"{error.args[0][:20]!r} is not an element") from None
    # On small arrays, `count_nonzero` is faster than `all`.
    usable = np.count_nonzero(np.abs(positions) < 1e6) + np.count_nonzero(np.isfinite(occupancies))
    if usable < positions.size + occupancies.size:
        raise _make_sites_error("a coordinate or an occupancy is not a usable number")
    occupied = occupancies > 0
    if np.count_nonzero(occupied) == len(occupied):
        return positions, elements, occupancies
    return positions[occupied], elements[occupied], occupancies[occupied]


def _quantise_sites(sites: SiteArrays, centring: str, *, is_left_handed: bool) -> FoldedStructure:
    """Round folded sites to their stored precision. A small occupancy never rounds to zero."""
    positions, elements, occupancies = sites
    records = np.empty(len(elements), dtype=SITE_DTYPE)
    records["element"] = elements
    records["position"] = np.rint(positions * POSITION_SCALE).astype(np.int64) % POSITION_SCALE
    records["occupancy"] = np.maximum(np.rint(np.minimum(occupancies, 1) * OCCUPANCY_SCALE), 1)
    return FoldedStructure(centring, is_left_handed=is_left_handed, sites=records)


def _reduce_without_aspect_limit(
    cells: Sequence[Sequence[float]], to_primitive: Floats
) -> ReducedLattices:
    """Reduce N 3D cells, however elongated, given (N, 3, 3) transforms to primitive cells."""
    array = np.array(cells, dtype=np.float64).reshape(-1, 6)
    return reduce_cells(array, to_primitive, planar=False, max_aspect=math.inf).checked()


def _expand_symmetry(
    listed: SiteArrays, operators: Floats, lattice: ReducedLattices, *, is_divided: bool
) -> SiteArrays:
    """Return all sites of the reduced primitive cell, in the coordinates of that cell."""
    image_count = len(operators) * len(listed[0])
    if image_count > _MAX_IMAGES:
        raise _make_size_error(image_count)
    to_reduced_coordinates = np.array(invert_matrix(lattice.transforms[0].tolist()))
    metric = lattice.metrics[0]
    expanded = expand_sites(
        listed, operators, to_reduced_coordinates, metric, is_divided=is_divided
    )

    site_count = len(expanded[0])
    if site_count > MAX_SITES:
        raise _make_size_error(site_count)
    volume = math.sqrt(determinant(tuple(metric.tolist())))
    if site_count * _MIN_VOLUME_PER_SITE > volume:
        raise _make_sites_error(f"{site_count:,} sites cannot fit in so small a cell")
    return expanded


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
    listed = _to_site_arrays(sites)
    if not len(listed[0]) or len(cell) != 6:
        return None
    if sites.folded is not None:
        # The sites are folded already. The reduction only checks that their lattice is usable.
        _reduce_without_aspect_limit([cell], get_primitive_transforms([sites.folded]))
        return _quantise_sites(listed, sites.folded, is_left_handed=sites.is_left_handed)

    operators = _build_operator_matrices(sites.operators, centring)
    lattice = _reduce_without_aspect_limit([cell], get_primitive_transforms([centring]))
    expanded = _expand_symmetry(listed, operators, lattice, is_divided=sites.is_divided)
    if not len(expanded[0]):
        return None
    folded, centring = _fold_repeatedly(cell, centring, lattice, expanded, POSITION_TOLERANCE)
    return _quantise_sites(folded, centring, is_left_handed=sites.is_left_handed)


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
        lattice = _reduce_without_aspect_limit([cell], numerators[None] / multiplicity)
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
    lattice = _reduce_without_aspect_limit([cell], get_primitive_transforms([folded.centring]))
    positions = folded.sites["position"] / POSITION_SCALE @ invert_matrices(lattice.transforms[0])
    sites = (positions, elements, folded.sites["occupancy"] / OCCUPANCY_SCALE)
    sites, centring = _fold_repeatedly(cell, folded.centring, lattice, sites, tolerance)
    if len(sites[0]) == len(elements):
        return crystal
    smaller = _quantise_sites(sites, centring, is_left_handed=folded.is_left_handed)
    return crystal._replace(folded=smaller)


def compute_formula(cell: Cell, sites: Sites) -> str | None:
    """Return the formula that the sites declare, or else the content of the cell as a formula.

    Folded sites lack hydrogen and minority elements, so their content is not known.
    """
    if sites.formula or sites.folded is not None:
        return sites.formula
    positions, elements, occupancies = _to_site_arrays(sites)
    amounts = np.bincount(elements, occupancies)
    if sites.operators or cell.centring != "P":
        operators = _build_operator_matrices(sites.operators, cell.centring)
        to_primitive = get_primitive_transforms([cell.centring])
        lattice = _reduce_without_aspect_limit([cell.parameters], to_primitive)
        # Expanded by itself, an element shares no site and is bonded to no other element.
        for element in np.flatnonzero(amounts):
            rows = elements == element
            listed = (positions[rows], elements[rows], occupancies[rows])
            expanded = _expand_symmetry(listed, operators, lattice, is_divided=sites.is_divided)
            amounts[element] = expanded[2].sum()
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


class PackedStructures(NamedTuple):
    """S folded structures, in the flat arrays that the structure matcher takes."""

    #: The reduced metrics and the sites of all the structures, with their neighbour grids.
    grid: GriddedStructures
    #: Each reduced folded cell in terms of the cell as it was written, of shape (S, 3, 3).
    transforms: Floats
    #: For each structure, −1 if its axes are left-handed, or else 1.
    handedness: Floats
    #: For each structure, whether it can be compared: at least half of its sites must be at least
    #: 75% occupied. A comparison with any other structure is undecided.
    is_comparable: Flags


def pack_structures(
    cells: Sequence[Sequence[float]], structures: Sequence[FoldedStructure]
) -> PackedStructures:
    """Convert folded structures to their reduced cells, and pack them for the structure matcher.

    `cells` has the six parameters of each structure's cell as written, in Å and degrees.
    """
    to_primitive = get_primitive_transforms([structure.centring for structure in structures])
    lattices = _reduce_without_aspect_limit(cells, to_primitive)
    site_counts = np.array([len(structure.sites) for structure in structures], dtype=np.int64)
    starts = np.concatenate([[0], site_counts.cumsum()])
    structure_of_site = np.arange(len(structures)).repeat(site_counts)
    sites = np.frombuffer(b"".join([structure.sites.data for structure in structures]), SITE_DTYPE)

    written_positions = sites["position"] / POSITION_SCALE
    to_reduced_coordinates = invert_matrices(lattices.transforms)
    positions = np.zeros((len(sites), 3))
    for axis in range(3):
        matrix_rows = to_reduced_coordinates[structure_of_site, axis]
        positions += written_positions[:, axis, None] * matrix_rows
    elements = sites["element"].astype(np.int64)
    occupancies = sites["occupancy"] / OCCUPANCY_SCALE
    grid = build_site_grids(lattices.metrics, starts, positions, elements, occupancies)

    handedness = np.array([-1.0 if structure.is_left_handed else 1.0 for structure in structures])
    well_occupied_counts = np.bincount(
        structure_of_site, grid.well_occupied, minlength=len(structures)
    )
    is_comparable = 2 * well_occupied_counts >= site_counts
    return PackedStructures(grid, lattices.transforms, handedness, is_comparable)


def compute_folded_volume(cell: Sequence[float], structure: FoldedStructure) -> float:
    """Return the volume in Å³ of a structure's folded cell, given its cell as written."""
    x, y, z = (math.cos(math.radians(angle)) for angle in cell[3:])
    basis = centrings.get_primitive_basis(structure.centring)
    volume_ratio = basis[0][0] * basis[1][1] * basis[2][2]  # The basis is triangular.
    angle_factor = math.sqrt(1 - x * x - y * y - z * z + 2 * x * y * z)
    return volume_ratio * math.prod(cell[:3]) * angle_factor
