"""The state of a source while its entries are being written."""

from collections.abc import Callable, Iterable

from ..readers.options import READER_VERSION
from ..readers.sources.source import Source
from ..store.reads import SourceRow
from ..text.escaping import escape_for_database
from .incremental.id_reuse import ReusableIds
from .incremental.reread_check import encode_options, get_skippable_digest, is_read_as_before
from .record_preparation import PreparedItem, PreparedSource
from .report import Notes


class PendingSource:
    """A source that is being written: its items, its earlier state, and the counts so far."""

    def __init__(
        self, source: Source, items: Iterable[PreparedItem], get_digest: Callable[[], str | None]
    ) -> None:
        self.source = source
        #: The location as it is stored, with the characters that a database rejects escaped.
        self.location = escape_for_database(source.location)
        #: The records and notes. They may be read lazily from the file, so iterate only once.
        self.items = items
        #: Returns the digest of the content. For a stream that cannot be read twice, it returns
        #: None until the last item has been read.
        self.get_digest = get_digest
        #: Whether this is a table that database format 0001 stored, and so may have been read with
        #: a column mapping that was not recorded.
        self.columns_unknown = False
        #: The hash of the collection and the location. The writer sets it.
        self.key = ""
        #: The row that this run has stored so far.
        self.written_row: SourceRow | None = None
        #: The row that an earlier run stored for this source.
        self.stored_row: SourceRow | None = None
        #: Whether `stored_row` is from another path, from which the file has moved here.
        self.has_moved = False
        #: The row of a different source that was at this path before the file moved here.
        self.overwritten_row: SourceRow | None = None
        #: The ids of the earlier entries, for the new records to take over.
        self.reusable_ids: ReusableIds | None = None
        #: The id of the new row in `sources`. It is assigned when the first usable cell is found.
        self.id: int | None = None
        #: The number of records inserted.
        self.inserted_count = 0
        #: The number of records that replace an earlier entry with the same cell.
        self.unchanged_count = 0
        #: The number of records left out as duplicates.
        self.duplicate_count = 0
        #: The number of records left out because their entries were removed with `--keep-out`.
        self.kept_out_count = 0
        #: Whether the earlier entries came in an export, rather than from this source itself.
        self.replaces_import = False
        self.notes = Notes()

    @classmethod
    def from_prepared(cls, source: Source, content: PreparedSource) -> "PendingSource":
        """Return a pending source whose content has been read to its end."""
        items: list[PreparedItem] = [*(content.notes or ())]
        if content.span:
            items.append(content.span)
        return cls(source, items, get_digest=lambda: content.digest)

    def reads_atoms(self) -> bool:
        """Return whether the source is read with its atoms."""
        return self.source.options is None or self.source.options.atoms

    def has_same_content(self) -> bool:
        """Return whether the content has the digest that an earlier run stored for this source."""
        return self.stored_row is not None and self.get_digest() == self.stored_row.digest

    def is_up_to_date(self) -> bool:
        """Return whether the source is already stored as it is, so its items can be ignored."""
        if self.has_moved or not self.has_same_content():
            return False
        return self.get_digest() == get_skippable_digest(self.source, self.stored_row)

    def has_same_entries(self) -> bool:
        """Return whether reading the source gave exactly the entries that were already stored.

        Call this only after all items have been read.
        """
        return (
            self.stored_row is not None
            and not self.has_moved
            and self.has_same_content()
            and is_read_as_before(self.source.options, self.stored_row)
            and self.inserted_count == self.unchanged_count == self.stored_row.entry_count
        )

    def is_complete(self) -> bool:
        """Return whether every usable record so far was stored."""
        return not (self.duplicate_count or self.kept_out_count)

    def needs_commit(self) -> bool:
        """Return whether the entries have changed, or the source has become complete."""
        was_complete = self.stored_row is not None and self.stored_row.complete
        return not self.has_same_entries() or (self.is_complete() and not was_complete)

    def has_obsolete_entries(self) -> bool:
        """Return whether this source's stored entries should be deleted.

        This is the case when the file is unchanged, another reader version stored it, and the
        current version finds no usable cell in it. Call this only after all items have been read.
        """
        return (
            self.id is None
            and self.stored_row is not None
            and self.stored_row.reader != READER_VERSION
            and self.has_same_content()
        )

    def make_row(self, entry_count: int) -> SourceRow:
        """Return the row for the `sources` table, with the digest and the skips so far."""
        assert self.id is not None
        return SourceRow(
            id=self.id,
            key=self.key,
            location=self.location,
            digest=self.get_digest() or "",
            entry_count=entry_count,
            complete=self.is_complete(),
            skipped=self.notes.encode_skips(),
            reader=READER_VERSION,
            signature=self.source.signature,
            options=encode_options(self.source),
            with_atoms=self.reads_atoms(),
        )
