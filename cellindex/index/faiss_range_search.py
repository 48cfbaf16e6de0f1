"""Exact range search in the inverted lists of a FAISS `IndexIVFFlat`.

Each list holds the points of one leaf of a k-d tree. The tree, not a trained quantizer, chooses
the lists to search, so no point within the radius is missed.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

import faiss
import numpy as np
from faiss.contrib.inspect_tools import get_invlist
from faiss.contrib.ivf_tools import add_preassigned

from ..lattice.array_types import Integers, Singles
from ..lattice.distance.embedding import WIDTH
from ..lattice.distance.kdtree import find_nearby_leaves

#: The number of lists that FAISS searches for each row of a request. A query that needs more
#: lists is repeated in several rows, so this setting never changes while threads are searching.
NPROBE = 16


class InvertedLists:
    """A FAISS index in which list k holds the points of leaf k of a k-d tree."""

    def __init__(self, index: Any) -> None:
        index.nprobe = NPROBE
        self._index = index

    @classmethod
    def build(cls, starts: Integers, points: Singles) -> "InvertedLists":
        """Index (N, WIDTH) points. List k gets the rows from `starts[k]` up to `starts[k + 1]`.

        WIDTH is the length of a lattice's embedding vector.
        """
        sizes = np.diff(starts)
        quantizer = faiss.IndexFlat(WIDTH, faiss.METRIC_Linf)
        # FAISS limits `nprobe` to the number of lists, so a small index gets some empty lists.
        index = faiss.IndexIVFFlat(quantizer, WIDTH, max(len(sizes), NPROBE), faiss.METRIC_Linf)
        index.is_trained = True  # The quantizer is never used, so it stays empty.
        with _SingleThread():
            add_preassigned(index, points, np.arange(len(sizes)).repeat(sizes))
        # The lists have grown by doubling. A copy has no spare capacity.
        return cls(faiss.clone_index(index))

    @classmethod
    def read(cls, data: memoryview, path: Path | None = None) -> "InvertedLists":
        """Load the index that `serialise` returned as `data`.

        If `path` names a file that starts with `data`, FAISS maps that file instead of making a
        copy, so that all processes share the memory.
        """
        if path is not None:
            # FAISS cannot map files on every system, or open a path that is not valid UTF-8.
            with suppress(RuntimeError, TypeError):
                return cls(faiss.read_index(str(path), faiss.IO_FLAG_MMAP_IFC))
        return cls(faiss.deserialize_index(np.frombuffer(data, np.uint8)))

    def serialise(self) -> memoryview:
        """Return the index in FAISS's file format."""
        return memoryview(faiss.serialize_index(self._index))

    def get_list(self, number: int) -> tuple[Integers, Singles]:
        """Return the rows in one list, and their (N, WIDTH) points.

        WIDTH is the length of a lattice's embedding vector.
        """
        rows, codes = get_invlist(self._index.invlists, number)
        return rows, codes.view(np.float32)

    def search(self, boxes: Singles, queries: Singles, radius: float) -> tuple[Integers, Integers]:
        """Find every pair of a query and a point whose L∞ distance is less than `radius`.

        WIDTH is the length of a lattice's embedding vector.

        Args:
            boxes: The bounding boxes of the k-d tree's nodes.
            queries: The (Q, WIDTH) points to search around.
            radius: The half-width of the box around each query.

        Returns:
            The row of the query and the row of the point for each pair, ordered by query.
        """
        query_rows, lists = find_nearby_leaves(boxes, queries, radius, NPROBE)
        if not len(query_rows):
            return query_rows, query_rows.copy()
        unused_distances = np.zeros(lists.shape, dtype=np.float32)
        request = (queries.take(query_rows, axis=0), radius, lists, unused_distances)
        if len(query_rows) == 1:  # Most single queries have one row, for which no thread starts.
            _, _, point_rows = self._index.range_search_preassigned(*request)
            return query_rows.repeat(len(point_rows)), point_rows
        with _SingleThread():
            limits, _, point_rows = self._index.range_search_preassigned(*request)
        limits = limits.view(np.int64)
        return query_rows.repeat(limits[1:] - limits[:-1]), point_rows


class _SingleThread:
    """A context in which FAISS starts no threads under the calling thread.

    Starting them takes longer than a query, and they do not survive a fork. Batches are divided
    among threads by the caller. OpenMP keeps this setting for each thread separately.
    """

    def __enter__(self) -> None:
        self._previous = faiss.omp_get_max_threads()
        faiss.omp_set_num_threads(1)

    def __exit__(self, *_: object) -> None:
        faiss.omp_set_num_threads(self._previous)
