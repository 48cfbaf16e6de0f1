"""The vonorm embedding, which turns a lattice into a vector for the search index.

For any two lattices, max |embed(S) − embed(T)| ≤ strain(S, T), so a box around the query's vector
holds every match. docs/method.md has the proof.
"""

# Numba functions cannot have keyword-only parameters.
# ruff: noqa: FBT001

import math

import numpy as np

from ..algebra import Metric, determinant, get_metric, invert_metric
from ..array_types import Floats, Singles
from ..jit import batch_kernel, helper
from ..reduction.minkowski import reduce_minkowski

#: The length of a vector: 7 vonorms, 7 vonorms of the reciprocal lattice, the volume and a zero.
#: A 2D lattice fills only the first four places, with 3 vonorms and the area.
WIDTH = 16
#: Added to the half-width of a search box, to cover rounding. Coordinates stay below 64, where
#: float32 rounds by 2e-6.
MARGIN = 2e-5


@helper
def compute_vonorms(s: Metric) -> tuple[float, float, float, float, float, float, float]:
    """Return the vonorms of a Minkowski-reduced metric, in Å². In 2D, use the first three.

    A vonorm is the least squared length in a non-zero class of L/2L, where L is the lattice. In a
    Minkowski-reduced basis, each of these shortest vectors has coordinates −1, 0 or 1.
    """
    aa, bb, cc, bc, ac, ab = s
    body_diagonal_term = min(ab + ac + bc, ab - ac - bc, ac - ab - bc, bc - ab - ac)
    return (
        aa,
        bb,
        aa + bb - 2.0 * abs(ab),
        cc,
        aa + cc - 2.0 * abs(ac),
        bb + cc - 2.0 * abs(bc),
        aa + bb + cc + 2.0 * body_diagonal_term,
    )


@helper
def _write_sorted_logs(s: Metric, planar: bool, out: Singles, row: int, start: int) -> None:
    """Write ½ ln of each vonorm of the metric S to out[row, start:], in ascending order."""
    _, reduced, _ = reduce_minkowski(s, planar)
    vonorms = compute_vonorms(reduced)
    for k in range(3 if planar else 7):
        value = 0.5 * math.log(vonorms[k])
        column = start + k
        while column > start and out[row, column - 1] > value:
            out[row, column] = out[row, column - 1]
            column -= 1
        out[row, column] = value


@batch_kernel(rows="metrics", seconds_per_row=5e-5)
def _embed_rows(metrics: Floats, planar: bool, out: Singles) -> None:
    for i in range(len(metrics)):
        s = get_metric(metrics, i)
        for part in range(1 if planar else 2):  # The lattice, and in 3D also its reciprocal.
            _write_sorted_logs(invert_metric(s) if part else s, planar, out, i, 7 * part)
        log_volume = 0.5 * math.log(determinant(s))
        out[i, 3 if planar else 14] = log_volume / math.sqrt(2.0 if planar else 3.0)


def embed(metrics: Floats, *, planar: bool) -> Singles:
    """Return the (N, 16) float32 vectors under which the search index holds N primitive metrics."""
    vectors = np.zeros((len(metrics), WIDTH), dtype=np.float32)
    _embed_rows(metrics, planar, vectors)
    return vectors
