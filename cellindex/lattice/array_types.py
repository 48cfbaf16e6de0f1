"""Type aliases for NumPy arrays, and a matrix inverse that is typed with them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def invert_matrices(matrices: Floats) -> Floats:
    """Return the inverse of each matrix of a (..., n, n) array."""
    return np.asarray(np.linalg.inv(matrices), dtype=np.float64)
