"""Detecting moved files: a file has moved if its content is stored under a path that is gone."""

import os
import re
import stat
import unicodedata
from collections.abc import Collection, Iterator
from itertools import product
from pathlib import Path

from ...store.reads import SourceRow

#: The number of trailing path components that are compared to tell which of several identical
#: files has moved where.
_MAX_COMPARED_COMPONENTS = 8


def is_on_disk(location: str) -> bool:
    """Return whether a location is a file or a member of a file, not a URL, download or upload."""
    # Creating a Path would cost more than all the other work for an unchanged file.
    return os.path.isabs(location)  # noqa: PTH117


def find_possible_containers(location: str) -> Iterator[str]:
    """Yield the files that could contain a source: its location, and each part before a `!`.

    A `!` separates an archive from its member, but it may also occur in an ordinary file name.
    """
    yield location
    for separator in re.finditer("!", location):
        yield location[: separator.start()]


def to_system_path(location: str) -> str:
    """Return the path for a stored location, restoring undecodable bytes that were escaped."""
    return re.sub(r"\\u(dc[0-9a-f]{2})", lambda match: chr(int(match[1], 16)), location)


def is_gone(location: str) -> bool:
    """Return whether the file of a stored location is known not to exist.

    A file that cannot be inspected, for lack of permission for example, is not gone.
    """
    for path in map(Path, find_possible_containers(to_system_path(location))):
        try:
            if not stat.S_ISDIR(path.lstat().st_mode) and not _passes_through_link(path):
                return False
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError:
            return False
    return is_on_disk(location)


def select_locations_inside(place: str, locations: Collection[str]) -> list[str]:
    """Return the locations that are at `place`, or inside the folder or archive there.

    Each location is `place`, or continues it after a slash, a backslash or a `!`. The last two may
    also be part of a name: the folder `data!old` is not inside `data`.
    """
    stem = place.rstrip("/\\")
    folder_prefixes = (f"{stem}/",) if place.startswith("/") else (f"{stem}/", f"{stem}\\")
    inside = {x for x in locations if x == place or x.startswith(folder_prefixes)}
    path = to_system_path(stem)
    # Unlike the methods of Path, the functions of os.path never raise.
    if os.path.lexists(path):
        is_archive = os.path.isfile(path)  # noqa: PTH113
    else:
        has_files = any(location.startswith(folder_prefixes) for location in inside)
        is_archive = not has_files and (bool(Path(path).suffix) or not is_on_disk(path))
    if is_archive:
        for location in locations:
            if location.startswith(f"{stem}!"):
                first_name = re.split(r"[/\\!]", location[len(stem) + 1 :])[0]
                if not os.path.lexists(to_system_path(f"{stem}!{first_name}")):
                    inside.add(location)
    return sorted(inside)


def _passes_through_link(path: Path) -> bool:
    """Return whether a path, or a folder above it, is a symbolic link.

    Locations are stored with links resolved. So a link in a stored location means that the original
    file or folder is gone, and the link was left in its place.
    """
    return any(part.is_symlink() for part in (path, *path.parents))


def fold_case(location: str) -> str:
    """Return a key that is equal for all paths that macOS or Windows treats as the same path."""
    return unicodedata.normalize("NFC", location).casefold()


def is_renamed_by_case(old: str, new: str) -> bool:
    """Return whether two different paths with the same `fold_case` key are the same file.

    They are the same file unless a folder lists both spellings of a name, or the paths differ
    inside an archive.
    """
    old_parts = Path(to_system_path(old)).parts
    new_parts = Path(to_system_path(new)).parts
    folder = Path()
    for old_part, new_part in zip(old_parts, new_parts, strict=False):
        file_names = {old_part.partition("!")[0], new_part.partition("!")[0]}
        if old_part != new_part and len(file_names) == 1:
            return False  # Names inside an archive are case-sensitive on every system.
        try:
            if len(file_names) == 2 and file_names <= {child.name for child in folder.iterdir()}:
                return False
        except OSError:
            return False
        folder /= new_part
    return old != new


def find_vanished_folder(location: str) -> str | None:
    """Return the outermost folder above a file that is gone or has become a link, if any."""
    for folder in reversed(Path(to_system_path(location)).parents):
        # Unlike Path.is_symlink, os.path.islink never raises.
        if os.path.islink(folder) or not os.path.lexists(folder):  # noqa: PTH114
            return str(folder)
    return None


def match_moves(
    new_digests: dict[str, str], signatures: dict[str, str | None], gone: list[SourceRow]
) -> dict[str, SourceRow]:
    """Return the stored source that has moved to each new location, where there is such a source.

    Among identical files, sources with entries are paired by inode first. Next come the paths that
    share the most trailing components, and then the sources that have entries.

    Args:
        new_digests: The digest of the content at each new location.
        signatures: The signature of the file at each new location, if it has one.
        gone: The stored sources whose files are gone.
    """
    gone = sorted(gone, key=lambda row: not row.entry_count)
    moves: dict[str, SourceRow] = {}
    for by_inode, depth in product((True, False), range(_MAX_COMPARED_COMPONENTS, -1, -1)):
        if not gone:
            break
        candidates: dict[tuple[object, ...], list[SourceRow]] = {}
        for row in reversed(gone):
            if by_inode and not row.entry_count:
                continue  # A new file may have been given the inode of a deleted copy.
            key = _make_move_key(row.digest, row.location, depth, row.signature, by_inode=by_inode)
            candidates.setdefault(key, []).append(row)
        for location, digest in new_digests.items():
            signature = signatures[location]
            key = _make_move_key(digest, location, depth, signature, by_inode=by_inode)
            rows = candidates.get(key)
            if location in moves or not rows or (by_inode and not _get_inode(signature)):
                continue
            # A source without entries may be a copy that was kept out and then deleted. It must
            # not keep out another copy, which has a different name and a different inode.
            inodes = {_get_inode(signature), _get_inode(rows[-1].signature)} - {0}
            if depth or rows[-1].entry_count or len(inodes) < 2:
                moves[location] = rows.pop()
        matched_ids = {row.id for row in moves.values()}
        gone = [row for row in gone if row.id not in matched_ids]
    return moves


def _get_inode(signature: str | None) -> int:
    """Return the inode in a file's signature, or 0 if it is not known, as is usual on Windows."""
    return int(signature.rpartition(" ")[2]) if signature else 0


def _make_move_key(
    digest: str, location: str, depth: int, signature: str | None, *, by_inode: bool
) -> tuple[object, ...]:
    """Return the digest, the inode if it is wanted, and the last `depth` components of a path."""
    components = re.split(r"[/\\!]", location)[-depth:] if depth else []
    return (digest, by_inode and _get_inode(signature), *components)
