"""The bytes of an index file. A large one is mapped, so that processes share a copy and read only what they use."""

import mmap
import os
import sys
import weakref
from contextlib import suppress
from typing import IO

import numpy as np

#: Bytes from which a file is mapped. A smaller one takes a few milliseconds to read, and then nothing can harm it.
MAPPED_FROM = 8_000_000


class DamagedIndexError(Exception):
    """The file is not a whole index of this format, or no longer what it was."""


def _state(status: os.stat_result) -> tuple[int, int]:
    return status.st_size, status.st_mtime_ns


class Contents:
    """`data` stays as it is when the file is deleted, or another is renamed over it.

    Nothing writes to it. It is writable only because Numba would compile every kernel again for read-only arrays.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._state = _state(os.fstat(file.fileno()))
        self._descriptor: int | None = None
        # Windows cannot replace a file that any process has mapped.
        if self._state[0] >= MAPPED_FROM and sys.platform != "win32":
            with suppress(OSError, ValueError):  # Some file systems cannot map.
                self.data = memoryview(
                    mmap.mmap(file.fileno(), self._state[0], access=mmap.ACCESS_COPY)
                )
                self._descriptor = os.dup(file.fileno())
                weakref.finalize(self, os.close, self._descriptor)
        if self._descriptor is None:
            self.data = np.fromfile(file, np.uint8).data

    def require_unchanged(self) -> int:
        """A write to the file itself, as by `cp`, shows through a map. Ask before and after reading `data`.

        The result is the time of change. It moves with a write that puts the date back, as by `cp -p`, but also
        when the file is only deleted or renamed. So a checksum holds for as long as it stays the same.
        """
        if self._descriptor is None:
            return 0
        try:
            status = os.fstat(self._descriptor)
        except OSError as error:  # On a network share, another machine has replaced it.
            raise DamagedIndexError from error
        if _state(status) != self._state:
            raise DamagedIndexError
        return status.st_ctime_ns
