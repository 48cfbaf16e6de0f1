"""Connected components of lattices that are within a strain and have compatible traits.

The components are found by walking over pairs of nodes of a k-d tree. A pair is skipped if the
boxes of the nodes are too far apart, or if all points in both nodes are already in one component.
The second rule makes the cost for a cloud of nearly identical cells linear instead of quadratic.
"""

from dataclasses import dataclass

import numpy as np

from ...lattice.algebra import get_metric
from ...lattice.array_types import Flags, Floats, Integers, Singles
from ...lattice.distance.embedding import MARGIN, embed
from ...lattice.distance.kdtree import boxes_are_apart, build_tree
from ...lattice.distance.parameter_tolerances import NO_WINDOWS
from ...lattice.distance.strain import find_least_strain
from ...lattice.jit import helper, kernel
from ...lattice.union_find import find_root

#: The bits of `Traits.sides`, for entries outside and inside the `against` collection. Two entries
#: can be linked only if they have both bits between them. Without `against`, every entry has both.
OUTSIDE = 1
INSIDE = 2
BOTH_SIDES = OUTSIDE | INSIDE

#: Leaves are small, because the work for a pair of leaves is quadratic in their size.
_LEAF_SIZE = 8
#: The axes of the embedding that atomic fractions may replace. They hold reciprocal vonorms, which
#: mostly repeat the information in the direct vonorms.
_FRACTION_AXES = (13, 12, 11, 10, 9, 8)
#: Added to the tolerance on the logarithm of a fraction. The logarithms stay below 750, where the
#: rounding error of float32 is 3e-5.
_LOG_FRACTION_SLACK = 2e-4

#: The `spans`, `fractions`, `fraction_tolerance` and `sides` of `Traits`, for a kernel.
TraitArrays = tuple[Integers, Floats, float, Integers]


@dataclass(frozen=True, slots=True)
class Traits:
    """The properties of N entries, lattices aside, that decide which can be duplicates."""

    #: (N,) numbers that must be equal. A class stands for the elements and any required symmetry.
    classes: Integers
    #: (N, 2): the start and stop of each entry's values in `fractions`. All entries of a class have
    #: the same number of values.
    spans: Integers
    #: The atomic fractions of all distinct compositions, one composition after another.
    fractions: Floats
    #: By how much corresponding fractions may differ, relative to the larger fraction.
    fraction_tolerance: float
    #: (N,) values of `OUTSIDE`, `INSIDE` or `BOTH_SIDES`.
    sides: Integers

    @property
    def arrays(self) -> TraitArrays:
        """The entries' compositions and sides (in or out of `against`), as a tuple for kernels."""
        return self.spans, self.fractions, self.fraction_tolerance, self.sides

    def take(self, rows: Integers) -> "Traits":
        """Return the traits of the entries in these rows."""
        return Traits(
            self.classes[rows],
            self.spans[rows],
            self.fractions,
            self.fraction_tolerance,
            self.sides[rows],
        )

    def can_link(self, i: Integers, j: Integers) -> Flags:
        """Return for each n whether rows i[n] and j[n] can be duplicates, their lattices aside."""
        allowed: Flags = self.classes[i] == self.classes[j]
        _reject_unlinkable(self.arrays, i, j, allowed)
        return allowed


@helper
def _can_link(traits: TraitArrays, i: int, j: int) -> bool:
    """Return whether two entries with the same elements can be duplicates, their lattices aside.

    They need the same composition. In a scan against a collection, exactly one must be inside it.
    """
    spans, fractions, tolerance, sides = traits
    for k in range(spans[i, 1] - spans[i, 0]):
        x = fractions[spans[i, 0] + k]
        y = fractions[spans[j, 0] + k]
        if abs(x - y) > tolerance * max(x, y):
            return False
    return bool(sides[i] | sides[j] == BOTH_SIDES)


@kernel
def _reject_unlinkable(traits: TraitArrays, i: Integers, j: Integers, allowed: Flags) -> None:
    for n in range(len(i)):
        allowed[n] = allowed[n] and _can_link(traits, i[n], j[n])


@helper
def _mark_if_connected(
    leaf_node: int, starts: Integers, parents: Integers, node_members: Integers
) -> None:
    """Record a member for a k-d tree leaf, and each ancestor, whose points are all connected."""
    leaf = leaf_node - (len(starts) - 1)
    root = find_root(parents, starts[leaf])
    for i in range(starts[leaf], starts[leaf + 1]):
        if find_root(parents, i) != root:
            return
    node = leaf_node
    node_members[node] = root
    while node > 1:
        sibling_member = node_members[node ^ 1]
        if sibling_member < 0 or find_root(parents, sibling_member) != root:
            return
        node //= 2
        node_members[node] = root


@kernel
def _connect(
    lattices: tuple[Floats, bool, float, Floats],
    tree: tuple[Singles, np.float32, Integers, Singles, Singles, Integers],
    traits: TraitArrays,
    parents: Integers,
    node_members: Integers,
    stack: Integers,
) -> None:
    """Merge linked lattices in the union-find array `parents`, leaving the root of each in it.

    The lattices are in tree order. `node_members` starts as −1 for each node, and receives a member
    of the component once the node's points are all connected. `stack` holds the pending node pairs.
    """
    metrics, planar, tolerance, no_windows = lattices
    points, radius, starts, low, high, node_sides = tree
    leaf_count = len(starts) - 1
    stack[0, 0] = 1
    stack[0, 1] = 1
    depth = 1
    while depth > 0:
        depth -= 1
        a = stack[depth, 0]
        b = stack[depth, 1]
        if node_sides[a] | node_sides[b] != BOTH_SIDES:
            continue
        if boxes_are_apart((low, high), a, (low, high), b, radius):
            continue
        both_marked = min(node_members[a], node_members[b]) >= 0
        if both_marked and find_root(parents, node_members[a]) == find_root(
            parents, node_members[b]
        ):
            continue

        if a < leaf_count:
            # The two nodes are on the same level. If a == b, this order connects each half of the
            # node before the two halves are compared with each other.
            for half_a, half_b in ((0, 1), (1, 0), (1, 1), (0, 0)):
                child_a = 2 * a + half_a
                child_b = 2 * b + half_b
                if child_a <= child_b:
                    stack[depth, 0] = child_a
                    stack[depth, 1] = child_b
                    depth += 1
            continue

        for i in range(starts[a - leaf_count], starts[a - leaf_count + 1]):
            for j in range(max(i + 1, starts[b - leaf_count]), starts[b - leaf_count + 1]):
                if boxes_are_apart((points, points), i, (points, points), j, radius):
                    continue
                if find_root(parents, i) == find_root(parents, j) or not _can_link(traits, i, j):
                    continue
                strain, _ = find_least_strain(
                    get_metric(metrics, i), get_metric(metrics, j), planar, tolerance, no_windows, i
                )
                if strain < np.inf:
                    parents[find_root(parents, j)] = find_root(parents, i)
        _mark_if_connected(a, starts, parents, node_members)
        _mark_if_connected(b, starts, parents, node_members)

    for i in range(len(parents)):
        parents[i] = find_root(parents, i)


def _merge_exact_copies(metrics: Floats, traits: Traits) -> tuple[Integers, Integers]:
    """Return one row from each set of identical entries, and the number of each entry's set."""
    table = np.column_stack([metrics, traits.classes, traits.spans[:, 0], traits.sides])
    # Sorting by a sum with irrational weights puts identical rows next to each other.
    weights = np.sqrt(np.arange(2, 11) + np.pi)
    order = np.argsort((table * weights).sum(axis=1))
    differs_from_previous = (table[order[1:]] != table[order[:-1]]).any(axis=1)
    starts_set = np.concatenate([[True], differs_from_previous])
    set_numbers = np.empty(len(table), dtype=np.int64)
    set_numbers[order] = np.cumsum(starts_set) - 1
    return order[starts_set], set_numbers


def _select_varied_fractions(traits: Traits, rows: Integers, element_count: int) -> Floats:
    """Return the logarithms of the atomic fractions that vary most within each entry's class.

    A class is a set of entries with the same elements and any required symmetry. The entries in
    `rows` must all have `element_count` elements. The result has a row for each, and at most one
    column for each of `_FRACTION_AXES`. Values are relative to the class's first entry.
    """
    logs = np.log(traits.fractions[traits.spans[rows, :1] + np.arange(element_count)])
    _, firsts, classes = np.unique(traits.classes[rows], return_index=True, return_inverse=True)
    logs -= logs[firsts[classes]]
    variation = np.zeros((len(firsts), element_count))
    np.add.at(variation, classes, logs * logs)
    most_varied = np.argsort(-variation, axis=1)[classes, : len(_FRACTION_AXES)]
    return np.take_along_axis(logs, most_varied, axis=1)


def embed_with_traits(metrics: Floats, radius: float, traits: Traits, *, planar: bool) -> Singles:
    """Return (N, WIDTH) points that embed (N, 6) reduced metrics together with their traits.

    If two entries can be linked and the embeddings of their lattices are within `radius` on every
    axis, then so are these points. Where many compositions share a lattice, only the compositions
    can separate the points. In a class whose atomic fractions vary, the fractions therefore replace
    some axes of the lattice's embedding. WIDTH is the length of a lattice's embedding vector.
    """
    points = embed(metrics, planar=planar)
    points[:, -1] = traits.classes  # The spare coordinate keeps the classes apart.
    tolerance = traits.fraction_tolerance
    # |x − y| ≤ tolerance · max(x, y) is equivalent to |log x − log y| ≤ −log(1 − tolerance).
    scale = radius / (_LOG_FRACTION_SLACK - np.log1p(-tolerance))
    element_counts = traits.spans[:, 1] - traits.spans[:, 0]
    for element_count in np.unique(element_counts[element_counts > 1]).tolist():
        rows = np.flatnonzero(element_counts == element_count)
        logs = _select_varied_fractions(traits, rows, element_count)
        classes = traits.classes[rows]
        varied_classes = classes[(np.abs(logs) > tolerance).any(axis=1)]
        is_varied = np.isin(classes, varied_classes)
        axes = list(_FRACTION_AXES[:element_count])
        points[rows[is_varied, None], axes] = scale * logs[is_varied]
    return points


def label_components(
    metrics: Floats, tolerance: float, traits: Traits, *, planar: bool
) -> Integers:
    """Return a label for each of (N, 6) reduced metrics that identifies its connected component.

    Two lattices are linked if they are within the strain `tolerance` and their traits allow it.
    N must be at least 1.
    """
    rows, set_numbers = _merge_exact_copies(metrics, traits)
    radius = tolerance + MARGIN
    points = embed_with_traits(metrics[rows], radius, traits.take(rows), planar=planar)
    tree = build_tree(points, _LEAF_SIZE)
    rows = rows[tree.order]
    ordered_traits = traits.take(rows)

    # The sides that occur in each node, built level by level from the leaves. There is no node 0.
    levels = [np.bitwise_or.reduceat(ordered_traits.sides, tree.starts[:-1])]
    while len(levels[0]) > 1:
        levels.insert(0, levels[0][::2] | levels[0][1::2])
    node_sides = np.concatenate([[0], *levels])

    low, high = (np.ascontiguousarray(tree.boxes[:, corner]) for corner in range(2))
    parents = np.arange(len(rows))
    _connect(
        lattices=(metrics[rows], planar, float(tolerance), NO_WINDOWS),
        tree=(points[tree.order], np.float32(radius), tree.starts, low, high, node_sides),
        traits=ordered_traits.arrays,
        parents=parents,
        node_members=np.full(len(node_sides), -1),
        stack=np.empty((4 * len(levels) + 1, 2), dtype=np.int64),
    )
    labels: Integers = parents[np.argsort(tree.order)[set_numbers]]
    # Exact copies on one side are linked only through an entry on the other side.
    is_unlinked = (np.bincount(parents)[labels] == 1) & (traits.sides != BOTH_SIDES)
    labels[is_unlinked] = len(rows) + np.flatnonzero(is_unlinked)
    return labels
