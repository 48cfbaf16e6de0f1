"""The main loop of an ingest, which passes sources from the walk to the readers and the writer.

Most sources are read and prepared in chunks by the workers, ahead of the writer, and are stored in
the order of the walk. A large source, or a source that only this process can read, is streamed
instead: the main process reads and prepares it while the writer stores it.
"""

import time
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from ..errors import Cause, Fault, ReadError
from ..readers.file_opening import OpenedSource, UnrelatedFileError
from ..readers.options import MIB, READER_VERSION, ReadOptions
from ..readers.record_types import Item, Note
from ..readers.sources.source import Failure, Source, SourceOrFailure, open_bytes
from ..store.reads import SourceRow
from .folder_sync import FolderSync
from .incremental import own_export_detection, reread_check
from .pending_source import PendingSource
from .record_preparation import Outcome, PreparedSource, prepare_stream
from .source_outcomes import OutcomeRecorder
from .workers import Job, ReaderPool
from .writer import BATCH_SIZE, Writer

#: A chunk is sent to a worker when it has this many sources, or holds this many bytes in memory.
_CHUNK_SOURCES = 128
_CHUNK_BYTES = 8 * MIB
#: The number of chunks queued for each worker, so that no worker is idle while the writer commits.
_CHUNKS_PER_WORKER = 4
#: Seconds between commits. Each commit has a fixed cost of some milliseconds.
_COMMIT_INTERVAL = 1.0
#: A named file of more bytes than this is probably a long table, so it is streamed from the start.
_LONG_TABLE_BYTES = MIB
#: The causes which show that a file contains no cells, as opposed to being unreadable.
_NO_CELL_CAUSES = (
    Cause.UNKNOWN_FORMAT,
    Cause.NO_CELL,
    Cause.NO_CELL_COLUMNS,
    Cause.AMBIGUOUS_TABLE,
    Cause.NOT_A_CELL,
    Cause.PLACEHOLDER,
)


class _SubmittedChunk(NamedTuple):
    """A chunk that is being read, with the row that was stored for each of its sources."""

    job: Job
    stored_rows: list[SourceRow | None]


class Pipeline:
    """The coordinator of an ingest: it sends sources to the readers, and records to the writer."""

    def __init__(
        self,
        writer: Writer,
        outcomes: OutcomeRecorder,
        folder_sync: FolderSync,
        pool: ReaderPool,
        options: ReadOptions,
    ) -> None:
        self._writer = writer
        self._outcomes = outcomes
        self._folder_sync = folder_sync
        self._pool = pool
        self._options = options
        #: The sources for the next chunk, and the bytes that they hold in memory.
        self._chunk: list[Source] = []
        self._chunk_bytes = 0
        self._submitted: deque[_SubmittedChunk] = deque()
        #: The sources that have been read and await the next commit, by location.
        self._uncommitted: dict[str, PendingSource] = {}
        #: The memory that their items take, counted in records without atoms.
        self._uncommitted_weight = 0
        self._last_commit_time = time.monotonic()
        #: The locations that the user named in this run. `Source.named` cannot tell, because it is
        #: also set for a source that was named in an earlier run.
        self._named_in_this_run: set[str] = set()

    def run(self, sources: Iterable[SourceOrFailure]) -> None:
        """Read and store the sources, and return when all are committed."""
        for source in sources:
            if isinstance(source, Failure):
                self._outcomes.totals.skip_source(source.location, source.fault)
                continue
            if source.named:
                self._named_in_this_run.add(source.location)
            if _should_stream(source):
                self._flush()
                self._stream(source)
            else:
                self._chunk.append(source)
                self._chunk_bytes += len(source.data or b"")
                if len(self._chunk) >= _CHUNK_SOURCES or self._chunk_bytes >= _CHUNK_BYTES:
                    self._submit_chunk()
        self._flush()

    def _flush(self) -> None:
        """Read and commit all the sources that have been received so far."""
        self._submit_chunk()
        while self._submitted:
            self._collect_oldest_chunk()
        self._commit()

    def _submit_chunk(self) -> None:
        """Send the current chunk to the pool, and collect the chunks that are finished.

        If too many chunks are queued, wait for the oldest.
        """
        if self._chunk:
            stored_rows = self._writer.find_stored_rows(self._chunk)
            tasks = []
            for source, stored in zip(self._chunk, stored_rows, strict=True):
                source = reread_check.apply_stored_options(source, self._options, stored)
                tasks.append((source, reread_check.get_skippable_digest(source, stored)))
            self._submitted.append(_SubmittedChunk(self._pool.submit(tasks), stored_rows))
            self._chunk = []
            self._chunk_bytes = 0
        max_queued = _CHUNKS_PER_WORKER * self._pool.worker_count
        while self._submitted and (
            len(self._submitted) > max_queued or self._submitted[0].job.is_done()
        ):
            self._collect_oldest_chunk()

    def _collect_oldest_chunk(self) -> None:
        """Wait for the oldest chunk, handle each of its sources, and commit if a commit is due."""
        job, stored_rows = self._submitted.popleft()
        outcomes = self._pool.wait_for_outcomes(job)
        for (source, _), outcome, stored in zip(job.tasks, outcomes, stored_rows, strict=True):
            # A worker returns a source unread if the source is too large.
            if isinstance(outcome, Source) or self._may_need_other_options(source, outcome, stored):
                self._commit()
                self._stream(source)
            elif not isinstance(outcome, PreparedSource):
                self._handle_unusable(source, stored, outcome.fault if outcome else None)
            elif outcome.notes is None and stored:
                self._folder_sync.record_unchanged(source, stored)
            elif not self._skip_own_export(source, _take_sample(outcome), outcome.digest, stored):
                self._queue_for_commit(source, outcome)
        is_due = time.monotonic() - self._last_commit_time >= _COMMIT_INTERVAL
        if is_due or self._uncommitted_weight >= BATCH_SIZE:
            self._commit()

    def _may_need_other_options(
        self, source: Source, outcome: Outcome, stored: SourceRow | None
    ) -> bool:
        """Return whether a source may have earlier read options that the worker did not use."""
        digest = outcome.digest if isinstance(outcome, PreparedSource) else None
        if stored is None:
            return self._folder_sync.find_moved_row_with_options(source, digest) is not None
        # Database format 0001 stored no reader version, and hashed the options with the content.
        return stored.reader is None and digest != stored.digest

    def _skip_own_export(
        self, source: Source, items: Sequence[Item], digest: str | None, stored: SourceRow | None
    ) -> bool:
        """Warn and return True if a source is an export of this database that must be skipped.

        An export is not skipped if the user named it in this run, or if it is already stored with
        the same content.
        """
        if source.location in self._named_in_this_run or (stored and stored.digest == digest):
            return False
        if not own_export_detection.is_own_export(
            self._writer.store, source, items, digest, stored
        ):
            return False
        detail = "to ingest it anyway, name the file itself"
        if stored and stored.entry_count:
            detail += "; its earlier entries are kept, and 'cellindex remove --source' removes them"
        self._outcomes.totals.warn(source.location, Fault(Cause.OWN_EXPORT, detail))
        return True

    def _queue_for_commit(self, source: Source, content: PreparedSource) -> None:
        if source.location in self._uncommitted:
            self._commit()  # A transaction cannot hold the same location twice.
        self._uncommitted[source.location] = PendingSource.from_prepared(source, content)
        self._uncommitted_weight += len(content.notes or ())
        if content.span:
            self._uncommitted_weight += content.span.estimate_weight()

    def _stream(self, source: Source) -> None:
        """Read a source in this process, while the writer stores its items in one transaction."""
        (stored,) = self._writer.find_stored_rows([source])
        moved = None if stored else self._folder_sync.find_moved_row_with_options(source, None)
        if moved:
            # The options move with the file, and replace any that were set for it as a new source.
            source = replace(source, options=None)
        source = reread_check.apply_stored_options(source, self._options, stored or moved)
        columns_known = True
        try:
            if stored and stored.reader is None and source.stream is None:
                source, columns_known = reread_check.recover_format_0001_options(source, stored)
            with open_bytes(source) as file:
                opened = OpenedSource(source, file, self._options)
                skippable_digest = reread_check.get_skippable_digest(source, stored)
                if stored and opened.digest and opened.digest == skippable_digest:
                    self._folder_sync.record_unchanged(source, stored)
                    return
                items = opened.items()
                is_named = source.location in self._named_in_this_run
                sample = [] if is_named else list(islice(items, own_export_detection.SAMPLE_SIZE))
                if self._skip_own_export(source, sample, opened.digest, stored or moved):
                    return
                prepared = prepare_stream(chain(sample, items), BATCH_SIZE)
                pending = PendingSource(source, prepared, lambda: opened.digest)
                pending.columns_unknown = opened.tabular and not columns_known
                self._write([pending])
        except UnrelatedFileError:
            self._handle_unusable(source, stored, fault=None)
        except ReadError as error:
            self._handle_unusable(source, stored, error.fault)

    def _handle_unusable(
        self, source: Source, stored: SourceRow | None, fault: Fault | None
    ) -> None:
        """Report a source that gives no record. `fault` is None for a file unrelated to cells.

        The source's earlier entries are normally kept. But if the file is unchanged and another
        reader version stored it, that version misread the file, and the entries are deleted.
        """
        has_no_cells = fault is None or fault.cause in _NO_CELL_CAUSES
        if has_no_cells and stored and stored.reader != READER_VERSION and source.stream is None:
            with suppress(ReadError):
                if reread_check.compute_digest(source) == stored.digest:
                    # Writing the source without records deletes its obsolete entries.
                    notes = []
                    if fault:
                        notes.append(Note(skipped=True, record=None, line=None, fault=fault))
                    self._write([PendingSource(source, notes, get_digest=lambda: stored.digest)])
                    return
        self._outcomes.record_unusable(source, stored, fault)

    def _commit(self) -> None:
        if self._uncommitted:
            self._write(list(self._uncommitted.values()))
        self._uncommitted = {}
        self._uncommitted_weight = 0
        self._last_commit_time = time.monotonic()

    def _write(self, sources: list[PendingSource]) -> None:
        self._writer.write(sources)
        self._outcomes.record_written(sources)


def _take_sample(content: PreparedSource) -> Sequence[Item]:
    """Return the first records of a source, by which an export of the database is recognised."""
    if content.span is None:
        return ()
    prepared, start, stop = content.span
    return prepared.records[start : min(stop, start + own_export_detection.SAMPLE_SIZE)]


def _should_stream(source: Source) -> bool:
    """Return whether a source should be read in this process rather than sent to a worker."""
    if source.stream is not None:
        return True
    if not source.named or source.path is None:
        return False
    try:
        is_long = Path(source.path).stat().st_size > _LONG_TABLE_BYTES
    except OSError:
        return False
    name = source.name.lower()
    return is_long and "cif" not in name and "xyz" not in name
