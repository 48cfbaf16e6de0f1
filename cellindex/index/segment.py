"""An unchanging set of lattices of one dimension, in a FAISS index whose lists are probed exactly."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..lattice.arrays import Flags, Floats, Integers, Singles
from ..lattice.distance.embedding import MARGIN, embed
from ..lattice.distance.kdtree import build_tree
from ..lattice.distance.strain import SLACK, strains
from ..lattice.jit import kernel
from .inverted_lists import Lists, build_lists

#: The most vectors in an inverted list. FAISS spends about as long on opening a list as on three vectors.
LIST_SIZE = 32
#: The most lattices in a segment. A new process checks each segment that it needs whole: 35 MB, in about 20 ms.
SEGMENT_SIZE = 1 << 18


class Hits(NamedTuple):
    """The stored lattices that match some queries, as arrays with one item for each match."""

    #: The row of the query that was matched.
    rows: Integers
    #: The id of the entry, negated if the match is on the smaller lattice of the entry's atoms.
    keys: Integers
    strains: Floats

    @property
    def entry_ids(self) -> Integers:
        """The id of each hit's entry."""
        return np.abs(self.keys)

    @property
    def by_atoms(self) -> Flags:
        """Whether each hit is on the smaller lattice of the entry's atoms, not the written one."""
        return self.keys < 0

    def take(self, which: Any) -> "Hits":
        """Return the hits that a slice, a mask or an array of positions selects."""
        return Hits(self.rows[which], self.keys[which], self.strains[which])


NO_HITS = Hits(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0))


def box_radius(tolerance: float) -> float:
    return tolerance + SLACK + MARGIN


def join(parts: list[Hits]) -> Hits:
    return (
        parts[0]
        if len(parts) == 1
        else Hits(*map(np.concatenate, zip(NO_HITS, *parts, strict=True)))
    )


@kernel
def _keep_matches(ids: Integers, rows: Integers, found: Integers, exact: Floats) -> int:
    """Move the candidates with a finite strain to the front, each with its id in place of its position."""
    count = 0
    for k in range(len(exact)):
        if exact[k] < np.inf:
            rows[count], found[count], exact[count] = rows[k], ids[found[k]], exact[k]
            count += 1
    return count


@dataclass(frozen=True, slots=True)
class Segment:
    """The lists know each lattice by its row in `ids` and `metrics`. List k is leaf k of the tree of `boxes`."""

    planar: bool
    ids: Integers
    metrics: Floats
    boxes: Singles
    lists: Lists

    @classmethod
    def build(cls, ids: Integers, metrics: Floats, planar: bool) -> "Segment":
        """Index reduced metrics. To save memory both arrays are put in order in place, and kept."""
        codes = embed(metrics, planar)
        tree = build_tree(codes, LIST_SIZE)
        ids[:], metrics[:] = ids[tree.order], metrics[tree.order]
        return cls(planar, ids, metrics, tree.boxes, build_lists(tree.starts, codes[tree.order]))

    @property
    def size(self) -> int:
        return len(self.ids)

    @property
    def outline(self) -> Singles:
        """The box around all its embeddings."""
        box: Singles = self.boxes[1]
        return box

    def opened(self) -> "Segment":
        return self

    def candidates(self, vectors: Singles, tolerance: float) -> tuple[Integers, Integers]:
        """Every pair of a query's row and a row of ours whose embeddings are within the tolerance."""
        return self.lists.near(self.boxes, vectors, box_radius(tolerance))

    def search(self, metrics: Floats, vectors: Singles, tolerance: float, windows: Floats) -> Hits:
        """The index lookup, and then the exact check."""
        rows, found = self.candidates(vectors, tolerance)
        exact = strains(metrics, rows, self.metrics, found, self.planar, tolerance, windows)
        count = _keep_matches(self.ids, rows, found, exact)
        return Hits(rows[:count], found[:count], exact[:count])

    def is_sound(self) -> bool:
        """Whether each lattice is in one list, under its own embedding, inside every box above it."""
        leaves, start = len(self.boxes) // 2, 0
        parents, children = self.boxes[1:leaves].repeat(2, axis=0), self.boxes[2:]
        if ((children[:, 0] < parents[:, 0]) | (children[:, 1] > parents[:, 1])).any():
            return False
        for k, (rows, codes) in enumerate(self.lists.contents(leaves)):
            size = len(rows)
            low, high = self.boxes[leaves + k]
            if not (
                np.array_equal(rows, np.arange(start, start + size))
                and start + size <= len(self.ids)
                and np.abs(codes - embed(self.metrics[rows], self.planar)).max() < MARGIN / 4
                and ((low <= codes) & (codes <= high)).all()
            ):
                return False
            start += size
        return start == len(self.ids)


def build_segments(ids: Integers, metrics: Floats, planar: bool) -> Iterator[Segment]:
    """Index reduced metrics in segments that each hold one region. Both arrays are put in order in place."""
    starts = [0, len(ids)]
    if len(ids) > SEGMENT_SIZE:
        tree = build_tree(embed(metrics, planar), SEGMENT_SIZE)
        ids[:], metrics[:], starts = ids[tree.order], metrics[tree.order], tree.starts.tolist()
        del tree
    for start, stop in pairwise(starts):
        yield Segment.build(ids[start:stop], metrics[start:stop], planar)
