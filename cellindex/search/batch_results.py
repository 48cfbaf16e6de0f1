"""What a query of arrays gives. It is apart from `answers`, which a remote query imports without NumPy."""

from dataclasses import dataclass, field

import numpy as np

from ..lattice.arrays import Flags, Floats, Integers


@dataclass(frozen=True, slots=True)
class MatchBatch:
    """The matches of N cells, as arrays.

    Attributes:
        offsets: N + 1 positions. Query i has the matches offsets[i]:offsets[i + 1], nearest first.
        ids: The entry of each match, for `Database.entries`.
        strains: The strain of each match, as a fraction.
        by_atoms: For each match, whether only the smaller lattice of the entry's atoms matched.
    """

    offsets: Integers
    ids: Integers
    strains: Floats
    by_atoms: Flags = field(default_factory=lambda: np.empty(0, dtype=np.bool_))
