"""The `bravais` command, which lists the Bravais types that a cell may have."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ... import defaults
from ...report import formatting, identification, serialise
from ...text.formatting import format_percent, format_strain
from .. import options, output
from ..options import Format
from ..output import Column

if TYPE_CHECKING:
    from ...analysis.bravais import BravaisCandidate


def _print_candidates(candidates: "list[BravaisCandidate]", likeliest_type: str) -> None:
    """Print a table of candidates. Only the first setting of a type shows its probability."""
    likeliest = identification.find_best_setting(candidates, likeliest_type)
    columns = [
        Column("Type"),
        Column("Strain", numeric=True),
        Column("Probability", numeric=True),
        *output.make_parameter_columns(candidates[0].cell),
        Column("New axes"),
    ]
    rows = []
    seen_types = set()
    for candidate in candidates:
        probability = identification.format_probability(candidate.probability)
        row = [
            f"{candidate.type} *" if candidate is likeliest else candidate.type,
            format_strain(candidate.strain),
            "" if candidate.type in seen_types else probability,
            *formatting.format_parameters(candidate.cell),
            formatting.format_axes(candidate.transform),
        ]
        rows.append(row)
        seen_types.add(candidate.type)
    output.print_table(columns, rows)


def bravais(
    cell_words: options.CellWords,
    *,
    centring: options.Centring = None,
    space_group: options.SpaceGroup = None,
    tolerance: Annotated[
        str,
        Option(
            metavar="STRAIN",
            help="The largest strain between the cell and a lattice of a listed type. "
            + options.STRAIN_HELP,
        ),
    ] = format_percent(defaults.BRAVAIS_TOLERANCE),
    all_settings: Annotated[
        bool, Option("--all", help="List every setting of each type, not only the best.")
    ] = False,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    output_format: options.OutputFormat = Format.table,
) -> None:
    """List the Bravais types that a measured cell may have, with their conventional cells.

    Example: cellindex bravais 3.84 3.85 3.83 60.1 59.9 60.2 --tolerance 1%
    """
    from ...analysis import bravais as bravais_analysis
    from ...crystal.parsing.tolerance import parse_relative_tolerance
    from ..arguments import read_cell_argument

    max_strain = parse_relative_tolerance(tolerance)
    argument = read_cell_argument(cell_words, centring, space_group, columns, encoding)
    output.print_parsing_notices(argument.cells, output_format)
    results = []
    for cell in argument.cells:
        candidates = bravais_analysis.bravais(cell, max_strain, all=all_settings)
        results.append((cell, candidates, bravais_analysis.find_likeliest_type(cell, max_strain)))

    if output_format is not Format.table:
        for cell, candidates, likeliest_type in results:
            if note := identification.describe_unlisted_type(candidates, likeliest_type):
                output.print_notice(f"{cell.name or cell}: {note}")
        items = (serialise.serialise_candidates(*result) for result in results)
        flatten = partial(
            serialise.flatten_nested_lists, inner="candidates", counter="query_number"
        )
        output.write_list(output_format, items, serialise.CANDIDATE_CSV_FIELDS, flatten)
        return

    for index, (cell, candidates, likeliest_type) in enumerate(results):
        if index > 0:
            output.print_line()
        output.print_heading(cell, centring_is_stated=argument.centring_is_stated)
        output.print_line(
            f"Within {format_percent(max_strain)}, highest symmetry first; * marks the likeliest:"
        )
        output.print_line()
        _print_candidates(candidates, likeliest_type)
        if near_misses := bravais_analysis.find_near_misses(cell, max_strain):
            output.print_line()
            output.print_line("The nearest types outside the tolerance:")
            output.print_line()
            _print_candidates(near_misses, likeliest_type)
        if note := identification.describe_unlisted_type(candidates, likeliest_type):
            output.print_line()
            output.print_line(note)
