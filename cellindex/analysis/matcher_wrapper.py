"""The geometric comparison of packed structures. `structure_verdicts` adds the chemistry."""

import numpy as np

from ..atoms.matcher import (
    SAME,
    MatchOptions,
    PairResults,
    allocate_workspace,
    list_exchanged_elements,
    match_pairs,
)
from ..crystal.formula_normalisation import SYMBOLS
from ..lattice.array_types import Floats, Integers, invert_matrices
from ..lattice.metric_tensors import snap_to_fractions
from .structure_packing import PackedStructures


class Matcher:
    """A set of structures in flat arrays, whose atoms can be compared in pairs, by index.

    A matcher reuses its working arrays, so only one thread may use it.
    """

    def __init__(self, prepared: PackedStructures) -> None:
        self.prepared = prepared
        self._workspace = allocate_workspace(prepared.grid)

    def compare_pairs(
        self, i: Integers, j: Integers, test: MatchOptions, labels: Integers | None = None
    ) -> PairResults:
        """Compare structure `i[n]` with structure `j[n]` for each n, under the limits in `test`.

        `labels` is an optional union-find array with an item for each structure. Structures that
        match are joined in it, and pairs that are already joined are skipped.
        """
        grid, _, handedness, is_comparable = self.prepared
        return match_pairs(grid, handedness, is_comparable, i, j, test, self._workspace, labels)

    def find_substitutions(
        self, first: int, second: int, test: MatchOptions
    ) -> tuple[tuple[str, str], ...]:
        """Return the element substitutions between two structures, or () if they do not match.

        Each pair holds an element of the first structure, and the different element that takes its
        place in the second structure.
        """
        result = self.compare_pairs(
            np.array([first]), np.array([second]), test._replace(thorough=True)
        )
        if result.verdicts[0] != SAME:
            return ()
        pairs = list_exchanged_elements(self._workspace)
        if result.swapped[0]:
            pairs = [(b, a) for a, b in pairs]
        return tuple(sorted((SYMBOLS[a - 1], SYMBOLS[b - 1]) for a, b in pairs))

    def compute_mappings(
        self, i: Integers, j: Integers, fits: PairResults
    ) -> tuple[Floats, Floats]:
        """Return the (N, 3, 3) transforms and (N, 3) shifts that superpose the compared pairs.

        Row n maps the fractional coordinates of structure `j[n]` to those of structure `i[n]`, in
        their cells as written. `fits` is the result of comparing these pairs. The rows of pairs
        that did not match are meaningless.
        """
        # The matcher gives x_A = (x_B − shift) @ basis in the reduced folded cells. A is structure
        # i and B is structure j, unless the pair was swapped.
        matched = (fits.verdicts == SAME)[:, None, None]
        swapped = fits.swapped[:, None, None] != 0
        bases = np.where(matched, fits.bases, np.eye(3))
        match_shifts = fits.shifts[:, None]
        reduced_transforms = np.where(swapped, invert_matrices(bases), bases)
        reduced_shifts = np.where(swapped, match_shifts, -match_shifts @ bases)

        to_written = self.prepared.transforms
        transforms = invert_matrices(to_written[j]) @ reduced_transforms @ to_written[i]
        shifts = (reduced_shifts @ to_written[i])[:, 0]
        return snap_to_fractions(transforms), shifts.round(9) % 1
