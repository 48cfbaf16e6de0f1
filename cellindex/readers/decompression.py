"""Byte streams that can be previewed, and decompressed within size limits."""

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

#: The number of bytes at the start of a file from which its format is recognised.
_HEAD_SIZE = 64 * 1024
#: The number of bytes to read at a time.
BLOCK_SIZE = MIB
#: The exceptions that reading a damaged or unreadable file or archive can raise.
DAMAGE_ERRORS = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
)

#: The magic number of each compression format, and the function that opens the format.
_DECOMPRESSORS: tuple[tuple[re.Pattern[bytes], Callable[[Any], Any]], ...] = (
    (re.compile(b"\x1f\x8b"), gzip.open),
    (re.compile(b"BZh[1-9](?:1AY&SY|\x17rE8P)"), bz2.open),
    (re.compile(b"\xfd7zXZ\x00"), lzma.open),
)
_COMPRESSION_SUFFIXES = re.compile(r"(?i)(?<=.)(?:\.(?:gz|bz2|xz))+$")


class Readable(Protocol):
    """Any object from which bytes can be read, such as a binary file."""

    def read(self, size: int, /) -> bytes:
        """Return the next bytes, at most `size` of them."""


def make_size_error(what: str, limit: int) -> ReadError:
    """Return the error for data that exceeds a limit of `limit` bytes.

    `what` starts the message, and is followed by "more than N MiB". An example is "a line has".
    """
    return ReadError(Fault(Cause.TOO_LARGE, f"{what} more than {limit / MIB:,.0f} MiB"))


def make_whole_file_error(limit: int) -> ReadError:
    """Return the error for a file that must be held in memory, but exceeds `limit` bytes."""
    return make_size_error("this kind of file must be read whole, but it has", limit)


def make_damage_error(error: BaseException) -> ReadError:
    """Return the ReadError to raise in place of one of the `DAMAGE_ERRORS`."""
    if isinstance(error, OSError) and error.strerror:
        return ReadError(Fault(Cause.UNREADABLE, error.strerror))
    return ReadError(Fault(Cause.DAMAGED, str(error)))


def check_compression_ratio(unpacked: int, packed: int, limits: Limits) -> None:
    """Raise ReadError if data is large and too highly compressed. Both sizes are in bytes."""
    if unpacked > limits.unpacked and unpacked > limits.ratio * packed:
        raise make_size_error(
            f"it is packed over {limits.ratio} to 1 and unpacks to", limits.unpacked
        )


class PeekableStream:
    """A forward-only byte stream whose first 64 KiB can be inspected without consuming them.

    `on_block` is called with every block that is read from `source`.
    """

    def __init__(self, source: Readable, on_block: Callable[[bytes], None] | None = None) -> None:
        self._source = source
        self._on_block = on_block
        #: The number of bytes read from the source so far.
        self.bytes_read = 0
        #: The first bytes of the stream. `read` returns them too.
        self.head = self._read_source(_HEAD_SIZE)
        #: Whether `head` holds the whole stream, so that the source is not read again.
        self.is_short = len(self.head) < _HEAD_SIZE
        self._unread_head = io.BytesIO(self.head)

    def _read_source(self, size: int) -> bytes:
        block = self._source.read(size)
        self.bytes_read += len(block)
        if self._on_block:
            self._on_block(block)
        return block

    def read(self, size: int) -> bytes:
        """Return the next bytes, at most `size` of them."""
        block = self._unread_head.read(size)
        if len(block) == size or self.is_short:
            return block
        return block + self._read_source(size - len(block))

    def read_all(self, limit: int) -> bytes:
        """Return the rest of the stream, or raise ReadError if it exceeds `limit` bytes."""
        content = io.BytesIO()
        while block := self.read(BLOCK_SIZE):
            if content.tell() + len(block) > limit:
                raise make_whole_file_error(limit)
            content.write(block)
        return content.getvalue()


class _FileAdapter(io.RawIOBase):
    """A wrapper that gives a stream the file interface that the decompressors expect."""

    def __init__(self, stream: PeekableStream) -> None:
        self._stream = stream

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        return self._stream.read(size)


def decompress_stream(packed: PeekableStream, limits: Limits) -> PeekableStream:
    """Return a stream with every layer of gzip, bzip2 and xz compression removed.

    Compression is recognised from the content, not from the file name. A stream that is not
    compressed is returned as it is.
    """
    unpacked_size = 0

    def check_block(block: bytes) -> None:
        nonlocal unpacked_size
        unpacked_size += len(block)
        check_compression_ratio(unpacked_size, packed.bytes_read, limits)

    stream = packed
    for _ in range(limits.nesting + 1):
        for magic_number, open_compressed in _DECOMPRESSORS:
            if magic_number.match(stream.head):
                stream = PeekableStream(open_compressed(_FileAdapter(stream)), check_block)
                break
        else:
            return stream
    raise ReadError(Fault(Cause.TOO_DEEP, f"it is compressed more than {limits.nesting} times"))


def simplify_file_name(name: str) -> str:
    """Return a file's name without its folders or any `.gz`, `.bz2` and `.xz` suffixes."""
    file_name = name.replace("\\", "/").rpartition("/")[2]
    return _COMPRESSION_SUFFIXES.sub("", file_name)
