"""The sorting of index hits into the order in which matches are reported."""

import numpy as np

from ..index.segment import Hits
from ..lattice.distance.strain import SLACK


def rank_hits(hits: Hits, lattices_per_query: int = 1) -> Hits:
    """Return the hits sorted by query, then strain, then entry id, with each entry once per query.

    Each query owns `lattices_per_query` consecutive values of `hits.rows`: its own lattice, and
    then its sub- and superlattices. If an entry matches a query in several ways, its nearest hit on
    the written lattice is kept, or else its nearest hit on the smaller lattice of its atoms.
    """
    if len(hits.keys) < 2:
        return hits
    # Rounding lets the id decide between equal strains, whatever basis the query was written in.
    rounded_strains = np.rint(hits.strains / SLACK)
    if lattices_per_query == 1:
        if not np.count_nonzero(hits.by_atoms):  # Each key is then an entry id, and occurs once.
            return hits.take(np.lexsort((hits.keys, rounded_strains, hits.rows)))
        hits = hits.take(np.lexsort((hits.entry_ids, rounded_strains, hits.rows)))
    else:
        queries = hits.rows // lattices_per_query
        hits = hits.take(np.lexsort((hits.rows, hits.entry_ids, rounded_strains, queries)))

    written_first = np.argsort(hits.by_atoms, kind="stable")
    query_and_entry = np.column_stack([hits.rows // lattices_per_query, hits.entry_ids])
    _, first_of_each = np.unique(query_and_entry[written_first], axis=0, return_index=True)
    return hits.take(np.sort(written_first[first_of_each]))
