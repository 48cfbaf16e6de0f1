"""A k-d tree of bounding boxes over the embeddings of lattices.

The tree is complete and numbered like a heap: node 1 is the root, and node k has the children 2k
and 2k + 1. The leaves are the second half of the nodes, and hold equally many points.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..array_types import Integers, Singles
from ..jit import helper, kernel
from .embedding import WIDTH

#: The number of points that are sampled to choose the axis along which a node is split.
_SAMPLE_SIZE = 48


@dataclass(frozen=True, slots=True)
class KDTree:
    """A k-d tree over a set of points.

    Attributes:
        order: The rows of the points, leaf by leaf.
        starts: Leaf k holds the points `order[starts[k]:starts[k + 1]]`.
        boxes: The lower and upper corner of each node's bounding box, as (nodes, 2, WIDTH).
    """

    order: Integers
    starts: Integers
    boxes: Singles


@helper
def _find_widest_axis(points: Singles, order: Integers, start: int, stop: int) -> int:
    """Return the axis along which the points `order[start:stop]` have the largest variance."""
    step = max(1, (stop - start) // _SAMPLE_SIZE)
    widest = 0
    largest_spread = -1.0
    for axis in range(WIDTH):
        total = squares = count = 0.0
        for i in range(start, stop, step):
            x = np.float64(points[order[i], axis])
            total += x
            squares += x * x
            count += 1.0
        spread = squares - total * total / count
        if spread > largest_spread:
            widest = axis
            largest_spread = spread
    return widest


@helper
def _partition(keys: Singles, order: Integers, start: int, stop: int, middle: int) -> None:
    """Reorder both arrays so that no key before `middle` is larger than any key from there on.

    This is Hoare's quickselect.
    """
    low = start
    high = stop - 1
    while low < high:
        pivot = keys[middle]
        i = low
        j = high
        while i <= j:
            while keys[i] < pivot:
                i += 1
            while keys[j] > pivot:
                j -= 1
            if i <= j:
                keys[i], keys[j] = keys[j], keys[i]
                order[i], order[j] = order[j], order[i]
                i += 1
                j -= 1
        if j < middle:
            low = i
        if middle < i:
            high = j


@kernel
def _split_points(points: Singles, keys: Singles, order: Integers, starts: Integers) -> None:
    """Fill `order` by splitting each node at the median of its widest axis, level by level."""
    leaves = span = len(starts) - 1
    while span > 1:
        for first in range(0, leaves, span):
            start = starts[first]
            stop = starts[first + span]
            axis = _find_widest_axis(points, order, start, stop)
            for i in range(start, stop):
                keys[i] = points[order[i], axis]
            _partition(keys, order, start, stop, starts[first + span // 2])
        span //= 2


def build_tree(points: Singles, leaf_size: int) -> KDTree:
    """Build a tree by halving (N, WIDTH) points until no leaf has more than `leaf_size`.

    WIDTH is the length of a lattice's embedding vector.
    """
    count = len(points)
    leaves = 1 << max(0, (count - 1) // leaf_size).bit_length()
    order = np.arange(count)
    starts = np.arange(leaves + 1) * count // leaves
    boxes = np.zeros((2 * leaves, 2, WIDTH), np.float32)
    _split_points(points, np.empty(count, dtype=np.float32), order, starts)
    _fill_boxes(points, order, starts, boxes)
    return KDTree(order, starts, boxes)


@kernel
def _fill_boxes(points: Singles, order: Integers, starts: Integers, boxes: Singles) -> None:
    leaves = len(starts) - 1
    for node in range(2 * leaves - 1, 0, -1):
        for axis in range(WIDTH):
            low = math.inf
            high = -math.inf
            if node >= leaves:
                for i in range(starts[node - leaves], starts[node - leaves + 1]):
                    low = min(low, points[order[i], axis])
                    high = max(high, points[order[i], axis])
            else:
                for child in range(2 * node, 2 * node + 2):
                    low = min(low, boxes[child, 0, axis])
                    high = max(high, boxes[child, 1, axis])
            boxes[node, 0, axis] = low
            boxes[node, 1, axis] = high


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
    points, give the same array for both corners. WIDTH is the length of a lattice's embedding
    vector.
    """
    low, high = boxes
    other_low, other_high = others
    apart = False
    for axis in range(WIDTH):
        apart |= low[i, axis] - other_high[j, axis] > radius
        apart |= other_low[j, axis] - high[i, axis] > radius
    return apart


@helper
def _is_out_of_reach(
    boxes: Singles, node: int, queries: Singles, query: int, radius: np.float32
) -> bool:
    """Return whether a point is outside the search radius of a k-d tree node's bounding box."""
    apart = False
    for axis in range(WIDTH):
        x = queries[query, axis]
        apart |= (boxes[node, 0, axis] - x > radius) | (x - boxes[node, 1, axis] > radius)
    return apart


@helper
def skip_subtree(node: int) -> int:
    """Return the next node in depth-first order that is not below `node`, or 0 at the end."""
    while node % 2 == 1:  # Climb until there is a sibling to the right.
        node //= 2
    return node + 1 if node > 0 else 0


@kernel
def _list_nearby_leaves(
    boxes: Singles, queries: Singles, radius: np.float32, query_rows: Integers, leaves: Integers
) -> int:
    """List the k-d tree leaves near each query, as far as the two output arrays have room.

    Return the number of rows needed.
    """
    first_leaf = len(boxes) // 2
    capacity, width = leaves.shape
    row = -1
    for query in range(len(queries)):
        column = width
        node = 1
        while node > 0:
            if not _is_out_of_reach(boxes, node, queries, query, radius):
                if node < first_leaf:
                    node *= 2
                    continue
                if column == width:
                    row += 1
                    column = 0
                if row < capacity:
                    query_rows[row] = query
                    leaves[row, column] = node - first_leaf
                column += 1
            node = skip_subtree(node)
        if row < capacity:
            for unused in range(column, width):
                leaves[row, unused] = -1
    return row + 1


def find_nearby_leaves(
    boxes: Singles, queries: Singles, radius: float, width: int
) -> tuple[Integers, Integers]:
    """Find the leaves whose bounding box is within `radius` of each of (Q, WIDTH) queries.

    WIDTH is the length of a lattice's embedding vector.

    Returns:
        The query that each row belongs to, and the leaves as (rows, width). A query has as many
        rows as its leaves need, and its last row is padded with −1.
    """
    capacity = 16 * len(queries) + 64
    while True:
        query_rows = np.empty(capacity, dtype=np.int64)
        leaves = np.empty((capacity, width), dtype=np.int64)
        count = _list_nearby_leaves(boxes, queries, np.float32(radius), query_rows, leaves)
        if count <= capacity:
            return query_rows[:count], leaves[:count]
        capacity = count


@kernel
def _list_nearby_boxes(boxes: Singles, queries: Singles, radius: np.float32, out: Integers) -> int:
    count = 0
    for box in range(len(boxes)):
        for query in range(len(queries)):
            if not _is_out_of_reach(boxes, box, queries, query, radius):
                out[count] = box
                count += 1
                break
    return count


def find_nearby_boxes(boxes: Singles, queries: Singles, radius: float) -> list[int]:
    """Return the indices of the (K, 2, WIDTH) boxes that are within `radius` of any query.

    WIDTH is the length of a lattice's embedding vector.
    """
    out = np.empty(len(boxes), dtype=np.int64)
    count = _list_nearby_boxes(boxes, queries, np.float32(radius), out)
    positions: list[int] = out[:count].tolist()
    return positions
