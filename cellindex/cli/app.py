"""The Typer application, and the conversion of errors to messages and exit statuses."""

import logging
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from ..errors import CellError, CellIndexError, InputError
from ..version import VERSION_LINE
from . import windows_compatibility
from .commands import (
    admin,
    bravais,
    compare,
    copy_examples,
    duplicates,
    entries,
    fetch,
    ingest,
    query,
    reduce,
    serve,
    trash_and_backups,
)
from .output import print_notice

_EXIT_FAILURE = 1
_EXIT_WRONG_USAGE = 2

app = typer.Typer(
    name="cellindex",
    help="Search crystal unit cells. Every match is found, whatever its setting or centring.",
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    add_completion=False,
)


_TRASH_SUMMARY = "List, restore or delete the entries that were removed in the last 30 days."
trash_app = typer.Typer(
    help=f"{_TRASH_SUMMARY}\n\nExample: cellindex trash list", rich_markup_mode=None
)


def _get_summary(command: Callable[..., None]) -> str:
    # Without an explicit short help, Typer truncates the summary to fit one line.
    return (command.__doc__ or "").partition("\n")[0]


def _register(*commands: Callable[..., None], takes_cells: bool = False) -> None:
    # A word of a cell can look like an option: the edge -5, or the -1 of P -1. Typer must pass such
    # words through, and `cell_argument` then rejects the real unknown options.
    settings = {"ignore_unknown_options": True} if takes_cells else None
    for command in commands:
        app.command(short_help=_get_summary(command), context_settings=settings)(command)


def _register_trash(*commands: Callable[..., None]) -> None:
    for command in commands:
        name = command.__name__.removeprefix("trash_")
        trash_app.command(name, short_help=_get_summary(command))(command)
    app.add_typer(trash_app, name="trash", short_help=_TRASH_SUMMARY)


_register(ingest.ingest, fetch.fetch)
_register(query.query, bravais.bravais, reduce.reduce, compare.compare, takes_cells=True)
_register(duplicates.duplicates, duplicates.dismiss)
_register(entries.export, entries.show, entries.remove, entries.info)
_register(trash_and_backups.backup, trash_and_backups.restore)
_register_trash(
    trash_and_backups.trash_list, trash_and_backups.trash_restore, trash_and_backups.trash_empty
)
_register(admin.check, admin.upgrade, admin.warm, copy_examples.examples, serve.serve)


@app.callback(invoke_without_command=True)
def _handle_global_options(
    context: typer.Context,
    *,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    if version:
        print(VERSION_LINE)
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())
        raise typer.Exit(_EXIT_WRONG_USAGE)


class _NoticeHandler(logging.Handler):
    """A logging handler that prints the library's messages on standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print_notice(prefix + record.getMessage())


def run(arguments: list[str]) -> int:
    """Run the command that the arguments name, and return its exit status."""
    windows_compatibility.prepare_streams()
    handler = _NoticeHandler()
    logger = logging.getLogger("cellindex")
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        status = app(arguments, prog_name="cellindex", standalone_mode=False)
        sys.stdout.flush()
        return status or 0
    except CellIndexError as error:
        print_notice(f"error: {error}")
        is_wrong_usage = isinstance(error, InputError) and not isinstance(error, CellError)
        return _EXIT_WRONG_USAGE if is_wrong_usage else _EXIT_FAILURE
    except typer.Abort:
        raise KeyboardInterrupt from None
    except OSError as error:
        if not windows_compatibility.is_closed_pipe(error):
            print_notice(f"error: {error}")
        # Discard any buffered output, or the flush at exit would raise the error again.
        if sys.__stdout__ and sys.stdout is sys.__stdout__:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _EXIT_FAILURE
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer's usage errors have no public class.
            raise
        message = " ".join(error.format_message().split())
        context = getattr(error, "ctx", None)
        command = getattr(context, "command_path", "cellindex")
        print_notice(f"error: {message} See '{command} --help'.")
        return _EXIT_WRONG_USAGE
    finally:
        logger.removeHandler(handler)
