"""The options that several commands have."""

from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from .. import defaults
from ..search.filters import RULES, given_filters

if TYPE_CHECKING:
    from ..database import Database


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"


Output = Annotated[
    Format, Option("--format", case_sensitive=False, help="How to print the result.")
]
Db = Annotated[
    str | None,
    Option(metavar="PATH|URL", help="The database. Default: $CELLINDEX_DB, else ./cellindex.db."),
]
CELL_HELP = (
    "a b c α β γ (or a b γ), perhaps with a centring or space group; text pasted from a paper or a log; "
    "a file; or - for standard input."
)
CellWords = Annotated[list[str], Argument(metavar="CELL", help=CELL_HELP)]
Centring = Annotated[
    str | None,
    Option(
        "--centring",
        "--centering",
        metavar="LETTER",
        help="P, A, B, C, I, F or R. Default: primitive.",
    ),
]
SpaceGroup = Annotated[
    str | None, Option(metavar="SYMBOL", help="A symbol or number, which gives the centring.")
]
Columns = Annotated[
    str | None,
    Option(
        metavar="MAPPING",
        help="Which column of a table is which, by header or number: 'a=Len1,b=3,unit=nm'.",
    ),
]
Encoding = Annotated[
    str | None,
    Option(metavar="NAME", help="The encoding of text that is not UTF-8, UTF-16 or cp1252."),
]
Displacement = Annotated[
    str | None,
    Option(
        metavar="Å",
        help=f"How far an atom may be from its partner. Default: {defaults.DISPLACEMENT:g}.",
    ),
]


def with_filters(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each filter, in place of its parameter `where`, which receives them."""
    parameters = []
    for parameter in signature(command).parameters.values():
        if parameter.name != "where":
            parameters.append(parameter)
            continue
        for name, rule in RULES.items():
            kind: Any = list[str] | None if rule.many else str | None
            option = Annotated[kind, Option(metavar=rule.metavar, help=rule.help)]
            parameters.append(Parameter(name, parameter.kind, default=None, annotation=option))

    @wraps(command)
    def run(**values: Any) -> None:
        command(
            where=given_filters(values),
            **{name: value for name, value in values.items() if name not in RULES},
        )

    run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def database(address: str | None, create: bool = False) -> "Database":
    from ..database import Database

    return Database(address, create=create)
