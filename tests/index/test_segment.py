"""Without FAISS's low-level layer, segments give the same answers and index files still open."""

import faiss
import numpy as np
import pytest

from cellindex import Database
from cellindex.index.inverted_lists import BATCH, faiss_is_usable
from cellindex.index.segment import Segment
from cellindex.lattice.distance.embedding import embed
from cellindex.lattice.metrics import to_metrics

from ..support import EXAMPLES


def refuse(*_):
    raise TypeError("wrong number or type of arguments")


BREAKAGES = {
    "no pointers": lambda patch: patch.delattr(faiss, "rev_swig_ptr"),
    "no views": lambda patch: patch.delattr(faiss, "ZeroCopyIOReader"),
    "another add": lambda patch: patch.setattr(faiss.InvertedLists, "add_entries", refuse),
    "another search": lambda patch: patch.setattr(
        faiss.IndexIVFFlat, "range_search_preassigned_c", refuse
    ),
    "silent search": lambda patch: patch.setattr(
        faiss.IndexIVFFlat, "range_search_preassigned_c", lambda *_: None
    ),
}


@pytest.fixture
def use_faiss():
    """Call it with a breakage, or with none to mend FAISS."""
    with pytest.MonkeyPatch.context() as patch:

        def change(breakage=None):
            patch.undo()
            if breakage:
                BREAKAGES[breakage](patch)
            faiss_is_usable.cache_clear()

        yield change
    faiss_is_usable.cache_clear()


@pytest.mark.parametrize("breakage", BREAKAGES)
def test_a_broken_internal_changes_no_candidate(use_faiss, breakage, caplog):
    edges = np.sort(np.random.default_rng(1).uniform(5, 8, (700, 3)))
    metrics = to_metrics(np.hstack([edges, np.full((700, 3), 90.0)]))
    queries = embed(np.vstack([metrics[:BATCH], metrics[:1] * 100]), False)
    fast = Segment.build(np.arange(700), metrics.copy(), False)
    expected = fast.candidates(queries, 0.05)
    assert fast.lists.index is not None
    assert len(expected[0]) > 200

    use_faiss(breakage)
    plain = Segment.build(np.arange(700), metrics.copy(), False)
    assert plain.lists.index is None
    assert plain.is_sound()
    assert np.array_equal(plain.candidates(queries, 0.05), expected)
    assert "This version of FAISS" in caplog.text


@pytest.mark.parametrize(("writer", "reader"), [(None, "no views"), ("no views", None)])
def test_an_index_file_passes_between_the_two(use_faiss, tmp_path, writer, reader):
    cells = ["5.43 5.43 5.43 90 90 90 F", "3 4 90"] * BATCH
    (tmp_path / "plane.csv").write_text("a,b,gamma\n3,4,90\n")
    use_faiss(writer)
    with Database(tmp_path / "cells.db") as database:
        database.ingest(EXAMPLES, tmp_path / "plane.csv")
        assert database.check(repair=True).ok
        expected = database.query_many(cells)
        assert database._store.backend.index_paths()[0].exists()
    assert all(expected)

    use_faiss(reader)
    with Database(tmp_path / "cells.db") as database:
        assert database.check().ok
        assert database.query_many(cells) == expected


def test_one_vector_finds_what_a_batch_does():
    cells = np.random.default_rng(2).uniform(
        (5, 5, 5, 88, 88, 88), (5.4, 5.4, 5.4, 92, 92, 92), (3001, 6)
    )
    segment = Segment.build(np.arange(3001), to_metrics(cells), False)
    vectors = embed(segment.metrics[:BATCH], False)
    rows, found = segment.candidates(vectors, 0.08)
    assert len(found) > 1100 * BATCH
    for row in range(BATCH):
        assert (
            segment.candidates(vectors[row : row + 1], 0.08)[1].tolist()
            == found[rows == row].tolist()
        )
