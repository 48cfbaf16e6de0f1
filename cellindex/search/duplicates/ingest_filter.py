"""Which new cells are duplicates of what is already stored."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...analysis.folding import prepare
from ...analysis.superposition import Matcher
from ...atoms.matcher import DIFFERENT
from ...crystal.entry import FieldColumns
from ...crystal.sites.folded import Folded
from ...index.mapped_file import DamagedIndexError
from ...index.segment import Hits
from ...index.snapshot import NOTHING, Snapshot, caught_up
from ...lattice.arrays import Flags, Floats, Integers
from ...store.reads import Reading
from .criteria import Sameness
from .scan import linked_pairs


class Screen:
    """Follows a writer's transactions with an index of its own, since they are not committed yet."""

    def __init__(self, snapshot: Snapshot, tolerance: float) -> None:
        self._committed = self._snapshot = snapshot
        self._sameness = Sameness(tolerance)

    def _not_different(
        self, cells: Sequence[Any], structures: Sequence[Folded | None], i: Integers, j: Integers
    ) -> Flags:
        """For pairs of rows: False where the atoms are known to differ."""
        has_atoms = np.array([structure is not None for structure in structures])
        possible, both = (
            np.ones(len(i), dtype=np.bool_),
            np.flatnonzero(has_atoms[i] & has_atoms[j]),
        )
        if len(both):
            used = np.union1d(i[both], j[both])
            loaded = [structure for row in used.tolist() if (structure := structures[row])]
            matcher = Matcher(prepare([cells[row] for row in used.tolist()], loaded))
            fits = matcher.fits(
                np.searchsorted(used, i[both]),
                np.searchsorted(used, j[both]),
                self._sameness.test(),
            )
            possible[both] = fits.verdicts != DIFFERENT
        return possible

    def _stored_matches(
        self, rows: Reading, new: FieldColumns, metrics: Floats, planar: bool
    ) -> Hits:
        """The nearest for each row that has one."""
        if not rows.descends_from(
            self._snapshot.stamp
        ):  # The transaction that it followed was rolled back.
            self._snapshot = self._committed
        self._snapshot = caught_up(self._snapshot, rows)
        try:
            hits = self._snapshot.search(metrics, planar, self._sameness.tolerance)
        except DamagedIndexError:
            self._committed, self._snapshot = NOTHING, caught_up(NOTHING, rows)
            hits = self._snapshot.search(metrics, planar, self._sameness.tolerance)
        hits = hits.take(hits.keys > 0)
        stored = np.unique(hits.keys)
        formulae = [*new["formula"], *rows.columns(("formula",), stored.tolist())["formula"]]
        kinds = self._sameness.kinds([(formula,) for formula in formulae])
        hits = hits.take(
            kinds.linkable(hits.rows, len(metrics) + np.searchsorted(stored, hits.keys))
        )
        if any(new["folded"]):
            stored = np.unique(hits.keys)
            loaded = rows.structures(stored.tolist())
            others = [loaded.get(key, (None, None)) for key in stored.tolist()]
            cells = [*new["cell"], *(cell for cell, _ in others)]
            structures = [*new["folded"], *(structure for _, structure in others)]
            positions = len(metrics) + np.searchsorted(stored, hits.keys)
            hits = hits.take(self._not_different(cells, structures, hits.rows, positions))
        hits = hits.take(np.lexsort((hits.keys, hits.strains)))
        return hits.take(np.unique(hits.rows, return_index=True)[1])

    def duplicates(
        self, rows: Reading, new: FieldColumns, metrics: Floats, planar: bool
    ) -> dict[int, str]:
        """For each row to leave out, what it matches: the nearest stored entry, or an earlier row that stays."""
        hits, found = self._stored_matches(rows, new, metrics, planar), {}
        for row, entry, strain in zip(
            hits.rows.tolist(), rows.entries(hits.keys.tolist()), hits.strains, strict=True
        ):
            found[row] = f"{entry.name} (id {entry.id}, from {entry.source}), {strain:.3%} apart"
        rest = np.setdiff1d(np.arange(len(metrics)), hits.rows)
        kinds = self._sameness.kinds([(new["formula"][row],) for row in rest.tolist()])
        for i, j, exact in (
            linked_pairs(metrics[rest], planar, self._sameness.tolerance, kinds)
            if len(rest)
            else ()
        ):
            i, j = rest[i], rest[j]
            wanted = ~np.isin(i, list(found)) & ~np.isin(j, list(found))
            wanted[wanted] = self._not_different(new["cell"], new["folded"], i[wanted], j[wanted])
            for earlier, later, strain in zip(
                i[wanted].tolist(), j[wanted].tolist(), exact[wanted], strict=True
            ):
                if earlier not in found and later not in found:
                    found[later] = (
                        f"{new['name'][earlier]} (added by this ingest), {strain:.3%} apart"
                    )
        return found
