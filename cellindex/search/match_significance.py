"""The `chance` of a match: how many unrelated entries are expected to be as close by coincidence.

Each entry near the query is imagined at a random place among the lattices of its Bravais type,
within a strain R of the query. The probability that it lands within a strain s is

    p(s) = (max(s² − ρ², 0) / (R² − ρ²)) ^ (d / 2)

where d is the number of free parameters of the type, and ρ is the query's least strain to the type.
docs/method.md explains the model.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..analysis.bravais import find_likeliest_type
from ..crystal.cell import Cell
from ..crystal.entry import FieldColumns
from ..crystal.spacegroups import (
    identify_group_or_enantiomorph,
    identify_patterson_group,
    is_symmorphic,
)
from ..defaults import BRAVAIS_TYPES, STORED_BRAVAIS_TOLERANCE
from ..index.segment import Hits
from ..lattice.array_types import Floats, Integers
from ..lattice.bravais.candidates import find_best_candidates, find_strains_to_types
from ..lattice.metric_tensors import to_metrics
from ..lattice.reduction.batch_niggli import ReducedLattices
from ..store.reads import ReadTransaction

#: R: the strain within which the neighbours of a query are counted, unless the tolerance is wider.
NEIGHBOURHOOD_RADIUS = 0.08
#: The fields of a neighbour that the model needs.
SYMMETRY_FIELDS = ("bravais", "space_group")
#: The least s² − ρ² for neighbours of the match's own type. It is the rounding of a published cell.
_MIN_SQUARED_STRAIN = 1e-8
#: The number of strains whose expected counts are computed at once.
_CHUNK_SIZE = 1000

_TYPE_NUMBERS = {name: number for number, name in enumerate(BRAVAIS_TYPES)}
#: The number of free cell parameters of each crystal family.
_FREE_PARAMETERS_3D = {"a": 6, "m": 4, "o": 3, "t": 2, "h": 2, "c": 1}
_FREE_PARAMETERS_2D = {"m": 3, "o": 2, "t": 1, "h": 1}


def _count_free_parameters(bravais_type: str) -> int:
    by_family = _FREE_PARAMETERS_2D if bravais_type.islower() else _FREE_PARAMETERS_3D
    return by_family[bravais_type[0]]


#: d / 2 for each of `BRAVAIS_TYPES`.
_EXPONENTS = np.array([_count_free_parameters(name) / 2 for name in BRAVAIS_TYPES])


class Agreement(IntEnum):
    """How well an entry's space group agrees with the query's."""

    NONE = 0
    #: The groups have the same Patterson symmetry, but the query names other screw axes or glides.
    COMPATIBLE = 1
    #: The entry agrees with everything that the query says about its symmetry.
    FULL = 2


def get_informative_group(cell: Cell) -> str | None:
    """Return the space group of a query, or None if it says nothing about the crystal.

    P1 on a lattice of higher symmetry usually means that the symmetry was not determined.
    """
    group = identify_group_or_enantiomorph(cell.space_group)
    if group is None or (group == "1" and find_likeliest_type(cell, 0) not in ("aP", "mp")):
        return None
    return cell.space_group


def _compare_groups(query: str, entry: str | None) -> Agreement:
    """Return the agreement of an entry's space-group symbol with the query's.

    Data processing writes a Laue class as a group without screw axes, such as P422. Such a query
    agrees fully with every group of that Patterson symmetry.
    """
    if identify_group_or_enantiomorph(query) == identify_group_or_enantiomorph(entry):
        return Agreement.FULL
    if identify_patterson_group(query) != identify_patterson_group(entry):
        return Agreement.NONE
    return Agreement.FULL if is_symmorphic(query) else Agreement.COMPATIBLE


@dataclass(frozen=True)
class ChanceModel:
    """The entries near one query, from which the chance of each match is computed.

    The chance is the expected number of unrelated entries that are at least as close to the query.
    Each array has one item for each of these neighbours.
    """

    #: The neighbour's Bravais type, as a position in `BRAVAIS_TYPES`.
    types: Integers
    #: ρ: the query's least strain to the neighbour's type, or to the neighbour if that is less.
    strains_to_type: Floats
    #: The `Agreement` of the neighbour's space group. It is full if the query has no group.
    agreements: Integers
    #: R: the strain within which the neighbours were found.
    radius: float

    @classmethod
    def load(
        cls,
        transaction: ReadTransaction,
        lattices: ReducedLattices,
        neighbours: Hits,
        preloaded: FieldColumns,
        space_group: str | None,
        radius: float,
    ) -> "ChanceModel":
        """Read the symmetry of the entries near a query, and return the model of coincidences.

        Args:
            transaction: The source of the neighbours' fields.
            lattices: The query's lattice, followed by any of its sub- and superlattices.
            neighbours: The hits within `radius`, whose rows refer to `lattices`.
            preloaded: The `SYMMETRY_FIELDS` of the first neighbours, which are not read again.
            space_group: The query's symbol, from `get_informative_group`.
            radius: A strain, as a fraction.
        """
        entry_ids = neighbours.entry_ids
        remaining = transaction.columns(SYMMETRY_FIELDS, entry_ids[len(preloaded["id"]) :].tolist())
        type_names = [*preloaded["bravais"], *remaining["bravais"]]
        symbols = [*preloaded["space_group"], *remaining["space_group"]]

        types = np.fromiter(map(_TYPE_NUMBERS.__getitem__, type_names), np.int64, len(entry_ids))
        # The stored type describes the written lattice, and not the smaller lattice of the atoms.
        by_atoms = np.flatnonzero(neighbours.by_atoms)
        if len(by_atoms):
            cells = transaction.lattices_of_atoms(entry_ids[by_atoms].tolist())["lattice"]
            candidates, _ = find_best_candidates(
                to_metrics(np.asarray(cells)), planar=False, tolerance=STORED_BRAVAIS_TOLERANCE
            )
            types[by_atoms] = candidates.kinds

        strains_to_type = np.empty(len(types))
        for row in set(neighbours.rows.tolist()):
            is_of_row = neighbours.rows == row
            by_type = find_strains_to_types(
                lattices.metrics[row], planar=lattices.planar, tolerance=radius
            )
            strains_to_type[is_of_row] = by_type[types[is_of_row]]

        agreements = np.full(len(types), Agreement.FULL, dtype=np.int64)
        if space_group is not None:
            by_symbol = {
                symbol: int(_compare_groups(space_group, symbol)) for symbol in set(symbols)
            }
            agreements[:] = list(map(by_symbol.__getitem__, symbols))
        return cls(types, np.minimum(strains_to_type, neighbours.strains), agreements, radius)

    def take(self, positions: Integers) -> "ChanceModel":
        """Return the model of only the neighbours at these indices."""
        return ChanceModel(
            self.types[positions],
            self.strains_to_type[positions],
            self.agreements[positions],
            self.radius,
        )

    def _compute_probabilities(self, strains: Floats, types: Integers) -> Floats:
        """Return the probability that each neighbour would be as close as a match by coincidence.

        The matches have these strains and Bravais types. The arguments are broadcast against the
        neighbours.
        """
        floor = np.where(types == self.types, _MIN_SQUARED_STRAIN, 0.0)
        inner = np.maximum(strains**2 - self.strains_to_type**2, floor)
        outer = np.maximum(self.radius**2 - self.strains_to_type**2, _MIN_SQUARED_STRAIN)
        probabilities: Floats = np.minimum(inner / outer, 1.0) ** _EXPONENTS[self.types]
        return probabilities

    @cached_property
    def _distinct(self) -> tuple["ChanceModel", Integers]:
        """One neighbour from each set with equal probabilities of coincidence, and each set's size.

        Most neighbours share their probability with many others, so this saves most of the work.
        """
        # ρ is less than 2, so one float can encode all three values.
        codes = self.strains_to_type + 2 * (len(Agreement) * self.types + self.agreements)
        _, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
        return self.take(firsts), counts

    def count_expected(self, strains: Floats, types: Integers, agreements: Integers) -> Floats:
        """Return the number of neighbours expected by coincidence as close as each of N matches.

        The arrays have shape (N,). Each match counts only the neighbours whose space group agrees
        with the query's at least as well as its item of `agreements`.
        """
        distinct, counts = self._distinct
        sums = np.empty(len(strains))
        for start in range(0, len(strains), _CHUNK_SIZE):
            chunk = slice(start, start + _CHUNK_SIZE)
            probabilities = distinct._compute_probabilities(
                strains[chunk, None], types[chunk, None]
            )
            is_counted = distinct.agreements >= agreements[chunk, None]
            sums[chunk] = (probabilities * is_counted) @ counts
        return sums

    def _count_expected_of_own_phase(self, strains: Floats, labels: Integers) -> Floats:
        """Return the part of each match's expected coincidences that is due to its own crystal.

        This is a sum over the other neighbours with the match's label. The arguments are those of
        `compute_chances`. The sum is 0 for a match whose space group is incompatible with the
        query's.
        """
        labelled = np.flatnonzero((labels >= 0) & (self.agreements != Agreement.NONE))
        matches = labelled[labelled < len(strains)]
        # As in `_distinct`, one neighbour stands for all that have its label and its p(s).
        codes = self.strains_to_type + 2 * (len(BRAVAIS_TYPES) * labels + self.types)
        _, firsts, counts = np.unique(codes[labelled], return_index=True, return_counts=True)
        distinct = labelled[firsts]
        # `distinct` is sorted by label, so each match is paired with one run of it.
        starts = labels[distinct].searchsorted(labels[matches], side="left")
        lengths = labels[distinct].searchsorted(labels[matches], side="right") - starts
        pair_matches = matches.repeat(lengths)
        pair_runs = np.arange(len(pair_matches)) + (starts + lengths - lengths.cumsum()).repeat(
            lengths
        )
        probabilities = self.take(distinct[pair_runs])._compute_probabilities(
            strains[pair_matches], self.types[pair_matches]
        )
        sums = np.zeros(len(strains))
        np.add.at(sums, pair_matches, probabilities * counts[pair_runs])
        sums[matches] -= self.take(matches)._compute_probabilities(
            strains[matches], self.types[matches]
        )
        return sums

    def compute_chances(self, strains: Floats, labels: Integers | None) -> Floats:
        """Return each match's chance: the expected number of unrelated entries at least as close.

        The matches are the first neighbours. A match counts itself twice, so that a lone match is
        never certain. A match whose space group is incompatible with the query's gets 1 added. If
        the query's symbol supports a match, other determinations of the same crystal are not
        counted as coincidences.

        Args:
            strains: The strain of each match.
            labels: For each neighbour, a number that all determinations of its crystal share, or
                -1 if that is not known. None if the query has no symbol.
        """
        matches = self.take(np.arange(len(strains)))
        expected = self.count_expected(strains, matches.types, matches.agreements)
        if labels is not None:
            expected -= self._count_expected_of_own_phase(strains, labels)
        own_probabilities = matches._compute_probabilities(strains, matches.types)
        chances: Floats = expected + own_probabilities + (matches.agreements == Agreement.NONE)
        return chances
