"""The Bravais types that a measured cell may have. None of this needs a database."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..crystal.cell import CellLike, as_cell
from ..crystal.parsing.tolerance import as_fraction
from ..defaults import BRAVAIS_TOLERANCE, BRAVAIS_TYPES, MAX_TOLERANCE
from ..lattice.arrays import Floats
from ..lattice.bravais.candidates import Candidates, all_candidates, best_candidates
from ..lattice.bravais.conventional import conventional_cells
from ..lattice.distance.strain import SLACK
from ..lattice.metrics import as_fractions
from ..lattice.reduction.primitive import volumes
from .batch import (
    OWN_OR_PRIMITIVE,
    Batch,
    Centrings,
    Transform,
    cell_tuples,
    public_cells,
    public_transforms,
    reduce_array,
    reduce_one,
    transform_tuples,
)
from .bravais_probability import error_model, probabilities

#: Types shown beyond the tolerance: enough to see whether a gap follows it.
_NEAR_MISSES = 3


@dataclass(frozen=True, slots=True)
class BravaisCandidate:
    """A Bravais type that a cell may have.

    Attributes:
        type: Its symbol, such as `cF`, or `hp` in 2D.
        strain: From the observed conventional cell to the ideal one, as a fraction.
        cell: The ideal conventional cell, in Å and degrees.
        transform: The rows of the matrix that takes the input to the observed conventional cell.
        probability: That the crystal has this type, from 0 to 1. A type's best setting carries all of it, and further
            settings have 0. Types beyond the tolerance have their share, so a list may sum to less than 1.
    """

    type: str
    strain: float
    cell: tuple[float, ...]
    transform: Transform
    probability: float = field(default=0.0, compare=False)


@dataclass(frozen=True, slots=True)
class BravaisBatch:
    """The best `BravaisCandidate` of each of N cells.

    Attributes:
        types: N symbols.
        strains: N fractions.
        cells: (N, 6) ideal conventional cells in Å and degrees, or (N, 3) in 2D.
        transforms: (N, 3, 3), or (N, 2, 2) in 2D.
    """

    types: NDArray[np.str_]
    strains: Floats
    cells: Floats
    transforms: Floats


def bravais(
    cell: CellLike, tolerance: float | str = BRAVAIS_TOLERANCE, *, all: bool = False
) -> list[BravaisCandidate]:
    """Find the Bravais types within a strain of a cell.

    Args:
        cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.
        tolerance: A strain, as 0.02 or "2%", of at most 20%. By default 3%.
        all: Give every setting of each type, not only the best.

    Returns:
        The candidates, highest symmetry first. Their probabilities use the cell's `uncertainties`, if it has any.

    Raises:
        CellError: A cell is impossible or unreadable.
        InputError: The tolerance cannot be used.

    Example:
        >>> best = bravais([3.84, 3.85, 3.83, 60.1, 59.9, 60.2], "1%")[0]
        >>> best.type, round(best.cell[0], 3)
        ('cF', 5.433)
    """
    cell = as_cell(cell)
    lattice, limit, error = reduce_one(cell), as_fraction(tolerance), error_model(cell)
    planar = lattice.planar
    weighed = all_candidates(lattice.metrics[0], planar, max(limit, error.reach))
    types = [BRAVAIS_TYPES[kind] for kind in weighed.kinds]
    strains = weighed.strains.tolist()
    best = {kind: types.index(kind) for kind in types}
    shares = probabilities(
        {kind: strains[row] for kind, row in best.items()},
        float(volumes(lattice.metrics)[0]),
        error,
    )

    rows = [
        row
        for row in (range(len(types)) if all else best.values())
        if strains[row] <= limit + SLACK
    ]
    found = Candidates(weighed.kinds[rows], weighed.matrices[rows], weighed.strains[rows])
    same = np.zeros(len(rows), dtype=np.int64)
    cells, transforms = conventional_cells(
        lattice.metrics[same], lattice.transforms[same], planar, found
    )
    settings = zip(
        rows,
        cell_tuples(cells, planar),
        transform_tuples(as_fractions(transforms), planar),
        strict=True,
    )
    candidates = []
    for row, ideal, transform in settings:
        kind = types[row]
        probability = shares[kind] if row == best[kind] else 0.0
        candidates.append(BravaisCandidate(kind, strains[row], ideal, transform, probability))
    return candidates


def likeliest_type(cell: CellLike, tolerance: float | str) -> str:
    """The type of the highest probability among all that `bravais` weighs, even if it is not within `tolerance`."""
    cell = as_cell(cell)
    weighed = bravais(cell, max(as_fraction(tolerance), error_model(cell).reach))
    return max(weighed, key=lambda candidate: candidate.probability).type


def near_misses(cell: CellLike, tolerance: float | str) -> list[BravaisCandidate]:
    """The nearest types that are not within `tolerance`, nearest first, and the likeliest if it is further still."""
    within = {candidate.type for candidate in bravais(cell, tolerance)}
    beyond = [
        candidate for candidate in bravais(cell, MAX_TOLERANCE) if candidate.type not in within
    ]
    beyond.sort(key=lambda candidate: candidate.strain)
    likeliest = likeliest_type(cell, tolerance)
    return beyond[:_NEAR_MISSES] + [
        candidate for candidate in beyond[_NEAR_MISSES:] if candidate.type == likeliest
    ]


def bravais_batch(
    cells: Batch,
    tolerance: float | str = BRAVAIS_TOLERANCE,
    *,
    centring: Centrings = OWN_OR_PRIMITIVE,
) -> BravaisBatch:
    """Find the highest Bravais type within a strain of each row of an array.

    Args:
        cells: An (N, 6) array of a, b, c, α, β, γ in Å and degrees, or (N, 3) of a, b, γ, or a list of cells.
        tolerance: A strain, as 0.02 or "2%", of at most 20%. By default 3%.
        centring: One of P A B C I F R for all rows, or one for each. By default a cell's own, or P.

    Returns:
        The best candidate of each, as arrays.

    Raises:
        CellError: A cell is impossible or unreadable.
        InputError: The tolerance cannot be used.

    Example:
        >>> bravais_batch([[5, 5, 5.01, 90, 90, 90], [5, 5, 8, 90, 90, 120]]).types.tolist()
        ['cP', 'hP']
    """
    lattices, _ = reduce_array(cells, centring)
    planar = lattices.planar
    best, _ = best_candidates(lattices.metrics, planar, as_fraction(tolerance))
    ideal, transforms = conventional_cells(lattices.metrics, lattices.transforms, planar, best)
    return BravaisBatch(
        np.array(BRAVAIS_TYPES)[best.kinds],
        best.strains,
        public_cells(ideal, planar),
        public_transforms(as_fractions(transforms), planar),
    )
