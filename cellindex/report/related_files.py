"""The files of entries in a table.

The files of one structure (`x.cif`, `x.res`, `x.ins`) share a row, and files of one name get enough
of their paths to be told apart.
"""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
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


def _count_common_parts(paths: list[list[str]]) -> int:
    return len(os.path.commonprefix(paths))  # noqa: RUF071


def shorten_paths(sources: Iterable[str]) -> dict[str, str]:
    """Return a short label for each source: its file name, and the folders that tell it apart.

    `/data/run1/relax/POSCAR` and `/data/run2/relax/POSCAR` become `run1/…/POSCAR` and
    `run2/…/POSCAR`.
    """
    by_name: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for source in sources:
        *folders, name = source.replace("\\", "/").split("/")
        by_name[name][source] = folders[::-1]
    labels = {}
    for name, paths in by_name.items():
        # The folders run from the innermost outwards. Those that all paths share are skipped.
        start = _count_common_parts(list(paths.values()))
        stop = start
        longest = max(map(len, paths.values()))
        while stop < longest and len({tuple(path[:stop]) for path in paths.values()}) < len(paths):
            stop += 1
        gap = ["…"] if 0 < start < stop else []
        for source, folders in paths.items():
            labels[source] = "/".join([*reversed(folders[start:stop]), *gap, name])
    return labels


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
