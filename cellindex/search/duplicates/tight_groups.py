"""Tight groups (`duplicates --tight`), in which every member is linked to the group's leader.

Each connected group is split by leader clustering. The leaders are chosen by content, so the groups
do not depend on the order of ingest.
"""

import hashlib
from collections.abc import Callable, Sequence

import numpy as np

from ...crystal.entry import Entry
from ...lattice.array_types import Flags, Integers
from .group_results import get_sort_key

#: A function that tells whether rows i[n] and j[n] are linked directly, for each n.
LinkTest = Callable[[Integers, Integers], Flags]

#: Links are counted only to this many members, which keeps the cost of a large group linear.
_MAX_COUNTED_LINKS = 128


def _hash_content(entry: Entry) -> bytes:
    return hashlib.sha256(repr((entry.cell, entry.centring, entry.formula)).encode()).digest()


def _rank_by_links(rows: Integers, are_linked: LinkTest) -> Integers:
    """Return the rows of one group, those with the most direct duplicates first.

    Ties keep their order.
    """
    if len(rows) <= 2:
        return rows
    sample_size = min(len(rows), _MAX_COUNTED_LINKS)
    counts = np.zeros(len(rows), dtype=np.int64)
    for n in range(sample_size):
        later = np.arange(n + 1, len(rows))
        linked = later[are_linked(np.full(len(later), rows[n]), rows[later])]
        counts[linked] += 1
        counts[n] += np.count_nonzero(linked < sample_size)
    counts[:sample_size] += 1  # A member of the sample also counts itself.
    return rows[np.argsort(-counts, kind="stable")]


def choose_leaders(
    rows: Integers, entries: Sequence[Entry], labels: Integers, are_linked: LinkTest
) -> Integers:
    """Split connected groups of duplicates into tight groups, and return each row's leader row.

    In a tight group, every member is a direct duplicate of one entry, the leader.

    Args:
        rows: The rows that are in a connected group. Every other row is its own leader.
        entries: The entry of each of `rows`.
        labels: For all rows, the label of the connected group.
        are_linked: The test of a direct link.
    """
    keys = [(_hash_content(entry), get_sort_key(entry)) for entry in entries]
    rows = rows[sorted(range(len(rows)), key=keys.__getitem__)]
    rows = rows[np.argsort(labels[rows], kind="stable")]
    leaders = np.arange(len(labels))
    for group in np.split(rows, np.flatnonzero(np.diff(labels[rows])) + 1):
        remaining = _rank_by_links(group, are_linked)
        while len(remaining) > 1:
            leader = remaining[0]
            remaining = remaining[1:]
            is_member = are_linked(np.full(len(remaining), leader), remaining)
            leaders[remaining[is_member]] = leader
            remaining = remaining[~is_member]
    return leaders
