"""The scan of stored entries for duplicates, which gives either groups or a stream of pairs."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...analysis.composition_matching import parse_fractions
from ...analysis.structure_verdicts import Judge
from ...crystal.entry import Entry
from ...index.faiss_range_search import InvertedLists
from ...index.segment import LIST_SIZE
from ...lattice.array_types import Flags, Floats, Integers
from ...lattice.distance.embedding import MARGIN
from ...lattice.distance.kdtree import build_tree
from ...lattice.distance.strain import SLACK, compute_strains
from ...lattice.metric_tensors import to_metrics
from ...store.fast_object_creation import gc_paused
from ...store.reads import ReadTransaction
from .. import result_warnings
from ..filters import Filter
from ..structures.candidates import load_crystals
from .by_atoms import StructureLinker, split_into_batches
from .connected_components import Traits, embed_with_traits, label_components
from .criteria import DuplicateCriteria
from .dismissals import Dismissals, describe_hidden
from .group_results import Groups, build_groups, get_sort_key
from .similar_structures import SimilarLinker
from .tight_groups import LinkTest, choose_leaders

#: The number of entries whose pairs are looked up at once. It is small, because each entry may be
#: paired with every other entry.
_PAIR_CHUNK_SIZE = 32


@dataclass(frozen=True, slots=True)
class Pair:
    """Two entries that are duplicates of each other.

    Attributes:
        first: The entry whose name sorts first or, in a scan with `against`, the entry outside that
            collection.
        second: The other entry.
        strain: The strain between their lattices, as a fraction.
        displacement: In a scan with `atoms`, the largest distance between an atom and its partner,
            in Å.
        exchanged: In a scan with `atoms` and `ignore_formula`, pairs of an element of the first
            entry and the different element that takes its place in the second.
        structure: In a scan with `atoms`, `same` or `similar`.
        dismissed: Whether the two entries were dismissed together with `Database.dismiss`.
    """

    first: Entry
    second: Entry
    strain: float
    displacement: float | None = None
    exchanged: tuple[tuple[str, str], ...] = ()
    structure: str | None = None
    dismissed: bool = False


def _load_columns(
    transaction: ReadTransaction,
    where: Filter,
    criteria: DuplicateCriteria,
    fields: tuple[str, ...],
) -> tuple[dict[str, Any], list[tuple[str | None, ...]]]:
    """Return arrays of `id` and these numeric fields, for the entries to scan.

    The second result has each entry's values of `criteria.fields`.
    """
    if criteria.against is not None:
        where = where.allow_collection(criteria.against)
    trait_fields = criteria.fields
    trait_values: list[tuple[str | None, ...]] = []
    pieces: dict[str, list[Any]] = {name: [] for name in ("id", *fields)}
    unjudged_count = 0
    for page in transaction.pages((*fields, *trait_fields, *where.fields), where.collections):
        if where:
            passing, unjudged = where.select_rows(page)
            unjudged_count += len(unjudged)
            page = {name: [column[row] for row in passing] for name, column in page.items()}
        if not page["id"]:
            continue
        if trait_fields:
            trait_values += zip(*(page[name] for name in trait_fields), strict=True)
        else:
            trait_values += [()] * len(page["id"])
        for name, arrays in pieces.items():
            arrays.append(np.asarray(page[name], dtype=np.int64 if name == "id" else np.float64))
    if not criteria.is_split_by_atoms:  # The caller of the two scans reports this once.
        result_warnings.announce(*result_warnings.describe_unjudged(unjudged_count))
    columns = {name: np.concatenate(arrays or [np.empty(0)]) for name, arrays in pieces.items()}
    return columns, trait_values


def _load_lattices(
    transaction: ReadTransaction, where: Filter, criteria: DuplicateCriteria
) -> Iterator[tuple[Integers, Floats, bool, Traits]]:
    """Yield the ids, metrics, `planar` flag and traits of the entries to scan, 3D and then 2D."""
    fields = ("dimension", "lattice", *(["atoms"] if criteria.is_split_by_atoms else []))
    columns, trait_values = _load_columns(transaction, where, criteria, fields)
    is_scanned = ~(columns["atoms"] > 0) if criteria.is_split_by_atoms else True
    traits = criteria.encode_traits(trait_values)
    for dimension in (3, 2):
        rows = np.flatnonzero((columns["dimension"] == dimension) & is_scanned)
        if len(rows):
            metrics = to_metrics(columns["lattice"][rows])
            yield columns["id"][rows], metrics, dimension == 2, traits.take(rows)


def _load_structures(
    transaction: ReadTransaction, where: Filter, criteria: DuplicateCriteria
) -> Iterator[tuple[Integers, StructureLinker]]:
    """Yield the ids and a linker for each batch of the structures to scan.

    After the last batch, announce how many entries could not be compared.
    """
    columns, trait_values = _load_columns(transaction, where, criteria, ("atoms",))
    with_atoms = np.flatnonzero(columns["atoms"] > 0)
    ids = columns["id"][with_atoms]
    site_counts = columns["atoms"][with_atoms].astype(np.int64)
    traits = criteria.encode_traits(trait_values).take(with_atoms)
    batch_traits = traits
    if criteria.similar:
        batch_traits = criteria.encode_traits(trait_values, with_formula=False).take(with_atoms)
    test = criteria.build_match_options()
    undecided_count = 0 if criteria.is_split_by_atoms else len(columns["id"]) - len(with_atoms)
    for rows, families in split_into_batches(batch_traits, site_counts):
        judge = Judge(load_crystals(transaction, ids[rows].tolist()))
        linker: StructureLinker
        if criteria.similar:
            linker = SimilarLinker(judge, traits.take(rows), batch_traits.take(rows), test)
        else:
            linker = StructureLinker(judge, traits.take(rows), families, test)
        yield ids[rows], linker
        undecided_count += int(linker.undecided.sum())
    unknown_count = 0
    if not criteria.ignore_formula:
        column = criteria.fields.index("formula")
        formulae = (trait_values[row][column] for row in with_atoms.tolist())
        unknown_count = sum(not parse_fractions(formula, hydrogen=False) for formula in formulae)
    result_warnings.announce(
        *result_warnings.describe_undecided(undecided_count, "in the scan"),
        *result_warnings.describe_unknown_compositions(unknown_count),
        *result_warnings.describe_entries_without_atoms(transaction.count_ingested_without_atoms()),
    )


def _are_lattices_linked(
    metrics: Floats, traits: Traits, tolerance: float, i: Integers, j: Integers, *, planar: bool
) -> Flags:
    strains = compute_strains(metrics, i, metrics, j, planar=planar, limit=tolerance)
    return traits.can_link(i, j) & np.isfinite(strains)


def _find_connected_groups(
    transaction: ReadTransaction, where: Filter, criteria: DuplicateCriteria
) -> Iterator[tuple[Integers, Floats, bool, Integers, LinkTest]]:
    """Find the groups of entries that chains of duplicates connect, one batch at a time.

    Yield each batch's ids, metrics, `planar` flag and group labels, and its test of a pair.
    """
    if criteria.atoms:
        for ids, linker in _load_structures(transaction, where, criteria):
            metrics = linker.matcher.prepared.grid.metrics
            yield ids, metrics, False, linker.label_groups(), linker.are_linked
    else:
        tolerance = criteria.tolerance
        for ids, metrics, planar, traits in _load_lattices(transaction, where, criteria):
            labels = label_components(metrics, tolerance, traits, planar=planar)
            are_linked = partial(_are_lattices_linked, metrics, traits, tolerance, planar=planar)
            yield ids, metrics, planar, labels, are_linked


def _find_grouped_rows(labels: Integers) -> Integers:
    return np.flatnonzero(np.bincount(labels)[labels] > 1)


def label_groups(
    transaction: ReadTransaction, where: Filter, criteria: DuplicateCriteria
) -> Iterator[tuple[Integers, Floats, bool, Integers, LinkTest]]:
    """Find the groups of duplicates, and split them into tight groups if the criteria ask for it.

    Yield each batch's ids, metrics, `planar` flag and group labels, and its test of a pair. The
    label of a tight group is the row of its leader, of which every member is a direct duplicate.
    """
    for ids, metrics, planar, labels, are_linked in _find_connected_groups(
        transaction, where, criteria
    ):
        if criteria.tight:
            rows = _find_grouped_rows(labels)
            entries = transaction.entries(ids[rows].tolist())
            labels = choose_leaders(rows, entries, labels, are_linked)
        yield ids, metrics, planar, labels, are_linked


@gc_paused()
def find_groups(
    transaction: ReadTransaction,
    where: Filter,
    criteria: DuplicateCriteria,
    *,
    dismissed: bool = False,
) -> Groups:
    """Return the groups of two or more duplicate entries, with dismissed groups only if asked."""
    dismissals = Dismissals(transaction.dismissals())
    groups = Groups()
    for ids, metrics, planar, labels, are_linked in label_groups(transaction, where, criteria):
        rows = _find_grouped_rows(labels)
        is_dismissed = dismissals.flag_groups(ids, labels, are_linked)
        if not dismissed:
            groups.hidden += len(np.unique(labels[is_dismissed]))
            rows = rows[~is_dismissed[rows]]
        if not len(rows):
            continue
        dismissed_ids = set(ids[is_dismissed].tolist())
        for group in build_groups(
            transaction, ids[rows], metrics[rows], ids[labels[rows]], criteria, planar=planar
        ):
            is_marked = group.entries[0].entry.id in dismissed_ids
            groups.append(replace(group, dismissed=True) if is_marked else group)
    groups.sort(key=lambda group: (-len(group.entries), get_sort_key(group.entries[0].entry)))
    return groups


def iterate_linked_rows(
    metrics: Floats, tolerance: float, traits: Traits, *, planar: bool
) -> Iterator[tuple[Integers, Integers, Floats]]:
    """Yield the linked pairs among (N, 6) reduced metrics, in chunks of rows i, rows j and strains.

    Each pair has i < j, and the pairs are sorted by i and then by j.
    """
    radius = tolerance + SLACK + MARGIN
    points = embed_with_traits(metrics, radius, traits, planar=planar)
    tree = build_tree(points, LIST_SIZE)
    lists = InvertedLists.build(tree.starts, points[tree.order])
    for start in range(0, len(metrics), _PAIR_CHUNK_SIZE):
        chunk = points[start : start + _PAIR_CHUNK_SIZE]
        chunk_rows, tree_rows = lists.search(tree.boxes, chunk, radius)
        i = chunk_rows + start
        j = tree.order[tree_rows]
        candidates = np.flatnonzero((i < j) & traits.can_link(i, j))
        candidates = candidates[np.lexsort((j[candidates], i[candidates]))]
        i = i[candidates]
        j = j[candidates]
        pair_strains = compute_strains(metrics, i, metrics, j, planar=planar, limit=tolerance)
        is_linked = np.isfinite(pair_strains)
        yield i[is_linked], j[is_linked], pair_strains[is_linked]


def _orient_pair(pair: Pair, against: str | None) -> Pair:
    """Return a pair of duplicates in order: by name, or with the entry in `against` second."""
    if against is None:
        is_reversed = get_sort_key(pair.second) < get_sort_key(pair.first)
    else:
        is_reversed = pair.first.collection == against
    if not is_reversed:
        return pair
    exchanged = tuple(sorted((second, first) for first, second in pair.exchanged))
    return replace(pair, first=pair.second, second=pair.first, exchanged=exchanged)


def _iterate_structure_pairs(
    transaction: ReadTransaction, where: Filter, criteria: DuplicateCriteria
) -> Iterator[Pair]:
    test = criteria.build_match_options()
    for ids, linker in _load_structures(transaction, where, criteria):
        entries = transaction.entries(ids.tolist())
        for i, j, strain, displacement, verdict in linker.iterate_pairs():
            exchanged = (
                linker.matcher.find_substitutions(i, j, test) if criteria.ignore_formula else ()
            )
            yield Pair(entries[i], entries[j], strain, displacement, exchanged, verdict)


def _iterate_lattice_pairs(
    transaction: ReadTransaction, where: Filter, criteria: DuplicateCriteria
) -> Iterator[Pair]:
    for ids, metrics, planar, traits in _load_lattices(transaction, where, criteria):
        chunks = iterate_linked_rows(metrics, criteria.tolerance, traits, planar=planar)
        for i, j, pair_strains in chunks:
            entries = transaction.entries(np.concatenate([ids[i], ids[j]]).tolist())
            yield from map(Pair, entries[: len(i)], entries[len(i) :], pair_strains.tolist())


def iterate_pairs(
    transaction: ReadTransaction,
    where: Filter,
    criteria: DuplicateCriteria,
    *,
    dismissed: bool = False,
) -> Iterator[Pair]:
    """Yield each pair of linked entries once. An entry from `criteria.against` comes second.

    Without `dismissed`, the dismissed pairs are left out, and their number is logged at the end.
    """
    dismissals = Dismissals(transaction.dismissals())
    iterate = _iterate_structure_pairs if criteria.atoms else _iterate_lattice_pairs
    hidden_count = 0
    for pair in iterate(transaction, where, criteria):
        if not dismissals.covers(pair.first.id, pair.second.id):
            yield _orient_pair(pair, criteria.against)
        elif dismissed:
            yield _orient_pair(replace(pair, dismissed=True), criteria.against)
        else:
            hidden_count += 1
    if hidden_count:
        logging.getLogger("cellindex").info(describe_hidden(hidden_count, "pair"))
