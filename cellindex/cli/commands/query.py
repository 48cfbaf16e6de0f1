"""`query`."""

import os
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from ... import defaults
from ...errors import InputError
from ...report import serialise
from ...search.filters import Filters, named_collections
from .. import options, output, query_output
from ..options import Format

if TYPE_CHECKING:
    from ...crystal.cell import Cell
    from ...crystal.entry import Entry
    from ...database import Database
    from ...search.results import Matches
    from ..remote import RemoteDatabase

#: Forms that a table shows unasked, so that the whole answer fits a screen of 24 lines.
_FORMS_SHOWN = 12
#: The most cells whose atoms are read and folded only to advise on a smaller lattice.
_ADVISED_CELLS = 5


def _opened(address: str | None) -> "Database | RemoteDatabase":
    service = address if address is not None else os.environ.get("CELLINDEX_DB", "")
    if not service.lower().startswith(("http://", "https://")):
        return options.database(address)
    from ..remote import RemoteDatabase

    return RemoteDatabase(service)


def _folded_centring(database: "Database | RemoteDatabase", cell: "Cell") -> str | None:
    from ..remote import RemoteDatabase

    if isinstance(
        database, RemoteDatabase
    ):  # Folding needs the kernels, which a service has ready.
        return database.folded_centring(cell)
    from ...analysis.superposition import folded_centring

    return folded_centring(cell)


def _stored(database: "Database | RemoteDatabase", name: str) -> "list[Entry]":
    if entries := database.show(name):
        return entries
    raise InputError(
        f"no entry is named {name[:100]!r}: to look for it, try export --name or --text"
    )


def _write(results: "list[Matches]", form: Format) -> None:
    for note in dict.fromkeys(note for matches in results for note in matches.notes):
        output.notice(note)
    rows = partial(serialise.unnested, inner="matches", counter="query_number")
    output.write_list(form, map(serialise.matches_json, results), serialise.MATCH, rows)


@options.with_filters
def query(
    context: Context,
    cell: Annotated[list[str] | None, Argument(metavar="[CELL]", help=options.CELL_HELP)] = None,
    centring: options.Centring = None,
    space_group: options.SpaceGroup = None,
    tolerance: Annotated[
        str | None,
        Option(
            metavar="STRAIN", help="As 2% or 0.02, at most 20%. Default: 5%, or 3% with --atoms."
        ),
    ] = None,
    limit: Annotated[
        int,
        Option(
            min=0,
            metavar="N",
            help=f"Matches, or forms in their table ({_FORMS_SHOWN} unless given); 0 for all.",
        ),
    ] = defaults.QUERY_LIMIT,
    nearest: Annotated[
        int | None, Option(min=1, metavar="K", help="The K nearest entries within 20%.")
    ] = None,
    supercells: Annotated[
        int,
        Option(
            min=1,
            max=defaults.MAX_SUPERCELLS,
            metavar="N",
            help="Also sub- and superlattices up to this index.",
        ),
    ] = 1,
    length_tolerance: Annotated[
        str | None,
        Option(
            metavar="PERCENT",
            help="On each edge, instead of a strain. With only an angle tolerance: 1.5%.",
        ),
    ] = None,
    angle_tolerance: Annotated[
        str | None,
        Option(
            metavar="DEGREES",
            help="On each angle, instead of a strain. With only a length tolerance: 2.",
        ),
    ] = None,
    atoms: Annotated[
        bool,
        Option(
            "--atoms",
            help="Is this structure new? Find only the same one, in any setting or supercell.",
        ),
    ] = False,
    displacement: options.Displacement = None,
    entry: Annotated[
        str | None, Option(metavar="NAME", help="Search with the stored entries of this name.")
    ] = None,
    same_space_group: Annotated[
        bool,
        Option(
            "--same-space-group",
            help="Only the cell's space group, in any setting, or its enantiomorph.",
        ),
    ] = False,
    crystal_form: Annotated[
        int | None,
        Option("--form", min=1, metavar="N", help="Only the matches of this crystal form."),
    ] = None,
    expand: Annotated[
        bool, Option("--expand", help="A line for each match, not for each crystal form.")
    ] = False,
    no_chance: Annotated[
        bool,
        Option(
            "--no-chance", help="Leave out the chance, the forms and the verdict, which is faster."
        ),
    ] = False,
    *,
    where: Filters,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    db: options.Db = None,
    form: options.Output = Format.table,
) -> None:
    """Find the entries whose lattice is within a tolerance of a cell.

    It says what the best match is and how far to trust it, and lists the crystal forms, each in the query's own
    setting. A file of many cells is one batch. With --db http://host:8000 it asks a running service.

    Example: cellindex query 5.43 5.43 5.43 90 90 90 --centring F --tolerance 2%
    """
    from ...search import notes
    from ...search.options import Search
    from .. import arguments

    if bool(cell) == (entry is not None):
        raise InputError("give either a CELL or --entry NAME. See 'cellindex query --help'.")
    if entry is not None and (centring or space_group):
        raise InputError(
            "a stored entry has its own centring and space group: to change them, type its cell"
        )
    if crystal_form and no_chance:
        raise InputError("forms are worked out with the chance: leave out --no-chance or --form")
    is_table, chance = form is Format.table, not (no_chance or atoms)
    source = context.get_parameter_source("limit")
    if (
        is_table
        and chance
        and not (expand or crystal_form or nearest)
        and source
        and source.name == "DEFAULT"
    ):
        limit = _FORMS_SHOWN
    given = None
    if cell:
        advised = _ADVISED_CELLS if is_table else 0
        given = arguments.read(
            cell, centring, space_group, columns, encoding, atoms, atoms_of_few=advised
        )
        output.note_understood(given.cells, form)
    search = Search.of(tolerance, limit, nearest, supercells, length_tolerance, angle_tolerance)
    reach = search.on_atoms(atoms, displacement).reach()
    with _opened(db) as database, notes.collected():  # Each answer has its own notes.
        database.require_collections(*named_collections(where))
        find = partial(
            database.query_many, supercells=supercells, same_space_group=same_space_group, **where
        )
        stored = [] if entry is None else _stored(database, entry)
        results = find(
            given.cells if given else stored,
            tolerance,
            limit,
            nearest=nearest,
            length_tolerance=length_tolerance,
            angle_tolerance=angle_tolerance,
            atoms=atoms,
            displacement=displacement,
            chance=chance,
            form=crystal_form,
        )
        if not is_table:
            _write(results, form)
            return
        closest = iter(
            find([matches.query for matches in results if not (matches or atoms)], nearest=1)
        )
    asked = query_output.Asked(
        reach, supercells, nearest, crystal_form, expand, same_space_group or any(where.values())
    )
    is_advised = not atoms and len(results) <= _ADVISED_CELLS
    for number, matches in enumerate(results):
        if number:
            output.say()
        output.heading(
            given.cells[number] if given else matches.query, given.stated if given else True
        )
        advice = (
            query_output.smaller_lattice(matches.query, partial(_folded_centring, database))
            if is_advised
            else ()
        )
        for note in (*matches.notes, *advice):
            output.say(note)
        if notes.EMPTY in matches.notes:
            next(closest, None)
        elif atoms:
            query_output.print_novelty(matches, asked, stored[number].id if stored else None)
        elif matches:
            query_output.print_found(matches, asked)
        else:
            query_output.print_nothing(next(closest), asked)
