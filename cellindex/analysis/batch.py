"""The rows of a batch call, each with the centring that it carries or is given.

Between the arrays of the batch calls and those of `lattice`.
"""

import warnings
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..crystal.cell import Cell, CellLike, as_cell, read_centring
from ..errors import CellError
from ..lattice.arrays import Floats
from ..lattice.reduction.primitive import (
    Reduced,
    primitive_transforms,
    reduce_cells,
    reduce_written,
)


class HasCells(Protocol):
    """A `BravaisBatch` or a `ReductionBatch`."""

    @property
    def cells(self) -> Floats: ...


#: Whatever is taken for many cells.
Batch = ArrayLike | Iterable[CellLike] | HasCells
#: One centring for every row, or one each.
Centrings = str | Sequence[str]

_SHAPE = "a batch of cells is an array of shape (N, 6), or (N, 3) in 2D, or a list of cells of one dimension"
_PLAIN_ROWS = (list, tuple, np.ndarray)


class _Unstated(str):
    """A default that differs from the same letter given on purpose."""


#: The default centring of a batch: a row's own, or else P.
OWN_OR_PRIMITIVE: str = _Unstated("P")


def _array(rows: Any) -> Floats:
    try:
        array = np.asarray(rows, dtype=np.float64)
    except (TypeError, ValueError):
        raise CellError(_SHAPE) from None
    if array.ndim != 2 or array.shape[1] not in (3, 6):
        raise CellError(_SHAPE)
    return array


def _letters(array: Floats, centring: Centrings) -> list[str]:
    letters = [centring] * len(array) if isinstance(centring, str) else list(centring)
    if len(letters) != len(array):
        raise CellError(f"{len(array)} cells need one centring or {len(array)}, not {len(letters)}")
    shapeless = {
        x: read_centring(x, [1.0] * array.shape[1])
        for x in set(letters)
        if not set(x.upper()) & {"R", "H"}
    }
    return [
        shapeless.get(x) or read_centring(x, array[row].tolist()) for row, x in enumerate(letters)
    ]


def _objects(cells: Any) -> list[Any] | None:
    """The rows, or None for an array of plain numbers."""
    if hasattr(cells, "cells") and hasattr(cells, "types"):
        return [
            Cell(*row, centring=str(symbol))
            for row, symbol in zip(cells.cells, cells.types, strict=True)
        ]
    if hasattr(cells, "__array__"):
        array = np.asarray(cells)
        return array.tolist() if array.ndim == 1 and array.dtype.kind in "OU" else None
    if isinstance(cells, list | tuple) and set(map(type, cells)).issubset(_PLAIN_ROWS):
        return None
    return (
        list(cells)
        if isinstance(cells, Iterable) and not isinstance(cells, str | memoryview)
        else None
    )


def _as_cell(row: Any, number: int) -> Cell:
    try:
        return as_cell(row)
    except CellError as error:
        raise CellError(f"row {number}: {error}") from None


def _agreed(row: Any, cell: Cell, given: str, number: int) -> str:
    """The centring of a row for which the caller gave one too."""
    if given == cell.centring:
        return given
    if isinstance(row, str):
        return Cell.parse(row, centring=given).centring
    if isinstance(row, Cell) and cell.centring == "P" and not cell.space_group:
        # A Cell does not record whether its P was stated.
        warnings.warn(
            f"a primitive Cell is taken as {given}, the centring given for the batch", stacklevel=5
        )
        return given
    if (
        cell.centring != "P"
        or cell.space_group
        or any(hasattr(row, name) for name in ("centring", "type", "entry"))
    ):
        raise CellError(
            f"row {number} has the centring {cell.centring}, which contradicts the {given} given for it"
        )
    return given


def read_batch(cells: Batch, centring: Centrings) -> tuple[Floats, list[str]]:
    """(N, 6) or (N, 3) numbers, and the centring of each row."""
    rows = _objects(cells)
    if rows is None:
        array = _array(getattr(cells, "cells", cells))
        return array, _letters(array, centring)
    if any(isinstance(row, float | int) for row in rows):
        raise CellError(_SHAPE)
    read = [_as_cell(row, number) for number, row in enumerate(rows)]
    array = _array([cell.parameters for cell in read])
    if centring is OWN_OR_PRIMITIVE:
        return array, [cell.centring for cell in read]
    letters = _letters(array, centring)
    for number, (row, cell) in enumerate(zip(rows, read, strict=True)):
        letters[number] = _agreed(row, cell, letters[number], number)
    return array, letters


#: A transform, as rows.
Transform = tuple[tuple[float, ...], ...]


def reduce_one(cell: Cell) -> Reduced:
    lattice = reduce_written([cell.parameters], [cell.centring])
    if not lattice.valid[0]:
        raise CellError(f"impossible cell: {lattice.fault(0)}")
    return lattice


def reduce_array(cells: Batch, centring: Centrings) -> tuple[Reduced, Floats]:
    """The lattices of (N, 6) or (N, 3) cells, and the transforms that made them primitive."""
    array, letters = read_batch(cells, centring)
    planar = array.shape[1] == 3
    if planar:
        array = np.column_stack(
            [array[:, :2], np.tile([1.0, 90.0, 90.0], (len(array), 1)), array[:, 2]]
        )
    to_primitive = primitive_transforms(letters)
    return reduce_cells(array, to_primitive, planar).checked(), to_primitive


def public_cells(cells: Floats, planar: bool) -> Floats:
    return cells[:, [0, 1, 5]] if planar else cells


def public_transforms(transforms: Floats, planar: bool) -> Floats:
    return transforms[:, :2, :2] if planar else transforms


def cell_tuples(cells: Floats, planar: bool) -> list[tuple[float, ...]]:
    return list(map(tuple, public_cells(cells, planar).tolist()))


@lru_cache(maxsize=4096)
def _transform(data: bytes, planar: bool) -> Transform:
    rows = public_transforms(np.frombuffer(data).reshape(1, 3, 3), planar)[0]
    return tuple(map(tuple, rows.tolist()))


def transform_tuples(transforms: Floats, planar: bool) -> list[Transform]:
    """The same few come again and again, so each is made once."""
    data, size = transforms.tobytes(), 9 * transforms.itemsize
    return [_transform(data[start : start + size], planar) for start in range(0, len(data), size)]
