"""The maintenance commands: `check`, `upgrade` and `warm`."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from ...errors import CellIndexError, StoreError
from ...text.number_formatting import format_count
from .. import options, output
from ..options import Format


def check(
    *,
    repair: Annotated[
        bool, Option("--repair", help="Recompute all derived values, and rebuild the index.")
    ] = False,
    db: options.DatabaseAddress = None,
    output_format: options.OutputFormat = Format.table,
) -> None:
    """Check that the stored entries, their reduced cells and the search index agree.

    Example: cellindex check
    """
    with options.open_database(db) as database:
        report = database.check(repair=repair)
    if output_format is Format.table:
        entries = format_count(report.entries, "entry", "entries")
        outcome = "all is well" if report.ok else format_count(len(report.problems), "problem")
        if report.ok and report.repaired:
            outcome += " after the repair"
        output.print_line(f"Checked {entries}: {outcome}.")
        for problem in report.repaired:
            output.print_line(f"Repaired: {problem}")
        for problem in report.problems:
            output.print_line(f"Problem: {problem}")
    else:
        output.write_object(output_format, {"ok": report.ok, **asdict(report)})
    if report.ok:
        return
    if repair:
        raise StoreError(
            "the remaining problems cannot be repaired from the database alone. "
            "Run 'cellindex restore' on a backup, or ingest the sources into a new database."
        )
    raise StoreError("the check found problems. To repair them, run 'cellindex check --repair'.")


def upgrade(
    *, db: options.DatabaseAddress = None, output_format: options.OutputFormat = Format.table
) -> None:
    """Upgrade the database to this release's schema. An SQLite file is backed up first.

    Example: cellindex upgrade
    """
    from ... import database

    result = database.upgrade(db)
    if output_format is not Format.table:
        output.write_object(output_format, asdict(result))
    elif result.previous == result.current:
        output.print_line(f"The schema is current ({result.current}). Nothing needs upgrading.")
    else:
        message = f"Upgraded the schema from {result.previous} to {result.current}."
        if result.backup:
            message += f" The earlier file is kept as {result.backup}."
        output.print_line(message)


def warm(*, output_format: options.OutputFormat = Format.table) -> None:
    """Compile and cache all numerical kernels, so that later commands do not have to.

    Run this when you build a container image, or as the owner of a shared installation. Run it on
    the same type of processor that will use the installation.

    Example: cellindex warm
    """
    from ...database.warmup import compile_all
    from ...lattice import compiler
    from ...lattice.kernel_cache import CACHE_REMEDY

    compile_all()
    kernel_folders = compiler.list_saved_folders()
    kernel_count = len(kernel_folders)
    if unsaved_count := kernel_folders.count(None):
        raise CellIndexError(
            f"{unsaved_count} of {kernel_count} kernels could not be saved: {CACHE_REMEDY}"
        )
    folders = sorted({str(folder) for folder in kernel_folders})
    if output_format is Format.table:
        locations = " and ".join(folders)
        output.print_line(f"All {kernel_count} kernels are compiled, and kept in {locations}.")
    else:
        output.write_object(output_format, {"kernels": kernel_count, "folders": folders})
