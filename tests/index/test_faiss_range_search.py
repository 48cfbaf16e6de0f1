"""FAISS, with the lists that the k-d tree chooses, finds exactly what a full scan finds."""

import faiss
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cellindex.index.faiss_range_search import NPROBE, InvertedLists
from cellindex.lattice.distance.embedding import WIDTH
from cellindex.lattice.distance.kdtree import build_tree

from ..support import CUBE, names, write_table

#: Few distinct values, so that many points coincide or lie exactly at the radius.
COORDINATES = st.sampled_from([0.0, 0.25, 0.5, 1.0, 2.0, -3.0])


def point_arrays(max_size):
    shapes = st.tuples(st.integers(1, max_size), st.just(WIDTH))
    return arrays(np.float32, shapes, elements=COORDINATES)


def search(points, queries, radius, leaf_size):
    tree = build_tree(points, leaf_size)
    built = InvertedLists.build(tree.starts, points[tree.order])
    lists = InvertedLists.read(built.serialise())
    query_rows, point_rows = lists.search(tree.boxes, queries, radius)
    return sorted(zip(query_rows.tolist(), tree.order[point_rows].tolist(), strict=True))


@given(
    points=point_arrays(150),
    queries=point_arrays(5),
    radius=st.sampled_from([0.1, 0.25, 0.3, 1.0, 10.0]),
    leaf_size=st.sampled_from([1, 2, 32]),
)
@example(
    points=np.zeros((200 * NPROBE, WIDTH), np.float32),
    queries=np.zeros((2, WIDTH), np.float32),
    radius=0.1,
    leaf_size=1,
)
def test_search_equals_a_full_scan(points, queries, radius, leaf_size):
    distances = np.abs(queries[:, None] - points[None]).max(axis=2)

    pairs = search(points, queries, radius, leaf_size)

    assert pairs == list(map(tuple, np.argwhere(distances < radius).tolist()))


def test_single_query_calls_faiss(db, tmp_path, monkeypatch):
    db.ingest(write_table(tmp_path / "t.csv", [CUBE]))
    calls = []
    range_search = faiss.IndexIVFFlat.range_search_preassigned
    monkeypatch.setattr(
        faiss.IndexIVFFlat,
        "range_search_preassigned",
        lambda *arguments: calls.append(arguments) or range_search(*arguments),
    )

    matches = db.query(CUBE)

    assert names(matches) == ["t-0"]
    assert calls


@pytest.mark.parametrize("threads", [1, 3])
def test_search_leaves_the_callers_faiss_threads_unchanged(threads):
    points = np.zeros((3, WIDTH), np.float32)
    original = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(threads)

    search(points, points, 1.0, 2)
    after = faiss.omp_get_max_threads()

    faiss.omp_set_num_threads(original)
    assert after == threads
