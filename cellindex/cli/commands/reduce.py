"""The `reduce` command, which prints the reduced cell of a lattice."""

from dataclasses import asdict
from enum import StrEnum
from typing import Annotated

from typer import Option

from ...report import formatting, serialise
from .. import options, output
from ..options import Format
from ..output import Column


class Method(StrEnum):
    """The reduction methods that `--method` accepts."""

    niggli = "niggli"
    minkowski = "minkowski"
    selling = "selling"
    delaunay = "delaunay"
    gauss = "gauss"
    venkov = "venkov"


def reduce(
    cell_words: options.CellWords,
    *,
    centring: options.Centring = None,
    space_group: options.SpaceGroup = None,
    method: Annotated[
        Method,
        Option(case_sensitive=False, help="The reduction method. gauss is only for 2D cells."),
    ] = Method.niggli,
    s0: Annotated[
        str | None,
        Option(
            "--s0",
            metavar="MATRIX",
            help="For venkov, the matrix S0, row by row, as in '2 1 1; 1 2 1; 1 1 2'. "
            "Default: the identity.",
        ),
    ] = None,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    output_format: options.OutputFormat = Format.table,
) -> None:
    """Show the reduced primitive cell of a lattice, and the change of basis that gives it.

    Example: cellindex reduce "5.431 5.431 5.431 90 90 90 F" --method selling
    """
    from ...analysis import reduction
    from ..cell_argument import read_cell_argument

    argument = read_cell_argument(cell_words, centring, space_group, columns, encoding)
    output.print_parsing_notices(argument.cells, output_format)
    s0_elements = s0.translate(str.maketrans(",;[]", "    ")).split() if s0 else None
    results = [
        (cell, reduction.reduce(cell, method.value, s0=s0_elements)) for cell in argument.cells
    ]

    if output_format is not Format.table:
        items = (serialise.serialise_query_cell(cell) | asdict(result) for cell, result in results)
        output.write_list(output_format, items, ("query_name", "query", "cell", "transform"))
        return
    for index, (cell, result) in enumerate(results):
        if index > 0:
            output.print_line()
        output.print_heading(cell, centring_is_stated=argument.centring_is_stated)
        output.print_line(f"{method.value.title()}-reduced primitive cell:")
        output.print_line()
        header = [*output.make_parameter_columns(result.cell), Column("New axes")]
        row = [
            *formatting.format_parameters(result.cell),
            formatting.format_axes(result.transform),
        ]
        output.print_table(header, [row])
    if results:
        output.print_line()
        output.print_line("The new axes are given in terms of the axes of your cell.")
