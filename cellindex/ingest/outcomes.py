"""What each written source adds to the report."""

from collections.abc import Callable

from ..errors import Cause, Fault
from ..readers.options import MIB
from ..readers.records import warning
from ..readers.sources.source import Source
from ..store.reads import SourceRow
from .incremental.source_state import dropped_unit
from .pending_source import Arrival
from .report import Notes, Tally

#: Bytes of archive members that are held for a second screening. Beyond that, the next run does it.
_MOST_HELD = 256 * MIB

_KEPT = warning(None, None, Cause.EARLIER_KEPT, "the source now gives no usable cell")
_REMOVED = warning(
    None, None, Cause.EARLIER_REMOVED, "an earlier release took this file for cells, in error"
)
_IN_DOUBT = warning(
    None,
    None,
    Cause.OPTIONS_UNKNOWN,
    "if this table needs --columns or --encoding, give them again",
)


class Ledger:
    """A source with duplicates left out is counted last, since what they matched may yet change in this run."""

    def __init__(self, progress: Callable[[int], None]) -> None:
        self.tally, self._progress = Tally(), progress
        #: By location: the first and the latest arrival of each such source.
        self._open: dict[str, tuple[Arrival, Arrival]] = {}
        self._held, self._outdated = 0, False
        #: The old locations of the sources that have moved.
        self.vacated: list[str] = []

    def unchanged(self, stored: SourceRow) -> None:
        self.tally.unchanged += stored.entry_count
        if stored.skipped:
            self.tally.note(stored.location, Notes.of_skips(stored.skipped))
        self._progress(stored.entry_count)

    def enter(self, arrivals: list[Arrival]) -> None:
        """The sources of one transaction."""
        for arrival in arrivals:
            arrival.items = ()
            if arrival.has_moved and arrival.old:
                self.vacated.append(arrival.old.location)
            size = len(arrival.source.data or b"")
            if arrival.location in self._open:
                self._open[arrival.location] = (self._open[arrival.location][0], arrival)
            elif (
                arrival.left_out
                and arrival.source.stream is None
                and self._held + size <= _MOST_HELD
            ):
                self._open[arrival.location] = (arrival, arrival)
                self._held += size
            else:
                self._count(arrival, arrival)
        if self._open and any(
            arrival.old and not arrival.came_out_as_before() for arrival in arrivals
        ):
            self._outdated = True

    def to_screen_again(self) -> list[Source]:
        """The sources whose duplicates were left out before another source changed or was pruned."""
        return (
            [latest.source for _, latest in self._open.values()]
            if self._outdated or self.tally.pruned
            else []
        )

    def close(self) -> Tally:
        for first, latest in self._open.values():
            self._count(first, latest)
        self._open.clear()
        return self.tally

    def _count(self, first: Arrival, latest: Arrival) -> None:
        if latest.old and latest.id is None and latest.is_stored():
            self.unchanged(latest.old)
            return
        if first.old is None or not first.old.entry_count:
            self.tally.added += latest.kept
        elif first.has_moved:
            self.tally.moved += latest.kept
        elif latest.id is None:
            latest.notes.add(_REMOVED if latest.is_disowned() else _KEPT)
        elif first.came_out_as_before() and latest.came_out_as_before():
            self.tally.unchanged += latest.kept
        else:
            self.tally.replaced += latest.kept
        if first.old and (unit := dropped_unit(first.source, first.old)):
            latest.notes.add(
                warning(
                    None, None, Cause.UNIT_DROPPED, f"it was read with unit={unit}, and is now in Å"
                )
            )
        if first.in_doubt:
            latest.notes.add(_IN_DOUBT)
        self.tally.note(latest.location, latest.notes)

    def fail(self, source: Source, stored: SourceRow | None, fault: Fault | None) -> None:
        """A source that could not be read or, with no fault, has nothing to do with cells."""
        if fault is None:
            self.tally.unrelated += 1
        else:
            self.tally.fail(source.location, fault)
        if stored and stored.entry_count:
            self.tally.warn(stored.location, _KEPT.fault)
