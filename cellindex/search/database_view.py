"""Consistent views of a database: a read transaction with the index of the same committed state."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numpy.typing import NDArray

from ..crystal.entry import VersionStamp
from ..errors import StoreError
from ..index.cache import IndexCache
from ..index.segment import Hits
from ..index.segment_file import DamagedIndexError
from ..index.snapshot import Snapshot
from ..lattice.array_types import Floats, Integers
from ..lattice.distance.parameter_tolerances import NO_WINDOWS
from ..store.connection import Store
from ..store.reads import ReadTransaction

#: How often one search tries the index, rebuilding it after each failure, before blaming the disk.
_MAX_ATTEMPTS = 4


class View:
    """A read transaction, with the search index of the database state that the transaction sees."""

    def __init__(
        self, transaction: ReadTransaction, snapshot: Snapshot, provider: "ViewProvider"
    ) -> None:
        self.transaction = transaction
        self.snapshot = snapshot
        self._provider = provider

    def search(
        self, metrics: Floats, tolerance: float, windows: Floats = NO_WINDOWS, *, planar: bool
    ) -> Hits:
        """Return the stored lattices within a strain of each of (N, 6) reduced metrics.

        Unlike `Snapshot.search`, this rebuilds the index if its file turns out to be damaged. Any
        thread may call it.
        """
        snapshot = self.snapshot
        for _ in range(_MAX_ATTEMPTS):
            try:
                return snapshot.search(metrics, planar=planar, tolerance=tolerance, windows=windows)
            except DamagedIndexError:
                snapshot = self._provider.repair_index(self, snapshot)
        path = self._provider.index_cache.paths[0]
        raise StoreError(f"the index {path} is damaged as soon as it is written: check the disk")

    def count_lattices(self) -> int:
        """Return the number of stored lattices. The index may still hold removed lattices."""
        snapshot = self.snapshot
        if not len(snapshot.removed):
            return sum(segment.size for segment in snapshot.segments)
        cached = self._provider.cached_lattice_count
        if cached is None or cached[0] != snapshot.stamp:
            cached = (snapshot.stamp, self.transaction.count_lattices())
            self._provider.cached_lattice_count = cached
        return cached[1]

    def load_summaries(self) -> tuple[Integers, NDArray[Any]]:
        """Return the ids and `SUMMARY` records of all entries that have atoms.

        A record holds a structure's volume, site counts and elements. The result is cached until a
        write.
        """
        cached = self._provider.cached_summaries
        if cached is None or cached[0] != self.snapshot.stamp:
            cached = (self.snapshot.stamp, self.transaction.summaries())
            self._provider.cached_summaries = cached
        return cached[1]


class ViewProvider:
    """A source of read transactions with an up-to-date index, which threads may share."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.index_cache = IndexCache(store.backend.index_paths())
        # Values that the views share, each with the stamp of the state for which it is valid.
        self.cached_lattice_count: tuple[VersionStamp, int] | None = None
        self.cached_summaries: tuple[VersionStamp, tuple[Integers, NDArray[Any]]] | None = None
        self._update_lock = threading.Lock()

    @contextmanager
    def open_latest(self) -> Iterator[View]:
        """Open a read transaction on the latest state, updating its index first if behind."""
        # `Store.reading` would do the same, but each nested context costs 1% of a query.
        with self.store.backend.reading() as connection:
            transaction = self.store.wrap_read_connection(connection)
            stamp = transaction.stamp()
            snapshot = self.index_cache.snapshot
            if snapshot.stamp == stamp:
                yield View(transaction, snapshot, self)
                return
        del snapshot  # It may be large, and is about to be replaced.
        with ExitStack() as stack:
            # The transaction begins under the lock and after the index file is read. That way it
            # cannot be older than any snapshot.
            with self._update_lock:
                self.index_cache.load_new_file()
                transaction = stack.enter_context(self.store.reading())
                view = View(transaction, self.index_cache.update(transaction), self)
            yield view

    def repair_index(self, view: View, damaged: Snapshot) -> Snapshot:
        """Replace the damaged search index of a read transaction, and return the replacement.

        The index is rebuilt unless another thread has rebuilt it in the meantime.
        """
        with self._update_lock:
            if view.snapshot is damaged:
                current = self.index_cache.snapshot
                if current is not damaged and current.stamp == damaged.stamp:
                    view.snapshot = current
                else:
                    view.snapshot = self.index_cache.repair(view.transaction)
            return view.snapshot

    def save_index(self) -> None:
        """Update the index file after a write, so that the next process starts quickly."""
        with self.store.reading() as transaction:
            is_recent = self.index_cache.file_is_recent(transaction)
        if not is_recent:
            with self.open_latest():  # Updating the index also writes its file.
                pass
