"""A k-d tree search for pairs of nearby points that are not yet known to be in the same group."""

from collections.abc import Iterator

import numpy as np

from ...lattice.array_types import Integers, Singles
from ...lattice.distance.kdtree import boxes_are_apart, build_tree
from ...lattice.jit import kernel

_LEAF_SIZE = 8
#: The approximate number of pairs in a chunk. The group labels are read again between chunks.
_CHUNK_SIZE = 100_000
#: The label of a tree node whose points do not all have the same label.
_MIXED = -1


@kernel
def _collect_pairs(
    tree: tuple[Singles, Singles, Integers, Singles, Integers],
    labels: Integers,
    node_labels: Integers,
    lookups: tuple[Singles, Integers, Integers, np.float32],
    first_query: int,
    max_per_query: int,
    out: Integers,
) -> tuple[int, int]:
    """Write one chunk of pairs to the columns of `out`, starting with the query `first_query`.

    Query q is looked up on behalf of point owners[q], among the first stops[q] points in tree
    order. Return the query with which the next chunk starts, and the number of pairs written.
    """
    low, high, starts, points, order = tree
    queries, owners, stops, radius = lookups
    leaf_count = len(starts) - 1
    count = 0
    for q in range(first_query, len(queries)):
        if count >= _CHUNK_SIZE:
            return q, count
        label = labels[owners[q]]
        max_count = count + max_per_query
        node = 1
        while node > 0 and count < max_count:
            if node_labels[node] != label and not boxes_are_apart(
                (low, high), node, (queries, queries), q, radius
            ):
                if node < leaf_count:
                    node *= 2
                    continue
                leaf = node - leaf_count
                if starts[leaf] >= stops[q]:
                    break
                for i in range(starts[leaf], min(starts[leaf + 1], stops[q])):
                    if count >= max_count or labels[order[i]] == label:
                        continue
                    if not boxes_are_apart((points, points), i, (queries, queries), q, radius):
                        out[0, count] = owners[q]
                        out[1, count] = order[i]
                        count += 1
            while node % 2 == 1:  # Climb until there is a sibling to the right.
                node //= 2
            if node > 0:
                node += 1
    return len(queries), count


class NeighbourFinder:
    """A k-d tree that lists the pairs of points that are near each other and labelled differently.

    WIDTH is the length of a lattice's embedding vector.

    Args:
        points: (N, WIDTH) embedded lattices.
        extra_points: (M, WIDTH) further points. They are looked up on behalf of their owners, but
            are not in the tree, so no lookup finds them.
        owners: For each extra point, the row of its owner in `points`.
        radius: The largest difference between two neighbours along any axis.
    """

    def __init__(
        self, points: Singles, extra_points: Singles, owners: Integers, radius: float
    ) -> None:
        tree = build_tree(points, _LEAF_SIZE)
        low, high = (np.ascontiguousarray(tree.boxes[:, corner]) for corner in range(2))
        ordered_points = points[tree.order]
        self._tree = tree
        self._tree_arrays = (low, high, tree.starts, ordered_points, tree.order)
        queries = np.concatenate([ordered_points, extra_points])
        query_owners = np.concatenate([tree.order, owners])
        # A point looks only at the points before it in the tree, so that each pair is found once.
        stops = np.concatenate([np.arange(len(points)), np.full(len(owners), len(points))])
        self._lookups = (queries, query_owners, stops, np.float32(radius))
        self._query_count = len(queries)

    def _label_nodes(self, labels: Integers) -> Integers:
        """Return for each tree node the label that all its points share, or `_MIXED`."""
        ordered_labels = labels[self._tree.order]
        leaf_starts = self._tree.starts[:-1]
        lowest = np.minimum.reduceat(ordered_labels, leaf_starts)
        highest = np.maximum.reduceat(ordered_labels, leaf_starts)
        levels = [np.where(lowest == highest, lowest, _MIXED)]
        while len(levels[0]) > 1:
            left = levels[0][::2]
            right = levels[0][1::2]
            levels.insert(0, np.where(left == right, left, _MIXED))
        return np.concatenate([[_MIXED], *levels])  # There is no node 0.

    def iterate_pairs(
        self, labels: Integers, max_per_point: int | None = None
    ) -> Iterator[tuple[Integers, Integers]]:
        """Yield chunks of neighbouring pairs with different labels, as two arrays of rows.

        Between chunks, the caller may merge groups by changing `labels` in place.
        """
        max_per_point = max_per_point or len(labels)
        out = np.empty((2, _CHUNK_SIZE + max_per_point), dtype=np.int64)
        query = 0
        while query < self._query_count:
            node_labels = self._label_nodes(labels)
            query, count = _collect_pairs(
                self._tree_arrays, labels, node_labels, self._lookups, query, max_per_point, out
            )
            yield out[0, :count].copy(), out[1, :count].copy()
