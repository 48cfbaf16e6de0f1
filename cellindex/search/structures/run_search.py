"""The search that says of each query structure whether it is the same, similar or new."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from ...analysis.composition_matching import compare_compositions, parse_fractions
from ...analysis.reduce_input_cells import reduce_one
from ...analysis.structure_folding import Crystal, fold_cell
from ...analysis.structure_packing import pack_structures
from ...analysis.structure_verdicts import Judge, coarsen, lacks_declared_formula
from ...atoms.matcher import DIFFERENT, SAME, UNKNOWN, MatchOptions
from ...crystal.cell import Cell
from ...errors import InputError
from ...lattice.array_types import Floats, Integers
from ...lattice.distance.strain import SLACK
from .. import result_warnings
from ..database_view import View
from ..filters import Filter
from ..options import SearchOptions
from ..results import Matches
from .build_matches import Hit, build_match, build_similar_match, make_similar_hit
from .candidates import SummaryTable, load_crystals, load_site_formulae
from .nearest_fallback import find_nearest

#: The number of queries that share one pass over their candidates.
_QUERIES_PER_PASS = 128
#: The number of stored structures that are loaded at once.
_CHUNK_SIZE = 2000
#: The nearest entry to a new structure is sought among this many entries of its elements.
_MAX_NEAREST_CANDIDATES = 2000
_FORMULA_NOT_COMPARED = (
    "The query has the same sites as the matching entry, but that entry declares another formula."
)
_HYDROGEN_NOT_COMPARED = (
    "Hydrogen was not compared, because either the query or the matching entry lists none."
)


@dataclass(slots=True)
class _Query:
    """One query structure, and what has been found for it so far."""

    cell: Cell
    crystal: Crystal
    #: The (1, 6) metric of the reduced folded cell.
    folded_metric: Floats
    where: Filter
    #: The id of the query, if it is a stored entry.
    own_id: int | None
    candidate_ids: list[int] = field(default_factory=list)
    #: The number of candidates that the filters could not judge.
    unjudged: int = 0
    same: list[Hit] = field(default_factory=list)
    similar: list[Hit] = field(default_factory=list)
    undecided_ids: set[int] = field(default_factory=set)


def _prepare(cell: Cell, options: SearchOptions, own_id: int | None) -> _Query:
    """Reduce a query structure to its smallest repeating (folded) cell.

    Raises InputError if it has no atoms or is too disordered to be compared.
    """
    label = cell.name or "the cell"
    where = options.resolve_space_group(cell).where
    crystal = fold_cell(cell)
    if crystal is None:
        raise InputError(
            f"{label} has no atoms: give a file or an entry with atoms, or search by cell"
        )
    packed = pack_structures([crystal.cell], [crystal.folded])
    if not packed.is_comparable[0]:
        raise InputError(
            f"over half of the sites of {label} are under 75% occupied, so its atoms cannot be "
            "compared: search by cell"
        )
    return _Query(cell, crystal, packed.grid.metrics, where, own_id)


class _Search:
    """The steps of a search by structure, for any number of queries on one database state."""

    def __init__(self, view: View, options: SearchOptions) -> None:
        self._view = view
        self._transaction = view.transaction
        self._options = options
        self._test = MatchOptions(options.tolerance, options.displacement or 0.0)
        self._table = SummaryTable(*view.load_summaries())
        self._disordered_ids = set(self._table.disordered_ids.tolist())
        self._unread_count = view.transaction.count_ingested_without_atoms()
        self._site_formulae: dict[int, str | None] = {}

    def _narrow(self, query: _Query, ids: list[int]) -> tuple[list[int], int]:
        """Return the ids that pass the filters, and are not known to be another compound.

        The second result is the number of such entries that the filters could not judge.
        """
        columns = self._transaction.columns(("formula", *query.where.fields), ids)
        is_possible = {
            formula: compare_compositions(query.crystal.formula, formula).is_similar is not False
            for formula in set(columns["formula"])
        }
        kept = list(map(is_possible.__getitem__, columns["formula"]))
        columns = {name: list(compress(values, kept)) for name, values in columns.items()}
        passing, unjudged = query.where.select_rows(columns)
        return [columns["id"][row] for row in passing], len(unjudged)

    def _record_same(
        self, judge: Judge, queries: list[_Query], i: Integers, j: Integers, entry_ids: Integers
    ) -> Integers:
        """Give query i[n] a hit if it is the same as structure j[n], and return the verdicts."""
        fits = judge.find_same(i, j, self._test)
        mappings, _ = judge.matcher.compute_mappings(i, j, fits)
        for n in np.flatnonzero(fits.verdicts == SAME).tolist():
            distances = map(float, (fits.strains[n], fits.displacements[n], fits.rms[n]))
            strain, displacement, rms = distances
            hit = Hit(int(entry_ids[n]), strain, displacement, rms, mappings[n].copy())
            queries[i[n]].same.append(hit)
        return fits.verdicts

    def _compare_by_site_contents(self, query: _Query) -> None:
        """Find the same structure among entries that agree with a query in sites, not formula."""
        formula = query.crystal.formula
        ids = self._table.find_equal_cells(query.crystal, self._options.tolerance)
        columns = self._transaction.columns(("formula", *query.where.fields), ids)
        formulae = columns["formula"]
        differing = {
            text for text in set(formulae) if compare_compositions(formula, text).is_same is False
        }
        passing, _ = query.where.select_rows(columns)
        ids = [columns["id"][row] for row in passing if formulae[row] in differing]
        unloaded = [n for n in ids if n not in self._site_formulae]
        self._site_formulae |= load_site_formulae(self._transaction, unloaded)
        ids = [n for n in ids if compare_compositions(formula, self._site_formulae[n]).is_same]
        if not ids:
            return
        stored = zip(load_crystals(self._transaction, ids), ids, strict=True)
        crystals = [crystal._replace(formula=self._site_formulae[n]) for crystal, n in stored]
        j = np.arange(1, len(ids) + 1)
        judge = Judge([query.crystal, *crystals])
        self._record_same(judge, [query], np.zeros_like(j), j, np.array(ids))
        found = {hit.entry_id for hit in query.same}
        query.candidate_ids = [n for n in query.candidate_ids if n not in found]

    def _compare_chunk(self, queries: list[_Query], ids: list[int]) -> None:
        """Compare each query with those of its candidates that are among `ids`."""
        # In the judge, the stored structures follow the queries.
        rows = {entry_id: row for row, entry_id in enumerate(ids, len(queries))}
        pairs = [
            (number, rows[entry_id], entry_id)
            for number, query in enumerate(queries)
            for entry_id in query.candidate_ids
            if entry_id in rows
        ]
        i, j, entry_ids = np.array(pairs).T
        crystals = [query.crystal for query in queries] + load_crystals(self._transaction, ids)
        judge = Judge(crystals)

        verdicts = self._record_same(judge, queries, i, j, entry_ids)

        is_undecided = verdicts == UNKNOWN
        others = np.flatnonzero(verdicts == DIFFERENT)
        similar = judge.find_similar(i[others], j[others])
        is_undecided[others] = similar.verdicts == UNKNOWN
        for pair in np.flatnonzero(similar.verdicts == SAME).tolist():
            n = others[pair]
            queries[i[n]].similar.append(make_similar_hit(int(entry_ids[n]), similar, pair))
        for n in np.flatnonzero(is_undecided).tolist():
            # With neither usable atoms nor a composition, nothing relates an entry to the query.
            has_composition = parse_fractions(crystals[j[n]].formula, hydrogen=True)
            if has_composition or judge.matcher.prepared.is_comparable[j[n]]:
                queries[i[n]].undecided_ids.add(int(entry_ids[n]))

    def _list_incomparable(self, query: _Query) -> list[int]:
        """Return the entries of the query's lattice that lack atoms or are too disordered."""
        metrics = np.concatenate([reduce_one(query.cell).metrics, query.folded_metric])
        hits = self._view.search(metrics, self._options.tolerance, planar=False)
        columns = self._transaction.columns(("atoms",), np.unique(hits.entry_ids).tolist())
        ids = [
            entry_id
            for entry_id, atoms in zip(columns["id"], columns["atoms"], strict=True)
            if atoms is None or entry_id in self._disordered_ids
        ]
        return self._narrow(query, ids)[0]

    def _build_result(self, query: _Query) -> Matches:
        cell = query.cell
        limit = self._options.limit or None
        same = sorted(query.same, key=lambda hit: (round(hit.strain / SLACK), hit.entry_id))[:limit]
        same_entries = self._transaction.entries([hit.entry_id for hit in same])
        matches = [build_match(cell, *pair) for pair in zip(same_entries, same, strict=True)]
        result = Matches(cell, len(query.same), matches)

        # Atoms on special positions often tie, and the strain then decides.
        query.similar.sort(key=lambda hit: (round(hit.rms, 4), round(hit.strain, 9), hit.entry_id))
        similar = query.similar[:limit]
        entries = self._transaction.entries([hit.entry_id for hit in similar])
        formula = query.crystal.formula
        result.similar = [
            build_similar_match(cell, formula, *pair) for pair in zip(entries, similar, strict=True)
        ]
        result.similar_total = len(query.similar)

        result.unjudged = query.unjudged
        result.undecided = len(query.undecided_ids.union(self._list_incomparable(query)))
        result.notes = (
            *result_warnings.describe_unjudged(result.unjudged),
            *result_warnings.describe_undecided(result.undecided, "with a matching lattice"),
            *result_warnings.describe_entries_without_atoms(self._unread_count),
        )
        if any(hit.entry_id != query.own_id for hit in query.same):
            result.novelty = "same"
            compositions = [compare_compositions(formula, entry.formula) for entry in same_entries]
            if not any(composition.is_same for composition in compositions):
                result.notes += (_FORMULA_NOT_COMPARED,)
            elif all(composition.ignores_hydrogen for composition in compositions):
                result.notes += (_HYDROGEN_NOT_COMPARED,)
        elif query.similar:
            result.novelty = "similar"
        else:
            if parse_fractions(formula, hydrogen=True) is None:
                result.notes += (result_warnings.UNKNOWN_COMPOSITION,)
            if not (result.notes or len(self._table.ids)) and self._view.count_lattices():
                result.notes += (result_warnings.NO_ATOMS,)
            # Every note says that something could not be compared.
            result.novelty = "undecided" if result.notes else "new"
            ids = self._table.find_same_elements(query.crystal, _MAX_NEAREST_CANDIDATES)
            ids = list(dict.fromkeys([*self._narrow(query, ids)[0], *query.candidate_ids]))
            ids = [n for n in ids if n != query.own_id and n not in self._disordered_ids]
            result.nearest = find_nearest(self._transaction, cell, query.crystal, ids)
        return result

    def run(self, queries: list[_Query]) -> Iterator[Matches]:
        """Yield the result of each query, loading each candidate only once for all of them."""
        for query in queries:
            coarse = coarsen(query.crystal)
            ids = self._table.find_candidates(query.crystal, coarse, self._options.tolerance)
            query.candidate_ids, query.unjudged = self._narrow(query, ids)
            if lacks_declared_formula(query.cell):
                self._compare_by_site_contents(query)
        ids = sorted({entry_id for query in queries for entry_id in query.candidate_ids})
        for start in range(0, len(ids), _CHUNK_SIZE):
            self._compare_chunk(queries, ids[start : start + _CHUNK_SIZE])
        return map(self._build_result, queries)


def _make_undecided(cell: Cell, error: InputError) -> Matches:
    result = Matches(cell, 0, [])
    result.novelty = "undecided"
    result.notes = (f"Not searched: {error}.",)
    return result


def query(
    view: View, cells: Sequence[Cell], options: SearchOptions, own_ids: Sequence[int | None]
) -> list[Matches]:
    """Return the stored structures that are the same as each cell with atoms, or similar to it.

    `own_ids` has the entry id of each cell that is a stored entry, and None for any other cell. In
    a batch, a cell that cannot be compared is `undecided`, and its notes say why.

    Raises:
        InputError: The only cell cannot be compared, or no cell has atoms.
    """
    is_batch = len(cells) > 1 and any(cell.sites for cell in cells)
    search = _Search(view, options)
    results: dict[int, Matches] = {}
    for start in range(0, len(cells), _QUERIES_PER_PASS):
        queries = {}
        for n in range(start, min(start + _QUERIES_PER_PASS, len(cells))):
            try:
                queries[n] = _prepare(cells[n], options, own_ids[n])
            except InputError as error:
                if not is_batch:
                    raise
                results[n] = _make_undecided(cells[n], error)
        results.update(zip(queries, search.run(list(queries.values())), strict=True))
    return [results[n] for n in range(len(cells))]
