"""A source opened for reading: unpacked, its format known, and its content digested."""

import hashlib
import io
from collections.abc import Iterator
from typing import IO

from ..errors import Cause, Fault, ReadError
from .document import Document
from .formats.registry import FORMATS, identify
from .options import ReadOptions
from .records import Item, warning
from .sources.source import Source
from .streams import BLOCK, DAMAGE, Stream, damaged, plain_name, unpacked


class UnrelatedError(Exception):
    """A file in a folder or archive that has nothing to do with cells."""


def new_hash(options: ReadOptions | None = None) -> "hashlib._Hash":
    """For the digest of a source. That of format 0001 also took in the options, and with none is the same."""
    return hashlib.sha256(
        repr((options.columns, options.encoding) if options else ((), None)).encode()
    )


def formless_text(source: Source, options: ReadOptions, most: int) -> str | None:
    """The text of a named stream of at most so many bytes, if it has no known format. The stream stays where it is."""
    if not (source.named and source.stream and source.rewinds):
        return None
    position = source.stream.tell()
    data = source.stream.read(most + 1)
    source.stream.seek(position)
    if len(data) > most:
        return None
    try:
        document = Document(
            source.name, unpacked(Stream(io.BytesIO(data)), options.limits), options, named=True
        )
        return None if identify(document) else document.text()
    except (ReadError, *DAMAGE):  # Reading it as a file will say what is wrong.
        return None


class Opened:
    """A source whose format is known. Raises UnrelatedError or ReadError if it has none."""

    def __init__(self, source: Source, raw: IO[bytes], options: ReadOptions) -> None:
        options, self._hash = source.options or options, new_hash()
        self._packed = Stream(raw, None if source.rewinds else self._hash.update)
        name = plain_name(source.name)
        self._document = Document(
            name, unpacked(self._packed, options.limits), options, source.named
        )
        found = identify(self._document)
        if found is None and not source.named:
            raise UnrelatedError
        head = self._document.stream.head
        if not (
            head if found else head.strip()
        ):  # A known format may begin with any amount of white space.
            raise ReadError(Fault(Cause.NO_CELL, "the file is empty"))
        if found is None:
            raise ReadError(
                Fault(
                    Cause.UNKNOWN_FORMAT,
                    f"it is none of {', '.join(known.title for known in FORMATS)}",
                )
            )
        self._format, self.tabular = found, found.tabular
        #: Of the bytes. For a stream that does not rewind, None until it has been read.
        self.digest: str | None = None
        if source.rewinds:
            position = raw.tell()
            raw.seek(0)
            while block := raw.read(BLOCK):
                self._hash.update(block)
            raw.seek(position)
            self.digest = self._hash.hexdigest()

    def items(self) -> Iterator[Item]:
        empty = True
        try:
            for item in self._format.reader.read(self._document):
                empty = False
                yield item
        except DAMAGE as error:
            raise damaged(error) from None
        except ReadError as error:
            if (
                empty
                and not (self._format.sure or self._document.named)
                and error.fault.cause is Cause.INVALID_JSON
            ):
                raise UnrelatedError from None
            raise
        except Exception as error:  # One file must not stop a run, whatever a library makes of it.
            detail = f"{type(error).__name__}: {error}"
            raise ReadError(Fault(Cause.READER_FAILED, detail, self._format.title)) from error
        if empty:
            raise (
                ReadError(Fault(Cause.NO_CELL, f"there is none in this {self._format.title} file"))
                if self._document.named
                else UnrelatedError()
            )
        if self._document.guessed_encoding:
            yield warning(
                None,
                None,
                Cause.NOT_UTF8,
                "read as Windows-1252; if its text looks wrong, give --encoding",
            )
        if self.digest is None:
            while self._packed.read(BLOCK):
                pass
            self.digest = self._hash.hexdigest()
