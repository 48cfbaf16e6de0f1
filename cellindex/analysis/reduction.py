"""Reduced cells and the invariants of one lattice. None of this needs a database."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..crystal.cell import CellLike, as_cell
from ..errors import InputError
from ..lattice import short_vectors as vectors
from ..lattice.arrays import Floats
from ..lattice.distance.other_measures import sorted_vonorms
from ..lattice.metrics import apply, as_fractions, to_cells, to_metrics, unpack
from ..lattice.reduction import methods
from ..lattice.reduction.primitive import Reduced, primitive_transforms
from ..lattice.reduction.venkov import reference_metric
from .batch import (
    OWN_OR_PRIMITIVE,
    Batch,
    Centrings,
    Transform,
    public_cells,
    public_transforms,
    reduce_array,
    reduce_one,
)


@dataclass(frozen=True, slots=True)
class Reduction:
    """A reduced primitive cell.

    Attributes:
        cell: In Å and degrees.
        transform: The rows of P, such that the cell's metric is P S Pᵀ for S that of the input.
    """

    cell: tuple[float, ...]
    transform: Transform


@dataclass(frozen=True, slots=True)
class ReductionBatch:
    """The reductions of N cells.

    Attributes:
        cells: (N, 6) in Å and degrees, or (N, 3) in 2D.
        transforms: (N, 3, 3), or (N, 2, 2) in 2D, each as in `Reduction`.
    """

    cells: Floats
    transforms: Floats


def _reference(method: str, s0: ArrayLike | None, planar: bool) -> Floats:
    methods.check_method(method, planar)
    if s0 is not None and method != "venkov":
        raise InputError("S0 belongs to the venkov method")
    return reference_metric(s0, planar)


def _reduce(
    lattices: Reduced, to_primitive: Floats, method: str, s0: ArrayLike | None
) -> ReductionBatch:
    planar = lattices.planar
    g = as_fractions(
        methods.reducing_transforms(lattices, to_primitive, method, _reference(method, s0, planar))
    )
    cells = to_cells(
        lattices.metrics
        if method == "niggli" and not planar
        else apply(g, to_metrics(lattices.cells))
    )
    untouched = (g == np.eye(3)).all(axis=(1, 2))
    cells[untouched] = lattices.cells[untouched]
    return ReductionBatch(public_cells(cells, planar), public_transforms(g, planar))


def reduce(cell: CellLike, method: str = "niggli", *, s0: ArrayLike | None = None) -> Reduction:
    """Reduce a cell. One that is already reduced comes back as it is.

    Args:
        cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.
        method: `niggli`, `minkowski`, `selling`, `delaunay`, `gauss` (2D) or `venkov`.
        s0: Venkov's positive definite matrix, 3×3 or in 2D 2×2. By default the identity.

    Returns:
        The reduced primitive cell and its transform.

    Raises:
        CellError: A cell is impossible or unreadable.
        InputError: The method is unknown, or does not suit the cell or `s0`.

    Example:
        >>> [round(x, 2) for x in reduce("5.43 5.43 5.43 90 90 90 F").cell]
        [3.84, 3.84, 3.84, 60.0, 60.0, 60.0]
    """
    given = as_cell(cell)
    batch = _reduce(reduce_one(given), primitive_transforms([given.centring]), method, s0)
    return Reduction(
        tuple(batch.cells[0].tolist()), tuple(map(tuple, batch.transforms[0].tolist()))
    )


def reduce_batch(
    cells: Batch,
    method: str = "niggli",
    *,
    centring: Centrings = OWN_OR_PRIMITIVE,
    s0: ArrayLike | None = None,
) -> ReductionBatch:
    """`reduce` for each row of an array.

    Args:
        cells: An (N, 6) array of a, b, c, α, β, γ in Å and degrees, or (N, 3) of a, b, γ, or a list of cells.
        method: `niggli`, `minkowski`, `selling`, `delaunay`, `gauss` (2D) or `venkov`.
        centring: One of P A B C I F R for all rows, or one for each. By default a cell's own, or P.
        s0: Venkov's positive definite matrix, 3×3 or in 2D 2×2. By default the identity.

    Returns:
        The reduced cells and their transforms, as arrays.

    Raises:
        CellError: A cell is impossible or unreadable.
        InputError: The method is unknown, or does not suit the cell or `s0`.

    Example:
        >>> reduce_batch([[7, 6, 5, 90, 90, 90]]).cells.round(2).tolist()
        [[5.0, 6.0, 7.0, 90.0, 90.0, 90.0]]
    """
    return _reduce(*reduce_array(cells, centring), method, s0)


def is_reduced(cell: CellLike, method: str = "niggli", *, s0: ArrayLike | None = None) -> bool:
    """Test a cell against the conditions of a reduction.

    Args:
        cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.
        method: `niggli`, `minkowski`, `selling`, `delaunay`, `gauss` (2D) or `venkov`.
        s0: Venkov's positive definite matrix, 3×3 or in 2D 2×2. By default the identity.

    Returns:
        Whether it is primitive and meets them.

    Raises:
        CellError: A cell is impossible or unreadable.
        InputError: The method is unknown, or does not suit the cell or `s0`.

    Example:
        >>> is_reduced("5 6 7 90 90 90"), is_reduced("7 6 5 90 90 90")
        (True, False)
    """
    given = as_cell(cell)
    lattice = reduce_one(given)
    reference = _reference(method, s0, lattice.planar)
    met = methods.is_reduced(to_metrics(lattice.cells), lattice.planar, method, reference)
    return given.centring == "P" and bool(met[0])


def short_vectors(cell: CellLike, length: float) -> Floats:
    """List the lattice vectors up to a length, one of each ± pair.

    Args:
        cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.
        length: The longest, in Å.

    Returns:
        Rows of coordinates in the cell as written, shortest first. A centred cell gives fractions.

    Raises:
        CellError: A cell is impossible or unreadable.
        InputError: The length is negative, or takes in too many vectors.

    Example:
        >>> abs(short_vectors("5 6 7 90 90 90", 6.5)).tolist()
        [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]
    """
    lattice = reduce_one(as_cell(cell))
    if not length >= 0:
        raise InputError(f"the length must be a positive number, not {length}")
    n = 2 if lattice.planar else 3
    found = vectors.short_vectors(unpack(lattice.metrics[0])[:n, :n], length * length)
    return as_fractions(found @ lattice.transforms[0, :n, :n])


def vonorms(cell: CellLike) -> Floats:
    """Find the least squared length in each non-zero class of L/2L.

    Args:
        cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.

    Returns:
        7 values in Å², or 3 in 2D, sorted.

    Raises:
        CellError: A cell is impossible or unreadable.

    Example:
        >>> vonorms((3, 4, 90)).round(6).tolist()
        [9.0, 16.0, 25.0]
    """
    lattice = reduce_one(as_cell(cell))
    return sorted_vonorms(lattice.metrics[0], lattice.planar)


def selling_parameters(cell: CellLike) -> Floats:
    """Find −bᵢ·bⱼ for the Delaunay-reduced superbase.

    Args:
        cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.

    Returns:
        Values in Å² for the pairs 12, 13, 14, 23, 24, 34, or 12, 13, 23 in 2D.

    Raises:
        CellError: A cell is impossible or unreadable.

    Example:
        >>> sorted(round(x) for x in selling_parameters((3, 4, 90)))
        [0, 9, 16]
    """
    lattice = reduce_one(as_cell(reduce(cell, "delaunay").cell))
    products = methods.superbase_products(to_metrics(lattice.cells), lattice.planar)[0]
    parameters: Floats = np.maximum(-products[np.triu_indices(len(products), 1)], 0.0)
    return parameters


def automorphisms(cell: CellLike) -> Floats:
    """Find the lattice's symmetry group: every P with P S Pᵀ = S, for S the metric as written.

    Args:
        cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.

    Returns:
        An (order, 3, 3) array, or (order, 2, 2) in 2D.

    Raises:
        CellError: A cell is impossible or unreadable.

    Example:
        >>> automorphisms("5.43 5.43 5.43 90 90 90 F").shape
        (48, 3, 3)
    """
    lattice = reduce_one(as_cell(cell))
    g = lattice.transforms[0]
    group = np.linalg.inv(g) @ vectors.automorphisms(lattice.metrics[0], lattice.planar) @ g
    return public_transforms(as_fractions(group), lattice.planar)
