"""The sorting of index hits into the order in which matches are reported."""

import numpy as np

from ..index.segment import Hits
from ..lattice.array_types import Floats, Integers
from ..lattice.distance.strain import SLACK
from ..lattice.jit import kernel

#: The low bits of a sort key, which hold the entry id. The other bits hold a strain of up to 100%.
_ID_BITS = 33


@kernel
def _fill_sort_keys(rows: Integers, keys: Integers, strains: Floats, sort_keys: Integers) -> bool:
    """Give each hit one integer that sorts by strain and then by entry id.

    Return whether these integers alone give the final order. They do if all hits belong to one
    query lattice, and no entry was matched by the smaller lattice of its atoms.
    """
    is_one_list = True
    for k in range(len(keys)):
        # Rounding lets the id decide between equal strains, whatever the basis of the query.
        sort_keys[k] = (int(strains[k] / SLACK + 0.5) << _ID_BITS) + abs(keys[k])
        is_one_list &= rows[k] == rows[0] and keys[k] > 0
    return is_one_list


def rank_hits(hits: Hits, lattices_per_query: int = 1) -> Hits:
    """Return the hits sorted by query, then strain, then entry id, with each entry once per query.

    Each query owns `lattices_per_query` consecutive values of `hits.rows`: its own lattice, and
    then its sub- and superlattices. If an entry matches a query in several ways, its nearest hit on
    the written lattice is kept, or else its nearest hit on the smaller lattice of its atoms.
    """
    if len(hits.keys) < 2:
        return hits
    sort_keys = np.empty(len(hits.keys), dtype=np.int64)
    if _fill_sort_keys(hits.rows, hits.keys, hits.strains, sort_keys):
        return hits.take(sort_keys.argsort())  # Much quicker than `lexsort`.
    if lattices_per_query == 1:
        hits = hits.take(np.lexsort((sort_keys, hits.rows)))
        if not hits.by_atoms.any():  # Each entry then occurs only once for a query.
            return hits
    else:
        hits = hits.take(np.lexsort((hits.rows, sort_keys, hits.rows // lattices_per_query)))

    written_first = np.argsort(hits.by_atoms, kind="stable")
    query_and_entry = np.column_stack([hits.rows // lattices_per_query, hits.entry_ids])
    _, first_of_each = np.unique(query_and_entry[written_first], axis=0, return_index=True)
    return hits.take(np.sort(written_first[first_of_each]))
