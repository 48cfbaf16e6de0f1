"""An index by lattice and composition of the entries that new cells could duplicate.

The main index knows only lattices. Where many compounds share a lattice, it would return all of
them for every new cell. So the entries that it finds are copied to this index once, and a crowded
region of the main index is never searched twice.
"""

import math
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...analysis.composition_matching import normalise_unknown_formula, parse_fractions
from ...crystal.entry import FieldColumns, VersionStamp
from ...defaults import COMPOSITION_TOLERANCE, DUPLICATE_TOLERANCE
from ...index import id_ranges
from ...index.segment import box_radius
from ...index.segment_file import DamagedIndexError
from ...index.snapshot import EMPTY_SNAPSHOT, Snapshot, update_snapshot
from ...lattice.array_types import Flags, Floats, Integers, Singles
from ...lattice.distance.embedding import WIDTH, embed
from ...lattice.distance.kdtree import KDTree, boxes_are_apart, build_tree
from ...lattice.distance.strain import compute_strains
from ...lattice.jit import helper, kernel
from ...lattice.metric_tensors import to_metrics
from ...store.reads import ReadTransaction, split_into_pages

_FIELDS = ("dimension", "lattice", "formula")
_LEAF_SIZE = 8
#: A tier is kept while it is this many times larger than all later tiers together.
_GROWTH_FACTOR = 3
#: The axes of the embedding that atomic fractions replace. They hold reciprocal vonorms.
_FRACTION_AXES = slice(8, 14)
#: The largest difference between the logarithms of corresponding fractions in two duplicates.
#: Leaving out hydrogen can double the relative difference, and the last term covers rounding.
_MAX_LOG_DIFFERENCE = -math.log1p(-2 * COMPOSITION_TOLERANCE) + 2e-4
#: A lattice with more matches than this in the main index is the centre of a crowded region.
_CROWDED_MATCHES = 256
#: The number of lattices that are looked up in the main index at once. Each may match all entries.
_LOOKUP_SIZE = 16
#: The approximate number of candidate pairs that are held at once.
_CHUNK_PAIRS = 1_000_000


class EntryArrays(NamedTuple):
    """N stored entries as parallel arrays, for comparison with new cells."""

    ids: Integers
    #: (N, 6) reduced metrics.
    metrics: Floats
    #: (N,) objects, each a formula or None.
    formulae: NDArray[Any]
    #: (N, WIDTH) embeddings of the lattices and compositions.
    points: Singles

    def take(self, selection: Any) -> "EntryArrays":
        """Return the entries chosen by a mask or an array of indices."""
        return EntryArrays(*(array[selection] for array in self))


def _concatenate(parts: Sequence[EntryArrays]) -> EntryArrays:
    return EntryArrays(*map(np.concatenate, zip(*parts, strict=True)))


class _Tier(NamedTuple):
    """One part of the index of nearby entries: a k-d tree, and which entries are still stored."""

    entries: EntryArrays
    tree: KDTree
    is_current: Flags


class Candidates(NamedTuple):
    """The pairs of new cell rows[n] and stored entry positions[n] that could be duplicates."""

    rows: Integers
    positions: Integers
    #: The entries that are in any pair, each once.
    entries: EntryArrays
    #: The rows that may have further candidates.
    unfinished: Integers


@helper
def _measure_gap(boxes: Singles, node: int, queries: Singles, query: int) -> float:
    """Return the largest distance along any axis from a query to a node's box. It is < 0 inside."""
    gap = -math.inf
    for axis in range(WIDTH - 1):
        x = queries[query, axis]
        gap = max(gap, boxes[node, 0, axis] - x, x - boxes[node, 1, axis])
    x = queries[query, WIDTH - 1]
    return gap if boxes[node, 0, WIDTH - 1] <= x <= boxes[node, 1, WIDTH - 1] else math.inf


@kernel
def _collect_neighbours(
    tier: tuple[Singles, Integers, Singles, Flags],
    queries: Singles,
    radius: np.float32,
    stack: Integers,
    counts: Integers,
    out: Integers,
) -> None:
    """Fill row q of `out` with points near query q until it is full, nearer branches first."""
    boxes, starts, points, is_current = tier
    leaf_count = len(starts) - 1
    for query in range(len(queries)):
        stack[0] = 1
        depth = 1
        while depth > 0 and counts[query] < out.shape[1]:
            depth -= 1
            node = stack[depth]
            if node < leaf_count:
                left = _measure_gap(boxes, 2 * node, queries, query)
                right = _measure_gap(boxes, 2 * node + 1, queries, query)
                nearer = 2 * node + (1 if right < left else 0)
                if max(left, right) <= radius:
                    stack[depth] = nearer ^ 1
                    depth += 1
                if min(left, right) <= radius:
                    stack[depth] = nearer
                    depth += 1
                continue
            for i in range(starts[node - leaf_count], starts[node - leaf_count + 1]):
                is_apart = boxes_are_apart((points, points), i, (queries, queries), query, radius)
                if is_current[i] and not is_apart and counts[query] < out.shape[1]:
                    out[query, counts[query]] = i
                    counts[query] += 1


class NearbyEntries:
    """The entries of one dimension that are near the cells of an ingest, or were added by it.

    Args:
        snapshot: The main index of the committed state when the ingest starts.
        tolerance: The largest strain between duplicates, as a fraction.
        planar: Whether the lattices are 2D.
    """

    def __init__(self, snapshot: Snapshot, tolerance: float, *, planar: bool) -> None:
        self._tolerance = tolerance
        self._radius = box_radius(tolerance)
        self._planar = planar
        self._start_from(snapshot)

    def _start_from(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._tiers: list[_Tier] = []
        #: The ids that need not be taken from the main index, because they have been loaded.
        self._loaded_ids: set[int] = set()
        #: The metrics of the centres of the crowded regions that have been loaded.
        self._centres = np.empty((0, 6))
        #: Each state that has been seen, with the ranges of ids that changed on the way to it.
        self._history: list[tuple[VersionStamp, Integers]] = [(snapshot.stamp, id_ranges.NO_RANGES)]

    def embed(self, metrics: Floats, formulae: Sequence[str | None]) -> Singles:
        """Return a point for each cell, so that possible duplicates lie within the radius."""
        points = embed(metrics, planar=self._planar)
        scale = self._radius / _MAX_LOG_DIFFERENCE
        for point, formula in zip(points, formulae, strict=True):
            fractions = parse_fractions(formula, hydrogen=False) or ()
            compound = " ".join(element for element, _ in fractions)
            compound = compound or normalise_unknown_formula(formula)
            # A float32 holds 24 bits. A collision only adds candidates.
            point[-1] = zlib.crc32(compound.encode(errors="backslashreplace")) >> 8
            if len(fractions) > 1:
                axes = point[_FRACTION_AXES]
                logs = [scale * math.log(fraction) for _, fraction in fractions[: len(axes)]]
                axes[: len(logs)] = logs
        return points

    def _convert_page(self, page: FieldColumns) -> EntryArrays:
        rows = np.flatnonzero(np.array(page["dimension"]) == (2 if self._planar else 3))
        metrics = to_metrics(np.asarray(page["lattice"])[rows])
        formulae = np.array(page["formula"], dtype=object)[rows]
        ids = np.array(page["id"], dtype=np.int64)[rows]
        return EntryArrays(ids, metrics, formulae, self.embed(metrics, formulae.tolist()))

    def _load(self, transaction: ReadTransaction, ids: list[int]) -> None:
        """Index the existing entries with these ids, in a k-d tree that absorbs smaller trees."""
        pages = split_into_pages(transaction.existing_ids(ids)) if ids else ()
        parts = [self._convert_page(transaction.columns(_FIELDS, page)) for page in pages]
        size = sum(len(part.ids) for part in parts)
        if not size:
            return
        while self._tiers and len(self._tiers[-1].is_current) < _GROWTH_FACTOR * size:
            tier = self._tiers.pop()
            parts.append(tier.entries.take(tier.is_current))
            size += len(tier.is_current)
        entries = _concatenate(parts)
        tree = build_tree(entries.points, _LEAF_SIZE)
        is_current = np.ones(len(entries.ids), dtype=np.bool_)
        self._tiers.append(_Tier(entries.take(tree.order), tree, is_current))

    def _follow_changes(self, transaction: ReadTransaction) -> list[int]:
        """Drop the entries that have changed since the last call, and return the ids to load."""
        undone = []
        while self._history and not transaction.descends_from(self._history[-1][0]):
            undone.append(self._history.pop()[1])  # Its transaction was rolled back.
        if not self._history:
            self._start_from(update_snapshot(EMPTY_SNAPSHOT, transaction))
            return []
        before = self._history[-1][0]
        stamp = transaction.stamp()
        removed = transaction.removed_since(before)
        changed = np.concatenate([removed, [[before.next_id, stamp.next_id]]])
        if stamp != before:
            self._history.append((stamp, changed))
        if undone or len(removed):
            changed = id_ranges.merge(np.concatenate([changed, *undone]))
            for tier in self._tiers:
                tier.is_current[id_ranges.contain(changed, tier.entries.ids)] = False
        ids = id_ranges.expand(changed)
        self._loaded_ids.update(ids[ids < self._snapshot.stamp.next_id].tolist())
        return list(ids.tolist())

    def _leave_out_covered(self, metrics: Floats, centres: Floats, reach: float) -> Floats:
        """Return the metrics that are not within the strain `reach` of any of the centres."""
        for centre in range(len(centres)):
            rows = np.arange(len(metrics))
            same_centre = np.full(len(metrics), centre)
            strains = compute_strains(
                metrics, rows, centres, same_centre, limit=reach, planar=self._planar
            )
            metrics = metrics[~np.isfinite(strains)]
        return metrics

    def _find_in_snapshot(self, metrics: Floats) -> set[int]:
        """Return the ids of the main index's matches, except any that are in loaded regions.

        By the triangle inequality, a search of a centre at `tolerance` + `reach` finds every match
        of each lattice that is within `reach` of the centre.
        """
        reach = max(self._tolerance, DUPLICATE_TOLERANCE)
        pending = self._leave_out_covered(metrics, self._centres, reach)
        found: set[int] = set()
        while len(pending) and self._snapshot.segments:
            chunk, pending = pending[:_LOOKUP_SIZE], pending[_LOOKUP_SIZE:]
            hits = self._snapshot.search(chunk, self._tolerance, planar=self._planar)
            found.update(np.unique(hits.entry_ids).tolist())
            counts = np.bincount(hits.rows, minlength=1)
            if counts.max() > _CROWDED_MATCHES:
                centre = chunk[[counts.argmax()]]
                radius = self._tolerance + 1.001 * reach
                hits = self._snapshot.search(centre, radius, planar=self._planar)
                found.update(hits.entry_ids.tolist())
                self._centres = np.concatenate([self._centres, centre])
                pending = self._leave_out_covered(pending, centre, reach)
        return found

    def update(self, transaction: ReadTransaction, metrics: Floats) -> None:
        """Make sure that the index has every stored entry that is near these (N, 6) metrics."""
        changed_ids = self._follow_changes(transaction)
        try:
            found = self._find_in_snapshot(metrics)
        except DamagedIndexError:
            self._start_from(update_snapshot(EMPTY_SNAPSHOT, transaction))
            changed_ids = []
            found = self._find_in_snapshot(metrics)
        found -= self._loaded_ids
        self._loaded_ids |= found
        self._load(transaction, sorted(found.union(changed_ids)))

    def iterate_candidates(self, points: Singles, limit: int | None) -> Iterator[Candidates]:
        """Yield the entries near each of (N, WIDTH) points, with all pairs of a row in one chunk.

        With a `limit`, a row gets at most that many candidates from each k-d tree of this index.
        WIDTH is the length of a lattice's embedding vector.
        """
        if not self._tiers:
            return
        sizes = [len(tier.is_current) + 1 for tier in self._tiers]
        widths = [min(size, limit or size) for size in sizes]
        step = max(1, _CHUNK_PAIRS // sum(widths))
        stack = np.empty(64, dtype=np.int64)
        for start in range(0, len(points), step):
            queries = points[start : start + step]
            is_unfinished = np.zeros(len(queries), dtype=np.bool_)
            rows = []
            positions = []
            parts: list[EntryArrays] = []
            for (entries, tree, is_current), width in zip(self._tiers, widths, strict=True):
                counts = np.zeros(len(queries), dtype=np.int64)
                out = np.empty((len(queries), width), dtype=np.int64)
                arrays = (tree.boxes, tree.starts, entries.points, is_current)
                _collect_neighbours(arrays, queries, np.float32(self._radius), stack, counts, out)
                is_unfinished |= counts == width
                found = out[np.arange(width) < counts[:, None]]
                distinct = np.unique(found)
                offset = sum(len(part.ids) for part in parts)
                rows.append(start + np.arange(len(queries)).repeat(counts))
                positions.append(offset + np.searchsorted(distinct, found))
                parts.append(entries.take(distinct))
            yield Candidates(
                np.concatenate(rows),
                np.concatenate(positions),
                _concatenate(parts),
                unfinished=start + np.flatnonzero(is_unfinished),
            )
