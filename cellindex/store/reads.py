"""What can be asked of one committed state."""

import os
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Connection, func, or_, select

from ..crystal.entry import FIELDS, Entry, FieldColumns, Stamp
from ..crystal.sites.folded import SITE, SUMMARY, Folded
from ..errors import StoreError
from ..lattice.arrays import Integers
from ..lattice.metrics import to_cells
from ..lattice.reduction.primitive import primitive_transforms, reduce_cells
from ..text.escaping import storable
from . import schema
from .allocation import unhindered
from .backend import Backend
from .fields import Selection, entries_of, selection

#: Rows fetched at a time in a scan.
PAGE = 20_000
_LATTICE = ("dimension", "lattice")


class SourceRow(NamedTuple):
    """A row of `sources`."""

    id: int
    #: A digest of the collection and the location, which together say whether a source was seen before.
    key: str
    location: str
    #: Of the content. Where `reader` is None, also of any options that it was read with.
    digest: str
    entry_count: int
    #: False once an entry has been removed, or left out as a duplicate. Ingesting it again restores those.
    complete: bool
    #: JSON: the record, line and reason of each skip.
    skipped: str | None
    #: The version of the readers that read it. None for a row of format 0001.
    reader: int | None
    #: JSON: how it is to be read again, if not in the usual way.
    options: str | None
    #: Whether its atoms were read.
    with_atoms: bool | None = None
    #: The file's size and times when it was read.
    signature: str | None = None


def _is_in(location: ColumnElement[str], places: Collection[str]) -> ColumnElement[bool]:
    folders = [place.rstrip("/\\") for place in places]
    below = [
        func.substr(location, 1, len(f) + 1).in_([f + mark for mark in "/\\!"]) for f in folders
    ]
    return or_(location.in_(list(places)), *below)


class Reading:
    def __init__(self, backend: Backend, connection: Connection, revision: str) -> None:
        self.backend, self.connection, self.revision = backend, connection, revision
        self.driver: Any = connection.connection.driver_connection

    def _rows(self, sql: str, *parameters: Any) -> list[Any]:
        rows: list[Any] = self.driver.execute(sql, parameters).fetchall()
        return rows

    def _among(self, what: str, column: str, values: list[Any]) -> list[Any]:
        sql = f"SELECT {what} WHERE {column} {self.backend.in_list}"
        return [
            row
            for start in range(0, len(values), PAGE)
            for row in self._rows(sql, self.backend.as_list(values[start : start + PAGE]))
        ]

    def _rows_of(self, chosen: Selection, ids: list[int]) -> list[Any]:
        """A row for each of these ids, in their order."""
        sql = f"SELECT {chosen.expressions} FROM {self.backend.listed_entries}{chosen.joins}"
        rows = []
        for start in range(0, len(ids), PAGE):
            rows += self._rows(sql, self.backend.as_list(ids[start : start + PAGE]))
        if [row[0] for row in rows] == ids:
            return rows
        by_id = {row[0]: row for row in rows}
        if not by_id.keys() >= set(ids):
            raise StoreError(
                f"{self.backend.label} was changed from outside: run 'cellindex check --repair'"
            )
        return [by_id[key] for key in ids]

    def _paged(
        self, chosen: Selection, collections: Collection[str] | None, first_id: int
    ) -> Iterator[list[Any]]:
        sql = f"SELECT {chosen.expressions} FROM entries e{chosen.joins} WHERE e.id >= {self.backend.mark}"
        narrow = []
        if collections is not None:
            sql += f" AND e.collection {self.backend.in_list}"
            narrow.append(self.backend.as_list(sorted(map(storable, collections))))
        size = (
            1  # It grows, so that a caller who wants only the first rows does not pay for a page.
        )
        while rows := self._rows(f"{sql} ORDER BY e.id LIMIT {size}", first_id, *narrow):
            yield rows
            first_id, size = rows[-1][0] + 1, min(PAGE, 32 * size)

    def columns(self, names: tuple[str, ...], ids: list[int]) -> FieldColumns:
        """These fields of these entries, with `id`, in the order of the ids."""
        chosen = selection(names, self.revision)
        return chosen.columns(self._rows_of(chosen, ids))

    def pages(
        self, names: tuple[str, ...], collections: Collection[str] | None = None, first_id: int = 0
    ) -> Iterator[FieldColumns]:
        """These fields of every entry from `first_id` on, with `id`, in the order of the ids."""
        chosen = selection(names, self.revision)
        return map(chosen.columns, self._paged(chosen, collections, first_id))

    # What the index follows.

    def stamp(self) -> Stamp:
        rows = self._rows("SELECT counter, token, next_id FROM cellindex")
        if len(rows) != 1:
            raise StoreError(
                f"{self.backend.label} is damaged (its change counter is gone): restore a backup"
            )
        return Stamp(*rows[0])

    def identity(self) -> str:
        return str(self._rows("SELECT identity FROM cellindex")[0][0])

    def descends_from(self, stamp: Stamp) -> bool:
        found = self._rows(
            f"SELECT token FROM changes WHERE counter = {self.backend.mark}", stamp.counter
        )
        return found == [(stamp.token,)]

    def removed_since(self, stamp: Stamp) -> Integers:
        """(K, 2) ranges of the ids that were deleted, and perhaps stored again: the first, and one past the last."""
        sql = f"SELECT first_id, stop_id FROM removals WHERE counter > {self.backend.mark}"
        return np.array(self._rows(sql, stamp.counter), dtype=np.int64).reshape(-1, 2)

    def lattices(self, first_id: int) -> Iterator[FieldColumns]:
        yield from unhindered(self.pages(_LATTICE, first_id=first_id))
        if self.revision in schema.WITH_ATOMS:
            sql = f"SELECT id FROM entries WHERE atoms_centring IS NOT NULL AND id >= {self.backend.mark}"
            ids = [entry_id for (entry_id,) in self._rows(sql, first_id)]
            for start in range(0, len(ids), PAGE):
                yield self.lattices_of_atoms(ids[start : start + PAGE])

    def count_lattices(self) -> int:
        """The number that `lattices` gives in all."""
        count = int(self._rows("SELECT sum(entry_count) FROM sources")[0][0] or 0)
        if self.revision in schema.WITH_ATOMS:
            count += self._rows("SELECT count(*) FROM entries WHERE atoms_centring IS NOT NULL")[0][
                0
            ]
        return count

    def lattices_among(self, ids: list[int]) -> Iterator[FieldColumns]:
        present = self.present(ids)
        yield self.columns(_LATTICE, present)
        yield self.lattices_of_atoms(present)

    def lattices_of_atoms(self, ids: list[int]) -> FieldColumns:
        """Where the atoms have a smaller lattice than the file declares: that one, under the negative of the id."""
        found = self.columns(("cell", "atoms_centring"), ids)
        rows = [row for row, centring in enumerate(found["atoms_centring"]) if centring]
        cells = np.reshape([found["cell"][row] for row in rows], (-1, 6))
        lattices = reduce_cells(
            cells, primitive_transforms([found["atoms_centring"][r] for r in rows]), False, np.inf
        )
        lattice: Any = to_cells(lattices.checked().metrics) if rows else cells
        return {"id": [-ids[row] for row in rows], "dimension": [3] * len(rows), "lattice": lattice}

    # Entries.

    def entries(self, ids: list[int]) -> list[Entry]:
        chosen = selection(FIELDS, self.revision)
        return entries_of(self._rows_of(chosen, ids), chosen)

    def scan(
        self, collections: Collection[str] | None = None, first_id: int = 0
    ) -> Iterator[list[Entry]]:
        chosen = selection(FIELDS, self.revision)
        return (entries_of(rows, chosen) for rows in self._paged(chosen, collections, first_id))

    def present(self, ids: list[int]) -> list[int]:
        possible = sorted({key for key in ids if 0 <= key < 2**63})
        return sorted(key for (key,) in self._among("id FROM entries", "id", possible))

    def find_ids(
        self,
        names: Collection[str] | None = None,
        ids: Sequence[int] | None = None,
        collection: str | None = None,
        places: Collection[str] | None = None,
        any_case: bool = False,
    ) -> list[int]:
        """The entries that meet every condition that is not None.

        A place is a source, or a folder or archive above one. An imported entry is also in the place that it shows.
        """
        e, s = schema.entries.c, schema.sources.c
        conditions: list[ColumnElement[bool]] = []
        if names is not None:
            wanted = [storable(name) for name in names]
            conditions.append(
                func.lower(e.name).in_([n.lower() for n in wanted])
                if any_case
                else e.name.in_(wanted)
            )
        if collection is not None:
            conditions.append(e.collection == storable(collection))
        if places is not None:
            read_from = e.source_id.in_(select(s.id).where(_is_in(s.location, places)))
            conditions.append(or_(read_from, _is_in(e.origin, places)))
        if ids is not None and not conditions:
            return self.present(list(ids))
        found = list(self.connection.scalars(select(e.id).where(*conditions).order_by(e.id)))
        return found if ids is None else sorted(set(found).intersection(ids))

    def first_in(self, collection: str | None, first_id: int = 0) -> int | None:
        """The least id from `first_id` on, in a collection or in any."""
        page = next(self.pages((), None if collection is None else [collection], first_id), None)
        return page["id"][0] if page else None

    def census(self) -> list[tuple[str, str, int]]:
        """The number of entries of each collection and Bravais type."""
        return self._rows(
            "SELECT collection, bravais, count(*) FROM entries GROUP BY collection, bravais"
        )

    # Atoms.

    def packed_structures(self, ids: list[int]) -> dict[int, tuple[bytes, bytes]]:
        """The summary and the sites of those of these entries that have any, as they are stored."""
        if self.revision not in schema.WITH_ATOMS:
            return {}
        rows = self._among("entry_id, summary, sites FROM structures", "entry_id", ids)
        return {entry_id: (bytes(summary), bytes(sites)) for entry_id, summary, sites in rows}

    def structures(self, ids: list[int]) -> dict[int, tuple[tuple[float, ...], Folded]]:
        """The written cell and the atoms of those of these entries that have any."""
        packed = self.packed_structures(ids)
        about = self.columns(("cell", "centring", "atoms_centring", "atoms"), list(packed))
        found = {}
        for row, (entry_id, (_, data)) in enumerate(packed.items()):
            if len(data) != 1 + SITE.itemsize * (about["atoms"][row] or 0):
                raise StoreError(
                    f"the atoms of entry {entry_id} are damaged: run 'cellindex check --repair'"
                )
            centring = about["atoms_centring"][row] or about["centring"][row]
            found[entry_id] = (about["cell"][row], Folded.unpacked(data, centring))
        return found

    def count_unread(self) -> int:
        """The entries whose source was read by an earlier release, or without its atoms."""
        with_atoms = schema.readable(schema.sources, "with_atoms", self.revision)
        sql = f"SELECT sum(entry_count) FROM sources s WHERE NOT coalesce({with_atoms}, FALSE)"
        return int(self._rows(sql)[0][0] or 0)

    def summaries(self) -> tuple[Integers, NDArray[Any]]:
        """The id and the summary of every entry that has atoms."""
        rows = (
            self._rows("SELECT entry_id, summary FROM structures")
            if self.revision in schema.WITH_ATOMS
            else []
        )
        data = b"".join([summary for _, summary in rows])
        if len(data) != SUMMARY.itemsize * len(rows):
            raise StoreError(
                f"{self.backend.label} has damaged atoms: run 'cellindex check --repair'"
            )
        return np.array([entry_id for entry_id, _ in rows], dtype=np.int64), np.frombuffer(
            data, SUMMARY
        )

    # Sources.

    def sources(self, keys: list[str]) -> dict[str, SourceRow]:
        return {
            row.key: row
            for row in map(SourceRow._make, self._among(self._source_rows(), "key", keys))
        }

    def _source_rows(self) -> str:
        names = (schema.readable(schema.sources, name, self.revision) for name in SourceRow._fields)
        return f"{', '.join(names)} FROM sources s"

    def sources_starting(self, start: str) -> list[SourceRow]:
        """Those whose location starts with this text, in any collection."""
        sql = f"SELECT {self._source_rows()} WHERE substr(location, 1, {len(start)}) = {self.backend.mark} ORDER BY id"
        return list(map(SourceRow._make, self._rows(sql, start)))

    def sources_below(self, places: list[str]) -> Iterator[SourceRow]:
        """Those that are one of these files, or lie below one of these folders or archives, in any collection."""
        exact, starts = (
            set(places),
            tuple(place.rstrip("/\\") + mark for place in places for mark in "/\\!"),
        )
        for row in self.sources_starting(os.path.commonprefix(places)) if places else ():  # noqa: RUF071
            if row.location in exact or row.location.startswith(starts):
                yield row

    def sources_with_digests(self, digests: list[str]) -> list[SourceRow]:
        return sorted(map(SourceRow._make, self._among(self._source_rows(), "digest", digests)))

    def sources_with_options(self) -> list[SourceRow]:
        return list(
            map(
                SourceRow._make,
                self._rows(f"SELECT {self._source_rows()} WHERE options IS NOT NULL"),
            )
        )

    def ids_of_sources(self, source_ids: list[int]) -> dict[int, list[int]]:
        """The ids of each source's entries, in rising order."""
        found: dict[int, list[int]] = {source_id: [] for source_id in source_ids}
        sql = (
            f"SELECT source_id, id FROM entries WHERE source_id {self.backend.in_list} ORDER BY id"
        )
        for source_id, entry_id in self.driver.execute(sql, [self.backend.as_list(source_ids)]):
            found[source_id].append(entry_id)
        return found

    def source_count(self) -> int:
        return int(self._rows("SELECT count(*) FROM sources WHERE entry_count > 0")[0][0])

    def miscounted_sources(self) -> list[tuple[int, str, int, int]]:
        """The id, location, recorded count and true count of each source where the two differ."""
        return self._rows(
            "SELECT s.id, location, entry_count, count(e.id) FROM sources s LEFT JOIN entries e "
            "ON s.id = source_id GROUP BY s.id, location, entry_count HAVING entry_count <> count(e.id)"
        )

    def orphans(self) -> list[int]:
        """Entries whose source is gone."""
        return [
            key
            for (key,) in self._rows(
                "SELECT id FROM entries WHERE source_id NOT IN (SELECT id FROM sources)"
            )
        ]
