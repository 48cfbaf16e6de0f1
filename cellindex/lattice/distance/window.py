"""A tolerance given as a window on the edges and angles of the query's own cell."""

import itertools

import numpy as np

from ..algebra import Matrix, Metric, metric_at, product, transformed
from ..arrays import Floats
from ..jit import helper
from ..metrics import cell_of, to_metrics, unpack

#: The windows of a search that has none.
NO_WINDOWS: Floats = np.empty((0, 17))
#: Keeps a difference of exactly the tolerance inside the window.
_ROUNDING = 1e-9
_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


def windows(cells: Floats, to_written: Floats, length: float, angle: float) -> Floats:
    """(N, 17) rows: the written cell, the transform to it from the reduced cell, and both tolerances."""
    tolerances = np.tile([length + _ROUNDING, angle + _ROUNDING], (len(cells), 1))
    return np.hstack([cells, to_written.reshape(-1, 9), tolerances])


@helper
def is_inside(rows: Floats, i: int, g: Matrix, t: Metric) -> bool:
    """Whether g T gᵀ, put into the query's setting, lies in window i."""
    to_written = (
        (rows[i, 6], rows[i, 7], rows[i, 8]),
        (rows[i, 9], rows[i, 10], rows[i, 11]),
        (rows[i, 12], rows[i, 13], rows[i, 14]),
    )
    query, cell = metric_at(rows, i), cell_of(transformed(product(to_written, g), t))
    for k in range(3):
        if (
            abs(cell[k] - query[k]) > rows[i, 15] * query[k]
            or abs(cell[3 + k] - query[3 + k]) > rows[i, 16]
        ):
            return False
    return True


def enclosing_strain(cell: Floats, planar: bool, length: float, angle: float) -> float:
    """A strain that no cell in the window around this one exceeds; infinite if some are nearly flat.

    Go there in two moves. Scaling the edges by D^s, s from 0 to 1, has the constant speed
    |sym(L⁻¹ ln D L)|. Changing the angles then gives a stretch E that is linear in their cosines,
    whatever the edges are, and a strain of at most −½ ln(1 − |E|). Both norms are convex, so each is
    largest at a corner of its box.
    """
    unit = np.concatenate([np.ones(3), cell[3:]])
    metric = unpack(to_metrics(unit[None]))[0]
    frame = np.linalg.cholesky(metric)
    inverse = np.linalg.inv(frame)

    logs = np.log1p(length * _CORNERS * (1, 1, not planar))
    rates = inverse @ (logs[:, :, None] * frame)
    edges = np.linalg.norm(rates + rates.swapaxes(1, 2), axis=(1, 2)).max() / 2

    corners = np.tile(unit, (8, 1))
    corners[:, 3:] = np.clip(
        corners[:, 3:] + angle * _CORNERS * (not planar, not planar, 1), 0, 180
    )
    stretch = np.linalg.norm(
        inverse @ (unpack(to_metrics(corners)) - metric) @ inverse.T, axis=(1, 2)
    ).max()
    return float(edges - np.log1p(-stretch) / 2) if stretch < 1 else np.inf
