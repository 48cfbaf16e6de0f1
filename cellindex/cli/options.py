"""Definitions of the options and arguments that several commands share."""

import shlex
from collections.abc import Callable
from contextlib import closing
from enum import StrEnum
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from .. import defaults
from ..search.filters import RULES, extract_filters

if TYPE_CHECKING:
    from ..database import Database


class Format(StrEnum):
    """The output formats that `--format` accepts."""

    table = "table"
    json = "json"
    csv = "csv"


CELL_HELP = (
    "A unit cell as a b c α β γ (in 2D, a b γ), optionally followed by a centring or space group. "
    "It can also be text pasted from a paper or a log, a file, or - for standard input."
)
#: The sentence that follows the purpose in the help of a `--tolerance` option.
STRAIN_HELP = "Write it as 2% or 0.02, up to 20%."

OutputFormat = Annotated[
    Format, Option("--format", case_sensitive=False, help="The output format.")
]
DatabaseAddress = Annotated[
    str | None,
    Option(
        metavar="PATH|URL",
        help="The database to use. Default: $CELLINDEX_DB if set, otherwise ./cellindex.db.",
    ),
]
CellWords = Annotated[list[str], Argument(metavar="CELL", help=CELL_HELP)]
Centring = Annotated[
    str | None,
    Option(
        "--centring",
        "--centering",
        metavar="LETTER",
        help="The centring of the cell: P, A, B, C, I, F or R. Default: primitive.",
    ),
]
SpaceGroup = Annotated[
    str | None,
    Option(
        metavar="SYMBOL",
        help="The space group of the cell, as a symbol or number. It determines the centring.",
    ),
]
Columns = Annotated[
    str | None,
    Option(
        metavar="MAPPING",
        help="The columns of an input table that hold each field, by header or number, "
        "as in 'a=Len1,b=3,unit=nm'.",
    ),
]
Encoding = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The text encoding of the input files, if it is not UTF-8, UTF-16 or cp1252.",
    ),
]
Displacement = Annotated[
    str | None,
    Option(
        metavar="Å",
        help="The largest allowed distance between corresponding atoms of two structures. "
        f"Default: {defaults.DISPLACEMENT:g}.",
    ),
]


def add_filter_options(command: Callable[..., None]) -> Callable[..., None]:
    """Decorate a command so that it has an option for each search filter.

    The options replace the command's `where` parameter in the signature that Typer sees. The
    command receives the filters that the user gave in `where`.
    """
    parameters = []
    for parameter in signature(command).parameters.values():
        if parameter.name != "where":
            parameters.append(parameter)
            continue
        for name, rule in RULES.items():
            value_type: Any = (list[str] | None) if rule.many else (str | None)
            option = Annotated[value_type, Option(metavar=rule.metavar, help=rule.help)]
            parameters.append(Parameter(name, parameter.kind, default=None, annotation=option))

    @wraps(command)
    def wrapper(**values: Any) -> None:
        other_values = {name: value for name, value in values.items() if name not in RULES}
        command(where=extract_filters(values), **other_values)

    wrapper.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def was_omitted(context: Context, name: str) -> bool:
    """Return whether the user left out the named option, so that it has its default value."""
    source = context.get_parameter_source(name)
    return source is not None and source.name == "DEFAULT"


def format_command(*words: str, db: str | None) -> str:
    """Return a complete command for a hint, quoted for a shell, with `--db` but no password."""
    if db and "://" in db:
        from ..store.connection import backend_for

        with closing(backend_for(db)) as backend:
            db = backend.label
    return shlex.join(["cellindex", *words, *(["--db", db] if db else [])])


def open_database(address: str | None, *, create: bool = False) -> "Database":
    """Open the database that `--db` names, or the default database if `address` is None."""
    from ..database import Database

    return Database(address, create=create)
