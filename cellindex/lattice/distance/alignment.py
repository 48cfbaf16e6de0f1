"""One cell in the setting of another, so that the two can be read edge by edge."""

import math
from typing import NamedTuple

import numpy as np

from ..algebra import inverted, matrix_at, metric_at, product, put_matrix, put_metric, transformed
from ..arrays import Floats, Integers
from ..jit import kernel
from ..metrics import as_fraction, cell_of, unpack
from ..reduction.primitive import Reduced, volumes
from .strain import MAX_SHAPE, strains
from .window import NO_WINDOWS


class Alignment(NamedTuple):
    """`transforms` take the other cells, as they were written, to `cells`."""

    strains: Floats
    cells: Floats
    transforms: Floats


@kernel
def _to_written(
    queries: Floats, rows: Integers, metrics: Floats, others: Floats, g: Floats, cells: Floats
) -> None:
    """Each g is between reduced cells. Extend it by the transforms that reduced the query and the other cell."""
    for n in range(len(rows)):
        to_query = product(inverted(matrix_at(queries, rows[n])), matrix_at(g, n))
        put_metric(cells, n, cell_of(transformed(to_query, metric_at(metrics, n))))
        put_matrix(g, n, product(to_query, matrix_at(others, n)))
        for k in range(9):
            g[n, k // 3, k % 3] = as_fraction(g[n, k // 3, k % 3])


def align(
    queries: Reduced,
    rows: Integers,
    others: Reduced,
    limit: float = math.inf,
    windows: Floats = NO_WINDOWS,
) -> Alignment:
    """Put each of `others` into the setting of queries[rows].

    Where the strain is infinite (see `strains`), the two reduced cells are set side by side.
    """
    g = np.empty((len(rows), 3, 3))
    found = strains(
        queries.metrics,
        rows,
        others.metrics,
        np.arange(len(rows)),
        queries.planar,
        limit,
        windows,
        g,
    )
    cells = np.empty((len(rows), 6))
    _to_written(queries.transforms, rows, others.metrics, others.transforms, g, cells)
    return Alignment(found, cells, g)


def strain_bounds(first: Floats, second: Floats, planar: bool) -> tuple[float, float]:
    """Bounds on the strain between two reduced metrics whose shapes are more than MAX_SHAPE apart."""
    frames = np.linalg.cholesky(unpack(np.array([first, second])))
    stretches = np.linalg.svd(np.linalg.solve(frames[0], frames[1]), compute_uv=False)
    size = np.diff(np.log(volumes(np.array([first, second]))))[0] / math.sqrt(2 if planar else 3)
    return math.hypot(MAX_SHAPE, size), float(np.linalg.norm(np.log(stretches)))
