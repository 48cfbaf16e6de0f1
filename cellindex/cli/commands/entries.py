"""The commands that list, delete and count stored entries: `export`, `show`, `remove`, `info`."""

import sys
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict
from enum import StrEnum
from itertools import islice
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ...crystal.formula_display import format_formula
from ...crystal.protein_identifiers import PDB_CODE
from ...errors import CellIndexError, InputError
from ...report import formatting, serialise
from ...report.export_with_atoms import serialise_with_atoms, stream_csv_with_atoms
from ...search.filters import Filters, list_named_collections
from ...text.number_formatting import format_count
from .. import options, output
from ..options import Format
from ..output import Column
from .ingest import MAX_LISTED_SOURCES, format_restore_command

if TYPE_CHECKING:
    from ...crystal.entry import Entry
    from ...database import Database
    from ...database.trash_and_backups import Removal

#: A long export is printed as several tables of this many rows, so it is never all in memory.
_ROWS_PER_TABLE = 1000
_MAX_SKIPPED_ON_TERMINAL = 10


class ExportFormat(StrEnum):
    """The output formats that `export --format` accepts."""

    table = "table"
    json = "json"
    csv = "csv"
    cif = "cif"
    extxyz = "extxyz"


def _print_entry_table(entries: "list[Entry]") -> None:
    """Print a table of entries whose cells all have the same dimension."""
    columns = [
        Column("Name"),
        *output.make_parameter_columns(entries[0].cell),
        Column("Centring"),
        Column("Type"),
        Column("Space group"),
        Column("Formula"),
    ]
    rows = (
        [
            entry.name,
            *formatting.format_parameters(entry.cell),
            entry.centring,
            entry.bravais,
            entry.space_group,
            format_formula(entry.formula),
        ]
        for entry in entries
    )
    output.print_table(columns, rows, links=[entry.url for entry in entries])


def _print_entries(entries: "Iterator[Entry]") -> None:
    """Print the entries in batches, with separate tables for 3D and 2D cells."""
    count = 0
    while batch := list(islice(entries, _ROWS_PER_TABLE)):
        count += len(batch)
        for parameter_count in (6, 3):
            selected = [entry for entry in batch if len(entry.cell) == parameter_count]
            if selected:
                _print_entry_table(selected)
    if count:
        output.print_notice(
            f"{format_count(count, 'entry', 'entries')}. "
            "To write a file, use --format json, csv, cif or extxyz."
        )
    else:
        output.print_notice("No entries found. To see what is stored, run 'cellindex info'.")


def _find_max_sites(database: "Database", where: Filters) -> int:
    """Return the largest number of sites in an entry that passes the filters.

    This takes a separate pass, because the CSV header depends on it and precedes the rows.
    """
    from ...search import result_warnings

    with (
        result_warnings.collect_notes()
    ):  # Suppress the notes here, because the export itself logs them.
        return max((entry.atoms or 0 for entry in database.export(**where)), default=0)


def _write_structures(
    database: "Database", file_format: str, where: Filters, *, unique: bool
) -> None:
    """Write the structures, and then name the entries that were skipped, under each reason."""
    skipped: dict[str, list[str]] = {}
    written_count = 0

    def record_skip(entry: "Entry", reason: str) -> None:
        skipped.setdefault(reason, []).append(f"{entry.name} (id {entry.id})")

    with closing(
        database.export_structures(file_format, unique=unique, on_skip=record_skip, **where)
    ) as texts:
        for text in texts:
            output.write_data([text])
            written_count += 1
    if written_count or not skipped:
        output.print_notice(f"Exported {format_count(written_count, 'structure')}.")
    for reason, names in skipped.items():
        output.print_notice(f"Skipped {format_count(len(names), 'entry', 'entries')}: {reason}.")
        shown = names[:_MAX_SKIPPED_ON_TERMINAL] if sys.stderr.isatty() else names
        for name in shown:
            output.print_notice(f"  {name}")
        if len(shown) < len(names):
            output.print_notice(f"  and {len(names) - len(shown):,} more. To list all, add 2>FILE.")
    if skipped and not written_count:
        raise CellIndexError(
            "no structure could be exported. To export the cells, use --format csv or json."
        )


@options.add_filter_options
def export(
    *,
    unique: Annotated[
        bool,
        Option(
            "--unique",
            help="Keep only the first entry of each tight group of duplicates. Entries with atoms "
            "are compared by structure, and the others by lattice and composition.",
        ),
    ] = False,
    where: Filters,
    db: options.DatabaseAddress = None,
    output_format: Annotated[
        ExportFormat, Option("--format", case_sensitive=False, help="The output format.")
    ] = ExportFormat.table,
) -> None:
    """List the stored entries, or export them as JSON, CSV, CIF or extended XYZ.

    JSON can be ingested again without loss. CSV has only the sites that matching needs. CIF and
    extended XYZ hold whole structures, so any entry without one is named and skipped.

    Example: cellindex export --elements Ti,O --format csv
    """
    with options.open_database(db) as database:
        database.require_collections(*list_named_collections(where))
        if output_format in (ExportFormat.cif, ExportFormat.extxyz):
            _write_structures(database, output_format.value, where, unique=unique)
            return
        with closing(database.export(unique=unique, **where)) as entries:
            if output_format is ExportFormat.table:
                _print_entries(entries)
            elif output_format is ExportFormat.json:
                items = serialise_with_atoms(database, entries, full=True)
                output.write_data(serialise.stream_json_array(items))
            else:
                items = serialise_with_atoms(database, entries)
                output.write_data(stream_csv_with_atoms(items, _find_max_sites(database, where)))


def show(
    name: Annotated[
        str,
        Argument(metavar="NAME", help="The name of the entry. All entries of that name are shown."),
    ],
    *,
    db: options.DatabaseAddress = None,
    output_format: options.OutputFormat = Format.table,
) -> None:
    """Show everything that is stored about an entry.

    Example: cellindex show rutile
    """
    with options.open_database(db) as database:
        entries = database.show(name)
    if not entries:
        raise CellIndexError(
            f"no entry is named {name!r}. To search the names, run 'cellindex export --name TEXT'."
        )
    if output_format is not Format.table:
        items = map(serialise.serialise_entry, entries)
        output.write_list(output_format, items, serialise.ENTRY_CSV_FIELDS)
        return
    for index, entry in enumerate(entries):
        if index > 0:
            output.print_line()
        facts = formatting.list_entry_facts(entry)
        output.print_facts([("Name", entry.name), *facts, ("Page", entry.url)])


def _reject_ambiguous_name(database: "Database", name: str, collection: str | None) -> None:
    """Raise an error if removing this name would delete more than one entry."""
    similar = [entry for entry in database.show(name) if collection in (None, entry.collection)]
    affected = [entry for entry in similar if entry.name == name]
    if not affected and PDB_CODE.fullmatch(name):
        affected = similar  # Removal then falls back to the other spellings of the PDB id.
    if len(affected) > 1:
        raise CellIndexError(
            f"{len(affected):,} entries are named {name!r}. "
            "Choose among them with --id or --source, or remove them all with --all."
        )


def _describe_removal(
    removal: "Removal", db: str | None, *, keep_out: bool, purge: bool
) -> Iterator[str]:
    """Yield lines on the sources of removed entries, and on how the entries can come back."""
    for location, count in islice(removal.sources.items(), MAX_LISTED_SOURCES):
        yield f"{count:>9,}  from {location}"
    if len(removal.sources) > MAX_LISTED_SOURCES:
        others = format_count(len(removal.sources) - MAX_LISTED_SOURCES, "more source")
        yield f"{'':>9}  and {others}"
    if purge:
        yield "The entries were deleted permanently (--purge)."
    if removal.trash_id is not None:
        command = format_restore_command(removal.trash_id, db)
        yield f"To {'end --keep-out' if purge else 'undo this'}, run: {command}"
    if keep_out:
        yield "Later ingests will skip these entries."
    else:
        yield "Ingesting their source again adds the entries back. To prevent that, use --keep-out."


def _list_entries_to_remove(database: "Database", removal: "Removal") -> Iterator[str]:
    """Yield a line for each entry that a dry run would remove."""
    for start in range(0, len(removal.ids), _ROWS_PER_TABLE):
        for entry in database.entries(removal.ids[start : start + _ROWS_PER_TABLE]):
            yield f"  {entry.name} (id {entry.id}, from {entry.source})"
    yield "Dry run: nothing was changed."


def remove(
    names: Annotated[
        list[str] | None, Argument(metavar="[NAME]...", help="The names of the entries to remove.")
    ] = None,
    *,
    ids: Annotated[
        list[int] | None,
        Option("--id", metavar="ID", help="Remove the entry with this id. May be repeated."),
    ] = None,
    collection: Annotated[
        str | None, Option(metavar="NAME", help="Remove entries of this collection.")
    ] = None,
    source: Annotated[
        str | None,
        Option(
            metavar="PATH",
            help="Remove entries that were read from this source, or from inside this folder or "
            "archive.",
        ),
    ] = None,
    allow_shared_names: Annotated[
        bool, Option("--all", help="If several entries have a given name, remove them all.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="List the entries that would be removed. Change nothing.")
    ] = False,
    keep_out: Annotated[
        bool, Option("--keep-out", help="Do not let a later ingest bring the entries back.")
    ] = False,
    purge: Annotated[
        bool, Option("--purge", help="Delete the entries for good, without using the trash.")
    ] = False,
    db: options.DatabaseAddress = None,
    output_format: options.OutputFormat = Format.table,
) -> None:
    """Move the entries that meet all of the given conditions to the trash.

    Example: cellindex remove quartz --collection examples
    """
    names = names or []
    with options.open_database(db) as database:
        if not (allow_shared_names or ids or source):
            for name in names:
                _reject_ambiguous_name(database, name, collection)
        removals: list[Removal] = []
        count = database.remove(
            *names,
            ids=ids or None,
            collection=collection,
            source=source,
            dry_run=dry_run,
            keep_out=keep_out,
            purge=purge,
            on_removal=removals.append,
        )
        if collection and not count:
            try:
                database.require_collections(collection)
            except InputError as error:
                # Removing nothing has the exit status of a failure, not of wrong usage.
                raise CellIndexError(str(error)) from None
        if not count:
            raise CellIndexError(
                "no entry meets those conditions. "
                "To see what is stored, run 'cellindex info' or 'cellindex export'."
            )
        if output_format is Format.table:
            verb = "Would remove" if dry_run else "Removed"
            output.print_line(f"{verb} {format_count(count, 'entry', 'entries')}.")
        else:
            output.write_object(output_format, {"removed": count})
        (removal,) = removals
        if dry_run:
            print_text = output.print_line if output_format is Format.table else output.print_notice
            for line in _list_entries_to_remove(database, removal):
                print_text(line)
        else:
            for line in _describe_removal(removal, db, keep_out=keep_out, purge=purge):
                output.print_notice(line)


def info(
    *, db: options.DatabaseAddress = None, output_format: options.OutputFormat = Format.table
) -> None:
    """Count the stored entries, by collection and by Bravais type.

    Example: cellindex info
    """
    with options.open_database(db) as database:
        summary = database.info()
    if output_format is not Format.table:
        output.write_object(output_format, asdict(summary))
        return
    output.print_facts(
        [
            ("Database", summary.location),
            ("Entries", f"{summary.entries:,}"),
            ("Sources", f"{summary.sources:,}"),
            ("Schema", summary.schema),
        ]
    )
    for title, counts in (("Collection", summary.collections), ("Bravais type", summary.bravais)):
        if counts:
            rows = ([name, f"{count:,}"] for name, count in counts.items())
            output.print_line()
            output.print_table([Column(title), Column("Entries", numeric=True)], rows)
    if not summary.entries:
        output.print_line()
        output.print_line(
            "The database is empty. Fill it with 'cellindex ingest' or 'cellindex fetch minerals'."
        )
