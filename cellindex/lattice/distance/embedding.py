"""The vonorm embedding. For any two lattices, max |embed(S) − embed(T)| ≤ strain(S, T)."""

import math

import numpy as np

from ..algebra import Metric, determinant, metric_at, reciprocal
from ..arrays import Floats, Singles
from ..jit import helper, kernel
from ..reduction.minkowski import minkowski

#: 7 vonorms, 7 reciprocal vonorms, the volume and a zero. A plane lattice fills the first four.
WIDTH = 16
#: Added to the half-width of a search box. Coordinates stay below 64, where float32 rounds by 2e-6.
MARGIN = 2e-5


@helper
def vonorms(s: Metric) -> tuple[float, float, float, float, float, float, float]:
    """The least squared length in each non-zero class of L/2L, for a Minkowski-reduced S.

    In such a basis every minimum has coordinates −1, 0 or 1. A plane lattice's are the first three.
    """
    a, b, c, bc, ac, ab = s
    diagonal = min(ab + ac + bc, ab - ac - bc, ac - ab - bc, bc - ab - ac)
    return (
        a,
        b,
        a + b - 2.0 * abs(ab),
        c,
        a + c - 2.0 * abs(ac),
        b + c - 2.0 * abs(bc),
        a + b + c + 2.0 * diagonal,
    )


@helper
def _put_sorted_logs(s: Metric, planar: bool, out: Singles, row: int, start: int) -> None:
    values = vonorms(minkowski(s, planar)[1])
    for k in range(3 if planar else 7):
        value, place = 0.5 * math.log(values[k]), start + k
        while place > start and out[row, place - 1] > value:
            out[row, place] = out[row, place - 1]
            place -= 1
        out[row, place] = value


@kernel
def _embed_rows(metrics: Floats, planar: bool, out: Singles) -> None:
    for i in range(len(metrics)):
        s = metric_at(metrics, i)
        for side in range(1 if planar else 2):
            _put_sorted_logs(reciprocal(s) if side else s, planar, out, i, 7 * side)
        out[i, 3 if planar else 14] = (
            0.5 * math.log(determinant(s)) / math.sqrt(2.0 if planar else 3.0)
        )


def embed(metrics: Floats, planar: bool) -> Singles:
    """(N, 16) float32 vectors for (N, 6) primitive metrics."""
    out = np.zeros((len(metrics), WIDTH), dtype=np.float32)
    _embed_rows(metrics, planar, out)
    return out
