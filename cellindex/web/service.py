"""What the API and the pages both do, within the limits."""

import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request, UploadFile

from ..crystal.cell import Cell
from ..crystal.entry import Entry
from ..crystal.parsing.tolerance import as_displacement, duplicate_tolerance
from ..database import Database, Info
from ..errors import InputError
from ..lattice.sublattices import related_lattices
from ..readers.options import ReadOptions
from ..readers.read_cells import cells_in
from ..readers.sources.source import Source
from ..readers.streams import plain_name
from ..search import notes as caveats
from ..search.duplicates.groups import Group
from ..search.filters import named_collections
from ..search.results import Matches
from ..text.formatting import round_percent
from . import limits
from .models import DuplicatesParameters, QueryOptions


class Service:
    def __init__(self, database: Database, token: str | None) -> None:
        self.database, self.token, self.lanes = database, token, limits.Lanes()
        self._lock = threading.Lock()
        self._info: tuple[str, Info] | None = None
        self._groups: tuple[Any, list[Group], list[str]] | None = None

    def query(
        self, cells: Sequence[Cell | Entry], options: QueryOptions, longest: int = limits.MAX_LIST
    ) -> list[Matches]:
        """No list is longer than `longest`, which a page raises to reach its own part of one."""
        if options.atoms and len(cells) > limits.MAX_STRUCTURES:
            raise InputError(
                f"that is {len(cells):,} structures, and the limit is {limits.MAX_STRUCTURES}: send fewer"
            )
        if options.form and not options.chance:
            raise InputError("forms are worked out with the chance: leave out chance=false or form")
        lookups = len(cells) * len(related_lattices(options.supercells, False)[1])
        if lookups > limits.MAX_LOOKUPS:
            raise InputError(
                f"that takes {lookups:,} lookups, and the limit is {limits.MAX_LOOKUPS:,}: send fewer cells"
            )
        most = min(longest, limits.MAX_MATCHES // len(cells))
        if (options.nearest or options.limit) > most:
            raise InputError(
                f"a reply holds at most {limits.MAX_MATCHES:,} matches: ask for {most:,} a cell, or send fewer"
            )
        self.database.require_collections(*named_collections(options.filters()))
        results = self.database.query_many(
            cells,
            options.tolerance,
            options.limit or most,
            nearest=options.nearest,
            supercells=options.supercells,
            length_tolerance=options.length_tolerance,
            angle_tolerance=options.angle_tolerance,
            atoms=options.atoms,
            displacement=None
            if options.displacement is None
            else _search_displacement(options.displacement),
            chance=options.chance and not options.atoms,
            form=options.form,
            same_space_group=options.same_space_group,
            **options.filters(),
        )
        if not options.limit and (total := max(matches.total for matches in results)) > most:
            raise InputError(
                f"there are {total:,} matches, and at most {most:,} are sent: give a limit or a smaller tolerance"
            )
        return results

    async def in_lane(
        self,
        cells: Sequence[Cell | Entry],
        options: QueryOptions,
        work: Callable[[], limits.Result],
    ) -> limits.Result:
        is_single = len(cells) == 1 and options.supercells == 1 and not options.atoms
        return await (self.lanes.quick if is_single else self.lanes.slow)(work)

    def named(self, name: str, options: QueryOptions) -> list[Entry]:
        """The stored entries to search with."""
        require_own_setting(options)
        if not (entries := self.database.show(name)):
            raise InputError(f"no entry is named {name[:100]!r}")
        if len(entries) > limits.MAX_CELLS:
            raise InputError(
                f"{len(entries):,} entries have that name, and the limit is {limits.MAX_CELLS:,}"
            )
        return entries

    def entry(self, entry_id: int) -> Entry:
        if not (found := self.database.entries([entry_id])):
            raise HTTPException(
                404, "there is no entry with that id: it may have been replaced or removed"
            )
        return found[0]

    def structure(self, entry_id: int) -> Cell:
        """The cell of an entry, with its atoms if it has any."""
        return self.database.with_atoms([self.entry(entry_id)])[0]

    def example(self) -> Entry | None:
        """The first entry, or None if the database is empty."""
        with closing(self.database.export()) as entries:
            return next(entries, None)

    def info(self) -> Info:
        """Counted again only after a write."""
        version = self.database.version()
        with self._lock:
            if self._info is None or self._info[0] != version:
                self._info = (version, self.database.info())
            return self._info[1]

    def duplicates(self, options: DuplicatesParameters) -> tuple[list[Group], list[str]]:
        """All the groups, and the notes on them. The last scan is kept until the next write, for paging."""
        tolerance = duplicate_tolerance(options.tolerance, options.atoms)
        displacement = _search_displacement(options.displacement)
        if options.atoms:
            scans, most, widest = (
                "scans the atoms of",
                limits.MAX_ATOMS_SCAN,
                limits.MAX_ATOMS_SCAN_TOLERANCE,
            )
        else:
            scans, most, widest = "scans", limits.MAX_SCAN, limits.MAX_SCAN_TOLERANCE
        if tolerance > widest:
            raise InputError(
                f"the service scans within at most {round_percent(widest)}: for more, use the duplicates command"
            )
        counts = self.info().collections
        self.database.require_collections(
            *named_collections(options.filters(), options.against or None)
        )
        chosen = named_collections(options.filters())
        size = sum(
            counts.get(name, 0) for name in ({*chosen, options.against or ""} if chosen else counts)
        )
        if size > most:
            raise InputError(
                f"the service {scans} at most {most:,} entries: choose a collection, or use the command"
            )
        key = (self.database.version(), options.model_dump(exclude={"offset", "limit"}))
        if self._groups is None or self._groups[0] != key:
            self._groups = None
            with caveats.collected() as notes:
                groups = self.database.duplicates(
                    tolerance,
                    ignore_formula=options.ignore_formula,
                    same_space_group=options.same_space_group,
                    same_bravais=options.same_bravais,
                    against=options.against or None,
                    atoms=options.atoms,
                    displacement=displacement,
                    **options.filters(),
                )
            self._groups = (key, groups, notes)
        return self._groups[1:]


def require_own_setting(options: QueryOptions) -> None:
    """For a search with a stored entry."""
    if options.centring or options.space_group:
        raise InputError(
            "a stored entry has its own centring and space group: to change them, type its cell"
        )


def _search_displacement(given: float | str) -> float:
    if (displacement := as_displacement(given)) > limits.MAX_SEARCH_DISPLACEMENT:
        raise InputError(
            f"the service searches within a displacement of at most {limits.MAX_SEARCH_DISPLACEMENT} Å: "
            "for more, use the command"
        )
    return displacement


def cells_of_bytes(
    name: str, data: bytes, columns: str | None = None, encoding: str | None = None
) -> tuple[list[Cell], list[str]]:
    """The cells in an uploaded or pasted file, and the notes on it. The name is only a label."""
    given = ReadOptions.of(columns or None, encoding or None)
    source = Source(
        plain_name(name)[-200:] or "upload", name[-200:] or "upload", named=True, data=data
    )
    return cells_in(
        [source], ReadOptions(given.columns, given.encoding, limits.QUERY_FILE), limits.MAX_CELLS
    )


def cells_of_upload(
    file: UploadFile, columns: str | None = None, encoding: str | None = None
) -> tuple[list[Cell], list[str]]:
    return cells_of_bytes(file.filename or "", file.file.read(), columns, encoding)


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


Served = Annotated[Service, Depends(_service)]
