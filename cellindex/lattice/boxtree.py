"""A k-d tree of bounding boxes over embedded lattices.

The tree is complete and numbered as a heap: node 1 is the root, node k has the children 2k and 2k + 1,
and the leaves, which are equal in size, are the second half of the nodes.
"""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Integers, Singles
from .embedding import WIDTH
from .jit import helper, kernel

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
def _build(points: Singles, keys: Singles, order: Integers, starts: Integers, boxes: Singles) -> None:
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
    tree = BoxTree(np.arange(n), np.arange(leaves + 1) * n // leaves, np.zeros((2 * leaves, 2, WIDTH), np.float32))
    _build(points, np.empty(n, dtype=np.float32), tree.order, tree.starts, tree.boxes)
    return tree


@kernel
def _probe(boxes: Singles, queries: Singles, radius: np.float32, out: Integers) -> int:
    leaves, most = len(boxes) // 2, 0
    for q in range(len(queries)):
        node, count = 1, 0
        while node > 0:
            apart = False
            for axis in range(WIDTH):
                x = queries[q, axis]
                apart |= (boxes[node, 0, axis] - x > radius) | (x - boxes[node, 1, axis] > radius)
            if not apart and node < leaves:
                node *= 2
                continue
            if not apart:
                if count < out.shape[1]:
                    out[q, count] = node - leaves
                count += 1
            while node % 2 == 1:  # Climb until there is a sibling to the right.
                node //= 2
            node += node > 0
        most = max(most, count)
    return most


def leaves_near(boxes: Singles, queries: Singles, radius: float) -> Integers:
    """For each query, the leaves whose box meets its box, padded with −1 to the longest such list."""
    width = 256
    while True:
        out = np.full((len(queries), width), -1, dtype=np.int64)
        most = _probe(boxes, queries, np.float32(radius), out)
        if most <= width:
            return np.ascontiguousarray(out[:, :most])
        width = most
