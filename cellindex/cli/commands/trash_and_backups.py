"""The commands that undo mistakes: `trash list`, `trash restore`, `trash empty` and backups."""

from dataclasses import asdict
from typing import Annotated

from typer import Argument, Option

from ...text.number_formatting import format_count
from .. import options, output
from ..options import Format
from ..output import Column

#: The most skipped entries that are named in text. JSON names them all.
_MAX_NAMED = 40
_OPERATION_FIELDS = ("id", "time", "reason", "entries")


def _format_entries(count: int) -> str:
    return format_count(count, "entry", "entries")


def _format_names(names: tuple[str, ...]) -> str:
    text = ", ".join(names[:_MAX_NAMED])
    return f"{text} and {len(names) - _MAX_NAMED:,} more" if len(names) > _MAX_NAMED else text


def trash_list(
    *,
    kept_out: Annotated[
        bool,
        Option(
            "--kept-out",
            help="Also list removals that have left the trash but still keep entries out.",
        ),
    ] = False,
    db: options.DatabaseAddress = None,
    output_format: options.OutputFormat = Format.table,
) -> None:
    """List the operations whose entries are in the trash, newest first.

    Example: cellindex trash list
    """
    with options.open_database(db) as database:
        operations = database.trash_list(kept_out=kept_out)
    if output_format is not Format.table:
        items = (asdict(item) | {"time": item.time.isoformat()} for item in operations)
        listed = ({name: item[name] for name in _OPERATION_FIELDS} for item in items)
        output.write_list(output_format, listed, _OPERATION_FIELDS)
    elif operations:
        columns = [
            Column("Id", numeric=True),
            Column("Time"),
            Column("Entries", numeric=True),
            Column("Reason"),
        ]
        rows = (
            [str(o.id), f"{o.time.astimezone():%Y-%m-%d %H:%M}", f"{o.entries:,}", o.reason]
            for o in operations
        )
        output.print_table(columns, rows)
        latest = str(operations[0].id)
        command = options.format_command("trash", "restore", latest, db=db)
        output.print_line()
        output.print_line(f"To undo operation {latest}, run: {command}")
    else:
        output.print_line("The trash is empty.")


def trash_restore(
    operation_id: Annotated[
        int | None,
        Argument(metavar="[ID]", help="The operation to restore. Default: the latest."),
    ] = None,
    *,
    db: options.DatabaseAddress = None,
    output_format: options.OutputFormat = Format.table,
) -> None:
    """Bring back the entries of one operation under their old ids, and end its --keep-out.

    Example: cellindex trash restore
    """
    with options.open_database(db) as database:
        result = database.trash_restore(operation_id)
    if output_format is not Format.table:
        output.write_object(
            output_format, {"restored": result.restored, "skipped": list(result.skipped)}
        )
        return
    operation = result.operation
    restored = _format_entries(result.restored)
    output.print_line(f"Restored {restored} of operation {operation.id} ({operation.reason}).")
    if result.skipped:
        skipped = _format_entries(len(result.skipped))
        names = _format_names(result.skipped)
        output.print_paragraph(f"Skipped {skipped} that an ingest had brought back: {names}.")
    if result.left_in_trash:
        command = options.format_command("trash", "restore", str(operation.id), db=db)
        output.print_paragraph(
            "These came back with other values, so their removed versions stay in the trash: "
            f"{_format_names(result.left_in_trash)}."
        )
        output.print_line(f"To get those back, remove the newer entries, and then run: {command}")
        output.print_line("The next ingest of their source replaces them, so export them first.")
    if operation.kept_out:
        output.print_line(f"Ingests no longer keep {_format_entries(operation.kept_out)} out.")


def trash_empty(
    *, db: options.DatabaseAddress = None, output_format: options.OutputFormat = Format.table
) -> None:
    """Delete the entries in the trash for good. Entries that are kept out stay out.

    Example: cellindex trash empty
    """
    with options.open_database(db) as database:
        count = database.trash_empty()
    if output_format is not Format.table:
        output.write_object(output_format, {"removed": count})
    elif count:
        output.print_line(f"Deleted {_format_entries(count)} from the trash for good.")
    else:
        output.print_line("The trash has no entries to delete.")


def backup(
    file: Annotated[str, Argument(metavar="FILE", help="The backup file to write.")],
    *,
    force: Annotated[bool, Option("--force", help="Overwrite the file if it exists.")] = False,
    db: options.DatabaseAddress = None,
    output_format: options.OutputFormat = Format.table,
) -> None:
    """Write the whole database to one verified file. This is safe during an ingest.

    Example: cellindex backup cells.backup
    """
    with options.open_database(db) as database:
        report = database.backup(file, force=force)
    if output_format is Format.table:
        output.print_line(f"Backed up {_format_entries(report.entries)} to {file}.")
        command = options.format_command("restore", file, db=db)
        output.print_line(f"To return to this state, run: {command}")
    else:
        output.write_object(output_format, {"entries": report.entries})


def restore(
    file: Annotated[str, Argument(metavar="FILE", help="The backup file to read.")],
    *,
    db: options.DatabaseAddress = None,
    output_format: options.OutputFormat = Format.table,
) -> None:
    """Replace the database with a backup, after verifying it and saving the present database.

    The database may be missing or damaged. Restoring to another --db moves a catalogue between
    SQLite and PostgreSQL with its ids.

    Example: cellindex restore cells.backup
    """
    from ... import database

    report = database.restore(file, db)
    if output_format is Format.table:
        output.print_line(f"Restored {_format_entries(report.entries)} from {file}.")
    else:
        output.write_object(output_format, {"entries": report.entries})
    if report.previous:
        output.print_notice(f"The replaced database is kept as {report.previous}.")
        if report.previous.endswith(".backup"):  # A damaged database cannot be restored.
            command = options.format_command("restore", report.previous, db=db)
            output.print_notice(f"To undo this, run: {command}")
