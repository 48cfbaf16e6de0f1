"""The index of one committed state, and how it catches up with a later one.

Entries are held in tiers, each a run of ids, with the oldest and largest first. New entries make a new
tier, which swallows the tiers before it that are not much larger. So adding a file rebuilds only a small
tier, and each entry is indexed again only a logarithmic number of times. An entry that is stored again
under its old id counts as removed from its tier, and is found in the small segments of `rewritten` instead.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ..crystal.entry import FieldColumns, Stamp
from ..lattice.arrays import Flags, Floats, Integers, Singles
from ..lattice.distance.embedding import embed
from ..lattice.distance.kdtree import boxes_near
from ..lattice.distance.window import NO_WINDOWS
from ..lattice.metrics import to_metrics
from . import id_ranges
from .segment import Hits, Segment, box_radius, build_segments, join
from .stored_segment import FiledSegment

#: A tier is kept while it is this many times larger than all that comes after it.
_GROWTH = 4
#: A tier is rebuilt when this share of it has been removed.
_DEAD_SHARE = 0.25

#: A segment, in memory or in the index file.
Part = Segment | FiledSegment


class Feed(Protocol):
    """One state of the store, as far as the index needs it."""

    def stamp(self) -> Stamp: ...
    def descends_from(self, stamp: Stamp) -> bool: ...
    def removed_since(self, stamp: Stamp) -> Integers: ...
    def lattices(self, first_id: int) -> Iterator[FieldColumns]:
        """Pages of `id`, `dimension` and `lattice`, the reduced cell as six numbers.

        An entry whose atoms have a smaller lattice comes again with that one, under the negative of its id.
        """

    def lattices_among(self, ids: list[int]) -> Iterator[FieldColumns]:
        """The same for those of these entries that exist."""


@dataclass(frozen=True, slots=True)
class Tier:
    """The entries with ids from `first_id` up to `stop_id`: one or more segments for each dimension that has any."""

    first_id: int
    stop_id: int
    segments: tuple[Part, ...]

    def __len__(self) -> int:
        return sum(segment.size for segment in self.segments)


@dataclass(frozen=True)
class Snapshot:
    stamp: Stamp
    tiers: tuple[Tier, ...]
    #: (K, 2) sorted, separate ranges of ids that are still in the tiers, but no longer in the store as they were.
    removed: Integers
    #: The entries that have since been stored again under those ids.
    rewritten: tuple[Segment, ...] = ()

    @cached_property
    def segments(self) -> tuple[Part, ...]:
        return (*(segment for tier in self.tiers for segment in tier.segments), *self.rewritten)

    @cached_property
    def _outlines(self) -> Singles:
        return np.array([segment.outline for segment in self.segments], dtype=np.float32)

    def is_alive(self, segment: Part, ids: Integers) -> Flags:
        """Whether what a segment holds under these ids is what the store holds."""
        if any(segment is own for own in self.rewritten):
            return np.ones(len(ids), dtype=np.bool_)
        return ~id_ranges.contain(self.removed, np.abs(ids))

    def near(self, vectors: Singles, tolerance: float) -> Sequence[Part]:
        """The segments that may hold a lattice within the tolerance of one of these embeddings."""
        if len(self.segments) < 2:
            return self.segments
        return [
            self.segments[k] for k in boxes_near(self._outlines, vectors, box_radius(tolerance))
        ]

    def search(
        self, metrics: Floats, planar: bool, tolerance: float, windows: Floats = NO_WINDOWS
    ) -> Hits:
        """Every entry within the tolerance of each of (N, 6) reduced metrics, in no particular order.

        The id is negative where it is the smaller lattice of the entry's atoms that is within it.
        Raises DamagedIndexError if a part of the index file that it needs is not sound.
        """
        vectors = embed(metrics, planar)
        parts = []
        for segment in self.near(vectors, tolerance):
            if segment.planar == planar:
                hits = segment.search(metrics, vectors, tolerance, windows)
                parts.append(
                    hits.take(self.is_alive(segment, hits.keys)) if len(self.removed) else hits
                )
        return join(parts)

    def verified(self) -> "Snapshot":
        """Self, or a DamagedIndexError if any segment is not as it was written."""
        for segment in self.segments:
            segment.opened()
        return self


#: The stamp of no database, so that catching up from it is a rebuild.
NOTHING = Snapshot(Stamp(-1, "", 0), (), id_ranges.NO_RANGES)


def _worth_keeping(
    tiers: tuple[Tier, ...], removed: Integers, new_entries: int
) -> tuple[Tier, ...]:
    """The first few tiers. The entries of the others go into one new tier, with the new entries."""
    count = len(tiers)
    for position, tier in enumerate(tiers):
        if id_ranges.count_between(removed, tier.first_id, tier.stop_id) > _DEAD_SHARE * len(tier):
            count = position
            break
    rebuilt = new_entries + sum(map(len, tiers[count:]))
    while count and len(tiers[count - 1]) < _GROWTH * rebuilt:
        count -= 1
        rebuilt += len(tiers[count])
    return tiers[:count]


def reusable(old: Snapshot, feed: Feed) -> Snapshot:
    """The tiers of `old` that are worth keeping in the feed's state. `completed` adds the rest.

    These are two steps so that the caller can let go of the other tiers before new ones are built.
    """
    stamp = feed.stamp()
    if not feed.descends_from(old.stamp):
        return Snapshot(stamp, (), id_ranges.NO_RANGES)
    lately = id_ranges.merged(feed.removed_since(old.stamp))
    removed = id_ranges.merged(np.concatenate([old.removed, lately]))
    tiers = _worth_keeping(old.tiers, removed, stamp.next_id - old.stamp.next_id)
    stop_id = tiers[-1].stop_id if tiers else 0
    rewritten = old.rewritten
    if len(lately) or len(tiers) < len(old.tiers):
        ids = np.concatenate(
            [
                id_ranges.ids_in(id_ranges.below(lately, stop_id)),
                *(np.abs(own.ids) for own in rewritten),
            ]
        )
        rewritten = _segments(feed.lattices_among(ids[ids < stop_id].tolist()))
    return Snapshot(stamp, tiers, id_ranges.below(removed, stop_id), rewritten)


class _Gathered:
    """The lattices of one dimension. A bytearray grows in place, where joining pages needs the memory twice."""

    def __init__(self) -> None:
        self._ids, self._metrics = bytearray(), bytearray()

    def add(self, ids: Integers, cells: Floats) -> None:
        self._ids += ids.tobytes()
        self._metrics += to_metrics(cells).tobytes()

    def arrays(self) -> tuple[Integers, Floats]:
        return np.frombuffer(self._ids, np.int64), np.frombuffer(self._metrics, np.float64).reshape(
            -1, 6
        )


def load_lattices(pages: Iterator[FieldColumns]) -> Iterator[tuple[Integers, Floats, bool]]:
    """The ids, metrics and plane flag of a feed's pages, for each dimension that has any."""
    by_dimension = {3: _Gathered(), 2: _Gathered()}
    for page in pages:
        ids, cells = np.array(page["id"], dtype=np.int64), np.asarray(page["lattice"])
        for dimension, gathered in by_dimension.items():
            rows = np.array(page["dimension"]) == dimension
            gathered.add(ids[rows], cells[rows])
    for dimension, gathered in by_dimension.items():
        ids, metrics = gathered.arrays()
        if len(ids):
            yield ids, metrics, dimension == 2


def _segments(pages: Iterator[FieldColumns]) -> tuple[Segment, ...]:
    return tuple(
        segment for lattices in load_lattices(pages) for segment in build_segments(*lattices)
    )


def completed(kept: Snapshot, feed: Feed) -> Snapshot:
    """Add a tier of all the entries that come after the tiers of `kept`."""
    first_id = kept.tiers[-1].stop_id if kept.tiers else 0
    segments = _segments(feed.lattices(first_id))
    tiers = (*kept.tiers, Tier(first_id, kept.stamp.next_id, segments)) if segments else kept.tiers
    return Snapshot(kept.stamp, tiers, kept.removed, kept.rewritten)


def caught_up(old: Snapshot, feed: Feed) -> Snapshot:
    return old if old.stamp == feed.stamp() else completed(reusable(old, feed), feed)
