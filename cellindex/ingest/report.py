"""What an ingest did."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..errors import Cause, Fault, ReadError
from ..readers.records import Note
from ..text.escaping import storable

#: Skips, and warnings, of one kind that are listed one by one. All are counted.
MAX_LISTED = 100_000


@dataclass(frozen=True, slots=True)
class Notice:
    """A skip or a warning.

    Attributes:
        source: The location of the file, archive member or URL.
        record: The name of the record, or None where it concerns the whole source.
        line: Its line in the file, if that is known.
        reason: The cause and the details, in words.
        cause: The heading of `reason`, and its key in the report's counts.
    """

    source: str
    record: str | None
    line: int | None
    reason: str
    cause: str = ""


@dataclass(frozen=True, slots=True)
class IngestReport:
    """What an ingest did.

    Attributes:
        added: The number of entries from new sources.
        replaced: Those from sources that have changed, or were read in a new way.
        unchanged: Those from the other sources.
        skipped: What was not stored, and why.
        warnings: What was stored, but deserves a look.
        skipped_by_reason: The number of skips of each cause, commonest first.
        warnings_by_reason: The same for warnings.
        unrelated: The number of files in folders and archives that have nothing to do with cells.
        moved: The number of entries that have followed their file to a new path.
        pruned: Those removed because their file is gone.
        missing: Those whose file is gone, and that are kept.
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

    @property
    def found_cells(self) -> bool:
        """Whether there was any usable cell, even one that was already there."""
        return bool(
            self.added
            or self.replaced
            or self.unchanged
            or self.moved
            or Cause.DUPLICATE in self.skipped_by_reason
        )

    def require_cells(self) -> None:
        """Make sure that there was a usable cell.

        Raises:
            ReadError: There was none. It names the first cause.

        Example:
            >>> Database("cells.db").ingest("examples").require_cells()
        """
        if not (self.found_cells or self.pruned):
            first = next(iter(self.skipped or self.warnings), None)
            cause = (
                f"{first.source}: {first.reason}"
                if first
                else "no file is in a format that cellindex reads"
            )
            raise ReadError(f"no usable cell was found: {cause}")


class Notes:
    """Skips and warnings. All are counted, and the first MAX_LISTED of each kind are kept."""

    def __init__(self) -> None:
        self.listed: list[Note] = []
        #: By whether they are skips, and by their heading.
        self.counts: dict[tuple[bool, str], int] = {}

    def add(self, note: Note) -> None:
        kind = (note.skipped, note.fault.heading)
        self.counts[kind] = self.counts.get(kind, 0) + 1
        if self.counts[kind] <= MAX_LISTED:
            self.listed.append(note)

    def encoded_skips(self) -> str | None:
        """Stored with a source, so that a run that finds it unchanged reports them again."""
        skips = [
            (record, line, fault.cause.name, fault.detail, fault.subject)
            for skipped, record, line, fault in self.listed
            if skipped and fault.cause is not Cause.DUPLICATE
        ]
        return json.dumps(skips[:MAX_LISTED]) if skips else None

    @classmethod
    def of_skips(cls, encoded: str | None) -> "Notes":
        notes = cls()
        for record, line, cause, *texts in json.loads(encoded) if encoded else ():
            notes.add(
                Note(
                    True,
                    record,
                    line,
                    Fault(Cause.__members__.get(cause, Cause.UNREADABLE), *texts),
                )
            )
        return notes


@dataclass(slots=True)
class Tally:
    """A report while it grows."""

    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    unrelated: int = 0
    moved: int = 0
    pruned: int = 0
    missing: int = 0
    #: Both are by whether the note is a skip.
    _notices: dict[bool, list[Notice]] = field(default_factory=lambda: {True: [], False: []})
    _counts: dict[bool, Counter[str]] = field(
        default_factory=lambda: {True: Counter(), False: Counter()}
    )

    def note(self, location: str, notes: Notes) -> None:
        for skipped, record, line, fault in notes.listed:
            heading = str(fault.heading)
            self._counts[skipped][heading] += 1
            if self._counts[skipped][heading] <= MAX_LISTED:
                self._notices[skipped].append(Notice(location, record, line, str(fault), heading))
        for (skipped, heading), count in notes.counts.items():
            self._counts[skipped][str(heading)] += max(0, count - MAX_LISTED)

    def fail(self, location: str, fault: Fault) -> None:
        self._note_on_source(location, Note(True, None, None, fault))

    def warn(self, location: str, fault: Fault) -> None:
        self._note_on_source(location, Note(False, None, None, fault))

    def _note_on_source(self, location: str, note: Note) -> None:
        notes = Notes()
        notes.add(note)
        self.note(storable(location), notes)

    def report(self) -> IngestReport:
        return IngestReport(
            self.added,
            self.replaced,
            self.unchanged,
            tuple(self._notices[True]),
            tuple(self._notices[False]),
            dict(self._counts[True].most_common()),
            dict(self._counts[False].most_common()),
            self.unrelated,
            self.moved,
            self.pruned,
            self.missing,
        )
