"""Records on their way into the store, as columns. They may be from many sources, or be part of one."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, groupby
from typing import Any, Protocol

import numpy as np

from ..analysis.folding import fold, folded_volume
from ..crystal.entry import FieldColumns
from ..defaults import BRAVAIS_TYPES, COLLECTION, STORED_BRAVAIS_TOLERANCE
from ..errors import Cause, CellError, Fault, InputError
from ..lattice.arrays import Flags, Floats
from ..readers.records import Note, Record, weight
from ..store.fields import cell_columns
from ..store.reads import Reading
from ..store.schema import CELL, REDUCED
from ..text.escaping import storable
from .derive import derive, mask_of
from .pending_source import Arrival

#: Characters of a name that are kept. PostgreSQL cannot index many more.
MAX_NAME = 500
#: The fields of a record that hold the user's text as it came.
_TEXTS = ("name", "collection", "origin", "centring", "space_group", "formula")


class Screening(Protocol):
    def duplicates(
        self, rows: Reading, new: FieldColumns, metrics: Floats, planar: bool
    ) -> dict[int, str]:
        """For each new row to leave out, what it matches."""


def _storable(column: Sequence[str | None]) -> Sequence[str | None]:
    joined = "".join(filter(None, column))
    return column if storable(joined) == joined else [text and storable(text) for text in column]


class Batch:
    """Records with all that is derived from them. `keep` says which are still to be stored."""

    def __init__(
        self, records: list[Record], owners: list[Arrival], collection: str | None
    ) -> None:
        self._records, self.owners = records, owners
        #: A field of Record that has a column in `entries` is stored there with no more ado.
        self._columns: dict[str, Sequence[Any]] = dict(
            zip(Record._fields, zip(*records, strict=True), strict=True)
        )
        self._derived = derive(self._columns["cell"], self._columns["centring"])
        self.keep = np.ones(len(records), dtype=np.bool_)
        #: Whether each was stored before, with the same cell, and the id that each takes over.
        self.as_before = np.zeros(len(records), dtype=np.bool_)
        self._ids: list[int | None] = [None] * len(records)
        for row, fault in self._derived.faults.items():
            self._skip(row, fault)
        self._check_symmetry()
        self._cut_names()
        self._add_columns(collection)
        self._fold_atoms()

    def _skip(self, row: int, fault: Fault) -> None:
        self.keep[row] = False
        self.owners[row].notes.add(
            Note(True, self._records[row].name, self._records[row].line, fault)
        )

    def _warn(self, row: int, name: str, fault: Fault) -> None:
        self.owners[row].notes.add(Note(False, name, self._records[row].line, fault))

    def _check_symmetry(self) -> None:
        masks = {types: mask_of(types) for types in set(self._columns["declared"])}
        declared = np.array([masks[types] for types in self._columns["declared"]], np.int64)
        for row in np.flatnonzero(self.keep & (self._derived.masks & declared == 0)).tolist():
            record, found = self._records[row], BRAVAIS_TYPES[self._derived.kinds[row]]
            detail = (
                f"{record.space_group} needs {record.declared[0]}, "
                f"and within {STORED_BRAVAIS_TOLERANCE:.1%} the cell is {found}"
            )
            self._warn(row, record.name, Fault(Cause.LACKS_SYMMETRY, detail))

    def _cut_names(self) -> None:
        names = self._columns["name"]
        if max(map(len, names)) <= MAX_NAME:
            return
        for row, name in enumerate(names):
            if len(name) > MAX_NAME:
                self._warn(
                    row,
                    name[:40],
                    Fault(Cause.NAME_TOO_LONG, f"only its first {MAX_NAME} characters are kept"),
                )
        self._columns["name"] = [name[:MAX_NAME] for name in names]

    def _add_columns(self, collection: str | None) -> None:
        columns, derived = self._columns, self._derived
        columns["collection"] = [collection or own or COLLECTION for own in columns["collection"]]
        for name in _TEXTS:
            columns[name] = _storable(columns[name])
        columns["dimension"] = np.where(derived.planar, 2, 3).tolist()
        columns["bravais"] = [BRAVAIS_TYPES[kind] for kind in derived.kinds.tolist()]
        columns["volume"] = derived.volumes.tolist()
        columns |= cell_columns(CELL, derived.cells, derived.planar)
        columns |= cell_columns(REDUCED, derived.reduced_cells, derived.planar)

    def _fold_atoms(self) -> None:
        names = ("folded", "atoms", "atoms_centring", "structure")
        columns: dict[str, list[Any]] = {name: [None] * len(self.keep) for name in names}
        self._columns |= columns
        for row in compress(range(len(self.keep)), self._columns["sites"]):
            record = self._records[row]
            try:
                folded = (
                    fold(record.cell, record.centring, record.sites)
                    if record.sites and self.keep[row]
                    else None
                )
            except InputError as error:
                fault = (
                    Fault(Cause.SITES_IGNORED, str(error))
                    if isinstance(error, CellError)
                    else error.fault
                )
                self._warn(row, record.name, fault)
                continue
            if folded:
                columns["folded"][row], columns["atoms"][row] = folded, len(folded.sites)
                columns["atoms_centring"][row] = (
                    None if folded.centring == record.centring else folded.centring
                )
                columns["structure"][row] = (
                    folded.summary(folded_volume(record.cell, folded)),
                    folded.packed(),
                )

    def rows_by_owner(self) -> dict[Arrival, list[int]]:
        """The records that are still to be stored."""
        found: dict[Arrival, list[int]] = {}
        for owner, rows in groupby(np.flatnonzero(self.keep).tolist(), self.owners.__getitem__):
            found[owner] = list(rows)
        return found

    def inherit_ids(self, owner: Arrival, rows: list[int]) -> None:
        if owner.heirs:
            names, cells = ([self._columns[name][row] for row in rows] for name in ("name", "cell"))
            ids, self.as_before[rows] = owner.heirs.claim(names, cells)
            for row, entry_id in zip(rows, ids, strict=True):
                self._ids[row] = entry_id
            owner.as_before += int(self.as_before[rows].sum())

    def take(self, wanted: Flags) -> FieldColumns:
        """The columns of these records, which then count as stored."""
        columns = {**self._columns, "id": self._ids, "owner": self.owners}
        if not wanted.all():
            chosen = wanted.tolist()
            columns = {name: list(compress(column, chosen)) for name, column in columns.items()}
        self.keep = self.keep & ~wanted
        return columns

    def leave_out_duplicates(self, stored: Reading, screen: Screening) -> None:
        for planar in (False, True):
            rows = np.flatnonzero(self.keep & (self._derived.planar == planar)).tolist()
            if not rows:
                continue
            new = {
                name: [self._columns[name][row] for row in rows]
                for name in ("name", "formula", "cell", "folded")
            }
            for position, match in screen.duplicates(
                stored, new, self._derived.metrics[rows], planar
            ).items():
                self._skip(rows[position], Fault(Cause.DUPLICATE, f"of {match}"))
                self.owners[rows[position]].left_out += 1


def batches(arrivals: Iterable[Arrival], size: int, collection: str | None) -> Iterator[Batch]:
    """The records of these sources, in order. The readers' notes go to their sources on the way."""
    records: list[Record] = []
    owners: list[Arrival] = []
    room = size
    for arrival in arrivals:
        for item in arrival.items:
            if isinstance(item, Note):
                arrival.notes.add(item)
                continue
            records.append(item)
            owners.append(arrival)
            room -= weight(item) if item.sites else 1
            if room <= 0:
                yield Batch(records, owners, collection)
                records, owners, room = [], [], size
    if records:
        yield Batch(records, owners, collection)
