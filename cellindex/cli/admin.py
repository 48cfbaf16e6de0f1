"""`check`, `upgrade`, `warm` and `serve`."""

from dataclasses import asdict
from importlib.util import find_spec
from typing import Annotated

from typer import Option

from ..errors import CellIndexError, MissingExtraError, StoreError
from ..text.formatting import counted
from . import options, printing
from .options import Format


def check(
    repair: Annotated[
        bool, Option("--repair", help="Work out again all that is derived, and rebuild the index.")
    ] = False,
    db: options.Db = None,
    form: options.Output = Format.table,
) -> None:
    """Verify the rows, the reduced cells and the index against each other.

    Example: cellindex check
    """
    with options.database(db) as database:
        report = database.check(repair)
    if form is not Format.table:
        printing.write_object(form, {"ok": report.ok, **asdict(report)})
    else:
        for label, problems in (("Repaired", report.repaired), ("Problem", report.problems)):
            for problem in problems:
                printing.say(f"{label}: {problem}")
        if report.ok:
            printing.say(f"Checked {counted(report.entries, 'entry', 'entries')}: all is well.")
    if not report.ok:
        raise StoreError(
            "these problems cannot be repaired from the database alone"
            if repair
            else "the check failed: run 'cellindex check --repair'"
        )


def upgrade(db: options.Db = None, form: options.Output = Format.table) -> None:
    """Bring the database to this release's schema, after a backup on SQLite.

    Example: cellindex upgrade
    """
    from .. import database

    result = database.upgrade(db)
    if form is not Format.table:
        printing.write_object(form, asdict(result))
    elif result.previous == result.current:
        printing.say(f"The schema is current ({result.current}).")
    else:
        backup = f" The earlier file is kept as {result.backup}." * bool(result.backup)
        printing.say(f"Upgraded the schema from {result.previous} to {result.current}.{backup}")


def warm(form: options.Output = Format.table) -> None:
    """Compile every numerical kernel now, so that no later command has to.

    Run it when building an image, or as the owner of a shared installation, on the kind of processor that will use it.

    Example: cellindex warm
    """
    from ..database.warmup import compile_all
    from ..lattice import jit

    compile_all()
    kept = jit.cache_folders()
    if None in kept:
        raise CellIndexError(f"{kept.count(None)} of {len(kept)} kernels could not be saved: {jit.CACHE_REMEDY}")
    folders = sorted(set(map(str, kept)))
    if form is Format.table:
        printing.say(f"All {len(kept)} kernels are compiled, and kept in {' and '.join(folders)}.")
    else:
        printing.write_object(form, {"kernels": len(kept), "folders": folders})


def serve(
    host: Annotated[str, Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, metavar="N", help="The port to listen on.")] = 8000,
    workers: Annotated[int, Option(min=1, metavar="N", help="Processes. They share one copy of the index.")] = 1,
    token: Annotated[
        str | None,
        Option(
            envvar="CELLINDEX_TOKEN",
            metavar="SECRET",
            help="Lets those who send it upload and remove. Default: read-only.",
        ),
    ] = None,
    root_path: Annotated[
        str, Option(metavar="PATH", help="The prefix that a reverse proxy takes off, as in /cells.")
    ] = "",
    db: options.Db = None,
) -> None:
    """Serve the search page and the HTTP API.

    Example: cellindex serve --port 8000
    """
    if not all(map(find_spec, ("fastapi", "jinja2", "python_multipart", "uvicorn"))):
        raise MissingExtraError("The service", "server")
    from .launch import run

    run(db, host, port, workers, token, root_path)
