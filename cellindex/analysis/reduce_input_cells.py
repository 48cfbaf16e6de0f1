"""Parsing and Niggli reduction of the cells that are passed to public calls.

A 2D cell is padded to six parameters, which is how `lattice` stores it.
"""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..crystal.cell import Cell, CellLike, as_cell, parse_centring
from ..errors import CellError
from ..lattice.array_types import Floats
from ..lattice.reduction.batch_niggli import (
    ReducedLattices,
    get_primitive_transforms,
    reduce_cells,
    reduce_parameters,
)


class HasCells(Protocol):
    """A `BravaisBatch` or a `ReductionBatch`."""

    @property
    def cells(self) -> Floats:
        """The cells in Å and degrees, of shape (N, 6), or (N, 3) in 2D."""


#: Anything that a batch call accepts as its cells.
Batch = ArrayLike | Iterable[CellLike] | HasCells
#: One centring for all rows of a batch, or a centring for each row.
Centrings = str | Sequence[str]

_SHAPE_MESSAGE = (
    "the batch of cells has the wrong form: give an array of shape (N, 6), or (N, 3) in 2D, "
    "or a list of cells of one dimension"
)
_NUMERIC_ROW_TYPES = (list, tuple, np.ndarray)


class _DefaultCentring(str):
    """A default letter that `is` can distinguish from the same letter passed explicitly."""


#: The default centring of a batch call: each row keeps its own centring, or else is primitive.
OWN_OR_PRIMITIVE: str = _DefaultCentring("P")


def _to_cell_array(rows: Any) -> Floats:
    try:
        array = np.asarray(rows, dtype=np.float64)
    except (TypeError, ValueError):
        raise CellError(_SHAPE_MESSAGE) from None
    if array.ndim != 2 or array.shape[1] not in (3, 6):
        raise CellError(_SHAPE_MESSAGE)
    return array


def _parse_centrings(cells: Floats, centring: Centrings) -> list[str]:
    """Return the centring of each row, from the `centring` argument of a batch call."""
    symbols = [centring] * len(cells) if isinstance(centring, str) else list(centring)
    if len(symbols) != len(cells):
        raise CellError(f"{len(cells)} cells need one centring or {len(cells)}, not {len(symbols)}")
    # Only R and H depend on the cell's shape. Every other symbol is parsed once for all rows.
    any_cell = [1.0] * cells.shape[1]
    parsed = {
        symbol: parse_centring(symbol, any_cell)
        for symbol in set(symbols)
        if "R" not in symbol.upper() and "H" not in symbol.upper()
    }
    return [
        parsed.get(symbol) or parse_centring(symbol, cells[row].tolist())
        for row, symbol in enumerate(symbols)
    ]


def _list_row_objects(cells: Any) -> list[Any] | None:
    """Return the rows of a batch as objects, or None if the batch should be read as an array."""
    if hasattr(cells, "cells") and hasattr(cells, "types"):  # A BravaisBatch.
        return [
            Cell(*parameters, centring=str(bravais_type))
            for parameters, bravais_type in zip(cells.cells, cells.types, strict=True)
        ]
    if hasattr(cells, "__array__"):
        array = np.asarray(cells)
        holds_objects_or_text = array.ndim == 1 and array.dtype.kind in "OU"
        return array.tolist() if holds_objects_or_text else None
    if isinstance(cells, list | tuple) and set(map(type, cells)).issubset(_NUMERIC_ROW_TYPES):
        return None
    if isinstance(cells, Iterable) and not isinstance(cells, str | memoryview):
        return list(cells)
    return None


def _convert_row(row: Any, index: int) -> Cell:
    try:
        return as_cell(row)
    except CellError as error:
        raise CellError(f"row {index}: {error}") from None


def _reconcile_centring(row: Any, cell: Cell, given: str, index: int) -> str:
    """Return the centring of a row for which the caller has also `given` a centring.

    `cell` is the row converted to a `Cell`. Raises CellError if the row states another centring.
    """
    if given == cell.centring:
        return given
    if isinstance(row, str):
        return Cell.parse(row, centring=given).centring
    is_primitive_by_default = cell.centring == "P" and not cell.space_group
    if isinstance(row, Cell) and is_primitive_by_default:
        # A Cell does not record whether its P was stated or was the default.
        warnings.warn(
            f"a primitive Cell is taken as {given}, the centring given for the batch", stacklevel=5
        )
        return given
    states_centring = any(hasattr(row, name) for name in ("centring", "type", "entry"))
    if states_centring or not is_primitive_by_default:
        raise CellError(
            f"row {index} has the centring {cell.centring}, "
            f"which contradicts the {given} given for it"
        )
    return given


def _parse_batch(cells: Batch, centring: Centrings) -> tuple[Floats, list[str]]:
    """Return the cell parameters, of shape (N, 6) or (N, 3), and the centring of each row."""
    rows = _list_row_objects(cells)
    if rows is None:
        array = _to_cell_array(getattr(cells, "cells", cells))
        return array, _parse_centrings(array, centring)
    if any(isinstance(row, float | int) for row in rows):
        raise CellError(_SHAPE_MESSAGE)

    converted = [_convert_row(row, index) for index, row in enumerate(rows)]
    array = _to_cell_array([cell.parameters for cell in converted])
    if centring is OWN_OR_PRIMITIVE:
        return array, [cell.centring for cell in converted]
    centrings = _parse_centrings(array, centring)
    for index, (row, cell) in enumerate(zip(rows, converted, strict=True)):
        centrings[index] = _reconcile_centring(row, cell, centrings[index], index)
    return array, centrings


def reduce_one(cell: Cell) -> ReducedLattices:
    """Return the Niggli-reduced primitive lattice of a cell, as a batch with one row.

    Raises CellError if the cell cannot be reduced.
    """
    lattice = reduce_parameters([cell.parameters], [cell.centring])
    if not lattice.valid[0]:
        raise CellError(f"impossible cell: {lattice.fault(0).message}")
    return lattice


def reduce_array(cells: Batch, centring: Centrings) -> tuple[ReducedLattices, Floats]:
    """Niggli-reduce the cells of a batch call.

    Return the reduced lattices, and the (N, 3, 3) transforms from the cells as written to
    primitive cells before reduction. Raises CellError if any cell is impossible or unreadable.
    """
    array, centrings = _parse_batch(cells, centring)
    planar = array.shape[1] == 3
    if planar:
        c_alpha_beta = np.tile([1.0, 90.0, 90.0], (len(array), 1))
        array = np.column_stack([array[:, :2], c_alpha_beta, array[:, 2]])
    to_primitive = get_primitive_transforms(centrings)
    return reduce_cells(array, to_primitive, planar=planar).checked(), to_primitive
