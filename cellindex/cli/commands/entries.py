"""`export`, `show`, `remove` and `info`."""

from contextlib import closing
from dataclasses import asdict
from itertools import islice
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...crystal.proteins import PDB_CODE
from ...errors import CellIndexError, InputError
from ...report import export as dumps
from ...report import formatting, serialise
from ...search.filters import Filters, named_collections
from ...text.formatting import counted
from .. import options, output
from ..options import Format
from ..output import Column

if TYPE_CHECKING:
    from ...crystal.entry import Entry
    from ...database import Database

#: Rows of one table, under one header. A long export is several, so that it need not be held.
_PAGE = 1000


def _print_page(entries: "list[Entry]") -> None:
    for length in (6, 3):
        if alike := [entry for entry in entries if len(entry.cell) == length]:
            columns = [
                Column("Name"),
                *output.cell_columns(alike[0].cell),
                Column("Centring"),
                Column("Type"),
            ]
            rows = (
                [
                    e.name,
                    *formatting.parameters(e.cell),
                    e.centring,
                    e.bravais,
                    e.space_group,
                    e.formula,
                ]
                for e in alike
            )
            output.table(
                [*columns, Column("Space group"), Column("Formula")],
                rows,
                [entry.url for entry in alike],
            )


def _most_sites(database: "Database", where: Filters) -> int:
    """The header of a CSV depends on it, and comes before the rows."""
    from ...search import notes

    with notes.collected():  # The export itself announces them.
        return max((entry.atoms or 0 for entry in database.export(**where)), default=0)


@options.with_filters
def export(*, where: Filters, db: options.Db = None, form: options.Output = Format.table) -> None:
    """List entries. As CSV or JSON, they carry their atoms, and ingest again with nothing lost.

    Example: cellindex export --elements Ti,O --format csv
    """
    with options.database(db) as database, closing(database.export(**where)) as entries:
        database.require_collections(*named_collections(where))
        if form is Format.json:
            output.write(serialise.json_array(dumps.entries_json(database, entries)))
            return
        if form is Format.csv:
            output.write(
                dumps.entries_csv(
                    dumps.entries_json(database, entries), _most_sites(database, where)
                )
            )
            return
        count = 0
        while page := list(islice(entries, _PAGE)):
            _print_page(page)
            count += len(page)
        output.notice(
            f"{counted(count, 'entry', 'entries')}. For a file that ingests again, use --format csv or json."
        )


def show(
    name: Annotated[str, Argument(metavar="NAME", help="The entry's name. Several may share it.")],
    db: options.Db = None,
    form: options.Output = Format.table,
) -> None:
    """Show all that is stored about an entry.

    Example: cellindex show rutile
    """
    with options.database(db) as database:
        entries = database.show(name)
    if not entries:
        raise CellIndexError(
            f"no entry is named {name!r}: to search the names, use 'cellindex export --name TEXT'"
        )
    if form is not Format.table:
        output.write_list(form, map(serialise.entry_json, entries), serialise.ENTRY)
        return
    for number, entry in enumerate(entries):
        if number:
            output.say()
        output.facts([("Name", entry.name), *formatting.entry_facts(entry), ("Page", entry.url)])


def remove(
    names: Annotated[
        list[str] | None, Argument(metavar="[NAME]...", help="Names of entries.")
    ] = None,
    ids: Annotated[
        list[int] | None, Option("--id", metavar="ID", help="An entry's id. May be repeated.")
    ] = None,
    collection: Annotated[str | None, Option(metavar="NAME", help="A collection.")] = None,
    source: Annotated[
        str | None, Option(metavar="PATH", help="A source, or a folder or archive above it.")
    ] = None,
    every: Annotated[
        bool, Option("--all", help="Go on even if several entries share a name.")
    ] = False,
    db: options.Db = None,
    form: options.Output = Format.table,
) -> None:
    """Delete the entries that meet every condition given.

    Example: cellindex remove rutile --collection examples
    """
    with options.database(db) as database:
        for name in names or () if not (every or ids or source) else ():
            shown = [
                entry for entry in database.show(name) if collection in (None, entry.collection)
            ]
            sharing = [entry for entry in shown if entry.name == name] or (
                shown if PDB_CODE.fullmatch(name) else []
            )
            if len(sharing) > 1:
                raise CellIndexError(
                    f"{len(sharing):,} entries are named {name!r}: choose with --id or --source, or give --all"
                )
        removed = database.remove(
            *names or (), ids=ids or None, collection=collection, source=source
        )
        if collection and not removed:
            try:
                database.require_collections(collection)
            except InputError as error:
                raise CellIndexError(str(error)) from None
    if not removed:
        raise CellIndexError(
            "no entry meets those conditions: 'cellindex info' and 'cellindex export' show what is there"
        )
    if form is Format.table:
        output.say(f"Removed {counted(removed, 'entry', 'entries')}.")
    else:
        output.write_object(form, {"removed": removed})


def info(db: options.Db = None, form: options.Output = Format.table) -> None:
    """Count the entries, by collection and by Bravais type.

    Example: cellindex info
    """
    with options.database(db) as database:
        about = database.info()
    if form is not Format.table:
        output.write_object(form, asdict(about))
        return
    totals = {"Entries": f"{about.entries:,}", "Sources": f"{about.sources:,}"}
    output.facts({"Database": about.location, "Schema": about.schema, **totals}.items())
    for title, counts in (("Collection", about.collections), ("Bravais type", about.bravais)):
        if counts:
            output.say()
            output.table(
                [Column(title), Column("Entries", True)],
                ([key, f"{n:,}"] for key, n in counts.items()),
            )
