"""Transformation of a cell to the setting of another cell, so that their parameters correspond."""

import math
from typing import NamedTuple

import numpy as np

from ..algebra import (
    get_matrix,
    get_metric,
    invert_matrix,
    multiply,
    set_matrix,
    set_metric,
    transform_metric,
)
from ..array_types import Floats, Integers
from ..jit import kernel
from ..metric_tensors import snap_to_fraction, to_cell, unpack
from ..reduction.batch_niggli import ReducedLattices, compute_volumes
from .parameter_tolerances import NO_WINDOWS
from .strain import MAX_SHAPE_STRAIN, compute_strains


class Alignment(NamedTuple):
    """Cells that have each been put into the setting of a query's input cell."""

    #: (N,): the strain between each cell and its query.
    strains: Floats
    #: (N, 6): the aligned cells.
    cells: Floats
    #: (N, 3, 3): the transforms from the input cells to the aligned cells.
    transforms: Floats


@kernel
def _convert_to_input_settings(
    query_transforms: Floats,
    query_rows: Integers,
    other_metrics: Floats,
    other_transforms: Floats,
    g: Floats,
    cells: Floats,
) -> None:
    """Turn each change of basis g between reduced cells into one between the cells as given.

    `g` is changed in place, and the aligned cells are written to `cells`.
    """
    for n in range(len(query_rows)):
        undo_reduction = invert_matrix(get_matrix(query_transforms, query_rows[n]))
        to_query = multiply(undo_reduction, get_matrix(g, n))
        set_metric(cells, n, to_cell(transform_metric(to_query, get_metric(other_metrics, n))))
        set_matrix(g, n, multiply(to_query, get_matrix(other_transforms, n)))
        for j in range(3):
            for k in range(3):
                g[n, j, k] = snap_to_fraction(g[n, j, k])


def align(
    queries: ReducedLattices,
    rows: Integers,
    others: ReducedLattices,
    limit: float = math.inf,
    windows: Floats = NO_WINDOWS,
) -> Alignment:
    """Put lattice n of `others` into the setting of the input cell of query rows[n], for each n.

    `limit` and `windows` are as in `compute_strains`. Where they make a strain infinite, the axes
    of the two reduced cells are paired in order.
    """
    transforms = np.empty((len(rows), 3, 3))
    strains = compute_strains(
        queries.metrics,
        rows,
        others.metrics,
        np.arange(len(rows)),
        planar=queries.planar,
        limit=limit,
        windows=windows,
        transforms=transforms,
    )
    cells = np.empty((len(rows), 6))
    _convert_to_input_settings(
        queries.transforms, rows, others.metrics, others.transforms, transforms, cells
    )
    return Alignment(strains, cells, transforms)


def compute_strain_bounds(first: Floats, second: Floats, *, planar: bool) -> tuple[float, float]:
    """Return a lower and an upper bound on the strain between two very different reduced metrics.

    The lower bound holds only if their shape strain is known to be above `MAX_SHAPE_STRAIN`. The
    upper bound is the strain between the reduced bases as they are.
    """
    metrics = np.array([first, second])
    frames = np.linalg.cholesky(unpack(metrics))
    stretches = np.linalg.svd(np.linalg.solve(frames[0], frames[1]), compute_uv=False)
    volume_strain = np.diff(np.log(compute_volumes(metrics)))[0] / math.sqrt(2 if planar else 3)
    return math.hypot(MAX_SHAPE_STRAIN, volume_strain), float(np.linalg.norm(np.log(stretches)))
