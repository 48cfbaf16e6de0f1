"""Queries by unit cell.

A query looks the lattice up in the index, which also checks the exact strain. It then applies the
filters, sorts the hits, and loads the entries with their cells in the query's own setting.
"""

import math
import os
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, islice, pairwise, repeat
from typing import Any

import numpy as np

from ..analysis.arrays_to_tuples import to_cell_tuples, to_transform_tuples
from ..crystal.cell import Cell
from ..defaults import MAX_TOLERANCE
from ..errors import CellError, InputError
from ..index.segment import NO_HITS, Hits, concatenate_hits
from ..lattice.array_types import Floats, Integers, invert_matrices
from ..lattice.distance.alignment import align
from ..lattice.distance.parameter_tolerances import (
    NO_WINDOWS,
    build_windows,
    compute_enclosing_strain,
)
from ..lattice.distance.strain import SLACK
from ..lattice.reduction.batch_niggli import (
    ReducedLattices,
    compute_volumes,
    reduce_cells,
    reduce_parameters,
)
from ..lattice.sublattices import list_related_lattices
from ..store.fast_object_creation import freeze_all, gc_paused, make_mutable_class
from . import result_warnings
from .batch_results import MatchBatch
from .database_view import View
from .filters import Filter
from .options import SearchOptions
from .ranking import rank_hits
from .results import Match, Matches

#: The largest strain that length and angle tolerances may span. Only very oblique cells need more.
MAX_WINDOW_STRAIN = 0.5
#: The strains through which a search for the nearest entries widens.
_NEAREST_RADII = (0.01, 0.03, 0.06, 0.1, 0.14, MAX_TOLERANCE)
#: The number of lattices that are looked up at once. It bounds the memory of their candidates.
_CHUNK_SIZE = 256
#: The number of entries that are read and filtered at once. Small pages stay in the CPU's cache.
_FILTER_PAGE_SIZE = 4096


class _HitFilter:
    """The filters of a query, with a record of the hits that they could not judge.

    Each entry is read and tested only once, however often a search is widened.
    """

    def __init__(self, view: View, where: Filter) -> None:
        self._view = view
        self._where = where
        self._tested_ids = self._passing_ids = self._unjudged_ids = NO_HITS.keys
        self.unjudged: list[Hits] = []

    def _test_entries(self, entry_ids: Integers) -> None:
        new_ids = np.sort(entry_ids[~np.isin(entry_ids, self._tested_ids)])
        new_ids = new_ids[np.diff(new_ids, prepend=0) > 0]  # Much quicker than `np.unique`.
        passing_ids = [self._passing_ids]
        unjudged_ids = [self._unjudged_ids]
        for start in range(0, len(new_ids), _FILTER_PAGE_SIZE):
            page = new_ids[start : start + _FILTER_PAGE_SIZE]
            with gc_paused():
                columns = self._view.transaction.columns(self._where.fields, page.tolist())
                passing, unjudged = self._where.select_rows(columns)
            passing_ids.append(page[passing])
            unjudged_ids.append(page[unjudged])
        self._tested_ids = np.concatenate([self._tested_ids, new_ids])
        self._passing_ids = np.concatenate(passing_ids)
        self._unjudged_ids = np.concatenate(unjudged_ids)

    def apply(self, hits: Hits, *, count_unjudged: bool = True) -> Hits:
        """Return the hits whose entries pass the filters."""
        if not self._where:
            return hits
        entry_ids = hits.entry_ids
        self._test_entries(entry_ids)
        if count_unjudged and len(self._unjudged_ids):
            self.unjudged.append(hits.take(np.isin(entry_ids, self._unjudged_ids)))
        return hits.take(np.isin(entry_ids, self._passing_ids))


def _add_related_lattices(
    queries: ReducedLattices, largest_index: int
) -> tuple[ReducedLattices, Floats]:
    """Return each query followed by its sub- and superlattices, and their volume ratios.

    The ratios are listed once, since they are the same for every query.
    """
    bases, ratios = list_related_lattices(largest_index, planar=queries.planar)
    if largest_index == 1:
        return queries, ratios
    cells = queries.cells.repeat(len(bases), axis=0)
    transforms = (bases @ queries.transforms[:, None]).reshape(-1, 3, 3)
    lattices = reduce_cells(cells, transforms, planar=queries.planar, max_aspect=math.inf)
    return lattices.checked(), ratios


def _choose_region(lattices: ReducedLattices, options: SearchOptions) -> tuple[float, Floats]:
    """Return the strain to search within, and any edge and angle tolerances that narrow it.

    With length and angle tolerances, `lattices` must all belong to one query.
    """
    if options.window is None:
        return options.tolerance, NO_WINDOWS
    length, angle = options.window
    radius = compute_enclosing_strain(
        lattices.cells[0], planar=lattices.planar, length=length, angle=angle
    )
    if radius > MAX_WINDOW_STRAIN:
        raise InputError(
            f"for this cell, the length and angle tolerances reach beyond {MAX_WINDOW_STRAIN:.0%} "
            "strain: give smaller tolerances, or query the reduced cell"
        )
    return radius, build_windows(
        lattices.cells, invert_matrices(lattices.transforms), length, angle
    )


class _Lookup:
    """The steps of one search, for one or more cells of the same dimension.

    Each cell has `lattices_per_query` consecutive rows in `lattices`: its own lattice, and then any
    sub- and superlattices. `Hits.rows` refers to these rows.
    """

    def __init__(self, view: View, cells: list[Cell], options: SearchOptions) -> None:
        self._view = view
        self._cells = cells
        self._options = options
        self._filter = _HitFilter(view, options.where)
        queries = reduce_parameters(
            [cell.parameters for cell in cells], [cell.centring for cell in cells]
        )
        if not all(queries.valid.tolist()):
            raise CellError(
                f"impossible cell: {queries.fault(int(queries.valid.argmin())).message}"
            )
        self.lattices, self._volume_ratios = _add_related_lattices(queries, options.supercells)
        self.lattices_per_query = len(self._volume_ratios)
        self._radius, self._windows = _choose_region(self.lattices, options)

    def find_within(
        self, radius: float, windows: Floats = NO_WINDOWS, *, count_unjudged: bool = True
    ) -> Hits:
        """Return the unsorted hits that are within a strain and pass the filters."""
        lattices = self.lattices
        hits = self._view.search(lattices.metrics, radius, windows, planar=lattices.planar)
        return self._filter.apply(hits, count_unjudged=count_unjudged)

    def _find_nearest(self) -> Hits:
        """Widen the search for each cell until it has `limit` hits or reaches the tolerance."""
        metrics = self.lattices.metrics
        tolerance = self._options.tolerance
        smaller_radii = [radius for radius in _NEAREST_RADII if radius < tolerance]
        pending_rows = np.arange(len(metrics))
        finished = []
        for radius in (*smaller_radii, tolerance):
            hits = self._view.search(metrics[pending_rows], radius, planar=self.lattices.planar)
            hits = hits._replace(rows=pending_rows[hits.rows])
            hits = rank_hits(self._filter.apply(hits), self.lattices_per_query)
            queries = hits.rows // self.lattices_per_query
            has_enough = np.bincount(queries, minlength=len(self._cells)) >= self._options.limit
            finished.append(hits if radius == tolerance else hits.take(has_enough[queries]))
            pending_rows = pending_rows[~has_enough[pending_rows // self.lattices_per_query]]
            if not len(pending_rows):
                break
        return concatenate_hits(finished)

    def find_ranked(self) -> Hits:
        """Return the hits that the options ask for, sorted by cell and then nearest first."""
        if self._options.nearest:
            hits = self._find_nearest()
        else:
            hits = self.find_within(self._radius, self._windows)
        return rank_hits(hits, self.lattices_per_query)

    def _draft_matches(self, hits: Hits) -> list[Any]:
        """Return a mutable draft of the `Match` for each hit."""
        transaction = self._view.transaction
        keys = hits.keys.tolist()
        entries = transaction.entries(list(map(abs, keys)))
        if not entries:
            return []

        # The index holds only reduced cells, but a transform starts from the cell as written.
        centrings = [entry.centring for entry in entries]
        by_atoms = [i for i, key in enumerate(keys) if key < 0]
        if by_atoms:
            columns = transaction.columns(("atoms_centring",), [entries[i].id for i in by_atoms])
            for i, centring in zip(by_atoms, columns["atoms_centring"], strict=True):
                centrings[i] = centring
        matched = reduce_parameters([entry.cell for entry in entries], centrings)
        aligned = align(self.lattices, hits.rows, matched, self._radius + 1e-6, self._windows)
        cells = to_cell_tuples(aligned.cells, planar=self.lattices.planar)
        transforms = to_transform_tuples(aligned.transforms, planar=self.lattices.planar)

        ratios: Iterable[float] = repeat(1.0)
        if self.lattices_per_query > 1:
            ratios = self._volume_ratios[hits.rows % self.lattices_per_query].tolist()
        strains = hits.strains.tolist()
        drafts = list(map(make_mutable_class(Match), entries, strains, cells, transforms, ratios))
        for i in by_atoms:
            folded_volume = float(compute_volumes(matched.metrics[i : i + 1])[0])
            drafts[i].volume_ratio *= round(entries[i].volume / folded_volume)
            drafts[i].lattice = "atoms"
        return drafts

    def load_matches(
        self, hits: Hits, chances_and_forms: Iterable[tuple[float, int]] = ()
    ) -> list[Match]:
        """Return the `Match` for each hit, with its `chance` and crystal form number if given."""
        drafts = self._draft_matches(hits)
        for draft, (chance, form) in zip(drafts, chances_and_forms, strict=False):
            draft.chance = chance
            draft.form = form
        return freeze_all(drafts, Match)

    def build_result(
        self, position: int, total: int, matches: list[Match], all_strains: Floats
    ) -> Matches:
        """Return the result for the cell at the index `position`, with its counts and notes.

        `all_strains` has the strain of every hit of that cell, including hits beyond the limit.
        """
        options = self._options
        result = Matches(self._cells[position], len(matches) if options.nearest else total, matches)
        radius = self._radius + SLACK
        if options.nearest and len(result) == options.limit:
            radius = result[-1].strain + SLACK
            result.tied = max(0, int((all_strains <= radius).sum()) - len(result))
        if self._filter.unjudged:
            unjudged = concatenate_hits(self._filter.unjudged)
            is_of_cell = unjudged.rows // self.lattices_per_query == position
            is_within = unjudged.strains <= radius
            result.unjudged = len(np.unique(unjudged.entry_ids[is_of_cell & is_within]))
        result.notes = (
            *result_warnings.describe_plane_cell(result.query),
            *result_warnings.describe_unjudged(result.unjudged),
            *result_warnings.describe_tie(result.tied),
        )
        return result


def _query_chunk(view: View, cells: list[Cell], options: SearchOptions) -> list[Matches]:
    """Return the matches of cells of the same dimension, using one lookup for all of them."""
    lookup = _Lookup(view, cells, options)
    hits = lookup.find_ranked()
    limit = options.limit or None
    if len(cells) == 1:  # A shortcut for the commonest case.
        matches = lookup.load_matches(hits.take(slice(limit)))
        return [lookup.build_result(0, len(hits.keys), matches, hits.strains)]

    queries = hits.rows // lookup.lattices_per_query
    spans = list(pairwise(np.searchsorted(queries, np.arange(len(cells) + 1)).tolist()))
    shown = [range(start, stop)[:limit] for start, stop in spans]
    shown_hits = hits.take(np.fromiter(chain.from_iterable(shown), np.int64))
    loaded = iter(lookup.load_matches(shown_hits))
    results = []
    for position, (start, stop) in enumerate(spans):
        matches = list(islice(loaded, len(shown[position])))
        all_strains = hits.strains[start:stop]
        results.append(lookup.build_result(position, stop - start, matches, all_strains))
    return results


def _query_with_chance(
    view: View, cell: Cell, options: SearchOptions, own_id: int | None
) -> Matches:
    """Return the matches of one cell, and the assessment of whether they identify the crystal.

    Each match has its crystal form, and its chance: the expected number of unrelated entries as
    close.
    """
    from .identification import Identifier
    from .match_significance import NEIGHBOURHOOD_RADIUS, get_informative_group

    lookup = _Lookup(view, [cell], options)
    if options.nearest or options.window:
        all_hits = lookup.find_ranked()
        hits = all_hits.take(slice(options.limit)) if options.nearest else all_hits
        radius = max(NEIGHBOURHOOD_RADIUS, float(hits.strains.max(initial=0.0)) + SLACK)
        neighbours = lookup.find_within(radius, count_unjudged=False)
    else:
        radius = max(NEIGHBOURHOOD_RADIUS, options.tolerance)
        neighbours = lookup.find_within(radius)
        within_tolerance = neighbours.take(neighbours.strains <= options.tolerance + SLACK)
        hits = rank_hits(within_tolerance, lookup.lattices_per_query)
        all_hits = hits

    identifier = Identifier(
        view, options, lookup.lattices, get_informative_group(cell), hits, neighbours, radius
    )
    requested = identifier.select_requested()
    shown = requested[: options.limit or None]
    matches, identification = identifier.identify(shown, own_id, lookup.load_matches)
    if options.form is not None and not len(requested):
        raise InputError(
            f"there is no form {options.form}: the number of crystal forms among the matches is "
            f"{identification.form_count:,}"
        )
    result = lookup.build_result(0, len(requested), matches, all_hits.strains)
    result.identification = identification
    return result


def query(
    view: View, cells: Sequence[Cell], options: SearchOptions, own_ids: Sequence[int | None]
) -> list[Matches]:
    """Return the matches of each cell, in the order of the cells.

    `own_ids` has the entry id of each cell that is a stored entry, and None for any other cell. The
    identification does not count a query's own entry as evidence.
    """
    if options.chance:
        return [
            _query_with_chance(view, cell, options.resolve_space_group(cell), own_id)
            for cell, own_id in zip(cells, own_ids, strict=True)
        ]
    if options.same_space_group or len(cells) == 1:
        return [_query_chunk(view, [cell], options.resolve_space_group(cell))[0] for cell in cells]

    _, ratios = list_related_lattices(options.supercells, planar=False)
    cells_per_chunk = 1 if options.window else max(1, _CHUNK_SIZE // len(ratios))
    results: dict[int, Matches] = {}
    for dimension in (3, 2):
        positions = [i for i, cell in enumerate(cells) if cell.dimension == dimension]
        for start in range(0, len(positions), cells_per_chunk):
            chunk = positions[start : start + cells_per_chunk]
            chunk_results = _query_chunk(view, [cells[i] for i in chunk], options)
            results.update(zip(chunk, chunk_results, strict=True))
    return [results[i] for i in range(len(cells))]


def query_arrays(
    view: View, queries: ReducedLattices, tolerance: float, where: Filter
) -> MatchBatch:
    """Return every match of every query lattice as arrays, searching on all cores."""

    def search_chunk(start: int) -> Hits:
        metrics = queries.metrics[start : start + _CHUNK_SIZE]
        hits = rank_hits(view.search(metrics, tolerance, planar=queries.planar))
        return hits._replace(rows=hits.rows + start)

    query_count = len(queries.metrics)
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        hits = concatenate_hits(list(threads.map(search_chunk, range(0, query_count, _CHUNK_SIZE))))
    hit_filter = _HitFilter(view, where)
    hits = hit_filter.apply(hits)
    unjudged_ids = np.unique(concatenate_hits(hit_filter.unjudged).entry_ids)
    result_warnings.announce(*result_warnings.describe_unjudged(len(unjudged_ids)))
    offsets = np.searchsorted(hits.rows, np.arange(query_count + 1))
    return MatchBatch(offsets, hits.entry_ids, hits.strains, hits.by_atoms)
