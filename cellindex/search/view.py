"""The store and the index, held at one and the same committed state."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numpy.typing import NDArray

from ..crystal.entry import Stamp
from ..errors import StoreError
from ..index.cache import IndexCache
from ..index.mapped_file import DamagedIndexError
from ..index.segment import Hits
from ..index.snapshot import Snapshot
from ..lattice.arrays import Floats, Integers
from ..lattice.distance.window import NO_WINDOWS
from ..store.connection import Store
from ..store.reads import Reading

#: Times that one search tries an index, before it blames the disk.
_MENDINGS = 4


class View:
    def __init__(self, rows: Reading, snapshot: Snapshot, views: "Views") -> None:
        self.rows, self.snapshot, self._views = rows, snapshot, views

    def search(
        self, metrics: Floats, planar: bool, tolerance: float, windows: Floats = NO_WINDOWS
    ) -> Hits:
        """`Snapshot.search`, whatever has happened to the index file. Any thread may call it."""
        snapshot = self.snapshot
        for _ in range(_MENDINGS):
            try:
                return snapshot.search(metrics, planar, tolerance, windows)
            except DamagedIndexError:
                snapshot = self._views.mend(self, snapshot)
        raise StoreError(
            f"the index {self._views.cache.paths[0]} is damaged as soon as it is written: check the disk"
        )

    def count_lattices(self) -> int:
        """Those that are stored. The index may still hold some that have been removed."""
        snapshot, counted = self.snapshot, self._views.counted
        if not len(snapshot.removed):
            return sum(segment.size for segment in snapshot.segments)
        if counted is None or counted[0] != snapshot.stamp:
            counted = self._views.counted = snapshot.stamp, self.rows.count_lattices()
        return counted[1]


class Summaries:
    """Those of all stored structures, kept until the next write."""

    def __init__(self) -> None:
        self._held: tuple[Stamp, Integers, NDArray[Any]] | None = None

    def of(self, view: View) -> tuple[Integers, NDArray[Any]]:
        held = self._held
        if held is None or held[0] != view.snapshot.stamp:
            held = self._held = (view.snapshot.stamp, *view.rows.summaries())
        return held[1:]


class Views:
    """Hands out views to any number of threads."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.cache = IndexCache(store.backend.index_paths())
        self.summaries = Summaries()
        self.counted: tuple[Stamp, int] | None = None
        self._updating = threading.Lock()

    @contextmanager
    def latest(self) -> Iterator[View]:
        with self.store.reading() as rows:
            stamp, snapshot = rows.stamp(), self.cache.snapshot
            if snapshot.stamp == stamp:
                yield View(rows, snapshot, self)
                return
        del snapshot  # It may be large, and about to be replaced.
        with ExitStack() as stack:
            # A transaction begun after the file is read, and under the lock, is no older than any snapshot.
            with self._updating:
                self.cache.adopt_file()
                rows = stack.enter_context(self.store.reading())
                view = View(rows, self.cache.catch_up(rows), self)
            yield view

    def mend(self, view: View, damaged: Snapshot) -> Snapshot:
        """A sound index for a view, which another thread may have made in the meantime."""
        with self._updating:
            if view.snapshot is damaged:
                held = self.cache.snapshot
                is_mended = held is not damaged and held.stamp == damaged.stamp
                view.snapshot = held if is_mended else self.cache.mend(view.rows)
            return view.snapshot

    def save_index(self) -> None:
        """After a write: leave a file from which the next process starts quickly."""
        with self.store.reading() as rows:
            recent = self.cache.file_is_recent(rows)
        if not recent:
            with self.latest():
                pass
