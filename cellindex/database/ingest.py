"""The `Database` methods that add entries from files, folders, archives, URLs and memory."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import cellindex

from .. import defaults
from ..crystal.cell import CellLike
from ..crystal.parsing.tolerance import parse_relative_tolerance
from ..errors import InputError
from ..readers.sources.include_exclude import Globs
from ..readers.sources.source import Source
from ..store.schema import REVISIONS
from .shared_state import DatabaseBase

if TYPE_CHECKING:
    from ..ingest.writer import Writer
    from ..readers.options import ReadOptions

#: A path, a URL, `-` for standard input, or a `Source` that cellindex itself has prepared.
Ingestible = str | os.PathLike[str] | Source


def _ignore_progress(_: int) -> None:
    pass


def _list_sources(sources: object, more: Iterable[object]) -> list[Ingestible]:
    """Return the arguments of `ingest` as one list. Raise InputError if any is not a source."""
    from ..ingest.from_memory import holds_cell

    is_single = isinstance(sources, str | bytes) or holds_cell(sources)
    listed = sources if isinstance(sources, Iterable) and not is_single else [sources]
    checked: list[Ingestible] = []
    for source in chain(listed, more):
        if not isinstance(source, str | os.PathLike | Source):
            raise InputError(
                f"db.ingest takes paths and URLs, but was given an object of type "
                f"{type(source).__name__}: to store cells or structures from memory, use db.add"
            )
        checked.append(source)
    return checked


class IngestMethods(DatabaseBase):
    """The part of `Database` that adds entries from sources."""

    def ingest(
        self,
        sources: Ingestible | Iterable[Ingestible],
        *more: Ingestible,
        collection: str | None = None,
        columns: str | Mapping[str, str | int] | None = None,
        encoding: str | None = None,
        skip_duplicates: bool = False,
        tolerance: float | str = defaults.DUPLICATE_TOLERANCE,
        workers: int | None = None,
        scheduler: str | None = None,
        executor: Executor | None = None,
        progress: Callable[[int], None] | None = None,
        atoms: bool = True,
        prune: bool = False,
        exclude: str | Iterable[str] | None = None,
        include: str | Iterable[str] | None = None,
        reread: bool = False,
        dry_run: bool = False,
    ) -> "cellindex.IngestReport":
        """Add the cells in files, folders, archives and URLs to the database.

        Ingesting an unchanged source again changes nothing. If a source has changed, its entries
        are replaced: an entry whose name is unchanged keeps its id, and an entry that the source no
        longer has goes to the trash. If a file has moved, its entries follow it. A source remembers
        its `columns` and `encoding` until different values are given, and "" clears them.

        Args:
            sources: A path, a URL, `-` for standard input, or an iterable of these.
            *more: Further sources.
            collection: The collection for the new entries. The default is `default`, except that
                the entries of a cellindex export keep their own collections.
            columns: For tables, the header or position (from 1) of the column for each field, as
                "a=len_a,name=1" or as a mapping.
            encoding: The encoding of text that has no byte-order mark, such as "cp1252". By
                default it is detected.
            skip_duplicates: Leave out each cell that is within `tolerance` of an entry of the same
                composition, unless their atoms are known to differ.
            tolerance: The strain for `skip_duplicates`, as 0.005 or "0.5%".
            workers: The number of local processes that read files. By default it is chosen
                automatically.
            scheduler: The address of a Dask cluster that reads the files instead.
            executor: An executor of your own that reads the files instead.
            progress: A function that is called with the number of entries done since its last call.
            atoms: Whether to store the atoms too. If they are left out, a later ingest with atoms
                adds them.
            prune: Move the entries of files that are gone from the given folders to the trash.
                Entries below an empty or unreadable folder are kept.
            exclude: Glob patterns for files and folders to skip, within folders and archives.
            include: Glob patterns for the only files to read, within folders and archives.
            reread: Read every file, even if its size and timestamps have not changed since the
                last ingest.
            dry_run: Only report what would happen. The ingest runs on a temporary copy of the
                database, so it needs that much room in the folder for temporary files.

        Returns:
            The counts, and every skip and warning. A file that cannot be read is reported as a
            skip, and raises no error.

        Raises:
            ReadError: A named path does not exist.
            InputError: An option is invalid, or a source is an object that `add` should store.
            MissingExtraError: `scheduler` is given, and the `cluster` extra is missing.

        Examples:
            >>> report = db.ingest("examples/cif", collection="mine")
            >>> report.added, report.skipped
            (4, ())
        """
        from ..ingest.workers import connect_to_cluster
        from ..readers.options import ReadOptions

        all_sources = _list_sources(sources, more)
        skip_within = parse_relative_tolerance(tolerance) if skip_duplicates else None
        options = replace(ReadOptions.parse(columns, encoding), atoms=atoms)
        globs = None if exclude is None and include is None else Globs(exclude, include)
        with ExitStack() as stack:
            if scheduler:
                executor, workers = stack.enter_context(connect_to_cluster(scheduler))
            target = stack.enter_context(self._open_copy()) if dry_run else self
            return target._ingest(
                all_sources,
                collection,
                options,
                skip_within=skip_within,
                workers=workers,
                executor=executor,
                progress=progress or _ignore_progress,
                globs=globs,
                prune=prune,
                reread=reread,
                save_index=not dry_run,
            )

    def add(
        self,
        structures: CellLike | Iterable[CellLike] | Mapping[str, CellLike],
        names: str | Iterable[str] | None = None,
        collection: str = defaults.COLLECTION,
        *,
        skip_duplicates: bool = False,
        tolerance: float | str = defaults.DUPLICATE_TOLERANCE,
    ) -> "cellindex.IngestReport":
        """Add cells or structures from memory to the database.

        A later call never replaces the entries of an earlier call, even if their names are equal.
        A structure that was added before, with the same name, cell and atoms, is not stored again:
        only its metadata is updated. The scalar values in ASE's `info` and pymatgen's `properties`
        become metadata.

        Args:
            structures: A `Cell`, a `Structure`, an ASE, pymatgen or gemmi object, or anything else
                that `help(Cell)` lists, in Å and degrees. Or an iterable of these, or a mapping
                from names to these.
            names: A name for each structure. By default a structure keeps its own name, or is
                named after its formula and a hash of its content.
            collection: The collection for the new entries.
            skip_duplicates: Leave out each cell that is within `tolerance` of an entry of the same
                composition, unless their atoms are known to differ.
            tolerance: The strain for `skip_duplicates`, as 0.005 or "0.5%".

        Returns:
            The counts, and every skip and warning. A structure that has no usable cell, such as a
            molecule, is reported as a skip, and raises no error.

        Raises:
            InputError: A value is not a cell or a structure, or the number of names is wrong.
                Nothing is stored in that case.

        Examples:
            >>> positions = [[0, 0, 0], [0.5, 0.5, 0.5]]
            >>> salt = Structure("5.64 5.64 5.64 90 90 90 F", ["Na", "Cl"], positions)
            >>> db.add([salt], names=["salt"], collection="computed").added
            1
            >>> db.add([salt], names=["salt"], collection="computed").unchanged
            1
        """
        from ..ingest.from_memory import pair_with_names, prepare_structures
        from ..ingest.source_outcomes import OutcomeRecorder

        named = pair_with_names(structures, names)
        skip_within = parse_relative_tolerance(tolerance) if skip_duplicates else None
        writer = self._create_writer(collection, skip_within, _ignore_progress)
        outcomes = OutcomeRecorder(_ignore_progress)
        for sources in prepare_structures(named):
            writer.write(sources)
            outcomes.record_written(sources)
        self._views.save_index()
        return outcomes.close().report()

    def _create_writer(
        self, collection: str | None, skip_within: float | None, progress: Callable[[int], None]
    ) -> "Writer":
        """Return a writer that leaves out duplicates within the strain `skip_within`, if given."""
        from ..ingest.writer import Writer

        if collection is not None and not collection.strip():
            raise InputError("the collection's name is blank: give a name, or leave it out")
        self._store.make_writable()
        duplicate_filter = None
        if skip_within is not None:
            from ..search.duplicates.ingest_filter import DuplicateFilter

            with self._views.open_latest() as view:
                duplicate_filter = DuplicateFilter(view.snapshot, skip_within)
        return Writer(self._store, collection, duplicate_filter, progress)

    @contextmanager
    def _open_copy(self) -> Iterator["IngestMethods"]:
        """Open a temporary copy of the database, in the current format."""
        from ..store import backup, schema_versions

        with tempfile.TemporaryDirectory(prefix="cellindex-", ignore_cleanup_errors=True) as folder:
            path = Path(folder) / "copy.db"
            backup.write_copy(self._store, path)
            with IngestMethods(path) as copy:
                copy._store.backend.after_creation()
                with copy._store.backend.transaction(write=True) as connection:
                    if schema_versions.read_revision(connection, str(path)) != REVISIONS[-1]:
                        schema_versions.migrate(connection)
                yield copy

    def _ingest(
        self,
        sources: list[Ingestible],
        collection: str | None,
        options: "ReadOptions",
        *,
        skip_within: float | None = None,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: Callable[[int], None] = _ignore_progress,
        globs: Globs | None = None,
        prune: bool = False,
        reread: bool = False,
        save_index: bool = True,
    ) -> "cellindex.IngestReport":
        """Assemble the ingest pipeline, and run it on the sources.

        If `skip_within` is given, duplicates within that strain are left out.
        """
        from ..ingest.folder_sync import FolderSync
        from ..ingest.pipeline import Pipeline
        from ..ingest.source_outcomes import OutcomeRecorder
        from ..ingest.workers import ReaderPool
        from ..readers.sources.find_sources import WalkLog, require_present, walk

        require_present(sources)
        writer = self._create_writer(collection, skip_within, progress)
        outcomes = OutcomeRecorder(progress)
        visited = WalkLog()
        folder_sync = FolderSync(writer, visited, outcomes)
        found = walk(sources, options.limits, globs, visited)
        changed = folder_sync.skip_unchanged(found, options, reread=reread)
        with closing(ReaderPool(options, workers, executor)) as pool:
            pipeline = Pipeline(writer, outcomes, folder_sync, pool, options)
            pipeline.run(changed)
            folder_sync.finish(prune=prune, globs=globs or Globs())
            pipeline.run(outcomes.list_sources_to_rescreen())
        if save_index:
            self._views.save_index()
        totals = outcomes.close()
        totals.count_removals(writer.operation.id, writer.operation.counts)
        return totals.report()
