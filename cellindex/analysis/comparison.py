"""How far apart two lattices are. None of this needs a database."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from ..atoms.matcher import Test
from ..crystal.cell import Cell, CellLike, as_cell
from ..crystal.parsing.tolerance import as_displacement, as_fraction
from ..defaults import ATOMS_TOLERANCE, DISPLACEMENT
from ..errors import CellError, InputError
from ..lattice.arrays import Floats
from ..lattice.distance import other_measures as measures
from ..lattice.distance.alignment import align, strain_bounds
from ..lattice.distance.strain import MAX_SHAPE, strains
from ..lattice.reduction.primitive import Reduced
from .batch import (
    OWN_OR_PRIMITIVE,
    Batch,
    Centrings,
    Transform,
    cell_tuples,
    reduce_array,
    reduce_one,
    transform_tuples,
)
from .superposition import Superposition, superpose


@dataclass(frozen=True, slots=True)
class Measures:
    """Other distances between two lattices. Each is 0 for equal ones.

    Attributes:
        relative_euclidean: The relative Euclidean distance between the metrics, with no unit.
        componentwise: The componentwise relative difference of the metrics, with no unit.
        semi_metric: The semi-metric, in Å².
        vonorm: The distance between the vonorms, in Å².
        affine_invariant: The affine-invariant distance, which is twice the strain.
    """

    relative_euclidean: float
    componentwise: float
    semi_metric: float
    vonorm: float
    affine_invariant: float


@dataclass(frozen=True, slots=True)
class Comparison:
    """How far apart two cells are, and how they correspond.

    Attributes:
        strain: The least strain between the lattices, as a fraction.
        aligned_cell: The second cell in the first's setting and centring, in Å and degrees.
        transform: The rows of the matrix that takes the second cell to `aligned_cell`.
        differences: The aligned cell less the first, in Å and degrees.
        measures: Other distances.
        exact: False for shapes too far apart to search. `strain` is then an upper bound.
        lower_bound: The least that the strain can be. It equals `strain` if that is exact.
        structure: Whether the atoms are the same structure, or None if either has no atoms.
    """

    strain: float
    aligned_cell: tuple[float, ...]
    transform: Transform
    differences: tuple[float, ...]
    measures: Measures
    exact: bool
    lower_bound: float
    structure: Superposition | None = None


def _require_one_dimension(first: Reduced, second: Reduced) -> None:
    if first.planar != second.planar:
        raise CellError("a 2D cell cannot be compared with a 3D one")


def _strains(first: Reduced, second: Reduced) -> Floats:
    _require_one_dimension(first, second)
    if len(first.metrics) != len(second.metrics) and 1 not in (
        len(first.metrics),
        len(second.metrics),
    ):
        raise CellError(f"{len(first.metrics)} cells cannot be paired with {len(second.metrics)}")
    i, j = map(
        np.array, np.broadcast_arrays(np.arange(len(first.metrics)), np.arange(len(second.metrics)))
    )
    found = strains(first.metrics, i, second.metrics, j, first.planar)
    if len(far := np.flatnonzero(np.isinf(found))):
        warnings.warn(
            f"shapes more than {MAX_SHAPE:.0%} apart: their strain is an upper bound", stacklevel=3
        )
        found[far] = [
            strain_bounds(first.metrics[i[n]], second.metrics[j[n]], first.planar)[1] for n in far
        ]
    return found


def strain(first: CellLike, second: CellLike) -> float:
    """Find the least strain that takes one lattice to the other, whatever cell either is written in.

    Args:
        first: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.
        second: Another, of the same dimension.

    Returns:
        The strain, as a fraction. For shapes too far apart to search, an upper bound, with a warning.

    Raises:
        CellError: A cell is impossible or unreadable, or one is 2D and the other 3D.

    Example:
        >>> round(strain("5 5 5 90 90 90", "5 5 5.05 90 90 90"), 5)
        0.00995
    """
    return float(_strains(reduce_one(as_cell(first)), reduce_one(as_cell(second)))[0])


def strain_batch(
    first: Batch,
    second: Batch,
    *,
    first_centring: Centrings = OWN_OR_PRIMITIVE,
    second_centring: Centrings = OWN_OR_PRIMITIVE,
) -> Floats:
    """`strain` row by row. Either array may have one row, which is paired with all of the other's.

    Args:
        first: An (N, 6) array of a, b, c, α, β, γ in Å and degrees, or (N, 3) of a, b, γ, or a list of cells.
        second: Another such array.
        first_centring: One of P A B C I F R for all rows, or one for each. By default a cell's own, or P.
        second_centring: The same for `second`.

    Returns:
        N strains, as fractions.

    Raises:
        CellError: A cell is impossible, or the shapes of the arrays do not fit.

    Example:
        >>> strain_batch([[5, 5, 90]], [[5, 5, 90], [5, 5.05, 90]]).round(3).tolist()
        [0.0, 0.01]
    """
    return _strains(
        reduce_array(first, first_centring)[0], reduce_array(second, second_centring)[0]
    )


def _on_atoms(first: Cell, second: Cell, test: Test) -> Superposition | None:
    try:
        return superpose(first, second, test)
    except InputError as error:  # The cells can still be compared.
        return Superposition(None, reason=str(error))


def compare(
    first: CellLike,
    second: CellLike,
    *,
    tolerance: float | str = ATOMS_TOLERANCE,
    displacement: float | str = DISPLACEMENT,
) -> Comparison:
    """Put the second cell in the setting of the first, and measure how far apart they are.

    Args:
        first: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.
        second: Another, of the same dimension.
        tolerance: For the atoms: the strain within which they are the same structure, as 0.03 or "3%".
        displacement: For the atoms: how far one may be from its partner, in Å.

    Returns:
        The strain, the aligned cell with its transform, other measures, and the verdict on any atoms.

    Raises:
        CellError: A cell is impossible or unreadable, or one is 2D and the other 3D.

    Example:
        >>> found = compare("5 6 7 90 90 90", "7.07 5 6 90 90 90")
        >>> [round(edge, 2) for edge in found.aligned_cell[:3]]
        [5.0, 6.0, 7.07]
    """
    given, compared = as_cell(first, atoms=True), as_cell(second, atoms=True)
    test = Test(as_fraction(tolerance), as_displacement(displacement))
    one, other = reduce_one(given), reduce_one(compared)
    _require_one_dimension(one, other)
    pair = (one.metrics[0], other.metrics[0], one.planar)
    aligned = align(one, np.zeros(1, dtype=np.int64), other)
    found = float(aligned.strains[0])
    lower, upper = (found, found) if math.isfinite(found) else strain_bounds(*pair)
    cell = cell_tuples(aligned.cells, one.planar)[0]
    return Comparison(
        upper,
        cell,
        transform_tuples(aligned.transforms, one.planar)[0],
        tuple(x - y for x, y in zip(cell, given, strict=True)),
        Measures(
            measures.relative_euclidean(*pair),
            measures.componentwise(*pair),
            measures.semi_metric(*pair),
            measures.vonorm_distance(*pair),
            2 * upper,
        ),
        math.isfinite(found),
        lower,
        _on_atoms(given, compared, test),
    )
