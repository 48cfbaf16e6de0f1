"""Changes. Each one bumps the change counter inside the same transaction."""

import uuid
from collections.abc import Iterable, Sequence
from contextlib import closing
from itertools import chain, count
from typing import Any

import numpy as np
from sqlalchemy import delete, func, select, update

from ..crystal.entry import FieldColumns
from . import schema
from .reads import PAGE, Reading, SourceRow


class Writing(Reading):
    """The only writer's transaction. It reads its own changes."""

    def _record_change(self, new_ids: int = 0) -> int:
        before, token = self.stamp(), uuid.uuid4().hex
        counter = before.counter + 1
        self.connection.execute(
            update(schema.state).values(
                counter=counter, token=token, next_id=before.next_id + new_ids
            )
        )
        self.backend.insert(self.driver, schema.changes, [(counter, token)])
        return counter

    def _delete(self, table: str, column: str, ids: list[int]) -> None:
        sql = f"DELETE FROM {table} WHERE {column} {self.backend.in_list}"
        for start in range(0, len(ids), PAGE):
            self.driver.execute(sql, [self.backend.as_list(ids[start : start + PAGE])])

    def _record_removal(self, ranges: Iterable[Sequence[int]]) -> None:
        counter = self._record_change()
        self.backend.insert(self.driver, schema.removals, [(counter, *span) for span in ranges])

    def next_source_id(self) -> int:
        return (self.connection.scalar(select(func.max(schema.sources.c.id))) or 0) + 1

    def put_sources(self, sources: list[SourceRow]) -> None:
        """Add these rows, or overwrite those with their ids."""
        names = SourceRow._fields
        marks = ", ".join([self.backend.mark] * len(names))
        updates = ", ".join(f"{name} = excluded.{name}" for name in names[1:])
        sql = f"INSERT INTO sources ({', '.join(names)}) VALUES ({marks}) ON CONFLICT (id) DO UPDATE SET {updates}"
        with closing(self.driver.cursor()) as cursor:
            cursor.executemany(sql, sources)

    def set_signatures(self, signatures: list[tuple[str | None, int, str]]) -> None:
        """Each with the id and the digest of its source. No answer changes, so neither does the change counter."""
        mark = self.backend.mark
        with closing(self.driver.cursor()) as cursor:
            cursor.executemany(
                f"UPDATE sources SET signature = {mark} WHERE id = {mark} AND digest = {mark}",
                signatures,
            )

    def add_entries(self, columns: FieldColumns) -> None:
        """Store entries. Columns that `entries` does not have are ignored.

        An `id` is None for a new entry, or that of one which this transaction has deleted. A `structure` is
        None, or the summary and the sites.
        """
        if not columns["id"]:
            return
        first = self.stamp().next_id
        unused = count(first)
        ids = [entry_id or next(unused) for entry_id in columns["id"]]
        columns = {**columns, "id": ids}
        # A null takes longer to pass to SQLite than a value does, so a column of nothing else is left out.
        names = [
            c.name
            for c in schema.entries.columns
            if any(value is not None for value in columns[c.name])
        ]
        self.backend.insert(
            self.driver, schema.entries, zip(*map(columns.__getitem__, names), strict=True), names
        )
        self._record_change(next(unused) - first)
        with_atoms = (
            (key, *data) for key, data in zip(ids, columns["structure"], strict=True) if data
        )
        self.backend.insert(self.driver, schema.structures, with_atoms)

    def forget_atoms(self, entry_id: int) -> None:
        """Take out damaged atoms, so that the next ingest of their source reads them again."""
        self._delete("structures", "entry_id", [entry_id])
        self.update_entry(entry_id, {"atoms": None, "atoms_centring": None})
        owner = (
            select(schema.entries.c.source_id)
            .where(schema.entries.c.id == entry_id)
            .scalar_subquery()
        )
        self.connection.execute(
            update(schema.sources).where(schema.sources.c.id == owner).values(with_atoms=False)
        )

    def _delete_entries(self, ids: list[int]) -> None:
        if ids:
            runs = np.split(np.array(ids), np.flatnonzero(np.diff(ids) > 1) + 1)
            self._record_removal((int(run[0]), int(run[-1]) + 1) for run in runs)
            self._delete("entries", "id", ids)

    def delete_sources(self, source_ids: list[int]) -> None:
        if source_ids:
            self._delete_entries(
                sorted(chain.from_iterable(self.ids_of_sources(source_ids).values()))
            )
            self._delete("sources", "id", source_ids)

    def delete_entries(self, ids: list[int]) -> None:
        """Delete entries, given in rising order, and bring their sources up to date."""
        owners = sorted(
            {source_id for (source_id,) in self._among("source_id FROM entries", "id", ids)}
        )
        self._delete_entries(ids)
        self.recount(owners)

    def recount(self, source_ids: list[int]) -> None:
        """Bring up to date sources that have lost entries. An empty one stays only to keep its options."""
        among, wanted = f"WHERE id {self.backend.in_list}", [self.backend.as_list(source_ids)]
        left = "SELECT count(*) FROM entries WHERE source_id = sources.id"
        self.driver.execute(
            f"UPDATE sources SET complete = FALSE, entry_count = ({left}) {among}", wanted
        )
        self.driver.execute(
            f"DELETE FROM sources {among} AND entry_count = 0 AND options IS NULL", wanted
        )

    def update_entry(self, entry_id: int, values: dict[str, Any]) -> None:
        self.connection.execute(
            update(schema.entries).where(schema.entries.c.id == entry_id).values(values)
        )

    def disown_indexes(self) -> None:
        """Forget the earlier states, so that every index, on every machine, is rebuilt."""
        self.connection.execute(delete(schema.changes))
        self.connection.execute(delete(schema.removals))
        largest = self.connection.scalar(select(func.max(schema.entries.c.id))) or 0
        self._record_change(max(0, largest + 1 - self.stamp().next_id))
