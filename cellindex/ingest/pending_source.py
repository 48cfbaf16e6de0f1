"""One source on its way from a reader to the store."""

from collections.abc import Callable, Iterable

from ..readers.options import READER_VERSION
from ..readers.records import Item
from ..readers.sources.source import Source
from ..store.reads import SourceRow
from ..text.escaping import storable
from .incremental.id_reuse import Heirs
from .incremental.source_state import encoded_options, is_read_alike, reusable_digest
from .report import Notes


class Arrival:
    def __init__(
        self, source: Source, items: Iterable[Item], digest: Callable[[], str | None]
    ) -> None:
        self.source, self.location = source, storable(source.location)
        #: They may be read from the file as they are taken, so they are taken once.
        self.items = items
        #: A stream that does not rewind has none until its last item has been taken.
        self.digest = digest
        #: Whether it is a table of format 0001 that may have been read with columns that were not recorded.
        self.in_doubt = False
        #: What was stored of this source before, and who takes over the ids of those entries.
        self.old: SourceRow | None = None
        #: Whether that was at another path, and any other source that was at this one.
        self.has_moved = False
        self.displaced: SourceRow | None = None
        self.heirs: Heirs | None = None
        #: Of its row in `sources`. It gets one with its first usable cell.
        self.id: int | None = None
        #: The records stored, those of them that were there before, and those left out as duplicates.
        self.kept = self.as_before = self.left_out = 0
        self.notes = Notes()

    def has_old_content(self) -> bool:
        return self.old is not None and self.digest() == self.old.digest

    def is_stored(self) -> bool:
        """Whether there is no need to look at its items."""
        if self.has_moved:
            return False
        return self.has_old_content() and self.digest() == reusable_digest(self.source, self.old)

    def came_out_as_before(self) -> bool:
        """After its items: whether they gave just the entries that it had."""
        if (
            self.old is None
            or self.has_moved
            or not (self.has_old_content() and is_read_alike(self.source, self.old))
        ):
            return False
        return self.kept == self.as_before == self.old.entry_count

    def is_disowned(self) -> bool:
        """After its items: whether other readers made entries of this very content, and these make none."""
        return (
            self.id is None
            and self.old is not None
            and self.old.reader != READER_VERSION
            and self.has_old_content()
        )

    def row(self, key: str) -> SourceRow:
        assert self.id is not None
        return SourceRow(
            id=self.id,
            key=key,
            location=self.location,
            digest=self.digest() or "",
            entry_count=self.kept,
            complete=not self.left_out,
            skipped=self.notes.encoded_skips(),
            reader=READER_VERSION,
            signature=self.source.signature,
            options=encoded_options(self.source),
            with_atoms=self.source.options is None or self.source.options.atoms,
        )
