"""The SQL queries of a read transaction."""

import os
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Connection, Select, bindparam, false, func, or_, select
from sqlalchemy.types import NullType

from ..crystal.entry import FIELDS, Entry, FieldColumns, VersionStamp
from ..crystal.sites.smallest_cell_record import SITE_DTYPE, SUMMARY_DTYPE, FoldedStructure
from ..errors import StoreError
from ..lattice.array_types import Integers
from ..lattice.metric_tensors import to_cells
from ..lattice.reduction.batch_niggli import get_primitive_transforms, reduce_cells
from ..text.escaping import escape_for_database
from . import schema
from .backend import Backend, DamagedDatabaseError, DriverConnection
from .entry_columns import Selection, get_selection
from .fast_object_creation import iterate_with_gc_paused
from .schema import changes, dismissals, entries, removals, sources, state, structures

#: The largest number of rows that one statement fetches or names.
PAGE_SIZE = 20_000
_LATTICE_FIELDS = ("dimension", "lattice")
#: The characters that follow a folder's or an archive's path in the location of a file inside it.
_SEPARATORS = "/\\!"
#: The parameter of a compiled statement that takes a list from `Backend.encode_list`.
_LIST = bindparam("list", None, type_=NullType)
_ENTRY_ID = entries.c.id
_HAS_SMALLER_LATTICE = entries.c.atoms_centring.is_not(None)
_IS_IMPORTED = entries.c.origin.is_not(None)


class SourceRow(NamedTuple):
    """A row of the table `sources`: one file, archive member or URL in one collection."""

    id: int
    #: A hash of the collection and the location, which together identify the source.
    key: str
    location: str
    #: A hash of the content. If `reader` is None, it also covers the read options.
    digest: str
    entry_count: int
    #: False once an entry has been removed, or skipped as a duplicate. The next ingest then reads
    #: the source again, which restores those entries.
    complete: bool
    #: The record, line and reason of everything that was skipped, as JSON.
    skipped: str | None
    #: The version of the readers that read the source. None for a row of format 0001.
    reader: int | None
    #: The read options as JSON, if they are not the defaults.
    options: str | None
    #: Whether the atoms were read.
    with_atoms: bool | None = None
    #: The file's size and times when it was read.
    signature: str | None = None


def split_into_pages(values: list[Any]) -> Iterator[list[Any]]:
    """Yield consecutive parts of a list, each short enough for one statement."""
    for start in range(0, len(values), PAGE_SIZE):
        yield values[start : start + PAGE_SIZE]


def _fold_case(name: str) -> str:
    """Return a form of a name that ignores letter case, and how accents are encoded."""
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).casefold())


def _child_prefixes(places: Collection[str]) -> tuple[str, ...]:
    return tuple(place.rstrip("/\\") + separator for place in places for separator in _SEPARATORS)


def _starts_with(column: ColumnElement[str], prefix: str) -> ColumnElement[bool]:
    # LIKE would ignore case on SQLite.
    return func.substr(column, 1, len(prefix)) == prefix


def _is_at_or_below(location: ColumnElement[str], places: Collection[str]) -> ColumnElement[bool]:
    below = [_starts_with(location, prefix) for prefix in _child_prefixes(places)]
    return or_(location.in_(list(places)), *below)


class ReadTransaction:
    """A transaction that sees one committed state of the database throughout.

    Attributes:
        backend: The database.
        connection: The SQLAlchemy connection.
        driver: The driver's connection underneath it.
        revision: The schema revision, which may be that of an earlier release.
    """

    def __init__(self, backend: Backend, connection: Connection, revision: str) -> None:
        self.backend = backend
        self.connection = connection
        self.driver: DriverConnection = connection.connection.driver_connection
        self.revision = revision

    def _fetch(self, statement: Select[Any]) -> list[Any]:
        return list(self.connection.execute(statement))

    def _fetch_compiled(
        self, key: Hashable, build: Callable[[], Select[Any]], **values: Any
    ) -> list[Any]:
        """Run a frequent or large query on the driver. It is built only once for each `key`."""
        statement = self.backend.compile(key, build)
        rows: list[Any] = self.driver.execute(statement.sql, statement.bind(values)).fetchall()
        return rows

    def _fetch_listed(
        self, key: Hashable, statement: Select[Any], column: ColumnElement[Any], values: list[Any]
    ) -> list[Any]:
        """Return the rows of a statement in which `column` has one of `values`, in any order."""
        rows = []
        for page in split_into_pages(list(dict.fromkeys(values))):
            rows += self._fetch_compiled(
                key,
                lambda: self.backend.select_listed(statement, column, _LIST),
                list=self.backend.encode_list(page),
            )
        return rows

    def _fetch_by_ids(self, selection: Selection, ids: list[int]) -> list[Any]:
        """Return one row for each id, in the order of the ids."""
        rows = self._fetch_listed(selection, selection.statement, _ENTRY_ID, ids)
        if [row[0] for row in rows] == ids:
            return rows
        by_id = {row[0]: row for row in rows}
        try:
            return [by_id[entry_id] for entry_id in ids]
        except KeyError:
            raise StoreError(
                f"{self.backend.label} was changed by another program: "
                "run 'cellindex check --repair'"
            ) from None

    def _fetch_pages(
        self, selection: Selection, collections: Collection[str] | None, first_id: int
    ) -> Iterator[list[Any]]:
        def build() -> Select[Any]:
            statement = selection.statement.where(entries.c.id >= bindparam("first_id", 0))
            if collections is not None:
                statement = statement.where(self.backend.in_list(entries.c.collection, _LIST))
            return statement.order_by(entries.c.id).limit(bindparam("size", 0))

        key = ("pages", selection, collections is None)
        names = self.backend.encode_list(sorted(map(escape_for_database, collections or ())))
        size = 1  # Pages grow, so that a caller who needs only the first rows does not wait.
        while rows := self._fetch_compiled(key, build, first_id=first_id, size=size, list=names):
            yield rows
            first_id = rows[-1][0] + 1
            size = min(PAGE_SIZE, 32 * size)

    def columns(self, names: tuple[str, ...], ids: list[int]) -> FieldColumns:
        """Return `id` and the named fields of these entries, in the order of the ids."""
        selection = get_selection(names, self.revision)
        return selection.to_columns(self._fetch_by_ids(selection, ids))

    def pages(
        self, names: tuple[str, ...], collections: Collection[str] | None = None, first_id: int = 0
    ) -> Iterator[FieldColumns]:
        """Yield `id` and the named fields of all entries from `first_id` on, a page at a time."""
        selection = get_selection(names, self.revision)
        return map(selection.to_columns, self._fetch_pages(selection, collections, first_id))

    # The changes and the lattices, which the index follows.

    def stamp(self) -> VersionStamp:
        """Return the version stamp that identifies the database state that the transaction sees."""
        rows = self._fetch_compiled("stamp", lambda: select(*state.c[VersionStamp._fields]))
        if len(rows) != 1:
            raise DamagedDatabaseError(
                f"{self.backend.label} is damaged (its change counter is gone): restore a backup"
            )
        return VersionStamp(*rows[0])

    def identity(self) -> str:
        """Return the random name that the database was given when it was created."""
        return str(self.connection.scalar(select(state.c.identity)))

    def descends_from(self, stamp: VersionStamp) -> bool:
        """Return whether the version `stamp` is this database's present or an earlier state."""
        statement = select(changes.c.token).where(changes.c.counter == stamp.counter)
        return bool(self.connection.scalar(statement) == stamp.token)

    def removed_since(self, stamp: VersionStamp) -> Integers:
        """Return the ids deleted after the database version `stamp`, as K half-open ranges.

        The shape is (K, 2). Some of these ids may have been stored again.
        """
        statement = select(removals.c.first_id, removals.c.stop_id)
        rows = self._fetch(statement.where(removals.c.counter > stamp.counter))
        return np.array(list(map(tuple, rows)), dtype=np.int64).reshape(-1, 2)

    def lattices(self, first_id: int) -> Iterator[FieldColumns]:
        """Yield pages of the lattices to index, as `index.snapshot.LatticeStore` describes."""
        yield from iterate_with_gc_paused(self.pages(_LATTICE_FIELDS, first_id=first_id))
        if self.revision in schema.WITH_ATOMS:
            statement = select(entries.c.id).where(_HAS_SMALLER_LATTICE, entries.c.id >= first_id)
            ids = list(self.connection.scalars(statement))
            yield from map(self.lattices_of_atoms, split_into_pages(ids))

    def count_lattices(self) -> int:
        """Count the lattices that `lattices` yields for the whole database."""
        count = int(self.connection.scalar(select(func.sum(sources.c.entry_count))) or 0)
        if self.revision in schema.WITH_ATOMS:
            count += self.connection.scalar(select(func.count()).where(_HAS_SMALLER_LATTICE)) or 0
        return count

    def lattices_among(self, ids: list[int]) -> Iterator[FieldColumns]:
        """Yield pages like `lattices`, for those of the given entries that exist."""
        existing = self.existing_ids(ids)
        yield self.columns(_LATTICE_FIELDS, existing)
        yield self.lattices_of_atoms(existing)

    def lattices_of_atoms(self, ids: list[int]) -> FieldColumns:
        """Return the lattice of each entry's atoms where it is smaller than the declared lattice.

        The ids in the result are negated, to tell these lattices from the declared ones.
        """
        columns = self.columns(("cell", "atoms_centring"), ids)
        rows = [row for row, centring in enumerate(columns["atoms_centring"]) if centring]
        cells: Any = np.reshape([columns["cell"][row] for row in rows], (-1, 6))
        if rows:
            transforms = get_primitive_transforms([columns["atoms_centring"][row] for row in rows])
            cells = to_cells(
                reduce_cells(cells, transforms, planar=False, max_aspect=np.inf).checked().metrics
            )
        return {"id": [-ids[row] for row in rows], "dimension": [3] * len(rows), "lattice": cells}

    # Entries.

    def entries(self, ids: list[int]) -> list[Entry]:
        """Return the entries with these ids, in the same order."""
        selection = get_selection(FIELDS, self.revision)
        return selection.to_entries(self._fetch_by_ids(selection, ids))

    def scan(
        self, collections: Collection[str] | None = None, first_id: int = 0
    ) -> Iterator[list[Entry]]:
        """Yield all entries from `first_id` on, a page at a time, in the order of their ids."""
        selection = get_selection(FIELDS, self.revision)
        return map(selection.to_entries, self._fetch_pages(selection, collections, first_id))

    def existing_ids(self, ids: list[int]) -> list[int]:
        """Return those of the ids that belong to an entry, sorted and without repeats."""
        possible = sorted({entry_id for entry_id in ids if 0 <= entry_id < 2**63})
        rows = self._fetch_listed("ids", select(entries.c.id), entries.c.id, possible)
        return sorted(entry_id for (entry_id,) in rows)

    def find_ids(
        self,
        names: Collection[str] | None = None,
        ids: Sequence[int] | None = None,
        collection: str | None = None,
        locations: list[str] | None = None,
        *,
        any_case: bool = False,
    ) -> list[int]:
        """Return the sorted ids of the entries that meet every condition that is not None.

        Args:
            names: The entry has one of these names.
            ids: The entry has one of these ids.
            collection: The entry is in this collection.
            locations: The entry's source is at one of these locations. An entry that came from an
                export also counts under its first source.
            any_case: Ignore the case of names.
        """
        conditions: list[ColumnElement[bool]] = []
        if names is not None and any_case:
            wanted = {_fold_case(escape_for_database(name)) for name in names}
            is_possible = self.backend.may_equal_any_case(entries.c.name, list(wanted))
            possible = self.connection.scalars(select(entries.c.name).where(is_possible))
            spellings = {name for name in possible if _fold_case(name) in wanted}
            conditions.append(self.backend.is_in(entries.c.name, list(spellings)))
        elif names is not None:
            conditions.append(entries.c.name.in_([escape_for_database(name) for name in names]))
        if collection is not None:
            conditions.append(entries.c.collection == escape_for_database(collection))
        if locations is not None:
            is_in = self.backend.is_in
            source_ids = select(sources.c.id).where(is_in(sources.c.location, locations))
            conditions.append(
                entries.c.source_id.in_(source_ids) | is_in(entries.c.origin, locations)
            )
        if ids is not None and not conditions:
            return self.existing_ids(list(ids))
        statement = select(entries.c.id).where(*conditions).order_by(entries.c.id)
        found = list(self.connection.scalars(statement))
        return found if ids is None else sorted(set(found).intersection(ids))

    def find_first_id(self, collection: str | None, first_id: int = 0) -> int | None:
        """Return the lowest id from `first_id` on in a collection, or in any if that is None."""
        page = next(self.pages((), None if collection is None else [collection], first_id), None)
        return page["id"][0] if page else None

    def count_by_collection_and_type(self) -> list[tuple[str, str, int]]:
        """Return each pair of a collection and a Bravais type, with its number of entries."""
        groups = entries.c["collection", "bravais"]
        return self._fetch(select(*groups, func.count()).group_by(*groups))

    def dismissals(self) -> dict[int, set[int]]:
        """Return the entry ids of each dismissal, by its number. Some entries may not exist."""
        found: dict[int, set[int]] = {}
        if schema.exists_in(dismissals, self.revision):
            for number, entry_id in self._fetch(select(*dismissals.c["dismissal_id", "entry_id"])):
                found.setdefault(number, set()).add(entry_id)
        return found

    # Atoms.

    def packed_full_sites(self, ids: list[int]) -> dict[int, bytes]:
        """Return each given entry's original atomic sites in binary form, by id, if it has them."""
        column = structures.c.full_sites
        if not schema.exists_in(column, self.revision):
            return {}
        statement = select(structures.c.entry_id, column).where(column.is_not(None))
        rows = self._fetch_listed("full sites", statement, structures.c.entry_id, ids)
        return {entry_id: bytes(data) for entry_id, data in rows}

    def packed_structures(self, ids: list[int]) -> dict[int, tuple[bytes, bytes]]:
        """Return the stored bytes of the summary and the sites, for the entries that have atoms."""
        if self.revision not in schema.WITH_ATOMS:
            return {}
        statement = select(*structures.c["entry_id", "summary", "sites"])
        rows = self._fetch_listed("structures", statement, structures.c.entry_id, ids)
        return {entry_id: (bytes(summary), bytes(sites)) for entry_id, summary, sites in rows}

    def structures(self, ids: list[int]) -> dict[int, tuple[tuple[float, ...], FoldedStructure]]:
        """Return the cell as written and the atoms of the smallest repeating (folded) cell.

        Entries without atoms are left out.
        """
        packed = self.packed_structures(ids)
        columns = self.columns(("cell", "centring", "atoms_centring", "atoms"), list(packed))
        found = {}
        for row, (entry_id, (_, data)) in enumerate(packed.items()):
            if len(data) != 1 + SITE_DTYPE.itemsize * (columns["atoms"][row] or 0):
                raise StoreError(
                    f"the atoms of entry {entry_id} are damaged: run 'cellindex check --repair'"
                )
            centring = columns["atoms_centring"][row] or columns["centring"][row]
            found[entry_id] = (columns["cell"][row], FoldedStructure.from_bytes(data, centring))
        return found

    def count_ingested_without_atoms(self) -> int:
        """Count the entries that were ingested with `--no-atoms`, or before atoms were stored."""
        with_atoms = schema.column_or_null(sources, "with_atoms", self.revision)
        statement = select(func.sum(sources.c.entry_count))
        return int(
            self.connection.scalar(statement.where(~func.coalesce(with_atoms, false()))) or 0
        )

    def summaries(self) -> tuple[Integers, NDArray[Any]]:
        """Return the ids and `SUMMARY` records of all entries that have atoms.

        A record holds a structure's volume, site counts and elements.
        """
        rows = []
        if self.revision in schema.WITH_ATOMS:
            columns = structures.c["entry_id", "summary"]
            rows = self._fetch_compiled("summaries", lambda: select(*columns))
        data = b"".join([summary for _, summary in rows])
        if len(data) != SUMMARY_DTYPE.itemsize * len(rows):
            raise StoreError(
                f"{self.backend.label} has damaged atoms: run 'cellindex check --repair'"
            )
        ids = np.array([entry_id for entry_id, _ in rows], dtype=np.int64)
        return ids, np.frombuffer(data, SUMMARY_DTYPE)

    # Sources.

    def _find_sources(self, condition: ColumnElement[bool]) -> list[SourceRow]:
        columns = [
            schema.column_or_null(sources, name, self.revision) for name in SourceRow._fields
        ]
        statement = select(*columns).where(condition).order_by(sources.c.id)
        return list(map(SourceRow._make, self.connection.execute(statement)))

    def sources(self, keys: list[str]) -> dict[str, SourceRow]:
        """Return the sources with these keys (hashes of collection and location), by key."""
        return {row.key: row for row in self._find_sources(self.backend.is_in(sources.c.key, keys))}

    def sources_starting(self, prefix: str) -> list[SourceRow]:
        """Return the sources in any collection whose location starts with `prefix`."""
        return self._find_sources(_starts_with(sources.c.location, prefix))

    def sources_below(self, places: list[str]) -> Iterator[SourceRow]:
        """Yield the sources in any collection that are at or inside one of these paths."""
        exact = set(places)
        prefixes = _child_prefixes(places)
        for row in self.sources_starting(os.path.commonprefix(places)) if places else ():  # noqa: RUF071
            if row.location in exact or row.location.startswith(prefixes):
                yield row

    def sources_at(self, locations: list[str]) -> list[SourceRow]:
        """Return the sources in any collection that have one of these locations."""
        return self._find_sources(self.backend.is_in(sources.c.location, locations))

    def locations_below(self, place: str) -> set[str]:
        """Return the locations and origins that are `place`, or continue it after a separator.

        An origin is the source that an entry had before it was exported and ingested again.
        """
        return {
            location
            for column in (sources.c.location, entries.c.origin)
            for location in self.connection.scalars(
                select(column).where(column.is_not(None), _is_at_or_below(column, [place]))
            )
        }

    def origins(self, collection: str) -> set[str]:
        """Return the origins of a collection's entries: their sources before they were exported."""
        statement = select(entries.c.origin).where(_IS_IMPORTED, entries.c.collection == collection)
        return set(self.connection.scalars(statement.distinct()))

    def ids_of_origins(
        self, origins: list[str], collection: str, stop_id: int
    ) -> dict[str, list[int]]:
        """Return the sorted ids below `stop_id` of a collection's entries, by their origin.

        An origin is the source that an entry had before it was exported and ingested again.
        """
        statement = select(entries.c.origin, entries.c.id).where(
            _IS_IMPORTED,
            self.backend.is_in(entries.c.origin, origins),
            entries.c.collection == collection,
            entries.c.id < stop_id,
        )
        found: dict[str, list[int]] = {}
        for origin, entry_id in self._fetch(statement.order_by(entries.c.id)):
            found.setdefault(origin, []).append(entry_id)
        return found

    def sources_of_entries(self, ids: list[int]) -> list[int]:
        """Return the sorted ids of the sources of these entries."""
        statement = select(entries.c.source_id).distinct()
        rows = self._fetch_listed("sources of entries", statement, entries.c.id, ids)
        return sorted({source_id for (source_id,) in rows})

    def count_by_location(self, ids: list[int]) -> Counter[str]:
        """Count these entries by the location of their source."""
        columns: list[ColumnElement[Any]] = [sources.c.location, func.count()]
        statement: Select[Any] = select(*columns).join(entries)
        statement = statement.group_by(sources.c.location)
        counts: Counter[str] = Counter()
        for location, count in self._fetch_listed("locations", statement, entries.c.id, ids):
            counts[location] += count
        return counts

    def sources_with_digests(
        self, digests: list[str], before_id: int | None = None
    ) -> list[SourceRow]:
        """Return the sources whose content has one of these hashes.

        With `before_id`, return only the sources that have a lower id.
        """
        condition = self.backend.is_in(sources.c.digest, digests)
        if before_id is not None:
            condition &= sources.c.id < before_id
        return self._find_sources(condition)

    def sources_with_options(self) -> list[SourceRow]:
        """Return the sources that were read with options other than the defaults."""
        return self._find_sources(sources.c.options.is_not(None))

    def ids_of_sources(self, source_ids: list[int]) -> dict[int, list[int]]:
        """Return the sorted ids of each source's entries."""
        found: dict[int, list[int]] = {source_id: [] for source_id in source_ids}
        statement = select(entries.c.source_id, entries.c.id).order_by(entries.c.id)
        rows = self._fetch_listed("ids of sources", statement, entries.c.source_id, list(found))
        for source_id, entry_id in rows:
            found[source_id].append(entry_id)
        return found

    def count_sources(self) -> int:
        """Count the sources that have at least one entry."""
        return self.connection.scalar(select(func.count()).where(sources.c.entry_count > 0)) or 0

    def miscounted_sources(self) -> list[tuple[int, str, int, int]]:
        """Return the id, location, recorded count and true count of sources with a wrong count."""
        recorded = sources.c["id", "location", "entry_count"]
        true_count = func.count(entries.c.id)
        return self._fetch(
            select(*recorded, true_count)
            .select_from(sources.outerjoin(entries))
            .group_by(*recorded)
            .having(sources.c.entry_count != true_count)
        )

    def orphans(self) -> list[int]:
        """Return the ids of the entries whose source is missing."""
        is_orphan = entries.c.source_id.not_in(select(sources.c.id))
        return list(self.connection.scalars(select(entries.c.id).where(is_orphan)))
