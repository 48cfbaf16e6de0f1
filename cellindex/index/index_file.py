"""Saving and loading the index.

The index file is a small manifest of three lines: the format, a CRC-32 of the last line, and the
snapshot's stamp and segments in JSON. The segments are files in a folder beside the manifest.
Loading reads only the manifest, and saving writes only the new segments.
"""

import json
import sys
import time
import uuid
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..crystal.entry import VersionStamp
from .segment_file import DamagedIndexError, SegmentInfo, StoredSegment, write_segment
from .snapshot import AnySegment, Snapshot, Tier

_FORMAT_NAME = b"cellindex index "
#: The number changes with the layout or the embedding. An index with another number is rebuilt.
_FORMAT_LINE = _FORMAT_NAME + b"5\n"
#: Seconds for which a file that no manifest lists is kept, since another process may be about to
#: list it.
_GRACE_SECONDS = 120
#: Seconds between attempts to replace the manifest on Windows.
_REPLACE_PAUSES = (0.05, 0.1, 0.25, 0.5, 1.0)


def segment_folder(path: Path) -> Path:
    """Return the folder that holds the segments of the index at `path`."""
    return path.with_name(f"{path.name}-segments")


def _read_manifest(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        if file.read(len(_FORMAT_LINE)) != _FORMAT_LINE:
            raise DamagedIndexError
        checksum, _, text = file.read().partition(b"\n")
    if checksum != b"%08x" % zlib.crc32(text):
        raise DamagedIndexError
    manifest: dict[str, Any] = json.loads(text)
    return manifest


def read_stamp(path: Path) -> VersionStamp | None:
    """Return the database version that the index at `path` was built from.

    The result is None if the index's manifest is missing or damaged.
    """
    with suppress(OSError, DamagedIndexError):
        return VersionStamp(*_read_manifest(path)["stamp"])
    return None


def is_of_another_release(path: Path) -> bool:
    """Return whether the index is in another release's format, which does not count as damage."""
    with suppress(OSError), path.open("rb") as file:
        first_line = file.readline(len(_FORMAT_LINE))
        return (
            first_line != _FORMAT_LINE and first_line.removeprefix(_FORMAT_NAME).strip().isdigit()
        )
    return False


def load(path: Path) -> Snapshot:
    """Read the index at `path`. Damage to most segments shows only when they are loaded.

    Raises:
        OSError: The manifest cannot be read.
        DamagedIndexError: The manifest, or a segment of rewritten entries, is damaged.
    """
    manifest = _read_manifest(path)

    def stored(infos: list[list[Any]]) -> tuple[StoredSegment, ...]:
        return tuple(StoredSegment(segment_folder(path), SegmentInfo(*info)) for info in infos)

    return Snapshot(
        stamp=VersionStamp(*manifest["stamp"]),
        tiers=tuple(Tier(first, stop, stored(infos)) for first, stop, infos in manifest["tiers"]),
        removed=np.array(manifest["removed"], dtype=np.int64).reshape(-1, 2),
        # Updating a snapshot reads these segments, so it gets copies that cannot change.
        rewritten=tuple(segment.load(may_map=False) for segment in stored(manifest["rewritten"])),
    )


def _store_segments(folder: Path, segments: Iterable[AnySegment]) -> list[SegmentInfo]:
    """Write the index segments that are not in `folder` yet, and describe all the segments."""
    return [
        segment.info
        if isinstance(segment, StoredSegment) and (folder / segment.info.file_name).exists()
        else write_segment(folder, segment.load())
        for segment in segments
    ]


def _list_segment_files(path: Path) -> set[str]:
    """Return the names of the files that the manifest at `path` lists, if it can be read."""
    with suppress(OSError, DamagedIndexError):
        manifest = _read_manifest(path)
        groups = [manifest["rewritten"], *(infos for _, _, infos in manifest["tiers"])]
        return {SegmentInfo(*info).file_name for infos in groups for info in infos}
    return set()


def _replace(draft: Path, path: Path) -> None:
    """Rename `draft` to `path`. Windows refuses while another process has either file open."""
    for pause in _REPLACE_PAUSES if sys.platform == "win32" else ():
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(pause)
    draft.replace(path)


def save(path: Path, snapshot: Snapshot) -> None:
    """Write the index to `path`, so that a reader sees either the old index or the new one.

    The segments of the old index are kept until the next save, since searches may still be using
    them. Older segments are deleted.
    """
    folder = segment_folder(path)
    folder.mkdir(parents=True, exist_ok=True)
    manifest = {
        "stamp": snapshot.stamp,
        "tiers": [
            (tier.first_id, tier.stop_id, _store_segments(folder, tier.segments))
            for tier in snapshot.tiers
        ],
        "rewritten": _store_segments(folder, snapshot.rewritten),
        "removed": snapshot.removed.tolist(),
    }
    text = json.dumps(manifest).encode()
    draft = folder / f"manifest-{uuid.uuid4().hex}"
    draft.write_bytes(_FORMAT_LINE + b"%08x\n" % zlib.crc32(text) + text)
    in_use = _list_segment_files(path) | _list_segment_files(draft)
    _replace(draft, path)
    for file in folder.iterdir():
        with suppress(OSError):
            if file.name not in in_use and file.stat().st_mtime < time.time() - _GRACE_SECONDS:
                file.unlink()
