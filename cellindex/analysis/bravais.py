"""The public calls that find the Bravais types a measured cell may have."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..crystal.cell import CellLike, as_cell
from ..crystal.parsing.tolerance import parse_relative_tolerance
from ..defaults import BRAVAIS_TOLERANCE, BRAVAIS_TYPES, MAX_TOLERANCE
from ..lattice.array_types import Floats
from ..lattice.bravais.candidates import Candidates, find_all_candidates, find_best_candidates
from ..lattice.bravais.conventional import build_conventional_cells
from ..lattice.distance.strain import SLACK
from ..lattice.metric_tensors import snap_to_fractions
from ..lattice.reduction.batch_niggli import compute_volumes
from .arrays_to_tuples import (
    Transform,
    to_cell_tuples,
    to_transform_tuples,
    unpad_cells,
    unpad_transforms,
)
from .bravais_probability import ELECTRON_ACCURACY, choose_error_model, compute_probabilities
from .reduce_input_cells import OWN_OR_PRIMITIVE, Batch, Centrings, reduce_array, reduce_one

#: The number of types shown beyond the tolerance: enough to see whether a gap in strain follows.
_NEAR_MISS_COUNT = 3
#: The accuracies at which a cell of unknown accuracy is also judged.
_POOR_ACCURACIES = (0.01, ELECTRON_ACCURACY)


@dataclass(frozen=True, slots=True)
class BravaisCandidate:
    """A Bravais type that a cell may have, with the corresponding conventional cell.

    Attributes:
        type: The Bravais symbol, such as `cF`, or `hp` in 2D.
        strain: The strain from the observed conventional cell to the ideal cell, as a fraction.
        cell: The ideal conventional cell, in Å and degrees.
        transform: The rows of the matrix from the input cell to the observed conventional cell.
        probability: The probability that the crystal has this type, from 0 to 1. It is assigned to
            the type's best setting, and other settings have 0. Types beyond the tolerance also
            have a probability, so the values in a list of candidates may sum to less than 1.
    """

    type: str
    strain: float
    cell: tuple[float, ...]
    transform: Transform
    probability: float = field(default=0.0, compare=False)


@dataclass(frozen=True, slots=True)
class BravaisBatch:
    """The best `BravaisCandidate` of each of N cells, as arrays.

    Attributes:
        types: The N Bravais symbols.
        strains: The N strains from the observed to the ideal conventional cells, as fractions.
        cells: The ideal conventional cells in Å and degrees, of shape (N, 6), or (N, 3) in 2D.
        transforms: The matrices from the input cells to the observed conventional cells, of shape
            (N, 3, 3), or (N, 2, 2) in 2D.
    """

    types: NDArray[np.str_]
    strains: Floats
    cells: Floats
    transforms: Floats


def get_default_accuracy(cell: CellLike) -> float | None:
    """Return the accuracy that a cell's `metadata["radiation"]` implies, as a fraction, or None."""
    metadata = getattr(getattr(cell, "entry", cell), "metadata", None)
    is_electron = isinstance(metadata, Mapping) and metadata.get("radiation") == "electron"
    return ELECTRON_ACCURACY if is_electron else None


def _resolve_accuracy(cell: CellLike, accuracy: float | str | None) -> float | None:
    if accuracy is None:
        return get_default_accuracy(cell)
    return parse_relative_tolerance(accuracy, "accuracy")


def bravais(
    cell: CellLike,
    tolerance: float | str = BRAVAIS_TOLERANCE,
    *,
    all: bool = False,
    accuracy: float | str | None = None,
) -> list[BravaisCandidate]:
    """Find the Bravais types that are within a given strain of a cell.

    Args:
        cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.
        tolerance: The largest strain, as 0.02 or "2%". It is at most 20%, and by default 3%.
        all: Return every setting of each type, and not only the best setting.
        accuracy: The relative error of the cell's edges, as 0.01 or "1%". It changes only the
            probabilities. The default is 2% if the cell's `metadata["radiation"]` is "electron".
            Otherwise the cell's `uncertainties` are used, or else errors of up to 0.3% are assumed.

    Returns:
        The candidates, highest symmetry first.

    Raises:
        CellError: The cell is impossible or unreadable.
        InputError: The tolerance or the accuracy cannot be used.

    Examples:
        >>> best = bravais([3.84, 3.85, 3.83, 60.1, 59.9, 60.2], "1%")[0]
        >>> best.type, round(best.cell[0], 3)
        ('cF', 5.433)
    """
    accuracy = _resolve_accuracy(cell, accuracy)
    cell = as_cell(cell)
    lattice = reduce_one(cell)
    planar = lattice.planar
    max_strain = parse_relative_tolerance(tolerance)
    error_model = choose_error_model(cell, accuracy)

    # The probabilities are normalised over all plausible types, however narrow the tolerance is.
    search_radius = max(max_strain, error_model.max_strain)
    settings = find_all_candidates(lattice.metrics[0], planar=planar, tolerance=search_radius)
    types = [BRAVAIS_TYPES[kind] for kind in settings.kinds]
    strains = settings.strains.tolist()
    # The settings of each type are sorted by strain, so the first is the best.
    best_rows = {bravais_type: types.index(bravais_type) for bravais_type in types}
    least_strains = {bravais_type: strains[row] for bravais_type, row in best_rows.items()}
    volume = float(compute_volumes(lattice.metrics)[0])
    probabilities = compute_probabilities(least_strains, volume, error_model)

    eligible_rows = range(len(types)) if all else best_rows.values()
    rows = [row for row in eligible_rows if strains[row] <= max_strain + SLACK]
    selected = Candidates(settings.kinds[rows], settings.matrices[rows], settings.strains[rows])
    cells, transforms = build_conventional_cells(
        lattice.metrics.repeat(len(rows), axis=0),
        lattice.transforms.repeat(len(rows), axis=0),
        planar=planar,
        candidates=selected,
    )
    ideal_cells = to_cell_tuples(cells, planar=planar)
    matrices = to_transform_tuples(snap_to_fractions(transforms), planar=planar)

    candidates = []
    for row, ideal_cell, transform in zip(rows, ideal_cells, matrices, strict=True):
        bravais_type = types[row]
        probability = probabilities[bravais_type] if row == best_rows[bravais_type] else 0.0
        candidates.append(
            BravaisCandidate(bravais_type, strains[row], ideal_cell, transform, probability)
        )
    return candidates


def find_likeliest_type(
    cell: CellLike, tolerance: float | str, *, accuracy: float | str | None = None
) -> str:
    """Return the symbol of a cell's most probable Bravais type.

    Every type to which `bravais` assigns a probability is considered, so the result may be beyond
    `tolerance`.
    """
    accuracy = _resolve_accuracy(cell, accuracy)
    cell = as_cell(cell)
    error_model = choose_error_model(cell, accuracy)
    search_radius = max(parse_relative_tolerance(tolerance), error_model.max_strain)
    candidates = bravais(cell, search_radius, accuracy=accuracy)
    return max(candidates, key=lambda candidate: candidate.probability).type


def find_type_if_inaccurate(cell: CellLike) -> tuple[str, float] | None:
    """Find a more symmetric Bravais type that becomes likeliest if a cell has errors of 1 or 2%.

    Return that type and that error. Return None if there is no such type, or if the cell's accuracy
    is already known because it has uncertainties or comes from electron diffraction.
    """
    if get_default_accuracy(cell) or any(as_cell(cell).uncertainties or ()):
        return None
    likeliest = find_likeliest_type(cell, BRAVAIS_TOLERANCE)
    for accuracy in _POOR_ACCURACIES:
        other = find_likeliest_type(cell, BRAVAIS_TOLERANCE, accuracy=accuracy)
        is_other_family = other[0] != likeliest[0] or "hR" in (other, likeliest)
        if is_other_family and BRAVAIS_TYPES.index(other) > BRAVAIS_TYPES.index(likeliest):
            return other, accuracy
    return None


def find_near_misses(
    cell: CellLike, tolerance: float | str, *, accuracy: float | str | None = None
) -> list[BravaisCandidate]:
    """Return the nearest Bravais types whose strain exceeds `tolerance`, nearest first.

    The most probable type is added at the end if it is further away still.
    """
    types_within = {candidate.type for candidate in bravais(cell, tolerance)}
    candidates = bravais(cell, MAX_TOLERANCE, accuracy=accuracy)
    beyond = [candidate for candidate in candidates if candidate.type not in types_within]
    beyond.sort(key=lambda candidate: candidate.strain)
    likeliest = find_likeliest_type(cell, tolerance, accuracy=accuracy)
    return [
        candidate
        for rank, candidate in enumerate(beyond)
        if rank < _NEAR_MISS_COUNT or candidate.type == likeliest
    ]


def bravais_batch(
    cells: Batch,
    tolerance: float | str = BRAVAIS_TOLERANCE,
    *,
    centring: Centrings = OWN_OR_PRIMITIVE,
) -> BravaisBatch:
    """Find the Bravais type of highest symmetry within a given strain of each of many cells.

    Args:
        cells: An (N, 6) array of a, b, c, α, β, γ in Å and degrees, an (N, 3) array of a, b, γ, or
            a list of cells.
        tolerance: The largest strain, as 0.02 or "2%". It is at most 20%, and by default 3%.
        centring: One of P A B C I F R for all rows, or a letter for each row. By default a cell
            keeps its own centring, and plain numbers are primitive.

    Returns:
        The best candidate of each cell, as arrays.

    Raises:
        CellError: A cell is impossible or unreadable.
        InputError: The tolerance cannot be used.

    Examples:
        >>> bravais_batch([[5, 5, 5.01, 90, 90, 90], [5, 5, 8, 90, 90, 120]]).types.tolist()
        ['cP', 'hP']
    """
    lattices, _ = reduce_array(cells, centring)
    planar = lattices.planar
    max_strain = parse_relative_tolerance(tolerance)
    best, _ = find_best_candidates(lattices.metrics, planar=planar, tolerance=max_strain)
    ideal_cells, transforms = build_conventional_cells(
        lattices.metrics, lattices.transforms, planar=planar, candidates=best
    )
    return BravaisBatch(
        types=np.array(BRAVAIS_TYPES)[best.kinds],
        strains=best.strains,
        cells=unpad_cells(ideal_cells, planar=planar),
        transforms=unpad_transforms(snap_to_fractions(transforms), planar=planar),
    )
