"""Duplicates among stored entries, as groups or as a stream of pairs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...crystal.entry import Entry
from ...index.inverted_lists import build_lists
from ...index.segment import LIST_SIZE
from ...lattice.arrays import Floats, Integers
from ...lattice.distance.embedding import MARGIN
from ...lattice.distance.kdtree import build_tree
from ...lattice.distance.strain import SLACK, strains
from ...lattice.metrics import to_metrics
from ...store.allocation import collector_paused
from ...store.reads import Reading
from .. import notes
from ..filters import Filter
from .by_atoms import Links, matcher_of, parts
from .components import Kinds, components, placed
from .criteria import Sameness as Sameness
from .groups import Group, describe, order_of

#: Entries whose pairs are looked up at once. Each may have as many pairs as there are entries.
_PAIR_CHUNK = 32


@dataclass(frozen=True, slots=True)
class Pair:
    """Two entries that are duplicates.

    Attributes:
        first: The earlier by name or, with `against`, the one outside that collection.
        second: The other.
        strain: Between their lattices, as a fraction.
        displacement: With `atoms`: the farthest that one is from its partner, in Å.
        exchanged: With `atoms` and `ignore_formula`: each element of the first that has another in its place, with it.
    """

    first: Entry
    second: Entry
    strain: float
    displacement: float | None = None
    exchanged: tuple[tuple[str, str], ...] = ()


def _taking_part(
    rows: Reading, where: Filter, sameness: Sameness, wanted: tuple[str, ...]
) -> tuple[dict[str, Any], Kinds]:
    """The `id` and the wanted fields of the entries that pass the filters, as arrays, and their kinds."""
    if sameness.against is not None:
        where = where.also_in(sameness.against)
    fields, traits, unjudged = sameness.fields(), list[tuple[str | None, ...]](), 0
    pieces: dict[str, list[Any]] = {name: [] for name in ("id", *wanted)}
    for page in rows.pages((*wanted, *fields, *where.reads), where.collections):
        if where:
            passing, doubted = where.judge(page)
            unjudged += len(doubted)
            page = {name: [column[row] for row in passing] for name, column in page.items()}
        traits += (
            zip(*(page[name] for name in fields), strict=True) if fields else [()] * len(page["id"])
        )
        for name in pieces if page["id"] else ():
            pieces[name].append(
                np.asarray(page[name], dtype=np.int64 if name == "id" else np.float64)
            )
    notes.announce(*notes.of_unjudged(unjudged))
    return {
        name: np.concatenate(arrays or [np.empty(0)]) for name, arrays in pieces.items()
    }, sameness.kinds(traits)


def _lattices(
    rows: Reading, where: Filter, sameness: Sameness
) -> Iterator[tuple[Integers, Floats, bool, Kinds]]:
    """The ids, metrics, plane flag and kinds of the entries that take part, for each dimension."""
    found, kinds = _taking_part(rows, where, sameness, ("dimension", "lattice"))
    for dimension in (3, 2):
        if len(chosen := np.flatnonzero(found["dimension"] == dimension)):
            yield (
                found["id"][chosen],
                to_metrics(found["lattice"][chosen]),
                dimension == 2,
                kinds.take(chosen),
            )


def _structures(
    rows: Reading, where: Filter, sameness: Sameness
) -> Iterator[tuple[Integers, Links]]:
    """The ids and the links of the entries that take part, a part at a time. At the end it says who could not."""
    found, kinds = _taking_part(rows, where, sameness, ("atoms",))
    chosen = np.flatnonzero(found["atoms"] > 0)
    ids, kinds, undecided = found["id"][chosen], kinds.take(chosen), len(found["id"]) - len(chosen)
    for part, families in parts(kinds, found["atoms"][chosen].astype(np.int64)):
        links = Links(
            matcher_of(rows, ids[part].tolist()), kinds.take(part), families, sameness.test()
        )
        yield ids[part], links
        undecided += int(links.undecided.sum())
    notes.announce(
        *notes.of_undecided(undecided, "in the scan"), *notes.of_unread(rows.count_unread())
    )


def _labelled(
    rows: Reading, where: Filter, sameness: Sameness
) -> Iterator[tuple[Integers, Floats, bool, Integers]]:
    """Ids, metrics, their plane flag, and labels that are equal within a group."""
    if sameness.atoms:
        for ids, links in _structures(rows, where, sameness):
            yield ids, links.matcher.prepared.crowd.metrics, False, links.labels()
        return
    for ids, metrics, planar, kinds in _lattices(rows, where, sameness):
        yield ids, metrics, planar, components(metrics, planar, sameness.tolerance, kinds)


@collector_paused()
def groups(rows: Reading, where: Filter, sameness: Sameness) -> list[Group]:
    """The connected components with more than one entry, largest first."""
    found: list[Group] = []
    for ids, metrics, planar, labels in _labelled(rows, where, sameness):
        members = np.flatnonzero(np.bincount(labels)[labels] > 1)
        if len(members):
            found += describe(
                rows, ids[members], metrics[members], labels[members], planar, sameness
            )
    return sorted(found, key=lambda group: (-len(group.entries), order_of(group.entries[0].entry)))


def linked_pairs(
    metrics: Floats, planar: bool, tolerance: float, kinds: Kinds
) -> Iterator[tuple[Integers, Integers, Floats]]:
    """Chunks of every linked pair of rows i < j, in order, with their strains."""
    radius = tolerance + SLACK + MARGIN
    points = placed(metrics, planar, radius, kinds)
    tree = build_tree(points, LIST_SIZE)
    lists = build_lists(tree.starts, points[tree.order])
    for start in range(0, len(metrics), _PAIR_CHUNK):
        chunk = points[start : start + _PAIR_CHUNK]
        i, j = lists.near(tree.boxes, chunk, radius)
        i, j = i + start, tree.order[j]
        wanted = np.flatnonzero((i < j) & kinds.linkable(i, j))
        wanted = wanted[np.lexsort((j[wanted], i[wanted]))]
        exact = strains(metrics, i[wanted], metrics, j[wanted], planar, tolerance)
        within = np.isfinite(exact)
        yield i[wanted[within]], j[wanted[within]], exact[within]


def _in_order(pair: Pair, against: str | None) -> Pair:
    first, second = pair.first, pair.second
    if order_of(second) < order_of(first) if against is None else first.collection == against:
        exchanged = tuple(sorted((other, own) for own, other in pair.exchanged))
        return replace(pair, first=second, second=first, exchanged=exchanged)
    return pair


def _pairs_of_structures(rows: Reading, where: Filter, sameness: Sameness) -> Iterator[Pair]:
    test = sameness.test()
    for ids, links in _structures(rows, where, sameness):
        entries = rows.entries(ids.tolist())
        for i, j, strain, displacement in links.pairs():
            exchanged = links.matcher.exchanged(i, j, test) if test.blind else ()
            yield Pair(entries[i], entries[j], strain, displacement, exchanged)


def _pairs_of_lattices(rows: Reading, where: Filter, sameness: Sameness) -> Iterator[Pair]:
    for ids, metrics, planar, kinds in _lattices(rows, where, sameness):
        for i, j, exact in linked_pairs(metrics, planar, sameness.tolerance, kinds):
            entries = rows.entries(np.concatenate([ids[i], ids[j]]).tolist())
            yield from map(Pair, entries, entries[len(i) :], exact.tolist())


def pairs(rows: Reading, where: Filter, sameness: Sameness) -> Iterator[Pair]:
    """Each linked pair once. The entry from the `against` collection comes second."""
    for pair in (_pairs_of_structures if sameness.atoms else _pairs_of_lattices)(
        rows, where, sameness
    ):
        yield _in_order(pair, sameness.against)
