"""A file whose content is known, and whose old path is gone, has moved."""

import os
import re
import stat
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from ...store.reads import SourceRow

#: Names at the end of a path that are compared, to tell which of several copies has moved where.
_DEPTH = 8


def is_on_disk(location: str) -> bool:
    """Whether it is a file or a member of one, and no URL, download or upload."""
    return os.path.isabs(location)  # noqa: PTH117 (a Path costs more than all else for an unchanged file)


def holders(location: str) -> Iterator[str]:
    """The files that could hold it: itself, and any archive. A file's own name may have the archive's mark."""
    yield location
    for mark in re.finditer("!", location):
        yield location[: mark.start()]


def as_path(location: str) -> str:
    """A stored location as the system knows it: bytes of a name that are no text were spelled out."""
    return re.sub(r"\\(udc[0-9a-f]{2})", lambda found: chr(int(found[1][1:], 16)), location)


def _is_behind_link(path: Path) -> bool:
    """Locations are stored with their links resolved. So what was there has gone, and a link is left in its place."""
    return any(part.is_symlink() for part in (path, *path.parents))


def is_gone(location: str) -> bool:
    """Only if the system says so. A file that cannot be looked at may well be there."""
    for path in map(Path, holders(as_path(location))):
        try:
            if not (stat.S_ISDIR(path.lstat().st_mode) or _is_behind_link(path)):
                return False
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError:
            return False
    return is_on_disk(location)


def spelling(location: str) -> str:
    """The same for the paths that macOS or Windows takes for one."""
    return unicodedata.normalize("NFC", location).casefold()


def is_respelled(old: str, new: str) -> bool:
    """For two paths of one `spelling`: whether they are one file, since no folder lists both of their names."""
    folder = Path()
    for before, after in zip(Path(as_path(old)).parts, Path(as_path(new)).parts, strict=False):
        names = {before.partition("!")[0], after.partition("!")[0]}
        if before != after and len(names) == 1:  # Inside an archive, names differ on every system.
            return False
        try:
            if len(names) == 2 and names <= {child.name for child in folder.iterdir()}:
                return False
        except OSError:
            return False
        folder /= after
    return old != new


def vanished_folder(location: str) -> str | None:
    """The highest folder above a file that has gone with it."""
    for folder in reversed(Path(as_path(location)).parents):
        if os.path.islink(folder) or not os.path.lexists(folder):  # noqa: PTH114 (it raises nothing)
            return str(folder)
    return None


def _tail(location: str, depth: int) -> tuple[str, ...]:
    return tuple(re.split(r"[/\\!]", location)[-depth:]) if depth else ()


def pair_off(new: dict[str, str], gone: list[SourceRow]) -> dict[str, SourceRow]:
    """For new locations, each with its digest: the row that has moved there. Paths that end most alike pair first."""
    found: dict[str, SourceRow] = {}
    for depth in range(_DEPTH, -1, -1) if gone else ():
        waiting: dict[tuple[str, ...], list[SourceRow]] = {}
        for row in reversed(gone):
            waiting.setdefault((row.digest, *_tail(row.location, depth)), []).append(row)
        for location, digest in new.items():
            if location not in found and (rows := waiting.get((digest, *_tail(location, depth)))):
                found[location] = rows.pop()
        taken = {row.id for row in found.values()}
        gone = [row for row in gone if row.id not in taken]
    return found
