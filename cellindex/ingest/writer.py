"""From the items of whole sources to rows. Many small sources, or one of any size, make one transaction.

1. Sources whose content is already stored are set aside, and those that have moved are recognised.
2. The records of the others come in batches, each with its reduced cells and Bravais types.
3. A source's first usable cell takes out its earlier entries, whose ids go to their heirs, and opens its row.
4. Duplicates are left out, if that was asked for, and the rest are inserted.
5. Each source's row is closed with its digest, count and skips. If none has changed, all is rolled back.
"""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from json.encoder import encode_basestring_ascii as as_json

from ..crystal.entry import FieldColumns
from ..defaults import COLLECTION
from ..errors import Cause, Fault, ReadError
from ..readers.sources.source import Source
from ..store.allocation import unhindered
from ..store.connection import Store
from ..store.reads import Reading, SourceRow
from ..store.writes import Writing
from ..text.escaping import storable
from .batch import Batch, Screening, batches
from .incremental.id_reuse import Heirs
from .incremental.moves import is_gone, is_on_disk, is_respelled, pair_off, spelling
from .pending_source import Arrival

#: Records that are derived and stored at once: some tens of MB.
BATCH = 20_000
#: The same when they are screened for duplicates. The work among themselves is quadratic.
_SCREENED_BATCH = 1000


class _NothingChangedError(Exception):
    """Rolls a transaction back."""


class Writer:
    def __init__(
        self,
        store: Store,
        collection: str | None,
        screen: Screening | None,
        progress: Callable[[int], None],
    ) -> None:
        self.store, self._collection, self._screen, self._progress = (
            store,
            collection,
            screen,
            progress,
        )
        #: Locations that this run has found, so that copies of them need not look.
        self._present: set[str] = set()

    def key(self, location: str) -> str:
        """A file is one source in each collection that it is ingested into."""
        collection = self._collection or COLLECTION
        return hashlib.sha256(f"[{as_json(collection)}, {as_json(location)}]".encode()).hexdigest()[
            :40
        ]

    def _stored(self, rows: Reading, sources: list[Source]) -> list[SourceRow | None]:
        keys = [self.key(source.location) for source in sources]
        found = rows.sources(keys)
        return [
            found.get(key) or next(self._aliases(rows, s), None)
            for s, key in zip(sources, keys, strict=True)
        ]

    def _aliases(self, rows: Reading, source: Source) -> Iterator[SourceRow]:
        """The rows of this collection that hold the source under another spelling of its URL."""
        for row in rows.sources_starting("http") if source.is_alias else ():
            is_other = row.location != storable(source.location) and row.key == self.key(
                row.location
            )
            if is_other and source.is_alias and source.is_alias(row.location):
                yield row

    def stored(self, sources: list[Source]) -> list[SourceRow | None]:
        with self.store.reading() as rows:
            return self._stored(rows, sources)

    def write(self, arrivals: list[Arrival]) -> None:
        """Store sources, all at different locations. If one of them raises, none is stored."""
        with suppress(_NothingChangedError), self.store.writing() as writing:
            # Only now is it certain what is stored: another writer may have been first.
            for arrival, old in zip(
                arrivals, self._stored(writing, [a.source for a in arrivals]), strict=True
            ):
                arrival.old = old
            self._follow_moves(writing, arrivals)
            to_read = [arrival for arrival in arrivals if not arrival.is_stored()]
            for batch in unhindered(
                batches(to_read, _SCREENED_BATCH if self._screen else BATCH, self._collection)
            ):
                self._open_sources(writing, batch)
                if self._screen:  # What was there before stays, so it goes in first.
                    self._insert(writing, batch.take(batch.as_before))
                    batch.leave_out_duplicates(writing, self._screen)
                self._insert(writing, batch.take(batch.keep))
            self._close_sources(writing, to_read)

    def _follow_moves(self, rows: Reading, arrivals: list[Arrival]) -> None:
        new = {}
        for arrival in arrivals:
            if (
                (digest := arrival.digest())
                and not arrival.has_old_content()
                and is_on_disk(arrival.location)
            ):
                new[arrival.location] = digest
        alike = rows.sources_with_digests(sorted(set(new.values())))
        gone = [
            row
            for row in alike
            if row.location not in self._present and row.key == self.key(row.location)
        ]
        spelled = {spelling(location): location for location in new} if gone else {}
        gone = [
            row
            for row in gone
            if is_gone(row.location)
            or is_respelled(row.location, spelled.get(spelling(row.location), row.location))
        ]
        self._present.update(new)
        moved = pair_off(new, gone)
        for arrival in arrivals:
            if arrival.location in moved:
                arrival.old, arrival.displaced, arrival.has_moved = (
                    moved[arrival.location],
                    arrival.old,
                    True,
                )

    def _open_sources(self, writing: Writing, batch: Batch) -> None:
        rows_of = batch.rows_by_owner()
        opening = [arrival for arrival in rows_of if arrival.id is None]
        earlier = writing.ids_of_sources([arrival.old.id for arrival in opening if arrival.old])
        for source_id, arrival in enumerate(opening, writing.next_source_id()):
            arrival.id = source_id
            if arrival.old:
                arrival.heirs = Heirs(writing, earlier[arrival.old.id], arrival.has_old_content())
        aliases = [row.id for arrival in opening for row in self._aliases(writing, arrival.source)]
        displaced = [arrival.displaced.id for arrival in opening if arrival.displaced]
        writing.delete_sources(sorted({*earlier, *aliases, *displaced}))
        self._put_rows(writing, opening)
        for arrival, rows in rows_of.items():
            batch.inherit_ids(arrival, rows)

    def _put_rows(self, writing: Writing, arrivals: list[Arrival]) -> None:
        writing.put_sources(
            [arrival.row(self.key(arrival.source.location)) for arrival in arrivals]
        )

    def _insert(self, writing: Writing, columns: FieldColumns) -> None:
        writing.add_entries({**columns, "source_id": [arrival.id for arrival in columns["owner"]]})
        for arrival, count in Counter(columns["owner"]).items():
            arrival.kept += count
        self._progress(len(columns["owner"]))

    def _close_sources(self, writing: Writing, arrivals: list[Arrival]) -> None:
        opened = [arrival for arrival in arrivals if arrival.id is not None]
        disowned = [arrival.old.id for arrival in arrivals if arrival.old and arrival.is_disowned()]
        for arrival in opened:
            arrival.heirs = None
            _refuse_loss(arrival)
        if not disowned and all(arrival.came_out_as_before() for arrival in opened):
            raise _NothingChangedError
        self._put_rows(writing, opened)
        writing.delete_sources(disowned)


def _refuse_loss(arrival: Arrival) -> None:
    """Raise if there is cause to think that the earlier entries were the better ones."""
    old = arrival.old
    if old and arrival.source.unverified and arrival.kept + arrival.left_out < old.entry_count:
        detail = (
            f"it may be cut short, since the server gave no length and it has {arrival.kept:,} "
            f"cells where there were {old.entry_count:,}; if that is right, remove the source first"
        )
        raise ReadError(Fault(Cause.DOWNLOAD_FAILED, detail))
    if arrival.in_doubt and not arrival.as_before:
        detail = (
            "an earlier release stored this table, and none of those entries is read from it now; "
            "name it with its --columns, or with --columns '' if it needs none"
        )
        raise ReadError(Fault(Cause.OPTIONS_UNKNOWN, detail))
