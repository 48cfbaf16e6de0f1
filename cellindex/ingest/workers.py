"""Reading chunks of sources in this process, in local worker processes, or on a Dask cluster."""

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

#: A source to read, and the content digest with which it can be skipped, if there is any.
ReadTask = tuple[Source, str | None]

#: The number of sources that are read in this process before local workers are started. Starting
#: the workers takes about as long as reading this many sources.
_SOURCES_BEFORE_WORKERS = 256
#: The largest default number of local workers. The single writer cannot keep up with more.
MAX_WORKERS = 8
#: Seconds after which an idle local worker exits.
_IDLE_TIMEOUT = 60


class ReaderPool:
    """A pool that reads chunks of sources, and recovers from the crash of a worker.

    The chunks run on `executor` if it is given. Otherwise the first sources are read in this
    process, and `workers` local processes start only if there are enough sources to need them.
    """

    def __init__(
        self, options: ReadOptions, workers: int | None, executor: Executor | None
    ) -> None:
        self._options = options
        self._executor = executor
        self._owns_executor = executor is None
        self.worker_count = workers or min(os.cpu_count() or 1, MAX_WORKERS)
        self._submitted_count = 0

    def submit(self, tasks: list[ReadTask]) -> "Future[list[worker.ReadOutcome]]":
        """Start reading a chunk of sources. Pass the returned future to `wait_for_outcomes`."""
        self._submitted_count += len(tasks)
        needs_workers = self.worker_count > 1 and self._submitted_count > _SOURCES_BEFORE_WORKERS
        if self._executor is None and needs_workers:
            self._executor = self._start_local_workers()
        future: Future[list[worker.ReadOutcome]] = Future()
        try:
            if self._executor is not None:
                with _block_sigint():
                    return self._executor.submit(worker.read_chunk, tasks, self._options)
            future.set_result(worker.read_chunk(tasks, self._options))
        except BrokenExecutor as error:
            future.set_exception(error)
        return future

    def wait_for_outcomes(
        self, future: "Future[list[worker.ReadOutcome]]", tasks: list[ReadTask]
    ) -> list[worker.ReadOutcome]:
        """Wait for a submitted chunk, and return the outcome of each of its tasks.

        If the chunk's worker died, each source is read again on its own, so that only the source
        that crashes a worker fails.
        """
        try:
            return future.result()
        except Exception as error:
            if not _is_worker_crash(error):
                raise
        self.close()
        return [self._read_alone(task) for task in tasks]

    def close(self) -> None:
        """Stop the local workers. A later `submit` starts new workers.

        An executor that the caller supplied is left running.
        """
        if self._owns_executor and self._executor is not None:
            executor: Any = self._executor
            self._executor = None
            executor.shutdown(kill_workers=True)

    def _start_local_workers(self) -> Executor:
        # Like `spawn`, loky starts fresh interpreters, but it does not rerun the caller's script.
        from loky import ProcessPoolExecutor

        if os.name == "posix":
            # Starting the tracker unblocks SIGINT, so it must not start inside `_block_sigint`.
            resource_tracker.ensure_running()
        executor: Executor = ProcessPoolExecutor(
            self.worker_count,
            timeout=_IDLE_TIMEOUT,
            initializer=worker.initialise_worker,
            initargs=(os.getpid(),),
        )
        return executor

    def _read_alone(self, task: ReadTask) -> worker.ReadOutcome:
        try:
            return self.submit([task]).result()[0]
        except Exception as error:
            if not _is_worker_crash(error):
                raise
        self.close()
        source, _ = task
        fault = Fault(Cause.UNREADABLE, "the worker that read it crashed or ran out of memory")
        return Failure(source.location, fault)


@contextmanager
def connect_to_cluster(scheduler: str) -> Iterator[tuple[Executor, int]]:
    """Connect to a Dask scheduler, and provide an executor and the cluster's number of threads.

    Dask itself reruns the chunks of a worker that is lost.
    """
    try:
        from distributed import Client
    except ImportError:
        raise MissingExtraError("Reading on a Dask cluster", "cluster") from None
    try:
        client = Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CellIndexError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with client:
        thread_count = sum(client.nthreads().values())
        yield client.get_executor(pure=False), max(1, thread_count)


@contextmanager
def _block_sigint() -> Iterator[None]:
    """Block Ctrl-C for the duration of the `with` block, on POSIX systems.

    A worker that starts inside the block inherits the signal mask, so Ctrl-C cannot interrupt it
    before it has set itself to ignore the signal.
    """
    if os.name != "posix":
        yield
        return
    previous_mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous_mask)


def _is_worker_crash(error: Exception) -> bool:
    # The errors of Dask and loky are recognised by name, so that neither has to be imported.
    library_errors = ("KilledWorker", "ShutdownExecutorError")
    return isinstance(error, BrokenExecutor) or type(error).__name__ in library_errors
