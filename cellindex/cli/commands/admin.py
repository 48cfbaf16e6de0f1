"""`check`, `upgrade` and `warm`."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from ...errors import CellIndexError, StoreError
from ...text.formatting import counted
from .. import options, output
from ..options import Format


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
        output.write_object(form, {"ok": report.ok, **asdict(report)})
    else:
        for label, problems in (("Repaired", report.repaired), ("Problem", report.problems)):
            for problem in problems:
                output.say(f"{label}: {problem}")
        if report.ok:
            output.say(f"Checked {counted(report.entries, 'entry', 'entries')}: all is well.")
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
    from ... import database

    result = database.upgrade(db)
    if form is not Format.table:
        output.write_object(form, asdict(result))
    elif result.previous == result.current:
        output.say(f"The schema is current ({result.current}).")
    else:
        backup = f" The earlier file is kept as {result.backup}." * bool(result.backup)
        output.say(f"Upgraded the schema from {result.previous} to {result.current}.{backup}")


def warm(form: options.Output = Format.table) -> None:
    """Compile every numerical kernel now, so that no later command has to.

    Run it when building an image, or as the owner of a shared installation, on the kind of processor that will use it.

    Example: cellindex warm
    """
    from ...database.warmup import compile_all
    from ...lattice import jit

    compile_all()
    kept = jit.cache_folders()
    if None in kept:
        raise CellIndexError(
            f"{kept.count(None)} of {len(kept)} kernels could not be saved: {jit.CACHE_REMEDY}"
        )
    folders = sorted(set(map(str, kept)))
    if form is Format.table:
        output.say(f"All {len(kept)} kernels are compiled, and kept in {' and '.join(folders)}.")
    else:
        output.write_object(form, {"kernels": len(kept), "folders": folders})
