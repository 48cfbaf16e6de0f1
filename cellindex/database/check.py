"""The consistency checks behind `Database.check`, for rows, derived values, atoms and the index."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.structure_folding import compute_folded_volume
from ..crystal.entry import Entry
from ..crystal.formula_normalisation import SYMBOLS
from ..crystal.sites.smallest_cell_record import SITE_DTYPE, SUMMARY_DTYPE, FoldedStructure
from ..defaults import BRAVAIS_TYPES
from ..errors import CellError
from ..index import index_file
from ..index.segment import Segment
from ..index.segment_file import DamagedIndexError
from ..index.snapshot import Snapshot, load_lattices, update_snapshot
from ..ingest.cell_properties import DerivedProperties, derive_properties
from ..lattice import centring
from ..lattice.array_types import Floats, Integers
from ..lattice.distance.strain import compute_strains
from ..lattice.reduction.batch_niggli import pad_to_3d, reduce_cells
from ..store import schema
from ..store.reads import ReadTransaction
from ..store.writes import WriteTransaction

#: The number of problems that a report lists. Any further problems are only counted.
_MAX_LISTED_PROBLEMS = 50
#: By how much a stored value may differ from the value computed on this machine, as a strain or as
#: a relative difference.
_ROUNDING = 1e-7
#: The approximate number of indexed lattices that are compared with the rows at once.
_CHUNK_SIZE = 100_000
#: The positions of c, α and β, which a 2D cell lacks, among the six cell parameters.
_ONLY_IN_3D = (2, 3, 4)

_UNUSABLE_CELL = "its cell is unusable, so remove the entry or ingest its source again"
_WRONG_DERIVED_VALUES = "its reduced cell, volume or Bravais type is wrong"
_DAMAGED_ATOMS = "its atoms are damaged, so repair the database and then ingest its source again"


@dataclass(frozen=True, slots=True)
class CheckReport:
    """The result of `Database.check`.

    Attributes:
        entries: The number of entries that were checked.
        problems: A description of each problem that the database still has.
        repaired: A description of each problem that the repair removed.
    """

    entries: int
    problems: tuple[str, ...]
    repaired: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether the database has no remaining problems."""
        return not self.problems


def _describe(entry: Entry, problem: str) -> str:
    return f"entry {entry.id} ({entry.name}): {problem}"


def _has_readable_cell(entry: Entry) -> bool:
    """Return whether an entry's cell parameters are numbers and its centring is valid."""
    if not all(isinstance(value, float) for value in entry.cell):
        return False
    try:
        return centring.normalise(entry.centring) == entry.centring
    except CellError:
        return False


def _read_reduced_cell(entry: Entry) -> list[float]:
    """Return an entry's stored reduced cell as six numbers, which are NaN if it is malformed."""
    values = entry.reduced_cell
    if len(values) == len(entry.cell) and all(isinstance(value, float) for value in values):
        return list(pad_to_3d(values))
    return [np.nan] * 6


def _is_equivalent_reduction(stored_cell: Floats, derived: DerivedProperties, row: int) -> bool:
    """Return whether a stored cell is another valid reduced cell of the lattice in a derived row.

    Another machine may have reduced a cell on a boundary of the Niggli cone to the other side.
    """
    planar = bool(derived.planar[row])
    stored = reduce_cells(stored_cell[None], np.eye(3)[None], planar=planar)
    has_same_edges = np.allclose(stored_cell[:3], derived.reduced_cells[row, :3], rtol=1e-5)
    if not (stored.valid[0] and has_same_edges):
        return False
    strain = compute_strains(
        stored.metrics,
        np.array([0]),
        derived.metrics,
        np.array([row]),
        planar=planar,
        limit=_ROUNDING,
    )
    return bool(strain[0] < np.inf)


def _check_derived_values(entries: list[Entry]) -> tuple[list[str], dict[int, dict[str, Any]]]:
    """Compute each entry's reduced cell, volume and Bravais type, and compare the stored values.

    Return the problems, and the correct column values by id for the entries that can be repaired.
    """
    problems = []
    readable = []
    for entry in entries:
        if _has_readable_cell(entry):
            readable.append(entry)
        else:
            problems.append(_describe(entry, _UNUSABLE_CELL))
    derived = derive_properties(
        [entry.cell for entry in readable], [entry.centring for entry in readable]
    )
    stored_cells = np.array(list(map(_read_reduced_cell, readable))).reshape(-1, 6)
    is_close = np.isclose(stored_cells, derived.reduced_cells, rtol=_ROUNDING, atol=0).all(axis=1)

    corrections = {}
    for row, entry in enumerate(readable):
        if row in derived.faults:
            problems.append(_describe(entry, _UNUSABLE_CELL))
            continue
        bravais = BRAVAIS_TYPES[derived.kinds[row]]
        volume = float(derived.volumes[row])
        cell_agrees = is_close[row] or _is_equivalent_reduction(stored_cells[row], derived, row)
        volume_agrees = (
            isinstance(entry.volume, float) and abs(entry.volume / volume - 1) < _ROUNDING
        )
        if cell_agrees and volume_agrees and entry.bravais == bravais:
            continue
        problems.append(_describe(entry, _WRONG_DERIVED_VALUES))
        reduced_cell = [
            None if derived.planar[row] and position in _ONLY_IN_3D else value
            for position, value in enumerate(derived.reduced_cells[row].tolist())
        ]
        reduced_columns = dict(zip(schema.REDUCED, reduced_cell, strict=True))
        corrections[entry.id] = {"bravais": bravais, "volume": volume, **reduced_columns}
    return problems, corrections


def _has_intact_atoms(
    entry: Entry, atoms_centring: str | None, summary: bytes, sites: bytes
) -> bool:
    """Return whether an entry's packed sites can be read, and agree with their stored summary."""
    if not entry.atoms or len(entry.cell) != 6:
        return False
    if (
        len(sites) != 1 + SITE_DTYPE.itemsize * entry.atoms
        or len(summary) != SUMMARY_DTYPE.itemsize
    ):
        return False
    try:
        structure = FoldedStructure.from_bytes(
            sites, centring.normalise(atoms_centring or entry.centring)
        )
        volume = compute_folded_volume(entry.cell, structure)
    except (CellError, ValueError, TypeError):
        return False
    if structure.sites["element"].max() > len(SYMBOLS):
        return False
    stored_volume = float(np.frombuffer(summary, SUMMARY_DTYPE)["volume"][0])
    volume_agrees = abs(stored_volume - volume) <= _ROUNDING * volume
    return volume_agrees and summary == structure.summary(stored_volume)


def _find_damaged_atoms(transaction: ReadTransaction, entries: list[Entry]) -> Iterator[Entry]:
    """Yield each of these entries whose stored atoms are damaged or incomplete."""
    ids = [entry.id for entry in entries]
    packed = transaction.packed_structures(ids)
    centrings = transaction.columns(("atoms_centring",), ids)["atoms_centring"]
    for entry, atoms_centring in zip(entries, centrings, strict=True):
        if entry.atoms is None and atoms_centring is None and entry.id not in packed:
            continue
        summary, sites = packed.get(entry.id, (b"", b""))
        if not _has_intact_atoms(entry, atoms_centring, summary, sites):
            yield entry


def check_rows(transaction: ReadTransaction) -> tuple[int, list[str]]:
    """Check the SQL tables, and return the number of entries and the problems.

    Given a write transaction, also repair the tables: correct the derived values and the counts,
    drop damaged atoms, and invalidate every existing index.
    """
    damage = transaction.backend.check_integrity(transaction.driver)
    problems = [f"the database file is damaged: {detail}" for detail in damage]
    miscounted = transaction.miscounted_sources()
    for _, location, recorded, actual in miscounted:
        problems.append(f"source {location} has {actual} entries, but {recorded} are recorded")
    for entry_id in transaction.orphans():
        problems.append(f"entry {entry_id} has lost its source: remove the entry by its id")

    count = 0
    next_id = transaction.stamp().next_id
    for entries in transaction.scan():
        count += len(entries)
        problems += [
            f"entry {entry.id} is newer than the change counter"
            for entry in entries
            if entry.id >= next_id
        ]
        derived_problems, corrections = _check_derived_values(entries)
        problems += derived_problems
        with_damaged_atoms = list(_find_damaged_atoms(transaction, entries))
        problems += [_describe(entry, _DAMAGED_ATOMS) for entry in with_damaged_atoms]
        if isinstance(transaction, WriteTransaction):
            for entry_id, values in corrections.items():
                transaction.update_entry(entry_id, values)
            for entry in with_damaged_atoms:
                transaction.delete_atoms(entry.id)
    if isinstance(transaction, WriteTransaction):
        transaction.recount([source_id for source_id, *_ in miscounted])
        transaction.invalidate_indexes()
    return count, problems


def _segment_agrees(
    segment: Segment, rows: Integers, keys: Integers, metrics: Floats, key_order: Integers
) -> bool:
    """Return whether these rows of an index segment are all among the stored lattices.

    `keys` has the signed entry id of each of the stored `metrics`. `key_order` is the permutation
    that sorts `keys`.
    """
    for chunk in np.array_split(rows, len(rows) // _CHUNK_SIZE + 1):
        indexed_keys = segment.keys[chunk]
        ranks = np.searchsorted(keys, indexed_keys, sorter=key_order).clip(max=len(keys) - 1)
        positions = key_order[ranks]
        if (keys[positions] != indexed_keys).any():
            return False
        stored_metrics = metrics[positions]
        errors = np.abs(stored_metrics - segment.metrics[chunk])
        if not (errors <= 1e-12 * stored_metrics.max(axis=1, keepdims=True)).all():
            return False
    return True


def _index_agrees(snapshot: Snapshot, transaction: ReadTransaction) -> bool:
    """Return whether an up-to-date index is well formed and holds exactly the stored lattices."""
    segments = [segment.load() for segment in snapshot.segments]
    if not all(segment.is_consistent() for segment in segments):
        return False
    indexed_count = sum(
        int(snapshot.is_current(segment, segment.keys).sum()) for segment in segments
    )
    stored_count = 0
    for keys, metrics, planar in load_lattices(transaction.lattices(0)):
        stored_count += len(keys)
        key_order = np.argsort(keys)
        for segment in segments:
            if segment.planar != planar:
                continue
            live_rows = np.flatnonzero(snapshot.is_current(segment, segment.keys))
            if not _segment_agrees(segment, live_rows, keys, metrics, key_order):
                return False
    return indexed_count == stored_count


def load_index_file(path: Path) -> tuple[Snapshot | None, list[str]]:
    """Return the index that a file holds, or None if there is no usable file, and any problem.

    A file that is missing, or that another release wrote, is not a problem.
    """
    if not path.exists():
        return None, []
    try:
        return index_file.load(path).verified(), []
    except (OSError, DamagedIndexError):
        if index_file.is_of_another_release(path):
            return None, []
        return None, [f"the index {path} is damaged"]


def check_index(path: Path, snapshot: Snapshot, transaction: ReadTransaction) -> list[str]:
    """Compare the index from the file at `path` with the rows, and return any problem.

    An index that is only out of date is not a problem. It is checked after it has caught up. Nor is
    an index of another state, as after a restore, because the next search rebuilds it.
    """
    if not transaction.descends_from(snapshot.stamp):
        return []
    if not _index_agrees(update_snapshot(snapshot, transaction), transaction):
        return [f"the index {path} does not agree with the rows"]
    return []


def truncate_problems(problems: list[str]) -> tuple[str, ...]:
    """Return the first problems, followed by a count of the problems that are left out."""
    omitted = len(problems) - _MAX_LISTED_PROBLEMS
    if omitted <= 0:
        return tuple(problems)
    return (*problems[:_MAX_LISTED_PROBLEMS], f"… and {omitted:,} more")
