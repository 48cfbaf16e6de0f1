"""Where a walk has been, and so where it would have found a file that it did not.

From what the user names (files, folders, archives, URLs, standard input) to sources.
"""

import hashlib
import os
import re
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import IO, NamedTuple
from urllib.parse import unquote, urlsplit

from ...errors import FetchError, ReadError
from ...text.escaping import remove_login
from ..options import MIB, Limits
from ..streams import damaged
from .archives import expanded
from .globs import Globs
from .source import Failure, Found, Source


class Place(NamedTuple):
    """A file or a folder, which may have been reached through links."""

    real: str
    #: What the user named, and the path from there by the links' own names. The globs are for that path.
    root: str
    apparent: str

    def allows(self, location: str, globs: Globs) -> bool:
        path = self.apparent + location.removeprefix(self.real)
        return globs.includes(self.root, path) and not globs.excludes(self.root, path)


class Trail:
    def __init__(self) -> None:
        #: What was named, and the folders and archives that links led to, or should have, in the order of the walk.
        self.places: list[Place] = []
        self._by_path: dict[str, list[Place]] = {}
        #: The archives that were read to their end, and what the links that lead nowhere point at.
        self.archives: set[str] = set()
        self.dead_ends: set[str] = set()

    def visit(self, place: Place) -> None:
        self.places.append(place)
        self._by_path.setdefault(place.real.rstrip("/\\"), []).append(place)

    def above(self, location: str) -> Iterator[Place]:
        """The places that are this location or hold it."""
        for end in re.finditer(r"[/\\!]|\Z", location):
            yield from self._by_path.get(location[: end.start()], ())


#: A path, a URL, `-` for standard input, or a source that is ready.
Spec = str | os.PathLike[str] | Source
#: Seconds between two times that a file system tells apart: one that keeps whole seconds, such as FAT, and any other.
_COARSE_TICK, _FINE_TICK = 2.5, 0.05


def is_url(spec: Spec) -> bool:
    return isinstance(spec, str) and bool(re.match("(?i)https?://", spec))


def require_present(specs: Iterable[Spec]) -> None:
    """A mistyped name is refused before anything is done."""
    for spec in specs:
        if (
            not isinstance(spec, Source)
            and spec != "-"
            and not is_url(spec)
            and not os.path.lexists(spec)
        ):
            raise ReadError(f"{os.fspath(spec)}: there is no such file or folder")


def _signature(status: os.stat_result) -> str | None:
    """None for a file so fresh that it could change again within one tick of its clock."""
    tick = _COARSE_TICK if status.st_mtime_ns % 1_000_000_000 == 0 else _FINE_TICK
    now = time.time()
    if abs(now - status.st_mtime) < tick or abs(now - status.st_ctime) < tick:
        return None
    # When folders swap their names, no file's times change, and files that were unpacked together have the same.
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def _child(child: os.DirEntry[str], path: str) -> Source:
    try:
        status = child.stat()
    except OSError as error:  # Reading it will say why, unless it is a dead link.
        is_dead = child.is_symlink() and not isinstance(error, PermissionError)
        return Source(path, child.name, named=False, path=None if is_dead else path)
    if not stat.S_ISREG(
        status.st_mode
    ):  # A pipe or a device has no content, and would hang a reader.
        return Source(path, child.name, named=False)
    return Source(path, child.name, named=False, path=path, signature=_signature(status))


def _folder(top: Place, globs: Globs, trail: Trail) -> Iterator[tuple[Found, Place]]:
    """In the order of the names. Links are followed, and each folder is visited once."""
    pending, seen = [top], {top.real}
    while pending:
        folder = pending.pop()
        try:
            with os.scandir(folder.real) as scan:
                children = sorted(scan, key=lambda child: child.name)
        except OSError as error:
            yield Failure(folder.real, damaged(error).fault), folder
            continue
        inner = []
        for child in children:
            apparent = folder.apparent + child.path.removeprefix(folder.real)
            if globs.excludes(top.root, apparent):
                continue
            is_link = child.is_symlink()
            place = Place(
                os.path.realpath(child.path) if is_link else child.path, top.root, apparent
            )
            try:
                is_folder = child.is_dir()
            except OSError:  # a link to itself
                is_folder = False
            if is_link and not os.path.lexists(place.real):
                trail.dead_ends.add(place.real)
            if is_link and (is_folder or place.real in trail.dead_ends):
                trail.visit(place)
            if not is_folder:
                yield _child(child, place.real), place
            elif place.real not in seen and child.name not in (".git", ".svn", ".hg"):
                seen.add(place.real)
                inner.append(place)
        pending += reversed(inner)


def _piped(pipe: IO[bytes]) -> Iterator[Source]:
    """A pipe has no lasting name, so it goes by its content: one must not replace another."""
    with tempfile.SpooledTemporaryFile(16 * MIB) as copy:
        shutil.copyfileobj(pipe, copy)
        copy.seek(0)
        digest = hashlib.file_digest(copy, "sha256").hexdigest()
        copy.seek(0)
        yield Source(f"stdin:{digest[:16]}", "stdin", named=True, stream=copy)


def _downloaded(url: str) -> Iterator[Found]:
    from .download import Downloader

    try:
        with closing(Downloader()) as downloader, downloader.get(url) as reply:
            name = unquote(urlsplit(url).path) or "download"
            yield Source(
                remove_login(url),
                name,
                named=True,
                stream=reply.body,
                unverified=not reply.delimited,
            )
    except FetchError as error:
        detail = error.fault.detail.replace(
            f"{remove_login(url)}: ", ""
        )  # The location already says it.
        yield Failure(remove_login(url), error.fault._replace(detail=detail))


def _named(spec: Spec) -> Iterator[Found]:
    if isinstance(spec, Source):
        yield spec
    elif is_url(spec):
        yield from _downloaded(str(spec))
    elif spec == "-":
        yield from _piped(sys.stdin.buffer)
    else:
        path, real = Path(spec), os.path.realpath(spec)
        try:
            if path.is_file():
                yield Source(
                    real, path.name, named=True, path=real, signature=_signature(path.stat())
                )
            else:
                with path.open("rb") as pipe:
                    yield from _piped(pipe)
        except OSError as error:
            yield Failure(real, damaged(error).fault)


def _top(spec: Spec, trail: Trail) -> Place:
    if isinstance(spec, Source) or spec == "-" or is_url(spec):
        return Place("", "", "")
    real, written = os.path.realpath(spec), str(Path(spec).absolute())
    trail.visit(top := Place(real, real, real))
    if written != real:
        trail.visit(
            Place(written, real, real)
        )  # Files may have been stored from there before it became a link.
    return top


def _files(spec: Spec, top: Place, globs: Globs, trail: Trail) -> Iterator[tuple[Found, Place]]:
    if os.path.isdir(top.real):  # noqa: PTH112 (it raises nothing)
        return _folder(top, globs, trail)
    return ((found, top) for found in _named(spec))


def walk(
    specs: Iterable[Spec], limits: Limits, globs: Globs | None = None, trail: Trail | None = None
) -> Iterator[Found]:
    """The globs choose among what is found in folders and archives. What the user names is always read."""
    trail = trail or Trail()
    tops = [(spec, _top(spec, trail)) for spec in specs]
    for spec, top in tops:
        for found, place in _files(spec, top, globs or Globs(), trail):
            for source in (
                [found]
                if isinstance(found, Failure)
                else expanded(found, limits, trail.archives.add)
            ):
                if (
                    globs is None
                    or isinstance(source, Failure)
                    or source.named
                    or place.allows(source.location, globs)
                ):
                    yield source
            if place.real != place.apparent and place.real in trail.archives:
                trail.visit(place)
