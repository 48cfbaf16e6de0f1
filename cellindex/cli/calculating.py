"""`bravais`, `reduce` and `compare`, which need no database."""

from dataclasses import asdict
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from .. import defaults
from ..errors import InputError
from ..report import formatting, identification, serialise, structure_match
from ..text.formatting import percent, round_percent
from . import options, printing
from .options import Format
from .printing import Column

if TYPE_CHECKING:
    from ..analysis.bravais import BravaisCandidate
    from ..analysis.superposition import Superposition


class Method(StrEnum):
    niggli = "niggli"
    minkowski = "minkowski"
    selling = "selling"
    delaunay = "delaunay"
    gauss = "gauss"
    venkov = "venkov"


def _print_candidates(candidates: "list[BravaisCandidate]", likeliest_type: str) -> None:
    likeliest = identification.likeliest(candidates, likeliest_type)
    cell = printing.cell_columns(candidates[0].cell)
    columns = [Column("Type"), Column("Strain", True), Column("Probability", True), *cell, Column("New axes")]
    rows, seen = [], set()
    for one in candidates:
        probability = "" if one.type in seen else identification.probability_text(one.probability)
        seen.add(one.type)
        marked = f"{one.type} *" if one is likeliest else one.type
        axes = formatting.new_axes(one.transform)
        rows.append([marked, percent(one.strain), probability, *formatting.parameters(one.cell), axes])
    printing.table(columns, rows)


def bravais(
    cell: options.CellWords,
    centring: options.Centring = None,
    space_group: options.SpaceGroup = None,
    tolerance: Annotated[str, Option(metavar="STRAIN", help="As 2% or 0.02, at most 20%.")] = round_percent(
        defaults.BRAVAIS_TOLERANCE
    ),
    every: Annotated[bool, Option("--all", help="Every setting of each type, not only the best.")] = False,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    form: options.Output = Format.table,
) -> None:
    """List the Bravais types that a noisy cell may have, with their conventional cells.

    Example: cellindex bravais 3.84 3.85 3.83 60.1 59.9 60.2 --tolerance 1%
    """
    from ..analysis import bravais as symmetry
    from ..crystal.parsing.tolerance import as_fraction
    from . import arguments

    strain, given = as_fraction(tolerance), arguments.read(cell, centring, space_group, columns, encoding)
    printing.note_understood(given.cells, form)
    results = [
        (one, symmetry.bravais(one, strain, all=every), symmetry.likeliest_type(one, strain)) for one in given.cells
    ]
    if form is not Format.table:
        for one, candidates, likeliest in results:
            if note := identification.likeliest_outside(candidates, likeliest):
                printing.notice(f"{one.name or one}: {note}")
        items = (serialise.candidates_json(*result) for result in results)
        printing.write_list(
            form, items, serialise.CANDIDATE, partial(serialise.unnested, inner="candidates", counter="query_number")
        )
        return
    for number, (one, candidates, likeliest) in enumerate(results):
        if number:
            printing.say()
        printing.heading(one, given.stated)
        printing.say(f"Within {round_percent(strain)}, highest symmetry first; * marks the likeliest:")
        printing.say()
        _print_candidates(candidates, likeliest)
        if beyond := symmetry.near_misses(one, strain):
            printing.say()
            printing.say("The nearest types outside the tolerance:")
            printing.say()
            _print_candidates(beyond, likeliest)
        if note := identification.likeliest_outside(candidates, likeliest):
            printing.say()
            printing.say(note)


def reduce(
    cell: options.CellWords,
    centring: options.Centring = None,
    space_group: options.SpaceGroup = None,
    method: Annotated[Method, Option(case_sensitive=False, help="gauss is for 2D cells.")] = Method.niggli,
    s0: Annotated[
        str | None,
        Option(
            "--s0", metavar="MATRIX", help="For venkov: S0 by rows, as '2 1 1; 1 2 1; 1 1 2'. Default: the identity."
        ),
    ] = None,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    form: options.Output = Format.table,
) -> None:
    """Give a cell's reduced primitive cell, and the transform to it.

    Example: cellindex reduce "5.431 5.431 5.431 90 90 90 F" --method selling
    """
    from ..analysis import reduction
    from . import arguments

    given = arguments.read(cell, centring, space_group, columns, encoding)
    printing.note_understood(given.cells, form)
    matrix = s0.translate(str.maketrans(",;[]", "    ")).split() if s0 else None
    results = [(one, reduction.reduce(one, method.value, s0=matrix)) for one in given.cells]
    if form is not Format.table:
        items = (serialise.query_json(one) | asdict(reduced) for one, reduced in results)
        printing.write_list(form, items, ("query_name", "query", "cell", "transform"))
        return
    for number, (one, reduced) in enumerate(results):
        if number:
            printing.say()
        printing.heading(one, given.stated)
        printing.say()
        row = [method.value, *formatting.parameters(reduced.cell), formatting.new_axes(reduced.transform)]
        printing.table([Column("Method"), *printing.cell_columns(reduced.cell), Column("New axes")], [row])


def _for_both(values: list[str] | None) -> tuple[str | None, str | None]:
    if values and len(values) > 2:
        raise InputError("give a centring or space group once for both cells, or once for each")
    return (values[0], values[-1]) if values else (None, None)


def _print_verdict(structure: "Superposition", strain: float, length: float, lattices_differ: bool) -> None:
    sentence, facts = structure_match.verdict(structure, strain, length)
    printing.say()
    printing.say(sentence)
    if structure.same and lattices_differ:
        printing.say("The figures above are for the lattices as written. The atoms repeat in a smaller one.")
    if facts:
        printing.facts(facts)


def compare(
    cells: Annotated[list[str], Argument(metavar="CELL CELL", help="Two cells, each as for query.")],
    centring: Annotated[
        list[str] | None, Option(metavar="LETTER", help="Once for both cells, or once for each.")
    ] = None,
    space_group: Annotated[
        list[str] | None, Option(metavar="SYMBOL", help="Once for both cells, or once for each.")
    ] = None,
    tolerance: Annotated[str, Option(metavar="STRAIN", help="For the verdict on the atoms.")] = round_percent(
        defaults.ATOMS_TOLERANCE
    ),
    displacement: options.Displacement = None,
    form: options.Output = Format.table,
) -> None:
    """Give the exact strain between two cells, and the second in the setting of the first.

    For two files with atoms, also say whether they are the same structure, and by which mapping.

    Example: cellindex compare "5.431 5.431 5.431 90 90 90 F" "3.85 3.84 3.84 60 60 60"
    """
    from ..analysis import comparison
    from ..crystal.parsing.tolerance import as_displacement, as_fraction
    from . import arguments

    strain = as_fraction(tolerance)
    length = defaults.DISPLACEMENT if displacement is None else as_displacement(displacement)
    pair = list(
        map(
            partial(arguments.read, atoms=True), arguments.two_cells(cells), _for_both(centring), _for_both(space_group)
        )
    )
    if many := [len(given.cells) for given in pair if len(given.cells) > 1]:
        raise InputError(
            f"compare takes one cell on each side, and a file holds {many[0]:,}: for many, use duplicates FILE"
        )
    first, second = (given.cells[0] for given in pair)
    printing.note_understood((first, second), form)
    result = comparison.compare(first, second, tolerance=strain, displacement=length)
    if form is not Format.table:
        item = asdict(result)
        printing.write_object(form, item, serialise.comparison_row(item))
        return
    for given in pair:
        printing.heading(given.cells[0], given.stated)
    bounds = f"between {result.lower_bound:.0%} and {result.strain:.0%}: too far apart for an exact value"
    printing.say(f"Strain: {percent(result.strain) if result.exact else bounds}")
    printing.say()
    rows = [
        ["First", *formatting.parameters(first.parameters)],
        ["Second, aligned", *formatting.parameters(result.aligned_cell)],
        ["Difference", *formatting.parameters(result.differences, signed=True)],
    ]
    printing.table([Column(""), *printing.cell_columns(first.parameters)], rows)
    printing.say()
    measures = result.measures
    printing.facts(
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
        printing.say()
        printing.say(f"The atoms are not compared, since the {'second' if first.sites else 'first'} has none.")
