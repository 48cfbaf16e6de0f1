"""The detection of new cells that duplicate stored entries, for `ingest --skip-duplicates`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...analysis.folding import Crystal
from ...analysis.verdicts import Judge
from ...atoms.matcher import SAME, UNKNOWN
from ...crystal.entry import FieldColumns
from ...index.segment import Hits
from ...index.snapshot import EMPTY_SNAPSHOT, Snapshot, update_snapshot
from ...index.stored_segment import DamagedIndexError
from ...lattice.arrays import Flags, Floats, Integers
from ...store.reads import ReadTransaction
from .components import Traits
from .criteria import DuplicateCriteria
from .scan import iterate_linked_rows


def _list_new_crystals(new: FieldColumns) -> list[Crystal | None]:
    """Return the structure of each new cell, or None for a cell without atoms."""
    return [
        Crystal(cell, folded, formula) if folded else None
        for cell, folded, formula in zip(new["cell"], new["folded"], new["formula"], strict=True)
    ]


class DuplicateFilter:
    """A check of new cells against the stored entries and against each other, during an ingest.

    It keeps its own index snapshot, because it must also see the entries that the writer has not
    yet committed.

    Args:
        snapshot: The index of the committed state when the ingest starts.
        tolerance: The largest strain between duplicates, as a fraction.
    """

    def __init__(self, snapshot: Snapshot, tolerance: float) -> None:
        self._committed_snapshot = snapshot
        self._snapshot = snapshot
        self._criteria = DuplicateCriteria(tolerance)

    def _encode_traits(self, formulae: Sequence[str | None], *, atoms: bool) -> Traits:
        criteria = replace(self._criteria, atoms=atoms)
        return criteria.encode_traits([(formula,) for formula in formulae])

    def _are_duplicates(
        self, crystals: Sequence[Crystal | None], traits: Traits, i: Integers, j: Integers
    ) -> Flags:
        """Return whether rows i[n] and j[n], whose lattices match, are duplicates.

        The verdict on the structures decides. Where there is none, the compositions in `traits` do.
        """
        has_atoms = np.array([crystal is not None for crystal in crystals])
        is_duplicate = traits.can_link(i, j)
        pairs = np.flatnonzero(has_atoms[i] & has_atoms[j])
        if len(pairs):
            rows = np.union1d(i[pairs], j[pairs])
            judge = Judge([crystal for row in rows.tolist() if (crystal := crystals[row])])
            fits = judge.find_same(
                np.searchsorted(rows, i[pairs]),
                np.searchsorted(rows, j[pairs]),
                self._criteria.build_match_options(),
            )
            is_decided = fits.verdicts != UNKNOWN
            is_duplicate[pairs[is_decided]] = fits.verdicts[is_decided] == SAME
        return is_duplicate

    def _search(self, transaction: ReadTransaction, metrics: Floats, *, planar: bool) -> Hits:
        """Bring the snapshot up to the writer's state, and look the metrics up in it."""
        if not transaction.descends_from(self._snapshot.stamp):
            # The snapshot includes a transaction that was rolled back.
            self._snapshot = self._committed_snapshot
        self._snapshot = update_snapshot(self._snapshot, transaction)
        tolerance = self._criteria.tolerance
        try:
            return self._snapshot.search(metrics, planar=planar, tolerance=tolerance)
        except DamagedIndexError:
            self._snapshot = update_snapshot(EMPTY_SNAPSHOT, transaction)
            self._committed_snapshot = EMPTY_SNAPSHOT
            return self._snapshot.search(metrics, planar=planar, tolerance=tolerance)

    def _find_stored_duplicates(
        self, transaction: ReadTransaction, new: FieldColumns, metrics: Floats, *, planar: bool
    ) -> Hits:
        """Return the nearest stored duplicate of each new cell that has a stored duplicate."""
        hits = self._search(transaction, metrics, planar=planar)
        hits = hits.take(~hits.by_atoms)

        # In the lists below, the stored entries follow the new cells.
        stored_ids, positions = np.unique(hits.entry_ids, return_inverse=True)
        stored_formulae = transaction.columns(("formula",), stored_ids.tolist())["formula"]
        formulae = [*new["formula"], *stored_formulae]
        stored_rows = len(metrics) + positions
        is_possible = self._encode_traits(formulae, atoms=True).can_link(hits.rows, stored_rows)
        hits = hits.take(is_possible)

        crystals = _list_new_crystals(new)
        loaded = transaction.structures(np.unique(hits.entry_ids).tolist()) if any(crystals) else {}
        for entry_id, formula in zip(stored_ids.tolist(), stored_formulae, strict=True):
            crystals.append(Crystal(*loaded[entry_id], formula) if entry_id in loaded else None)
        traits = self._encode_traits(formulae, atoms=False)
        hits = hits.take(
            self._are_duplicates(crystals, traits, hits.rows, stored_rows[is_possible])
        )

        hits = hits.take(np.lexsort((hits.entry_ids, hits.strains)))
        _, nearest = np.unique(hits.rows, return_index=True)
        return hits.take(nearest)

    def duplicates(
        self, rows: ReadTransaction, new: FieldColumns, metrics: Floats, *, planar: bool
    ) -> dict[int, str]:
        """Return the positions of the new cells to skip, each with a description of its match.

        The match is the nearest stored duplicate, or else an earlier new cell that is kept.

        Args:
            rows: The writer's transaction.
            new: The `name`, `formula`, `cell` and `folded` atoms of N new cells of one dimension.
            metrics: Their reduced metrics, with shape (N, 6).
            planar: Whether the cells are 2D.
        """
        hits = self._find_stored_duplicates(rows, new, metrics, planar=planar)
        entries = rows.entries(hits.entry_ids.tolist())
        skipped = {
            row: f"{entry.name} (id {entry.id}, from {entry.source}), {strain:.3%} apart"
            for row, entry, strain in zip(hits.rows.tolist(), entries, hits.strains, strict=True)
        }
        remaining = np.setdiff1d(np.arange(len(metrics)), hits.rows)
        if not len(remaining):
            return skipped

        crystals = _list_new_crystals(new)
        traits = self._encode_traits(new["formula"], atoms=False)
        loose_traits = self._encode_traits(new["formula"], atoms=True).take(remaining)
        tolerance = self._criteria.tolerance
        chunks = iterate_linked_rows(metrics[remaining], tolerance, loose_traits, planar=planar)
        for i, j, strains in chunks:
            i = remaining[i]
            j = remaining[j]
            is_linked = ~np.isin(i, list(skipped)) & ~np.isin(j, list(skipped))
            is_linked[is_linked] = self._are_duplicates(
                crystals, traits, i[is_linked], j[is_linked]
            )
            links = zip(
                i[is_linked].tolist(), j[is_linked].tolist(), strains[is_linked], strict=True
            )
            for earlier, later, strain in links:
                if earlier not in skipped and later not in skipped:
                    name = new["name"][earlier]
                    skipped[later] = f"{name} (added by this ingest), {strain:.3%} apart"
        return skipped
