"""The `compare` command."""

from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ... import defaults
from ...errors import InputError
from ...report import formatting, serialise, structure_match
from ...text.formatting import percent, round_percent
from .. import options, output
from ..options import Format
from ..output import Column

if TYPE_CHECKING:
    from ...analysis.superposition import Superposition


def _for_both(values: list[str] | None) -> tuple[str | None, str | None]:
    if values and len(values) > 2:
        raise InputError("give a centring or space group once for both cells, or once for each")
    return (values[0], values[-1]) if values else (None, None)


def _print_verdict(
    structure: "Superposition", strain: float, length: float, lattices_differ: bool
) -> None:
    sentence, facts = structure_match.verdict(structure, strain, length)
    output.say()
    output.say(sentence)
    if structure.same and lattices_differ:
        output.say(
            "The figures above are for the lattices as written. The atoms repeat in a smaller one."
        )
    if facts:
        output.facts(facts)


def compare(
    cells: Annotated[
        list[str], Argument(metavar="CELL CELL", help="Two cells, each as for query.")
    ],
    centring: Annotated[
        list[str] | None, Option(metavar="LETTER", help="Once for both cells, or once for each.")
    ] = None,
    space_group: Annotated[
        list[str] | None, Option(metavar="SYMBOL", help="Once for both cells, or once for each.")
    ] = None,
    tolerance: Annotated[
        str, Option(metavar="STRAIN", help="For the verdict on the atoms.")
    ] = round_percent(defaults.ATOMS_TOLERANCE),
    displacement: options.Displacement = None,
    form: options.Output = Format.table,
) -> None:
    """Give the exact strain between two cells, and the second in the setting of the first.

    For two files with atoms, also say whether they are the same structure, and by which mapping.

    Example: cellindex compare "5.431 5.431 5.431 90 90 90 F" "3.85 3.84 3.84 60 60 60"
    """
    from ...analysis import comparison
    from ...crystal.parsing.tolerance import as_displacement, as_fraction
    from .. import arguments

    strain = as_fraction(tolerance)
    length = defaults.DISPLACEMENT if displacement is None else as_displacement(displacement)
    pair = list(
        map(
            partial(arguments.read, atoms=True),
            arguments.two_cells(cells),
            _for_both(centring),
            _for_both(space_group),
        )
    )
    if many := [len(given.cells) for given in pair if len(given.cells) > 1]:
        raise InputError(
            f"compare takes one cell on each side, and a file holds {many[0]:,}: for many, use duplicates FILE"
        )
    first, second = (given.cells[0] for given in pair)
    output.note_understood((first, second), form)
    result = comparison.compare(first, second, tolerance=strain, displacement=length)
    if form is not Format.table:
        item = asdict(result)
        output.write_object(form, item, serialise.comparison_row(item))
        return
    for given in pair:
        output.heading(given.cells[0], given.stated)
    bounds = f"between {result.lower_bound:.0%} and {result.strain:.0%}: too far apart for an exact value"
    output.say(f"Strain: {percent(result.strain) if result.exact else bounds}")
    output.say()
    rows = [
        ["First", *formatting.parameters(first.parameters)],
        ["Second, aligned", *formatting.parameters(result.aligned_cell)],
        ["Difference", *formatting.parameters(result.differences, signed=True)],
    ]
    output.table([Column(""), *output.cell_columns(first.parameters)], rows)
    output.say()
    measures = result.measures
    output.facts(
        [
            ("New axes of the second", formatting.new_axes(result.transform)),
            ("Relative Euclidean difference", f"{measures.relative_euclidean:.6f}"),
            ("Component-wise ε", f"{measures.componentwise:.6f}"),
            ("Semi-metric", f"{measures.semi_metric:.4f} Å²"),
            ("Vonorm distance", f"{measures.vonorm:.4f} Å²"),
            ("Affine-invariant distance", f"{measures.affine_invariant:.6f}"),
        ]
    )
    if result.structure:
        _print_verdict(result.structure, strain, length, result.strain > strain)
    elif first.sites or second.sites:
        output.say()
        output.say(
            f"The atoms are not compared, since the {'second' if first.sites else 'first'} has none."
        )
