"""Each member of a group against its first, on the atoms."""

import math
from typing import NamedTuple

import numpy as np

from ...atoms.matcher import DIFFERENT, SAME, UNKNOWN, Test
from ...crystal.entry import Entry
from ...defaults import MAX_DISPLACEMENT, MAX_TOLERANCE
from ...lattice.arrays import Floats, Integers, inverse
from ...lattice.reduction.primitive import reduce_cells
from ...store.reads import Reading
from .by_atoms import matcher_of

#: Members whose atoms are held at once.
_CHUNK = 4000
#: The ends of a chain do not fit each other. They are measured within these multiples of the test.
_WIDENINGS = (1, 2, 4)
_WORDS = {SAME: "same", DIFFERENT: "different", UNKNOWN: None}


class Verdict(NamedTuple):
    structure: str | None = None
    displacement: float | None = None
    exchanged: tuple[tuple[str, str], ...] = ()


def _widened(test: Test, factor: int) -> Test:
    strain, displacement = (
        min(factor * test.strain, MAX_TOLERANCE),
        min(factor * test.displacement, MAX_DISPLACEMENT),
    )
    return test._replace(strain=strain, displacement=displacement)


def against_firsts(
    rows: Reading, entries: list[Entry], firsts: Integers, test: Test, metrics: Floats | None
) -> list[Verdict]:
    """For groups on the atoms, `metrics` receives each member's lattice in the multiple that the first has."""
    verdicts = [Verdict()] * len(entries)
    has_atoms = np.array([entry.atoms is not None for entry in entries])
    wanted = np.flatnonzero(has_atoms & has_atoms[firsts])
    for start in range(0, len(wanted), _CHUNK):
        members = wanted[start : start + _CHUNK]
        loaded = np.union1d(members, firsts[members])
        matcher = matcher_of(rows, [entries[row].id for row in loaded.tolist()])
        i, j = np.searchsorted(loaded, firsts[members]), np.searchsorted(loaded, members)
        if metrics is not None:
            metrics[members] = matcher.prepared.crowd.metrics[j]
        else:  # A first entry is itself. Where no other has atoms, the matcher then need not be compiled.
            for row in members[(i == j) & matcher.prepared.judged[j]].tolist():
                verdicts[row] = Verdict(_WORDS[SAME])
            members, i, j = members[i != j], i[i != j], j[i != j]
        for factor in _WIDENINGS if metrics is not None else (1,):
            if not len(members):
                break
            fits = matcher.fits(i, j, wider := _widened(test, factor))
            same = fits.verdicts == SAME
            for n, (row, verdict) in enumerate(
                zip(members.tolist(), fits.verdicts.tolist(), strict=True)
            ):
                word = _WORDS[verdict] if factor == 1 else verdicts[row].structure
                exchanged = (
                    matcher.exchanged(int(i[n]), int(j[n]), wider) if test.blind and same[n] else ()
                )
                measured = metrics is not None and verdict == SAME
                verdicts[row] = Verdict(
                    word, float(fits.displacements[n]) if measured else None, exchanged
                )
            if metrics is not None and same.any():
                bases = matcher.prepared.transforms[i] @ inverse(matcher.mappings(i, j, fits)[0])
                cells = np.array([entries[row].cell for row in members[same].tolist()])
                metrics[members[same]] = reduce_cells(cells, bases[same], False, math.inf).metrics
            members, i, j = members[~same], i[~same], j[~same]
    return verdicts
