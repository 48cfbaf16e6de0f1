"""An unchanging set of lattices of one dimension, in a FAISS index whose lists are probed exactly."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import faiss
import numpy as np

from ..lattice.arrays import Floats, Integers, Singles
from ..lattice.boxtree import build_tree, leaves_near
from ..lattice.embedding import MARGIN, WIDTH, embed
from ..lattice.strain import SLACK, strains

#: The most vectors in an inverted list. FAISS spends about as long on opening a list as on three vectors.
LIST_SIZE = 32
#: Lists filled from one array of embeddings.
_LISTS_AT_ONCE = 4096
#: Results in one of the buffers that FAISS chains together. Its own 3 MB take longer to get than to search.
_BUFFER = 4096


class Hits(NamedTuple):
    """Pairs of a query's row and an entry's id, with their strain."""

    rows: Integers
    ids: Integers
    strains: Floats

    def take(self, which: Any) -> "Hits":
        return Hits(self.rows[which], self.ids[which], self.strains[which])


NO_HITS = Hits(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0))


def stay_on_this_thread() -> None:
    """Keep FAISS from starting threads of its own under the calling one."""
    faiss.omp_set_num_threads(1)


def join(parts: list[Hits]) -> Hits:
    return parts[0] if len(parts) == 1 else Hits(*map(np.concatenate, zip(NO_HITS, *parts, strict=True)))


@dataclass(frozen=True, slots=True)
class Segment:
    """FAISS knows each lattice by its row in `ids` and `metrics`. List k is leaf k of the tree of `boxes`."""

    planar: bool
    ids: Integers
    metrics: Floats
    boxes: Singles
    lists: Any

    @classmethod
    def build(cls, ids: Integers, metrics: Floats, planar: bool) -> "Segment":
        """Index reduced metrics. To save memory both arrays are put in order in place, and kept."""
        tree = build_tree(embed(metrics, planar), LIST_SIZE)
        ids[:], metrics[:] = ids[tree.order], metrics[tree.order]
        starts = tree.starts.tolist()
        # The boxes choose the lists, so the quantizer stays empty and there is nothing to train.
        lists = faiss.IndexIVFFlat(faiss.IndexFlat(WIDTH, faiss.METRIC_Linf), WIDTH, len(starts) - 1, faiss.METRIC_Linf)
        lists.is_trained, lists.ntotal = True, len(ids)
        add, pointer = lists.invlists.add_entries, faiss.swig_ptr
        for first in range(0, len(starts) - 1, _LISTS_AT_ONCE):
            edges = starts[first : first + _LISTS_AT_ONCE + 1]
            rows = np.arange(edges[0], edges[-1])
            codes = embed(metrics[edges[0] : edges[-1]], planar).view(np.uint8)
            for k in range(len(edges) - 1):
                at = edges[k] - edges[0]
                add(first + k, edges[k + 1] - edges[k], pointer(rows[at:]), pointer(codes[at:]))
        return cls(planar, ids, metrics, tree.boxes, lists)

    def candidates(self, vectors: Singles, tolerance: float) -> tuple[Integers, Integers]:
        """Every pair of a query's row and a row of ours whose embeddings are within the tolerance."""
        radius = tolerance + SLACK + MARGIN
        keys = leaves_near(self.boxes, vectors, radius)
        if not keys.size:
            return NO_HITS.rows, NO_HITS.ids
        result, parameters = faiss.RangeSearchResult(len(keys)), faiss.SearchParametersIVF()
        result.buffer_size, parameters.nprobe = _BUFFER, keys.shape[1]
        unused, pointer = np.zeros(keys.shape, dtype=np.float32), faiss.swig_ptr
        self.lists.range_search_preassigned_c(
            len(keys), pointer(vectors), radius, pointer(keys), pointer(unused), result, False, parameters
        )
        ends = faiss.rev_swig_ptr(result.lims, len(keys) + 1).astype(np.int64)
        if not ends[-1]:
            return NO_HITS.rows, NO_HITS.ids
        found = faiss.rev_swig_ptr(result.labels, int(ends[-1])).copy()
        return np.arange(len(keys)).repeat(ends[1:] - ends[:-1]), found

    def search(self, metrics: Floats, vectors: Singles, tolerance: float, windows: Floats) -> Hits:
        """The index lookup, and then the exact check."""
        rows, found = self.candidates(vectors, tolerance)
        exact = strains(metrics, rows, self.metrics, found, self.planar, tolerance, windows)
        within = np.isfinite(exact).nonzero()[0]
        return Hits(rows[within], self.ids[found[within]], exact[within])

    def is_sound(self) -> bool:
        """Whether each lattice is in one list, under its own embedding, inside every box above it."""
        leaves, stored, start = len(self.boxes) // 2, self.lists.invlists, 0
        parents, children = self.boxes[1:leaves].repeat(2, axis=0), self.boxes[2:]
        if self.lists.nlist != leaves or ((children[:, 0] < parents[:, 0]) | (children[:, 1] > parents[:, 1])).any():
            return False
        for k in range(leaves):
            size = stored.list_size(k)
            rows = faiss.rev_swig_ptr(stored.get_ids(k), size)
            codes = faiss.rev_swig_ptr(stored.get_codes(k), 4 * WIDTH * size).view(np.float32).reshape(-1, WIDTH)
            low, high = self.boxes[leaves + k]
            if not (
                np.array_equal(rows, np.arange(start, start + size))
                and start + size <= len(self.ids)
                and np.abs(codes - embed(self.metrics[rows], self.planar)).max() < MARGIN / 4
                and ((low <= codes) & (codes <= high)).all()
            ):
                return False
            start += size
        return start == len(self.ids)
