"""What is stored from below the folders of one run, against what is there now."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ..errors import Cause, Fault, ReadError, StoreError
from ..readers.options import ReadOptions
from ..readers.sources.globs import Globs
from ..readers.sources.source import Failure, Found, Source
from ..readers.sources.walk import Place, Trail
from ..store.connection import Store
from ..store.reads import SourceRow
from ..store.writes import Writing
from ..text.escaping import storable
from ..text.formatting import counted
from .incremental import source_state
from .incremental.moves import as_path, holders, is_gone, vanished_folder
from .outcomes import Ledger

#: What a file manager leaves in a folder that it has shown, also in a mount point.
_LITTER = frozenset({".ds_store", ".directory", "desktop.ini", "thumbs.db"})
#: Times during a walk that the sources below new links are looked up. Each is a scan, and only spares reading.
_MOST_LOOKS = 50
_NO_SHARE = "like a share that is not mounted"


def _why_not_to_prune(location: str, places: list[Place]) -> tuple[str, str] | None:
    """A folder above a missing file, and what is wrong with it. `places` are those of the walk that hold the file."""
    if not any(os.path.exists(place.real) for place in places):  # noqa: PTH110 (it raises nothing)
        return places[0].real, f"a link leads there, and it is not there, {_NO_SHARE}"
    for folder in Path(as_path(location)).parents:
        try:
            with os.scandir(folder) as children:
                is_empty = all(child.name.lower() in _LITTER for child in children)
            return (str(folder), f"it is empty, {_NO_SHARE}") if is_empty else None
        except (FileNotFoundError, NotADirectoryError):
            if folder.is_symlink():
                return str(folder), f"it is a link that leads nowhere, {_NO_SHARE}"
        except OSError as error:
            return str(folder), f"it cannot be read: {error.strerror}"
    return None


def _is_untouched(source: Source, row: SourceRow) -> bool:
    return source.signature is not None and source.signature == row.signature


class Survey:
    """`trail` grows as the walk goes on, and `key` tells the sources of this collection."""

    def __init__(
        self, store: Store, trail: Trail, key: Callable[[str], str], ledger: Ledger
    ) -> None:
        self._store, self._trail, self._key, self._ledger = store, trail, key, ledger
        #: The stored sources that the walk has not come to, from below the first so many places of the trail.
        self._unseen: dict[str, SourceRow] = {}
        self._places = 0
        #: All that it has come to, and all that could not be read to its end.
        self._seen: set[str] = set()
        self._failed: set[str] = set()
        self._with_options: list[SourceRow] | None = None
        self._signatures: list[tuple[str | None, int, str]] = []

    def _stored_below(self, paths: Iterable[str]) -> list[SourceRow]:
        with self._store.reading() as rows:
            below = rows.sources_below([storable(path) for path in paths])
            return [
                row
                for row in below
                if row.location not in self._seen and row.key == self._key(row.location)
            ]

    def _catch_up(self) -> None:
        places, self._places = self._trail.places[self._places :], len(self._trail.places)
        if new := [place.real for place in places if next(self._trail.above(place.real)) is place]:
            self._unseen.update((row.location, row) for row in self._stored_below(new))

    def changed(
        self, sources: Iterable[Found], options: ReadOptions, reread: bool
    ) -> Iterator[Found]:
        """Leave out, and count as unchanged, each file that has the size and the times that it had."""
        looks = 0
        for found in sources:
            if self._places < len(self._trail.places) and looks < _MOST_LOOKS:
                looks += 1
                self._catch_up()
            location = found.location if found.location.isascii() else storable(found.location)
            if found.location in self._trail.dead_ends:
                if location not in self._unseen:  # Otherwise it is reported as missing.
                    yield found
                continue
            row = self._unseen.pop(location, None)
            self._seen.add(location)
            if isinstance(found, Failure):
                self._failed.add(location)
            elif (
                row
                and not reread
                and _is_untouched(found, row)
                and source_state.is_current(options, row)
            ):
                self._ledger.unchanged(row)
                continue
            yield found

    def confirm(self, source: Source, row: SourceRow) -> None:
        """A file was read and found unchanged. If its times are new, they will spare the next run that."""
        self._ledger.unchanged(row)
        if source.signature and source.signature != row.signature:
            self._signatures.append((source.signature, row.id, row.digest))

    def former(self, source: Source, digest: str | None) -> SourceRow | None:
        """The row with options of its own, if there is one, of a file that has moved here."""
        if self._with_options is None:
            with self._store.reading() as rows:
                own = [
                    row for row in rows.sources_with_options() if row.key == self._key(row.location)
                ]
            self._with_options = [row for row in own if is_gone(row.location)]
        if not self._with_options or source.stream is not None:
            return None
        with suppress(ReadError, OSError):
            size = str(Path(source.path).stat().st_size) if source.path else None
            alike = [
                r
                for r in self._with_options
                if None in (size, r.signature) or f"{r.signature} ".split()[0] == size
            ]
            digest = digest or (source_state.digest_of(source) if alike else None)
            return next((row for row in alike if row.digest == digest), None)
        return None

    def _is_absent(self, location: str, globs: Globs) -> bool:
        """Whether the walk would have come to it, if it were there."""
        path = as_path(location)
        if not any(place.allows(path, globs) for place in self._trail.above(path)):
            return False
        if self._trail.archives.isdisjoint(holders(path)):
            return is_gone(location)
        return self._failed.isdisjoint(holders(location))

    def _report_left_behind(self) -> None:
        """A folder has moved here, but for some files that were changed or deleted. No later run looks there."""
        folders = {str(Path(old).parent): old for old in self._ledger.vacated}
        outside = [old for old in folders.values() if not any(self._trail.above(as_path(old)))]
        counts = Counter[str]()
        for row in self._stored_below(
            {folder for old in outside if (folder := vanished_folder(old))}
        ):
            if not any(self._trail.above(as_path(row.location))) and (
                folder := vanished_folder(row.location)
            ):
                counts[folder] += row.entry_count
        self._ledger.tally.missing += counts.total()
        for folder, count in (+counts).items():
            self._warn_of_kept(
                folder, "it is gone, and not all of its files have moved here unchanged", count
            )

    def finish(self, prune: bool, globs: Globs) -> None:
        """Report the sources that are missing, or remove them."""
        if self._signatures:
            with suppress(StoreError), self._store.writing() as writing:  # It only saves time.
                writing.set_signatures(self._signatures)
        self._catch_up()
        self._report_left_behind()
        absent = [row for row in self._unseen.values() if self._is_absent(row.location, globs)]
        if not absent:
            return
        with self._store.writing() if prune else self._store.reading() as rows:
            absent = list(
                rows.sources([row.key for row in absent]).values()
            )  # Those that moved have new keys.
            doomed, spared = [], dict[tuple[str, str], int]()
            for row in sorted(absent):
                places = list(self._trail.above(as_path(row.location)))
                obstacle = (
                    _why_not_to_prune(row.location, places) if is_gone(row.location) else None
                )
                if prune and obstacle is None:
                    doomed.append(row)
                    continue
                self._ledger.tally.missing += row.entry_count
                if obstacle:
                    spared[obstacle] = spared.get(obstacle, 0) + row.entry_count
                elif row.entry_count:
                    self._warn(
                        row.location, Cause.MISSING, "its entries are kept until you give --prune"
                    )
            if isinstance(rows, Writing):
                rows.delete_sources([row.id for row in doomed])
        self._ledger.tally.pruned += sum(row.entry_count for row in doomed)
        for (folder, why), count in spared.items():
            self._warn_of_kept(folder, why, count)

    def _warn_of_kept(self, folder: str, why: str, count: int) -> None:
        kept = counted(count, "missing entry is", "missing entries are")
        self._warn(
            folder, Cause.NOT_PRUNED, f"{why}; {kept} kept, unless you remove them by --source"
        )

    def _warn(self, location: str, cause: Cause, detail: str) -> None:
        self._ledger.tally.warn(location, Fault(cause, detail))
