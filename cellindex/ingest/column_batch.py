"""Converting records to the columns that the store inserts, a batch at a time."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, groupby
from typing import Any, Protocol

import numpy as np

from ..crystal.entry import FieldColumns
from ..crystal.sites.smallest_cell_record import FoldedStructure
from ..defaults import BRAVAIS_TYPES, COLLECTION, STORED_BRAVAIS_TOLERANCE
from ..errors import Cause, Fault
from ..lattice.array_types import Flags, Floats
from ..readers.record_types import Note, Record
from ..store.entry_columns import cell_columns
from ..store.reads import ReadTransaction
from ..store.schema import CELL, REDUCED
from ..text.escaping import escape_for_database
from ..text.number_formatting import format_count
from .cell_properties import join_properties, make_bravais_mask
from .incremental.export_deduplication import find_superseded
from .pending_source import PendingSource
from .record_preparation import PackedAtoms, PreparedRecords, Span

#: Names are cut to this many characters. PostgreSQL cannot index much longer text.
MAX_NAME_LENGTH = 500
#: The fields of a record that hold the user's text, which may have characters that need escaping.
_TEXT_FIELDS = ("name", "collection", "origin", "centring", "space_group", "formula")
_KEPT_OUT_BY_NAME = Fault(
    Cause.KEPT_OUT_BY_NAME,
    "it has the name of an entry that you removed with --keep-out, but another cell. If it is "
    "another crystal, give it a new name, or end the keep-out with 'cellindex trash restore ID'.",
)


class DuplicateFinder(Protocol):
    """The test that `ingest --skip-duplicates` applies. The search package implements it."""

    def find_duplicates(
        self, transaction: ReadTransaction, new: FieldColumns, metrics: Floats, *, planar: bool
    ) -> dict[int, str]:
        """Return a description of the matching entry for each duplicate, keyed by its row in `new`.

        `rows` gives access to the stored entries, and `metrics` holds the (N, 6) reduced metrics of
        the new records.
        """


class Batch:
    """Records and their derived properties, as columns for the `entries` table.

    A batch may hold the records of many sources, or some of the records of one source. `parts`
    pairs the records with their source, which receives their skips and warnings. `collection`, if
    given, overrides the collection that a record names.
    """

    def __init__(self, parts: list[tuple[PendingSource, Span]], collection: str | None) -> None:
        self._sources = [source for source, span in parts for _ in range(span.start, span.stop)]
        runs = _merge_adjacent_spans(span for _, span in parts)
        records = [record for run, rows in runs for record in run.records[rows]]
        self._records = records
        self._atoms = [atoms for run, rows in runs for atoms in run.atoms[rows]]
        #: Any field of Record that shares its name with a column of `entries` is stored there.
        self._columns: dict[str, Sequence[Any]] = dict(
            zip(Record._fields, zip(*records, strict=True), strict=True)
        )
        self._derived = join_properties([(run.derived, rows) for run, rows in runs])
        #: (N,) whether each record is still to be inserted.
        self.to_insert = np.ones(len(records), dtype=np.bool_)
        #: (N,) whether each record replaces an earlier entry that had the same cell.
        self.is_unchanged = np.zeros(len(records), dtype=np.bool_)
        #: (N,) whether each record is that of an entry that was removed with `--keep-out`.
        self.is_kept_out = np.zeros(len(records), dtype=np.bool_)
        #: The id that each record takes over from an earlier entry, if any.
        self._ids: list[int | None] = [None] * len(records)
        for row, fault in self._derived.faults.items():
            self._skip(row, fault)
        self._warn_of_missing_symmetry()
        self._shorten_names()
        self._add_derived_columns(collection)
        self._add_atom_columns()

    def group_rows_by_source(self) -> dict[PendingSource, list[int]]:
        """Return the rows that are still to be inserted, for each source that has any."""
        rows = np.flatnonzero(self.to_insert).tolist()
        return {source: list(group) for source, group in groupby(rows, self._sources.__getitem__)}

    def reuse_ids(self, source: PendingSource, rows: list[int]) -> None:
        """Give these rows of a source the ids of the source's matching earlier entries."""
        if source.reusable_ids is None:
            return
        names = [self._columns["name"][row] for row in rows]
        cells = [self._columns["cell"][row] for row in rows]
        ids, has_same_cell = source.reusable_ids.assign(names, cells)
        for row, entry_id, is_unchanged in zip(rows, ids, has_same_cell, strict=True):
            self._ids[row] = entry_id
            if entry_id in source.reusable_ids.removed_ids:
                self.is_kept_out[row] = True
                source.kept_out_count += 1
                if not is_unchanged:
                    self._warn(row, self._records[row].name, _KEPT_OUT_BY_NAME)
            elif is_unchanged:
                self.is_unchanged[row] = True
                source.unchanged_count += 1
            if entry_id and (site_count := source.reusable_ids.site_counts.get(entry_id)):
                self._warn_if_atoms_are_lost(row, site_count)

    def _warn_if_atoms_are_lost(self, row: int, site_count: int) -> None:
        """Warn if a changed record has no atoms, given the number of sites that its entry had."""
        source = self._sources[row]
        if self._columns["atoms"][row] or not source.reads_atoms() or source.has_same_content():
            return
        detail = (
            f"it had {format_count(site_count, 'site')} before the file changed. If the file is "
            "damaged or cut short, put a good copy back and ingest it again."
        )
        self._warn(row, self._records[row].name, Fault(Cause.SITES_LOST, detail))

    def list_imported_ids(self) -> list[int]:
        """Return the ids that records take over from entries that came in an export."""
        pairs = zip(self._ids, self._sources, self.is_kept_out.tolist(), strict=True)
        return [
            i
            for i, source, is_kept_out in pairs
            if i and source.replaces_import and not is_kept_out
        ]

    def skip_superseded(self, reading: ReadTransaction) -> None:
        """Skip the records of a stored export whose original files have been ingested since."""
        rows = [
            row
            for row, origin in enumerate(self._columns["origin"])
            if origin
            and self.to_insert[row]
            and not self._ids[row]
            and self._sources[row].stored_row
        ]
        for row in find_superseded(reading, self._columns, rows) if rows else ():
            origin = self._columns["origin"][row]
            self._skip(
                row, Fault(Cause.DUPLICATE, f"of the entry from its original file, {origin}")
            )
            self._sources[row].duplicate_count += 1

    def take_columns(self, selected: Flags) -> FieldColumns:
        """Return the columns of the records that an (N,) mask selects, and mark them as inserted.

        The extra column `pending_source` holds the source of each record.
        """
        columns = {**self._columns, "id": self._ids, "pending_source": self._sources}
        if not selected.all():
            mask = selected.tolist()
            columns = {name: list(compress(column, mask)) for name, column in columns.items()}
        self.to_insert = self.to_insert & ~selected
        return columns

    def skip_duplicates(self, reading: ReadTransaction, finder: DuplicateFinder) -> None:
        """Skip each record that duplicates a stored entry or an earlier record of this batch."""
        for planar in (False, True):
            rows = np.flatnonzero(self.to_insert & (self._derived.planar == planar)).tolist()
            if not rows:
                continue
            columns: dict[str, Sequence[Any]] = {}
            for name in ("name", "formula", "cell"):
                columns[name] = [self._columns[name][row] for row in rows]
            columns["source"] = [self._sources[row].location for row in rows]
            columns["folded"] = [self._unpack_atoms(row) for row in rows]
            metrics = self._derived.metrics[rows]
            duplicates = finder.find_duplicates(reading, columns, metrics, planar=planar)
            for position, match in duplicates.items():
                row = rows[position]
                self._skip(row, Fault(Cause.DUPLICATE, f"of {match}"))
                self._sources[row].duplicate_count += 1

    def _unpack_atoms(self, row: int) -> FoldedStructure | None:
        atoms = self._atoms[row]
        if not isinstance(atoms, PackedAtoms):
            return None
        return FoldedStructure.from_bytes(atoms.sites, atoms.centring)

    def _skip(self, row: int, fault: Fault) -> None:
        self.to_insert[row] = False
        record = self._records[row]
        note = Note(skipped=True, record=record.name, line=record.line, fault=fault)
        self._sources[row].notes.add(note)

    def _warn(self, row: int, name: str, fault: Fault) -> None:
        note = Note(skipped=False, record=name, line=self._records[row].line, fault=fault)
        self._sources[row].notes.add(note)

    def _warn_of_missing_symmetry(self) -> None:
        """Warn of each cell that fits none of the Bravais types that its space group allows."""
        declared_types = [record.bravais_types for record in self._records]
        mask_by_types = {types: make_bravais_mask(types) for types in set(declared_types)}
        declared_masks = np.array([mask_by_types[types] for types in declared_types], np.int64)
        lacks_symmetry = (self._derived.bravais_masks & declared_masks) == 0
        for row in np.flatnonzero(self.to_insert & lacks_symmetry).tolist():
            record = self._records[row]
            actual_type = BRAVAIS_TYPES[self._derived.kinds[row]]
            detail = (
                f"{record.space_group} needs {record.bravais_types[0]}, "
                f"and within {STORED_BRAVAIS_TOLERANCE:.1%} the cell is {actual_type}"
            )
            self._warn(row, record.name, Fault(Cause.LACKS_SYMMETRY, detail))

    def _shorten_names(self) -> None:
        names = self._columns["name"]
        if max(map(len, names)) <= MAX_NAME_LENGTH:
            return
        fault = Fault(Cause.NAME_TOO_LONG, f"only its first {MAX_NAME_LENGTH} characters are kept")
        for row, name in enumerate(names):
            if len(name) > MAX_NAME_LENGTH:
                self._warn(row, name[:40], fault)
        self._columns["name"] = [name[:MAX_NAME_LENGTH] for name in names]

    def _add_derived_columns(self, collection: str | None) -> None:
        columns = self._columns
        derived = self._derived
        columns["collection"] = [collection or own or COLLECTION for own in columns["collection"]]
        for name in _TEXT_FIELDS:
            columns[name] = _escape_column(columns[name])
        columns["dimension"] = np.where(derived.planar, 2, 3).tolist()
        columns["bravais"] = [BRAVAIS_TYPES[kind] for kind in derived.kinds.tolist()]
        columns["volume"] = derived.volumes.tolist()
        columns |= cell_columns(CELL, derived.cells, derived.planar)
        columns |= cell_columns(REDUCED, derived.reduced_cells, derived.planar)

    def _add_atom_columns(self) -> None:
        """Add the columns that store the atoms, and warn of each record with unusable atoms."""
        names = ("atoms", "atoms_centring", "structure")
        columns: dict[str, list[Any]] = {name: [None] * len(self._records) for name in names}
        self._columns |= columns
        for row, atoms in enumerate(self._atoms):
            if atoms is None:
                continue
            record = self._records[row]
            if isinstance(atoms, Fault):
                self._warn(row, record.name, atoms)
                continue
            columns["atoms"][row] = atoms.site_count
            if atoms.centring != record.centring:
                columns["atoms_centring"][row] = atoms.centring
            columns["structure"][row] = (atoms.summary, atoms.sites, atoms.full_sites)


def _merge_adjacent_spans(spans: Iterable[Span]) -> list[tuple[PreparedRecords, slice]]:
    """Return the same rows in as few runs as possible, since arrays are slow to join row by row."""
    runs: list[tuple[PreparedRecords, slice]] = []
    for prepared, start, stop in spans:
        if runs and runs[-1][0] is prepared and runs[-1][1].stop == start:
            start = runs.pop()[1].start
        runs.append((prepared, slice(start, stop)))
    return runs


def make_batches(
    sources: Iterable[PendingSource], size: int, collection: str | None
) -> Iterator[Batch]:
    """Yield the records of the sources, in order, in batches of at most `size` records.

    The records of a source that is still being read are not held back for a later batch. The skips
    and warnings of the readers are added to the notes of their sources.
    """
    parts: list[tuple[PendingSource, Span]] = []
    room = size
    for source in sources:
        for item in source.items:
            if isinstance(item, Note):
                source.notes.add(item)
                continue
            prepared, start, stop = item
            while start < stop:
                count = min(room, stop - start)
                parts.append((source, Span(prepared, start, start + count)))
                start += count
                room -= count
                if not room or (start == stop and isinstance(source.items, Iterator)):
                    yield Batch(parts, collection)
                    parts = []
                    room = size
    if parts:
        yield Batch(parts, collection)


def _escape_column(column: Sequence[str | None]) -> Sequence[str | None]:
    """Return a text column with the characters that a database rejects escaped."""
    # Such characters are rare, so test the whole column at once.
    joined = "".join(filter(None, column))
    if escape_for_database(joined) == joined:
        return column
    return [escape_for_database(text) if text else text for text in column]
