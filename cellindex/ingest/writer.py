"""Writing the records of sources to the store.

A transaction holds many small sources, or one source of any size. It has these steps:

1. Moved sources are recognised, and sources that are already up to date are set aside.
2. The records of the other sources are put in batches. They have been prepared already.
3. At a source's first usable cell, its earlier entries go to the trash and its new row in `sources`
   is inserted. The ids of those entries pass to the matching new records.
4. Records that are kept out are dropped, and so are duplicates if the user asked for that. The
   remaining records are inserted, and the entries that they update leave the trash again.
5. Each source's row gets its final digest, entry count and skips. If no source has changed, the
   transaction is rolled back.
"""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from json.encoder import encode_basestring_ascii

from ..crystal.entry import FieldColumns
from ..defaults import COLLECTION
from ..errors import Cause, Fault, ReadError
from ..readers.sources.source import Source
from ..store import trash
from ..store.connection import Store
from ..store.fast_object_creation import iterate_with_gc_paused
from ..store.reads import ReadTransaction, SourceRow
from ..store.writes import WriteTransaction
from ..text.escaping import escape_for_database
from .column_batch import Batch, DuplicateFinder, make_batches
from .incremental.export_deduplication import ImportedEntries
from .incremental.id_reuse import ReusableIds, load_earlier_entries
from .incremental.moves import (
    fold_case,
    is_gone,
    is_on_disk,
    is_renamed_by_case,
    match_moves,
    to_system_path,
)
from .pending_source import PendingSource

#: The number of records that are processed and inserted at once. They take some tens of MB.
BATCH_SIZE = 20_000
#: The batch size when duplicates are left out. Comparing a batch with itself takes quadratic time.
_SCREENED_BATCH_SIZE = 1000


class _NothingChangedError(Exception):
    """The signal to roll back a transaction that has changed no entry."""


class Writer:
    """The writer of one ingest, which stores sources in transactions.

    Args:
        store: The database to write to.
        collection: The collection for all entries. If it is None, a record goes to the collection
            that it names, or else to the default collection.
        screen: The test for duplicates to leave out, or None to store every record.
        progress: Called with the number of entries after each insert.
    """

    def __init__(
        self,
        store: Store,
        collection: str | None,
        screen: DuplicateFinder | None,
        progress: Callable[[int], None],
    ) -> None:
        self.store = store
        #: The operation under which the trash keeps whatever this ingest removes.
        self.operation = trash.Operation(store)
        self._imported: ImportedEntries | None = None
        self._collection = collection
        self._duplicate_finder = screen
        self._progress = progress
        #: The sources from this id on were stored during this run, so they have not moved since.
        self._first_new_source_id: int | None = None

    def key(self, location: str) -> str:
        """Return the key of a source in the `sources` table: a hash of collection and location.

        A file that is ingested into two collections is therefore two sources.
        """
        # This builds the text of `json.dumps([collection, location])`, but faster.
        collection_json = encode_basestring_ascii(self._collection or COLLECTION)
        location_json = encode_basestring_ascii(location)
        return hashlib.sha256(f"[{collection_json}, {location_json}]".encode()).hexdigest()[:40]

    def find_stored_rows(self, sources: list[Source]) -> list[SourceRow | None]:
        """Return the stored row of each source in this collection, or None for a new source."""
        keys = [self.key(source.location) for source in sources]
        with self.store.reading() as reading:
            return self._find_rows(reading, sources, keys)

    def write(self, sources: list[PendingSource]) -> None:
        """Store sources in one transaction. If reading any source raises, none is stored.

        The sources must have different locations.
        """
        with suppress(_NothingChangedError), self.operation.writing("source changed") as removals:
            writing = removals.transaction
            # Look the sources up again under the write lock, in case another writer came first.
            keys = [self.key(pending.source.location) for pending in sources]
            stored_rows = self._find_rows(writing, [pending.source for pending in sources], keys)
            for pending, key, row in zip(sources, keys, stored_rows, strict=True):
                pending.key = key
                pending.stored_row = row
            self._detect_moves(writing, sources)
            outdated = [pending for pending in sources if not pending.is_up_to_date()]
            batch_size = _SCREENED_BATCH_SIZE if self._duplicate_finder else BATCH_SIZE
            for batch in iterate_with_gc_paused(
                make_batches(outdated, batch_size, self._collection)
            ):
                self._start_sources(removals, batch)
                if batch.is_kept_out.any():
                    trash.update_kept_out(writing, batch.take_columns(batch.is_kept_out))
                batch.skip_superseded(writing)
                if self._duplicate_finder:
                    # A record that was already stored is never dropped as a duplicate, so insert
                    # those records before screening the rest.
                    self._insert_entries(writing, batch.take_columns(batch.is_unchanged))
                    batch.skip_duplicates(writing, self._duplicate_finder)
                self._insert_entries(writing, batch.take_columns(batch.to_insert))
            self._finish_sources(removals, outdated)

    def is_in_collection(self, row: SourceRow) -> bool:
        """Return whether a stored source belongs to the collection of this ingest."""
        # The key is a hash of the path itself, whereas the location has undecodable bytes escaped.
        return row.key == self.key(row.location) or row.key == self.key(
            to_system_path(row.location)
        )

    def _find_rows(
        self, reading: ReadTransaction, sources: list[Source], keys: list[str]
    ) -> list[SourceRow | None]:
        rows_by_key = reading.sources(keys)
        return [
            rows_by_key.get(key) or next(self._find_aliases(reading, source), None)
            for source, key in zip(sources, keys, strict=True)
        ]

    def _find_aliases(self, reading: ReadTransaction, source: Source) -> Iterator[SourceRow]:
        """Yield this collection's rows that store a source under another spelling of its URL."""
        if source.is_alias is None:
            return
        for row in reading.sources_starting("http"):
            is_other_location = row.location != escape_for_database(source.location)
            if is_other_location and self.is_in_collection(row) and source.is_alias(row.location):
                yield row

    def _detect_moves(self, writing: WriteTransaction, sources: list[PendingSource]) -> None:
        """Link each new or changed file to any stored source of equal content that is gone."""
        new_digests = {}
        for pending in sources:
            digest = pending.get_digest()
            if digest and not pending.has_same_content() and is_on_disk(pending.location):
                new_digests[pending.location] = digest
        if self._first_new_source_id is None:
            self._first_new_source_id = writing.next_source_id()
        digests = sorted(set(new_digests.values()))
        rows = writing.sources_with_digests(digests, before_id=self._first_new_source_id)
        candidates = list(filter(self.is_in_collection, rows))
        if not candidates:
            return
        # On macOS and Windows, the old path still opens after a rename that changes only the case.
        new_by_folded_case = {fold_case(location): location for location in new_digests}
        gone = []
        for row in candidates:
            new_spelling = new_by_folded_case.get(fold_case(row.location), row.location)
            if is_gone(row.location) or is_renamed_by_case(row.location, new_spelling):
                gone.append(row)
        signatures = {pending.location: pending.source.signature for pending in sources}
        moves = match_moves(new_digests, signatures, gone)
        for pending in sources:
            if pending.location in moves:
                pending.overwritten_row = pending.stored_row
                pending.stored_row = moves[pending.location]
                pending.has_moved = True

    def _start_sources(self, removals: trash.Removals, batch: Batch) -> None:
        """Replace the stored row of each source whose first usable cell is in this batch.

        Then give the records of the batch the ids of the earlier entries that they match.
        """
        rows_by_source = batch.group_rows_by_source()
        starting = [pending for pending in rows_by_source if pending.id is None]
        writing = removals.transaction
        ids_to_delete = set()
        moves = []
        for source_id, pending in enumerate(starting, writing.next_source_id()):
            pending.id = source_id
            for row in (
                pending.stored_row,
                pending.overwritten_row,
                *self._find_aliases(writing, pending.source),
            ):
                if row:
                    ids_to_delete.add(row.id)
            if pending.stored_row and pending.stored_row.key != pending.key:
                moves.append((pending.stored_row.key, pending.key, pending.location))
        self._load_reusable_ids(writing, starting)
        removals.delete_sources(sorted(ids_to_delete))
        trash.follow_moves(writing, moves)
        # Most sources have all their records in one batch, so this row is usually final.
        _write_source_rows(writing, {p: p.make_row(len(rows_by_source[p])) for p in starting})
        for pending, rows in rows_by_source.items():
            batch.reuse_ids(pending, rows)
        if any(pending.replaces_import for pending in rows_by_source):
            writing.release_ids(batch.list_imported_ids())

    def _load_reusable_ids(self, reading: ReadTransaction, sources: list[PendingSource]) -> None:
        """Give each source its earlier entries: stored, kept out, or else imported in an export."""
        if self._imported is None:
            collection = escape_for_database(self._collection or COLLECTION)
            self._imported = ImportedEntries(reading, collection)
        stored_ids = reading.ids_of_sources([p.stored_row.id for p in sources if p.stored_row])
        imported_ids = self._imported.find_ids(
            reading, [pending.location for pending in sources if not pending.stored_row]
        )
        keys = [p.stored_row.key if p.stored_row else p.key for p in sources]
        kept_out = trash.find_kept_out(reading, keys)
        for pending, key in zip(sources, keys, strict=True):
            if pending.stored_row:
                ids = stored_ids[pending.stored_row.id]
            else:
                ids = imported_ids.get(pending.location, [])
                pending.replaces_import = bool(ids)
            if ids or key in kept_out:
                pending.reusable_ids = ReusableIds(
                    load_earlier_entries(reading, ids),
                    kept_out.get(key),
                    same_content=pending.has_same_content(),
                )

    def _insert_entries(self, writing: WriteTransaction, columns: FieldColumns) -> None:
        sources = columns["pending_source"]
        writing.add_entries({**columns, "source_id": [pending.id for pending in sources]})
        for pending, count in Counter(sources).items():
            pending.inserted_count += count
        self._progress(len(sources))

    def _finish_sources(self, removals: trash.Removals, sources: list[PendingSource]) -> None:
        """Write the final row of each source, and delete sources whose entries are obsolete."""
        started = [pending for pending in sources if pending.id is not None]
        obsolete_ids = [
            pending.stored_row.id
            for pending in sources
            if pending.stored_row and pending.has_obsolete_entries()
        ]
        for pending in started:
            pending.reusable_ids = None  # Free the memory.
            _check_for_data_loss(pending)
        if not obsolete_ids and not any(pending.needs_commit() for pending in started):
            raise _NothingChangedError
        _write_source_rows(removals.transaction, {p: p.make_row(p.inserted_count) for p in started})
        removals.delete_sources(obsolete_ids)


def _write_source_rows(writing: WriteTransaction, rows: dict[PendingSource, SourceRow]) -> None:
    """Store the row of each source, unless this transaction has stored the same row already."""
    writing.put_sources([row for pending, row in rows.items() if row != pending.written_row])
    for pending, row in rows.items():
        pending.written_row = row


def _check_for_data_loss(pending: PendingSource) -> None:
    """Raise ReadError if a source's earlier entries are probably better than its new entries."""
    stored = pending.stored_row
    cell_count = pending.inserted_count + pending.duplicate_count + pending.kept_out_count
    if stored and pending.source.may_be_truncated and cell_count < stored.entry_count:
        detail = (
            f"the reply may be cut short: the server gave no length, and there are "
            f"{pending.inserted_count:,} cells where there were {stored.entry_count:,}; "
            "if the smaller number is correct, remove the source and download it again"
        )
        raise ReadError(Fault(Cause.DOWNLOAD_FAILED, detail))
    if pending.columns_unknown and not pending.unchanged_count:
        detail = (
            "an earlier release stored this table, and reading it now gives none of the same "
            "entries; ingest the file by name with its --columns, or with --columns '' if it "
            "needs none"
        )
        raise ReadError(Fault(Cause.OPTIONS_UNKNOWN, detail))
