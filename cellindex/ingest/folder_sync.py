"""Comparing the stored sources with the folders that an ingest walks.

The comparison skips files that have not changed, and reports or prunes files that are missing.
"""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from ..errors import Cause, Fault, ReadError, StoreError
from ..readers.options import ReadOptions
from ..readers.sources.find_sources import WalkLog
from ..readers.sources.include_exclude import Globs
from ..readers.sources.source import Failure, Source, SourceOrFailure
from ..store import trash
from ..store.reads import SourceRow
from ..text.escaping import escape_for_database
from ..text.number_formatting import format_count
from .incremental import reread_check
from .incremental.moves import (
    find_possible_containers,
    find_vanished_folder,
    is_gone,
    to_system_path,
)
from .source_outcomes import OutcomeRecorder
from .writer import Writer

#: Files that Windows leaves in a folder that it has shown, even in an empty mount point. Other
#: systems leave files whose names start with a dot.
_FILE_MANAGER_FILES = frozenset({"desktop.ini", "thumbs.db"})
#: The most times during a walk that the stored sources below newly found links are loaded. Each
#: load scans the `sources` table, and only serves to avoid opening unchanged files.
_MAX_LOADS_DURING_WALK = 50
_MAYBE_UNMOUNTED = "so it may be a share that is not mounted"


class _ProtectedFolder(NamedTuple):
    """A folder below which missing files are not pruned, with the reason in words."""

    path: str
    reason: str


def _is_marker(name: str) -> bool:
    """Return whether a file with this name could be in a mount point that is not in use."""
    return name.startswith(".") or name.lower() in _FILE_MANAGER_FILES


class FolderSync:
    """A comparison of one collection's stored sources with the files that a walk finds.

    Args:
        writer: The writer of the ingest, which knows the database and the collection.
        walk_log: The log of the walk, which grows while the sources are consumed.
        outcomes: The recorder to which unchanged, missing and pruned sources are reported.
    """

    def __init__(self, writer: Writer, walk_log: WalkLog, outcomes: OutcomeRecorder) -> None:
        self._writer = writer
        self._store = writer.store
        self._walk_log = walk_log
        self._outcomes = outcomes
        #: The stored sources that the walk has not reached, by location. They have been loaded for
        #: the first `_loaded_path_count` paths of the walk's log.
        self._unseen: dict[str, SourceRow] = {}
        self._loaded_path_count = 0
        #: The locations that the walk has reached.
        self._seen: set[str] = set()
        #: The locations that the walk could not read to their end.
        self._failed: set[str] = set()
        #: The stored sources that have read options and whose file is gone. Loaded on first use.
        self._gone_with_options: list[SourceRow] | None = None
        #: The new signature, id and digest of each source whose signature alone has changed.
        self._new_signatures: list[tuple[str | None, int, str]] = []

    def skip_unchanged(
        self, sources: Iterable[SourceOrFailure], options: ReadOptions, *, reread: bool
    ) -> Iterator[SourceOrFailure]:
        """Yield the sources of a walk, except stored files whose size and timestamps are unchanged.

        Those files are counted as unchanged. With `reread`, they are yielded too.
        """
        load_count = 0
        for source in sources:
            has_new_paths = self._loaded_path_count < len(self._walk_log.paths)
            if has_new_paths and load_count < _MAX_LOADS_DURING_WALK:
                load_count += 1
                self._load_unseen_sources()
            # The test for ASCII is a shortcut: such a path never needs escaping.
            location = (
                source.location
                if source.location.isascii()
                else escape_for_database(source.location)
            )
            if source.location in self._walk_log.broken_link_targets:
                # If the target of the link is stored, `finish` reports it as missing instead.
                if location not in self._unseen:
                    yield source
                continue
            stored = self._unseen.pop(location, None)
            self._seen.add(location)
            if isinstance(source, Failure):
                self._failed.add(location)
            elif (
                stored
                and not reread
                and source.signature is not None
                and source.signature == stored.signature
                and reread_check.can_skip_if_unchanged(options, stored)
            ):
                self._outcomes.record_unchanged(stored)
                continue
            yield source

    def record_unchanged(self, source: Source, stored: SourceRow) -> None:
        """Count a file that was opened and found to have its stored content.

        If the file's signature is new, `finish` saves it, so the next run need not open the file.
        """
        self._outcomes.record_unchanged(stored)
        if source.signature and source.signature != stored.signature:
            self._new_signatures.append((source.signature, stored.id, stored.digest))

    def find_moved_row_with_options(self, source: Source, digest: str | None) -> SourceRow | None:
        """Return the row of a new file's old location, if the file has moved and had read options.

        `digest` is the digest of the file's content. If it is None, it is computed when needed.
        """
        if self._gone_with_options is None:
            with self._store.reading() as reading:
                rows = list(filter(self._writer.is_in_collection, reading.sources_with_options()))
            self._gone_with_options = [row for row in rows if is_gone(row.location)]
        candidates = self._gone_with_options
        if not candidates or source.stream is not None:
            return None
        with suppress(ReadError, OSError):
            if source.path:
                # A signature starts with the size, which rules out most files without hashing.
                size_prefix = f"{Path(source.path).stat().st_size} "
                candidates = [
                    row
                    for row in candidates
                    if row.signature is None or row.signature.startswith(size_prefix)
                ]
            if candidates:
                digest = digest or reread_check.compute_digest(source)
                return next((row for row in candidates if row.digest == digest), None)
        return None

    def finish(self, globs: Globs, *, prune: bool) -> None:
        """Report the stored sources that the walk did not find or, with `prune`, delete them."""
        if self._new_signatures:
            # Signatures only save time, so a failure to write them is not an error.
            with suppress(StoreError), self._store.writing() as writing:
                writing.set_signatures(self._new_signatures)
        self._load_unseen_sources()
        self._report_files_left_by_moves()
        keys = [row.key for row in self._unseen.values() if self._is_missing(row.location, globs)]
        if not keys:
            return
        # Looking the keys up again drops the sources that have moved, since their keys changed.
        if not prune:
            with self._store.reading() as reading:
                self._report_missing(reading.sources(keys).values(), prune=False)
            return
        with self._writer.operation.writing("pruned") as removals:
            writing = removals.transaction
            to_prune = self._report_missing(writing.sources(keys).values(), prune=True)
            # A source with entries that are kept out keeps its row, in case the file has moved.
            kept_out = trash.find_kept_out(writing, keys)
            removals.delete_sources([row.id for row in to_prune if row.key not in kept_out])
            remembered = writing.ids_of_sources([row.id for row in to_prune if row.key in kept_out])
            ids = sorted(chain.from_iterable(remembered.values()))
            removals.save(ids)
            writing.delete_entries(ids)

    def _report_missing(self, rows: Iterable[SourceRow], *, prune: bool) -> list[SourceRow]:
        """Count missing sources as kept or as pruned, and return the sources to prune."""
        totals = self._outcomes.totals
        to_prune = []
        protected_counts: Counter[_ProtectedFolder] = Counter()
        for row in sorted(rows):
            protected = self._find_protected_folder(row.location)
            if prune and protected is None:
                to_prune.append(row)
                totals.count_change(row.location, "pruned", row.entry_count)
            elif row.entry_count:
                totals.missing += row.entry_count
                if protected:
                    protected_counts[protected] += row.entry_count
                else:
                    detail = "its entries are kept; to remove them, ingest again with --prune"
                    totals.warn(row.location, Fault(Cause.MISSING, detail))
        for folder, entry_count in protected_counts.items():
            self._warn_not_pruned(folder, entry_count)
        return to_prune

    def _find_unseen_below(self, paths: Iterable[str]) -> list[SourceRow]:
        """Return this collection's sources at or below `paths`, except any that the walk found."""
        with self._store.reading() as reading:
            return [
                row
                for row in reading.sources_below([escape_for_database(path) for path in paths])
                if row.location not in self._seen and self._writer.is_in_collection(row)
            ]

    def _load_unseen_sources(self) -> None:
        """Load the stored sources below the paths that the walk has logged since the last call."""
        log = self._walk_log
        new_paths = log.paths[self._loaded_path_count :]
        self._loaded_path_count = len(log.paths)
        # A path inside another logged path needs no query of its own.
        outermost = [
            path.real for path in new_paths if next(log.find_containing(path.real)) is path
        ]
        if outermost:
            self._unseen.update((row.location, row) for row in self._find_unseen_below(outermost))

    def _is_missing(self, location: str, globs: Globs) -> bool:
        """Return whether an unseen source is absent, rather than excluded or unreadable."""
        path = to_system_path(location)
        walked_paths = self._walk_log.find_containing(path)
        if not any(walked.is_selected(path, globs) for walked in walked_paths):
            return False
        if self._walk_log.finished_archives.isdisjoint(find_possible_containers(path)):
            return is_gone(location)
        # The source is a member of an archive that was read to its end. So it is missing, unless it
        # is inside a nested archive that could not be read.
        return self._failed.isdisjoint(find_possible_containers(location))

    def _find_protected_folder(self, location: str) -> _ProtectedFolder | None:
        """Return a folder above a missing file that looks unmounted or is unreadable, if any."""
        if not is_gone(location):
            return None  # The archive exists, and only this member of it is missing.
        path = to_system_path(location)
        walked_paths = [walked.real for walked in self._walk_log.find_containing(path)]
        # Unlike Path.exists, os.path.exists never raises.
        if not any(map(os.path.exists, walked_paths)):
            reason = f"a link points to this path, which does not exist, {_MAYBE_UNMOUNTED}"
            return _ProtectedFolder(walked_paths[0], reason)
        for folder in Path(path).parents:
            try:
                with os.scandir(folder) as children:
                    if not all(_is_marker(child.name) for child in children):
                        return None
                return _ProtectedFolder(str(folder), f"the folder is empty, {_MAYBE_UNMOUNTED}")
            except (FileNotFoundError, NotADirectoryError):
                if folder.is_symlink():
                    reason = f"the folder is a broken link, {_MAYBE_UNMOUNTED}"
                    return _ProtectedFolder(str(folder), reason)
            except OSError as error:
                return _ProtectedFolder(str(folder), f"the folder cannot be read: {error.strerror}")
        return None

    def _report_files_left_by_moves(self) -> None:
        """Report the sources that are still stored under the old path of a folder that has moved.

        These files were changed or deleted, so they were not recognised at the new path. They must
        be reported now, because no later run walks the old path.
        """
        # One moved file from each folder is enough to find the folders that have vanished.
        file_by_folder = {Path(old).parent: old for old in self._outcomes.moved_from}
        vanished = set(map(self._find_unwalked_vanished_folder, file_by_folder.values()))
        entry_counts: Counter[str] = Counter()
        for row in self._find_unseen_below(filter(None, vanished)):
            folder = self._find_unwalked_vanished_folder(row.location)
            if folder:
                entry_counts[folder] += row.entry_count
        self._outcomes.totals.missing += entry_counts.total()
        reason = "the folder has moved, and some of its files were changed or deleted"
        for folder, entry_count in entry_counts.items():
            if entry_count:
                self._warn_not_pruned(_ProtectedFolder(folder, reason), entry_count)

    def _find_unwalked_vanished_folder(self, location: str) -> str | None:
        """Return the vanished folder above a location, unless the walk covered the location."""
        was_walked = any(self._walk_log.find_containing(to_system_path(location)))
        return None if was_walked else find_vanished_folder(location)

    def _warn_not_pruned(self, folder: _ProtectedFolder, entry_count: int) -> None:
        entries_are = format_count(entry_count, "missing entry is", "missing entries are")
        detail = f"{folder.reason}; {entries_are} kept, unless you run 'cellindex remove --source'"
        self._outcomes.totals.warn(folder.path, Fault(Cause.NOT_PRUNED, detail))
