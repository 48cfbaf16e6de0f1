import numpy as np
import pytest

from cellindex.index.segment import Hits
from cellindex.search.ranking import ranked


@pytest.mark.parametrize("variants", [1, 3])
def test_the_order_is_that_of_a_plain_sort(variants):
    rng = np.random.default_rng(variants)
    for size in [*range(12), 500]:
        pairs = rng.choice(9 * 80, size, replace=False)
        rows, ids = (
            pairs // 80,
            np.where(pairs % 2, 1, -1 if size % 2 else 1) * (pairs % 80 // (1 + size % 2) + 1),
        )
        strains = rng.integers(0, 6, size) / 100 + rng.uniform(-1e-12, 1e-12, size)
        given = zip(rows.tolist(), ids.tolist(), strains.tolist(), strict=True)
        ordered = sorted(
            given, key=lambda hit: (hit[0] // variants, round(hit[2], 9), abs(hit[1]), hit[0])
        )
        best = {}
        for hit in sorted(ordered, key=lambda hit: hit[1] < 0):
            best.setdefault((hit[0] // variants, abs(hit[1])), hit)
        found = ranked(Hits(rows, ids, strains), variants)
        assert list(zip(*(column.tolist() for column in found), strict=True)) == [
            hit for hit in ordered if hit in best.values()
        ]
