"""The order of work: walk the sources, read them in chunks ahead of the writer, and store them in order."""

import time
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from ..errors import Cause, Fault, ReadError
from ..readers.opened_source import Opened, UnrelatedError
from ..readers.options import MIB, READER_VERSION, ReadOptions
from ..readers.records import Item, Note
from ..readers.sources.source import Failure, Found, Source, raw_bytes
from ..readers.worker import Content, Outcome
from ..store.reads import SourceRow
from .folder_sync import Survey
from .incremental import own_exports, source_state
from .outcomes import Ledger
from .pending_source import Arrival
from .workers import Pool, Tasks
from .writer import BATCH, Writer

#: The sources, and bytes held in memory, of one task for a worker.
_CHUNK, _CHUNK_BYTES = 64, 8 * MIB
#: Chunks under way for each worker, so that none waits while the writer commits.
_AHEAD = 6
#: Seconds of reading between commits. Any longer, and the workers run out of chunks while atoms are folded.
_COMMIT_INTERVAL = 0.4
#: Bytes above which a file that the user named is likely a long table, and is streamed from the start.
_LONG = MIB
#: The failures which say that a file holds no cells, as against that it could not be read.
_VERDICTS = (
    Cause.UNKNOWN_FORMAT,
    Cause.NO_CELL,
    Cause.NO_CELL_COLUMNS,
    Cause.AMBIGUOUS_TABLE,
    Cause.NOT_A_CELL,
    Cause.PLACEHOLDER,
)


def _is_streamed(source: Source) -> bool:
    if source.stream is not None:
        return True
    try:
        is_long = (
            source.named and source.path is not None and Path(source.path).stat().st_size > _LONG
        )
    except OSError:
        return False
    return is_long and not any(mark in source.name.lower() for mark in ("cif", "xyz"))


def _may_hide_options(row: SourceRow | None, outcome: Outcome) -> bool:
    """Format 0001 kept only a digest of the content and the options together."""
    if row is None or row.reader is not None:
        return False
    return not (isinstance(outcome, Content) and outcome.digest == row.digest)


class Pipeline:
    def __init__(
        self, writer: Writer, ledger: Ledger, survey: Survey, pool: Pool, options: ReadOptions
    ) -> None:
        self._survey = survey
        self._writer, self._ledger, self._pool, self._options = writer, ledger, pool, options
        self._chunk: list[Source] = []
        self._chunk_bytes = 0
        self._under_way: deque[tuple[Future[list[Outcome]], Tasks, list[SourceRow | None]]] = (
            deque()
        )
        self._read: dict[str, Arrival] = {}
        #: What the user has named in this run. A source that was named in an earlier one is only read as named.
        self._named: set[str] = set()
        self._items, self._committed = 0, time.monotonic()

    def run(self, sources: Iterable[Found]) -> None:
        for found in sources:
            if isinstance(found, Source) and found.named:
                self._named.add(found.location)
            if isinstance(found, Failure):
                self._ledger.tally.fail(found.location, found.fault)
            elif _is_streamed(found):
                self._finish()
                self._stream(found)
            else:
                self._chunk.append(found)
                self._chunk_bytes += len(found.data or b"")
                if len(self._chunk) >= _CHUNK or self._chunk_bytes >= _CHUNK_BYTES:
                    self._submit()
        self._finish()

    def _submit(self) -> None:
        if self._chunk:
            stored, tasks = self._writer.stored(self._chunk), Tasks()
            for found, row in zip(self._chunk, stored, strict=True):
                source = source_state.recalled(found, self._options, row)
                tasks.append((source, source_state.reusable_digest(source, row)))
            self._under_way.append((self._pool.submit(tasks), tasks, stored))
            self._chunk, self._chunk_bytes = [], 0
        while self._under_way and (
            len(self._under_way) > _AHEAD * self._pool.workers or self._under_way[0][0].done()
        ):
            self._collect()

    def _collect(self) -> None:
        future, tasks, stored = self._under_way.popleft()
        for (source, _), outcome, row in zip(
            tasks, self._pool.result(future, tasks), stored, strict=True
        ):
            if (
                isinstance(outcome, Source)
                or _may_hide_options(row, outcome)
                or (
                    row is None
                    and self._survey.former(
                        source, outcome.digest if isinstance(outcome, Content) else None
                    )
                )
            ):
                self._commit()
                self._stream(source)
            elif not isinstance(outcome, Content):
                self._give_up(source, row, outcome.fault if outcome else None)
            elif outcome.items is None and row:
                self._survey.confirm(source, row)
            elif not self._is_echo(source, outcome.items or (), outcome.digest, row):
                self._hold(source, outcome)
        if self._items >= BATCH or time.monotonic() - self._committed >= _COMMIT_INTERVAL:
            self._commit()

    def _is_echo(
        self, source: Source, items: Sequence[Item], digest: str | None, row: SourceRow | None
    ) -> bool:
        """Whether it is a new export of this very database that nobody named. If so, that is reported."""
        if source.location in self._named or (row and row.digest == digest):
            return False
        if not own_exports.is_own_export(self._writer.store, source, items, digest, row):
            return False
        detail = "name the file itself to ingest it"
        if row and row.entry_count:
            detail += (
                "; the entries that it gave earlier are kept, unless you remove them by --source"
            )
        self._ledger.tally.warn(source.location, Fault(Cause.OWN_EXPORT, detail))
        return True

    def _hold(self, source: Source, content: Content) -> None:
        """Keep what a worker has read for the next commit."""
        if source.location in self._read:
            self._commit()
        self._read[source.location] = Arrival(source, content.items or [], lambda: content.digest)
        self._items += content.weight

    def _stream(self, found: Source) -> None:
        """Read a source here, as the writer takes its items."""
        row = self._writer.stored([found])[0]
        former = None if row else self._survey.former(found, None)
        if former:  # Its options move with it.
            found = source_state.recalled(replace(found, options=None), self._options, former)
        source, is_explained = source_state.recalled(found, self._options, row), True
        try:
            if row and row.reader is None and source.stream is None:
                source, is_explained = source_state.with_earlier_options(source, row)
            with raw_bytes(source) as raw:
                opened = Opened(source, raw, self._options)
                if (
                    row
                    and opened.digest
                    and opened.digest == source_state.reusable_digest(source, row)
                ):
                    self._survey.confirm(source, row)
                    return
                items = opened.items()
                first = list(
                    islice(items, 0 if source.location in self._named else own_exports.SAMPLE)
                )
                if self._is_echo(source, first, opened.digest, row or former):
                    return
                arrival = Arrival(source, chain(first, items), lambda: opened.digest)
                arrival.in_doubt = opened.tabular and not is_explained
                self._write([arrival])
        except UnrelatedError:
            self._give_up(source, row, None)
        except ReadError as error:
            self._give_up(source, row, error.fault)

    def _give_up(self, source: Source, row: SourceRow | None, fault: Fault | None) -> None:
        """A source gives no record. If it has not changed, what other readers made of it was wrong."""
        if (
            row
            and row.reader != READER_VERSION
            and source.stream is None
            and (not fault or fault.cause in _VERDICTS)
        ):
            with suppress(ReadError):
                if source_state.digest_of(source) == row.digest:
                    self._write(
                        [
                            Arrival(
                                source,
                                [Note(True, None, None, fault)] if fault else [],
                                lambda: row.digest,
                            )
                        ]
                    )
                    return
        self._ledger.fail(source, row, fault)

    def _write(self, arrivals: list[Arrival]) -> None:
        self._writer.write(arrivals)
        self._ledger.enter(arrivals)

    def _commit(self) -> None:
        if self._read:
            self._write(list(self._read.values()))
        self._read, self._items, self._committed = {}, 0, time.monotonic()

    def _finish(self) -> None:
        self._submit()
        while self._under_way:
            self._collect()
        self._commit()
