"""The list of commands, and the one place where an error becomes a message."""

import logging
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from ..errors import CellError, CellIndexError, InputError
from ..version import VERSION_LINE
from . import console
from .commands import (
    admin,
    bravais,
    compare,
    duplicates,
    entries,
    fetch,
    ingest,
    query,
    reduce,
    serve,
)
from .output import notice

FAILURE, WRONG_USAGE = 1, 2

app = typer.Typer(
    name="cellindex",
    help="Unit-cell search that misses no match, whatever cell or centring a lattice is written in.",
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    add_completion=False,
)
# In a cell, -5 is an edge and the -1 of P -1 a symbol. `arguments` refuses the options that are unknown.
_TAKES_CELLS = {"ignore_unknown_options": True}


def _add(*commands: Callable[..., None], settings: dict[str, bool] | None = None) -> None:
    for command in commands:
        # Given no short help, Typer cuts the summary off at the width of one line.
        summary = (command.__doc__ or "").partition("\n")[0]
        app.command(short_help=summary, context_settings=settings)(command)


_add(ingest.ingest, fetch.fetch)
_add(query.query, bravais.bravais, reduce.reduce, compare.compare, settings=_TAKES_CELLS)
_add(duplicates.duplicates, entries.export, entries.show, entries.remove, entries.info)
_add(admin.check, admin.upgrade, admin.warm, serve.serve)


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    if version:
        print(VERSION_LINE)
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())
        raise typer.Exit(WRONG_USAGE)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notice(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def run(arguments: list[str]) -> int:
    """Run one command, and return its exit status."""
    console.prepare_streams()
    log, handler = logging.getLogger("cellindex"), _Notices()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        status = app(arguments, prog_name="cellindex", standalone_mode=False)
        sys.stdout.flush()
        return status or 0
    except CellIndexError as error:
        notice(f"error: {error}")
        return (
            WRONG_USAGE
            if isinstance(error, InputError) and not isinstance(error, CellError)
            else FAILURE
        )
    except typer.Abort:
        raise KeyboardInterrupt from None
    except OSError as error:
        if not console.is_closed_pipe(error):
            notice(f"error: {error}")
        if (
            sys.__stdout__ and sys.stdout is sys.__stdout__
        ):  # Or the flush at exit would fail in the same way.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILURE
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer's usage errors have no public class.
            raise
        command = getattr(getattr(error, "ctx", None), "command_path", "cellindex")
        notice(f"error: {' '.join(error.format_message().split())} See '{command} --help'.")
        return WRONG_USAGE
    finally:
        log.removeHandler(handler)
