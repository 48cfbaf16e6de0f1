"""The opening of a source: decompressing it, identifying its format and hashing its content."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from ..errors import Cause, Fault, ReadError
from .decompression import (
    BLOCK_SIZE,
    DAMAGE_ERRORS,
    PeekableStream,
    decompress_stream,
    make_damage_error,
    simplify_file_name,
)
from .formats.registry import FORMATS, FileFormat, identify_format
from .options import ReadOptions
from .reader_input import Document
from .record_types import Item, make_warning
from .sources.source import Source


class UnrelatedFileError(Exception):
    """A signal that a file in a folder or archive has nothing to do with unit cells."""


def create_source_hash(options: ReadOptions | None = None) -> "hashlib._Hash":
    """Return a new hash object for computing the digest of a source's bytes.

    Database format 0001 included the columns and encoding in each digest. Pass `options` to
    reproduce such a digest. Current digests equal those that format 0001 had with no options.
    """
    prefix = (options.columns, options.encoding) if options else ((), None)
    return hashlib.sha256(repr(prefix).encode())


def peek_short_text(source: Source, options: ReadOptions, max_size: int) -> tuple[str, str | None]:
    """Return the text of a short stream, and the title of its format or None if that is unknown.

    The text is empty unless the source is a rewindable stream that the user named, of at most
    `max_size` bytes. The position of the stream does not change.
    """
    if not (source.named and source.stream and source.seekable):
        return "", None
    position = source.stream.tell()
    data = source.stream.read(max_size + 1)
    source.stream.seek(position)
    # After an error, the caller goes on to read the source as a file, which reports the problem.
    with suppress(ReadError, *DAMAGE_ERRORS):
        if len(data) <= max_size:
            stream = decompress_stream(PeekableStream(io.BytesIO(data)), options.limits)
            document = Document(source.name, stream, options, named=True)
            file_format = identify_format(document)
            return document.text(), file_format.title if file_format else None
    return "", None


def _require_format(document: Document) -> FileFormat:
    """Return the format of a document, or raise the error that says why it has none."""
    file_format = identify_format(document)
    if file_format is None and not document.named:
        raise UnrelatedFileError
    # A file in a known format may start with any amount of white space, so it is not stripped.
    content = document.stream.head if file_format else document.stream.head.strip()
    if not content:
        raise ReadError(Fault(Cause.NO_CELL, "the file is empty"))
    if file_format is None:
        titles = ", ".join(known.title for known in FORMATS)
        raise ReadError(Fault(Cause.UNKNOWN_FORMAT, f"the formats that can be read are {titles}"))
    return file_format


class OpenedSource:
    """A source that has been decompressed and identified, and is ready to be read.

    `raw` holds the source's bytes. The source's own options, if any, take the place of `options`.

    Raises:
        UnrelatedFileError: The format is unknown, and the user did not name the file.
        ReadError: The file is empty, or the user named it and its format is unknown.
    """

    def __init__(self, source: Source, raw: IO[bytes], options: ReadOptions) -> None:
        options = source.options or options
        self._hash = create_source_hash()
        # A stream that cannot be read twice is hashed while it is read.
        self._packed = PeekableStream(raw, on_block=None if source.seekable else self._hash.update)
        self._document = Document(
            simplify_file_name(source.name),
            decompress_stream(self._packed, options.limits),
            options,
            named=source.named,
        )
        self._format = _require_format(self._document)
        self._items: Iterator[Item] | None = None
        self._has_items = False
        #: Whether `--columns` applies to the source's format.
        self.tabular = self._format.tabular
        #: The SHA-256 digest of the raw bytes. For a stream that cannot be rewound, it is None
        #: until all the items have been read.
        self.digest: str | None = None
        if source.stream is None and self._packed.is_short:
            self._hash.update(self._packed.head)
            self.digest = self._hash.hexdigest()
        elif source.seekable:
            position = raw.tell()
            raw.seek(0)
            while block := raw.read(BLOCK_SIZE):
                self._hash.update(block)
            raw.seek(position)
            self.digest = self._hash.hexdigest()

    @contextmanager
    def _explain_errors(self) -> Iterator[None]:
        """Raise any exception of the reader as one of the errors that `items` documents."""
        try:
            yield
        except DAMAGE_ERRORS as error:
            raise make_damage_error(error) from None
        except ReadError as error:
            cells_expected = (
                self._has_items or self._format.name_is_conclusive or self._document.named
            )
            if error.fault.cause is Cause.INVALID_JSON and not cells_expected:
                raise UnrelatedFileError from None
            raise
        except Exception as error:
            # One file must not stop an ingest, whichever exception a parsing library raises.
            detail = f"{type(error).__name__}: {error}"
            raise ReadError(
                Fault(Cause.READER_FAILED, detail, subject=self._format.title)
            ) from error

    def parse_if_short(self) -> bool:
        """Start the reader if the whole content is in memory already, and return whether it is.

        If so, `items` no longer needs the raw file to be open. The errors are those of `items`.
        """
        if self._document.stream.is_short:
            with self._explain_errors():
                self._items = self._format.reader.read(self._document)
        return self._items is not None

    def items(self) -> Iterator[Item]:
        """Yield the records and notes of the source.

        Raises:
            UnrelatedFileError: The user did not name the file, and it proves to hold no cells.
            ReadError: The file cannot be read, or the user named it and it holds no cells.
        """
        with self._explain_errors():
            for item in self._items or self._format.reader.read(self._document):
                self._has_items = True
                yield item

        if not self._has_items:
            if not self._document.named:
                raise UnrelatedFileError
            raise ReadError(
                Fault(Cause.NO_CELL, f"none was found in this {self._format.title} file")
            )
        if self._document.guessed_encoding:
            detail = "the file was read as Windows-1252. If its text looks wrong, give --encoding."
            yield make_warning(record=None, line=None, cause=Cause.NOT_UTF8, detail=detail)
        if self.digest is None:
            # The reader may have stopped early, but the digest must cover every byte.
            while self._packed.read(BLOCK_SIZE):
                pass
            self.digest = self._hash.hexdigest()
