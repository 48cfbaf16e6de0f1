"""Queries: an index lookup, the exact check, the filters, and then the entries in the query's own setting."""

import math
import os
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, islice, pairwise, repeat
from typing import Any

import numpy as np

from ..analysis.batch import cell_tuples, transform_tuples
from ..crystal.cell import Cell
from ..defaults import MAX_TOLERANCE
from ..errors import CellError, InputError
from ..index.inverted_lists import stay_on_this_thread
from ..index.segment import Hits, join
from ..lattice.arrays import Floats, inverse
from ..lattice.distance.alignment import align
from ..lattice.distance.strain import SLACK
from ..lattice.distance.window import NO_WINDOWS, enclosing_strain, windows
from ..lattice.reduction.primitive import Reduced, reduce_cells, reduce_written, volumes
from ..lattice.sublattices import related_lattices
from ..store.allocation import draft_type, frozen
from . import notes as caveats
from .batch_results import MatchBatch
from .filters import Filter
from .options import Search
from .ranking import ranked
from .results import Match, Matches
from .view import View

#: The widest strain that such a window may need. It is reached only by a very oblique cell.
MAX_WINDOW_STRAIN = 0.5
#: The radii through which a search for the nearest entries widens.
_RADII = (0.01, 0.03, 0.06, 0.1, 0.14, MAX_TOLERANCE)
#: Lookups made at once. It bounds the memory of their candidates.
_CHUNK = 256


class _Sieve:
    """Applies the filters to hits, and remembers those that they could not judge."""

    def __init__(self, view: View, where: Filter) -> None:
        self._view, self._where = view, where
        self.unjudged: list[Hits] = []

    def __call__(self, hits: Hits) -> Hits:
        if not self._where:
            return hits
        ids = np.unique(own := np.abs(hits.keys))
        passing, unjudged = self._where.judge(
            self._view.rows.columns(self._where.reads, ids.tolist())
        )
        if unjudged:
            self.unjudged.append(hits.take(np.isin(own, ids[unjudged])))
        return hits.take(np.isin(own, ids[passing]))

    def count_unjudged(self, query: int, variants: int, reach: float) -> int:
        hits = join(self.unjudged)
        return len(
            np.unique(np.abs(hits.keys)[(hits.rows // variants == query) & (hits.strains <= reach)])
        )


def _nearest(view: View, sieve: _Sieve, lattices: Reduced, variants: int, search: Search) -> Hits:
    pending, parts = np.arange(len(lattices.metrics)), []
    for radius in (*(radius for radius in _RADII if radius < search.tolerance), search.tolerance):
        found = view.search(lattices.metrics[pending], lattices.planar, radius)
        hits = ranked(sieve(found._replace(rows=pending[found.rows])), variants)
        enough = np.bincount(hits.rows // variants, minlength=len(lattices.metrics)) >= search.limit
        parts.append(hits.take(enough[hits.rows // variants] | (radius == search.tolerance)))
        pending = pending[~enough[pending // variants]]
        if not len(pending):
            break
    return join(parts)


def _with_related(queries: Reduced, largest_index: int) -> tuple[Reduced, Floats]:
    """Each query followed by its sub- and superlattices, and the volume ratios of one such run."""
    bases, ratios = related_lattices(largest_index, queries.planar)
    if largest_index == 1:
        return queries, ratios
    transforms = (bases @ queries.transforms[:, None]).reshape(-1, 3, 3)
    return reduce_cells(
        queries.cells.repeat(len(bases), axis=0), transforms, queries.planar, math.inf
    ).checked(), ratios


def _region(lattices: Reduced, search: Search) -> tuple[float, Floats]:
    """The strain to search within, and the windows that narrow it. A windowed search has one query."""
    if search.window is None:
        return search.tolerance, NO_WINDOWS
    radius = enclosing_strain(lattices.cells[0], lattices.planar, *search.window)
    if radius > MAX_WINDOW_STRAIN:
        raise InputError(
            f"for this cell those length and angle tolerances reach beyond {MAX_WINDOW_STRAIN:.0%} strain: "
            "give smaller ones, or query the reduced cell"
        )
    return radius, windows(lattices.cells, inverse(lattices.transforms), *search.window)


class _Lookup:
    """One search for some cells of one dimension."""

    def __init__(self, view: View, cells: list[Cell], search: Search) -> None:
        self.view, self.cells, self.search, self.sieve = (
            view,
            cells,
            search,
            _Sieve(view, search.where),
        )
        queries = reduce_written(
            [cell.parameters for cell in cells], [cell.centring for cell in cells]
        )
        if np.count_nonzero(queries.valid) < len(cells):
            raise CellError(f"impossible cell: {queries.fault(int(queries.valid.argmin()))}")
        self.lattices, self.ratios = _with_related(queries, search.supercells)
        self.radius, self.region = _region(self.lattices, search)
        self.variants = len(self.ratios)

    def within(self, radius: float, region: Floats = NO_WINDOWS) -> Hits:
        return self.sieve(
            self.view.search(self.lattices.metrics, self.lattices.planar, radius, region)
        )

    def ranked(self) -> Hits:
        """The matches, by cell and nearest first."""
        if self.search.nearest:
            return ranked(
                _nearest(self.view, self.sieve, self.lattices, self.variants, self.search),
                self.variants,
            )
        return ranked(self.within(self.radius, self.region), self.variants)

    def load(self, hits: Hits, judged: Iterable[tuple[float, int]] = ()) -> list[Match]:
        """`judged` has the chance and the form of each, or is empty."""
        ratios = (
            self.ratios[hits.rows % self.variants].tolist() if self.variants > 1 else repeat(1.0)
        )
        drafts = _drafts(self.view, self.lattices, hits, ratios, self.radius, self.region)
        for draft, (chance, form) in zip(drafts, judged, strict=False):
            draft.chance, draft.form = chance, form
        return frozen(drafts, Match)

    def noted(self, number: int, total: int, matches: list[Match], strains: Floats) -> Matches:
        """The answer for one cell, given the strains of all that was found for it."""
        search = self.search
        answer = Matches(self.cells[number], len(matches) if search.nearest else total, matches)
        reach = self.radius + SLACK
        if search.nearest and len(answer) == search.limit:
            reach = answer[-1].strain + SLACK
            answer.tied = max(0, int((strains <= reach).sum()) - len(answer))
        if self.sieve.unjudged:
            answer.unjudged = self.sieve.count_unjudged(number, self.variants, reach)
        notes = (
            caveats.of_cell(answer.query)
            + caveats.of_unjudged(answer.unjudged)
            + caveats.of_tie(answer.tied)
        )
        answer.notes = tuple(notes)
        return answer


def _answer(view: View, cells: list[Cell], search: Search) -> list[Matches]:
    lookup = _Lookup(view, cells, search)
    hits = lookup.ranked()
    if len(cells) == 1:
        return [
            lookup.noted(
                0, len(hits.keys), lookup.load(hits.take(slice(search.limit or None))), hits.strains
            )
        ]
    ends = np.searchsorted(hits.rows // lookup.variants, np.arange(len(cells) + 1)).tolist()
    spans = list(pairwise(ends))
    shown = [
        range(start, min(stop, start + search.limit) if search.limit else stop)
        for start, stop in spans
    ]
    matches = iter(lookup.load(hits.take(np.fromiter(chain.from_iterable(shown), np.int64))))
    return [
        lookup.noted(
            number,
            stop - start,
            list(islice(matches, len(shown[number]))),
            hits.strains[start:stop],
        )
        for number, (start, stop) in enumerate(spans)
    ]


def _identified(view: View, cell: Cell, search: Search, own_id: int | None) -> Matches:
    """The answer for one cell, with the chance and the form of each match."""
    from .chance import NEIGHBOURHOOD
    from .identification import Judgement

    lookup = _Lookup(view, [cell], search)
    if search.nearest or search.window:
        found = lookup.ranked()
        hits = found.take(slice(search.limit)) if search.nearest else found
        reach = max(NEIGHBOURHOOD, float(hits.strains.max(initial=0.0)) + SLACK)
        around = _Lookup(view, [cell], search).within(reach)
    else:
        around = lookup.within(reach := max(NEIGHBOURHOOD, search.tolerance))
        found = hits = ranked(
            around.take(around.strains <= search.tolerance + SLACK), lookup.variants
        )
    judgement = Judgement(view, search, lookup.lattices, cell.space_group, hits, around, reach)
    wanted = judgement.wanted()
    matches, identification = judgement.conclude(
        wanted[: search.limit or None], own_id, lookup.load
    )
    if search.form is not None and not len(wanted):
        raise InputError(
            f"there is no form {search.form}: this answer has {identification.form_count:,}"
        )
    answer = lookup.noted(0, len(wanted), matches, found.strains)
    answer.identification = identification
    return answer


def _drafts(
    view: View,
    lattices: Reduced,
    hits: Hits,
    ratios: Iterable[float],
    radius: float,
    region: Floats,
) -> list[Any]:
    """A draft of the `Match` for each hit."""
    ids = hits.keys.tolist()
    entries = view.rows.entries(list(map(abs, ids)))
    if not entries:
        return []
    # The index knows only the reduced cells. A transform starts from the cell as it was written.
    centrings = [entry.centring for entry in entries]
    by_atoms = [row for row, key in enumerate(ids) if key < 0]
    if by_atoms:
        folded = view.rows.columns(("atoms_centring",), [entries[row].id for row in by_atoms])[
            "atoms_centring"
        ]
        for row, centring in zip(by_atoms, folded, strict=True):
            centrings[row] = centring
    written = reduce_written([entry.cell for entry in entries], centrings)
    aligned = align(lattices, hits.rows, written, radius + 1e-6, region)
    cells = cell_tuples(aligned.cells, lattices.planar)
    transforms = transform_tuples(aligned.transforms, lattices.planar)
    drafts = list(map(draft_type(Match), entries, hits.strains.tolist(), cells, transforms, ratios))
    for row in by_atoms:
        drafts[row].volume_ratio *= round(
            entries[row].volume / float(volumes(written.metrics[row : row + 1])[0])
        )
        drafts[row].lattice = "atoms"
    return drafts


def query(
    view: View, cells: Sequence[Cell], search: Search, own_ids: Sequence[int | None]
) -> list[Matches]:
    """The matches of each cell, in the order of the cells. One that is a stored entry has its id in `own_ids`."""
    if search.chance:
        return [
            _identified(view, cell, search.for_cell(cell), own)
            for cell, own in zip(cells, own_ids, strict=True)
        ]
    if search.same_space_group or len(cells) == 1:
        return [_answer(view, [cell], search.for_cell(cell))[0] for cell in cells]
    size = (
        1 if search.window else max(1, _CHUNK // len(related_lattices(search.supercells, False)[1]))
    )
    results: dict[int, Matches] = {}
    for dimension in (3, 2):
        positions = [i for i, cell in enumerate(cells) if cell.dimension == dimension]
        for start in range(0, len(positions), size):
            chunk = positions[start : start + size]
            results.update(
                zip(chunk, _answer(view, [cells[i] for i in chunk], search), strict=True)
            )
    return [results[i] for i in range(len(cells))]


def query_arrays(view: View, queries: Reduced, tolerance: float, where: Filter) -> MatchBatch:
    """Every match of every query, on all cores."""

    def search_from(start: int) -> Hits:
        hits = ranked(
            view.search(queries.metrics[start : start + _CHUNK], queries.planar, tolerance)
        )
        return hits._replace(rows=hits.rows + start)

    with ThreadPoolExecutor(os.cpu_count(), initializer=stay_on_this_thread) as threads:
        hits = join(list(threads.map(search_from, range(0, len(queries.metrics), _CHUNK))))
    sieve = _Sieve(view, where)
    hits = sieve(hits)
    caveats.announce(*caveats.of_unjudged(len(np.unique(np.abs(join(sieve.unjudged).keys)))))
    offsets = np.searchsorted(hits.rows, np.arange(len(queries.metrics) + 1))
    return MatchBatch(offsets, np.abs(hits.keys), hits.strains, hits.keys < 0)
