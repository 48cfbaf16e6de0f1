"""The `fetch` command, which downloads a public database."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import Annotated

from typer import Argument, Option

from .. import options, output
from ..options import Format
from .ingest import print_report

#: When standard error is not a terminal, a line of progress is written after this many batches.
_BATCHES_PER_LINE = 25


class Provider(StrEnum):
    """The public databases that `fetch` can download."""

    minerals = "minerals"
    pdb = "pdb"
    cod = "cod"
    optimade = "optimade"


#: A cell that each database holds, for a first query: calcite and lysozyme.
_EXAMPLE_CELLS = {
    Provider.minerals: "4.99 4.99 17.06 90 90 120 R",
    Provider.pdb: "79.1 79.1 37.9 90 90 90 P422",
}


def _log_batches(done: int, total: int) -> None:
    is_due = done == total or done % _BATCHES_PER_LINE == 0
    if done and is_due and total > _BATCHES_PER_LINE:
        output.print_notice(f"Fetched {done:,} of {total:,} batches.")


@contextmanager
def _show_progress() -> Iterator[tuple[Callable[[int], None] | None, Callable[[int, int], None]]]:
    """Yield two callbacks, which report the bytes received and the batches completed.

    On a terminal, both update one status line. Otherwise only the batches are reported, and the
    first callback is None.
    """
    if not sys.stderr.isatty():
        yield None, _log_batches
        return
    template = "Fetching: {task.description}{task.completed:,.0f} kB"
    with output.make_progress_display(template) as display:
        task = display.add_task("", total=None)

        def show_bytes(received: int) -> None:
            display.advance(task, received / 1000)

        def show_batches(done: int, total: int) -> None:
            display.update(task, description=f"{done:,} of {total:,} batches, ")

        yield show_bytes, show_batches


def fetch(
    service: Annotated[
        Provider, Argument(case_sensitive=False, help="The public database to add.")
    ],
    provider_url: Annotated[
        str | None,
        Argument(
            metavar="[URL]", help="For optimade, the provider's URL, which may include a filter."
        ),
    ] = None,
    *,
    url: Annotated[
        str | None,
        Option(
            "--url",
            metavar="URL",
            help="Download from this mirror of the PDB's crystal.idx, or of the COD's search.",
        ),
    ] = None,
    api_url: Annotated[
        str | None,
        Option(
            metavar="URL",
            help="Use this mirror of RCSB's data API. With --url, it is only the fallback.",
        ),
    ] = None,
    collection: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The collection to store the entries in. Default: the service's name.",
        ),
    ] = None,
    timeout: Annotated[
        float | None,
        Option(
            min=0.001,
            max=86400,
            metavar="SECONDS",
            help="Abandon an attempt if no data arrives for this long. Default: 180.",
        ),
    ] = None,
    include_duplicates: Annotated[
        bool,
        Option("--include-duplicates", help="For cod, include the entries marked as duplicates."),
    ] = False,
    include_errors: Annotated[
        bool,
        Option("--include-errors", help="For cod, include the entries marked as having errors."),
    ] = False,
    include_theoretical: Annotated[
        bool, Option("--include-theoretical", help="For cod, include theoretical structures.")
    ] = False,
    db: options.DatabaseAddress = None,
    output_format: options.OutputFormat = Format.table,
) -> None:
    """Add the reference minerals, the PDB, the COD or an OPTIMADE provider to the database.

    The minerals need no network. They are 5,266 cells of minerals and simple inorganic phases, a
    part of the American Mineralogist Crystal Structure Database (AMCSD).

    A failed or incomplete download leaves the stored entries unchanged. The PDB is downloaded with
    titles and UniProt accessions, which takes several hundred requests. If that download fails, run
    the same command again to resume it.

    Example: cellindex fetch minerals
    """
    with (
        options.open_database(db, create=True) as database,
        _show_progress() as (show_bytes, show_batches),
    ):
        report = database.fetch(
            service.value,
            provider_url or url,
            collection=collection,
            api_url=api_url,
            timeout=timeout,
            progress=show_bytes,
            batch_progress=show_batches,
            include_duplicates=include_duplicates,
            include_errors=include_errors,
            include_theoretical=include_theoretical,
        )
    print_report(report, output_format, db)
    if output_format is Format.table and report.added:
        example = _EXAMPLE_CELLS.get(service, "CELL")
        command = options.format_command("query", *example.split(), db=db)
        output.print_notice(f"To search for a cell, run: {command}")
