"""The projection of a unit cell and its lattice points onto a square canvas, for an SVG drawing."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...crystal.entry import Entry
from ...lattice.array_types import Floats
from ...lattice.centring import get_primitive_basis
from ...lattice.metric_tensors import to_metrics, unpack
from ...lattice.reduction.batch_niggli import pad_to_3d

#: The side of the canvas, in pixels.
CANVAS_SIZE = 300
#: The margin that is left for the labels, in pixels.
_MARGIN = 26
#: The distance from a corner to its label, in pixels.
_LABEL_OFFSET = 15
_TURN = np.radians(24)
_TILT = np.radians(16)
#: The matrix from Cartesian x, y, z to view coordinates: right, down and towards the viewer.
#: It shows a pointing to the right, b up and c to the front.
_VIEW = np.array(
    [
        [np.cos(_TURN), 0, -np.sin(_TURN)],
        [np.sin(_TURN) * np.sin(_TILT), -np.cos(_TILT), np.cos(_TURN) * np.sin(_TILT)],
        [np.sin(_TURN) * np.cos(_TILT), np.sin(_TILT), np.cos(_TURN) * np.cos(_TILT)],
    ]
)
#: The corresponding matrix for a 2D cell, which is seen face on.
_PLANAR_VIEW = np.diag([1.0, -1, 0])

#: A position (x, y) on the canvas, in pixels from the top left corner.
Point = tuple[float, float]


@dataclass(frozen=True, slots=True)
class CellDrawing:
    """The edges, lattice points and axis labels of a cell, as positions on the canvas."""

    #: The two ends of each edge, and whether the edge is hidden behind the cell.
    edges: list[tuple[Point, Point, bool]]
    #: Each lattice point, and whether it is a corner of the cell.
    points: list[tuple[Point, bool]]
    labels: list[tuple[Point, str]]


class Projection:
    """An orthographic view of a 2D or 3D cell, scaled so that the cell fills the canvas."""

    def __init__(self, cell: Sequence[float]) -> None:
        self.dimension = 3 if len(cell) == 6 else 2
        metric = unpack(to_metrics(np.array([pad_to_3d(cell)])))[0]
        view = _VIEW.T if self.dimension == 3 else _PLANAR_VIEW
        #: (3, 3): the cell vectors as rows, in Å to the right, down and towards the viewer.
        self.axes = np.linalg.cholesky(metric) @ view
        corners = itertools.product((0, 1), repeat=self.dimension)
        # Fractional coordinates. The corners of a 2D cell get z = 0.
        self._corners = np.array([(*corner, 0)[:3] for corner in corners])
        projected = (self._corners @ self.axes)[:, :2]
        low = projected.min(axis=0)
        high = projected.max(axis=0)
        #: Pixels per Å.
        self.scale = float((CANVAS_SIZE - 2 * _MARGIN) / (high - low).max())
        self._centre = (low + high) / 2

    def project(self, fractional: Sequence[float], outwards: float = 0) -> Point:
        """Return the canvas position of a point, moved `outwards` pixels away from the centre."""
        offset = (np.array(fractional) @ self.axes)[:2] - self._centre
        x, y = CANVAS_SIZE / 2 + offset * (self.scale + outwards / (np.linalg.norm(offset) + 1e-9))
        return round(float(x), 1), round(float(y), 1)

    def draw_outline(self, points: list[tuple[Point, bool]]) -> CellDrawing:
        """Return a drawing of the cell's edges and axis labels, with these lattice points."""
        edges = []
        for start, end in itertools.combinations(self._corners.tolist(), 2):
            if sum(p != q for p, q in zip(start, end, strict=True)) == 1:
                edges.append((self.project(start), self.project(end), self._is_hidden(start, end)))
        corners = {"a": (1, 0, 0), "b": (0, 1, 0), "c": (0, 0, 1), "0": (0, 0, 0)}
        if self.dimension == 2:
            del corners["c"]
        labels = [(self.project(corner, _LABEL_OFFSET), name) for name, corner in corners.items()]
        return CellDrawing(edges, points, labels)

    def _is_hidden(self, start: Sequence[int], end: Sequence[int]) -> bool:
        """Return whether both faces at the edge between two corners point away from the viewer."""
        if self.dimension == 2:
            return False
        # The outward normal of the face where coordinate k is 1 is the reciprocal vector k. That of
        # the face where it is 0 is the opposite vector.
        towards_viewer = np.linalg.inv(self.axes)[2]
        return all(
            (2 * start[k] - 1) * towards_viewer[k] < 0 for k in range(3) if start[k] == end[k]
        )


def list_translations(basis: Floats) -> Floats:
    """Return the (N, 3) points of a lattice that lie inside the unit cell.

    The rows of `basis` generate the lattice. Both are in fractional coordinates of the cell.
    """
    count = max(1, round(1 / abs(np.linalg.det(basis))))
    # Work in whole multiples of 1 / count, so that points can be compared exactly.
    steps = np.rint(basis * count).astype(np.int64).tolist()
    points: list[tuple[int, ...]] = [(0, 0, 0)]
    seen = set(points)
    for point in points:  # A breadth-first search: the list grows during the loop.
        for step in steps:
            neighbour = tuple((x + y) % count for x, y in zip(point, step, strict=True))
            if neighbour not in seen:
                seen.add(neighbour)
                points.append(neighbour)
    return np.array(points, dtype=np.float64) / count


def _list_lattice_points(centring: str, dimension: int) -> list[tuple[float, ...]]:
    """Return the fractional coordinates of the lattice points in a cell, including its faces.

    For a large supercell, only some of the points are returned.
    """
    multiples = np.array(list(itertools.product(range(6), repeat=3)))
    inside = (multiples @ np.array(get_primitive_basis(centring))).round(6) % 1
    translations = np.array(list(itertools.product((0, 1), repeat=3)))
    images = (inside[:, None] + translations).reshape(-1, 3).round(5).tolist()
    return sorted({tuple(p) for p in images if max(p) <= 1 and not any(p[dimension:])})


def draw_cell(entry: Entry) -> CellDrawing:
    """Return a drawing of an entry's cell as it was written, with its lattice points."""
    projection = Projection(entry.cell)
    points = []
    for point in _list_lattice_points(entry.centring, projection.dimension):
        is_corner = set(point) <= {0, 1}
        points.append((projection.project(point), is_corner))
    return projection.draw_outline(points)
