"""Streams of bytes: measured as they are read, and unpacked within limits."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from typing import Any, Protocol

from ..errors import Cause, Fault, ReadError
from .options import MIB, Limits

#: Bytes from which a format is recognised.
HEAD = 64 * 1024
BLOCK = MIB
#: What reading a damaged file or archive can raise.
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)

_COMPRESSIONS: tuple[tuple[re.Pattern[bytes], Callable[[Any], Any]], ...] = (
    (re.compile(b"\x1f\x8b"), gzip.open),
    (re.compile(b"BZh[1-9](?:1AY&SY|\x17rE8P)"), bz2.open),
    (re.compile(b"\xfd7zXZ\x00"), lzma.open),
)


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def too_large(what: str, limit: int) -> ReadError:
    return ReadError(Fault(Cause.TOO_LARGE, f"{what} more than {limit / MIB:,.0f} MiB"))


def check_ratio(unpacked: int, packed: int, limits: Limits) -> None:
    if unpacked > limits.unpacked and unpacked > limits.ratio * packed:
        raise too_large(f"packed over {limits.ratio} to 1, it unpacks to", limits.unpacked)


def damaged(error: BaseException) -> ReadError:
    if isinstance(error, OSError) and error.strerror:
        return ReadError(Fault(Cause.UNREADABLE, error.strerror))
    return ReadError(Fault(Cause.DAMAGED, str(error)))


class Stream:
    """A stream whose first bytes can be looked at. `watch` sees every block that is taken from the source."""

    def __init__(self, source: Readable, watch: Callable[[bytes], None] | None = None) -> None:
        self._source, self._watch = source, watch
        self.count = 0
        self.head = self._take(HEAD)
        self._unread = io.BytesIO(self.head)

    def _take(self, size: int) -> bytes:
        block = self._source.read(size)
        self.count += len(block)
        if self._watch:
            self._watch(block)
        return block

    def read(self, size: int) -> bytes:
        block = self._unread.read(size)
        return (
            block
            if len(block) == size or len(self.head) < HEAD
            else block + self._take(size - len(block))
        )

    def read_all(self, limit: int) -> bytes:
        gathered = io.BytesIO()
        while block := self.read(BLOCK):
            if gathered.tell() + len(block) > limit:
                raise too_large("a file of this kind is read whole, and this one has", limit)
            gathered.write(block)
        return gathered.getvalue()


def unpacked(packed: Stream, limits: Limits) -> Stream:
    """The stream with any layers of gzip, bzip2 and xz taken off. Its content decides, not its name."""
    stream, total = packed, 0

    def watch(block: bytes) -> None:
        nonlocal total
        total += len(block)
        check_ratio(total, packed.count, limits)

    for _ in range(limits.nesting + 1):
        opener = next((opener for magic, opener in _COMPRESSIONS if magic.match(stream.head)), None)
        if opener is None:
            return stream
        stream = Stream(opener(_Forward(stream)), watch)
    raise ReadError(Fault(Cause.TOO_DEEP, f"it is compressed more than {limits.nesting} times"))


class _Forward(io.RawIOBase):
    """A Stream as the file object that the decompressors expect."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        return self._stream.read(size)


def plain_name(name: str) -> str:
    """A file's name without its folders or the endings of compression."""
    return re.sub(
        r"(?i)(?<=.)(?:\.(?:gz|bz2|xz))+$", "", name.replace("\\", "/").rpartition("/")[2]
    )
