"""The public calls that reduce cells and calculate the invariants of a lattice."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..crystal.cell import CellLike, as_cell
from ..errors import InputError
from ..lattice import short_vectors as lattice_vectors
from ..lattice.array_types import Floats
from ..lattice.distance.other_measures import compute_sorted_vonorms
from ..lattice.metric_tensors import (
    snap_to_fractions,
    to_cells,
    to_metrics,
    transform_metrics,
    unpack,
)
from ..lattice.reduction import methods
from ..lattice.reduction.batch_niggli import ReducedLattices, get_primitive_transforms
from ..lattice.reduction.venkov import parse_reference_metric
from .arrays_to_tuples import Transform, unpad_cells, unpad_transforms
from .reduce_input_cells import OWN_OR_PRIMITIVE, Batch, Centrings, reduce_array, reduce_one


@dataclass(frozen=True, slots=True)
class Reduction:
    """A reduced primitive cell, and the change of basis that gives it.

    Attributes:
        cell: The parameters of the reduced cell, in Å and degrees.
        transform: The rows of the matrix P such that the reduced cell's metric is P S Pᵀ, where S
            is the metric of the input cell.
    """

    cell: tuple[float, ...]
    transform: Transform


@dataclass(frozen=True, slots=True)
class ReductionBatch:
    """The reductions of N cells, as arrays.

    Attributes:
        cells: The reduced cells in Å and degrees, of shape (N, 6), or (N, 3) in 2D.
        transforms: The matrices from the input cells to the reduced cells, as in `Reduction`. The
            shape is (N, 3, 3), or (N, 2, 2) in 2D.
    """

    cells: Floats
    transforms: Floats


def _validate_method(method: str, s0: ArrayLike | None, *, planar: bool) -> Floats:
    """Check the `method` and `s0` arguments, and return S0 as a metric of six components."""
    methods.check_method(method, planar=planar)
    if s0 is not None and method != "venkov":
        raise InputError("S0 belongs to the venkov method: choose that method, or leave out S0")
    return parse_reference_metric(s0, planar=planar)


def _apply_method(
    lattices: ReducedLattices, to_primitive: Floats, method: str, s0: ArrayLike | None
) -> ReductionBatch:
    """Reduce Niggli-reduced lattices by the named method.

    `to_primitive` has the (N, 3, 3) transforms from the cells as written to primitive cells.
    """
    planar = lattices.planar
    reference = _validate_method(method, s0, planar=planar)
    transforms = methods.find_reducing_transforms(lattices, to_primitive, method, reference)
    transforms = snap_to_fractions(transforms)
    if method == "niggli" and not planar:
        metrics = lattices.metrics
    else:
        metrics = transform_metrics(transforms, to_metrics(lattices.cells))
    cells = to_cells(metrics)
    # A cell that was already reduced keeps its exact parameters, without rounding errors.
    unchanged = (transforms == np.eye(3)).all(axis=(1, 2))
    cells[unchanged] = lattices.cells[unchanged]
    return ReductionBatch(
        cells=unpad_cells(cells, planar=planar),
        transforms=unpad_transforms(transforms, planar=planar),
    )


def reduce(cell: CellLike, method: str = "niggli", *, s0: ArrayLike | None = None) -> Reduction:
    """Reduce a cell. A cell that is already reduced is returned unchanged.

    Args:
        cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.
        method: `niggli`, `minkowski`, `selling`, `delaunay`, `gauss` (2D only) or `venkov`.
        s0: Venkov's positive definite matrix, 3×3 or in 2D 2×2. The default is the identity.

    Returns:
        The reduced primitive cell and its transform.

    Raises:
        CellError: The cell is impossible or unreadable.
        InputError: The method is unknown, or cannot be used with this cell or with `s0`.

    Examples:
        >>> [round(x, 2) for x in reduce("5.43 5.43 5.43 90 90 90 F").cell]
        [3.84, 3.84, 3.84, 60.0, 60.0, 60.0]
    """
    cell = as_cell(cell)
    batch = _apply_method(reduce_one(cell), get_primitive_transforms([cell.centring]), method, s0)
    return Reduction(
        cell=tuple(batch.cells[0].tolist()),
        transform=tuple(map(tuple, batch.transforms[0].tolist())),
    )


def reduce_batch(
    cells: Batch,
    method: str = "niggli",
    *,
    centring: Centrings = OWN_OR_PRIMITIVE,
    s0: ArrayLike | None = None,
) -> ReductionBatch:
    """Reduce many cells, as `reduce` does for one cell.

    Args:
        cells: An (N, 6) array of a, b, c, α, β, γ in Å and degrees, an (N, 3) array of a, b, γ, or
            a list of cells.
        method: `niggli`, `minkowski`, `selling`, `delaunay`, `gauss` (2D only) or `venkov`.
        centring: One of P A B C I F R for all rows, or a letter for each row. By default a cell
            keeps its own centring, and plain numbers are primitive.
        s0: Venkov's positive definite matrix, 3×3 or in 2D 2×2. The default is the identity.

    Returns:
        The reduced cells and their transforms, as arrays.

    Raises:
        CellError: A cell is impossible or unreadable.
        InputError: The method is unknown, or cannot be used with these cells or with `s0`.

    Examples:
        >>> reduce_batch([[7, 6, 5, 90, 90, 90]]).cells.round(2).tolist()
        [[5.0, 6.0, 7.0, 90.0, 90.0, 90.0]]
    """
    lattices, to_primitive = reduce_array(cells, centring)
    return _apply_method(lattices, to_primitive, method, s0)


def is_reduced(cell: CellLike, method: str = "niggli", *, s0: ArrayLike | None = None) -> bool:
    """Test whether a cell meets the conditions of a reduction method.

    Args:
        cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.
        method: `niggli`, `minkowski`, `selling`, `delaunay`, `gauss` (2D only) or `venkov`.
        s0: Venkov's positive definite matrix, 3×3 or in 2D 2×2. The default is the identity.

    Returns:
        True if the cell is primitive and meets the conditions.

    Raises:
        CellError: The cell is impossible or unreadable.
        InputError: The method is unknown, or cannot be used with this cell or with `s0`.

    Examples:
        >>> is_reduced("5 6 7 90 90 90"), is_reduced("7 6 5 90 90 90")
        (True, False)
    """
    cell = as_cell(cell)
    lattice = reduce_one(cell)
    reference = _validate_method(method, s0, planar=lattice.planar)
    meets_conditions = methods.is_reduced(
        to_metrics(lattice.cells), planar=lattice.planar, method=method, reference=reference
    )
    return cell.centring == "P" and bool(meets_conditions[0])


def short_vectors(cell: CellLike, length: float) -> Floats:
    """List the lattice vectors up to a given length, with one vector from each ± pair.

    Args:
        cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.
        length: The greatest length of a vector, in Å.

    Returns:
        An (N, 3) array, or (N, 2) in 2D, of coordinates in the cell as written, with the shortest
        vector first. For a centred cell, the coordinates may be fractions.

    Raises:
        CellError: The cell is impossible or unreadable.
        InputError: The length is negative, or includes too many vectors.

    Examples:
        >>> abs(short_vectors("5 6 7 90 90 90", 6.5)).tolist()
        [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]
    """
    lattice = reduce_one(as_cell(cell))
    if not length >= 0:
        raise InputError(f"the length must be a positive number, not {length}")
    dimension = 2 if lattice.planar else 3
    metric = unpack(lattice.metrics[0])[:dimension, :dimension]
    in_reduced_cell = lattice_vectors.find_short_vectors(metric, length * length)
    return snap_to_fractions(in_reduced_cell @ lattice.transforms[0, :dimension, :dimension])


def vonorms(cell: CellLike) -> Floats:
    """Find the vonorms of a lattice L: the least squared length in each non-zero class of L/2L.

    Args:
        cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.

    Returns:
        The 7 vonorms, or 3 in 2D, in Å² and in ascending order.

    Raises:
        CellError: The cell is impossible or unreadable.

    Examples:
        >>> vonorms((3, 4, 90)).round(6).tolist()
        [9.0, 16.0, 25.0]
    """
    lattice = reduce_one(as_cell(cell))
    return compute_sorted_vonorms(lattice.metrics[0], planar=lattice.planar)


def selling_parameters(cell: CellLike) -> Floats:
    """Find the Selling parameters −bᵢ·bⱼ of a lattice's Delaunay-reduced superbase.

    Args:
        cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.

    Returns:
        The values in Å² for the pairs ij = 12, 13, 14, 23, 24, 34, or 12, 13, 23 in 2D.

    Raises:
        CellError: The cell is impossible or unreadable.

    Examples:
        >>> sorted(round(x) for x in selling_parameters((3, 4, 90)))
        [0, 9, 16]
    """
    lattice = reduce_one(as_cell(reduce(cell, "delaunay").cell))
    products = methods.compute_superbase_products(to_metrics(lattice.cells), planar=lattice.planar)[
        0
    ]
    parameters: Floats = np.maximum(-products[np.triu_indices(len(products), 1)], 0.0)
    return parameters


def automorphisms(cell: CellLike) -> Floats:
    """Find the symmetry group of a lattice.

    The group consists of every change of basis P with P S Pᵀ = S, where S is the metric of the cell
    as written.

    Args:
        cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.

    Returns:
        The matrices P, as an array of shape (order, 3, 3), or (order, 2, 2) in 2D.

    Raises:
        CellError: The cell is impossible or unreadable.

    Examples:
        >>> automorphisms("5.43 5.43 5.43 90 90 90 F").shape
        (48, 3, 3)
    """
    lattice = reduce_one(as_cell(cell))
    to_reduced = lattice.transforms[0]
    reduced_group = lattice_vectors.find_automorphisms(lattice.metrics[0], planar=lattice.planar)
    group = np.linalg.inv(to_reduced) @ reduced_group @ to_reduced
    return unpad_transforms(snap_to_fractions(group), planar=lattice.planar)
