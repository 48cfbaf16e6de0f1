"""The `bravais` command, which lists the Bravais types that a cell may have."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from ... import defaults
from ...report import best_match_text, formatting, serialise
from ...text.number_formatting import format_percent, format_strain
from .. import options, output
from ..options import Format
from ..output import Column

if TYPE_CHECKING:
    from ...analysis.bravais import BravaisCandidate
    from ...crystal.cell import Cell

#: The largest error that the probabilities assume for a cell without uncertainties.
_DEFAULT_ACCURACY = "0.3%"


class _Result(NamedTuple):
    """The Bravais types of one cell, with the notes that qualify them."""

    cell: "Cell"
    candidates: "list[BravaisCandidate]"
    likeliest_type: str
    notes: list[str]


def _analyse(
    cell: "Cell", max_strain: float, accuracy: float | None, *, all_settings: bool
) -> _Result:
    from ...analysis import bravais as analysis

    candidates = analysis.bravais(cell, max_strain, all=all_settings, accuracy=accuracy)
    likeliest_type = analysis.find_likeliest_type(cell, max_strain, accuracy=accuracy)
    notes = []
    if note := best_match_text.describe_unlisted_type(candidates, likeliest_type):
        notes.append(note)
    if accuracy is None:
        if default := analysis.get_default_accuracy(cell):
            note = best_match_text.describe_electron_accuracy(default)
            notes.append(f"{note} Use --accuracy to change this.")
        elif alternative := analysis.find_type_if_inaccurate(cell):
            note = best_match_text.describe_type_if_inaccurate(*alternative)
            notes.append(f"{note} To check, add --accuracy {format_percent(alternative[1])}.")
    return _Result(cell, candidates, likeliest_type, notes)


def _print_candidates(candidates: "list[BravaisCandidate]", likeliest_type: str) -> None:
    """Print a table of candidates. Only the first setting of a type shows its probability."""
    likeliest = best_match_text.find_best_setting(candidates, likeliest_type)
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
        probability = best_match_text.format_probability(candidate.probability)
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


def _describe_assumed_accuracy(cell: "Cell", accuracy: float | None) -> str:
    from ...analysis.bravais import get_default_accuracy

    if accuracy is None:
        accuracy = get_default_accuracy(cell)
    if accuracy is not None:
        return f"cell errors up to {format_percent(accuracy)}"
    if any(cell.uncertainties or ()):
        return "the cell's stated uncertainties"
    return f"cell errors up to {_DEFAULT_ACCURACY}"


def _print_result(result: _Result, max_strain: float, accuracy: float | None) -> None:
    """Print the likeliest type and the notes, and then the tables of candidates."""
    from ...analysis.bravais import find_near_misses

    near_misses = find_near_misses(result.cell, max_strain, accuracy=accuracy)
    candidates = [*result.candidates, *near_misses]
    assumption = _describe_assumed_accuracy(result.cell, accuracy)
    output.print_paragraph(
        best_match_text.describe_likeliest_type(candidates, result.likeliest_type, assumption)
    )
    for note in result.notes:
        output.print_paragraph(note)
    output.print_line()
    output.print_line(
        f"Types within {format_percent(max_strain)} strain, highest symmetry first (* most likely):"
    )
    _print_candidates(result.candidates, result.likeliest_type)
    if near_misses:
        output.print_line()
        output.print_line(f"Nearest types beyond {format_percent(max_strain)}:")
        _print_candidates(near_misses, result.likeliest_type)
    output.print_footnotes(
        [
            "Strain is how much your cell differs from that type. New axes are in terms of yours.",
            "Only the cell was tested. The intensities may show a lower symmetry.",
        ]
    )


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
    accuracy: Annotated[
        str | None,
        Option(
            metavar="ERROR",
            help="The relative error of the cell's edges, such as 1%. It changes the "
            "probabilities. Default: 2% for a file from electron diffraction, otherwise the "
            f"cell's uncertainties, otherwise up to {_DEFAULT_ACCURACY}.",
        ),
    ] = None,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    output_format: options.OutputFormat = Format.table,
) -> None:
    """List the Bravais types that a measured cell may have, with their conventional cells.

    Example: cellindex bravais 3.84 3.85 3.83 60.1 59.9 60.2 --tolerance 1%
    """
    from ...crystal.parsing.tolerance import parse_relative_tolerance
    from ..cell_argument import read_cell_argument

    max_strain = parse_relative_tolerance(tolerance)
    error = None if accuracy is None else parse_relative_tolerance(accuracy, "accuracy")
    argument = read_cell_argument(cell_words, centring, space_group, columns, encoding)
    output.print_parsing_notices(argument.cells, output_format)
    results = [
        _analyse(cell, max_strain, error, all_settings=all_settings) for cell in argument.cells
    ]

    if output_format is not Format.table:
        for result in results:
            for note in result.notes:
                output.print_notice(f"{result.cell.name or result.cell}: {note}")
        items = (
            serialise.serialise_candidates(result.cell, result.candidates, result.likeliest_type)
            for result in results
        )
        flatten = partial(
            serialise.flatten_nested_lists, inner="candidates", counter="query_number"
        )
        output.write_list(output_format, items, serialise.CANDIDATE_CSV_FIELDS, flatten)
        return

    for index, result in enumerate(results):
        if index > 0:
            output.print_line()
        output.print_heading(result.cell, centring_is_stated=argument.centring_is_stated)
        _print_result(result, max_strain, error)
