"""Connected components of "within a strain, and of one kind", by a walk over pairs of tree nodes.

Two nodes are passed over when their boxes are too far apart, or when everything in both is already one
component. The second rule keeps a cloud of near-identical cells linear instead of quadratic.
"""

from dataclasses import dataclass

import numpy as np

from ...lattice.algebra import metric_at
from ...lattice.arrays import Flags, Floats, Integers, Singles
from ...lattice.distance.embedding import MARGIN, embed
from ...lattice.distance.kdtree import boxes_are_apart, build_tree
from ...lattice.distance.strain import least_strain
from ...lattice.distance.window import NO_WINDOWS
from ...lattice.jit import helper, kernel
from ...lattice.union_find import find_root

#: Two lattices can be linked when their `sides` together have both bits.
BOTH_SIDES = 3
#: Small leaves pay here, since the work between two leaves is quadratic.
_LEAF_SIZE = 8
#: The axes that may hold values instead: reciprocal vonorms, which mostly repeat what the direct ones say.
_VALUE_AXES = (13, 12, 11, 10, 9, 8)
#: Added to the reach of a value's logarithm. Logarithms stay below 750, where float32 rounds by 3e-5.
_VALUE_SLACK = 2e-4


@dataclass(frozen=True, slots=True)
class Kinds:
    """What, besides strain, decides whether two lattices are linked. All but `values` have a row a lattice."""

    #: These must be equal.
    classes: Integers
    #: So must values[start:stop], to within `spread` of the larger. Within a class the lengths are equal.
    spans: Integers
    values: Floats
    spread: float
    sides: Integers

    def take(self, rows: Integers) -> "Kinds":
        return Kinds(
            self.classes[rows], self.spans[rows], self.values, self.spread, self.sides[rows]
        )

    def linkable(self, i: Integers, j: Integers) -> Flags:
        """For pairs of rows: whether they may be linked."""
        out: Flags = self.classes[i] == self.classes[j]
        _linkable_rows((self.spans, self.values, self.spread, self.sides), i, j, out)
        return out


Rule = tuple[Integers, Floats, float, Integers]


@helper
def _linkable(rule: Rule, i: int, j: int) -> bool:
    spans, values, spread, sides = rule
    for k in range(spans[i, 1] - spans[i, 0]):
        x, y = values[spans[i, 0] + k], values[spans[j, 0] + k]
        if abs(x - y) > spread * max(x, y):
            return False
    return bool(sides[i] | sides[j] == BOTH_SIDES)


@kernel
def _linkable_rows(rule: Rule, i: Integers, j: Integers, out: Flags) -> None:
    for n in range(len(i)):
        out[n] = out[n] and _linkable(rule, i[n], j[n])


@helper
def _settle(leaf: int, starts: Integers, parents: Integers, members: Integers) -> None:
    """Record a member for the leaf, and for each node above it, whose points are all one component."""
    leaves = len(starts) - 1
    root = find_root(parents, starts[leaf - leaves])
    for i in range(starts[leaf - leaves], starts[leaf - leaves + 1]):
        if find_root(parents, i) != root:
            return
    node = leaf
    members[node] = root
    while node > 1 and members[node ^ 1] >= 0 and find_root(parents, members[node ^ 1]) == root:
        node //= 2
        members[node] = root


@kernel
def _connect(
    lattices: tuple[Floats, bool, float, Floats],
    tree: tuple[Singles, np.float32, Integers, Singles, Singles, Integers],
    rule: Rule,
    parents: Integers,
    members: Integers,
    stack: Integers,
) -> None:
    metrics, planar, tolerance, no_windows = lattices
    points, radius, starts, low, high, sides = tree
    leaves, depth = len(starts) - 1, 1
    stack[0, 0] = stack[0, 1] = 1
    while depth > 0:
        depth -= 1
        a, b = stack[depth, 0], stack[depth, 1]
        if sides[a] | sides[b] != BOTH_SIDES or boxes_are_apart(
            (low, high), a, (low, high), b, radius
        ):
            continue
        if min(members[a], members[b]) >= 0 and find_root(parents, members[a]) == find_root(
            parents, members[b]
        ):
            continue
        if (
            a < leaves
        ):  # Both are at one level. Within a node, the halves come before the pair of them.
            for x, y in (
                (2 * a, 2 * b + 1),
                (2 * a + 1, 2 * b),
                (2 * a + 1, 2 * b + 1),
                (2 * a, 2 * b),
            ):
                if x <= y:
                    stack[depth, 0], stack[depth, 1] = x, y
                    depth += 1
            continue
        for i in range(starts[a - leaves], starts[a - leaves + 1]):
            for j in range(max(i + 1, starts[b - leaves]), starts[b - leaves + 1]):
                if boxes_are_apart((points, points), i, (points, points), j, radius) or find_root(
                    parents, i
                ) == find_root(parents, j):
                    continue
                s, t = metric_at(metrics, i), metric_at(metrics, j)
                if (
                    _linkable(rule, i, j)
                    and least_strain(s, t, planar, tolerance, no_windows, i)[0] < np.inf
                ):
                    parents[find_root(parents, j)] = find_root(parents, i)
        _settle(a, starts, parents, members)
        _settle(b, starts, parents, members)
    for i in range(len(parents)):
        parents[i] = find_root(parents, i)


def _distinct(metrics: Floats, kinds: Kinds) -> tuple[Integers, Integers]:
    """One row for each set of exact copies, and for every row the position of its set among those."""
    rows = np.column_stack([metrics, kinds.classes, kinds.spans[:, 0], kinds.sides])
    order = np.argsort((rows * np.sqrt(np.arange(2, 11) + np.pi)).sum(axis=1))
    first = np.concatenate([[True], (rows[order[1:]] != rows[order[:-1]]).any(axis=1)])
    position = np.empty(len(rows), dtype=np.int64)
    position[order] = np.cumsum(first) - 1
    return order[first], position


def _varied_fractions(kinds: Kinds, rows: Integers, length: int) -> Floats:
    """For rows with `length` values, the logarithms of those that vary most within each row's class."""
    logs = np.log(kinds.values[kinds.spans[rows, :1] + np.arange(length)])
    _, firsts, owners = np.unique(kinds.classes[rows], return_index=True, return_inverse=True)
    logs -= logs[firsts[owners]]
    variation = np.zeros((len(firsts), length))
    np.add.at(variation, owners, logs * logs)
    return np.take_along_axis(
        logs, np.argsort(-variation, axis=1)[owners, : len(_VALUE_AXES)], axis=1
    )


def placed(metrics: Floats, planar: bool, radius: float, kinds: Kinds) -> Singles:
    """Points such that two linked lattices are within `radius` on every axis, if their embeddings are.

    Where many compositions share a lattice, only the compositions can tell the points apart. So in a class
    whose values vary, they take the place of some axes of the embedding.
    """
    points = embed(metrics, planar)
    points[:, -1] = kinds.classes  # The spare coordinate keeps the classes apart.
    # |x − y| ≤ spread · max(x, y) is |log x − log y| ≤ −log(1 − spread).
    scale = radius / (_VALUE_SLACK - np.log1p(-kinds.spread))
    lengths = kinds.spans[:, 1] - kinds.spans[:, 0]
    for length in np.unique(lengths[lengths > 1]).tolist():
        rows = np.flatnonzero(lengths == length)
        logs = _varied_fractions(kinds, rows, length)
        varied = np.isin(
            kinds.classes[rows], kinds.classes[rows[(np.abs(logs) > kinds.spread).any(axis=1)]]
        )
        points[rows[varied, None], list(_VALUE_AXES[:length])] = scale * logs[varied]
    return points


def components(metrics: Floats, planar: bool, tolerance: float, kinds: Kinds) -> Integers:
    """A label for each of (N, 6) reduced metrics, N ≥ 1, which is the same within a component."""
    rows, position = _distinct(metrics, kinds)
    points = placed(metrics[rows], planar, tolerance + MARGIN, kinds.take(rows))
    tree = build_tree(points, _LEAF_SIZE)
    rows, ordered = rows[tree.order], kinds.take(rows[tree.order])

    levels = [np.bitwise_or.reduceat(ordered.sides, tree.starts[:-1])]
    while len(levels[0]) > 1:
        levels.insert(0, levels[0][::2] | levels[0][1::2])
    sides = np.concatenate([[0], *levels])
    low, high = (np.ascontiguousarray(tree.boxes[:, k]) for k in range(2))
    parents = np.arange(len(rows))
    _connect(
        (metrics[rows], planar, float(tolerance), NO_WINDOWS),
        (points[tree.order], np.float32(tolerance + MARGIN), tree.starts, low, high, sides),
        (ordered.spans, ordered.values, ordered.spread, ordered.sides),
        parents,
        np.full(len(sides), -1),
        np.empty((4 * len(levels) + 1, 2), dtype=np.int64),
    )
    labels: Integers = parents[np.argsort(tree.order)[position]]
    # Copies on one side are linked only through a lattice on the other.
    lone = (np.bincount(parents)[labels] == 1) & (kinds.sides != BOTH_SIDES)
    labels[lone] = len(rows) + np.flatnonzero(lone)
    return labels
