"""The comparison of each member of a duplicate group with the group's first entry, atom by atom."""

import math
from typing import NamedTuple

import numpy as np

from ...atoms.matcher import DIFFERENT, SAME, UNKNOWN, MatchOptions
from ...crystal.entry import Entry
from ...defaults import MAX_DISPLACEMENT, MAX_TOLERANCE
from ...lattice.arrays import Floats, Integers, invert_matrices
from ...lattice.reduction.primitive import reduce_cells
from ...store.reads import ReadTransaction
from .by_atoms import load_matcher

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


def compare_with_firsts(
    transaction: ReadTransaction,
    entries: list[Entry],
    firsts: Integers,
    test: MatchOptions,
    metrics: Floats | None,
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
    """
    results = [MemberComparison()] * len(entries)
    has_atoms = np.array([entry.atoms is not None for entry in entries])
    comparable = np.flatnonzero(has_atoms & has_atoms[firsts])
    factors = (1,) if metrics is None else _WIDENING_FACTORS
    for start in range(0, len(comparable), _CHUNK_SIZE):
        members = comparable[start : start + _CHUNK_SIZE]
        loaded = np.union1d(members, firsts[members])
        matcher = load_matcher(transaction, [entries[row].id for row in loaded.tolist()])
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

        for factor in factors:
            if not len(members):
                break
            widened_test = _widen(test, factor)
            fits = matcher.compare_pairs(i, j, widened_test)
            for n, row in enumerate(members.tolist()):
                verdict = int(fits.verdicts[n])
                # Only the original limits decide whether the structure is the same.
                structure = _VERDICT_NAMES[verdict] if factor == 1 else results[row].structure
                displacement = None
                exchanged: tuple[tuple[str, str], ...] = ()
                if verdict == SAME and metrics is not None:
                    displacement = float(fits.displacements[n])
                if verdict == SAME and test.ignore_elements:
                    exchanged = matcher.find_substitutions(int(i[n]), int(j[n]), widened_test)
                results[row] = MemberComparison(structure, displacement, exchanged)

            fitted = fits.verdicts == SAME
            if metrics is not None and fitted.any():
                mappings, _ = matcher.compute_mappings(i, j, fits)
                bases = matcher.prepared.transforms[i] @ invert_matrices(mappings)
                cells = np.array([entries[row].cell for row in members[fitted].tolist()])
                lattices = reduce_cells(cells, bases[fitted], planar=False, max_aspect=math.inf)
                metrics[members[fitted]] = lattices.metrics
            members, i, j = (array[~fitted] for array in (members, i, j))
    return results
