"""The `Database` methods that count what a database holds, identify it, and check it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import cellindex

from .. import defaults
from .shared_state import DatabaseBase


@dataclass(frozen=True, slots=True)
class Info:
    """A summary of what a database holds.

    Attributes:
        location: The database's path, or its URL without the password.
        schema: The revision of the database's schema.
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


class StatusMethods(DatabaseBase):
    """The part of `Database` that counts, identifies and checks its contents."""

    def info(self) -> Info:
        """Count what the database holds.

        Returns:
            The database's location and schema, and its counts of entries and sources.

        Examples:
            >>> db.info().collections
            {'default': 51}
        """
        with self._store.reading() as transaction:
            counts = transaction.count_by_collection_and_type()
            source_count = transaction.count_sources()
            revision = transaction.revision
        by_collection = Counter[str]()
        by_type = Counter[str]()
        for collection, bravais, count in counts:
            by_collection[collection] += count
            by_type[bravais] += count
        return Info(
            location=self._store.backend.label,
            schema=revision,
            entries=by_type.total(),
            sources=source_count,
            collections=dict(sorted(by_collection.items())),
            bravais={name: by_type[name] for name in defaults.BRAVAIS_TYPES if name in by_type},
        )

    def version(self) -> str:
        """Return a token for the current state of the database, for use as a cache key.

        Returns:
            A string that changes with every write.

        Examples:
            >>> before = db.version()
            >>> db.remove("gold"), db.version() == before
            (1, False)
        """
        with self._store.reading() as transaction:
            return transaction.stamp().token

    def identity(self) -> str:
        """Return the identifier of this database, which its exports also carry.

        Returns:
            A random string that was chosen when the database was created. A copy of the database's
            file has the same identifier.

        Examples:
            >>> db.identity() == Database("other.db").identity()
            False
        """
        with self._store.reading() as transaction:
            return transaction.identity()

    def check(self, repair: bool = False) -> "cellindex.CheckReport":  # noqa: FBT001, FBT002
        """Verify that the rows, the reduced cells and the index agree with each other.

        Args:
            repair: Also recompute all derived values, and rebuild the index.

        Returns:
            The problems that remain, and the problems that were repaired.

        Examples:
            >>> db.check().ok
            True
        """
        from .check import CheckReport, check_index, check_rows, load_index_file, truncate_problems

        # The file is read before the transaction begins, so it cannot be newer than the rows.
        index_path = self._store.backend.index_paths()[0]
        snapshot, index_problems = load_index_file(index_path)
        with self._store.reading() as transaction:
            count, row_problems = check_rows(transaction)
            if snapshot is not None and not row_problems:
                index_problems += check_index(index_path, snapshot, transaction)
        problems = truncate_problems(row_problems + index_problems)
        if not repair:
            return CheckReport(count, problems)

        with self._store.writing() as write_transaction:
            check_rows(write_transaction)
        self._views.save_index()
        remaining = self.check().problems
        repaired = tuple(problem for problem in problems if problem not in remaining)
        return CheckReport(count, remaining, repaired)
