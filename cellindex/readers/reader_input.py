"""The decompressed file that a reader receives, as bytes or text. All text is decoded here."""

import codecs
import io
from collections.abc import Iterator
from functools import cached_property

from ..errors import Cause, Fault, ReadError
from .decompression import BLOCK_SIZE, PeekableStream, make_size_error, make_whole_file_error
from .options import ReadOptions

#: The UTF-32 marks come first, because the little-endian one starts with the UTF-16 mark.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
#: The name under which `_decode_as_cp1252` is registered as a codec error handler.
_CP1252_FALLBACK = "cellindex-western"


def _decode_as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Decode invalid bytes as Windows-1252, the likeliest encoding of text that is not UTF-8."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_CP1252_FALLBACK, _decode_as_cp1252)


def _detect_encoding(head: bytes) -> str | None:
    """Return the Unicode encoding that a file's first bytes reveal, or None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # In UTF-16 without a mark, most characters are ASCII, and so have a high byte of zero.
    even, odd = head[:200:2], head[1:200:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and b"\0" not in low:
            return encoding
    return None


class _PrefixedStream:
    """A stream that returns some bytes that were already read, and then the remaining bytes."""

    def __init__(self, prefix: bytes, rest: PeekableStream) -> None:
        self._prefix = io.BytesIO(prefix)
        self._rest = rest

    def read(self, size: int, /) -> bytes:
        return self._prefix.read(size) or self._rest.read(size)


class Document:
    """One decompressed file, with its name and the options for reading it.

    The content can be read only once, through one of `stream`, `data`, `blocks`, `lines` and
    `text`. The previews do not consume it.
    """

    def __init__(
        self, name: str, stream: PeekableStream, options: ReadOptions, *, named: bool
    ) -> None:
        self.name = name
        self.stream = stream
        self.options = options
        #: Whether the user named this file itself, rather than a folder or archive that holds it.
        #: A reader needs stronger evidence to accept a file that was not named.
        self.named = named
        #: Whether some of the text was not valid UTF-8, and was decoded as Windows-1252.
        self.guessed_encoding = False
        self._encoding = _detect_encoding(stream.head) or options.encoding or "utf-8"

    @cached_property
    def preview(self) -> str:
        """The text of the first 64 KiB, from which the format is recognised."""
        return self._decode_preview(self.stream.head)

    def longer_preview(self, size: int) -> str:
        """Return the text of the first `size` bytes, without consuming them."""
        start = bytearray()
        while len(start) < size and (block := self.stream.read(size - len(start))):
            start += block
        self.stream = PeekableStream(_PrefixedStream(bytes(start), self.stream))
        return self._decode_preview(bytes(start))

    def _decode_preview(self, start: bytes) -> str:
        text = start.decode(self._encoding, _CP1252_FALLBACK).lstrip("\ufeff")
        return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

    def make_cell_name(self, count: int) -> str:
        """Return a name for the file's nth cell, for formats that do not name their cells.

        `count` starts at 1. The cells of `a.xyz` are named `a.xyz`, `a.xyz#2`, and so on.
        """
        return self.name if count == 1 else f"{self.name}#{count}"

    def data(self) -> bytes:
        """Return the whole content as bytes, or raise ReadError if it exceeds the size limit."""
        return self.stream.read_all(self.options.limits.whole)

    def blocks(self) -> Iterator[str]:
        """Yield the text in blocks of about 1 MiB, with every line ending changed to a line feed.

        Invalid UTF-8 is decoded as Windows-1252. Invalid text in any other encoding raises
        ReadError.
        """
        decoder = codecs.getincrementaldecoder(self._encoding)()
        newline_decoder = io.IncrementalNewlineDecoder(None, translate=True)
        at_end = False
        while not at_end:
            block = self.stream.read(BLOCK_SIZE)
            at_end = not block
            try:
                text = decoder.decode(block, final=at_end)
            except UnicodeError as error:
                if self._encoding not in ("utf-8", "utf-8-sig"):
                    detail = str(getattr(error, "reason", error))
                    fault = Fault(Cause.WRONG_ENCODING, detail, subject=self._encoding)
                    raise ReadError(fault) from None
                decoder.errors = _CP1252_FALLBACK
                self.guessed_encoding = True
                text = decoder.decode(block, final=at_end)
            text = newline_decoder.decode(text, final=at_end)
            # Concatenated files have byte-order marks in the middle, and DOS files end in Ctrl-Z.
            for unwanted in "\ufeff\x1a":
                if unwanted in text:  # This test is many times as fast as `replace`.
                    text = text.replace(unwanted, "")
            yield text

    def lines(self) -> Iterator[str]:
        """Yield each line without its ending. Raise ReadError at a line that is too long."""
        limit = self.options.limits.line
        partial_line: list[str] = []
        partial_length = 0
        for block in self.blocks():
            lines = block.split("\n")
            partial_line.append(lines[0])
            partial_length += len(lines[0])
            if partial_length > limit:
                raise make_size_error("a line has", limit)
            if len(lines) > 1:
                lines[0] = "".join(partial_line)
                partial_line = [lines.pop()]
                partial_length = len(partial_line[0])
                yield from lines
        if partial_length:
            yield "".join(partial_line)

    def text(self) -> str:
        """Return the whole content as text, or raise ReadError if it exceeds the size limit."""
        limit = self.options.limits.whole
        blocks = []
        length = 0
        for block in self.blocks():
            length += len(block)
            if length > limit:
                raise make_whole_file_error(limit)
            blocks.append(block)
        return "".join(blocks)
