"""Finding the sources in the files, folders, archives, URLs and pipes that the user names.

The walk also logs the paths that it visits. Ingest uses the log to tell a stored file that has been
deleted from a file that the walk did not look for.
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
from ..decompression import make_damage_error
from ..options import MIB, Limits
from .archives import expand_archives
from .include_exclude import Globs
from .source import Failure, Source, SourceOrFailure

#: What a caller may ask to read: a path, a URL, `-` for standard input, or a ready-made Source.
SourceSpec = str | os.PathLike[str] | Source

#: The resolution of file timestamps, in seconds, on a file system that keeps whole seconds (such
#: as FAT), and on any other.
_COARSE_TIMESTAMP_RESOLUTION = 2.5
_FINE_TIMESTAMP_RESOLUTION = 0.05
_VERSION_CONTROL_FOLDERS = (".git", ".svn", ".hg")


class WalkedPath(NamedTuple):
    """A file or folder that the walk reached, possibly through symbolic links."""

    #: The path with links resolved, which is how locations are stored.
    real: str
    #: The path that the user named.
    root: str
    #: The path from `root` on, spelled with the names of the links. Globs are matched against it.
    apparent: str

    def is_selected(self, location: str, globs: Globs) -> bool:
        """Return whether the globs select `location`, which is this path or lies below it."""
        path = self.apparent + location.removeprefix(self.real)
        return globs.includes(self.root, path) and not globs.excludes(self.root, path)


class WalkLog:
    """The files and folders that the search for input files has visited so far."""

    def __init__(self) -> None:
        #: In the order of the walk: the paths that the user named, the folders and archives that
        #: links led to, and the targets of broken links.
        self.paths: list[WalkedPath] = []
        self._by_real_path: dict[str, list[WalkedPath]] = {}
        #: The locations of the archives that were read to their end.
        self.finished_archives: set[str] = set()
        self.broken_link_targets: set[str] = set()

    def add(self, path: WalkedPath) -> None:
        """Record that the walk covers a path and everything below it."""
        self.paths.append(path)
        self._by_real_path.setdefault(path.real.rstrip("/\\"), []).append(path)

    def find_containing(self, location: str) -> Iterator[WalkedPath]:
        """Yield the logged paths that equal or contain a location, outermost first."""
        for separator in re.finditer(r"[/\\!]|\Z", location):
            yield from self._by_real_path.get(location[: separator.start()], ())


def walk(
    specs: Iterable[SourceSpec],
    limits: Limits,
    globs: Globs | None = None,
    log: WalkLog | None = None,
) -> Iterator[SourceOrFailure]:
    """Yield every source in the given files, folders, archives and URLs, or a Failure in its place.

    `globs` select among the files in folders and archives. A file that the user names is always
    yielded. `log` is filled in as the walk proceeds.
    """
    log = log or WalkLog()
    roots = [(spec, _log_root(spec, log)) for spec in specs]
    for spec, root in roots:
        if os.path.isdir(root.real):  # noqa: PTH112 (unlike Path.is_dir, it never raises)
            files = _walk_folder(root, globs or Globs(), log)
        else:
            files = ((file, root) for file in _open_named(spec))
        for file, path in files:
            if isinstance(file, Failure):
                yield file
                continue
            for source in expand_archives(file, limits, log.finished_archives.add):
                if (
                    globs is None
                    or isinstance(source, Failure)
                    or source.named
                    or path.is_selected(source.location, globs)
                ):
                    yield source
            if path.real != path.apparent and path.real in log.finished_archives:
                log.add(path)


def require_present(specs: Iterable[SourceSpec]) -> None:
    """Raise ReadError if a named path does not exist, so that a typo is caught before any work."""
    for spec in specs:
        if isinstance(spec, Source) or spec == "-" or _is_url(spec):
            continue
        if not os.path.lexists(spec):
            raise ReadError(f"{os.fspath(spec)}: there is no such file or folder")


def _is_url(spec: SourceSpec) -> bool:
    return isinstance(spec, str) and bool(re.match("(?i)https?://", spec))


def _log_root(spec: SourceSpec, log: WalkLog) -> WalkedPath:
    """Log and return a path that the user named. For a URL or other input, return an empty path."""
    if isinstance(spec, Source) or spec == "-" or _is_url(spec):
        return WalkedPath("", "", "")
    real = os.path.realpath(spec)
    root = WalkedPath(real, root=real, apparent=real)
    log.add(root)
    unresolved = str(Path(spec).absolute())
    if unresolved != real:
        # Files may have been stored under this path before it became a link.
        log.add(WalkedPath(unresolved, root=real, apparent=real))
    return root


def _walk_folder(
    root: WalkedPath, globs: Globs, log: WalkLog
) -> Iterator[tuple[SourceOrFailure, WalkedPath]]:
    """Yield each file below a folder with its path, in order of name, files before subfolders.

    Links are followed, and each folder is visited once.
    """
    stack = [root]
    seen = {root.real}
    while stack:
        folder = stack.pop()
        try:
            with os.scandir(folder.real) as scan:
                children = sorted(scan, key=lambda child: child.name)
        except OSError as error:
            yield Failure(folder.real, make_damage_error(error).fault), folder
            continue
        subfolders = []
        for child in children:
            apparent = folder.apparent + child.path.removeprefix(folder.real)
            if globs.excludes(root.root, apparent):
                continue
            is_link = child.is_symlink()
            real = os.path.realpath(child.path) if is_link else child.path
            path = WalkedPath(real, root.root, apparent)
            try:
                is_folder = child.is_dir()
            except OSError:  # The link points to itself.
                is_folder = False
            if is_link and not os.path.lexists(real):
                log.broken_link_targets.add(real)
            if is_link and (is_folder or real in log.broken_link_targets):
                log.add(path)
            if not is_folder:
                yield _make_file_source(child, real), path
            elif real not in seen and child.name not in _VERSION_CONTROL_FOLDERS:
                seen.add(real)
                subfolders.append(path)
        stack += reversed(subfolders)


def _make_file_source(file: os.DirEntry[str], real_path: str) -> Source:
    """Return the source for a file in a folder. A broken link, pipe or device has no content."""
    try:
        status = file.stat()
    except OSError as error:
        # Unless this is a broken link, reading the file will report the error.
        is_broken_link = file.is_symlink() and not isinstance(error, PermissionError)
        return Source(real_path, file.name, named=False, path=None if is_broken_link else real_path)
    if not stat.S_ISREG(status.st_mode):
        # Reading a pipe or a device could block forever.
        return Source(real_path, file.name, named=False)
    signature = _make_signature(status)
    return Source(real_path, file.name, named=False, path=real_path, signature=signature)


def _make_signature(status: os.stat_result) -> str | None:
    """Return a file's size, timestamps and inode as text that changes when the file does.

    Return None if the file changed so recently that another edit could get the same timestamp.
    """
    has_whole_seconds = status.st_mtime_ns % 1_000_000_000 == 0
    resolution = _COARSE_TIMESTAMP_RESOLUTION if has_whole_seconds else _FINE_TIMESTAMP_RESOLUTION
    now = time.time()
    if abs(now - status.st_mtime) < resolution or abs(now - status.st_ctime) < resolution:
        return None
    # The inode reveals folders that have swapped names. A swap changes no file's timestamps, and
    # files that were extracted together have equal timestamps.
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def _open_named(spec: SourceSpec) -> Iterator[SourceOrFailure]:
    """Yield the single source for an input that the user named and that is not a folder.

    This is a generator so that a temporary file stays open while the caller reads the source.
    """
    if isinstance(spec, Source):
        yield spec
    elif _is_url(spec):
        yield from _open_url(str(spec))
    elif spec == "-":
        yield from _open_pipe(sys.stdin.buffer)
    else:
        path = Path(spec)
        real = os.path.realpath(spec)
        try:
            if path.is_file():
                signature = _make_signature(path.stat())
                yield Source(real, path.name, named=True, path=real, signature=signature)
            else:
                with path.open("rb") as pipe:
                    yield from _open_pipe(pipe)
        except OSError as error:
            yield Failure(real, make_damage_error(error).fault)


def _open_pipe(pipe: IO[bytes]) -> Iterator[Source]:
    """Copy a pipe to a temporary file, and yield the copy as a source.

    A pipe has no permanent name, so its location is made from a hash of its content. This keeps one
    piped input from replacing another.
    """
    with tempfile.SpooledTemporaryFile(16 * MIB) as copy:
        shutil.copyfileobj(pipe, copy)
        copy.seek(0)
        digest = hashlib.file_digest(copy, "sha256").hexdigest()
        copy.seek(0)
        yield Source(f"stdin:{digest[:16]}", "stdin", named=True, stream=copy)


def _open_url(url: str) -> Iterator[SourceOrFailure]:
    from .download import Downloader

    location = remove_login(url)
    try:
        with closing(Downloader()) as downloader, downloader.request(url, allow_xml=True) as reply:
            yield Source(
                location,
                name=unquote(urlsplit(url).path) or "download",
                named=True,
                stream=reply.body,
                may_be_truncated=not reply.has_end_marker,
            )
    except FetchError as error:
        # The report shows the location beside the reason, so the reason need not repeat it.
        detail = error.fault.detail.replace(f"{location}: ", "")
        yield Failure(location, error.fault._replace(detail=detail))
