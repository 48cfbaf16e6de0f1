"""Inverted lists of embeddings: list k holds a run of rows, and a search opens only the lists that it is told to.

The lists are kept as the bytes of a FAISS `IndexIVFFlat`, which FAISS searches in place. A few vectors are looked up
in the same bytes by a kernel, since a call to FAISS costs more than such a search.

FAISS's Python wrappers cannot take a number of probes for each call, so this module uses the SWIG layer beneath
them. No other does. Where that layer fails a trial, the kernel does all the searching, with the same answers.
"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..lattice.arrays import Integers, Singles
from ..lattice.distance.embedding import WIDTH
from ..lattice.distance.kdtree import leaves_near, points_near

#: Vectors from which a search goes to FAISS. It needs 160 bytes for each list in every process that asks it.
BATCH = 128
#: Results in one of the buffers that FAISS chains together. Its own 3 MB take longer to get than to search.
_BUFFER = 4096
#: Floats for each row at the end of FAISS's bytes: a list's vectors are followed by an id for each.
_FAISS_STRIDE = WIDTH + 2
_NOTHING = np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64)


class Lists:
    """`data` ends with `stride` floats for each of `size` rows. With a stride of WIDTH, it is only the vectors."""

    def __init__(self, data: memoryview, size: int, stride: int) -> None:
        self.data, self.size, self.stride = data, size, stride
        self._points: Singles = np.frombuffer(data[len(data) - 4 * stride * size :], np.float32)

    def _read(self) -> Any:
        """Raises RuntimeError unless FAISS finds its vectors just where the kernel does."""
        import faiss

        array = np.frombuffer(self.data, np.uint8)
        index = faiss.read_index(faiss.ZeroCopyIOReader(faiss.swig_ptr(array), len(array)))
        stored, last = index.invlists, index.nlist - 1
        for k, start in ((0, 0), (last, self.size - stored.list_size(last))):
            address = faiss.rev_swig_ptr(stored.get_codes(k), 1).ctypes.data
            if address != self._points[self.stride * start :].ctypes.data:
                raise RuntimeError("the lists are laid out in another way")
        return index

    @cached_property
    def index(self) -> Any:
        """The FAISS index that points into `data`, or None if the writer or this process does without."""
        if self.stride == _FAISS_STRIDE and faiss_is_usable():
            with suppress(RuntimeError):  # Another version of FAISS wrote it.
                return self._read()
        return None

    def near(self, boxes: Singles, vectors: Singles, radius: float) -> tuple[Integers, Integers]:
        """Each pair of a vector and a row nearer than the radius. List k is leaf k of the tree of `boxes`."""
        if len(vectors) < BATCH or self.index is None:
            return points_near(boxes, self._points, self.stride, vectors, radius)
        return _range_search(self.index, vectors, radius, leaves_near(boxes, vectors, radius))

    def contents(self, count: int) -> Iterator[tuple[Integers, Singles]]:
        """The rows and the embeddings of each of `count` lists of equal size."""
        for start, stop in pairwise(k * self.size // count for k in range(count + 1)):
            run, end = (
                self._points[self.stride * start : self.stride * stop],
                WIDTH * (stop - start),
            )
            rows = np.arange(start, stop) if self.stride == WIDTH else run[end:].view(np.int64)
            yield rows, run[:end].reshape(-1, WIDTH)


def _range_search(
    index: Any, vectors: Singles, radius: float, keys: Integers
) -> tuple[Integers, Integers]:
    """In the lists of `keys`: a row for each vector, padded with −1."""
    import faiss

    if not keys.size:
        return _NOTHING
    result, parameters = faiss.RangeSearchResult(len(keys)), faiss.SearchParametersIVF()
    result.buffer_size, parameters.nprobe = _BUFFER, keys.shape[1]
    unused, pointer = np.zeros(keys.shape, dtype=np.float32), faiss.swig_ptr
    index.range_search_preassigned_c(
        len(keys),
        pointer(vectors),
        radius,
        pointer(keys),
        pointer(unused),
        result,
        False,
        parameters,
    )
    ends = faiss.rev_swig_ptr(result.lims, len(keys) + 1).astype(np.int64)
    if not ends[-1]:
        return _NOTHING
    found = faiss.rev_swig_ptr(result.labels, int(ends[-1])).copy()
    return np.arange(len(keys)).repeat(ends[1:] - ends[:-1]), found


def _with_faiss(starts: list[int], codes: Singles) -> Lists:
    import faiss

    # The caller chooses the lists, so the quantizer stays empty and there is nothing to train.
    index = faiss.IndexIVFFlat(
        faiss.IndexFlat(WIDTH, faiss.METRIC_Linf), WIDTH, len(starts) - 1, faiss.METRIC_Linf
    )
    index.is_trained, index.ntotal = True, len(codes)
    add, pointer = index.invlists.add_entries, faiss.swig_ptr
    rows, as_bytes = np.arange(len(codes)), codes.view(np.uint8)
    for k, (start, stop) in enumerate(pairwise(starts)):
        add(k, stop - start, pointer(rows[start:]), pointer(as_bytes[start:]))
    written = faiss.serialize_index(index)
    # The vectors come last, so they are aligned if the end is.
    aligned = np.empty(len(written) // 8 + 1, dtype=np.int64).view(np.uint8)[-len(written) :]
    aligned[:] = written
    return Lists(aligned.data, len(codes), _FAISS_STRIDE)


def _passes_trial() -> bool:
    """Build, list and search five points in three lists."""
    points = np.arange(5, dtype=np.float32).repeat(WIDTH).reshape(5, WIDTH)
    lists = _with_faiss([0, 1, 3, 5], points)
    kept = np.concatenate([codes for _, codes in lists.contents(3)])
    _, found = _range_search(
        lists._read(), points[2:3], 1.5, np.array([[1, 2, -1]], dtype=np.int64)
    )
    return np.array_equal(kept, points) and found.tolist() == [1, 2, 3]


@cache
def faiss_is_usable() -> bool:
    """Whether the installed FAISS does all that this module asks of it."""
    try:
        if _passes_trial():
            return True
        cause = "a wrong answer"
    except Exception as error:  # There is no telling how another version fails.
        cause = repr(error)
    logging.getLogger("cellindex").warning(
        "This version of FAISS cannot be used, so a kernel searches: %s", cause
    )
    return False


def stay_on_this_thread() -> None:
    """Keep FAISS from starting threads of its own under the calling one."""
    import faiss

    faiss.omp_set_num_threads(1)


def build_lists(starts: Integers, codes: Singles) -> Lists:
    """Lists of the rows starts[k]:starts[k + 1] of some embeddings."""
    if len(codes) and faiss_is_usable():
        return _with_faiss(starts.tolist(), codes)
    return Lists(codes.ravel().view(np.uint8).data, len(codes), WIDTH)
