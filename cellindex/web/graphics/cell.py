"""The geometry of a cell's drawing. The templates turn it into SVG."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...crystal.entry import Entry
from ...lattice.centring import primitive_basis
from ...lattice.metrics import to_metrics, unpack
from ...lattice.reduction.primitive import pad

#: The side of a cell's drawing, and the margin left for labels, in pixels.
CANVAS, _MARGIN = 300, 26
#: Rows turn x, y, z into right, down and towards the viewer: a to the right, b up and c to the front.
_TURN, _TILT = np.radians(24), np.radians(16)
_VIEW = np.array(
    [
        [np.cos(_TURN), 0, -np.sin(_TURN)],
        [np.sin(_TURN) * np.sin(_TILT), -np.cos(_TILT), np.cos(_TURN) * np.sin(_TILT)],
        [np.sin(_TURN) * np.cos(_TILT), np.sin(_TILT), np.cos(_TURN) * np.cos(_TILT)],
    ]
)

Point = tuple[float, float]


@dataclass(frozen=True, slots=True)
class CellDrawing:
    #: Each edge's ends, and whether it is hidden behind the cell.
    edges: list[tuple[Point, Point, bool]]
    #: Each lattice point, and whether it is a corner.
    points: list[tuple[Point, bool]]
    labels: list[tuple[Point, str]]


def _lattice_points(centring: str, n: int) -> list[tuple[float, ...]]:
    """Those in the closed cell, in fractional coordinates. A large supercell shows only some."""
    inside = np.array(list(itertools.product(range(6), repeat=3))) @ np.array(
        primitive_basis(centring)
    )
    shifted = (inside.round(6) % 1)[:, None] + np.array(list(itertools.product((0, 1), repeat=3)))
    return sorted(
        {
            tuple(p)
            for p in shifted.reshape(-1, 3).round(5).tolist()
            if max(p) <= 1 and not any(p[n:])
        }
    )


class Projection:
    """A cell, seen so that it fills the canvas."""

    def __init__(self, cell: Sequence[float]) -> None:
        self._dimension = n = 3 if len(cell) == 6 else 2
        basis = np.linalg.cholesky(unpack(to_metrics(np.array([pad(cell)])))[0])
        #: The cell's edges as rows, in Å to the right, down and towards the viewer.
        self.axes = basis @ (_VIEW.T if n == 3 else np.diag([1.0, -1, 0]))
        self._corners = np.array(
            [(*corner, 0)[:3] for corner in itertools.product((0, 1), repeat=n)]
        )
        seen = self._corners @ self.axes
        low, high = seen[:, :2].min(axis=0), seen[:, :2].max(axis=0)
        #: Pixels to the Å.
        self.scale = float((CANVAS - 2 * _MARGIN) / (high - low).max())
        self._middle = (low + high) / 2

    def place(self, fractional: Sequence[float], outwards: float = 0) -> Point:
        offset = (np.array(fractional) @ self.axes)[:2] - self._middle
        x, y = CANVAS / 2 + offset * (self.scale + outwards / (np.linalg.norm(offset) + 1e-9))
        return round(float(x), 1), round(float(y), 1)

    def outline(self, points: list[tuple[Point, bool]]) -> CellDrawing:
        n, place = self._dimension, self.place
        # A face looks away if its outward normal does. An edge is hidden when both of its faces look away.
        facing = np.linalg.inv(self.axes)[2] if n == 3 else np.zeros(3)
        edges = [
            (
                place(p),
                place(q),
                n == 3 and all((2 * p[k] - 1) * facing[k] < 0 for k in range(3) if p[k] == q[k]),
            )
            for p, q in itertools.combinations(self._corners.tolist(), 2)
            if sum(x != y for x, y in zip(p, q, strict=True)) == 1
        ]
        labels = [
            (place(end, 15), name) for end, name in zip(np.eye(3)[:n].tolist(), "abc", strict=False)
        ]
        return CellDrawing(edges, points, [*labels, (place((0, 0, 0), 15), "0")])


def cell_drawing(entry: Entry) -> CellDrawing:
    view, points = (
        Projection(entry.cell),
        _lattice_points(entry.centring, 3 if len(entry.cell) == 6 else 2),
    )
    return view.outline([(view.place(p), set(p) <= {0, 1}) for p in points])
