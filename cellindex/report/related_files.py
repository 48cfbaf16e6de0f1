"""One line for the several files of a structure."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from ..crystal.related_files import DRIFT, families

if TYPE_CHECKING:
    from ..crystal.entry import Entry
    from ..search.results import Match


def folded_rows(entries: Sequence["Entry"], agree: Callable[[int, int], bool]) -> list[list[int]]:
    """The rows of each line: the files of one structure stand where their first did, led by the most complete.

    `agree` says whether the lattices of two rows are near enough.
    """
    lines = {row: [row] for row in range(len(entries))}
    for family in families(
        (e.collection for e in entries), [e.source for e in entries], [e.atoms for e in entries]
    ):
        rows = [row for row in family if agree(family[0], row)]
        for row in rows:
            del lines[row]
        lines[min(rows)] = rows
    return [lines[row] for row in sorted(lines)]


def _agree(first: "Match", second: "Match") -> bool:
    pairs = zip(first.aligned_cell, second.aligned_cell, strict=True)
    return first.volume_ratio == second.volume_ratio and all(
        math.isclose(a, b, rel_tol=DRIFT) for a, b in pairs
    )


def folded_matches(matches: Sequence["Match"]) -> list[list["Match"]]:
    """The matches of each line."""
    lines = folded_rows(
        [match.entry for match in matches], lambda i, j: _agree(matches[i], matches[j])
    )
    return [[matches[row] for row in rows] for rows in lines]
