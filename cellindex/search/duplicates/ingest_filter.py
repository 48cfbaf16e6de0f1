"""The detection of new cells that duplicate stored entries, for `ingest --skip-duplicates`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...analysis.structure_folding import Crystal
from ...analysis.structure_verdicts import Judge
from ...atoms.matcher import SAME, UNKNOWN
from ...atoms.structure_prefilter import DistanceCache
from ...crystal.entry import FieldColumns
from ...index.segment import Hits, concatenate_hits
from ...index.snapshot import Snapshot
from ...lattice.array_types import Flags, Floats, Integers
from ...lattice.distance.strain import compute_strains
from ...store.reads import ReadTransaction
from .candidate_index import Candidates, EntryArrays, NearbyEntries
from .criteria import DuplicateCriteria
from .scan import iterate_linked_rows

#: The most candidates that each round takes for a new cell, from each tier of the index. A cell
#: that has found a duplicate leaves, so it is not compared with every one of very many copies.
_CANDIDATES_PER_ROUND = (32, 1024, None)
#: A cell's candidates are tested nearest first, in steps that end at these ranks.
_RANK_STEPS = (1, 4, math.inf)
#: The most sites whose neighbour distances are kept from batch to batch. They take 200 MB.
_MAX_CACHED_SITES = 1_000_000


def _list_new_crystals(new: FieldColumns) -> list[Crystal | None]:
    """Return the structure of each new cell, or None for a cell without atoms."""
    return [
        Crystal(cell, folded, formula) if folded else None
        for cell, folded, formula in zip(new["cell"], new["folded"], new["formula"], strict=True)
    ]


def _renumber(indices: Integers) -> tuple[Integers, Integers]:
    """Return the distinct indices in order, and the position of each index among them.

    For a million small integers, this avoids the sort in `np.unique`.
    """
    is_used = np.bincount(indices) > 0
    return np.flatnonzero(is_used), (is_used.cumsum() - 1)[indices]


def _describe_strain(strain: float) -> str:
    return f"The cells differ by {strain:.3%}."


class _PairTest:
    """The test of whether cells whose lattices match are duplicates. Cells are selected by row."""

    def __init__(
        self,
        criteria: DuplicateCriteria,
        formulae: Sequence[str | None],
        crystals: Sequence[Crystal | None],
        cache: DistanceCache,
    ) -> None:
        self._cache = cache
        self._criteria = criteria
        self._crystals = crystals
        values = [(formula,) for formula in formulae]
        self._traits = criteria.encode_traits(values)
        #: The traits that rule out only compositions that differ whether or not hydrogen counts.
        self.loose_traits = replace(criteria, atoms=True).encode_traits(values)
        self._has_atoms = np.array([crystal is not None for crystal in crystals])
        self._rows_in_judge = self._has_atoms.cumsum() - 1

    @cached_property
    def _judge(self) -> Judge:
        return Judge([crystal for crystal in self._crystals if crystal], self._cache)

    def rule_out(self, i: Integers, j: Integers) -> Flags:
        """Return whether a quick test of the atoms shows that rows i[n] and j[n] differ."""
        differ: Flags = self._has_atoms[i] & self._has_atoms[j]
        if differ.any():
            rows = self._rows_in_judge
            options = self._criteria.build_match_options()
            differ[differ] = self._judge.rule_out(rows[i[differ]], rows[j[differ]], options)
        return differ

    def are_duplicates(self, i: Integers, j: Integers) -> Flags:
        """Return whether rows i[n] and j[n] are duplicates.

        The verdict on the structures decides. Where there is none, the compositions do.
        """
        is_possible = self.loose_traits.can_link(i, j)
        is_duplicate = is_possible & self._traits.can_link(i, j)
        pairs = np.flatnonzero(is_possible & self._has_atoms[i] & self._has_atoms[j])
        if len(pairs):
            fits = self._judge.find_same(
                self._rows_in_judge[i[pairs]],
                self._rows_in_judge[j[pairs]],
                self._criteria.build_match_options(),
            )
            is_decided = fits.verdicts != UNKNOWN
            is_duplicate[pairs[is_decided]] = fits.verdicts[is_decided] == SAME
        return is_duplicate


class DuplicateFilter:
    """A check of new cells against the stored entries and against each other, during an ingest.

    It keeps its own index, because it must also see the entries that the writer has not yet
    committed.

    Args:
        snapshot: The index of the committed state when the ingest starts.
        tolerance: The largest strain between duplicates, as a fraction.
    """

    def __init__(self, snapshot: Snapshot, tolerance: float) -> None:
        self._criteria = DuplicateCriteria(tolerance)
        self._cache: DistanceCache = {}
        self._indexes = {
            planar: NearbyEntries(snapshot, tolerance, planar=planar) for planar in (False, True)
        }

    def _test_candidates(
        self,
        transaction: ReadTransaction,
        new: FieldColumns,
        metrics: Floats,
        candidates: Candidates,
        *,
        planar: bool,
        is_crowded: bool,
    ) -> Hits:
        """Return candidate pairs that are duplicates, including the nearest of each row.

        `is_crowded` means that the rows have many candidates, and that the nearest have failed.
        """
        rows, positions, stored, _ = candidates
        if is_crowded and any(new["folded"]):
            # Different structures share a lattice. Their atoms rule out more than their strains.
            test, i, j = self._prepare_test(transaction, new, rows, stored, positions)
            is_open = ~test.rule_out(i, j)
            rows = rows[is_open]
            positions = positions[is_open]
        limit = self._criteria.tolerance
        strains = compute_strains(metrics, rows, stored.metrics, positions, limit, planar=planar)
        pairs = Hits(rows, positions, strains).take(np.isfinite(strains))
        pairs = pairs.take(np.lexsort((stored.ids[pairs.keys], pairs.strains, pairs.rows)))
        ranks = np.arange(len(pairs.rows)) - np.searchsorted(pairs.rows, pairs.rows)
        has_duplicate = np.zeros(len(metrics), dtype=np.bool_)
        parts = []
        for start, stop in pairwise((0, *_RANK_STEPS)):
            step = pairs.take((start <= ranks) & (ranks < stop) & ~has_duplicate[pairs.rows])
            if len(step.rows):
                test, i, j = self._prepare_test(transaction, new, step.rows, stored, step.keys)
                step = step.take(test.are_duplicates(i, j))
                has_duplicate[step.rows] = True
                parts.append(step._replace(keys=stored.ids[step.keys]))
        return concatenate_hits(parts)

    def _prepare_test(
        self,
        transaction: ReadTransaction,
        new: FieldColumns,
        rows: Integers,
        stored: EntryArrays,
        positions: Integers,
    ) -> tuple[_PairTest, Integers, Integers]:
        """Return a test for the pairs of new cell rows[n] and stored entry positions[n].

        The two arrays give the same pairs by their rows in the test.
        """
        new_rows, i = _renumber(rows)
        used, j = _renumber(positions)
        stored = stored.take(used)
        # In the lists below, the stored entries follow the new cells.
        all_crystals = _list_new_crystals(new)
        crystals = [all_crystals[row] for row in new_rows.tolist()]
        loaded = transaction.structures(np.sort(stored.ids).tolist()) if any(crystals) else {}
        for entry_id, formula in zip(stored.ids.tolist(), stored.formulae, strict=True):
            crystals.append(Crystal(*loaded[entry_id], formula) if entry_id in loaded else None)
        formulae = [*(new["formula"][row] for row in new_rows.tolist()), *stored.formulae]
        return _PairTest(self._criteria, formulae, crystals, self._cache), i, len(new_rows) + j

    def _find_stored_duplicates(
        self, transaction: ReadTransaction, new: FieldColumns, metrics: Floats, *, planar: bool
    ) -> Hits:
        """Return a stored duplicate of each new cell that has one: the nearest that was tried."""
        index = self._indexes[planar]
        index.update(transaction, metrics)
        points = index.embed(metrics, new["formula"])
        parts = []
        pending = np.arange(len(metrics))
        for round_number, limit in enumerate(_CANDIDATES_PER_ROUND):
            is_open = np.zeros(len(metrics), dtype=np.bool_)
            for chunk in index.iterate_candidates(points[pending], limit):
                candidates = chunk._replace(rows=pending[chunk.rows])
                hits = self._test_candidates(
                    transaction,
                    new,
                    metrics,
                    candidates,
                    planar=planar,
                    is_crowded=round_number > 0,
                )
                is_open[pending[chunk.unfinished]] = True
                is_open[hits.rows] = False
                parts.append(hits)
            pending = np.flatnonzero(is_open)

        hits = concatenate_hits(parts)
        hits = hits.take(np.lexsort((hits.entry_ids, hits.strains)))
        _, nearest = np.unique(hits.rows, return_index=True)
        return hits.take(nearest)

    def find_duplicates(
        self, transaction: ReadTransaction, new: FieldColumns, metrics: Floats, *, planar: bool
    ) -> dict[int, str]:
        """Return the positions of the new cells to skip, each with a description of its match.

        The match is a stored duplicate, or else an earlier new cell that is kept. It is the nearest
        stored duplicate unless there are dozens of candidates.

        Args:
            transaction: The writer's transaction.
            new: The `name`, `source`, `formula`, `cell` and `folded` atoms of N new cells, all of
                one dimension.
            metrics: Their reduced metrics, with shape (N, 6).
            planar: Whether the cells are 2D.
        """
        if sum(map(len, self._cache.values())) > _MAX_CACHED_SITES:
            self._cache.clear()
        hits = self._find_stored_duplicates(transaction, new, metrics, planar=planar)
        entries = transaction.entries(hits.entry_ids.tolist())
        skipped = {}
        for row, entry, strain in zip(hits.rows.tolist(), entries, hits.strains, strict=True):
            match = f"{entry.name} (id {entry.id}, from {entry.source})"
            skipped[row] = f"{match}. {_describe_strain(strain)}"
        remaining = np.setdiff1d(np.arange(len(metrics)), hits.rows)
        if not len(remaining):
            return skipped

        test = _PairTest(self._criteria, new["formula"], _list_new_crystals(new), self._cache)
        traits = test.loose_traits.take(remaining)
        tolerance = self._criteria.tolerance
        is_kept = np.ones(len(metrics), dtype=np.bool_)
        chunks = iterate_linked_rows(metrics[remaining], tolerance, traits, planar=planar)
        for i, j, strains in chunks:
            i = remaining[i]
            j = remaining[j]
            is_linked = is_kept[i] & is_kept[j]
            is_linked[is_linked] = test.are_duplicates(i[is_linked], j[is_linked])
            links = zip(
                i[is_linked].tolist(), j[is_linked].tolist(), strains[is_linked], strict=True
            )
            for earlier, later, strain in links:
                if earlier not in skipped and later not in skipped:
                    match = f"{new['name'][earlier]} (added by this ingest)"
                    if new["source"][earlier] != new["source"][later]:
                        match += f", from {new['source'][earlier]}"
                    skipped[later] = f"{match}. {_describe_strain(strain)}"
                    is_kept[later] = False
        return skipped
