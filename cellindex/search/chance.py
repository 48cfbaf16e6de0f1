"""How many unrelated entries would be as close by luck. docs/method.md has the model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..crystal.entry import FieldColumns
from ..crystal.spacegroups import group_or_enantiomorph
from ..defaults import BRAVAIS_TYPES, STORED_BRAVAIS_TOLERANCE
from ..index.segment import Hits
from ..lattice.arrays import Flags, Floats, Integers
from ..lattice.bravais.candidates import best_candidates, least_strains
from ..lattice.metrics import to_metrics
from ..lattice.reduction.primitive import Reduced
from ..store.reads import Reading

#: The strain within which the crowding around a cell is measured, unless the tolerance is wider.
NEIGHBOURHOOD = 0.08
#: The least s² − ρ² among entries of the match's own type: the rounding of a published cell.
_LEAST_ROOM = 1e-8
#: Strains whose chances are worked out at once.
_CHUNK = 1000
#: The fields of a neighbour that count.
SYMMETRY = ("bravais", "space_group")

_KINDS = {name: kind for kind, name in enumerate(BRAVAIS_TYPES)}
_FREE = {"a": 6, "m": 4, "o": 3, "t": 2, "h": 2, "c": 1}
_FREE_IN_PLANE = {"m": 3, "o": 2, "t": 1, "h": 1}
#: Half the number of free parameters of each type.
_POWERS = np.array(
    [(_FREE_IN_PLANE if name.islower() else _FREE)[name[0]] / 2 for name in BRAVAIS_TYPES]
)


@dataclass(frozen=True)
class Surroundings:
    """Entries near a query, each imagined at a random place among the lattices of its type, within `reach`."""

    kinds: Integers
    #: ρ: the query's least strain to the entry's type, and at most the entry's own strain.
    offsets: Floats
    #: Whether it is in the query's space group. All are, for a query that has none.
    in_group: Flags
    reach: float

    @classmethod
    def of(
        cls,
        rows: Reading,
        lattices: Reduced,
        hits: Hits,
        known: FieldColumns,
        symbol: str | None,
        reach: float,
    ) -> "Surroundings":
        """`hits` are by the rows of `lattices`: a query, and any sub- and superlattices of it.

        `known` has the `SYMMETRY` of the first of them, which need not be read again.
        """
        rest = rows.columns(SYMMETRY, np.abs(hits.keys[len(known["id"]) :]).tolist())
        stored = {name: [*known[name], *rest[name]] for name in SYMMETRY}
        kinds = np.fromiter(map(_KINDS.__getitem__, stored["bravais"]), np.int64, len(hits.keys))
        if len(by_atoms := np.flatnonzero(hits.keys < 0)):
            metrics = to_metrics(
                np.asarray(rows.lattices_of_atoms((-hits.keys[by_atoms]).tolist())["lattice"])
            )
            kinds[by_atoms] = best_candidates(metrics, False, STORED_BRAVAIS_TOLERANCE)[0].kinds
        offsets = np.empty(len(kinds))
        for row in set(hits.rows.tolist()):
            own = hits.rows == row
            offsets[own] = least_strains(lattices.metrics[row], lattices.planar, reach)[kinds[own]]
        in_group = np.ones(len(kinds), dtype=np.bool_)
        if (group := group_or_enantiomorph(symbol)) is not None:
            is_in = {
                other: group_or_enantiomorph(other) == group for other in set(stored["space_group"])
            }
            in_group[:] = list(map(is_in.__getitem__, stored["space_group"]))
        return cls(kinds, np.minimum(offsets, hits.strains), in_group, reach)

    def take(self, which: Integers) -> "Surroundings":
        return Surroundings(
            self.kinds[which], self.offsets[which], self.in_group[which], self.reach
        )

    def odds(self, strains: Floats, kinds: Integers) -> Floats:
        """p(s) of each neighbour, for matches of these strains and types. The arrays broadcast."""
        room = np.maximum(
            strains**2 - self.offsets**2, np.where(kinds == self.kinds, _LEAST_ROOM, 0.0)
        )
        whole = np.maximum(self.reach**2 - self.offsets**2, _LEAST_ROOM)
        odds: Floats = np.minimum(room / whole, 1.0) ** _POWERS[self.kinds]
        return odds

    @cached_property
    def _distinct(self) -> tuple["Surroundings", Integers]:
        """Most neighbours have the same odds as many others: one of each such set, and its size."""
        keys = self.offsets + 2 * (2 * self.kinds + self.in_group)
        _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
        return self.take(firsts), counts

    def expected(self, strains: Floats, kinds: Integers, in_group: Flags) -> Floats:
        """The sum of p(s), for matches that are or are not in the query's space group."""
        (distinct, counts), sums = self._distinct, np.empty(len(strains))
        for start in range(0, len(strains), _CHUNK):
            part = slice(start, start + _CHUNK)
            odds = distinct.odds(strains[part, None], kinds[part, None])
            sums[part] = np.where(
                in_group[part], odds @ (counts * distinct.in_group), odds @ counts
            )
        return sums

    def chances(self, matches: Integers, strains: Floats) -> Floats:
        """For those of the neighbours that are matches. Each counts itself twice, so a lone one is never certain."""
        own = self.take(matches)
        chances: Floats = self.expected(strains, own.kinds, own.in_group) + own.odds(
            strains, own.kinds
        )
        return chances + ~own.in_group
