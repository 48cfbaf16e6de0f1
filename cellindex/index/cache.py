"""The latest snapshot of a process, and its copy on disk."""

import logging
from pathlib import Path

from ..crystal.entry import Stamp
from . import id_ranges, index_file
from .mapped_file import DamagedIndexError
from .snapshot import NOTHING, Feed, Snapshot, completed, reusable

#: The file is rewritten when it is behind by this many entries, or by this share of all. Until then a new
#: process reads the difference from SQL, which takes it under 50 ms.
_BACKLOG, _BACKLOG_SHARE = 10_000, 0.01

_log = logging.getLogger("cellindex")


def _is_far_behind(old: Stamp, feed: Feed) -> bool:
    new = feed.stamp()
    removed = id_ranges.count_between(feed.removed_since(old), 0, new.next_id)
    backlog = max(new.next_id - old.next_id + removed, new.counter - old.counter)
    return backlog >= min(_BACKLOG, _BACKLOG_SHARE * new.next_id)


class IndexCache:
    """`snapshot` may be read by any thread. The methods are for one thread at a time."""

    def __init__(self, paths: list[Path]) -> None:
        self.paths = paths
        self.snapshot = NOTHING
        #: The stamp of the file, as far as we know it to be good.
        self._saved = NOTHING.stamp
        #: What a newer file holds, until `catch_up` has seen whether it belongs to the database.
        self._offered = NOTHING
        self._damaged = False

    def _newest_file(self) -> tuple[Stamp, Path] | None:
        return max(
            ((stamp, p) for p in self.paths if (stamp := index_file.read_stamp(p))), default=None
        )

    def file_is_recent(self, feed: Feed) -> bool:
        found = self._newest_file()
        return bool(found and feed.descends_from(found[0]) and not _is_far_behind(found[0], feed))

    def adopt_file(self) -> None:
        """Open the file if it is new to us. What is in it then needs no memory of this process's own."""
        found = self._newest_file()
        if found is None:
            self._damaged |= any(
                path.exists() and not index_file.is_of_another_release(path) for path in self.paths
            )
            self._saved = NOTHING.stamp
        elif found[0] != self._saved:
            try:
                self._offered = index_file.load(found[1])
            except (OSError, DamagedIndexError):
                self._damaged, self._saved = True, NOTHING.stamp

    def catch_up(self, feed: Feed) -> Snapshot:
        """Bring the snapshot to a committed state that is no older than it."""
        offered, self._offered = self._offered, NOTHING
        if offered is not NOTHING:
            self._saved = offered.stamp
            is_usable = feed.descends_from(offered.stamp) and not _is_far_behind(
                offered.stamp, feed
            )
            if is_usable or self.snapshot is NOTHING:
                self.snapshot = offered
        del offered
        if self.snapshot.stamp != feed.stamp():
            if self._damaged or not (
                self.snapshot is NOTHING or feed.descends_from(self.snapshot.stamp)
            ):
                _log.info(
                    "The index is damaged or does not belong to this database. Rebuilding it."
                )
            kept, self.snapshot = reusable(self.snapshot, feed), NOTHING
            self.snapshot = completed(kept, feed)
            if not (kept.tiers and feed.descends_from(self._saved)) or _is_far_behind(
                self._saved, feed
            ):
                self._save()
        self._damaged = False
        return self.snapshot

    def mend(self, feed: Feed) -> Snapshot:
        """After a search has met damage: take the file if it is sound by now, or else rebuild."""
        self.snapshot, self._saved = NOTHING, NOTHING.stamp
        self.adopt_file()
        try:
            self._offered.verified()
        except DamagedIndexError:
            self._offered, self._damaged = NOTHING, True
        return self.catch_up(feed)

    def _save(self) -> None:
        self._saved = self.snapshot.stamp
        try:
            index_file.save(self.paths[0], self.snapshot)
            if (filed := index_file.load(self.paths[0])).stamp == self._saved:
                self.snapshot = filed
        except OSError as error:
            _log.info(
                "The index is not saved to %s (%s), so it is built each time.",
                self.paths[0],
                error.strerror,
            )
        except DamagedIndexError:  # The search that meets it will mend it.
            pass
