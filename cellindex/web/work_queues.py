"""Separate queues ("lanes") for blocking work, so that large requests do not delay small ones."""

from collections.abc import Callable
from typing import TypeVar

from anyio import CapacityLimiter, to_thread
from starlette.exceptions import HTTPException

from . import limits

#: Threads of the quick lane. More threads would only contend for the interpreter lock.
_QUICK_THREADS = 2

T = TypeVar("T")


class Lanes:
    """The queues in which a worker process runs blocking work, each with its own threads."""

    def __init__(self) -> None:
        self._quick = CapacityLimiter(_QUICK_THREADS)
        self._slow = CapacityLimiter(1)
        self._listing = CapacityLimiter(1)
        self._write = CapacityLimiter(1)

    async def run_quick(self, work: Callable[[], T]) -> T:
        """Run short work, such as a single lookup, in a thread and return its result."""
        return await to_thread.run_sync(work, limiter=self._quick)

    async def run_slow(self, work: Callable[[], T]) -> T:
        """Run long work (a batch, a file or a scan), one job at a time, and return its result."""
        return await _run_unless_busy(work, self._slow)

    async def run_listing(self, work: Callable[[], T]) -> T:
        """Run a pass over all entries, such as a sort, one at a time, and return its result.

        These have their own lane, because anyone can start several with a few clicks.
        """
        return await _run_unless_busy(work, self._listing)

    async def run_write(self, work: Callable[[], T]) -> T:
        """Run a write to the database, one at a time, and return its result.

        Writes have their own lane, because a write may wait a long time for another writer.
        """
        return await _run_unless_busy(work, self._write)


async def _run_unless_busy(work: Callable[[], T], lane: CapacityLimiter) -> T:
    if lane.statistics().tasks_waiting >= limits.MAX_WAITING:
        raise HTTPException(
            429,
            "the service is busy with other large requests: try again in a few seconds",
            headers={"Retry-After": "5"},
        )
    return await to_thread.run_sync(work, limiter=lane)
