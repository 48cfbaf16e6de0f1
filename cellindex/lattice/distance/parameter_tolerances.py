"""Windows: tolerances on each edge and angle of the query's input cell, in place of a strain."""

import itertools

import numpy as np

from ..algebra import Matrix, Metric, get_metric, multiply, transform_metric
from ..array_types import Floats
from ..jit import helper
from ..metric_tensors import to_cell, to_metrics, unpack

#: The windows of a search that does not use them.
NO_WINDOWS: Floats = np.empty((0, 17))
#: Added to both tolerances, so that a difference of exactly the tolerance is inside the window.
_SLACK = 1e-9
_CUBE_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


def build_windows(cells: Floats, to_written: Floats, length: float, angle: float) -> Floats:
    """Return an (N, 17) array of the edge and angle tolerances (window) around N query cells.

    Each row holds the four arguments, in order.

    Args:
        cells: (N, 6) input cells.
        to_written: (N, 3, 3) transforms from the reduced cells back to the input cells.
        length: The tolerance on each edge, as a fraction.
        angle: The tolerance on each angle, in degrees.
    """
    tolerances = np.tile([length + _SLACK, angle + _SLACK], (len(cells), 1))
    return np.hstack([cells, to_written.reshape(-1, 9), tolerances])


@helper
def is_in_window(windows: Floats, i: int, g: Matrix, t: Metric) -> bool:
    """Return whether the metric T, after the change of basis g, meets a query's tolerances.

    windows[i] holds the tolerances, on each edge and angle of the query's input cell.
    """
    query = get_metric(windows, i)
    to_input = (
        (windows[i, 6], windows[i, 7], windows[i, 8]),
        (windows[i, 9], windows[i, 10], windows[i, 11]),
        (windows[i, 12], windows[i, 13], windows[i, 14]),
    )
    length_tolerance = windows[i, 15]
    angle_tolerance = windows[i, 16]
    cell = to_cell(transform_metric(multiply(to_input, g), t))
    for k in range(3):
        if abs(cell[k] - query[k]) > length_tolerance * query[k]:
            return False
        if abs(cell[3 + k] - query[3 + k]) > angle_tolerance:
            return False
    return True


def compute_enclosing_strain(cell: Floats, length: float, angle: float, *, planar: bool) -> float:
    """Return an upper bound on the strain from a (6,) cell to any cell in its window.

    The window is the set of cells within the tolerances on each edge and angle. `length` is a
    fraction and `angle` is in degrees. The bound is infinite if the window holds cells that are
    nearly flat.

    Any cell in the window is reached in two moves, and the bound is the sum of their strains:

    1. Scale the edges by D^s, with s going from 0 to 1. This has the constant speed
       |sym(L⁻¹ ln D L)|, where L is the Cholesky factor of the metric.
    2. Change the angles. This gives a stretch E that is linear in their cosines and independent of
       the edges, and a strain of at most −½ ln(1 − |E|).

    Both norms are convex, so each is largest at a corner of the window.
    """
    unit_edged = np.concatenate([np.ones(3), cell[3:]])
    metric = unpack(to_metrics(unit_edged[None]))[0]
    frame = np.linalg.cholesky(metric)
    inverse = np.linalg.inv(frame)

    free_edges = (1, 1, 0) if planar else (1, 1, 1)
    log_scales = np.log1p(length * _CUBE_CORNERS * free_edges)
    rates = inverse @ (log_scales[:, :, None] * frame)
    edge_strain = np.linalg.norm(rates + rates.swapaxes(1, 2), axis=(1, 2)).max() / 2

    free_angles = (0, 0, 1) if planar else (1, 1, 1)
    corners = np.tile(unit_edged, (8, 1))
    corners[:, 3:] = np.clip(corners[:, 3:] + angle * _CUBE_CORNERS * free_angles, 0, 180)
    stretches = inverse @ (unpack(to_metrics(corners)) - metric) @ inverse.T
    stretch = np.linalg.norm(stretches, axis=(1, 2)).max()
    return float(edge_strain - np.log1p(-stretch) / 2) if stretch < 1 else np.inf
