"""A segment of the index: an immutable set of lattices that are all 2D or all 3D."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..lattice.array_types import Flags, Floats, Integers, Singles
from ..lattice.distance.embedding import MARGIN, embed
from ..lattice.distance.kdtree import build_tree
from ..lattice.distance.strain import SLACK, compute_strains
from ..lattice.jit import kernel
from .faiss_range_search import InvertedLists

#: The largest number of vectors in an inverted list. FAISS takes about as long to open a list as
#: to test three vectors, and needs 160 bytes for each list in every process.
LIST_SIZE = 64
#: The largest number of lattices in a segment. A new process verifies the checksum of each segment
#: that it needs, which takes about 20 ms for these 35 MB.
SEGMENT_SIZE = 1 << 18


class Hits(NamedTuple):
    """The pairs of a query and a stored lattice that a search found, as three parallel arrays.

    Attributes:
        rows: The row of the query.
        keys: The id of the entry. It is negated if the match is with the smaller lattice of the
            entry's atoms, and not with the lattice that its file declares.
        strains: The strain between the two lattices.
    """

    #: The row of the query that was matched.
    rows: Integers
    keys: Integers
    strains: Floats

    @property
    def entry_ids(self) -> Integers:
        """The id of each hit's entry."""
        return np.abs(self.keys)

    @property
    def by_atoms(self) -> Flags:
        """Whether each hit is a match with the smaller lattice of the entry's atoms."""
        return self.keys < 0

    def take(self, selection: Any) -> "Hits":
        """Return the hits chosen by a mask, a slice or an array of indices."""
        return Hits(self.rows[selection], self.keys[selection], self.strains[selection])


NO_HITS = Hits(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0))


def box_radius(tolerance: float) -> float:
    """Return the half-width of a search box that holds every match, despite rounding."""
    return tolerance + SLACK + MARGIN


def concatenate_hits(parts: list[Hits]) -> Hits:
    """Join the hits of several searches."""
    if len(parts) == 1:
        return parts[0]
    return Hits(*map(np.concatenate, zip(NO_HITS, *parts, strict=True)))


@kernel
def _compact_matches(keys: Integers, rows: Integers, found: Integers, exact: Floats) -> int:
    """Move the candidates with a finite strain to the front, and return their number.

    Each row number in `found` is replaced by that lattice's key: its entry id, negated for the
    smaller lattice of the entry's atoms.
    """
    count = 0
    for k in range(len(exact)):
        if exact[k] < np.inf:
            rows[count] = rows[k]
            found[count] = keys[found[k]]
            exact[count] = exact[k]
            count += 1
    return count


@dataclass(frozen=True, slots=True)
class Segment:
    """A set of lattices in memory, with the k-d tree and the FAISS index of their embeddings.

    Attributes:
        planar: Whether the lattices are 2D.
        keys: The entry id of each lattice, negated for the smaller lattice of an entry's atoms.
        metrics: The (N, 6) reduced metrics.
        boxes: The bounding boxes of the k-d tree's nodes.
        lists: The embeddings, identified by their row in `keys` and `metrics`.
    """

    planar: bool
    keys: Integers
    metrics: Floats
    boxes: Singles
    lists: InvertedLists

    @classmethod
    def build(cls, keys: Integers, metrics: Floats, *, planar: bool) -> "Segment":
        """Index reduced metrics.

        To save memory, `keys` and `metrics` are reordered in place and kept.
        """
        vectors = embed(metrics, planar=planar)
        tree = build_tree(vectors, LIST_SIZE)
        keys[:] = keys[tree.order]
        metrics[:] = metrics[tree.order]
        lists = InvertedLists.build(tree.starts, vectors[tree.order])
        return cls(planar, keys, metrics, tree.boxes, lists)

    @property
    def size(self) -> int:
        """The number of lattices."""
        return len(self.keys)

    @property
    def bounds(self) -> Singles:
        """The (2, WIDTH) bounding box of all the embeddings.

        WIDTH is the length of a lattice's embedding vector.
        """
        box: Singles = self.boxes[1]
        return box

    def load(self) -> "Segment":
        """Return this segment, which unlike a `StoredSegment` is already in memory."""
        return self

    def search(self, metrics: Floats, vectors: Singles, tolerance: float, windows: Floats) -> Hits:
        """Look up the queries' embeddings in FAISS, and check each candidate's exact strain."""
        rows, found = self.lists.search(self.boxes, vectors, box_radius(tolerance))
        exact = compute_strains(
            metrics, rows, self.metrics, found, tolerance, windows, planar=self.planar
        )
        count = _compact_matches(self.keys, rows, found, exact)
        return Hits(rows[:count], found[:count], exact[:count])

    def is_consistent(self) -> bool:
        """Return whether the tree and the lists agree with the metrics.

        Each lattice must be in exactly one list, with the right embedding, and inside the box of
        every node above that list.
        """
        leaves = len(self.boxes) // 2
        parents = self.boxes[1:leaves].repeat(2, axis=0)
        children = self.boxes[2:]
        if ((children[:, 0] < parents[:, 0]) | (children[:, 1] > parents[:, 1])).any():
            return False
        expected = embed(self.metrics, planar=self.planar)
        start = 0
        for leaf, (low, high) in enumerate(self.boxes[leaves:]):
            rows, vectors = self.lists.get_list(leaf)
            stop = start + len(rows)
            if not (
                stop <= self.size
                and np.array_equal(rows, np.arange(start, stop))
                and (np.abs(vectors - expected[start:stop]) < MARGIN / 4).all()
                and ((low <= vectors) & (vectors <= high)).all()
            ):
                return False
            start = stop
        return start == self.size


def build_segments(keys: Integers, metrics: Floats, *, planar: bool) -> Iterator[Segment]:
    """Index reduced metrics in segments that each cover one region of the embedding space.

    The keys and the metrics are reordered in place.
    """
    starts = [0, len(keys)]
    if len(keys) > SEGMENT_SIZE:
        tree = build_tree(embed(metrics, planar=planar), SEGMENT_SIZE)
        keys[:] = keys[tree.order]
        metrics[:] = metrics[tree.order]
        starts = tree.starts.tolist()
        del tree
    for start, stop in pairwise(starts):
        yield Segment.build(keys[start:stop], metrics[start:stop], planar=planar)
