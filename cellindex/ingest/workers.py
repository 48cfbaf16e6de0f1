"""Reading and preparing chunks of sources in this process, in local workers, or on Dask."""

import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from multiprocessing import resource_tracker
from typing import Any

from ..errors import Cause, CellIndexError, Fault, MissingExtraError
from ..readers.options import ReadOptions
from ..readers.sources.source import Failure
from .record_preparation import (
    Outcome,
    ReadTask,
    load_kernels,
    prepare_chunk,
    prepare_chunk_compiled,
)

#: An ingest of more sources than this is large. Starting the workers and loading the machine code
#: takes about as long as reading this many sources.
_SMALL_INGEST_SOURCES = 256
#: The largest default number of local workers. The single writer cannot keep up with more.
MAX_WORKERS = 8
#: Seconds after which an idle local worker exits.
_IDLE_TIMEOUT = 60
#: Seconds to wait for the thread that sends tasks. It may be stuck on a killed worker.
_SENDER_TIMEOUT = 0.5


@dataclass(slots=True, eq=False)
class Job:
    """A chunk of sources that has been submitted to a pool."""

    tasks: list[ReadTask]
    #: None unless the chunk has been sent to a worker.
    future: Future[list[Outcome]] | None = None

    def is_done(self) -> bool:
        """Return whether a worker has finished the chunk."""
        return self.future is not None and self.future.done()


class ReaderPool:
    """A pool that reads and prepares chunks of sources, and recovers from the crash of a worker.

    The chunks run on `executor` if it is given, and otherwise on `workers` local processes. The
    first chunks are held back until the ingest proves to be large. A chunk that is needed before
    then runs in this process, so a small ingest starts no local worker and compiles nothing.
    """

    def __init__(
        self, options: ReadOptions, workers: int | None, executor: Executor | None
    ) -> None:
        self._options = options
        self._executor = executor
        self._owns_executor = executor is None
        self.worker_count = workers or min(os.cpu_count() or 1, MAX_WORKERS)
        self._earlier_threads = set(threading.enumerate())
        self._held_jobs: list[Job] = []
        self._submitted_count = 0
        #: The number of sources that certainly have to be parsed. Others may only be hashed.
        self._parsed_count = 0
        self._prepare: Callable[..., list[Outcome]] = prepare_chunk

    def submit(self, tasks: list[ReadTask]) -> Job:
        """Queue a chunk of sources. Pass the returned job to `wait_for_outcomes`."""
        self._submitted_count += len(tasks)
        self._parsed_count += sum(digest is None for _, digest in tasks)
        if self._parsed_count > _SMALL_INGEST_SOURCES:
            # If the kernels need compiling, this process does it, where the user sees the progress.
            load_kernels(atoms=self._options.atoms)
            self._prepare = prepare_chunk_compiled
        job = Job(tasks)
        self._held_jobs.append(job)
        if self._submitted_count > _SMALL_INGEST_SOURCES and self._has_workers():
            for held in self._held_jobs:
                held.future = self._send(held.tasks)
            self._held_jobs.clear()
        return job

    def wait_for_outcomes(self, job: Job) -> list[Outcome]:
        """Wait for a submitted chunk, and return the outcome of each of its tasks.

        If the chunk's worker died, each source is read again on its own, so that only the source
        that crashes a worker fails.
        """
        if job.future is None:
            self._held_jobs.remove(job)
            if self._owns_executor:
                return self._prepare(job.tasks, self._options)
            job.future = self._send(job.tasks)
        try:
            return job.future.result()
        except Exception as error:
            if not _is_worker_crash(error):
                raise
        self.close()
        return [self._read_alone(task) for task in job.tasks]

    def close(self) -> None:
        """Stop the local workers. A later `submit` starts new workers.

        An executor that the caller supplied is left running.
        """
        if self._owns_executor and self._executor is not None:
            executor: Any = self._executor
            self._executor = None
            executor.shutdown(kill_workers=True)
            # loky does not wait for the thread that sends the tasks. If the program exits while
            # that thread is freeing its semaphores, loky prints a warning about a leak.
            for thread in set(threading.enumerate()) - self._earlier_threads:
                if thread.name == "QueueFeederThread":
                    thread.join(_SENDER_TIMEOUT)

    def _has_workers(self) -> bool:
        return not self._owns_executor or self.worker_count > 1

    def _send(self, tasks: list[ReadTask]) -> Future[list[Outcome]]:
        if self._executor is None:
            self._executor = self._start_local_workers()
        prepare = self._prepare
        if self._owns_executor:
            prepare = partial(_run_in_local_worker, prepare)
        try:
            with _block_sigint():
                return self._executor.submit(prepare, tasks, self._options)
        except BrokenExecutor as error:
            future: Future[list[Outcome]] = Future()
            future.set_exception(error)
            return future

    def _start_local_workers(self) -> Executor:
        # Like `spawn`, loky starts fresh interpreters, but it does not rerun the caller's script.
        from loky import ProcessPoolExecutor

        if os.name == "posix":
            # Starting the tracker unblocks SIGINT, so it must not start inside `_block_sigint`.
            resource_tracker.ensure_running()
        executor: Executor = ProcessPoolExecutor(
            self.worker_count,
            timeout=_IDLE_TIMEOUT,
            initializer=_initialise_worker,
            initargs=(os.getpid(),),
            # The workers already use every core, and idle BLAS threads take processor time.
            env={"OPENBLAS_NUM_THREADS": "1"},
        )
        return executor

    def _read_alone(self, task: ReadTask) -> Outcome:
        try:
            return self._send([task]).result()[0]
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


def _initialise_worker(parent: int) -> None:
    """Make a new local worker ignore Ctrl-C, which its parent handles, and exit with its parent.

    `parent` is the id of the parent process.
    """

    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # On Windows, `getppid` does not change when the parent exits. An idle worker times out instead.
    if os.name == "posix":
        threading.Thread(target=exit_with_parent, daemon=True).start()


def _run_in_local_worker(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function, and collect garbage only before the call. Use this only in a local worker.

    The objects that survive, such as modules and caches, are left out of later collections. loky
    may run a full collection every second, which would otherwise take a twentieth of the time.
    """
    gc.disable()
    gc.collect()
    gc.freeze()
    return function(*arguments)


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
