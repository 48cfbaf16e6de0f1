"""`ingest`, and the report of what was added."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from ... import defaults
from ...errors import Cause
from ...report import serialise
from ...text.formatting import counted, round_percent
from .. import console, options, output
from ..options import Format

if TYPE_CHECKING:
    from ...ingest.report import IngestReport, Notice

#: Examples shown of each reason. Every duplicate that was left out is worth seeing, up to a screenful.
_EXAMPLES, _DUPLICATE_EXAMPLES = 2, 40


def _example(notice: "Notice") -> str:
    place = notice.source.replace("\\", "/").rpartition("/")[2] + f", line {notice.line}" * bool(
        notice.line
    )
    detail = notice.reason.removeprefix(f"{notice.cause}: ")
    return (f"{notice.record} ({place})" if notice.record else place) + f": {detail}" * bool(detail)


def summary(title: str, counts: Mapping[str, int], notices: Sequence["Notice"]) -> list[str]:
    """The skips or warnings, summed up by reason, with examples."""
    lines = [f"{title}: {sum(counts.values()):,}"] if counts else []
    for kind, count in counts.items():
        most = _DUPLICATE_EXAMPLES if kind == Cause.DUPLICATE else _EXAMPLES
        examples = [notice for notice in notices if notice.cause == kind][:most]
        lines += [f"{count:>9,}  {kind}", *(f"{'':13}{_example(notice)}" for notice in examples)]
    return lines


def print_report(report: "IngestReport", form: Format) -> None:
    if form is Format.json:
        lists = {name: list(map(asdict, getattr(report, name))) for name in ("skipped", "warnings")}
        output.write_object(
            form, {name: getattr(report, name) for name in report.__slots__} | lists
        )
        return
    totals = (
        f"Added {report.added:,}, replaced {report.replaced:,}, unchanged {report.unchanged:,}."
    )
    for title, count in (
        ("Moved", report.moved),
        ("Pruned", report.pruned),
        ("Missing", report.missing),
    ):
        if count:
            totals += f" {title} {count:,}."
    if form is Format.csv:
        kinds = (("skipped", report.skipped), ("warning", report.warnings))
        rows = (asdict(notice) | {"kind": kind} for kind, notices in kinds for notice in notices)
        output.write(serialise.csv_lines(("kind", "source", "record", "line", "reason"), rows))
        output.notice(totals)
        return
    output.say(
        totals
        + f" Passed over {counted(report.unrelated, 'unrelated file')}." * bool(report.unrelated)
    )
    for line in summary("Skipped", report.skipped_by_reason, report.skipped):
        output.say(line)
    for line in summary("Warnings", report.warnings_by_reason, report.warnings):
        output.notice(line)
    if (
        max((0, *report.skipped_by_reason.values(), *report.warnings_by_reason.values()))
        > _EXAMPLES
    ):
        output.notice("--format json or csv lists every one.")


def ingest(
    sources: Annotated[
        list[str],
        Argument(
            metavar="SOURCE...", help="Files, folders, archives, URLs, or - for standard input."
        ),
    ],
    collection: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=f"Default: '{defaults.COLLECTION}'; an export's entries keep their own.",
        ),
    ] = None,
    strict: Annotated[
        bool, Option("--strict", help="Exit with 1 if anything was skipped.")
    ] = False,
    skip_duplicates: Annotated[
        bool,
        Option(
            "--skip-duplicates",
            help="Leave out what is already there, and say what each one matched.",
        ),
    ] = False,
    tolerance: Annotated[
        str, Option(metavar="STRAIN", help="For --skip-duplicates.")
    ] = round_percent(defaults.DUPLICATE_TOLERANCE),
    no_atoms: Annotated[
        bool,
        Option(
            "--no-atoms",
            help="Keep only the cells, which is faster. A later ingest fills the atoms in.",
        ),
    ] = False,
    prune: Annotated[
        bool,
        Option("--prune", help="Remove the entries of files that are gone from the folders given."),
    ] = False,
    exclude: Annotated[
        list[str] | None,
        Option(metavar="GLOB", help="Leave out these files and folders. May be repeated."),
    ] = None,
    include: Annotated[
        list[str] | None, Option(metavar="GLOB", help="Read only these files. May be repeated.")
    ] = None,
    reread: Annotated[
        bool,
        Option(
            "--reread",
            help="Read every file, also those whose size and time of change are as they were.",
        ),
    ] = False,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    workers: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Processes that read files. Default: one a core, up to 8."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Read the files on this Dask cluster.")
    ] = None,
    db: options.Db = None,
    form: options.Output = Format.table,
) -> None:
    """Add cells to the database, which is made if need be.

    The same content again changes nothing, and changed content replaces that source's entries. A file that has
    moved keeps its entries.

    Example: cellindex ingest examples --collection examples
    """
    from ...readers.sources.walk import require_present

    sources = console.with_wildcards(sources)
    require_present(sources)
    with (
        options.database(db, create=True) as database,
        output.progress("Ingesting", "entries") as advance,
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
    print_report(report, form)
    report.require_cells()
    if strict and report.skipped:
        output.notice("error: something was skipped, and --strict is set")
        raise Exit(1)
