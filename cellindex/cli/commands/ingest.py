"""The `ingest` command, and the printing of its report."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import chain
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ... import defaults
from ...errors import Cause, CellIndexError
from ...text.formatting import format_count, format_percent
from .. import console, options, output
from ..options import Format

if TYPE_CHECKING:
    from ...ingest.report import IngestReport, Notice

#: The number of examples that are shown for each cause of a skip or a warning.
_MAX_EXAMPLES = 2
#: Every skipped duplicate is worth seeing, up to a screenful.
_MAX_DUPLICATE_EXAMPLES = 40


def _format_example(notice: "Notice") -> str:
    """Return where a skip or a warning occurred, and its detail without its cause."""
    file_name = notice.source.replace("\\", "/").rpartition("/")[2]
    location = f"{file_name}, line {notice.line}" if notice.line else file_name
    if notice.record:
        location = f"{notice.record} ({location})"
    detail = notice.reason.removeprefix(f"{notice.cause}: ")
    return f"{location}: {detail}" if detail else location


def summarise_notices(
    title: str, counts: Mapping[str, int], notices: Sequence["Notice"]
) -> list[str]:
    """Return lines that count the skips or warnings of an ingest by cause, with examples."""
    if not counts:
        return []
    lines = [f"{title}: {sum(counts.values()):,}"]
    for cause, count in counts.items():
        lines.append(f"{count:>9,}  {cause}")
        limit = _MAX_DUPLICATE_EXAMPLES if cause == Cause.DUPLICATE else _MAX_EXAMPLES
        examples = [notice for notice in notices if notice.cause == cause]
        lines += [" " * 13 + _format_example(notice) for notice in examples[:limit]]
    return lines


def _format_totals(report: "IngestReport") -> str:
    text = f"Added {report.added:,}, replaced {report.replaced:,}, unchanged {report.unchanged:,}."
    other_counts = {"Moved": report.moved, "Pruned": report.pruned, "Missing": report.missing}
    for label, count in other_counts.items():
        if count:
            text += f" {label} {count:,}."
    return text


def _write_json_report(report: "IngestReport") -> None:
    item = {name: getattr(report, name) for name in report.__slots__}
    item["skipped"] = [asdict(notice) for notice in report.skipped]
    item["warnings"] = [asdict(notice) for notice in report.warnings]
    output.write_object(Format.json, item)


def _write_csv_report(report: "IngestReport") -> None:
    """Write a CSV row for each skip and warning, and print the totals on standard error."""
    skips = (asdict(notice) | {"kind": "skipped"} for notice in report.skipped)
    warnings = (asdict(notice) | {"kind": "warning"} for notice in report.warnings)
    fields = ("kind", "source", "record", "line", "reason")
    output.write_list(Format.csv, chain(skips, warnings), fields)
    output.print_notice(_format_totals(report))


def _print_text_report(report: "IngestReport") -> None:
    totals = _format_totals(report)
    if report.unrelated:
        totals += f" Passed over {format_count(report.unrelated, 'unrelated file')}."
    output.print_line(totals)
    for line in summarise_notices("Skipped", report.skipped_by_reason, report.skipped):
        output.print_line(line)
    for line in summarise_notices("Warnings", report.warnings_by_reason, report.warnings):
        output.print_notice(line)
    counts = [*report.skipped_by_reason.values(), *report.warnings_by_reason.values()]
    if any(count > _MAX_EXAMPLES for count in counts):
        output.print_notice("--format json or csv lists every one.")


def print_report(report: "IngestReport", output_format: Format) -> None:
    """Print the counts, skips and warnings of an ingest or a fetch."""
    if output_format is Format.json:
        _write_json_report(report)
    elif output_format is Format.csv:
        _write_csv_report(report)
    else:
        _print_text_report(report)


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
        bool, Option("--strict", help="Exit with status 1 if anything was skipped.")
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
            "--prune", help="Remove the entries of files that are no longer in the given folders."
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
    replaced. A file that has moved keeps its entries.

    Example: cellindex ingest examples --collection examples
    """
    from ...readers.sources.walk import require_present

    sources = console.expand_wildcards(sources)
    require_present(sources)
    with (
        options.open_database(db, create=True) as database,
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
            workers=workers,
            scheduler=scheduler,
            progress=advance,
        )
    print_report(report, output_format)
    report.require_cells()
    if strict and report.skipped:
        raise CellIndexError("some input was skipped, which --strict treats as a failure")
