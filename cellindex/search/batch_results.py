"""The result of a batch query, as NumPy arrays.

It is separate from `results`, which a remote query must be able to import without NumPy.
"""

from dataclasses import dataclass, field

import numpy as np

from ..lattice.array_types import Flags, Floats, Integers


@dataclass(frozen=True, slots=True)
class MatchBatch:
    """The matches of N cells, as flat arrays.

    Attributes:
        offsets: N + 1 positions in the other arrays. The matches of query i are at
            offsets[i]:offsets[i + 1], nearest first.
        ids: The entry id of each match. `Database.entries` loads the entries.
        strains: The strain of each match, as a fraction.
        by_atoms: For each match, whether only the smaller lattice of the entry's atoms matched.
    """

    offsets: Integers
    ids: Integers
    strains: Floats
    by_atoms: Flags = field(default_factory=lambda: np.empty(0, dtype=np.bool_))
