"""The latest snapshot of the index in this process, and its copy on disk."""

import logging
from contextlib import suppress
from pathlib import Path

from ..crystal.entry import VersionStamp
from . import id_ranges, index_file
from .segment_file import DamagedIndexError
from .snapshot import (
    EMPTY_SNAPSHOT,
    LatticeStore,
    Snapshot,
    add_missing_tier,
    keep_reusable_tiers,
)

#: The index is saved again when the file is behind by this many entries, or by this fraction of
#: all entries. Until then, a new process reads the difference from SQL in under 50 ms.
_MAX_BACKLOG = 10_000
_MAX_BACKLOG_FRACTION = 0.01

_log = logging.getLogger("cellindex")


def _is_recent(old: VersionStamp, store: LatticeStore) -> bool:
    """Return whether the version stamp `old` is a state of this database with few changes since."""
    if not store.descends_from(old):
        return False
    new = store.stamp()
    removed = id_ranges.count_between(store.removed_since(old), 0, new.next_id)
    backlog = max(new.next_id - old.next_id + removed, new.counter - old.counter)
    return backlog < min(_MAX_BACKLOG, _MAX_BACKLOG_FRACTION * new.next_id)


class IndexCache:
    """Keeps the in-memory search index (the snapshot) up to date with the database.

    It saves the index when the index file falls behind. Any thread may read `snapshot`, but only
    one thread at a time may call the methods.

    Attributes:
        paths: The places where an index file may be. It is saved to the first.
        snapshot: The latest snapshot.
    """

    def __init__(self, paths: list[Path]) -> None:
        self.paths = paths
        self.snapshot = EMPTY_SNAPSHOT
        #: The stamp of the last file that was loaded or saved.
        self._saved_stamp = EMPTY_SNAPSHOT.stamp
        #: The snapshot in a new file, until `update` has seen whether it belongs to the database.
        self._from_file = EMPTY_SNAPSHOT
        self._file_is_damaged = False

    def _find_newest_file(self) -> tuple[VersionStamp, Path] | None:
        stamps = [(index_file.read_stamp(path), path) for path in self.paths]
        return max(((stamp, path) for stamp, path in stamps if stamp), default=None)

    def file_is_recent(self, store: LatticeStore) -> bool:
        """Return whether a new process could start quickly from the index file."""
        newest = self._find_newest_file()
        return newest is not None and _is_recent(newest[0], store)

    def load_new_file(self) -> None:
        """Load the index file if it has changed, for the next `update` to consider.

        Segments from a file are preferred to those built here, because processes share them.
        """
        newest = self._find_newest_file()
        if newest is None:
            self._file_is_damaged |= any(
                path.exists() and not index_file.is_of_another_release(path) for path in self.paths
            )
            self._saved_stamp = EMPTY_SNAPSHOT.stamp
        elif newest[0] != self._saved_stamp:
            try:
                self._from_file = index_file.load(newest[1])
            except (OSError, DamagedIndexError):
                self._file_is_damaged = True
                self._saved_stamp = EMPTY_SNAPSHOT.stamp

    def update(self, store: LatticeStore) -> Snapshot:
        """Update the in-memory index to the store's state, and return it.

        That state must not be older than the index.
        """
        if self._from_file is not EMPTY_SNAPSHOT:
            self._saved_stamp = self._from_file.stamp
            if self.snapshot is EMPTY_SNAPSHOT or _is_recent(self._saved_stamp, store):
                self.snapshot = self._from_file
            self._from_file = EMPTY_SNAPSHOT
        if self.snapshot.stamp != store.stamp():
            is_usable = self.snapshot is EMPTY_SNAPSHOT or store.descends_from(self.snapshot.stamp)
            if self._file_is_damaged or not is_usable:
                _log.info(
                    "The index is damaged or does not belong to this database. Rebuilding it."
                )
            kept = keep_reusable_tiers(self.snapshot, store)
            self.snapshot = EMPTY_SNAPSHOT  # Free the other tiers before building a new one.
            self.snapshot = add_missing_tier(kept, store)
            if not (kept.tiers and _is_recent(self._saved_stamp, store)):
                self._save()
        self._file_is_damaged = False
        return self.snapshot

    def repair(self, store: LatticeStore) -> Snapshot:
        """Replace an in-memory index in which a search found damage, and return the new index.

        The index file is used if it is intact by now. Otherwise the index is rebuilt.
        """
        self.snapshot = EMPTY_SNAPSHOT
        self._saved_stamp = EMPTY_SNAPSHOT.stamp
        self.load_new_file()
        try:
            self._from_file.verified()
        except DamagedIndexError:
            self._from_file = EMPTY_SNAPSHOT
            self._file_is_damaged = True
        return self.update(store)

    def _save(self) -> None:
        self._saved_stamp = self.snapshot.stamp
        try:
            with suppress(DamagedIndexError):  # The search that meets the damage repairs it.
                index_file.save(self.paths[0], self.snapshot)
                saved = index_file.load(self.paths[0])
                if saved.stamp == self._saved_stamp:
                    self.snapshot = saved
        except OSError as error:
            _log.info(
                "The index cannot be saved to %s (%s), so it is built each time.",
                self.paths[0],
                error.strerror,
            )
