"""A segment in a file of its own, which is verified and loaded when a search first needs it.

The file holds the FAISS index, padding, and then the keys, the metrics and the boxes. It is never
modified. A large file is memory-mapped, so that all processes share one copy.
"""

import math
import mmap
import os
import sys
import time
import uuid
import zlib
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from ..lattice.array_types import Floats, Singles
from ..lattice.distance.embedding import WIDTH
from .faiss_range_search import InvertedLists
from .segment import Hits, Segment

#: The size in bytes from which a file is mapped. A smaller file takes only a few milliseconds to
#: read, and a copy in memory cannot be harmed by later changes to the file.
MIN_MAPPED_SIZE = 8_000_000
#: The arrays start at a multiple of this many bytes.
_ALIGNMENT = 64
#: Seconds by which a new file is backdated, so that any later write changes its modification
#: time, however coarse the file system's clock is.
_BACKDATE_SECONDS = 3


class DamagedIndexError(Exception):
    """A file of the index is missing, incomplete, altered or in another format."""


class SegmentInfo(NamedTuple):
    """The description of a segment's file in the manifest."""

    file_name: str
    #: The CRC-32 of the whole file.
    checksum: int
    #: The length of the FAISS index in bytes, with its padding.
    lists_length: int
    planar: bool
    #: The number of lattices.
    size: int
    #: The number of nodes in the k-d tree.
    nodes: int
    bounds: list[list[float]]


def write_segment(folder: Path, segment: Segment) -> SegmentInfo:
    """Write a segment to a new file in `folder`, and return its description."""
    lists = segment.lists.serialise()
    padding = bytes(-len(lists) % _ALIGNMENT)
    path = folder / uuid.uuid4().hex
    checksum = 0
    with path.open("wb") as file:
        for part in (lists, padding, segment.keys.data, segment.metrics.data, segment.boxes.data):
            file.write(part)
            checksum = zlib.crc32(part, checksum)
    with suppress(OSError):
        os.utime(path, (time.time() - _BACKDATE_SECONDS,) * 2)
    return SegmentInfo(
        file_name=path.name,
        checksum=checksum,
        lists_length=len(lists) + len(padding),
        planar=segment.planar,
        size=segment.size,
        nodes=len(segment.boxes),
        bounds=segment.bounds.tolist(),
    )


def _map_if_large(file: IO[bytes]) -> memoryview | None:
    # Windows cannot delete a file that any process has mapped.
    if os.fstat(file.fileno()).st_size >= MIN_MAPPED_SIZE and sys.platform != "win32":
        with suppress(OSError, ValueError):  # Some file systems cannot map files.
            # Nothing writes to the map, but Numba would compile again for read-only arrays.
            return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    return None


class StoredSegment:
    """A segment whose file has not necessarily been read yet. Any thread may search it."""

    def __init__(self, folder: Path, info: SegmentInfo) -> None:
        self.path = folder / info.file_name
        self._path_text = str(self.path)
        self.info = info
        self.planar = info.planar
        self.size = info.size
        self.bounds: Singles = np.array(info.bounds, dtype=np.float32)
        #: The loaded segment and, if it is mapped, the state of its file when it was verified.
        self._loaded: tuple[Segment, tuple[int, ...] | None] | None = None

    def _file_state(self) -> tuple[int, ...]:
        # The change time also reveals a write that restores the modification time, like `cp -p`.
        status = os.stat(self._path_text)  # noqa: PTH116 (three times as fast, for every query)
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    def _read(self, *, may_map: bool) -> tuple[Segment, tuple[int, ...] | None]:
        state = self._file_state()
        with self.path.open("rb") as file:
            mapped = _map_if_large(file) if may_map else None
            data = mapped or np.fromfile(file, np.uint8).data
        # FAISS must never parse damaged bytes.
        if zlib.crc32(data) != self.info.checksum:
            raise DamagedIndexError
        offset = self.info.lists_length
        lists = InvertedLists.read(data[:offset], self.path if mapped else None)
        arrays = []
        for dtype, shape in (
            ("<i8", (self.size,)),
            ("<f8", (self.size, 6)),
            ("<f4", (self.info.nodes, 2, WIDTH)),
        ):
            arrays.append(np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape))
            offset += arrays[-1].nbytes
        keys, metrics, boxes = arrays
        return Segment(self.planar, keys, metrics, boxes, lists), state if mapped else None

    def load(self, *, may_map: bool = True) -> Segment:
        """Return the segment, after verifying its file if that is new or has changed.

        A write into a mapped file, as by `cp`, shows through the map. So the state of a mapped
        file is checked on every call.

        Raises:
            DamagedIndexError: The file is missing, or is not as it was written.
        """
        loaded = self._loaded
        try:
            if loaded is None or (loaded[1] is not None and loaded[1] != self._file_state()):
                loaded = self._loaded = self._read(may_map=may_map)
        except (OSError, RuntimeError) as error:  # FAISS refuses the files of some other versions.
            raise DamagedIndexError from error
        return loaded[0]

    def search(self, metrics: Floats, vectors: Singles, tolerance: float, windows: Floats) -> Hits:
        """Search like `Segment.search`, or raise `DamagedIndexError`."""
        hits = self.load().search(metrics, vectors, tolerance, windows)
        self.load()  # The file may have been overwritten during the search.
        return hits
