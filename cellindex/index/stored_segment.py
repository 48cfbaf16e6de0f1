"""One segment in an index file. It is checked when a search first comes near it."""

import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..lattice.arrays import Floats, Singles
from ..lattice.distance.embedding import WIDTH
from .inverted_lists import Lists
from .mapped_file import Contents, DamagedIndexError
from .segment import Hits, Segment

#: Every segment starts and ends at a multiple of this many bytes.
ALIGNMENT = 64


class Label(NamedTuple):
    """What the file's table says of a segment. Its bytes are the ids, metrics, boxes, padding and FAISS lists."""

    planar: bool
    size: int
    nodes: int
    outline: list[list[float]]
    stride: int
    #: The bytes of the lists, and of the whole.
    lists_length: int
    length: int
    checksum: int


def _arrays(data: memoryview, label: Label) -> Iterator[Any]:
    offset = 0
    for dtype, shape in (
        ("<i8", (label.size,)),
        ("<f8", (label.size, 6)),
        ("<f4", (label.nodes, 2, WIDTH)),
    ):
        array = np.frombuffer(data, dtype, int(np.prod(shape)), offset).reshape(shape)
        offset += array.nbytes
        yield array


def unpacked(data: memoryview, label: Label) -> Segment:
    """The segment, as views of these bytes. Nothing reaches FAISS before the checksum holds."""
    if zlib.crc32(data) != label.checksum:
        raise DamagedIndexError
    ids, metrics, boxes = _arrays(data, label)
    return Segment(
        label.planar,
        ids,
        metrics,
        boxes,
        Lists(data[-label.lists_length :], label.size, label.stride),
    )


class FiledSegment:
    def __init__(self, contents: Contents, offset: int, label: Label) -> None:
        self._contents, self._label = contents, label
        self._data = contents.data[offset : offset + label.length]
        #: The file's time of change when the checksum last held, and the segment.
        self._checked: tuple[int, Segment] | None = None
        self.planar, self.size = label.planar, label.size
        self.outline: Singles = np.array(label.outline, dtype=np.float32)

    def opened(self) -> Segment:
        """Raises DamagedIndexError."""
        changed, checked = self._contents.require_unchanged(), self._checked
        if checked is None or checked[0] != changed:
            checked = self._checked = changed, unpacked(self._data, self._label)
        return checked[1]

    def search(self, metrics: Floats, vectors: Singles, tolerance: float, windows: Floats) -> Hits:
        hits = self.opened().search(metrics, vectors, tolerance, windows)
        self.opened()  # The file may have been written to in the meantime.
        return hits

    def packed(self) -> tuple[Label, list[memoryview]]:
        """Its checksum goes with it, so that a copy of a damaged segment is found out like the original."""
        self._contents.require_unchanged()
        return self._label, [self._data]


def packed(segment: Segment | FiledSegment) -> tuple[Label, list[memoryview]]:
    """The label of a segment, and its bytes in pieces."""
    if isinstance(segment, FiledSegment):
        return segment.packed()
    pieces = [array.data.cast("B") for array in (segment.ids, segment.metrics, segment.boxes)]
    lists = segment.lists.data
    # The vectors come last in FAISS's bytes, so they are aligned if the end is.
    padding = -(sum(map(len, pieces)) + len(lists)) % ALIGNMENT
    pieces += [memoryview(bytes(padding)), lists]
    checksum = 0
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
    shape = (
        segment.planar,
        segment.size,
        len(segment.boxes),
        segment.outline.tolist(),
        segment.lists.stride,
    )
    return Label(*shape, len(lists), sum(map(len, pieces)), checksum), pieces
