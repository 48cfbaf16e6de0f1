"""The index of one committed state of the database, and its update to a later state.

Entries are held in tiers. Each tier covers a range of ids, and the oldest and largest comes first.
New entries form a new tier, which absorbs the preceding tiers that are not much larger. So adding
a file rebuilds only a small tier, and each entry is indexed again only a logarithmic number of
times. An entry that is stored again under its old id counts as removed from its tier, and is found
in the small `rewritten` segments instead.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ..crystal.entry import FieldColumns, VersionStamp
from ..lattice.array_types import Flags, Floats, Integers, Singles
from ..lattice.distance.embedding import embed
from ..lattice.distance.kdtree import find_nearby_boxes
from ..lattice.distance.parameter_tolerances import NO_WINDOWS
from ..lattice.metric_tensors import to_metrics
from . import id_ranges
from .segment import Hits, Segment, box_radius, build_segments, concatenate_hits
from .segment_file import StoredSegment

#: A tier is kept while it is this many times larger than all later tiers together.
_GROWTH_FACTOR = 4
#: A tier is rebuilt when more than this fraction of its entries has been removed.
_MAX_REMOVED_FRACTION = 0.25

AnySegment = Segment | StoredSegment


class LatticeStore(Protocol):
    """The methods of a read transaction that the index needs."""

    def stamp(self) -> VersionStamp:
        """Return the version stamp that identifies the database state that the transaction sees."""

    def descends_from(self, stamp: VersionStamp) -> bool:
        """Return whether the version `stamp` is this database's present or an earlier state."""

    def removed_since(self, stamp: VersionStamp) -> Integers:
        """Return the K ranges of ids, as (K, 2), deleted after the database version `stamp`."""

    def lattices(self, first_id: int) -> Iterator[FieldColumns]:
        """Yield pages of `id`, `dimension` and `lattice` for the entries from `first_id` on.

        `lattice` is the reduced cell as six numbers. An entry whose atoms have a smaller lattice
        appears a second time, with that lattice and its id negated.
        """

    def lattices_among(self, ids: list[int]) -> Iterator[FieldColumns]:
        """Yield pages like `lattices`, for those of the given entries that exist."""


@dataclass(frozen=True, slots=True)
class Tier:
    """The part of the search index for the entry ids from `first_id` up to but not `stop_id`."""

    first_id: int
    stop_id: int
    segments: tuple[AnySegment, ...]

    def __len__(self) -> int:
        return sum(segment.size for segment in self.segments)


@dataclass(frozen=True)
class Snapshot:
    """The immutable index of the database state that `stamp` identifies.

    Attributes:
        stamp: The version of the database.
        tiers: The parts of the index, each for one range of entry ids, oldest first.
        removed: The sorted (K, 2) ranges of ids that are still in the tiers, but have since been
            deleted or changed.
        rewritten: The entries that have since been stored again under those ids.
    """

    stamp: VersionStamp
    tiers: tuple[Tier, ...]
    removed: Integers
    rewritten: tuple[Segment, ...] = ()

    @cached_property
    def segments(self) -> tuple[AnySegment, ...]:
        """All segments of the index, including those of the entries that were stored again."""
        return (*(segment for tier in self.tiers for segment in tier.segments), *self.rewritten)

    @cached_property
    def _bounds(self) -> Singles:
        return np.array([segment.bounds for segment in self.segments], dtype=np.float32)

    def is_current(self, segment: AnySegment, keys: Integers) -> Flags:
        """Return for each key (a signed entry id) whether its indexed lattice is still stored."""
        if any(segment is rewritten for rewritten in self.rewritten):
            return np.ones(len(keys), dtype=np.bool_)
        return ~id_ranges.contain(self.removed, np.abs(keys))

    def _find_nearby_segments(self, vectors: Singles, tolerance: float) -> Sequence[AnySegment]:
        if len(self.segments) < 2:
            return self.segments
        positions = find_nearby_boxes(self._bounds, vectors, box_radius(tolerance))
        return [self.segments[position] for position in positions]

    def search(
        self, metrics: Floats, tolerance: float, windows: Floats = NO_WINDOWS, *, planar: bool
    ) -> Hits:
        """Find every lattice within the tolerance of each of (N, 6) reduced metrics, in any order.

        Raises:
            DamagedIndexError: The file of a segment that the search needs is damaged.
        """
        vectors = embed(metrics, planar=planar)
        parts = []
        for segment in self._find_nearby_segments(vectors, tolerance):
            if segment.planar == planar:
                hits = segment.search(metrics, vectors, tolerance, windows)
                if len(self.removed):
                    hits = hits.take(self.is_current(segment, hits.keys))
                parts.append(hits)
        return concatenate_hits(parts)

    def verified(self) -> "Snapshot":
        """Load every segment and return this index, or raise `DamagedIndexError`."""
        for segment in self.segments:
            segment.load()
        return self


#: A snapshot of no database. Updating it builds the whole index.
EMPTY_SNAPSHOT = Snapshot(VersionStamp(-1, "", 0), (), id_ranges.NO_RANGES)


def _select_tiers_to_keep(
    tiers: tuple[Tier, ...], removed: Integers, new_entries: int
) -> tuple[Tier, ...]:
    """Return the oldest tiers (parts of the index, by range of ids) that need no rebuilding.

    A tier is rebuilt with the new entries, as are all later tiers, if too many of its entries were
    removed or it is not much larger than what is being rebuilt.
    """
    count = len(tiers)
    for position, tier in enumerate(tiers):
        removed_count = id_ranges.count_between(removed, tier.first_id, tier.stop_id)
        if removed_count > _MAX_REMOVED_FRACTION * len(tier):
            count = position
            break
    rebuilt = new_entries + sum(map(len, tiers[count:]))
    while count and len(tiers[count - 1]) < _GROWTH_FACTOR * rebuilt:
        count -= 1
        rebuilt += len(tiers[count])
    return tiers[:count]


def keep_reusable_tiers(old: Snapshot, store: LatticeStore) -> Snapshot:
    """Return the part of the index `old` that needs no rebuilding for the database's state.

    `add_missing_tier` completes the result. These are two steps so that the caller can free the
    other tiers (parts of the index) before a new one is built.
    """
    stamp = store.stamp()
    if not store.descends_from(old.stamp):
        return Snapshot(stamp, (), id_ranges.NO_RANGES)
    newly_removed = id_ranges.merge(store.removed_since(old.stamp))
    removed = id_ranges.merge(np.concatenate([old.removed, newly_removed]))
    tiers = _select_tiers_to_keep(old.tiers, removed, stamp.next_id - old.stamp.next_id)
    stop_id = tiers[-1].stop_id if tiers else 0
    rewritten = old.rewritten
    if len(newly_removed) or len(tiers) < len(old.tiers):
        changed_ids = id_ranges.expand(id_ranges.truncate(newly_removed, stop_id))
        ids = np.concatenate([changed_ids, *(np.abs(segment.keys) for segment in rewritten)])
        rewritten = _index_pages(store.lattices_among(ids[ids < stop_id].tolist()))
    return Snapshot(stamp, tiers, id_ranges.truncate(removed, stop_id), rewritten)


def load_lattices(pages: Iterator[FieldColumns]) -> Iterator[tuple[Integers, Floats, bool]]:
    """Yield the keys, the (N, 6) metrics and the planar flag of the 3D and of the 2D lattices.

    A dimension that has no lattices in the pages is left out. A key is an entry id, negated for the
    smaller lattice of the entry's atoms.
    """
    # A bytearray grows in place, whereas concatenating arrays would need the memory twice.
    buffers = {dimension: (bytearray(), bytearray()) for dimension in (3, 2)}
    for page in pages:
        keys = np.array(page["id"], dtype=np.int64)
        cells = np.asarray(page["lattice"])
        for dimension, (key_bytes, metric_bytes) in buffers.items():
            rows = np.array(page["dimension"]) == dimension
            key_bytes += keys[rows].tobytes()
            metric_bytes += to_metrics(cells[rows]).tobytes()
    for dimension, (key_bytes, metric_bytes) in buffers.items():
        if key_bytes:
            metrics = np.frombuffer(metric_bytes, np.float64).reshape(-1, 6)
            yield np.frombuffer(key_bytes, np.int64), metrics, dimension == 2


def _index_pages(pages: Iterator[FieldColumns]) -> tuple[Segment, ...]:
    return tuple(
        segment
        for keys, metrics, planar in load_lattices(pages)
        for segment in build_segments(keys, metrics, planar=planar)
    )


def add_missing_tier(kept: Snapshot, store: LatticeStore) -> Snapshot:
    """Return the index `kept` with a new part (tier) for all entries after the ids it covers."""
    first_id = kept.tiers[-1].stop_id if kept.tiers else 0
    segments = _index_pages(store.lattices(first_id))
    if not segments:
        return kept
    tier = Tier(first_id, kept.stamp.next_id, segments)
    return Snapshot(kept.stamp, (*kept.tiers, tier), kept.removed, kept.rewritten)


def update_snapshot(old: Snapshot, store: LatticeStore) -> Snapshot:
    """Return the index of the database's present state, reusing as much of `old` as possible."""
    if old.stamp == store.stamp():
        return old
    return add_missing_tier(keep_reusable_tiers(old, store), store)
