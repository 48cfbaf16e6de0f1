"""The grouping of a query's matches into crystal forms.

The matches in a form have similar lattices, the same space-group type and, where the compound is
known, the same compound.
"""

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..crystal.composition import parse_composition
from ..crystal.entry import FieldColumns
from ..crystal.protein_identifiers import get_accessions
from ..crystal.related_files import RELATED_FILE_TOLERANCE, group_related_files
from ..crystal.spacegroups import identify_space_group
from ..lattice.array_types import Integers
from ..lattice.distance.strain import compute_strains
from ..lattice.metric_tensors import to_metrics
from ..store.reads import ReadTransaction

#: The fields that `identify_phases` needs.
PHASE_FIELDS = ("space_group", "formula", "metadata")
#: The fields of a match that decide its form.
FORM_FIELDS = (*PHASE_FIELDS, "collection", "source", "atoms")
#: The largest strain from a form's nearest match to its other matches, if the compound is known. It
#: is the usual change in one crystal's cell.
KNOWN_COMPOUND_STRAIN = 0.05
#: The smaller limit for an unknown compound, where the lattice is the only evidence.
_UNKNOWN_COMPOUND_STRAIN = 0.02

#: Sets of matches that may belong together. Each item has the positions of the matches, and the
#: largest strain that is allowed from the first match to the others.
CandidateSets = list[tuple[list[int], float]]
#: The keys of an entry's space-group type and of its compound. Each is None if it is not known.
Phase = tuple[str | None, Hashable]


class FormAssignment(NamedTuple):
    """The crystal form of each match, and the match that represents the files of its structure."""

    #: Forms are numbered from 1, in the order of their nearest matches.
    numbers: Integers
    #: The position of the match from the most complete file of the same structure. For most
    #: matches this is their own position.
    representatives: Integers


class _StrainChecker:
    """A test of which matches in a candidate set are too far from the set's first match.

    The strain from the query to each match is known. The triangle inequality therefore settles most
    cases, and only the lattices of the remaining matches are read.
    """

    def __init__(
        self,
        transaction: ReadTransaction,
        ids: list[int],
        query_strains: list[float],
        candidate_sets: CandidateSets,
        *,
        planar: bool,
    ) -> None:
        self._query_strains = query_strains
        self._planar = planar
        self._metrics = np.empty((len(ids), 6))
        needed = []
        for members, limit in candidate_sets:
            if unsettled := self._find_needing_exact_strain(members, limit):
                needed += [members[0], *unsettled]
        if needed:
            cells = transaction.columns(("lattice",), [ids[i] for i in needed])["lattice"]
            self._metrics[needed] = to_metrics(np.asarray(cells))

    def _find_needing_exact_strain(self, members: list[int], limit: float) -> list[int]:
        """Return the positions of the matches that may be too far apart for one crystal form.

        Each is compared with the first of `members`. The triangle inequality shows that the rest
        are within the strain `limit` of it.
        """
        margin = limit - self._query_strains[members[0]]
        return [i for i in members[1:] if self._query_strains[i] > margin]

    def find_distant(self, members: list[int], limit: float) -> list[int]:
        """Return the members whose strain to the first member is above the limit.

        `members` must be a candidate set or an earlier result of this method, since no other
        lattices have been read.
        """
        unsettled = self._find_needing_exact_strain(members, limit)
        if not unsettled:
            return []
        firsts, others = np.array([[members[0]] * len(unsettled), unsettled])
        metrics = self._metrics
        exact = compute_strains(
            metrics, firsts, metrics, others, planar=self._planar, limit=limit
        ).tolist()
        return [i for i, strain in zip(unsettled, exact, strict=True) if strain == math.inf]


def _identify_compound(formula: str | None, metadata: Mapping[str, Any]) -> Hashable:
    """Return a compound's identifier: its UniProt accessions, else composition, name or None."""
    if proteins := get_accessions(metadata):
        return proteins
    if fractions := parse_composition(formula or ""):
        return tuple((element, round(fraction, 3)) for element, fraction in fractions)
    name = str(metadata.get("compound") or formula or "")
    return " ".join(name.casefold().split()) or None


def identify_phases(columns: FieldColumns) -> list[Phase]:
    """Return the space-group type and the compound of each entry, from its `PHASE_FIELDS`."""
    fields = zip(columns["space_group"], columns["formula"], columns["metadata"], strict=True)
    return [
        (symbol and identify_space_group(symbol), _identify_compound(formula, metadata))
        for symbol, formula, metadata in fields
    ]


def _group_by_phase(phases: list[Phase]) -> CandidateSets:
    """Return each set of two or more matches that share a space-group type and a compound."""
    groups: dict[Phase, list[int]] = {}
    for position, phase in enumerate(phases):
        groups.setdefault(phase, []).append(position)
    return [
        (members, _UNKNOWN_COMPOUND_STRAIN if compound is None else KNOWN_COMPOUND_STRAIN)
        for (_, compound), members in groups.items()
        if len(members) > 1
    ]


def assign_forms(
    transaction: ReadTransaction,
    columns: FieldColumns,
    phases: list[Phase],
    query_strains: list[float],
    *,
    planar: bool,
) -> FormAssignment:
    """Assign each match to a crystal form: similar lattices, one space group and one compound.

    All files of one structure go into the form of the most complete file.

    Args:
        transaction: The source of any lattices that are needed.
        columns: The `FORM_FIELDS` of the matches, nearest match first.
        phases: The result of `identify_phases` for those columns.
        query_strains: The strain from the query to each match's written lattice, or infinity if
            that strain is not known.
        planar: Whether the lattices are 2D.
    """
    ids = list(columns["id"])
    same_compound = _group_by_phase(phases)
    related_files = group_related_files(columns["collection"], columns["source"], columns["atoms"])
    same_structure = [(files, RELATED_FILE_TOLERANCE) for files in related_files]
    checker = _StrainChecker(
        transaction, ids, query_strains, same_compound + same_structure, planar=planar
    )

    # The nearest remaining match starts a form, which takes all matches within the limit of it.
    nearest_in_form = list(range(len(ids)))
    for remaining, limit in same_compound:
        while remaining:
            for i in remaining:
                nearest_in_form[i] = remaining[0]
            remaining = checker.find_distant(remaining, limit)

    representatives = list(range(len(ids)))
    for files, limit in same_structure:
        for i in set(files).difference(checker.find_distant(files, limit)):
            representatives[i] = files[0]

    seen_forms: dict[int, int] = {}
    numbers = [
        seen_forms.setdefault(nearest_in_form[i], len(seen_forms) + 1) for i in representatives
    ]
    return FormAssignment(
        np.array(numbers, dtype=np.int64), np.array(representatives, dtype=np.int64)
    )
