"""Conversion of the cell and transform arrays of `lattice` to the tuples in public results.

`lattice` pads a 2D cell to six parameters, and its transform to 3×3. The padding is removed here.
"""

import struct
from functools import lru_cache
from itertools import repeat

import numpy as np

from ..lattice.array_types import Floats

#: The rows of a matrix that changes the basis of a cell.
Transform = tuple[tuple[float, ...], ...]

#: The type that holds the nine numbers of a transform as one string of bytes.
_MATRIX_BYTES = np.dtype((np.void, 9 * 8))


def unpad_cells(cells: Floats, *, planar: bool) -> Floats:
    """Return the columns a, b, γ of (N, 6) cells if they are planar, or else all six columns."""
    return cells[:, [0, 1, 5]] if planar else cells


def unpad_transforms(transforms: Floats, *, planar: bool) -> Floats:
    """Return (N, 3, 3) transforms cut to (N, 2, 2) if they are planar, or else unchanged."""
    return transforms[:, :2, :2] if planar else transforms


def to_cell_tuples(cells: Floats, *, planar: bool) -> list[tuple[float, ...]]:
    """Convert (N, 6) cells to tuples of six parameters, or of a, b, γ if the cells are planar."""
    layout = "3d" if planar else "6d"
    return list(struct.iter_unpack(layout, unpad_cells(cells, planar=planar).tobytes()))


@lru_cache(maxsize=4096)
def _decode_transform(data: bytes, dimension: int) -> Transform:
    matrix = unpad_transforms(np.frombuffer(data).reshape(1, 3, 3), planar=dimension == 2)[0]
    return tuple(map(tuple, matrix.tolist()))


def to_transform_tuples(transforms: Floats, *, planar: bool) -> list[Transform]:
    """Convert (N, 3, 3) transforms to tuples of rows, which are 2×2 if the cells are planar.

    A few matrices make up most results, so the tuples are cached by the bytes of the matrix.
    """
    matrices = np.frombuffer(transforms.tobytes(), _MATRIX_BYTES).tolist()
    dimension = 2 if planar else 3  # A cache is much slower with a keyword argument.
    return list(map(_decode_transform, matrices, repeat(dimension)))
