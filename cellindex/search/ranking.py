"""The order of hits: by query, then nearest first, then by id."""

import numpy as np

from ..index.segment import Hits
from ..lattice.algebra import nearest
from ..lattice.arrays import Floats, Integers
from ..lattice.distance.strain import SLACK
from ..lattice.jit import helper, kernel

#: A hit's row, id and strain.
Hit = tuple[int, int, float]


@helper
def _is_before(one: Hit, other: Hit, variants: int) -> bool:
    if one[0] != other[0] and one[0] // variants != other[0] // variants:
        return one[0] < other[0]
    # Rounding lets the id decide between equal strains, whatever basis the query was written in.
    own, others = nearest(one[2] / SLACK), nearest(other[2] / SLACK)
    if own != others:
        return own < others
    if abs(one[1]) != abs(other[1]):
        return abs(one[1]) < abs(other[1])
    return one[0] < other[0]


@kernel
def _sort(rows: Integers, ids: Integers, strains: Floats, variants: int) -> bool:
    """Heapsort, since NumPy takes longer to set up a sort on four keys than this takes for one query's hits.

    The result says whether any id is negative.
    """
    start, stop, by_atoms = len(ids) // 2, len(ids), False
    for key in ids:
        by_atoms |= key < 0
    while stop > 1:
        if start > 0:  # The heap is still being built.
            start -= 1
            hit = rows[start], ids[start], strains[start]
        else:
            stop -= 1
            hit = rows[stop], ids[stop], strains[stop]
            rows[stop], ids[stop], strains[stop] = rows[0], ids[0], strains[0]
        place = start
        while 2 * place + 1 < stop:
            left = 2 * place + 1
            right = min(left + 1, stop - 1)
            is_right = _is_before(
                (rows[left], ids[left], strains[left]),
                (rows[right], ids[right], strains[right]),
                variants,
            )
            child = right if is_right else left
            if not _is_before(hit, (rows[child], ids[child], strains[child]), variants):
                break
            rows[place], ids[place], strains[place] = rows[child], ids[child], strains[child]
            place = child
        rows[place], ids[place], strains[place] = hit
    return by_atoms


def ranked(hits: Hits, variants: int = 1) -> Hits:
    """Sort hits in place, where each query has a run of `variants` rows.

    In the result an entry comes once for a query: by its written lattice, if that matches.
    """
    if not (_sort(*hits, variants) or variants > 1):
        return hits
    preferred = np.argsort(hits.keys < 0, kind="stable")
    pairs = np.column_stack([hits.rows // variants, np.abs(hits.keys)])[preferred]
    return hits.take(np.sort(preferred[np.unique(pairs, axis=0, return_index=True)[1]]))
