"""Matches as crystal forms: one space-group type, one compound where that is known, and near lattices."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..crystal.composition import composition
from ..crystal.entry import FieldColumns
from ..crystal.proteins import accessions
from ..crystal.related_files import DRIFT, families
from ..crystal.spacegroups import space_group_type
from ..lattice.arrays import Integers
from ..lattice.distance.strain import strains
from ..lattice.metrics import to_metrics
from ..store.reads import Reading

#: The strain from a form's nearest match to its others: the usual change of one crystal's cell where the compound
#: is known to be the same, and less where only the lattice says so.
_KNOWN, _UNKNOWN = 0.05, 0.02
#: The fields of a match that decide its form.
TRAITS = ("space_group", "formula", "metadata", "collection", "source", "atoms")
#: Lists of matches, each with a strain.
Sets = list[tuple[list[int], float]]


def _compound(formula: str | None, metadata: Mapping[str, Any]) -> Hashable:
    if proteins := accessions(metadata):
        return proteins
    if ratios := composition(formula or ""):
        return tuple((element, round(share, 3)) for element, share in ratios)
    return " ".join(str(metadata.get("compound") or formula or "").casefold().split()) or None


class Forms(NamedTuple):
    """For each match."""

    #: Its form, from 1 in the order of their nearest.
    numbers: Integers
    #: The match that stands for it: the most complete file of its structure, which is mostly itself.
    leads: Integers


class _Spacing:
    """Whether matches are near each other, within sets that are each given with their limit, leader first.

    `reaches` are their strains to one lattice. So the triangle inequality settles most, with no lattice read.
    """

    def __init__(
        self, rows: Reading, ids: list[int], reaches: list[float], planar: bool, sets: Sets
    ) -> None:
        self._reaches, self._planar, self._metrics = reaches, planar, np.empty((len(ids), 6))
        wanted = []
        for members, limit in sets:
            if doubted := self._doubted(members, limit):
                wanted += [members[0], *doubted]
        if wanted:
            cells = rows.columns(("lattice",), [ids[row] for row in wanted])["lattice"]
            self._metrics[wanted] = to_metrics(np.asarray(cells))

    def _doubted(self, members: list[int], limit: float) -> list[int]:
        room = limit - self._reaches[members[0]]
        return [row for row in members[1:] if self._reaches[row] > room]

    def beyond(self, members: list[int], limit: float) -> list[int]:
        """Those that are farther than the limit from the first: for one of the sets, or for an earlier answer."""
        if not (doubted := self._doubted(members, limit)):
            return []
        firsts, seconds = np.array([[members[0]] * len(doubted), doubted])
        found = strains(self._metrics, firsts, self._metrics, seconds, self._planar, limit).tolist()
        return [row for row, strain in zip(doubted, found, strict=True) if strain == math.inf]


def _alike(stored: FieldColumns) -> Sets:
    """The matches of each space-group type and compound that has more than one."""
    found: dict[tuple[str | None, Hashable], list[int]] = {}
    described = zip(stored["space_group"], stored["formula"], stored["metadata"], strict=True)
    for row, (symbol, formula, metadata) in enumerate(described):
        found.setdefault(
            (symbol and space_group_type(symbol), _compound(formula, metadata)), []
        ).append(row)
    return [
        (rows, _UNKNOWN if compound is None else _KNOWN)
        for (_, compound), rows in found.items()
        if len(rows) > 1
    ]


def forms_of(rows: Reading, stored: FieldColumns, reaches: list[float], planar: bool) -> Forms:
    """For matches that come nearest first. The files of one structure are in the form of the most complete.

    `stored` has their `TRAITS`. `reaches` are the strains from the query to their written lattices, or infinity.
    """
    ids, alike = list(stored["id"]), _alike(stored)
    related = [
        (family, DRIFT)
        for family in families(stored["collection"], stored["source"], stored["atoms"])
    ]
    spacing = _Spacing(rows, ids, reaches, planar, alike + related)

    leaders, leads = list(range(len(ids))), list(range(len(ids)))
    for left, limit in alike:
        while left:
            for row in left:
                leaders[row] = left[0]
            left = spacing.beyond(left, limit)
    for family, limit in related:
        for row in set(family).difference(spacing.beyond(family, limit)):
            leads[row] = family[0]
    numbers: dict[int, int] = {}
    found = [numbers.setdefault(leaders[lead], len(numbers) + 1) for lead in leads]
    return Forms(np.array(found, dtype=np.int64), np.array(leads, dtype=np.int64))
