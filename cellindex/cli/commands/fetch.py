"""`fetch`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import Annotated

from typer import Argument, Option

from .. import options
from ..options import Format
from .ingest import print_report

#: Away from a terminal, a line of progress is written after this many batches.
_BATCHES_PER_LINE = 25


class Provider(StrEnum):
    pdb = "pdb"
    cod = "cod"
    optimade = "optimade"


def _log_batches(done: int, total: int) -> None:
    if done and total > _BATCHES_PER_LINE and (done == total or done % _BATCHES_PER_LINE == 0):
        print(f"Fetched {done:,} of {total:,} batches.", file=sys.stderr)


@contextmanager
def _progress() -> Iterator[tuple[Callable[[int], None] | None, Callable[[int, int], None]]]:
    """What to tell of the bytes, and of the batches. On a terminal they share one running line."""
    if not sys.stderr.isatty():
        yield None, _log_batches
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    columns = (
        SpinnerColumn(),
        "Fetching: {task.description}{task.completed:,.0f} kB",
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True) as display:
        task = display.add_task("", total=None)
        yield (
            lambda received: display.advance(task, received / 1000),
            lambda done, total: display.update(
                task, description=f"{done:,} of {total:,} batches, "
            ),
        )


def fetch(
    service: Annotated[Provider, Argument(case_sensitive=False, help="The public database.")],
    provider: Annotated[
        str | None,
        Argument(metavar="[URL]", help="For optimade: the provider, perhaps with a filter."),
    ] = None,
    url: Annotated[
        str | None,
        Option("--url", metavar="URL", help="A mirror of crystal.idx, or of the COD's search."),
    ] = None,
    api_url: Annotated[
        str | None,
        Option(metavar="URL", help="A mirror of RCSB's data API. With --url, it is the fallback."),
    ] = None,
    collection: Annotated[
        str | None, Option(metavar="NAME", help="Default: the name of the service.")
    ] = None,
    timeout: Annotated[
        float | None,
        Option(
            min=0.001,
            max=86400,
            metavar="SECONDS",
            help="Silence that ends an attempt. Default: 180.",
        ),
    ] = None,
    include_duplicates: Annotated[
        bool, Option("--include-duplicates", help="For cod: also the entries marked as duplicates.")
    ] = False,
    include_errors: Annotated[
        bool, Option("--include-errors", help="For cod: also those marked as having errors.")
    ] = False,
    include_theoretical: Annotated[
        bool, Option("--include-theoretical", help="For cod: also theoretical structures.")
    ] = False,
    db: options.Db = None,
    form: options.Output = Format.table,
) -> None:
    """Download the PDB, the COD or an OPTIMADE provider into the database.

    A download that fails or is cut short replaces nothing. The PDB comes with titles and UniProt accessions, in
    some hundreds of requests; after a failure, the same command resumes.

    Example: cellindex fetch pdb
    """
    with options.database(db, create=True) as database, _progress() as (advance, show_batches):
        report = database.fetch(
            service.value,
            provider or url,
            collection=collection,
            api_url=api_url,
            timeout=timeout,
            progress=advance,
            batch_progress=show_batches,
            include_duplicates=include_duplicates,
            include_errors=include_errors,
            include_theoretical=include_theoretical,
        )
    print_report(report, form)
