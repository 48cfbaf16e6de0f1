"""Grouping of the files of one structure (`x.cif`, `x.res`, `x.ins`) into one row of a table."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from ..crystal.related_files import RELATED_FILE_TOLERANCE, group_related_files

if TYPE_CHECKING:
    from ..crystal.entry import Entry
    from ..search.results import Match


def group_related_entries(
    entries: Sequence["Entry"], lattices_agree: Callable[[int, int], bool]
) -> list[list[int]]:
    """Return the indices of the entries in groups, with one group for each structure.

    A group starts with the structure's most complete file. The groups are in the order of their
    earliest entries, and an entry with no related files is a group by itself.

    Args:
        entries: The entries, in display order.
        lattices_agree: Given two indices, returns whether those entries' lattices are close enough
            to belong to one structure.
    """
    groups = {index: [index] for index in range(len(entries))}
    collections = (entry.collection for entry in entries)
    sources = [entry.source for entry in entries]
    atom_counts = [entry.atoms for entry in entries]
    for related in group_related_files(collections, sources, atom_counts):
        group = [index for index in related if lattices_agree(related[0], index)]
        for index in group:
            del groups[index]
        groups[min(group)] = group
    return [groups[index] for index in sorted(groups)]


def _have_similar_cells(first: "Match", second: "Match") -> bool:
    if first.volume_ratio != second.volume_ratio:
        return False
    pairs = zip(first.aligned_cell, second.aligned_cell, strict=True)
    return all(math.isclose(x, y, rel_tol=RELATED_FILE_TOLERANCE) for x, y in pairs)


def group_related_matches(matches: Sequence["Match"]) -> list[list["Match"]]:
    """Return the matches in groups, one for each structure, with its most complete file first."""
    entries = [match.entry for match in matches]
    groups = group_related_entries(
        entries, lambda i, j: _have_similar_cells(matches[i], matches[j])
    )
    return [[matches[index] for index in group] for group in groups]
