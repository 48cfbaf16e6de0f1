"""Queries by crystal structure (`query --atoms`), which tell whether a structure is new.

The index of lattices cannot supply the candidates, because a stored structure may be any multiple
of the query's cell. Instead, every stored structure that is not ruled out by its summary (volume,
numbers of sites and elements) is compared with the query atom by atom.

Only the well-occupied sites, which are at least 75% occupied, need a partner.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..analysis.batch import reduce_one
from ..analysis.folding import compute_folded_volume, pack_structures
from ..analysis.superposition import Matcher, fold_cell_sites
from ..atoms.matcher import SAME, UNKNOWN, MatchOptions
from ..crystal.cell import Cell, as_cell
from ..crystal.entry import Entry
from ..crystal.sites.folded import SUMMARY_DTYPE, FoldedStructure
from ..errors import InputError
from ..lattice.arrays import Flags, Floats, invert_matrices
from ..lattice.distance.strain import SLACK
from ..lattice.metrics import snap_to_fractions, to_cells, to_metrics, transform_metrics
from . import notes
from .filters import Filter
from .options import SearchOptions
from .results import Match, Matches
from .view import View

#: The number of stored structures that are loaded at once.
_CHUNK_SIZE = 2000
#: A summary's `counts` and `elements` each describe all sites, and then the well-occupied sites.
_ALL_SITES = 0
_WELL_OCCUPIED = 1


class _StructureHit(NamedTuple):
    """A stored structure that is the same as the query."""

    entry_id: int
    strain: float
    #: The largest distance between an atom and its partner, in Å.
    displacement: float
    #: The (3, 3) matrix from the entry's fractional coordinates to the query's.
    mapping: Floats


def _could_match(summaries: NDArray[Any], query_summary: Any, tolerance: float) -> Flags:
    """Return whether the summary of each stored structure allows it to be the same as the query.

    One volume must be a multiple of the other, within the tolerance. Each structure must also have
    enough sites, and the right elements, to pair with the other's well-occupied sites.
    """
    volume_factor = math.exp(math.sqrt(3) * (tolerance + SLACK)) + 1e-9
    ratio = np.maximum(
        summaries["volume"] / query_summary["volume"], query_summary["volume"] / summaries["volume"]
    )
    possible: Flags = np.floor(ratio * volume_factor) >= np.ceil(ratio / volume_factor)
    for one, other in ((summaries, query_summary), (query_summary, summaries)):
        needed_density = one["counts"][..., _WELL_OCCUPIED] / one["volume"]
        available_density = volume_factor * other["counts"][..., _ALL_SITES] / other["volume"]
        possible &= needed_density <= available_density
        needed_elements = one["elements"][..., _WELL_OCCUPIED, :]
        available_elements = other["elements"][..., _ALL_SITES, :]
        possible &= ~(needed_elements & ~available_elements).any(axis=-1)
    return possible


def _filter_ids(view: View, ids: list[int], where: Filter) -> tuple[list[int], int]:
    """Return the ids that pass the filters, and the number that the filters could not judge."""
    passing, unjudged = where.select_rows(view.transaction.columns(where.fields, ids))
    return [ids[row] for row in passing], len(unjudged)


def _compare_candidates(
    view: View, cell: Cell, folded: FoldedStructure, candidate_ids: list[int], test: MatchOptions
) -> tuple[list[_StructureHit], int]:
    """Compare the query's atoms with those of each candidate.

    Return the hits, nearest first, and the number of comparisons that were cut short with no
    verdict. That number leaves out candidates that are too disordered to be compared at all.
    """
    hits = []
    undecided = 0
    for start in range(0, len(candidate_ids), _CHUNK_SIZE):
        loaded = view.transaction.structures(candidate_ids[start : start + _CHUNK_SIZE])
        ids = list(loaded)
        # The query is structure 0 of the matcher, and the candidates follow it.
        cells, structures = zip((cell.parameters, folded), *loaded.values(), strict=True)
        matcher = Matcher(pack_structures(cells, structures))
        query_rows = np.zeros(len(ids), dtype=np.int64)
        candidate_rows = np.arange(len(ids)) + 1
        fits = matcher.compare_pairs(query_rows, candidate_rows, test)
        undecided += int(((fits.verdicts == UNKNOWN) & matcher.prepared.is_comparable[1:]).sum())
        mappings, _ = matcher.compute_mappings(query_rows, candidate_rows, fits)
        hits += [
            _StructureHit(ids[n], float(fits.strains[n]), float(fits.displacements[n]), mappings[n])
            for n in np.flatnonzero(fits.verdicts == SAME).tolist()
        ]
    hits.sort(key=lambda hit: (round(hit.strain / SLACK), hit.entry_id))
    return hits, undecided


def _count_incomparable(view: View, metrics: Floats, options: SearchOptions) -> int:
    """Count the entries near these (N, 6) reduced metrics that lack atoms or are too disordered."""
    hits = view.search(metrics, options.tolerance, planar=False)
    near_ids, _ = _filter_ids(view, np.unique(hits.entry_ids).tolist(), options.where)
    without_atoms = view.transaction.columns(("atoms",), near_ids)["atoms"].count(None)
    ids, summaries = view.load_summaries()
    site_counts = summaries["counts"]
    disordered_ids = ids[2 * site_counts[:, _WELL_OCCUPIED] < site_counts[:, _ALL_SITES]]
    return without_atoms + int(np.isin(near_ids, disordered_ids).sum())


def _build_match(cell: Cell, entry: Entry, hit: _StructureHit) -> Match:
    transform = snap_to_fractions(invert_matrices(hit.mapping))
    # The axes keep their handedness, as in any match. Adding 0.0 turns −0.0 into 0.0.
    transform = transform * np.sign(np.linalg.det(transform)) + 0.0
    aligned_cells = to_cells(transform_metrics(transform, to_metrics(np.array([entry.cell]))))
    query_reduction = reduce_one(cell).transforms[0]
    entry_reduction = reduce_one(as_cell(entry)).transforms[0]
    between_primitive = query_reduction @ transform @ invert_matrices(entry_reduction)
    volume_ratio = float(snap_to_fractions(np.array(1 / abs(np.linalg.det(between_primitive)))))
    is_written = volume_ratio == 1 and np.allclose(between_primitive, np.rint(between_primitive))
    return Match(
        entry=entry,
        strain=hit.strain,
        aligned_cell=tuple(aligned_cells[0].tolist()),
        transform=tuple(map(tuple, transform.tolist())),
        volume_ratio=volume_ratio,
        displacement=hit.displacement,
        lattice="written" if is_written else "atoms",
    )


def query(view: View, cell: Cell, options: SearchOptions) -> Matches:
    """Return the stored entries that have the same structure as a cell with atoms, nearest first.

    Raises:
        InputError: The cell has no atoms, or is too disordered to be compared.
    """
    label = cell.name or "the cell"
    folded = fold_cell_sites(cell)
    if folded is None:
        raise InputError(
            f"{label} has no atoms: give a file or an entry with atoms, or search by cell"
        )
    prepared = pack_structures([cell.parameters], [folded])
    if not prepared.is_comparable[0]:
        raise InputError(
            f"over half of the sites of {label} are under 75% occupied, so its atoms cannot be "
            "compared: search by cell"
        )

    ids, summaries = view.load_summaries()
    packed_summary = folded.summary(compute_folded_volume(cell.parameters, folded))
    query_summary = np.frombuffer(packed_summary, SUMMARY_DTYPE)[0]
    possible_ids = ids[_could_match(summaries, query_summary, options.tolerance)]
    candidate_ids, unjudged = _filter_ids(view, possible_ids.tolist(), options.where)
    test = MatchOptions(options.tolerance, options.displacement or 0.0)
    hits, undecided = _compare_candidates(view, cell, folded, candidate_ids, test)

    shown = hits[: options.limit or None]
    entries = view.transaction.entries([hit.entry_id for hit in shown])
    matches = [_build_match(cell, entry, hit) for entry, hit in zip(entries, shown, strict=True)]
    result = Matches(cell, len(hits), matches)
    result.unjudged = unjudged
    written_and_folded = np.concatenate([reduce_one(cell).metrics, prepared.grid.metrics])
    result.undecided = undecided + _count_incomparable(view, written_and_folded, options)
    result.notes = (
        *notes.describe_unjudged(result.unjudged),
        *notes.describe_undecided(result.undecided, "with a matching lattice"),
        *notes.describe_unread_atoms(view.transaction.count_ingested_without_atoms()),
    )
    return result
