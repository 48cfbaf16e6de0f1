"""The `reduce` command."""

from dataclasses import asdict
from enum import StrEnum
from typing import Annotated

from typer import Option

from ...report import formatting, serialise
from .. import options, output
from ..options import Format
from ..output import Column


class Method(StrEnum):
    niggli = "niggli"
    minkowski = "minkowski"
    selling = "selling"
    delaunay = "delaunay"
    gauss = "gauss"
    venkov = "venkov"


def reduce(
    cell: options.CellWords,
    centring: options.Centring = None,
    space_group: options.SpaceGroup = None,
    method: Annotated[
        Method, Option(case_sensitive=False, help="gauss is for 2D cells.")
    ] = Method.niggli,
    s0: Annotated[
        str | None,
        Option(
            "--s0",
            metavar="MATRIX",
            help="For venkov: S0 by rows, as '2 1 1; 1 2 1; 1 1 2'. Default: the identity.",
        ),
    ] = None,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    form: options.Output = Format.table,
) -> None:
    """Give a cell's reduced primitive cell, and the transform to it.

    Example: cellindex reduce "5.431 5.431 5.431 90 90 90 F" --method selling
    """
    from ...analysis import reduction
    from .. import arguments

    given = arguments.read(cell, centring, space_group, columns, encoding)
    output.note_understood(given.cells, form)
    matrix = s0.translate(str.maketrans(",;[]", "    ")).split() if s0 else None
    results = [(one, reduction.reduce(one, method.value, s0=matrix)) for one in given.cells]
    if form is not Format.table:
        items = (serialise.query_json(one) | asdict(reduced) for one, reduced in results)
        output.write_list(form, items, ("query_name", "query", "cell", "transform"))
        return
    for number, (one, reduced) in enumerate(results):
        if number:
            output.say()
        output.heading(one, given.stated)
        output.say()
        row = [
            method.value,
            *formatting.parameters(reduced.cell),
            formatting.new_axes(reduced.transform),
        ]
        output.table(
            [Column("Method"), *output.cell_columns(reduced.cell), Column("New axes")], [row]
        )
