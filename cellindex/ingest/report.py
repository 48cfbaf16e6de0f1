"""The report of an ingest: counts of entries, and the skips and warnings."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..errors import Cause, Fault, ReadError
from ..readers.record_types import Note
from ..text.escaping import escape_for_database

#: The most skips, and the most warnings, that are listed for each cause. The rest are only counted.
MAX_LISTED = 100_000


@dataclass(frozen=True, slots=True)
class Notice:
    """A skip or a warning in the report of an ingest.

    Attributes:
        source: The location of the file, archive member or URL.
        record: The name of the record, or None if the notice is about the whole source.
        line: The line number in the file, if it is known.
        reason: The cause and the details, in words.
        cause: The heading with which `reason` starts. It is a key in the report's counts.
    """

    source: str
    record: str | None
    line: int | None
    reason: str
    cause: str = ""


@dataclass(frozen=True, slots=True)
class SourceChange:
    """What an ingest did with some entries of one source.

    Attributes:
        source: The location of the file, archive member or URL.
        action: `added`, `replaced`, `moved`, `removed`, `pruned` or `kept_out`, as in
            `IngestReport`.
        entries: The number of entries.
    """

    source: str
    action: str
    entries: int


@dataclass(frozen=True, slots=True)
class IngestReport:
    """The result of an ingest: counts of entries, and the skips and warnings.

    Attributes:
        added: The number of entries from new sources.
        replaced: The number of entries from sources that have changed, or were read differently.
        unchanged: The number of entries from sources that were already stored as they are.
        skipped: The records and sources that were not stored, each with its reason.
        warnings: Problems to check in the records and sources that were stored.
        skipped_by_reason: The number of skips for each cause, most common first.
        warnings_by_reason: The number of warnings for each cause, most common first.
        unrelated: The number of files in folders and archives that have nothing to do with cells.
        moved: The number of entries whose file has moved to a new path.
        pruned: The number of entries that were removed because their file is gone.
        missing: The number of entries that were kept although their file is gone.
        removed: The number of entries that were removed because their source no longer has them.
        kept_out: The number of records that were left out because of `remove(keep_out=True)`.
        trash_id: The id with which `Database.trash_restore` brings back the removed and pruned
            entries, or None if there are none.
        changes: The entries that were added, replaced, moved, removed or pruned, by source.
    """

    added: int
    replaced: int
    unchanged: int
    skipped: tuple[Notice, ...]
    warnings: tuple[Notice, ...]
    skipped_by_reason: Mapping[str, int]
    warnings_by_reason: Mapping[str, int]
    unrelated: int
    moved: int = 0
    pruned: int = 0
    missing: int = 0
    removed: int = 0
    kept_out: int = 0
    trash_id: int | None = None
    changes: tuple[SourceChange, ...] = ()

    @property
    def found_cells(self) -> bool:
        """Whether the sources had any usable cell, including a cell that was already stored."""
        return bool(
            self.added
            or self.replaced
            or self.unchanged
            or self.moved
            or self.kept_out
            or Cause.DUPLICATE in self.skipped_by_reason
        )

    def require_cells(self) -> None:
        """Raise an error if the ingest found no usable cell and pruned no entry.

        Raises:
            ReadError: No usable cell was found. The message gives the first skip or warning.

        Examples:
            >>> Database("cells.db").ingest("examples").require_cells()
        """
        if self.found_cells or self.pruned:
            return
        notices = self.skipped or self.warnings
        if notices:
            reason = f"{notices[0].source}: {notices[0].reason}"
        else:
            reason = "no file is in a format that cellindex reads"
        raise ReadError(f"no usable cell was found: {reason}")


class Notes:
    """The skips and warnings of one source.

    All notes are counted. The first MAX_LISTED skips and warnings of each cause are also listed.
    """

    def __init__(self) -> None:
        self.listed: list[Note] = []
        #: The number of notes, keyed by whether they are skips and by the heading of their cause.
        self.counts: dict[tuple[bool, str], int] = {}

    def add(self, note: Note) -> None:
        """Count a note, and list it unless its cause has reached the limit."""
        key = (note.skipped, note.fault.heading)
        self.counts[key] = self.counts.get(key, 0) + 1
        if self.counts[key] <= MAX_LISTED:
            self.listed.append(note)

    def encode_skips(self) -> str | None:
        """Return the skips other than duplicates as JSON, or None if there are none.

        The JSON is stored with the source, so that a later run can report the skips again without
        reading the unchanged source.
        """
        skips = [
            (record, line, fault.cause.name, fault.detail, fault.subject)
            for skipped, record, line, fault in self.listed
            if skipped and fault.cause is not Cause.DUPLICATE
        ]
        return json.dumps(skips[:MAX_LISTED]) if skips else None

    @classmethod
    def decode_skips(cls, encoded: str) -> "Notes":
        """Return the skips in the JSON that `encode_skips` wrote."""
        notes = cls()
        for record, line, cause_name, *detail_and_subject in json.loads(encoded):
            cause = Cause.__members__.get(cause_name, Cause.UNREADABLE)
            fault = Fault(cause, *detail_and_subject)
            notes.add(Note(skipped=True, record=record, line=line, fault=fault))
        return notes


@dataclass(slots=True)
class _NoticeList:
    """Either the skips or the warnings of a whole run, with their counts by cause."""

    listed: list[Notice] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)


@dataclass(slots=True)
class ReportBuilder:
    """The running totals of an ingest. The counts have the same meaning as in IngestReport."""

    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    unrelated: int = 0
    moved: int = 0
    pruned: int = 0
    missing: int = 0
    removed: int = 0
    kept_out: int = 0
    trash_id: int | None = None
    _changes: list[SourceChange] = field(default_factory=list)
    _skips: _NoticeList = field(default_factory=_NoticeList)
    _warnings: _NoticeList = field(default_factory=_NoticeList)

    def count_change(self, location: str, action: str, count: int) -> None:
        """Add entries of one source to the total that `action` names, and list the source."""
        if count:
            setattr(self, action, getattr(self, action) + count)
            self._changes.append(SourceChange(location, action, count))

    def count_removals(self, trash_id: int | None, counts: Counter[str]) -> None:
        """Record all that went to the trash, by location, including what was counted as pruned."""
        self.trash_id = trash_id
        pruned = Counter({c.source: c.entries for c in self._changes if c.action == "pruned"})
        for location, count in (counts - pruned).items():
            self.count_change(location, "removed", count)

    def add_notes(self, location: str, notes: Notes) -> None:
        """Add the skips and warnings of the source at `location`."""
        for note in notes.listed:
            self._add_note(location, note)
        for (skipped, heading), count in notes.counts.items():
            notices = self._skips if skipped else self._warnings
            unlisted_count = max(0, count - MAX_LISTED)
            notices.counts[str(heading)] += unlisted_count

    def skip_source(self, location: str, fault: Fault) -> None:
        """Report that a whole source was skipped."""
        self._add_note(
            escape_for_database(location), Note(skipped=True, record=None, line=None, fault=fault)
        )

    def warn(self, location: str, fault: Fault) -> None:
        """Add a warning about a whole source or folder."""
        self._add_note(
            escape_for_database(location), Note(skipped=False, record=None, line=None, fault=fault)
        )

    def _add_note(self, location: str, note: Note) -> None:
        notices = self._skips if note.skipped else self._warnings
        heading = str(note.fault.heading)
        notices.counts[heading] += 1
        if notices.counts[heading] <= MAX_LISTED:
            notices.listed.append(
                Notice(location, note.record, note.line, str(note.fault), heading)
            )

    def report(self) -> IngestReport:
        """Return the totals so far as an immutable report."""
        return IngestReport(
            added=self.added,
            replaced=self.replaced,
            unchanged=self.unchanged,
            skipped=tuple(self._skips.listed),
            warnings=tuple(self._warnings.listed),
            skipped_by_reason=dict(self._skips.counts.most_common()),
            warnings_by_reason=dict(self._warnings.counts.most_common()),
            unrelated=self.unrelated,
            moved=self.moved,
            pruned=self.pruned,
            missing=self.missing,
            removed=self.removed,
            kept_out=self.kept_out,
            trash_id=self.trash_id,
            changes=tuple(self._changes),
        )
