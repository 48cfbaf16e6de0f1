"""Keeping entry ids when a source is read again, by matching new records to earlier entries."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from ...crystal.entry import FieldColumns
from ...crystal.protein_identifiers import normalise_pdb_id
from ...lattice.array_types import Flags, Integers
from ...store.reads import ReadTransaction, split_into_pages

#: The name that the readers give to the second or a later record of a file that names none, such
#: as `cells.csv#2`. The first record has the same name without the number.
_NUMBERED_NAME = re.compile(r"(.*\S)#\d+")


class _EntryLookup:
    """A table from a key, such as a name, to the earlier entries that have that key.

    Only the hashes of the keys are kept, in sorted arrays, so millions of entries need little
    memory. `hashes` and `is_taken` have an element for each earlier entry. Only the entries at
    `positions` are in the table, and the first of them is preferred. All lookups of a source share
    `is_taken`, so that no entry is taken twice.
    """

    def __init__(self, hashes: Sequence[int], positions: Integers, is_taken: Flags) -> None:
        selected = np.asarray(hashes, dtype=np.int64)[positions]
        order = np.argsort(selected, kind="stable")
        self._positions = positions[order]
        self._sorted_hashes = selected[order]
        self._is_taken = is_taken
        #: At the first index of each run of equal hashes: the next index of that run to try.
        self._next_index = np.arange(len(positions) + 1)

    def take(self, key: object) -> int | None:
        """Mark the first free entry with this key as taken, and return its position, if any."""
        key_hash = hash(key)
        run_start = int(self._sorted_hashes.searchsorted(key_hash))
        for index in range(self._next_index[run_start], len(self._sorted_hashes)):
            if self._sorted_hashes[index] != key_hash:
                break
            self._next_index[run_start] = index + 1
            position = int(self._positions[index])
            if not self._is_taken[position]:
                self._is_taken[position] = True
                return position
        return None


def load_earlier_entries(reading: ReadTransaction, ids: list[int]) -> Iterator[FieldColumns]:
    """Yield pages of `id`, `name`, `cell` and `atoms` of stored entries."""
    return (reading.columns(("name", "cell", "atoms"), page) for page in split_into_pages(ids))


class ReusableIds:
    """The ids of a source's earlier entries, to be passed on to the source's new records.

    Args:
        stored: Pages of `id`, `name`, `cell` and `atoms` of the stored entries, in order of id.
        removed: The first three of those columns for entries that were removed, if there are any.
        same_content: Whether the bytes of the source are unchanged.
        by_name: Whether an equal name is enough for a match.
    """

    def __init__(
        self,
        stored: Iterable[FieldColumns],
        removed: FieldColumns | None,
        *,
        same_content: bool,
        by_name: bool = True,
    ) -> None:
        self.removed_ids = frozenset(removed["id"] if removed else ())
        #: The number of sites of each stored entry that has atoms, by its id.
        self.site_counts: dict[int, int] = {}
        self._ids = array("q")
        name_and_cell_hashes = array("q")
        cell_hashes = array("q")
        name_hashes = array("q")
        positional_hashes = array("q")
        for page in chain(stored, [removed] if removed else []):
            names = list(map(normalise_pdb_id, page["name"]))
            self._ids.extend(page["id"])
            counts = zip(page["id"], page.get("atoms", ()), strict=False)
            self.site_counts.update((entry_id, count) for entry_id, count in counts if count)
            name_and_cell_hashes.extend(map(hash, zip(names, page["cell"], strict=True)))
            cell_hashes.extend(map(hash, page["cell"]))
            name_hashes.extend(map(hash, names))
            for name in names:
                if "#" in name and (match := _NUMBERED_NAME.fullmatch(name)):
                    positional_hashes.extend((hash(name), hash(match[1])))

        count = len(self._ids)
        # In an unchanged source, equal records come in the order of their ids. In a changed source
        # a record that could be either a stored or a removed entry is taken to be the stored entry.
        order = np.argsort(self._ids) if same_content else np.arange(count)
        is_removed = order >= count - len(self.removed_ids)
        is_positional = np.isin(name_hashes, positional_hashes)[order]
        is_taken = np.zeros(count, dtype=np.bool_)
        self._by_name_and_cell = _EntryLookup(name_and_cell_hashes, order, is_taken)
        # If the content has changed, an equal cell under another name may be another sample. But a
        # name that is only a position changes whenever an earlier record is inserted or deleted.
        self._by_cell = _EntryLookup(cell_hashes, order[is_positional | same_content], is_taken)
        has_usable_name = by_name & ~(is_positional & is_removed)
        self._by_name = _EntryLookup(name_hashes, order[has_usable_name], is_taken)

    def assign(
        self, names: Sequence[str], cells: Sequence[tuple[float, ...]]
    ) -> tuple[list[int | None], list[bool]]:
        """Match new records to earlier entries: by name and cell, then by cell, then by name.

        Return two lists with an element for each record: the id that the record takes over, or
        None, and whether the earlier entry had exactly the record's cell.
        """
        names = list(map(normalise_pdb_id, names))
        ids: list[int | None] = [None] * len(names)
        self._fill_in_ids(ids, self._by_name_and_cell, zip(names, cells, strict=True))
        self._fill_in_ids(ids, self._by_cell, cells)
        has_same_cell = [entry_id is not None for entry_id in ids]
        self._fill_in_ids(ids, self._by_name, names)
        return ids, has_same_cell

    def _fill_in_ids(
        self, ids: list[int | None], lookup: _EntryLookup, keys: Iterable[object]
    ) -> None:
        for row, key in enumerate(keys):
            if ids[row] is None:
                position = lookup.take(key)
                if position is not None:
                    ids[row] = self._ids[position]
