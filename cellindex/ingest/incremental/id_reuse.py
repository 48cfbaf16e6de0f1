"""Which of a source's new records take over the ids of its earlier entries."""

from array import array
from collections.abc import Iterable, Sequence

import numpy as np

from ...crystal.proteins import one_spelling
from ...lattice.arrays import Flags
from ...store.reads import PAGE, Reading

Parameters = tuple[float, ...]


class _Queues:
    """Earlier entries by a key, each key's in the order of their ids. Arrays of hashes keep millions small."""

    def __init__(self, hashes: Sequence[int], taken: Flags) -> None:
        self._order = np.argsort(hashes, kind="stable")
        self._hashes, self._taken = np.asarray(hashes, dtype=np.int64)[self._order], taken
        self._heads = np.arange(len(hashes) + 1)

    def take(self, key: object) -> int | None:
        """The position of the first entry with this key that is not yet taken."""
        wanted = hash(key)
        start = int(self._hashes.searchsorted(wanted))
        for at in range(self._heads[start], len(self._hashes)):
            if self._hashes[at] != wanted:
                break
            self._heads[start] = at + 1
            if not self._taken[position := int(self._order[at])]:
                self._taken[position] = True
                return position
        return None


class Heirs:
    def __init__(self, rows: Reading, ids: list[int], same_content: bool) -> None:
        self._ids = array("q", ids)
        both, cells, names = array("q"), array("q"), array("q")
        for start in range(0, len(ids), PAGE):
            page = rows.columns(("name", "cell"), ids[start : start + PAGE])
            spelled = list(map(one_spelling, page["name"]))
            both.extend(map(hash, zip(spelled, page["cell"], strict=True)))
            cells.extend(map(hash, page["cell"]))
            names.extend(map(hash, spelled))
        taken = np.zeros(len(ids), dtype=np.bool_)
        self._by_both, self._by_name = _Queues(both, taken), _Queues(names, taken)
        # In other content, the same cell under another name may be another sample.
        self._by_cell = _Queues(cells if same_content else [], taken)

    def _claim(self, queues: _Queues, keys: Iterable[object], ids: list[int | None]) -> None:
        for row, key in enumerate(keys):
            if ids[row] is None and (position := queues.take(key)) is not None:
                ids[row] = self._ids[position]

    def claim(
        self, names: Sequence[str], cells: Sequence[Parameters]
    ) -> tuple[list[int | None], list[bool]]:
        """For each record: the id that it takes over, if any, and whether that entry had this very cell."""
        names = list(map(one_spelling, names))
        ids: list[int | None] = [None] * len(names)
        self._claim(self._by_both, zip(names, cells, strict=True), ids)
        self._claim(self._by_cell, cells, ids)
        as_before = [entry_id is not None for entry_id in ids]
        self._claim(self._by_name, names, ids)
        return ids, as_before
