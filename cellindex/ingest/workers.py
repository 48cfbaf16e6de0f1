"""Where sources are read: in this process, in a pool of local workers, or on a Dask cluster."""

import os
import signal
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

from ..errors import Cause, CellIndexError, Fault, MissingExtraError
from ..readers import worker
from ..readers.options import ReadOptions
from ..readers.sources.source import Failure, Source

Tasks = list[tuple[Source, str | None]]

#: Sources read here before local workers are started. Starting them takes as long as reading these.
_BEFORE_POOL = 256
#: Local workers by default. The one writer cannot keep up with more.
MAX_WORKERS = 8
#: Seconds after which a local worker with nothing to do leaves.
_IDLE = 60


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker started in here inherits the mask, so Ctrl-C cannot catch it before it is ready to ignore it."""
    before = (
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT]) if os.name == "posix" else None
    )
    try:
        yield
    finally:
        if before is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


class Pool:
    """Reads chunks on `executor`, or else on `workers` local processes that start when there is need."""

    def __init__(
        self, options: ReadOptions, workers: int | None, executor: Executor | None
    ) -> None:
        self._options, self._executor, self._own = options, executor, executor is None
        self.workers = workers or min(os.cpu_count() or 1, MAX_WORKERS)
        self._submitted = 0

    def _start(self) -> Executor:
        # loky starts fresh interpreters, as `spawn` does, but does not run the caller's script again in them.
        from loky import ProcessPoolExecutor

        if os.name == "posix":
            resource_tracker.ensure_running()  # Started later, it would undo `_interrupts_held`.
        executor: Executor = ProcessPoolExecutor(
            self.workers, timeout=_IDLE, initializer=worker.serve, initargs=(os.getpid(),)
        )
        return executor

    def submit(self, tasks: Tasks) -> "Future[list[worker.Outcome]]":
        self._submitted += len(tasks)
        if self._executor is None and self.workers > 1 and self._submitted > _BEFORE_POOL:
            self._executor = self._start()
        future: Future[list[worker.Outcome]] = Future()
        try:
            if self._executor is not None:
                with _interrupts_held():
                    return self._executor.submit(worker.read_chunk, tasks, self._options)
            future.set_result(worker.read_chunk(tasks, self._options))
        except BrokenExecutor as error:
            future.set_exception(error)
        return future

    def result(self, future: "Future[list[worker.Outcome]]", tasks: Tasks) -> list[worker.Outcome]:
        """The outcomes of a chunk. If its worker died, each source is tried alone, to find the one to blame."""
        try:
            return future.result()
        except Exception as error:
            if not _is_lost_worker(error):
                raise
        self.close()
        return [self._alone(task) for task in tasks]

    def _alone(self, task: tuple[Source, str | None]) -> worker.Outcome:
        try:
            return self.submit([task]).result()[0]
        except Exception as error:
            if not _is_lost_worker(error):
                raise
        self.close()
        return Failure(
            task[0].location,
            Fault(Cause.UNREADABLE, "the worker that read it crashed or ran out of memory"),
        )

    def close(self) -> None:
        if self._own and self._executor is not None:
            executor: Any = self._executor
            self._executor = None
            executor.shutdown(kill_workers=True)


def _is_lost_worker(error: Exception) -> bool:
    return isinstance(error, BrokenExecutor) or type(error).__name__ in (
        "KilledWorker",
        "ShutdownExecutorError",
    )


@contextmanager
def cluster(scheduler: str) -> Iterator[tuple[Executor, int]]:
    """An executor on a Dask cluster, and its number of threads. Dask itself reruns a lost worker's chunks."""
    try:
        from distributed import Client
    except ImportError:
        raise MissingExtraError("Reading on a Dask cluster", "cluster") from None
    try:
        client = Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CellIndexError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client.get_executor(pure=False), max(1, sum(client.nthreads().values()))
