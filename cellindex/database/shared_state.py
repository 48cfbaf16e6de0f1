"""The state that all methods of `Database` share: the SQL store, and the index that follows it."""

import os
from collections.abc import Iterable
from typing import Self

from .. import defaults
from ..crystal.cell import Cell, CellLike, as_cell, make_unchecked_cell
from ..crystal.entry import Entry
from ..errors import InputError
from ..search import result_warnings
from ..search.database_view import ViewProvider
from ..search.filters import Filter
from ..store.connection import Address, Store
from ..store.reads import ReadTransaction


def resolve_address(address: Address | None) -> Address:
    """Return the given address, or else $CELLINDEX_DB, or else the default file name."""
    if address is not None:
        return address
    return os.environ.get("CELLINDEX_DB") or defaults.DATABASE


def parse_ids(ids: Iterable[int]) -> list[int]:
    """Return entry ids as a list of integers, or raise InputError."""
    if isinstance(ids, str | bytes):  # Each digit of the text would be taken as an id.
        raise InputError(f"ids must be a list of numbers, not the text {ids[:40]!r}")
    return list(map(int, ids))


def load_cell_with_atoms(transaction: ReadTransaction, value: CellLike) -> Cell:
    """Return `value` as a cell with its atomic sites.

    For an entry or a match, the sites are read from the database. An entry that belongs to another
    database gets no sites.
    """
    entry = getattr(value, "entry", value)
    if not isinstance(entry, Entry):
        return as_cell(value, atoms=True)
    _, folded = transaction.structures([entry.id]).get(entry.id, (None, None))
    sites = None
    if folded is not None and transaction.entries([entry.id]) == [entry]:
        sites = folded.as_sites()._replace(formula=entry.formula)
    return make_unchecked_cell(
        entry.cell, entry.centring, entry.space_group, entry.name, sites=sites
    )


class DatabaseBase:
    """An open database, and the base class of each group of `Database` methods."""

    def __init__(self, address: Address | None = None, *, create: bool = True) -> None:
        self._store = Store(resolve_address(address), create=create)
        self._views = ViewProvider(self._store)
        self._collection_checker = result_warnings.CollectionChecker()

    def close(self) -> None:
        """Release the connections and the index that is held in memory.

        Examples:
            >>> db.close()
        """
        self._store.close()
        self._views = ViewProvider(self._store)

    def require_collections(self, *names: str) -> None:
        """Raise an error unless all the named collections exist.

        The methods that search a missing collection only log a warning.

        Args:
            *names: The names of the collections.

        Raises:
            InputError: A collection has no entries. The message suggests the nearest existing name.

        Examples:
            >>> db.require_collections("default")
        """
        if not names:
            return
        with self._store.reading() as transaction:
            if messages := self._collection_checker.describe_missing(transaction, names):
                raise InputError(messages[0])

    def _warn_if_nothing_to_search(
        self, transaction: ReadTransaction, where: Filter, against: str | None = None
    ) -> list[str]:
        """Announce and return a note if a named collection is missing or the database is empty."""
        names = set(where.collections or ())
        if against is not None:
            names.add(against)
        messages = self._collection_checker.describe_missing(transaction, names)
        if not names and transaction.find_first_id(None) is None:
            messages = [result_warnings.EMPTY_DATABASE]
        result_warnings.announce(*messages)
        return messages

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Database({self._store.backend.label!r})"
