"""The SQL statements of a write transaction.

Every change to the entries also gives the database a new stamp, in the same transaction.
"""

import uuid
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import closing
from itertools import chain, count
from typing import Any

import numpy as np
from sqlalchemy import Column, Table, bindparam, delete, exists, func, insert, select, update

from ..crystal.entry import FieldColumns
from .reads import ReadTransaction, SourceRow, split_into_pages
from .schema import (
    ATOM_COLUMNS,
    changes,
    dismissals,
    entries,
    kept_out,
    removals,
    sources,
    state,
    structures,
)


class WriteTransaction(ReadTransaction):
    """A transaction that holds the write lock. Its reads see its own changes."""

    def _insert(
        self, table: Table, rows: Iterable[Sequence[Any]], names: Sequence[str] = ()
    ) -> None:
        self.backend.bulk_insert(self.driver, table, rows, names)

    def _delete(self, column: Column[Any], ids: list[int]) -> None:
        for page in split_into_pages(ids):
            self.connection.execute(delete(column.table).where(self.backend.is_in(column, page)))

    def _record_change(self, new_ids: int = 0) -> int:
        """Give the database a new stamp that reserves `new_ids` ids, and return its counter."""
        before = self.stamp()
        change = {"counter": before.counter + 1, "token": uuid.uuid4().hex}
        self.connection.execute(update(state), {**change, "next_id": before.next_id + new_ids})
        self.connection.execute(insert(changes), change)
        return before.counter + 1

    def next_source_id(self) -> int:
        """Return the first id above those of all stored sources."""
        return (self.connection.scalar(select(func.max(sources.c.id))) or 0) + 1

    def put_sources(self, rows: list[SourceRow]) -> None:
        """Insert sources, or overwrite the stored sources that have their ids."""
        statement = self.backend.compile("put sources", lambda: self.backend.upsert(sources))
        with closing(self.driver.cursor()) as cursor:
            cursor.executemany(statement.sql, rows)

    def set_signatures(self, signatures: list[tuple[str | None, int, str]]) -> None:
        """Store the size and times of files, each given with its source's id and digest.

        A source whose digest has changed meanwhile is left alone. No answer depends on the
        signatures, so the stamp stays the same.
        """
        statement = update(sources).where(
            sources.c.id == bindparam("source_id"), sources.c.digest == bindparam("known_digest")
        )
        rows = [
            {"signature": signature, "source_id": source_id, "known_digest": digest}
            for signature, source_id, digest in signatures
        ]
        if rows:
            self.connection.execute(statement, rows)

    def add_entries(self, columns: FieldColumns) -> None:
        """Insert entries, given as columns. Columns that `entries` does not have are ignored.

        An `id` is None for a new entry, or the id of an entry that this transaction has deleted.
        A `structure` is None, or the values of the first `ATOM_COLUMNS`. The others stay null.
        """
        if not columns["id"]:
            return
        first_new_id = self.stamp().next_id
        new_ids = count(first_new_id)
        ids = [entry_id or next(new_ids) for entry_id in columns["id"]]
        columns = {**columns, "id": ids}
        # SQLite takes longer to bind a null than a value, so all-null columns are left out.
        names = [
            column.name
            for column in entries.columns
            if any(value is not None for value in columns[column.name])
        ]
        self._insert(entries, zip(*(columns[name] for name in names), strict=True), names)
        self._record_change(next(new_ids) - first_new_id)
        packed = zip(ids, columns["structure"], strict=True)
        nulls = (None,) * len(ATOM_COLUMNS)
        rows = ((entry_id, *data, *nulls[len(data) :]) for entry_id, data in packed if data)
        self._insert(structures, rows)

    def update_entry(self, entry_id: int, values: dict[str, Any]) -> None:
        """Overwrite columns of one entry, without telling the index."""
        self.connection.execute(update(entries).where(entries.c.id == entry_id).values(values))

    def delete_atoms(self, entry_id: int) -> None:
        """Delete an entry's damaged atoms, so that the next ingest of its source reads them."""
        self._delete(structures.c.entry_id, [entry_id])
        self.update_entry(entry_id, {"atoms": None, "atoms_centring": None})
        source_id = select(entries.c.source_id).where(entries.c.id == entry_id).scalar_subquery()
        self.connection.execute(
            update(sources).where(sources.c.id == source_id).values(with_atoms=False)
        )

    def record_changed_ids(self, ids: list[int]) -> None:
        """Tell the index that entries, given in ascending order, were deleted or stored again."""
        if ids:
            counter = self._record_change()
            runs = np.split(np.array(ids), np.flatnonzero(np.diff(ids) > 1) + 1)
            self._insert(removals, [(counter, int(run[0]), int(run[-1]) + 1) for run in runs])

    def _delete_entry_rows(self, ids: list[int]) -> None:
        self.record_changed_ids(ids)
        self._delete(entries.c.id, ids)

    def delete_sources(self, source_ids: list[int]) -> None:
        """Delete sources with all their entries."""
        ids = chain.from_iterable(self.ids_of_sources(source_ids).values())
        self._delete_entry_rows(sorted(ids))
        self._delete(sources.c.id, source_ids)

    def delete_entries(self, ids: list[int]) -> None:
        """Delete entries, given in ascending order, and update their sources."""
        source_ids = self.sources_of_entries(ids)
        self._delete_entry_rows(ids)
        self.recount(source_ids)

    def release_ids(self, ids: list[int]) -> None:
        """Delete entries that another source is about to store again under the same ids."""
        source_ids = self.sources_of_entries(ids)
        self._delete_entry_rows(sorted(ids))
        self.update_counts(source_ids, complete=False)

    def update_counts(self, source_ids: list[int], **values: Any) -> None:
        """Count the entries of sources again, and set any other columns of the sources."""
        count = select(func.count()).where(entries.c.source_id == sources.c.id).scalar_subquery()
        statement = update(sources).where(self.backend.is_in(sources.c.id, source_ids))
        self.connection.execute(statement.values(entry_count=count, **values))

    def recount(self, source_ids: list[int]) -> None:
        """Count the entries of sources that have lost some, and mark the sources as incomplete.

        A source with no entries left is deleted, unless it has read options to remember or entries
        that are kept out. Those must follow the file if it moves.
        """
        self.update_counts(source_ids, complete=False)
        self.connection.execute(
            delete(sources).where(
                self.backend.is_in(sources.c.id, source_ids),
                sources.c.entry_count == 0,
                sources.c.options.is_(None),
                ~exists().where(kept_out.c.source_key == sources.c.key),
            )
        )

    def replace_dismissals(self, old_ids: list[int], new: Mapping[int, Collection[int]]) -> None:
        """Delete some dismissals, and insert others, given as the entry ids under each new id."""
        self._delete(dismissals.c.dismissal_id, old_ids)
        self._insert(dismissals, [(key, entry_id) for key, ids in new.items() for entry_id in ids])
        self._record_change()  # Cached groups of duplicates depend on the stamp.

    def invalidate_indexes(self) -> None:
        """Forget all earlier states, so that every index on every machine is rebuilt."""
        self.connection.execute(delete(changes))
        self.connection.execute(delete(removals))
        largest_id = self.connection.scalar(select(func.max(entries.c.id))) or 0
        self._record_change(max(0, largest_id + 1 - self.stamp().next_id))
