"""What every group of `Database`'s methods works on: the store, and the index that follows it."""

import os
from typing import Self

from .. import defaults
from ..crystal.cell import Cell, CellLike, as_cell, settled_cell
from ..crystal.entry import Entry
from ..errors import InputError
from ..search import notes as caveats
from ..search.filters import Filter
from ..search.view import Views
from ..store.connection import Address, Store
from ..store.reads import Reading


def or_default(address: Address | None) -> Address:
    return address if address is not None else os.environ.get("CELLINDEX_DB") or defaults.DATABASE


def with_atoms(rows: Reading, value: CellLike) -> Cell:
    """A cell with its sites. Those of an entry are looked up, if it is one of this database."""
    entry = getattr(value, "entry", value)
    if not isinstance(entry, Entry):
        return as_cell(value, atoms=True)
    _, folded = rows.structures([entry.id]).get(entry.id, (None, None))
    is_ours = folded is not None and rows.entries([entry.id]) == [entry]
    sites = folded.as_sites() if folded and is_ours else None
    return settled_cell(entry.cell, entry.centring, entry.space_group, entry.name, sites=sites)


class Handle:
    """An open database."""

    def __init__(self, address: Address | None = None, *, create: bool = True) -> None:
        self._store = Store(or_default(address), create)
        self._views = Views(self._store)
        self._census = caveats.Census()

    def close(self) -> None:
        """Release the connections and the index in memory.

        Example:
            >>> db.close()
        """
        self._store.close()
        self._views = Views(self._store)

    def require_collections(self, *names: str) -> None:
        """Make sure that collections exist. The calls that search one that does not only log a warning.

        Args:
            *names: The collections.

        Raises:
            InputError: One has no entries. It names the nearest that has.

        Example:
            >>> db.require_collections("default")
        """
        if names:
            with self._store.reading() as rows:
                if missing := self._census.missing(rows, names):
                    raise InputError(missing[0])

    def _announce_scope(
        self, rows: Reading, where: Filter, against: str | None = None
    ) -> list[str]:
        """Say so, and give the words, if there is nothing to search."""
        names = {*(where.collections or ()), *([] if against is None else [against])}
        notes = self._census.missing(rows, names)
        if not names and rows.first_in(None) is None:
            notes = [caveats.EMPTY]
        caveats.announce(*notes)
        return notes

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Database({self._store.backend.label!r})"
