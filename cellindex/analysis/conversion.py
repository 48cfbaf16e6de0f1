"""Between the arrays of the batch calls and those of `lattice`."""

from functools import lru_cache

import numpy as np

from ..crystal.cell import Cell
from ..errors import CellError
from ..lattice.arrays import Floats
from ..lattice.reduction.primitive import Reduced, primitive_transforms, reduce_cells, reduce_written
from .collation import Batch, Centrings, read_batch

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
        array = np.column_stack([array[:, :2], np.tile([1.0, 90.0, 90.0], (len(array), 1)), array[:, 2]])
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
