"""Pairs of points that are near each other and not yet known to be in one group, a chunk at a time."""

from collections.abc import Iterator

import numpy as np

from ...lattice.arrays import Integers, Singles
from ...lattice.distance.kdtree import boxes_are_apart, build_tree
from ...lattice.jit import kernel

_LEAF_SIZE = 8
#: Pairs in a chunk, roughly. Labels are looked at again between chunks.
_CHUNK = 100_000
_MIXED = -1


@kernel
def _emit(
    tree: tuple[Singles, Singles, Integers, Singles, Integers],
    labelled: tuple[Integers, Integers],
    asked: tuple[Singles, Integers, Integers, np.float32],
    first: int,
    most: int,
    out: Integers,
) -> tuple[int, int]:
    """Gives the next query, and the number of pairs."""
    (low, high, starts, points, order), (labels, common), (queries, owners, stops, radius) = (
        tree,
        labelled,
        asked,
    )
    leaves, n = len(starts) - 1, 0
    for q in range(first, len(queries)):
        if n >= _CHUNK:
            return q, n
        node, label, last = 1, labels[owners[q]], n + most
        while node > 0 and n < last:
            if common[node] != label and not boxes_are_apart(
                (low, high), node, (queries, queries), q, radius
            ):
                if node < leaves:
                    node *= 2
                    continue
                if starts[node - leaves] >= stops[q]:
                    break
                for at in range(starts[node - leaves], min(starts[node - leaves + 1], stops[q])):
                    if (
                        n < last
                        and labels[order[at]] != label
                        and not boxes_are_apart((points, points), at, (queries, queries), q, radius)
                    ):
                        out[0, n], out[1, n] = owners[q], order[at]
                        n += 1
            while node % 2 == 1:  # Climb until there is a sibling to the right.
                node //= 2
            node += node > 0
    return len(queries), n


class Neighbourhood:
    """Each point has a label, and may have further points of its own that are looked up but not found."""

    def __init__(self, points: Singles, further: Singles, owners: Integers, radius: float) -> None:
        tree = self._tree = build_tree(points, _LEAF_SIZE)
        low, high = (np.ascontiguousarray(tree.boxes[:, side]) for side in range(2))
        self._arrays = (low, high, tree.starts, points[tree.order], tree.order)
        # A point looks only at those before it in the tree, so that each pair comes once.
        stops = np.concatenate([np.arange(len(points)), np.full(len(owners), len(points))])
        queries = np.concatenate([points[tree.order], further])
        self._asked = (queries, np.concatenate([tree.order, owners]), stops, np.float32(radius))

    def _common(self, labels: Integers) -> Integers:
        """For each node of the tree, the label of all its points, if they have one."""
        in_order, starts = labels[self._tree.order], self._tree.starts[:-1]
        least, most = np.minimum.reduceat(in_order, starts), np.maximum.reduceat(in_order, starts)
        levels = [np.where(least == most, least, _MIXED)]
        while len(levels[0]) > 1:
            levels.insert(0, np.where(levels[0][::2] == levels[0][1::2], levels[0][::2], _MIXED))
        return np.concatenate([[_MIXED], *levels])

    def pairs(
        self, labels: Integers, most: int | None = None
    ) -> Iterator[tuple[Integers, Integers]]:
        """At most `most` for each point. The caller may join labels, in place, between chunks."""
        first, most = 0, most or len(labels)
        out = np.empty((2, _CHUNK + most), dtype=np.int64)
        while first < len(self._asked[0]):
            first, count = _emit(
                self._arrays, (labels, self._common(labels)), self._asked, first, most, out
            )
            yield out[0, :count].copy(), out[1, :count].copy()
