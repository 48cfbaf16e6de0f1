"""The methods that list, remove, count and verify entries."""

import os
from collections import Counter
from collections.abc import Generator, Iterable, Mapping
from dataclasses import dataclass
from typing import Unpack

import cellindex

from .. import defaults
from ..crystal.cell import Cell, as_cell
from ..crystal.entry import Entry
from ..crystal.proteins import PDB_CODE, spellings
from ..errors import InputError
from ..search import notes
from ..search.filters import Filter, Filters
from ..store.connection import Address
from ..text.escaping import storable
from .base import Handle, with_atoms


@dataclass(frozen=True, slots=True)
class Info:
    """What a database holds.

    Attributes:
        location: The path, or the URL without its password.
        schema: The revision of its tables.
        entries: The number of entries.
        sources: The number of files, archive members and downloads that were ingested.
        collections: The number of entries in each collection.
        bravais: The number of entries of each Bravais type.
    """

    location: str
    schema: str
    entries: int
    sources: int
    collections: Mapping[str, int]
    bravais: Mapping[str, int]


def _numbers(ids: Iterable[int]) -> list[int]:
    if isinstance(ids, str | bytes):  # Each of its digits would be an id.
        raise InputError(f"ids are a list of numbers, not the text {ids[:40]!r}")
    return list(map(int, ids))


class Upkeep(Handle):
    """Listing, removing, counting and verifying entries."""

    def export(self, *, after: int = 0, **filters: Unpack[Filters]) -> Generator[Entry, None, None]:
        """Give every entry that passes the filters.

        Args:
            after: Start with the id that follows this one.
            **filters: The keywords of `Filters`, such as `collection` or `elements`.

        Returns:
            A generator of entries, in the order of ingest.

        Raises:
            InputError: An option or a filter cannot be used.

        Example:
            >>> [entry.name for entry in db.export(formula="TiO2")]
            ['rutile', 'anatase', 'brookite']
        """
        where = Filter.of(filters)
        with self._store.reading() as rows:
            if where.collections:
                self._announce_scope(rows, where)
            unjudged = 0
            try:
                for page in rows.scan(where.collections, after + 1):
                    passing, doubted = where.among(page)
                    unjudged += doubted
                    yield from passing
            finally:  # A caller who stops early should still hear of those so far.
                notes.announce(*notes.of_unjudged(unjudged))

    def show(self, name: str) -> list[Entry]:
        """Look entries up by name.

        Args:
            name: The whole name. Another letter case is tried if no entry has this one. A PDB id is also
                found in its other spelling: `1ABC` is `pdb_00001abc`.

        Returns:
            The entries of that name, perhaps none.

        Example:
            >>> db.show("Quartz")[0].cell
            (4.913, 4.913, 5.405, 90.0, 90.0, 120.0)
        """
        names = spellings(name)
        with self._store.reading() as rows:
            any_case = not rows.find_ids([name])
            return rows.entries(rows.find_ids(names, any_case=any_case))

    def entries(self, ids: Iterable[int]) -> list[Entry]:
        """Look entries up by id.

        Args:
            ids: Values of `Entry.id`, such as those of a `MatchBatch`.

        Returns:
            The entries in the same order, less any that do not exist.

        Example:
            >>> [entry.id for entry in db.entries([2, 999, 1])]
            [2, 1]
        """
        wanted = _numbers(ids)
        with self._store.reading() as rows:
            present = set(rows.present(wanted))
            return rows.entries([key for key in wanted if key in present])

    def with_atoms(self, entries: Iterable[Entry]) -> list[Cell]:
        """Load the atoms of entries, which no other call does unasked.

        Args:
            entries: Entries of this database.

        Returns:
            The cell of each, as `compare` takes it. Its `sites` are those of the folded cell, in the coordinates
            of the cell as it was written, or None if it has none.

        Example:
            >>> [cell.sites for cell in db.with_atoms(db.show("rutile"))]
            [None]
        """
        with self._store.reading() as rows:
            return [with_atoms(rows, entry) if entry.atoms else as_cell(entry) for entry in entries]

    def remove(
        self,
        *names: str,
        ids: Iterable[int] | None = None,
        collection: str | None = None,
        source: Address | None = None,
    ) -> int:
        """Delete the entries that meet every condition given. Ingesting their source again brings them back.

        Args:
            *names: Has one of these names. If none has a PDB id as it is given, it is spelled as `show` finds it.
            ids: Has one of these ids. An empty list matches nothing.
            collection: Is in this collection.
            source: Is from this location, or from below this folder or archive.

        Returns:
            The number of entries deleted.

        Raises:
            InputError: No condition is given, or the collection or the source is empty text.

        Example:
            >>> db.remove("gold", "silver")
            2
        """
        if not names and ids is None and collection is None and source is None:
            raise InputError("say what to remove: names, ids, a collection or a source")
        if "" in (collection, source):
            raise InputError(
                f"say what to remove: the {'collection' if collection == '' else 'source'} is empty text"
            )
        wanted = None if ids is None else _numbers(ids)
        places = (
            None
            if source is None
            else [storable(os.fspath(source)), storable(os.path.realpath(source))]
        )
        with self._store.writing() as writing:
            found = writing.find_ids(names or None, wanted, collection, places)
            codes = {name for name in names if PDB_CODE.fullmatch(name)}
            for name in codes - {entry.name for entry in writing.entries(found if codes else [])}:
                any_case = not writing.find_ids([name])
                found += writing.find_ids(spellings(name), wanted, collection, places, any_case)
            found = sorted(set(found))
            writing.delete_entries(found)
        return len(found)

    def info(self) -> Info:
        """Count what the database holds.

        Returns:
            Its location, schema and counts.

        Example:
            >>> db.info().collections
            {'default': 47}
        """
        with self._store.reading() as rows:
            census, sources, revision = rows.census(), rows.source_count(), rows.revision
        collections, types = Counter[str](), Counter[str]()
        for collection, kind, count in census:
            collections[collection] += count
            types[kind] += count
        in_order = {kind: types[kind] for kind in defaults.BRAVAIS_TYPES if kind in types}
        label = self._store.backend.label
        return Info(
            label, revision, types.total(), sources, dict(sorted(collections.items())), in_order
        )

    def version(self) -> str:
        """Name the present state of the database, for keeping results until it changes.

        Returns:
            Text that changes with every write.

        Example:
            >>> before = db.version()
            >>> db.remove("gold"), db.version() == before
            (1, False)
        """
        with self._store.reading() as rows:
            return rows.stamp().token

    def identity(self) -> str:
        """Name this database, as its exports do.

        Returns:
            Text that was drawn at random when it was made. A copy of its file has the same.

        Example:
            >>> db.identity() == Database("other.db").identity()
            False
        """
        with self._store.reading() as rows:
            return rows.identity()

    def check(self, repair: bool = False) -> "cellindex.CheckReport":
        """Verify the rows, the reduced cells and the index against each other.

        Args:
            repair: Work out again all that is derived, and rebuild the index.

        Returns:
            What is wrong, and what was repaired.

        Example:
            >>> db.check().ok
            True
        """
        from . import check as audit

        indexes, problems = audit.load_index(self._store.backend.index_paths()[:1])
        with self._store.reading() as rows:
            count, in_rows = audit.check_rows(rows)
            for path, snapshot in indexes if not in_rows else ():
                problems += audit.check_index(path, snapshot, rows)
        before = audit.CheckReport(count, audit.listed(in_rows + problems))
        if not repair:
            return before
        with self._store.writing() as writing:
            audit.check_rows(writing)
        self._views.save_index()
        after = self.check()
        return audit.CheckReport(
            count, after.problems, tuple(p for p in before.problems if p not in after.problems)
        )
