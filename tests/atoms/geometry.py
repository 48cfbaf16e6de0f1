"""The comparison of two models by their atoms alone, without the test of composition."""

import numpy as np

from cellindex.analysis.matcher_wrapper import Matcher
from cellindex.analysis.structure_folding import fold_cell
from cellindex.analysis.structure_packing import pack_structures
from cellindex.atoms.matcher import SAME, MatchOptions


def find_displacement(first, second, strain=0.03, limit=0.3):
    """Return the least displacement in Å at which two models match, or None if they do not."""
    cells, folded, _ = zip(*(fold_cell(m.structure().cell) for m in (first, second)), strict=True)
    matcher = Matcher(pack_structures(cells, folded))
    fits = matcher.compare_pairs(np.array([0]), np.array([1]), MatchOptions(strain, limit))
    return float(fits.displacements[0]) if fits.verdicts[0] == SAME else None


def atoms_match(first, second):
    return find_displacement(first, second) is not None
