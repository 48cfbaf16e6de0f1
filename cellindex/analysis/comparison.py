"""The public calls that measure the distance between two lattices and compare their atoms."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from ..atoms.matcher import MatchOptions
from ..crystal.cell import Cell, CellLike, as_cell
from ..crystal.parsing.tolerance import parse_displacement, parse_relative_tolerance
from ..defaults import ATOMS_TOLERANCE, DISPLACEMENT
from ..errors import CellError, InputError
from ..lattice.array_types import Floats
from ..lattice.distance import other_measures
from ..lattice.distance.alignment import align, compute_strain_bounds
from ..lattice.distance.strain import MAX_SHAPE_STRAIN, compute_strains
from ..lattice.reduction.batch_niggli import ReducedLattices
from .arrays_to_tuples import Transform, to_cell_tuples, to_transform_tuples
from .reduce_input_cells import OWN_OR_PRIMITIVE, Batch, Centrings, reduce_array, reduce_one
from .superposition import Superposition, superpose


@dataclass(frozen=True, slots=True)
class Measures:
    """Distances between two lattices other than the strain. Each is 0 for equal lattices.

    Attributes:
        relative_euclidean: The relative Euclidean distance between the metrics, with no unit.
        componentwise: The componentwise relative difference of the metrics, with no unit.
        semi_metric: The least Euclidean distance between one reduced metric and a nearly reduced
            metric of the other lattice, in Å².
        vonorm: The Euclidean distance between the sorted vonorms, in Å².
        affine_invariant: The affine-invariant distance, which is twice the strain.
    """

    relative_euclidean: float
    componentwise: float
    semi_metric: float
    vonorm: float
    affine_invariant: float


@dataclass(frozen=True, slots=True)
class Comparison:
    """The distance between two cells, and the change of basis that aligns them.

    Attributes:
        strain: The least strain between the lattices, as a fraction.
        aligned_cell: The second cell in the setting and centring of the first, in Å and degrees.
        transform: The rows of the matrix that takes the second cell to `aligned_cell`.
        differences: The parameters of `aligned_cell` minus those of the first cell, in Å and
            degrees.
        measures: The distances other than the strain.
        exact: False if the shapes are too different for an exact search. `strain` is then an upper
            bound.
        lower_bound: A lower bound on the strain. It equals `strain` if the result is exact.
        structure: The comparison of the atoms, or None if either cell has no atoms.
    """

    strain: float
    aligned_cell: tuple[float, ...]
    transform: Transform
    differences: tuple[float, ...]
    measures: Measures
    exact: bool
    lower_bound: float
    structure: Superposition | None = None


def _require_same_dimension(first: ReducedLattices, second: ReducedLattices) -> None:
    if first.planar != second.planar:
        raise CellError("a 2D cell cannot be compared with a 3D one")


def _compute_paired_strains(first: ReducedLattices, second: ReducedLattices) -> Floats:
    """Return the strain between corresponding rows. A single row is paired with every other row."""
    _require_same_dimension(first, second)
    first_count = len(first.metrics)
    second_count = len(second.metrics)
    if first_count != second_count and 1 not in (first_count, second_count):
        raise CellError(
            f"{first_count} cells cannot be paired with {second_count}: "
            "give the same number of cells on each side, or a single cell on one side"
        )
    row_views = np.broadcast_arrays(np.arange(first_count), np.arange(second_count))
    first_rows, second_rows = map(np.array, row_views)
    result = compute_strains(
        first.metrics, first_rows, second.metrics, second_rows, planar=first.planar
    )

    distant_pairs = np.flatnonzero(np.isinf(result))
    if len(distant_pairs):
        warnings.warn(
            f"shapes more than {MAX_SHAPE_STRAIN:.0%} apart: their strain is an upper bound",
            stacklevel=3,
        )
    for pair in distant_pairs:
        _, result[pair] = compute_strain_bounds(
            first.metrics[first_rows[pair]], second.metrics[second_rows[pair]], planar=first.planar
        )
    return result


def strain(first: CellLike, second: CellLike) -> float:
    """Find the least strain that takes one lattice to another, whichever cells describe them.

    Args:
        first: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.
        second: Another cell of the same dimension.

    Returns:
        The strain, as a fraction. If the shapes are too different for an exact search, the result
        is an upper bound and a warning is issued.

    Raises:
        CellError: A cell is impossible or unreadable, or one cell is 2D and the other is 3D.

    Examples:
        >>> round(strain("5 5 5 90 90 90", "5 5 5.05 90 90 90"), 5)
        0.00995
    """
    first_lattice = reduce_one(as_cell(first))
    second_lattice = reduce_one(as_cell(second))
    return float(_compute_paired_strains(first_lattice, second_lattice)[0])


def strain_batch(
    first: Batch,
    second: Batch,
    *,
    first_centring: Centrings = OWN_OR_PRIMITIVE,
    second_centring: Centrings = OWN_OR_PRIMITIVE,
) -> Floats:
    """Find the `strain` between the corresponding rows of two arrays of cells.

    Either array may have a single row, which is then paired with every row of the other array.

    Args:
        first: An (N, 6) array of a, b, c, α, β, γ in Å and degrees, an (N, 3) array of a, b, γ, or
            a list of cells.
        second: The cells to compare with `first`, in any of the same forms.
        first_centring: One of P A B C I F R for all rows of `first`, or a letter for each row. By
            default a cell keeps its own centring, and plain numbers are primitive.
        second_centring: The centring of the rows of `second`, given like `first_centring`.

    Returns:
        The N strains, as fractions.

    Raises:
        CellError: A cell is impossible, or the shapes of the arrays are incompatible.

    Examples:
        >>> strain_batch([[5, 5, 90]], [[5, 5, 90], [5, 5.05, 90]]).round(3).tolist()
        [0.0, 0.01]
    """
    first_lattices, _ = reduce_array(first, first_centring)
    second_lattices, _ = reduce_array(second, second_centring)
    return _compute_paired_strains(first_lattices, second_lattices)


def _compare_atoms(first: Cell, second: Cell, criteria: MatchOptions) -> Superposition | None:
    try:
        return superpose(first, second, criteria)
    except InputError as error:  # The sites are unusable, but the cells can still be compared.
        return Superposition(same=None, reason=str(error))


def compare(
    first: CellLike,
    second: CellLike,
    *,
    tolerance: float | str = ATOMS_TOLERANCE,
    displacement: float | str = DISPLACEMENT,
) -> Comparison:
    """Put the second cell in the setting of the first, and measure how far apart the cells are.

    If both cells have atoms, `structure.verdict` says whether they are the same structure, similar
    or different.

    Args:
        first: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.
        second: Another cell of the same dimension.
        tolerance: The largest strain at which the atoms can be the same structure, as 0.03 or "3%".
        displacement: The largest distance between corresponding atoms of the same structure, in Å.

    Returns:
        The strain, the aligned cell with its transform, other distances, and the comparison of
        any atoms.

    Raises:
        CellError: A cell is impossible or unreadable, or one cell is 2D and the other is 3D.

    Examples:
        >>> comparison = compare("5 6 7 90 90 90", "7.07 5 6 90 90 90")
        >>> [round(edge, 2) for edge in comparison.aligned_cell[:3]]
        [5.0, 6.0, 7.07]
    """
    first_cell = as_cell(first, atoms=True)
    second_cell = as_cell(second, atoms=True)
    criteria = MatchOptions(parse_relative_tolerance(tolerance), parse_displacement(displacement))
    first_lattice = reduce_one(first_cell)
    second_lattice = reduce_one(second_cell)
    _require_same_dimension(first_lattice, second_lattice)
    planar = first_lattice.planar
    metrics = (first_lattice.metrics[0], second_lattice.metrics[0])

    alignment = align(first_lattice, np.zeros(1, dtype=np.int64), second_lattice)
    lower_bound = upper_bound = float(alignment.strains[0])
    is_exact = math.isfinite(upper_bound)
    if not is_exact:
        lower_bound, upper_bound = compute_strain_bounds(*metrics, planar=planar)
    aligned_cell = to_cell_tuples(alignment.cells, planar=planar)[0]
    measures = Measures(
        relative_euclidean=other_measures.compute_relative_euclidean(*metrics, planar=planar),
        componentwise=other_measures.compute_componentwise(*metrics, planar=planar),
        semi_metric=other_measures.compute_semi_metric(*metrics, planar=planar),
        vonorm=other_measures.compute_vonorm_distance(*metrics, planar=planar),
        affine_invariant=2 * upper_bound,
    )
    return Comparison(
        strain=upper_bound,
        aligned_cell=aligned_cell,
        transform=to_transform_tuples(alignment.transforms, planar=planar)[0],
        differences=tuple(x - y for x, y in zip(aligned_cell, first_cell, strict=True)),
        measures=measures,
        exact=is_exact,
        lower_bound=lower_bound,
        structure=_compare_atoms(first_cell, second_cell, criteria),
    )
