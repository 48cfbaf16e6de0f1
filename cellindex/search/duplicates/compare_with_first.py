"""The comparison of each member of a duplicate group with the group's first entry, atom by atom."""

import math
from typing import NamedTuple

import numpy as np

from ...analysis.structure_verdicts import SIMILAR_LIMITS, Judge
from ...atoms.matcher import DIFFERENT, SAME, UNKNOWN, MatchOptions
from ...crystal.entry import Entry
from ...defaults import MAX_DISPLACEMENT, MAX_TOLERANCE
from ...lattice.array_types import Floats, Integers, invert_matrices
from ...lattice.reduction.batch_niggli import reduce_cells
from ...store.reads import ReadTransaction
from ..structures.candidates import load_crystals

#: The number of members whose atoms are loaded at once.
_CHUNK_SIZE = 4000
#: The ends of a chain of links do not fit each other within the limits. To measure them anyway, the
#: limits are multiplied by each of these factors in turn.
_WIDENING_FACTORS = (1, 2, 4)
_VERDICT_NAMES = {SAME: "same", DIFFERENT: "different", UNKNOWN: None}


class MemberComparison(NamedTuple):
    """The result of comparing a member's atoms with the first entry's. `Member` has the details."""

    structure: str | None = None
    displacement: float | None = None
    exchanged: tuple[tuple[str, str], ...] = ()


def _widen(test: MatchOptions, factor: int) -> MatchOptions:
    return test._replace(
        strain=min(factor * test.strain, MAX_TOLERANCE),
        displacement=min(factor * test.displacement, MAX_DISPLACEMENT),
    )


def _map_atoms(
    judge: Judge, i: Integers, j: Integers, test: MatchOptions, *, measure: bool, similar: bool
) -> tuple[list[MemberComparison], Floats]:
    """Compare each row j[n] with its first entry i[n], and return the (N, 3, 3) mappings too.

    With `measure`, displacements are given, and a pair that does not match is measured under wider
    limits. A mapping is meaningful only where there is a displacement.
    """
    matcher = judge.matcher
    fits = judge.find_same(i, j, test)
    structures = [_VERDICT_NAMES[verdict] for verdict in fits.verdicts.tolist()]
    mappings, _ = matcher.compute_mappings(i, j, fits)
    displacements = np.where(fits.verdicts == SAME, fits.displacements, np.nan)
    # The limits under which each pair was mapped.
    limits = dict.fromkeys(np.flatnonzero(fits.verdicts == SAME).tolist(), test)

    if similar:
        rows = np.flatnonzero(fits.verdicts == DIFFERENT)
        loose = judge.find_similar(i[rows], j[rows], ignore_elements=test.ignore_elements)
        is_similar = loose.verdicts == SAME
        mappings[rows[is_similar]] = loose.transforms[is_similar]
        displacements[rows[is_similar]] = loose.displacements[is_similar]
        for n in rows[is_similar].tolist():
            structures[n] = "similar"
            limits[n] = SIMILAR_LIMITS._replace(ignore_elements=test.ignore_elements)

    for factor in _WIDENING_FACTORS if measure else ():
        rows = np.flatnonzero(np.isnan(displacements))
        fits = matcher.compare_pairs(i[rows], j[rows], _widen(test, factor))
        is_fitted = fits.verdicts == SAME
        mappings[rows] = matcher.compute_mappings(i[rows], j[rows], fits)[0]
        displacements[rows[is_fitted]] = fits.displacements[is_fitted]
        limits |= dict.fromkeys(rows[is_fitted].tolist(), _widen(test, factor))

    results = []
    for n, structure in enumerate(structures):
        displacement = float(displacements[n]) if measure and n in limits else None
        exchanged: tuple[tuple[str, str], ...] = ()
        if test.ignore_elements and n in limits:
            exchanged = matcher.find_substitutions(int(i[n]), int(j[n]), limits[n])
        results.append(MemberComparison(structure, displacement, exchanged))
    return results, mappings


def compare_with_firsts(
    transaction: ReadTransaction,
    entries: list[Entry],
    firsts: Integers,
    test: MatchOptions,
    metrics: Floats | None,
    *,
    similar: bool,
) -> list[MemberComparison]:
    """Compare the atoms of each entry with the atoms of the first entry in its group.

    Args:
        transaction: The source of the atoms.
        entries: The N members of all groups.
        firsts: For each member, the position in `entries` of its group's first entry.
        test: The limits on strain and displacement.
        metrics: None for groups that were found by lattice. For groups that were found by atoms, an
            (N, 6) array. It is overwritten with each member's reduced metric, in the multiple of
            the cell that the first entry has, and the displacements are measured too.
        similar: Whether to test the members that are not the same for similarity.
    """
    results = [MemberComparison()] * len(entries)
    has_atoms = np.array([entry.atoms is not None for entry in entries])
    comparable = np.flatnonzero(has_atoms & has_atoms[firsts])
    for start in range(0, len(comparable), _CHUNK_SIZE):
        members = comparable[start : start + _CHUNK_SIZE]
        loaded = np.union1d(members, firsts[members])
        judge = Judge(load_crystals(transaction, [entries[row].id for row in loaded.tolist()]))
        matcher = judge.matcher
        # The matcher's rows for each member's first entry, and for the member itself.
        i = np.searchsorted(loaded, firsts[members])
        j = np.searchsorted(loaded, members)
        if metrics is None:
            # A first entry is the same as itself. Skipping that comparison avoids compiling the
            # matcher when no other member has atoms.
            is_first = i == j
            for row in members[is_first & matcher.prepared.is_comparable[j]].tolist():
                results[row] = MemberComparison(_VERDICT_NAMES[SAME])
            members, i, j = (array[~is_first] for array in (members, i, j))
        else:
            metrics[members] = matcher.prepared.grid.metrics[j]

        if not len(members):
            continue
        measure = metrics is not None
        comparisons, mappings = _map_atoms(judge, i, j, test, measure=measure, similar=similar)
        for row, comparison in zip(members.tolist(), comparisons, strict=True):
            results[row] = comparison
        fitted = np.array([comparison.displacement is not None for comparison in comparisons])
        if metrics is not None and fitted.any():
            bases = matcher.prepared.transforms[i[fitted]] @ invert_matrices(mappings[fitted])
            cells = np.array([entries[row].cell for row in members[fitted].tolist()])
            lattices = reduce_cells(cells, bases, planar=False, max_aspect=math.inf)
            metrics[members[fitted]] = lattices.metrics
    return results
