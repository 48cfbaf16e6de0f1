"""Classifying each source of an ingest as added, replaced, moved or unchanged, for the report."""

from collections.abc import Callable

from ..errors import Cause, Fault
from ..readers.options import MIB
from ..readers.record_types import Note
from ..readers.sources.source import Source
from ..store.reads import SourceRow
from .incremental.reread_check import find_dropped_unit
from .pending_source import PendingSource
from .report import Notes, ReportBuilder

#: The most bytes of archive members that are kept in memory to be screened for duplicates again.
#: Any further members are screened again by the next run.
_MAX_DEFERRED_BYTES = 256 * MIB

_ENTRIES_KEPT = Fault(Cause.EARLIER_KEPT, "the source no longer has a usable cell")
_ENTRIES_REMOVED = Fault(
    Cause.EARLIER_REMOVED, "this file has no cells, and an earlier release misread it"
)
_COLUMNS_UNKNOWN = Fault(
    Cause.OPTIONS_UNKNOWN, "if this table needs --columns or --encoding, give them again"
)


class OutcomeRecorder:
    """A record of what happened to each source, from which the report of an ingest is built.

    A source from which duplicates were left out is counted only at the end. The entries that its
    duplicates matched may still change during the run, and the source is then written again.

    `progress` is called with the number of entries in each unchanged source.
    """

    def __init__(self, progress: Callable[[int], None]) -> None:
        self.totals = ReportBuilder()
        self._progress = progress
        #: The first and the latest write of each source that is not yet counted, by location.
        self._deferred: dict[str, tuple[PendingSource, PendingSource]] = {}
        self._deferred_bytes = 0
        #: Whether stored entries have changed since a source was deferred.
        self._is_screening_stale = False
        #: The old locations of the sources that have moved.
        self.moved_from: list[str] = []

    def record_unchanged(self, stored: SourceRow) -> None:
        """Count the entries of a source that need not be read, and repeat its stored skips."""
        self.totals.unchanged += stored.entry_count
        if stored.skipped:
            self.totals.add_notes(stored.location, Notes.decode_skips(stored.skipped))
        self._progress(stored.entry_count)

    def record_written(self, sources: list[PendingSource]) -> None:
        """Record the sources that the writer has handled in one transaction."""
        for pending in sources:
            pending.items = ()  # Free the records, since a deferred source is kept until the end.
            if pending.has_moved and pending.stored_row:
                self.moved_from.append(pending.stored_row.location)
            size = len(pending.source.data or b"")
            if pending.location in self._deferred:
                first, _ = self._deferred[pending.location]
                self._deferred[pending.location] = (first, pending)
            elif (
                pending.duplicate_count
                and pending.source.stream is None
                and self._deferred_bytes + size <= _MAX_DEFERRED_BYTES
            ):
                self._deferred[pending.location] = (pending, pending)
                self._deferred_bytes += size
            else:
                self._count_source(pending, pending)
        if self._deferred and any(
            pending.stored_row and not pending.has_same_entries() for pending in sources
        ):
            self._is_screening_stale = True

    def record_unusable(
        self, source: Source, stored: SourceRow | None, fault: Fault | None
    ) -> None:
        """Record a source that could not be read or, if `fault` is None, is unrelated to cells."""
        if fault is None:
            self.totals.unrelated += 1
        else:
            self.totals.skip_source(source.location, fault)
        if stored and stored.entry_count:
            self.totals.warn(stored.location, _ENTRIES_KEPT)

    def list_sources_to_rescreen(self) -> list[Source]:
        """Return the sources that must be screened for duplicates a second time.

        These sources had duplicates left out before another source changed or was pruned, so the
        entries that the duplicates matched may be gone.
        """
        if self._is_screening_stale or self.totals.pruned:
            return [latest.source for _, latest in self._deferred.values()]
        return []

    def close(self) -> ReportBuilder:
        """Count the deferred sources, and return the final totals."""
        for first, latest in self._deferred.values():
            self._count_source(first, latest)
        self._deferred.clear()
        return self.totals

    def _count_source(self, first: PendingSource, latest: PendingSource) -> None:
        """Add a source to the totals, given its first and its latest write in this run."""
        if latest.stored_row and latest.id is None and latest.is_up_to_date():
            self.record_unchanged(latest.stored_row)
            return
        warnings = []
        self.totals.count_change(latest.location, "kept_out", latest.kept_out_count)
        if first.replaces_import:
            self.totals.count_change(latest.location, "replaced", latest.inserted_count)
        elif first.stored_row is None or not first.stored_row.entry_count:
            self.totals.count_change(latest.location, "added", latest.inserted_count)
        elif first.has_moved:
            self.totals.count_change(latest.location, "moved", latest.inserted_count)
        elif latest.id is None:  # The source has no usable cell.
            warnings.append(_ENTRIES_REMOVED if latest.has_obsolete_entries() else _ENTRIES_KEPT)
        elif first.has_same_entries() and latest.has_same_entries():
            self.totals.unchanged += latest.inserted_count
        else:
            self.totals.count_change(latest.location, "replaced", latest.inserted_count)
        unit = find_dropped_unit(first.source, first.stored_row) if first.stored_row else None
        if unit:
            detail = (
                f"the table was read with unit={unit} before, and is now read in Å; "
                f"if that is wrong, add unit={unit} to --columns"
            )
            warnings.append(Fault(Cause.UNIT_DROPPED, detail))
        if first.columns_unknown:
            warnings.append(_COLUMNS_UNKNOWN)
        for fault in warnings:
            latest.notes.add(Note(skipped=False, record=None, line=None, fault=fault))
        self.totals.add_notes(latest.location, latest.notes)
