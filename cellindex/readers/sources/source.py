"""A source of cells (a file, an archive member or a download), and a failure to reach a source."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

from ...errors import Fault
from ..decompression import DAMAGE_ERRORS, make_damage_error
from ..options import ReadOptions


@dataclass(frozen=True, slots=True)
class Source:
    """A file, archive member or download that may contain cells.

    The content is in the file at `path`, in `data`, or in `stream`. A stream cannot be sent to
    another process, and must be read before the next source is requested.
    """

    #: The path or URL that identifies the source in the database. An archive member is written as
    #: `archive.zip!member.cif`.
    location: str
    #: The file name.
    name: str
    #: Whether the user named this source itself, rather than a folder or archive that contains it.
    named: bool
    path: str | None = None
    data: bytes | None = None
    stream: IO[bytes] | None = None
    #: Whether `stream` can be read a second time.
    seekable: bool = True
    #: Whether this is a download whose server gave no length, so truncation would go unnoticed.
    may_be_truncated: bool = False
    #: The size, timestamps and inode of the file. None unless any edit is sure to change them.
    signature: str | None = None
    #: The read options of this source, if they override the options of the run.
    options: ReadOptions | None = None
    #: A test of whether a stored location is another spelling of this source's location, such as
    #: an earlier release may have used.
    is_alias: Callable[[str], bool] | None = None


@dataclass(frozen=True, slots=True)
class Failure:
    """A source that could not be reached or read, with the reason."""

    location: str
    fault: Fault


SourceOrFailure = Source | Failure


@contextmanager
def open_bytes(source: Source) -> Iterator[IO[bytes]]:
    """Open a source as a binary file, without decompressing it.

    I/O and decompression errors inside the `with` block are raised as ReadError.
    """
    try:
        if source.path is not None:
            # Making a `Path` would take as long as opening the file.
            with open(source.path, "rb", io.DEFAULT_BUFFER_SIZE) as file:  # noqa: PTH123
                yield file
        else:
            yield source.stream or io.BytesIO(source.data or b"")
    except DAMAGE_ERRORS as error:
        raise make_damage_error(error) from None
