"""The index on disk.

A head with the stamp is followed by the segments, a table of them in JSON, the table's length, and a CRC-32 of
the head and the table. Each segment has a checksum of its own, so opening the file reads none of them.
"""

import json
import os
import sys
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..crystal.entry import Stamp
from .mapped_file import Contents, DamagedIndexError
from .snapshot import Part, Snapshot, Tier
from .stored_segment import ALIGNMENT, FiledSegment, Label, packed, unpacked

#: The number changes with the layout or the embedding. A file with another is rebuilt.
_FAMILY = b"cellindex index "
_MAGIC = _FAMILY + b"4\n"
_HEAD = 4 * ALIGNMENT
#: Seconds after which a half-written file is taken to be from a process that was killed.
_ABANDONED = 600
#: Seconds by which a new file is dated back. However coarse the clock, a later write then changes its date.
_BACKDATED = 3
#: Seconds between tries to replace the file. In all, about what a reader takes to load a large index.
_REPLACE_PAUSES = (0.05, 0.1, 0.25, 0.5, 1.0)


def _stamp_in(head: bytes) -> Stamp:
    if not head.startswith(_MAGIC):
        raise DamagedIndexError
    try:
        counter, token, next_id = json.loads(head.removeprefix(_MAGIC))
        return Stamp(int(counter), str(token), int(next_id))
    except (ValueError, TypeError) as error:
        raise DamagedIndexError from error


def read_stamp(path: Path) -> Stamp | None:
    """The stamp that a file claims, without checking the rest of it."""
    with suppress(OSError, DamagedIndexError), path.open("rb") as file:
        return _stamp_in(file.read(_HEAD))
    return None


def is_of_another_release(path: Path) -> bool:
    """Such a file is not damaged, only of no use."""
    with suppress(OSError), path.open("rb") as file:
        first = file.readline(len(_MAGIC))
        return first != _MAGIC and first.removeprefix(_FAMILY).strip().isdigit()
    return False


def _table(data: memoryview) -> dict[str, Any]:
    length, checksum = int.from_bytes(data[-8:-4]), int.from_bytes(data[-4:])
    table = data[-8 - length : -8]
    if len(table) != length or zlib.crc32(table, zlib.crc32(data[:_HEAD])) != checksum:
        raise DamagedIndexError
    found: dict[str, Any] = json.loads(bytes(table))
    if found["offset"] != len(data) - 8 - length:
        raise DamagedIndexError
    return found


def load(path: Path) -> Snapshot:
    """Raises OSError if there is no such file. Damage to a tier's segment shows only when that is opened."""
    with path.open("rb") as file:
        contents = Contents(file)
    stamp, table = _stamp_in(bytes(contents.data[:_HEAD])), _table(contents.data)
    tiers = []
    for first_id, stop_id, placed in table["tiers"]:
        segments = tuple(FiledSegment(contents, offset, Label(*label)) for offset, label in placed)
        tiers.append(Tier(first_id, stop_id, segments))
    rewritten = []
    for offset, values in table[
        "rewritten"
    ]:  # Catching up reads these, so it gets a copy that cannot change.
        label = Label(*values)
        rewritten.append(
            unpacked(memoryview(bytearray(contents.data[offset : offset + label.length])), label)
        )
    return Snapshot(
        stamp,
        tuple(tiers),
        np.array(table["removed"], dtype=np.int64).reshape(-1, 2),
        tuple(rewritten),
    )


def _write_segments(file: IO[bytes], segments: Iterable[Part]) -> Iterator[tuple[int, Label]]:
    for segment in segments:
        offset, (label, pieces) = file.tell(), packed(segment)
        file.writelines(pieces)
        yield offset, label


def _write(file: IO[bytes], snapshot: Snapshot) -> None:
    head = (_MAGIC + json.dumps(snapshot.stamp).encode()).ljust(_HEAD)
    file.write(head)
    tiers = [
        (tier.first_id, tier.stop_id, list(_write_segments(file, tier.segments)))
        for tier in snapshot.tiers
    ]
    rewritten = list(_write_segments(file, snapshot.rewritten))
    table = {
        "tiers": tiers,
        "rewritten": rewritten,
        "removed": snapshot.removed.tolist(),
        "offset": file.tell(),
    }
    text = json.dumps(table).encode()
    file.write(text + len(text).to_bytes(4) + zlib.crc32(text, zlib.crc32(head)).to_bytes(4))


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses while another process, or a virus scanner, has either file open."""
    for pause in _REPLACE_PAUSES if sys.platform == "win32" else ():
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(pause)
    draft.replace(path)


def save(path: Path, snapshot: Snapshot) -> None:
    """Write under another name and then rename, so that a reader sees the old file or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    prefix = f"{path.name}-new-"
    for other in path.parent.iterdir():
        with suppress(OSError):
            if other.name.startswith(prefix) and other.stat().st_mtime < time.time() - _ABANDONED:
                other.unlink()
    draft = path.with_name(prefix + uuid.uuid4().hex[:8])
    try:
        with draft.open("wb") as file:
            _write(file, snapshot)
        with suppress(OSError):
            os.utime(draft, (time.time() - _BACKDATED,) * 2)
        _replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
