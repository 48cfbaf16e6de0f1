"""A k-d tree of bounding boxes over embedded lattices.

The tree is complete and numbered as a heap: node 1 is the root, node k has the children 2k and 2k + 1,
and the leaves, which are equal in size, are the second half of the nodes.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Integers, Singles
from ..jit import helper, kernel
from .embedding import WIDTH

#: Points from which a node's widest coordinate is judged.
_SAMPLE = 48


@dataclass(frozen=True, slots=True)
class BoxTree:
    """Leaf k holds the points order[starts[k]:starts[k + 1]]. `boxes` is (nodes, 2, WIDTH): low, high."""

    order: Integers
    starts: Integers
    boxes: Singles


@helper
def _widest(points: Singles, order: Integers, start: int, stop: int) -> int:
    """The coordinate with the largest variance."""
    step = max(1, (stop - start) // _SAMPLE)
    widest, largest = 0, -1.0
    for axis in range(WIDTH):
        total = squares = count = 0.0
        for i in range(start, stop, step):
            x = points[order[i], axis]
            total, squares, count = total + x, squares + 1.0 * x * x, count + 1.0
        if squares - total * total / count > largest:
            widest, largest = axis, squares - total * total / count
    return widest


@helper
def _select(keys: Singles, order: Integers, start: int, stop: int, middle: int) -> None:
    """Hoare's selection: afterwards no key before `middle` is above a key from there on."""
    low, high = start, stop - 1
    while low < high:
        pivot, i, j = keys[middle], low, high
        while i <= j:
            while keys[i] < pivot:
                i += 1
            while keys[j] > pivot:
                j -= 1
            if i <= j:
                keys[i], keys[j] = keys[j], keys[i]
                order[i], order[j] = order[j], order[i]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j


@kernel
def _build(
    points: Singles, keys: Singles, order: Integers, starts: Integers, boxes: Singles
) -> None:
    leaves = span = len(starts) - 1
    while span > 1:
        for first in range(0, leaves, span):
            start, stop = starts[first], starts[first + span]
            axis = _widest(points, order, start, stop)
            for i in range(start, stop):
                keys[i] = points[order[i], axis]
            _select(keys, order, start, stop, starts[first + span // 2])
        span //= 2
    for node in range(2 * leaves - 1, 0, -1):
        for axis in range(WIDTH):
            low, high = math.inf, -math.inf
            if node >= leaves:
                for i in range(starts[node - leaves], starts[node - leaves + 1]):
                    low, high = min(low, points[order[i], axis]), max(high, points[order[i], axis])
            else:
                for child in range(2 * node, 2 * node + 2):
                    low, high = min(low, boxes[child, 0, axis]), max(high, boxes[child, 1, axis])
            boxes[node, 0, axis], boxes[node, 1, axis] = low, high


def build_tree(points: Singles, leaf_size: int) -> BoxTree:
    """Halve (N, WIDTH) points until no leaf has more than `leaf_size`."""
    n = len(points)
    leaves = 1 << max(0, (n - 1) // leaf_size).bit_length()
    tree = BoxTree(
        np.arange(n),
        np.arange(leaves + 1) * n // leaves,
        np.zeros((2 * leaves, 2, WIDTH), np.float32),
    )
    _build(points, np.empty(n, dtype=np.float32), tree.order, tree.starts, tree.boxes)
    return tree


@helper
def boxes_are_apart(
    boxes: tuple[Singles, Singles],
    i: int,
    others: tuple[Singles, Singles],
    j: int,
    radius: np.float32,
) -> bool:
    """Return whether box `i` and other box `j` are more than `radius` apart along some axis.

    `boxes` and `others` each hold the lower and the upper corners, with shape (N, WIDTH). To test
    points, give the same array for both corners.
    """
    low, high = boxes
    other_low, other_high = others
    apart = False
    for axis in range(WIDTH):
        apart |= low[i, axis] - other_high[j, axis] > radius
        apart |= other_low[j, axis] - high[i, axis] > radius
    return apart


@helper
def _is_apart(boxes: Singles, node: int, queries: Singles, q: int, radius: np.float32) -> bool:
    apart = False
    for axis in range(WIDTH):
        x = queries[q, axis]
        apart |= (boxes[node, 0, axis] - x > radius) | (x - boxes[node, 1, axis] > radius)
    return apart


@helper
def _past(node: int) -> int:
    """The next node that is not below this one, or 0."""
    while node % 2 == 1:  # Climb until there is a sibling to the right.
        node //= 2
    return node + (node > 0)


@helper
def _leaf_from(node: int, boxes: Singles, queries: Singles, q: int, radius: np.float32) -> int:
    """The first leaf from this node on whose box meets the query's, or 0."""
    while node > 0:
        if _is_apart(boxes, node, queries, q, radius):
            node = _past(node)
        elif node < len(boxes) // 2:
            node *= 2
        else:
            break
    return node


@kernel
def _probe(boxes: Singles, queries: Singles, radius: np.float32, out: Integers) -> int:
    most = 0
    for q in range(len(queries)):
        node, count = _leaf_from(1, boxes, queries, q, radius), 0
        while node > 0:
            if count < out.shape[1]:
                out[q, count] = node - len(boxes) // 2
            node, count = _leaf_from(_past(node), boxes, queries, q, radius), count + 1
        for k in range(count, out.shape[1]):
            out[q, k] = -1
        most = max(most, count)
    return most


def leaves_near(boxes: Singles, queries: Singles, radius: float) -> Integers:
    """For each query, the leaves whose box meets its box, padded with −1 to the longest such list."""
    width = 256
    while True:
        out = np.empty((len(queries), width), dtype=np.int64)
        most = _probe(boxes, queries, np.float32(radius), out)
        if most <= width:
            return np.ascontiguousarray(out[:, :most])
        width = most


@kernel
def _gather(
    boxes: Singles,
    points: Singles,
    stride: int,
    queries: Singles,
    radius: float,
    rows: Integers,
    found: Integers,
) -> int:
    leaves, size, reach, count = len(boxes) // 2, len(points) // stride, np.float32(radius), 0
    for q in range(len(queries)):
        node = _leaf_from(1, boxes, queries, q, reach)
        while node > 0:
            start, stop = (node - leaves) * size // leaves, (node - leaves + 1) * size // leaves
            for row in range(start, stop):
                at, apart = np.uint64(start * stride + (row - start) * WIDTH), False
                for axis in range(WIDTH):
                    apart |= abs(points[at + np.uint64(axis)] - queries[q, axis]) >= reach
                if not apart:
                    if count < len(found):
                        rows[count], found[count] = q, row
                    count += 1
            node = _leaf_from(_past(node), boxes, queries, q, reach)
    return count


def points_near(
    boxes: Singles, points: Singles, stride: int, queries: Singles, radius: float
) -> tuple[Integers, Integers]:
    """Each pair of a query and a point nearer than the radius, as their positions in the queries and in `order`.

    `points` is flat. The coordinates of leaf k's points follow each other from `stride` times starts[k].
    """
    room = 1024 * len(queries)
    while True:
        rows, found = np.empty(room, dtype=np.int64), np.empty(room, dtype=np.int64)
        count = _gather(boxes, points, stride, queries, radius, rows, found)
        if count <= room:
            return rows[:count], found[:count]
        room = count


@kernel
def _meet(boxes: Singles, queries: Singles, radius: np.float32, out: Integers) -> int:
    count = 0
    for k in range(len(boxes)):
        for q in range(len(queries)):
            if not _is_apart(boxes, k, queries, q, radius):
                out[count] = k
                count += 1
                break
    return count


def boxes_near(boxes: Singles, queries: Singles, radius: float) -> list[int]:
    """Those of (K, 2, WIDTH) boxes that meet the box of any query."""
    out = np.empty(len(boxes), dtype=np.int64)
    near: list[int] = out[: _meet(boxes, queries, np.float32(radius), out)].tolist()
    return near
