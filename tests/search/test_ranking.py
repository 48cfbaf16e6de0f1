import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cellindex.index.segment import Hits
from cellindex.search.ranking import rank_hits

ROWS = st.integers(0, 8)
KEYS = st.integers(-5, 5).filter(bool)
#: A few distinct strains, each with rounding noise, so that ties are common.
STRAINS = st.builds(
    lambda percent, noise: percent / 100 + noise, st.integers(1, 4), st.floats(-1e-12, 1e-12)
)


def rank_in_plain_python(hits, lattices_per_query):
    def sort_key(hit):
        row, key, strain = hit
        return row // lattices_per_query, round(strain, 9), abs(key), row

    ordered = sorted(hits, key=sort_key)
    written_first = sorted(ordered, key=lambda hit: hit[1] < 0)
    kept = {}
    for row, key, strain in written_first:
        kept.setdefault((row // lattices_per_query, abs(key)), (row, key, strain))
    return [hit for hit in ordered if hit in kept.values()]


@given(st.dictionaries(st.tuples(ROWS, KEYS), STRAINS), st.sampled_from([1, 3]))
def test_hits_are_sorted_and_each_entry_is_kept_once_per_query(strain_of, lattices_per_query):
    triples = [(row, key, strain) for (row, key), strain in strain_of.items()]
    rows, keys, strains = np.reshape(triples, (-1, 3)).T
    hits = Hits(rows.astype(np.int64), keys.astype(np.int64), strains)

    ranked = rank_hits(hits, lattices_per_query)

    assert list(zip(*ranked, strict=True)) == rank_in_plain_python(triples, lattices_per_query)
