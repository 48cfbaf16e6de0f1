"""Preparing records for storage: reducing their cells, and folding and packing their atoms.

This is all the numerical work of an ingest. It runs in the workers, so this module must not import
SQLAlchemy.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from functools import cache
from typing import NamedTuple

from ..analysis.structure_folding import (
    ListedStructure,
    compute_folded_volume,
    fold_structure,
    fold_structures,
)
from ..crystal.sites import binary
from ..crystal.sites.model import Sites
from ..crystal.sites.smallest_cell_record import FoldedStructure
from ..defaults import user_cache_folder
from ..errors import Cause, CellError, Fault, InputError
from ..lattice.jit import use_compiled_kernels
from ..readers import worker
from ..readers.options import ReadOptions
from ..readers.record_types import Item, Note, Record, estimate_weight
from ..readers.sources.source import Failure, Source
from ..store.fast_object_creation import gc_paused
from .cell_properties import DerivedProperties, derive_properties

#: A source to read, and the content digest with which it can be skipped, if there is any.
ReadTask = tuple[Source, str | None]

#: The bytes of packed atoms that take about as much memory as a record without atoms.
_BYTES_PER_WEIGHT = 1000
#: The number of symmetry images of atoms that are folded at once. Their arrays take about 6 MB.
_IMAGES_PER_BATCH = 30_000
#: The most seconds that a worker waits for another process to compile the kernels.
_COMPILE_WAIT = 300


class PackedAtoms(NamedTuple):
    """The atoms of one record, in the form in which they are stored."""

    #: The number of sites and the centring of the folded structure.
    site_count: int
    centring: str
    #: The values of the columns of the `structures` table.
    summary: bytes
    sites: bytes
    full_sites: bytes | None


class PreparedRecords(NamedTuple):
    """N records, with everything that has to be calculated before they are stored."""

    #: The records, without their sites.
    records: list[Record]
    derived: DerivedProperties
    #: The atoms of each record, or the reason why they cannot be used, or None if it has none.
    atoms: list[PackedAtoms | Fault | None]


class Span(NamedTuple):
    """The rows of some prepared records from `start` up to `stop`, all of one source."""

    prepared: PreparedRecords
    start: int
    stop: int

    def estimate_weight(self) -> int:
        """Return roughly how much memory the rows take, where a row without atoms counts as 1."""
        size = 0
        for atoms in self.prepared.atoms[self.start : self.stop]:
            if isinstance(atoms, PackedAtoms):
                size += len(atoms.sites) + len(atoms.full_sites or b"")
        return self.stop - self.start + size // _BYTES_PER_WEIGHT


PreparedItem = Span | Note


class PreparedSource(NamedTuple):
    """The digest, notes and prepared records of a source that a worker has read."""

    digest: str
    #: None if the digest equals the stored digest, in which case the source was not parsed.
    notes: list[Note] | None
    #: None if the source has no records.
    span: Span | None


#: The result for one source. The alternatives to `PreparedSource` are as in `worker.ReadOutcome`.
Outcome = PreparedSource | Failure | Source | None


def _fold_alone(structure: ListedStructure) -> FoldedStructure | Fault | None:
    try:
        return fold_structure(*structure)
    except CellError as error:
        return Fault(Cause.SITES_IGNORED, str(error))
    except InputError as error:
        return error.fault


def _split_into_batches(structures: list[ListedStructure]) -> Iterator[list[ListedStructure]]:
    """Yield consecutive structures in groups that are small enough to be folded together."""
    start = 0
    image_count = 0
    for stop, (_, _, sites) in enumerate(structures, 1):
        image_count += len(sites.elements) * (len(sites.operators) or 1)
        if image_count >= _IMAGES_PER_BATCH or stop == len(structures):
            yield structures[start:stop]
            start = stop
            image_count = 0


def _fold_all(structures: list[ListedStructure]) -> Iterator[FoldedStructure | Fault | None]:
    """Yield each structure in its smallest cell, or the reason why its sites cannot be used."""
    for batch in _split_into_batches(structures):
        folded = None
        if all(len(cell) == 6 and sites.folded is None for cell, _, sites in batch):
            with suppress(CellError, InputError):  # The structure at fault is found below.
                folded = fold_structures(batch)
        yield from folded or map(_fold_alone, batch)


def _pack_atoms(structure: ListedStructure, folded: FoldedStructure) -> PackedAtoms:
    cell, _, sites = structure
    return PackedAtoms(
        site_count=len(folded.sites),
        centring=folded.centring,
        summary=folded.summary(compute_folded_volume(cell, folded)),
        sites=folded.to_bytes(),
        # Sites that an export has already folded lack hydrogen and minority elements.
        full_sites=binary.to_bytes(sites) if sites.folded is None else None,
    )


def prepare_records(records: list[Record]) -> PreparedRecords:
    """Derive the properties of each record's cell, and fold its atoms into their smallest cell."""
    cells = [record.cell for record in records]
    derived = derive_properties(cells, [record.centring for record in records])
    prepared = PreparedRecords(records.copy(), derived, [None] * len(records))
    structures = {}
    for row, record in enumerate(records):
        if record.sites:
            prepared.records[row] = record._replace(sites=None)
            if row not in derived.faults:
                structures[row] = ListedStructure(record.cell, record.centring, record.sites)
    for row, folded in zip(structures, _fold_all(list(structures.values())), strict=True):
        if isinstance(folded, FoldedStructure):
            prepared.atoms[row] = _pack_atoms(structures[row], folded)
        else:
            prepared.atoms[row] = folded
    return prepared


def prepare_stream(items: Iterable[Item], max_weight: int) -> Iterator[PreparedItem]:
    """Yield a source's skips and warnings as they come, and its records in batches to store.

    A batch ends when the sum of `estimate_weight` over its records reaches `max_weight`.
    """
    records: list[Record] = []
    weight = 0
    for item in items:
        if isinstance(item, Note):
            yield item
            continue
        records.append(item)
        weight += estimate_weight(item) if item.sites else 1
        if weight >= max_weight:
            yield Span(prepare_records(records), 0, len(records))
            records = []
            weight = 0
    if records:
        yield Span(prepare_records(records), 0, len(records))


def prepare_contents(contents: list[worker.SourceContent]) -> list[PreparedSource]:
    """Prepare the records of several sources together, which is faster than source by source."""
    items = (item for content in contents for item in content.items or ())
    prepared = prepare_records([item for item in items if isinstance(item, Record)])
    sources = []
    start = 0
    for content in contents:
        if content.items is None:
            sources.append(PreparedSource(content.digest, notes=None, span=None))
            continue
        notes = [item for item in content.items if isinstance(item, Note)]
        stop = start + len(content.items) - len(notes)
        span = Span(prepared, start, stop) if stop > start else None
        sources.append(PreparedSource(content.digest, notes, span))
        start = stop
    return sources


def prepare_chunk(tasks: list[ReadTask], options: ReadOptions) -> list[Outcome]:
    """Read several sources and prepare their records. Return the outcome of each, in order."""
    with gc_paused():
        outcomes = worker.read_chunk(tasks, options)
        contents = [outcome for outcome in outcomes if isinstance(outcome, worker.SourceContent)]
        prepared = iter(prepare_contents(contents))
    return [
        next(prepared) if isinstance(outcome, worker.SourceContent) else outcome
        for outcome in outcomes
    ]


@cache
def load_kernels(*, atoms: bool) -> None:
    """Switch this process to machine code, and load or compile the kernels that preparation uses.

    The processes of one user take turns, so the first compiles and the others load its result.
    """
    use_compiled_kernels()
    # Two atoms in a doubled cell, so that there is something to fold.
    sites = Sites(["Po", "Po"], [0, 0, 0, 0, 0, 0.5], [1, 1]) if atoms else None
    record = Record("sample", (3, 3, 6, 90, 90, 90), "P", sites=sites)
    from ..lattice import compiler  # noqa: F401 (Importing Numba is slow, and needs no turn.)

    # SQLite provides a lock that works on every system, and ends when its process dies.
    with suppress(OSError, sqlite3.Error):
        folder = user_cache_folder()
        folder.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(folder / "compile.lock", timeout=_COMPILE_WAIT)) as lock:
            lock.execute("BEGIN IMMEDIATE")
            prepare_records([record])


def prepare_chunk_compiled(tasks: list[ReadTask], options: ReadOptions) -> list[Outcome]:
    """Do the work of `prepare_chunk` in machine code, as a part of a large ingest."""
    load_kernels(atoms=options.atoms)
    return prepare_chunk(tasks, options)
