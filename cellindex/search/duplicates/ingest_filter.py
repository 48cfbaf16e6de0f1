"""The detection of new cells that duplicate stored entries, for `ingest --skip-duplicates`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...analysis.folding import pack_structures
from ...analysis.superposition import Matcher
from ...atoms.matcher import DIFFERENT
from ...crystal.entry import FieldColumns
from ...crystal.sites.folded import FoldedStructure
from ...index.segment import Hits
from ...index.snapshot import EMPTY_SNAPSHOT, Snapshot, update_snapshot
from ...index.stored_segment import DamagedIndexError
from ...lattice.arrays import Flags, Floats, Integers
from ...store.reads import ReadTransaction
from .criteria import DuplicateCriteria
from .scan import iterate_linked_rows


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

    def _could_be_same_structure(
        self,
        cells: Sequence[Any],
        structures: Sequence[FoldedStructure | None],
        i: Integers,
        j: Integers,
    ) -> Flags:
        """Return False for each pair of rows i[n] and j[n] whose atoms are known to differ."""
        has_atoms = np.array([structure is not None for structure in structures])
        could_be_same = np.ones(len(i), dtype=np.bool_)
        comparable = np.flatnonzero(has_atoms[i] & has_atoms[j])
        if len(comparable):
            rows = np.union1d(i[comparable], j[comparable])
            used_cells = [cells[row] for row in rows.tolist()]
            used_structures = [structure for row in rows.tolist() if (structure := structures[row])]
            fits = Matcher(pack_structures(used_cells, used_structures)).compare_pairs(
                np.searchsorted(rows, i[comparable]),
                np.searchsorted(rows, j[comparable]),
                self._criteria.build_match_options(),
            )
            could_be_same[comparable] = fits.verdicts != DIFFERENT
        return could_be_same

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
        traits = self._criteria.encode_traits([(formula,) for formula in formulae])
        hits = hits.take(traits.can_link(hits.rows, len(metrics) + positions))

        if any(new["folded"]):
            stored_ids, positions = np.unique(hits.entry_ids, return_inverse=True)
            loaded = transaction.structures(stored_ids.tolist())
            stored = [loaded.get(entry_id, (None, None)) for entry_id in stored_ids.tolist()]
            cells = [*new["cell"], *(cell for cell, _ in stored)]
            structures = [*new["folded"], *(structure for _, structure in stored)]
            stored_rows = len(metrics) + positions
            hits = hits.take(
                self._could_be_same_structure(cells, structures, hits.rows, stored_rows)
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

        traits = self._criteria.encode_traits([(new["formula"][i],) for i in remaining.tolist()])
        tolerance = self._criteria.tolerance
        chunks = iterate_linked_rows(metrics[remaining], tolerance, traits, planar=planar)
        for i, j, strains in chunks:
            i = remaining[i]
            j = remaining[j]
            is_linked = ~np.isin(i, list(skipped)) & ~np.isin(j, list(skipped))
            is_linked[is_linked] = self._could_be_same_structure(
                new["cell"], new["folded"], i[is_linked], j[is_linked]
            )
            links = zip(
                i[is_linked].tolist(), j[is_linked].tolist(), strains[is_linked], strict=True
            )
            for earlier, later, strain in links:
                if earlier not in skipped and later not in skipped:
                    name = new["name"][earlier]
                    skipped[later] = f"{name} (added by this ingest), {strain:.3%} apart"
        return skipped
