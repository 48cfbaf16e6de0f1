"""The `compare` command, which compares two cells and, if both have atoms, their structures."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from ... import defaults
from ...errors import InputError
from ...report import formatting, serialise, structure_match_text
from ...text.number_formatting import format_percent, format_strain
from .. import options, output
from ..options import Format
from ..output import Column

if TYPE_CHECKING:
    from ...analysis.comparison import Comparison
    from ...crystal.cell import Cell

_PER_CELL_HELP = "Give it once to apply to both cells, or once for each cell."


def _split_per_cell(values: list[str] | None, option: str) -> tuple[str | None, str | None]:
    """Return the values of a repeatable option for the first cell and for the second."""
    if not values:
        return None, None
    if len(values) > 2:
        raise InputError(f"{option} is given more than twice. {_PER_CELL_HELP}")
    return values[0], values[-1]


def _describe_strain(result: "Comparison") -> str:
    if result.exact:
        return f"The cells differ by a strain of {format_strain(result.strain)}."
    return (
        f"The cells differ by a strain of between {result.lower_bound:.0%} and "
        f"{result.strain:.0%}. They are too far apart for an exact value."
    )


def _judge_lattices(result: "Comparison", max_strain: float) -> str:
    """Return the verdict on two cells whose atoms are not compared."""
    limit = format_percent(max_strain)
    if result.strain <= max_strain:
        return f"The lattices match within {limit}."
    if result.exact or result.lower_bound > max_strain:
        return f"The lattices do not match within {limit}."
    return f"The lattices may not match within {limit}."


def _print_verdict(
    first: "Cell", second: "Cell", result: "Comparison", max_strain: float, max_displacement: float
) -> None:
    """Print the verdict on the atoms, or else on the lattices, with its supporting facts."""
    structure = result.structure
    if structure:
        sentence, facts = structure_match_text.describe_superposition(
            structure, max_strain, max_displacement
        )
        output.print_paragraph(sentence)
        if facts:
            output.print_facts(facts)
        output.print_line()
    else:
        output.print_line(_judge_lattices(result, max_strain))
    output.print_paragraph(_describe_strain(result))
    if structure and structure.same and result.strain > max_strain:
        output.print_line(
            "The structures are still the same, because their atoms repeat in a smaller cell."
        )
    elif not structure and (first.sites or second.sites):
        without_atoms = "second" if first.sites else "first"
        output.print_line(f"The atoms are not compared, since the {without_atoms} has none.")


def _print_cells(first: "Cell", result: "Comparison", *, with_measures: bool) -> None:
    """Print the two cells in one setting and, on request, the other measures of distance."""
    rows = [
        ["First", *formatting.format_parameters(first.parameters)],
        ["Second, aligned", *formatting.format_parameters(result.aligned_cell)],
        ["Difference", *formatting.format_parameters(result.differences, signed=True)],
    ]
    output.print_table([Column(""), *output.make_parameter_columns(first.parameters)], rows)
    output.print_line()
    facts = [("Axes that align the second", formatting.format_axes(result.transform))]
    if with_measures:
        measures = result.measures
        facts += [
            ("Relative Euclidean difference", f"{measures.relative_euclidean:.6f}"),
            ("Component-wise ε", f"{measures.componentwise:.6f}"),
            ("Semi-metric", f"{measures.semi_metric:.4f} Å²"),
            ("Vonorm distance", f"{measures.vonorm:.4f} Å²"),
            ("Affine-invariant distance", f"{measures.affine_invariant:.6f}"),
        ]
    output.print_facts(facts)


def compare(
    context: Context,
    cell_words: Annotated[
        list[str],
        Argument(metavar="CELL CELL", help="Two cells, each in any form that 'query' accepts."),
    ],
    *,
    centring: Annotated[
        list[str] | None, Option(metavar="LETTER", help=f"The centring. {_PER_CELL_HELP}")
    ] = None,
    space_group: Annotated[
        list[str] | None, Option(metavar="SYMBOL", help=f"The space group. {_PER_CELL_HELP}")
    ] = None,
    tolerance: Annotated[
        str,
        Option(
            metavar="STRAIN",
            help="The largest strain at which two structures count as the same. Cells without "
            "atoms match within 5% unless this is given, as in 'query'.",
        ),
    ] = format_percent(defaults.ATOMS_TOLERANCE),
    displacement: options.Displacement = None,
    measures: Annotated[
        bool,
        Option("--measures", help="Also show the other measures of the distance between lattices."),
    ] = False,
    output_format: options.OutputFormat = Format.table,
) -> None:
    """Show the exact strain between two cells, and the second cell in the setting of the first.

    If both cells come from files with atoms, first say whether the structures are the same,
    similar or different.

    Example: cellindex compare "5.431 5.431 5.431 90 90 90 F" "3.85 3.84 3.84 60 60 60"
    """
    from ...analysis import comparison
    from ...crystal.parsing.tolerance import parse_displacement, parse_relative_tolerance
    from ..cell_argument import read_cell_argument, split_two_cells

    max_strain = parse_relative_tolerance(tolerance)
    max_displacement = (
        defaults.DISPLACEMENT if displacement is None else parse_displacement(displacement)
    )
    words = split_two_cells(cell_words)
    centrings = _split_per_cell(centring, "--centring")
    space_groups = _split_per_cell(space_group, "--space-group")
    arguments = [
        read_cell_argument(words[side], centrings[side], space_groups[side], atoms=True)
        for side in (0, 1)
    ]
    for argument in arguments:
        if len(argument.cells) > 1:
            raise InputError(
                f"a file holds {len(argument.cells):,} cells, but compare takes one on each side. "
                "To compare many cells, run 'cellindex duplicates FILE'."
            )
    first, second = (argument.cells[0] for argument in arguments)
    output.print_parsing_notices((first, second), output_format)
    result = comparison.compare(first, second, tolerance=max_strain, displacement=max_displacement)

    if output_format is not Format.table:
        item = asdict(result)
        output.write_object(output_format, item, csv_row=serialise.flatten_comparison(item))
        return
    if not result.structure and options.was_omitted(context, "tolerance"):
        max_strain = defaults.QUERY_TOLERANCE
    _print_verdict(first, second, result, max_strain, max_displacement)
    output.print_line()
    for label, argument in zip(("First   ", "Second  "), arguments, strict=True):
        is_stated = argument.centring_is_stated
        output.print_heading(argument.cells[0], centring_is_stated=is_stated, label=label)
    output.print_line()
    _print_cells(first, result, with_measures=measures)
