"""What is worked out for each cell: its reduced cell, its volume and its Bravais type."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..defaults import BRAVAIS_TYPES, STORED_BRAVAIS_TOLERANCE
from ..errors import Fault
from ..lattice.arrays import Flags, Floats, Integers
from ..lattice.bravais.candidates import best_candidates
from ..lattice.metrics import to_cells
from ..lattice.reduction.primitive import pad, primitive_transforms, reduce_cells, volumes


@dataclass(frozen=True, slots=True)
class Derived:
    """A row for each cell, of either dimension. The rows of impossible cells mean nothing."""

    planar: Flags
    cells: Floats
    metrics: Floats
    reduced_cells: Floats
    volumes: Floats
    #: Indices into BRAVAIS_TYPES, and a bit for every type within the tolerance.
    kinds: Integers
    masks: Integers
    #: What is wrong with each impossible cell.
    faults: dict[int, Fault]


def derive(parameters: Sequence[Sequence[float]], centrings: Sequence[str]) -> Derived:
    n = len(parameters)
    planar = np.fromiter(map(len, parameters), np.int64, n) == 3
    cells = np.array(
        list(map(pad, parameters)) if planar.any() else parameters, dtype=np.float64
    ).reshape(n, 6)
    to_primitive = primitive_transforms(centrings)
    out = Derived(
        planar, cells, np.ones((n, 6)), np.ones((n, 6)), np.ones(n), *np.zeros((2, n), np.int64), {}
    )  # type: ignore[call-arg]
    for flag in set(planar.tolist()):
        rows = np.flatnonzero(planar == flag)
        lattices = reduce_cells(cells[rows], to_primitive[rows], flag)
        out.faults.update(
            (int(rows[i]), lattices.fault(int(i))) for i in np.flatnonzero(~lattices.valid)
        )
        rows, metrics = rows[lattices.valid], lattices.metrics[lattices.valid]
        best, out.masks[rows] = best_candidates(metrics, flag, STORED_BRAVAIS_TOLERANCE)
        out.metrics[rows], out.reduced_cells[rows] = metrics, to_cells(metrics)
        out.volumes[rows], out.kinds[rows] = volumes(metrics), best.kinds
    return out


def mask_of(types: Sequence[str]) -> int:
    """The bits of these types, or of all if there are none."""
    return sum(1 << BRAVAIS_TYPES.index(name) for name in types) or -1
