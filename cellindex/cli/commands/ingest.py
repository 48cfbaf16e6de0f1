"""The `ingest` command, and the printing of its report."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict
from itertools import chain
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ... import defaults
from ...errors import Cause, CellIndexError, reword_cause
from ...text.number_formatting import format_count, format_percent
from .. import options, output, windows_compatibility
from ..options import Format

if TYPE_CHECKING:
    from ...database import Database
    from ...ingest.report import IngestReport, Notice

#: The number of examples that are shown for each cause of a skip or a warning.
_MAX_EXAMPLES = 2
#: Every skipped duplicate is worth seeing, up to a screenful.
_MAX_DUPLICATE_EXAMPLES = 40
#: The number of sources that are listed after a removal. A dry run lists them all.
MAX_LISTED_SOURCES = 10


def _format_example(notice: "Notice") -> str:
    """Return where a skip or a warning occurred, and its detail without its cause."""
    file_name = notice.source.replace("\\", "/").rpartition("/")[2]
    location = f"{file_name}, line {notice.line}" if notice.line else file_name
    if notice.record:
        location = f"{notice.record} ({location})"
    detail = notice.reason.removeprefix(notice.cause).removeprefix(": ")
    if notice.cause == Cause.DUPLICATE:
        return f"{location} is a duplicate {detail}"
    return f"{location}: {detail}" if detail else location


def _get_example_limit(cause: str) -> int:
    return _MAX_DUPLICATE_EXAMPLES if cause == Cause.DUPLICATE else _MAX_EXAMPLES


def summarise_notices(
    title: str, counts: Mapping[str, int], notices: Sequence["Notice"]
) -> list[str]:
    """Return lines that count the skips or warnings of an ingest by cause, with examples."""
    if not counts:
        return []
    lines = [f"{title}: {sum(counts.values()):,}"]
    for cause, count in counts.items():
        lines.append(f"{count:>9,}  {reword_cause(cause)}")
        limit = _get_example_limit(cause)
        examples = [notice for notice in notices if notice.cause == cause]
        lines += [" " * 13 + _format_example(notice) for notice in examples[:limit]]
    return lines


def _format_totals(report: "IngestReport") -> str:
    text = f"Added {report.added:,}, replaced {report.replaced:,}, unchanged {report.unchanged:,}."
    for label, count in (
        ("Moved", report.moved),
        ("Removed", report.removed),
        ("Pruned", report.pruned),
    ):
        if count:
            text += f" {label} {count:,}."
    return text


def _count_entries(count: int) -> str:
    return format_count(count, "entry", "entries")


def _describe_other_counts(report: "IngestReport") -> list[str]:
    """Return a sentence for each count that one word would not explain."""
    lines = []
    if report.missing:
        lines.append(f"Files are missing for {_count_entries(report.missing)}. The entries stay.")
    if report.kept_out:
        first, *others = (c.source for c in report.changes if c.action == "kept_out")
        sources = f"{first} and {format_count(len(others), 'other source')}" if others else first
        lines.append(
            f"Left out {_count_entries(report.kept_out)} that you removed with --keep-out, from "
            f"{sources}. To list the removals, run 'cellindex trash list --kept-out'."
        )
    if report.unrelated:
        files = format_count(report.unrelated, "file")
        lines.append(f"Ignored {files} with no unit cell in a known format.")
    return lines


def format_restore_command(trash_id: int, db: str | None) -> str:
    """Return the complete command that restores an operation."""
    return options.format_command("trash", "restore", str(trash_id), db=db)


def _describe_changes(report: "IngestReport", db: str | None, *, dry_run: bool) -> list[str]:
    """Return lines on the sources that lost entries or, for a dry run, on all changed sources."""
    changes = [c for c in report.changes if dry_run or c.action in ("removed", "pruned")]
    listed = changes if dry_run else changes[:MAX_LISTED_SOURCES]
    lines = [f"{change.entries:>9,}  {change.action:<8}  {change.source}" for change in listed]
    if len(listed) < len(changes):
        others = format_count(len(changes) - len(listed), "more source")
        lines.append(f"{'':>9}  and {others}. To list them all, use --format json.")
    if dry_run:
        return lines
    if report.trash_id is None:
        return []
    entries = _count_entries(report.removed + report.pruned)
    command = format_restore_command(report.trash_id, db)
    return [f"Moved {entries} to the trash. To undo that, run: {command}", *lines]


def _write_json_report(report: "IngestReport") -> None:
    item = {name: getattr(report, name) for name in report.__slots__}
    item["skipped"] = [asdict(notice) for notice in report.skipped]
    item["warnings"] = [asdict(notice) for notice in report.warnings]
    item["changes"] = [asdict(change) for change in report.changes]
    output.write_object(Format.json, item)


def _write_csv_report(report: "IngestReport") -> None:
    """Write a CSV row for each skip and warning, and print the totals on standard error."""
    skips = (asdict(notice) | {"kind": "skipped"} for notice in report.skipped)
    warnings = (asdict(notice) | {"kind": "warning"} for notice in report.warnings)
    fields = ("kind", "source", "record", "line", "reason")
    output.write_list(Format.csv, chain(skips, warnings), fields)
    for line in (_format_totals(report), *_describe_other_counts(report)):
        output.print_notice(line)


def _print_text_report(report: "IngestReport") -> None:
    for line in (_format_totals(report), *_describe_other_counts(report)):
        output.print_line(line)
    for line in summarise_notices("Skipped", report.skipped_by_reason, report.skipped):
        output.print_line(line)
    for line in summarise_notices("Warnings", report.warnings_by_reason, report.warnings):
        output.print_notice(line)
    counts = [*report.skipped_by_reason.items(), *report.warnings_by_reason.items()]
    if any(count > _get_example_limit(cause) for cause, count in counts):
        output.print_notice("These are examples. To list them all, use --format csv or json.")


def print_report(
    report: "IngestReport", output_format: Format, db: str | None, *, dry_run: bool = False
) -> None:
    """Print the counts, skips, warnings and removals of an ingest or a fetch."""
    print_text = output.print_line if output_format is Format.table else output.print_notice
    if dry_run:
        print_text("This was a dry run. Nothing was changed. A real run would report:")
    if output_format is Format.json:
        _write_json_report(report)
    elif output_format is Format.csv:
        _write_csv_report(report)
    else:
        _print_text_report(report)
    for line in _describe_changes(report, db, dry_run=dry_run):
        print_text(line)


def _open_for_ingest(address: str | None, *, dry_run: bool) -> "AbstractContextManager[Database]":
    """Open or create the database. A dry run uses an empty stand-in for a missing database."""
    from ...database import scratch_database
    from ...store.backend import MissingDatabaseError

    try:
        return options.open_database(address, create=not dry_run)
    except MissingDatabaseError:
        return scratch_database()


def ingest(
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...",
            help="The files, folders, archives or URLs to read, or - for standard input.",
        ),
    ],
    *,
    collection: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=f"The collection to store the entries in. Default: '{defaults.COLLECTION}', "
            "except that entries from a cellindex export keep their own collection.",
        ),
    ] = None,
    strict: Annotated[
        bool,
        Option(
            "--strict",
            help="Exit with status 1 if anything was skipped, "
            "or a changed source lost entries or atoms.",
        ),
    ] = False,
    skip_duplicates: Annotated[
        bool,
        Option(
            "--skip-duplicates",
            help="Skip cells that duplicate a stored entry, and report what each one matched.",
        ),
    ] = False,
    tolerance: Annotated[
        str,
        Option(
            metavar="STRAIN", help="The largest strain between duplicates, for --skip-duplicates."
        ),
    ] = format_percent(defaults.DUPLICATE_TOLERANCE),
    no_atoms: Annotated[
        bool,
        Option(
            "--no-atoms",
            help="Store only the cells, which is faster. A later ingest without this option adds "
            "the atoms.",
        ),
    ] = False,
    prune: Annotated[
        bool,
        Option(
            "--prune",
            help="Move the entries of files that are gone from the given folders to the trash.",
        ),
    ] = False,
    exclude: Annotated[
        list[str] | None,
        Option(
            metavar="GLOB",
            help="Ignore files and folders that match this pattern. May be repeated.",
        ),
    ] = None,
    include: Annotated[
        list[str] | None,
        Option(metavar="GLOB", help="Read only files that match this pattern. May be repeated."),
    ] = None,
    reread: Annotated[
        bool,
        Option(
            "--reread",
            help="Read every file, even if its size and timestamps are unchanged.",
        ),
    ] = False,
    dry_run: Annotated[
        bool,
        Option("--dry-run", help="List what would be added, replaced and removed. Change nothing."),
    ] = False,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    workers: Annotated[
        int | None,
        Option(
            min=1,
            metavar="N",
            help="The number of processes that read files. Default: one per core, up to 8.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Read the files on the Dask cluster with this scheduler."),
    ] = None,
    db: options.DatabaseAddress = None,
    output_format: options.OutputFormat = Format.table,
) -> None:
    """Add cells to the database, and create the database if it does not exist.

    Ingesting an unchanged source again has no effect. If a source has changed, its entries are
    replaced, and any that it no longer has go to the trash. A file that has moved keeps its
    entries.

    Example: cellindex ingest examples --collection examples
    """
    from ...readers.sources.find_sources import require_present

    sources = windows_compatibility.expand_wildcards(sources)
    require_present(sources)
    with (
        _open_for_ingest(db, dry_run=dry_run) as database,
        output.show_progress("Ingesting", "entries") as advance,
    ):
        report = database.ingest(
            sources,
            collection=collection,
            columns=columns,
            encoding=encoding,
            skip_duplicates=skip_duplicates,
            tolerance=tolerance,
            atoms=not no_atoms,
            prune=prune,
            exclude=exclude,
            include=include,
            reread=reread,
            dry_run=dry_run,
            workers=workers,
            scheduler=scheduler,
            progress=advance,
        )
    print_report(report, output_format, db, dry_run=dry_run)
    report.require_cells()
    if strict and report.skipped:
        raise CellIndexError("some input was skipped, and --strict is set")
    if strict and report.removed:
        raise CellIndexError("a changed source lost entries, and --strict is set")
    if strict and Cause.SITES_LOST in report.warnings_by_reason:
        raise CellIndexError("a changed source lost atoms, and --strict is set")
