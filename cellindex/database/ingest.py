"""The methods that add entries."""

import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import cellindex

from .. import defaults
from ..crystal.parsing.tolerance import as_fraction
from ..errors import InputError
from ..readers.sources.globs import Globs
from ..readers.sources.source import Source
from .base import Handle

if TYPE_CHECKING:
    from ..readers.options import ReadOptions

#: A path, a URL, `-` for standard input, or a source that the package has made ready.
Ingestible = str | os.PathLike[str] | Source


class Walking(NamedTuple):
    """How the folders of one run are gone through."""

    globs: Globs | None = None
    prune: bool = False
    reread: bool = False


_PLAINLY = Walking()


def _nothing(_: int) -> None:
    pass


class Intake(Handle):
    """Adding entries."""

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
    ) -> "cellindex.IngestReport":
        """Add the cells of files, folders, archives and URLs.

        The same content again changes nothing, and changed content replaces that source's entries, whose ids
        stay with their names. A source keeps its `columns` and `encoding` until others are given; "" is none.
        The entries of a file that has moved follow it.

        Args:
            sources: A path, a URL, `-` for standard input, or an iterable of them.
            *more: Further sources.
            collection: Where entries go. By default `default`; those of an export keep their own.
            columns: For tables, the header or position (from 1) of each role, as "a=len_a,name=1" or a mapping.
            encoding: Of text with no byte-order mark, such as "cp1252". By default it is detected.
            skip_duplicates: Leave out cells within `tolerance` of an entry of the same composition, unless
                their atoms are known to differ.
            tolerance: The strain for `skip_duplicates`, as 0.005 or "0.5%".
            workers: The number of local processes that read files. By default it is chosen for you.
            scheduler: The address of a Dask cluster that reads them instead.
            executor: An executor of your own that reads them instead.
            progress: Called with each further number of entries done.
            atoms: Whether to keep the atoms too. A later ingest that does fills them in.
            prune: Remove the entries of files that are gone from the folders, except below an empty or unreadable one.
            exclude: Globs for files and folders to pass over, in folders and archives.
            include: Globs for the only files to read there.
            reread: Read every file, even if its size and its times are those of the last run.

        Returns:
            The counts, and each skip and warning. A file that cannot be read is a skip, not an error.

        Raises:
            ReadError: A named path does not exist.
            InputError: An option cannot be used.
            MissingExtraError: `scheduler` needs the `cluster` extra.

        Example:
            >>> report = db.ingest("examples/cif", collection="mine")
            >>> report.added, report.skipped
            (4, ())
        """
        from ..ingest.workers import cluster
        from ..readers.options import ReadOptions

        specs = [
            *([sources] if isinstance(sources, str | os.PathLike | Source) else sources),
            *more,
        ]
        screening = as_fraction(tolerance) if skip_duplicates else None
        options = replace(ReadOptions.of(columns, encoding), atoms=atoms)
        walking = Walking(
            None if exclude is include is None else Globs(exclude, include), prune, reread
        )
        with ExitStack() as stack:
            if scheduler:
                executor, workers = stack.enter_context(cluster(scheduler))
            return self._ingest(
                specs, collection, options, screening, workers, executor, progress, walking
            )

    def _ingest(
        self,
        specs: list[Ingestible],
        collection: str | None,
        options: "ReadOptions",
        screening: float | None = None,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: Callable[[int], None] | None = None,
        walking: Walking = _PLAINLY,
    ) -> "cellindex.IngestReport":
        from ..ingest.folder_sync import Survey
        from ..ingest.outcomes import Ledger
        from ..ingest.pipeline import Pipeline
        from ..ingest.workers import Pool
        from ..ingest.writer import Writer
        from ..readers.sources.walk import Trail, require_present, walk
        from ..search.duplicates.ingest_filter import Screen

        require_present(specs)
        if collection is not None and not collection.strip():
            raise InputError("a collection needs a name")
        self._store.make_writable()
        screen = None
        if screening is not None:
            with self._views.latest() as view:
                screen = Screen(view.snapshot, screening)
        writer = Writer(self._store, collection, screen, progress or _nothing)
        ledger = Ledger(progress or _nothing)
        trail = Trail()
        survey = Survey(self._store, trail, writer.key, ledger)
        sources = survey.changed(
            walk(specs, options.limits, walking.globs, trail), options, walking.reread
        )
        with closing(Pool(options, workers, executor)) as pool:
            pipeline = Pipeline(writer, ledger, survey, pool, options)
            pipeline.run(sources)
            survey.finish(walking.prune, walking.globs or Globs())
            pipeline.run(ledger.to_screen_again())
        self._views.save_index()
        return ledger.close().report()
