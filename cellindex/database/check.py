"""Do the rows, the reduced cells, the atoms and the index agree?"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.folding import folded_volume
from ..crystal.entry import Entry
from ..crystal.formula_notation import SYMBOLS
from ..crystal.sites.folded import SITE, SUMMARY, Folded
from ..defaults import BRAVAIS_TYPES
from ..errors import CellError
from ..index import index_file
from ..index.mapped_file import DamagedIndexError
from ..index.snapshot import Snapshot, caught_up, load_lattices
from ..ingest.derive import derive
from ..lattice import centring
from ..lattice.distance.strain import strains
from ..lattice.reduction.primitive import pad, reduce_cells
from ..store import schema
from ..store.reads import Reading
from ..store.writes import Writing

#: Problems that are listed. The rest are counted.
_LISTED = 50
#: The strain and the relative volume by which a stored value may differ from one worked out on this machine.
_ROUNDING = 1e-7


@dataclass(frozen=True, slots=True)
class CheckReport:
    """What `Database.check` found.

    Attributes:
        entries: The number of entries checked.
        problems: What is wrong now, in words.
        repaired: What was wrong before the repair, and no longer is.
    """

    entries: int
    problems: tuple[str, ...]
    repaired: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether nothing is wrong now."""
        return not self.problems


def _is_readable(entry: Entry) -> bool:
    try:
        return (
            all(isinstance(x, float) for x in entry.cell)
            and centring.normalise(entry.centring) == entry.centring
        )
    except CellError:
        return False


def _numbers(values: tuple[Any, ...], length: int) -> list[float]:
    usable = len(values) == length and all(isinstance(value, float) for value in values)
    return list(pad(values)) if usable else [np.nan] * 6


def _wrongly_derived(entries: list[Entry], problems: list[str]) -> dict[int, dict[str, Any]]:
    """The right values for each entry whose reduced cell, volume or Bravais type is wrong."""
    hopeless = "its cell is unusable, so remove it or ingest its source again"
    problems += [
        f"entry {entry.id} ({entry.name}): {hopeless}"
        for entry in entries
        if not _is_readable(entry)
    ]
    entries = list(filter(_is_readable, entries))
    right = derive([entry.cell for entry in entries], [entry.centring for entry in entries])
    stored = np.array([_numbers(entry.reduced_cell, len(entry.cell)) for entry in entries]).reshape(
        -1, 6
    )
    # On another machine, a cell on a boundary of the Niggli cone may have been reduced to the other side.
    close = np.isclose(stored, right.reduced_cells, rtol=_ROUNDING, atol=0).all(axis=1)
    for row in np.flatnonzero(~close).tolist():
        planar, one = bool(right.planar[row]), np.zeros(1, dtype=np.int64)
        own = reduce_cells(stored[row : row + 1], np.eye(3)[None], planar)
        if (
            row not in right.faults
            and own.valid[0]
            and np.allclose(stored[row, :3], right.reduced_cells[row, :3], rtol=1e-5)
        ):
            close[row] = (
                strains(own.metrics, one, right.metrics, one + row, planar, _ROUNDING)[0] < np.inf
            )
    fixes = {}
    for row, entry in enumerate(entries):
        kind, volume = BRAVAIS_TYPES[right.kinds[row]], float(right.volumes[row])
        if row in right.faults:
            problems.append(f"entry {entry.id} ({entry.name}): {hopeless}")
        elif not (
            close[row]
            and entry.bravais == kind
            and isinstance(entry.volume, float)
            and abs(entry.volume / volume - 1) < _ROUNDING
        ):
            problems.append(
                f"entry {entry.id} ({entry.name}): its reduced cell, volume or Bravais type is wrong"
            )
            cell = [
                None if right.planar[row] and k in (2, 3, 4) else x
                for k, x in enumerate(right.reduced_cells[row].tolist())
            ]
            fixes[entry.id] = {
                "bravais": kind,
                "volume": volume,
                **dict(zip(schema.REDUCED, cell, strict=True)),
            }
    return fixes


def _has_sound_atoms(entry: Entry, folded: str | None, summary: bytes, data: bytes) -> bool:
    if not entry.atoms or len(entry.cell) != 6 or len(data) != 1 + SITE.itemsize * entry.atoms:
        return False
    try:
        structure = Folded.unpacked(data, centring.normalise(folded or entry.centring))
        volume = folded_volume(entry.cell, structure)
    except (CellError, ValueError, TypeError):
        return False
    if len(summary) != SUMMARY.itemsize:
        return False
    said = float(np.frombuffer(summary, SUMMARY)["volume"][0])
    if structure.sites["element"].max() > len(SYMBOLS):
        return False
    return abs(said - volume) <= _ROUNDING * volume and summary == structure.summary(said)


def _with_damaged_atoms(rows: Reading, entries: list[Entry]) -> Iterator[Entry]:
    ids = [entry.id for entry in entries]
    packed, centrings = (
        rows.packed_structures(ids),
        rows.columns(("atoms_centring",), ids)["atoms_centring"],
    )
    for entry, folded in zip(entries, centrings, strict=True):
        has_any = entry.atoms is not None or folded is not None or entry.id in packed
        if has_any and not _has_sound_atoms(entry, folded, *packed.get(entry.id, (b"", b""))):
            yield entry


def check_rows(rows: Reading) -> tuple[int, list[str]]:
    """The number of entries, and the problems in SQL. Given a writer's transaction, it mends what is derived."""
    problems = [
        f"the database file is damaged: {text}" for text in rows.backend.damage(rows.driver)
    ]
    miscounted = rows.miscounted_sources()
    problems += [
        f"source {where} has {found} entries, not {said}" for _, where, said, found in miscounted
    ]
    problems += [f"entry {key} has lost its source: remove it by its id" for key in rows.orphans()]
    count, next_id = 0, rows.stamp().next_id
    for entries in rows.scan():
        count += len(entries)
        problems += [
            f"entry {entry.id} is newer than the change counter"
            for entry in entries
            if entry.id >= next_id
        ]
        for key, values in _wrongly_derived(entries, problems).items():
            if isinstance(rows, Writing):
                rows.update_entry(key, values)
        for entry in _with_damaged_atoms(rows, entries):
            problems.append(
                f"entry {entry.id} ({entry.name}): its atoms are damaged; repair, and ingest it again"
            )
            if isinstance(rows, Writing):
                rows.forget_atoms(entry.id)
    if isinstance(rows, Writing):
        rows.recount([source_id for source_id, *_ in miscounted])
        rows.disown_indexes()
    return count, problems


def _agrees(snapshot: Snapshot, rows: Reading) -> bool:
    segments = [segment.opened() for segment in snapshot.segments]
    if not all(segment.is_sound() for segment in segments):
        return False
    indexed = sum(int(snapshot.is_alive(segment, segment.ids).sum()) for segment in segments)
    for ids, metrics, planar in load_lattices(rows.lattices(0)):
        indexed -= len(ids)
        order = np.argsort(ids)
        for segment in (segment for segment in segments if segment.planar == planar):
            alive = np.flatnonzero(snapshot.is_alive(segment, segment.ids))
            for part in np.array_split(alive, len(alive) // 100_000 + 1):
                at = order[
                    np.searchsorted(ids, segment.ids[part], sorter=order).clip(max=len(ids) - 1)
                ]
                error = np.abs(metrics[at] - segment.metrics[part])
                if (ids[at] != segment.ids[part]).any() or not (
                    error <= 1e-12 * metrics[at].max(axis=1, keepdims=True)
                ).all():
                    return False
    return indexed == 0


def load_index(paths: list[Path]) -> tuple[list[tuple[Path, Snapshot]], list[str]]:
    """The index files that are whole, and the problems of the others. A missing file is no problem."""
    found, problems = [], []
    for path in filter(Path.exists, paths):
        try:
            found.append((path, index_file.load(path).verified()))
        except (OSError, DamagedIndexError):
            if not index_file.is_of_another_release(path):
                problems.append(f"the index {path} is damaged")
    return found, problems


def check_index(path: Path, snapshot: Snapshot, rows: Reading) -> list[str]:
    """One that is merely behind is no problem: it is checked as it will be when it has caught up."""
    if not rows.descends_from(snapshot.stamp):
        return [f"the index {path} is from another database, or from before a repair"]
    return (
        []
        if _agrees(caught_up(snapshot, rows), rows)
        else [f"the index {path} does not agree with the rows"]
    )


def listed(problems: list[str]) -> tuple[str, ...]:
    return (
        *problems[:_LISTED],
        *[f"… and {len(problems) - _LISTED:,} more"] * (len(problems) > _LISTED),
    )
