"""The identification of a crystal from the matches of its cell: best match, verdict and forms."""

from collections.abc import Callable, Iterable

import numpy as np

from ..crystal.protein_identifiers import has_only_contaminants
from ..index.segment import Hits
from ..lattice.array_types import Integers
from ..lattice.reduction.batch_niggli import ReducedLattices
from ..store.reads import ReadTransaction
from .crystal_forms import (
    FORM_FIELDS,
    KNOWN_COMPOUND_STRAIN,
    PHASE_FIELDS,
    Phase,
    assign_forms,
    identify_phases,
)
from .database_view import View
from .match_significance import SYMMETRY_FIELDS, Agreement, ChanceModel
from .options import SearchOptions
from .results import Form, Identification, Match

#: The chance below which a best match is `strong`.
STRONG_CHANCE = 0.05
#: The chance below which a best match is at least `weak`, and raises the alarm if a contaminant.
WEAK_CHANCE = 0.3
#: The usual strain between two measurements of one crystal form. A cell is `common` if an unrelated
#: entry is expected as close as that.
_REMEASUREMENT_STRAIN = 0.01
#: Among the forms within that strain, a form dominates if it has at least this many entries, and
#: twice as many as any other.
_MIN_DOMINANT_ENTRIES = 10
#: The strains at which `Identification.expected` is sampled, as fractions of the largest.
_CURVE_STEPS = np.linspace(0, 1, 21)

#: A function that returns the matches for some hits, given the chance and form number of each.
MatchLoader = Callable[[Hits, Iterable[tuple[float, int]]], list[Match]]


def _move_matches_to_front(hits: Hits, neighbours: Hits, lattice_count: int) -> Hits:
    """Return `neighbours` reordered to begin with `hits`, which must all be among them."""
    neighbour_codes = neighbours.keys * lattice_count + neighbours.rows
    hit_codes = hits.keys * lattice_count + hits.rows
    order = neighbour_codes.argsort()
    hit_positions = order[np.searchsorted(neighbour_codes, hit_codes, sorter=order)]
    is_other = np.ones(len(order), dtype=np.bool_)
    is_other[hit_positions] = False
    return neighbours.take(np.concatenate([hit_positions, is_other.nonzero()[0]]))


def _label_phases(
    transaction: ReadTransaction, neighbours: Hits, known_phases: list[Phase]
) -> Integers:
    """Return a label for each neighbour, which is equal for determinations of the same crystal.

    These have the same space-group type and known compound, and are near enough to the query to be
    of its crystal form. Every other neighbour has -1. The labels do not depend on the tolerance.

    Args:
        transaction: The source of the neighbours' fields.
        neighbours: The hits around the query.
        known_phases: The phases of the first neighbours, which are not read again.
    """
    near = np.flatnonzero(neighbours.strains <= KNOWN_COMPOUND_STRAIN)
    is_known = near < len(known_phases)
    phases = [known_phases[position] for position in near[is_known].tolist()]
    if unread := neighbours.entry_ids[near[~is_known]].tolist():
        phases += identify_phases(transaction.columns(PHASE_FIELDS, unread))
    numbers = {phase: number for number, phase in enumerate(phases) if phase[1] is not None}
    labels = np.full(len(neighbours.strains), -1)
    labels[near] = [numbers.get(phase, -1) for phase in phases]
    return labels


class Identifier:
    """The chance and crystal form of every match of one cell, and the conclusions from them.

    The chance is the expected number of unrelated entries that are at least as close to the query.
    The methods refer to a match by its index in `hits`.

    Args:
        view: The state of the database that was searched.
        options: The options of the query.
        lattices: The query's lattice, followed by any of its sub- and superlattices.
        space_group: The query's symbol, from `get_informative_group`.
        hits: All matches of the cell, nearest first.
        neighbours: All hits within `radius` of `lattices`, including the matches.
        radius: A strain, as a fraction.
    """

    def __init__(
        self,
        view: View,
        options: SearchOptions,
        lattices: ReducedLattices,
        space_group: str | None,
        hits: Hits,
        neighbours: Hits,
        radius: float,
    ) -> None:
        self._view = view
        self._options = options
        self._hits = hits
        transaction = view.transaction
        columns = transaction.columns((*FORM_FIELDS, *SYMMETRY_FIELDS), hits.entry_ids.tolist())
        neighbours = _move_matches_to_front(hits, neighbours, len(lattices.metrics))
        self._model = ChanceModel.load(
            transaction, lattices, neighbours, columns, space_group, radius
        )
        phases = identify_phases(columns)
        labels = None if space_group is None else _label_phases(transaction, neighbours, phases)
        self._chances = self._model.compute_chances(hits.strains, labels)
        # Row 0 is the query's own lattice. Other hits give no strain between the written lattices.
        is_direct = (hits.rows == 0) & ~hits.by_atoms
        query_strains = np.where(is_direct, hits.strains, np.inf).tolist()
        self._forms, self._representatives = assign_forms(
            transaction, columns, phases, query_strains, planar=lattices.planar
        )

    def select_requested(self) -> Integers:
        """Return the matches in the requested crystal form, or all matches. No limit is applied."""
        if self._options.form is None:
            return np.arange(len(self._forms))
        return np.flatnonzero(self._forms == self._options.form)

    def _select_evidence(self, own_id: int | None) -> Integers:
        """Return all matches except the query's own entry and the other files of its structure."""
        if own_id is None:
            return np.arange(len(self._representatives))
        own = self._representatives[self._hits.entry_ids == own_id]
        return np.flatnonzero(~np.isin(self._representatives, own))

    def _find_best(self, evidence: Integers) -> int | None:
        """Return the match that is least likely to be a coincidence, or None if there is none.

        If several files describe its structure, the match from the most complete file is returned.
        """
        if not len(evidence):
            return None
        lowest = evidence[self._chances[evidence].argmin()]
        return int(self._representatives[lowest])

    def _find_dominant(self, evidence: Integers) -> int | None:
        """Return the nearest match of the dominant crystal form, or None if no form dominates.

        Of the forms near the query, it has `_MIN_DOMINANT_ENTRIES` or more entries, and at least
        twice as many as any other.
        """
        if len(evidence) < _MIN_DOMINANT_ENTRIES:
            return None
        near = evidence[self._hits.strains[evidence] <= _REMEASUREMENT_STRAIN]
        near_forms = self._forms[near]
        sizes = np.zeros(len(self._forms) + 1, dtype=np.int64)
        sizes[near_forms] = np.bincount(self._forms[evidence])[near_forms]
        second_largest, largest = np.sort(sizes)[-2:]
        if largest < max(_MIN_DOMINANT_ENTRIES, 2 * second_largest):
            return None
        nearest = near[near_forms == sizes.argmax()][0]
        return int(self._representatives[nearest])

    def _choose_verdict(self, best: int | None) -> str:
        if best is None:
            return "none"
        if self._chances[best] < STRONG_CHANCE:
            return "strong"
        if self._chances[best] < WEAK_CHANCE:
            return "weak"
        # Count the unrelated entries that would be as close as a true match of this Bravais type.
        match = self._model.take(np.array([best]))
        strain = np.hypot(match.strains_to_type, _REMEASUREMENT_STRAIN)
        agreement = match.agreements[0] or Agreement.FULL
        expected = self._model.count_expected(strain, match.types, np.array([agreement]))
        return "common" if expected[0] >= 1 else "nothing"

    def _sample_expected_counts(self) -> tuple[tuple[float, float], ...]:
        """Return pairs of a strain and the number of unrelated entries expected within it."""
        if self._options.nearest or self._options.window:
            largest_strain = float(self._hits.strains.max(initial=0.0))
        else:
            largest_strain = self._options.tolerance
        strains = largest_strain * _CURVE_STEPS
        # The curve is for no particular Bravais type, and counts the entries of every space group.
        counts = self._model.count_expected(
            strains,
            types=np.full(len(strains), -1),
            agreements=np.full(len(strains), Agreement.NONE),
        )
        return tuple(zip(strains.tolist(), counts.tolist(), strict=True))

    def _load(self, positions: list[int], load_matches: MatchLoader) -> dict[int, Match]:
        """Return the `Match` at each of these indices, with its `chance` and crystal form."""
        selection = np.array(positions, dtype=np.int64)
        chances = self._chances[selection].tolist()
        forms = self._forms[selection].tolist()
        matches = load_matches(self._hits.take(selection), zip(chances, forms, strict=True))
        return dict(zip(positions, matches, strict=True))

    def identify(
        self, shown: Integers, own_id: int | None, load_matches: MatchLoader
    ) -> tuple[list[Match], Identification]:
        """Return the matches at the indices in `shown`, and the identification.

        If the query is a stored entry, `own_id` is its id.
        """
        form_numbers = self._forms.tolist()
        form_sizes = np.bincount(self._forms)[1:].tolist()
        # Forms are numbered in order, so the running maximum rises at the first match of each form.
        running_maximum = np.maximum.accumulate(self._forms)
        firsts = running_maximum.searchsorted(np.arange(len(form_sizes)), side="right")
        nearest_of_forms = self._representatives[firsts[: self._options.limit or None]].tolist()
        evidence = self._select_evidence(own_id)
        best = self._find_best(evidence)
        dominant = self._find_dominant(evidence)

        needed = {*shown.tolist(), *nearest_of_forms}
        needed.update(position for position in (best, dominant) if position is not None)
        matches = self._load(sorted(needed), load_matches)

        def build_form(nearest: int) -> Form:
            number = form_numbers[nearest]
            return Form(number, form_sizes[number - 1], matches[nearest])

        best_match = None
        best_count = 0
        alarm = None
        if best is not None:
            best_match = matches[best]
            best_count = form_sizes[form_numbers[best] - 1]
            if self._chances[best] < WEAK_CHANCE and has_only_contaminants(
                best_match.entry.metadata
            ):
                alarm = best_match.contaminant
        identification = Identification(
            verdict=self._choose_verdict(best),
            best=best_match,
            best_count=best_count,
            alarm=alarm,
            forms=tuple(map(build_form, nearest_of_forms)),
            form_count=len(form_sizes),
            expected=self._sample_expected_counts(),
            searched=self._view.count_lattices(),
            dominant=None if dominant is None else build_form(dominant),
        )
        return [matches[position] for position in shown.tolist()], identification
