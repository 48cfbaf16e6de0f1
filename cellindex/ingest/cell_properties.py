"""The stored properties that are computed from a cell: reduced cell, volume and Bravais type."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ..defaults import BRAVAIS_TYPES, STORED_BRAVAIS_TOLERANCE
from ..errors import Fault
from ..lattice.array_types import Flags, Floats, Integers
from ..lattice.bravais.candidates import find_best_candidates
from ..lattice.metric_tensors import to_cells
from ..lattice.reduction.batch_niggli import (
    compute_volumes,
    get_primitive_transforms,
    pad_to_3d,
    reduce_cells,
)


@dataclass(frozen=True, slots=True)
class DerivedProperties:
    """The computed properties of N cells, 2D or 3D, as arrays with a row for each cell.

    The computed values in the row of an impossible cell are meaningless.
    """

    #: (N,) whether each cell is two-dimensional.
    planar: Flags
    #: (N, 6) cells as given, in Å and degrees. 2D cells are padded to six parameters.
    cells: Floats
    #: (N, 6) metrics of the reduced cells, in Å².
    metrics: Floats
    #: (N, 6) reduced cells, in Å and degrees.
    reduced_cells: Floats
    #: (N,) primitive volumes in Å³, or areas in Å² for 2D cells.
    volumes: Floats
    #: (N,) indices into BRAVAIS_TYPES of the most symmetric type within STORED_BRAVAIS_TOLERANCE.
    kinds: Integers
    #: (N,) bit masks of all types within that tolerance. Bit i stands for BRAVAIS_TYPES[i].
    bravais_masks: Integers
    #: What is wrong with each impossible cell, keyed by row.
    faults: dict[int, Fault]


def derive_properties(
    parameters: Sequence[Sequence[float]], centrings: Sequence[str]
) -> DerivedProperties:
    """Compute the reduced cell, volume and Bravais type of each cell.

    Each cell has six parameters, or three in 2D, in Å and degrees, and a centring symbol.
    """
    count = len(parameters)
    planar = np.fromiter(map(len, parameters), np.int64, count) == 3
    padded = list(map(pad_to_3d, parameters)) if planar.any() else parameters
    cells = np.array(padded, dtype=np.float64).reshape(count, 6)
    to_primitive = get_primitive_transforms(centrings)
    derived = DerivedProperties(
        planar=planar,
        cells=cells,
        metrics=np.ones((count, 6)),
        reduced_cells=np.ones((count, 6)),
        volumes=np.ones(count),
        kinds=np.zeros(count, np.int64),
        bravais_masks=np.zeros(count, np.int64),
        faults={},
    )
    for is_planar in set(planar.tolist()):
        rows = np.flatnonzero(planar == is_planar)
        reduced = reduce_cells(cells[rows], to_primitive[rows], planar=is_planar)
        for index in np.flatnonzero(~reduced.valid).tolist():
            derived.faults[int(rows[index])] = reduced.fault(index)
        valid_rows = rows[reduced.valid]
        metrics = reduced.metrics[reduced.valid]
        best, masks = find_best_candidates(
            metrics, planar=is_planar, tolerance=STORED_BRAVAIS_TOLERANCE
        )
        derived.metrics[valid_rows] = metrics
        derived.reduced_cells[valid_rows] = to_cells(metrics)
        derived.volumes[valid_rows] = compute_volumes(metrics)
        derived.kinds[valid_rows] = best.kinds
        derived.bravais_masks[valid_rows] = masks
    return derived


def join_properties(parts: Sequence[tuple[DerivedProperties, slice]]) -> DerivedProperties:
    """Return the properties of the selected rows of each part, one part after another."""
    faults = {}
    count = 0
    for part, rows in parts:
        for row, fault in part.faults.items():
            if rows.start <= row < rows.stop:
                faults[count + row - rows.start] = fault
        count += rows.stop - rows.start
    arrays = {
        field.name: np.concatenate([getattr(part, field.name)[rows] for part, rows in parts])
        for field in fields(DerivedProperties)
        if field.name != "faults"
    }
    return DerivedProperties(**arrays, faults=faults)


def make_bravais_mask(types: Sequence[str]) -> int:
    """Return the bit mask of the given Bravais types. An empty list gives the mask of all types."""
    return sum(1 << BRAVAIS_TYPES.index(name) for name in types) if types else -1
