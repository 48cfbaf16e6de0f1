"""Keeping entry ids when a source is read again, by matching new records to earlier entries."""

from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from ...crystal.proteins import normalise_pdb_id
from ...lattice.arrays import Flags
from ...store.reads import PAGE_SIZE, ReadTransaction


class _EntryLookup:
    """A table from a key, such as a name, to the earlier entries that have that key.

    Only the hashes of the keys are kept, in sorted arrays, so millions of entries need little
    memory. `hashes` and `is_taken` have an element for each earlier entry, in order of id. All
    lookups of a source share `is_taken`, so that no entry is taken twice.
    """

    def __init__(self, hashes: Sequence[int], is_taken: Flags) -> None:
        self._positions = np.argsort(hashes, kind="stable")
        self._sorted_hashes = np.asarray(hashes, dtype=np.int64)[self._positions]
        self._is_taken = is_taken
        #: At the first index of each run of equal hashes: the next index of that run to try.
        self._next_index = np.arange(len(hashes) + 1)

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


class ReusableIds:
    """The ids of a source's earlier entries, to be passed on to the source's new records.

    `ids` must be in ascending order. `same_content` says whether the bytes of the source are
    unchanged.
    """

    def __init__(self, reading: ReadTransaction, ids: list[int], *, same_content: bool) -> None:
        self._ids = array("q", ids)
        name_and_cell_hashes = array("q")
        cell_hashes = array("q")
        name_hashes = array("q")
        for start in range(0, len(ids), PAGE_SIZE):
            page = reading.columns(("name", "cell"), ids[start : start + PAGE_SIZE])
            names = list(map(normalise_pdb_id, page["name"]))
            name_and_cell_hashes.extend(map(hash, zip(names, page["cell"], strict=True)))
            cell_hashes.extend(map(hash, page["cell"]))
            name_hashes.extend(map(hash, names))
        is_taken = np.zeros(len(ids), dtype=np.bool_)
        self._by_name_and_cell = _EntryLookup(name_and_cell_hashes, is_taken)
        # If the content has changed, an equal cell under another name may be another sample.
        self._by_cell = _EntryLookup(cell_hashes if same_content else [], is_taken)
        self._by_name = _EntryLookup(name_hashes, is_taken)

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
