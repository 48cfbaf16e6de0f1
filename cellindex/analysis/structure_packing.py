"""Packing of folded structures into the flat arrays that the structure matcher takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..atoms.site_grid import GriddedStructures, build_site_grids
from ..atoms.symmetry_expansion import compute_starts
from ..crystal.sites.smallest_cell_record import (
    OCCUPANCY_SCALE,
    POSITION_SCALE,
    SITE_DTYPE,
    FoldedStructure,
)
from ..lattice.array_types import Flags, Floats, invert_matrices
from ..lattice.reduction.batch_niggli import get_primitive_transforms
from .structure_folding import reduce_without_aspect_limit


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
    lattices = reduce_without_aspect_limit(cells, to_primitive)
    site_counts = np.array([len(structure.sites) for structure in structures], dtype=np.int64)
    starts = compute_starts(site_counts)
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
