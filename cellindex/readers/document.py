"""One unpacked file as a reader sees it. All text is decoded here."""

import codecs
import io
from collections.abc import Iterator
from functools import cached_property

from ..errors import Cause, Fault, ReadError
from .options import ReadOptions
from .streams import BLOCK, Stream, too_large

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = "cellindex-western"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are most often Windows-1252."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WESTERN, _as_western)


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if (
        b"\0" in head[:200]
    ):  # UTF-16 with no mark: most characters are ASCII, with a zero on one side.
        even, odd = head[:200:2], head[1:200:2]
        for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
            if high.count(0) > 0.7 * len(high) and b"\0" not in low:
                return encoding
    return None


class _Rejoined:
    """Bytes that were taken from a stream, and then the rest of it."""

    def __init__(self, start: bytes, rest: Stream) -> None:
        self._start, self._rest = io.BytesIO(start), rest

    def read(self, size: int, /) -> bytes:
        return self._start.read(size) or self._rest.read(size)


class Document:
    """It can be read once, by one of `stream`, `data`, `blocks`, `lines` and `text`."""

    def __init__(self, name: str, stream: Stream, options: ReadOptions, named: bool) -> None:
        self.name, self.stream, self.options = name, stream, options
        #: Whether the user named this very file. In a folder, a reader needs better evidence.
        self.named = named
        #: Whether some of the text had to be taken as Windows-1252.
        self.guessed_encoding = False
        self._encoding = _marked_encoding(stream.head) or options.encoding or "utf-8"

    @cached_property
    def preview(self) -> str:
        """The start of the text, to recognise a format by."""
        return self._decoded(self.stream.head)

    def longer_preview(self, size: int) -> str:
        """The text of the first `size` bytes. It does not use up the one reading."""
        start = bytearray()
        while len(start) < size and (block := self.stream.read(size - len(start))):
            start += block
        self.stream = Stream(_Rejoined(bytes(start), self.stream))
        return self._decoded(bytes(start))

    def _decoded(self, start: bytes) -> str:
        text = start.decode(self._encoding, _WESTERN).lstrip("\ufeff")
        return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

    def numbered(self, count: int) -> str:
        """A name for the file's nth cell, from 1, where the format gives none."""
        return self.name if count == 1 else f"{self.name}#{count}"

    def data(self) -> bytes:
        return self.stream.read_all(self.options.limits.whole)

    def blocks(self) -> Iterator[str]:
        """The text in pieces, with every line ending as a line feed."""
        decoder = codecs.getincrementaldecoder(self._encoding)()
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        while True:
            block = self.stream.read(BLOCK)
            try:
                text = decoder.decode(block, not block)
            except UnicodeError as error:
                if self._encoding != "utf-8" and self._encoding != "utf-8-sig":
                    detail = str(getattr(error, "reason", error))
                    raise ReadError(Fault(Cause.WRONG_ENCODING, detail, self._encoding)) from None
                decoder.errors, self.guessed_encoding = _WESTERN, True
                text = decoder.decode(block, not block)
            # Marks turn up inside files that were joined, and Ctrl-Z at the end of files from DOS.
            yield newlines.decode(text, not block).replace("\ufeff", "").replace("\x1a", "")
            if not block:
                return

    def lines(self) -> Iterator[str]:
        """The lines, without their endings."""
        pending: list[str] = []
        length = 0
        for block in self.blocks():
            lines = block.split("\n")
            if (length := length + len(lines[0])) > self.options.limits.line:
                raise too_large("a line has", self.options.limits.line)
            pending.append(lines[0])
            if len(lines) > 1:
                lines[0], pending = "".join(pending), [lines.pop()]
                length = len(pending[0])
                yield from lines
        if length:
            yield "".join(pending)

    def text(self) -> str:
        pieces, length = [], 0
        for block in self.blocks():
            if (length := length + len(block)) > self.options.limits.whole:
                raise too_large(
                    "a file of this kind is read whole, and this one has", self.options.limits.whole
                )
            pieces.append(block)
        return "".join(pieces)
