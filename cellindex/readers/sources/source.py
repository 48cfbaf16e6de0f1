"""What a walk finds: a source (a file, an archive member or a URL), or the failure to reach one."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ...errors import Fault
from ..options import ReadOptions
from ..streams import DAMAGE, damaged


@dataclass(frozen=True, slots=True)
class Source:
    """Its bytes are at `path`, in `data`, or in `stream`, which only this process can read, and only now."""

    #: What it is known by in the database.
    location: str
    #: The name of its file.
    name: str
    #: Whether the user named it, rather than a folder or archive that holds it.
    named: bool
    path: str | None = None
    data: bytes | None = None
    stream: IO[bytes] | None = None
    #: Whether `stream` can be read twice.
    rewinds: bool = True
    #: For a download whose server gave no length, so that it may have been cut short unseen.
    unverified: bool = False
    #: The size and times of its file, if a change would surely show in them.
    signature: str | None = None
    #: Its own options, where they are not those of the run.
    options: ReadOptions | None = None
    #: Whether another location is this very source, as an earlier release may have spelled it.
    is_alias: Callable[[str], bool] | None = None


@dataclass(frozen=True, slots=True)
class Failure:
    """A source that could not be reached."""

    location: str
    fault: Fault


Found = Source | Failure


@contextmanager
def raw_bytes(source: Source) -> Iterator[IO[bytes]]:
    """The bytes of a source. Whatever goes wrong with them becomes a ReadError."""
    try:
        if source.path is not None:
            with Path(source.path).open("rb") as file:
                yield file
        else:
            yield source.stream or io.BytesIO(source.data or b"")
    except DAMAGE as error:
        raise damaged(error) from None
