"""The database operations that the API and the pages share, with the service's limits enforced."""

import hashlib
import threading
from array import array
from collections.abc import Callable, Iterable, Sequence, Sized
from contextlib import closing
from typing import Annotated, Any, NamedTuple, cast

from fastapi import Depends, HTTPException, Request
from starlette.datastructures import UploadFile

from ..crystal.cell import Cell
from ..crystal.entry import Entry
from ..crystal.parsing.tolerance import parse_displacement, parse_duplicate_tolerance
from ..database import Database, Info
from ..errors import InputError
from ..ingest.report import IngestReport
from ..ingest.trash_restore import Restoration
from ..lattice.sublattices import list_related_lattices
from ..readers.decompression import simplify_file_name
from ..readers.options import ReadOptions
from ..readers.read_cells import collect_cells
from ..readers.sources.source import Source
from ..search import result_warnings
from ..search.duplicates.group_results import Groups
from ..search.filters import Filters, list_named_collections
from ..search.options import OptionNames, check_option_conflicts
from ..search.results import Matches
from ..text.number_formatting import format_percent
from . import limits
from .models import DuplicatesParameters, IngestParameters, QueryOptions, RemoveParameters
from .work_queues import Lanes, T

OPTION_NAMES = OptionNames(
    cell="a cell", entry="the name of an entry", form="form", no_chance="chance=false"
)
#: The results of passes over all entries that are kept. Each takes at most 16 bytes an entry.
_CACHED_LISTINGS = 8


class _CachedScan(NamedTuple):
    #: The version of the database and the options of the scan.
    key: tuple[str, dict[str, Any]]
    groups: Groups
    notes: list[str]


class Service:
    """The state of one worker process: its database, write token, lanes and cached results."""

    def __init__(self, database: Database, token: str | None) -> None:
        self.database = database
        self.token = token
        self.lanes = Lanes()
        self._info_lock = threading.Lock()
        #: The version of the database, and its counts at that version.
        self._cached_info: tuple[str, Info] | None = None
        self._cached_scan: _CachedScan | None = None
        #: The results of `get_listing`, oldest first, by the version of the database and the key.
        self._cached_listings: dict[tuple[str, str], object] = {}

    def query(
        self,
        cells: Sequence[Cell | Entry],
        options: QueryOptions,
        max_list: int = limits.MAX_LIST,
    ) -> list[Matches]:
        """Return the matches of each cell, or raise InputError if the query exceeds a limit.

        `max_list` is the most matches that may be returned for one cell. The search page passes
        a larger value to reach the later pages of a long list.
        """
        if options.atoms and len(cells) > limits.MAX_STRUCTURES:
            raise InputError(
                f"the request has {len(cells):,} structures, and the limit is "
                f"{limits.MAX_STRUCTURES}: send fewer structures"
            )
        check_option_conflicts(OPTION_NAMES, has_form=bool(options.form), chance=options.chance)
        _, volume_ratios = list_related_lattices(options.supercells, planar=False)
        lookups = len(cells) * len(volume_ratios)
        if lookups > limits.MAX_LOOKUPS:
            raise InputError(
                f"the query needs {lookups:,} lookups, and the limit is {limits.MAX_LOOKUPS:,}: "
                "send fewer cells"
            )
        max_per_cell = min(max_list, limits.MAX_MATCHES // len(cells))
        if (options.nearest or options.limit) > max_per_cell:
            raise InputError(
                f"a response can hold at most {limits.MAX_MATCHES:,} matches: "
                f"ask for at most {max_per_cell:,} for each cell, or send fewer cells"
            )
        filters = options.get_filters()
        self.database.require_collections(*list_named_collections(filters))
        displacement = None
        if options.displacement is not None:
            displacement = _parse_displacement(options.displacement)
        results = self.database.query_many(
            cells,
            options.tolerance,
            options.limit or max_per_cell,
            nearest=options.nearest,
            supercells=options.supercells,
            length_tolerance=options.length_tolerance,
            angle_tolerance=options.angle_tolerance,
            atoms=options.atoms,
            displacement=displacement,
            chance=options.chance and not options.atoms,
            form=options.form,
            same_space_group=options.same_space_group,
            **filters,
        )
        if not options.limit:
            total = max(matches.total for matches in results)
            if total > max_per_cell:
                raise InputError(
                    f"a cell has {total:,} matches, and the service sends at most "
                    f"{max_per_cell:,}: give a limit or a smaller tolerance"
                )
        return results

    async def in_lane(self, cells: Sized, options: QueryOptions, work: Callable[[], T]) -> T:
        """Run a query's work in the quick lane if it is a single lookup, else in the slow lane."""
        if len(cells) == 1 and options.supercells == 1 and not options.atoms:
            return await self.lanes.run_quick(work)
        return await self.lanes.run_slow(work)

    def find_query_entries(self, name: str, options: QueryOptions) -> list[Entry]:
        """Return the stored entries with this name, to be used as the cells of a query."""
        reject_symmetry_options(options)
        entries = self.database.show(name)
        if not entries:
            raise InputError(f"no entry is named {name[:100]!r}")
        if len(entries) > limits.MAX_CELLS:
            raise InputError(
                f"{len(entries):,} entries have that name, and the limit is {limits.MAX_CELLS:,}"
            )
        return entries

    def get_entry(self, entry_id: int) -> Entry:
        """Return the entry with this id, or raise an HTTP 404 error."""
        entries = self.database.entries([entry_id])
        if not entries:
            raise HTTPException(
                404, "there is no entry with that id: it may have been replaced or removed"
            )
        return entries[0]

    def get_cell_with_atoms(self, entry_id: int) -> Cell:
        """Return the cell of an entry, with its atoms if any are stored."""
        return self.database.with_atoms([self.get_entry(entry_id)])[0]

    def get_first_entry(self) -> Entry | None:
        """Return the entry with the lowest id, or None if the database is empty."""
        with closing(self.database.export()) as entries:
            return next(entries, None)

    def get_info(self) -> Info:
        """Return the database's counts of entries, which are cached until the next write."""
        version = self.database.version()
        with self._info_lock:
            if self._cached_info is None or self._cached_info[0] != version:
                self._cached_info = (version, self.database.info())
            return self._cached_info[1]

    async def get_listing(self, key: str, build: Callable[[], T]) -> T:
        """Return the result of a pass over all entries, which is cached until the next write.

        `key` identifies what `build` returns. A cached result does not wait for other passes.
        """
        version = await self.lanes.run_quick(self.database.version)

        def build_once() -> object:
            listings = self._cached_listings
            if (version, key) not in listings:
                current = [item for item in listings.items() if item[0][0] == version]
                listings = dict([*current, ((version, key), build())][-_CACHED_LISTINGS:])
                self._cached_listings = listings  # Replaced whole, since another thread reads it.
            return listings[version, key]

        listing = self._cached_listings.get((version, key))
        return cast(T, await self.lanes.run_listing(build_once) if listing is None else listing)

    def list_unique_ids(self, filters: Filters) -> tuple[Sequence[int], list[str]]:
        """Return the ascending ids of an export that leaves out duplicates, and its warnings."""
        selected = list_named_collections(filters)
        self.database.require_collections(*selected)
        sizes = self.get_info().collections
        if sum(sizes.get(name, 0) for name in set(selected or sizes)) > limits.MAX_ATOMS_SCAN:
            raise InputError(
                f"the service finds the unique entries among at most {limits.MAX_ATOMS_SCAN:,}: "
                "choose a collection, or run 'cellindex export --unique'"
            )
        with result_warnings.collect_notes() as warnings:
            ids = array("q", (entry.id for entry in self.database.export(unique=True, **filters)))
        return ids, warnings

    def ingest_uploads(
        self, files: Iterable[UploadFile], options: IngestParameters
    ) -> IngestReport:
        """Add the cells in uploaded files to the database, and return the report."""
        sources = [_make_upload_source(file) for file in files]
        return self.database.ingest(sources, workers=1, **options.model_dump(exclude_none=True))

    def remove_entry(self, entry_id: int, options: RemoveParameters) -> int:
        """Remove the entry with this id and return 1, or raise an HTTP 404 error."""
        entry = self.get_entry(entry_id)
        # The name is given too, so that the trash lists it.
        return self.database.remove(entry.name, ids=[entry.id], **options.model_dump())

    def restore_from_trash(self, operation_id: int | None) -> Restoration:
        """Restore an operation of the trash, by default the latest, or raise an HTTP 404 error."""
        operations = self.database.trash_list(kept_out=operation_id is not None)
        if operation_id is None and not operations:
            raise HTTPException(404, "the trash is empty, so there is nothing to restore")
        if operation_id is not None and all(item.id != operation_id for item in operations):
            raise HTTPException(
                404, "this removal is no longer in the trash. It may already have been restored."
            )
        return self.database.trash_restore(operation_id)

    def find_duplicates(self, options: DuplicatesParameters) -> tuple[Groups, list[str]]:
        """Return all duplicate groups, whatever the offset and limit, and the scan's warnings.

        The latest scan is cached until the next write, so that paging does not repeat it.
        """
        tolerance = parse_duplicate_tolerance(options.tolerance, atoms=options.atoms)
        displacement = _parse_displacement(options.displacement)
        self._check_scan_limits(options, tolerance)
        key = (self.database.version(), options.model_dump(exclude={"offset", "limit"}))
        if self._cached_scan is None or self._cached_scan.key != key:
            self._cached_scan = None  # Free the old groups before the new scan needs the memory.
            with result_warnings.collect_notes() as warnings:
                groups = self.database.duplicates(
                    tolerance,
                    ignore_formula=options.ignore_formula,
                    same_space_group=options.same_space_group,
                    same_bravais=options.same_bravais,
                    against=options.against or None,
                    atoms=options.atoms,
                    displacement=displacement,
                    similar=options.similar,
                    tight=options.tight,
                    dismissed=options.dismissed,
                    **options.get_filters(),
                )
            self._cached_scan = _CachedScan(key, groups, warnings)
        return self._cached_scan.groups, self._cached_scan.notes

    def _check_scan_limits(self, options: DuplicatesParameters, tolerance: float) -> None:
        """Raise InputError if a duplicate scan is too large or names an unknown collection."""
        if options.atoms:
            action = "scans the atoms of"
            max_entries = limits.MAX_ATOMS_SCAN
            max_tolerance = limits.MAX_ATOMS_SCAN_TOLERANCE
        else:
            action = "scans"
            max_entries = limits.MAX_SCAN
            max_tolerance = limits.MAX_SCAN_TOLERANCE
        if tolerance > max_tolerance:
            raise InputError(
                f"the service allows a tolerance of at most {format_percent(max_tolerance)} for "
                "this scan: for a larger tolerance, run 'cellindex duplicates'"
            )
        sizes = self.get_info().collections
        filters = options.get_filters()
        self.database.require_collections(*list_named_collections(filters, options.against or None))
        selected = list_named_collections(filters)
        scanned = {*selected, options.against or ""} if selected else sizes
        if sum(sizes.get(name, 0) for name in scanned) > max_entries:
            raise InputError(
                f"the service {action} at most {max_entries:,} entries: "
                "choose a collection, or run 'cellindex duplicates'"
            )


def reject_symmetry_options(options: QueryOptions) -> None:
    """Raise InputError if a query with a stored entry also gives a centring or a space group."""
    has_setting = bool(options.centring or options.space_group)
    check_option_conflicts(OPTION_NAMES, has_cell=False, has_entry=True, has_setting=has_setting)


def _parse_displacement(value: float | str) -> float:
    """Return the displacement tolerance in Å, or raise InputError if it exceeds the limit."""
    displacement = parse_displacement(value)
    if displacement > limits.MAX_SEARCH_DISPLACEMENT:
        raise InputError(
            f"the service allows a displacement of at most {limits.MAX_SEARCH_DISPLACEMENT} Å: "
            "for a larger displacement, run the command on the database itself"
        )
    return displacement


def _make_upload_source(file: UploadFile) -> Source:
    """Return an uploaded file as a source to ingest. Its name is never opened as a path."""
    data = file.file.read()
    name = simplify_file_name(file.filename or "")[-200:] or "upload"
    # The hash keeps different files with the same name from replacing each other.
    location = f"upload:{hashlib.sha256(data).hexdigest()[:16]}/{name}"
    return Source(location, name, named=True, data=data)


def read_uploaded_cells(
    name: str, data: bytes, columns: str | None = None, encoding: str | None = None
) -> tuple[list[Cell], list[str]]:
    """Return the cells in an uploaded or pasted file, and its skips and warnings as text.

    `name` only labels the file. It is never opened as a path.
    """
    requested = ReadOptions.parse(columns or None, encoding or None)
    options = ReadOptions(requested.columns, requested.encoding, limits.QUERY_FILE_LIMITS)
    location = simplify_file_name(name)[-200:] or "upload"
    source = Source(location, name[-200:] or "upload", named=True, data=data)
    return collect_cells([source], options, limits.MAX_CELLS)


async def _get_service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


#: The annotation that makes FastAPI pass the worker's `Service` to a route.
InjectedService = Annotated[Service, Depends(_get_service)]
