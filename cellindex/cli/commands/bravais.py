"""The `bravais` command."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ... import defaults
from ...report import formatting, identification, serialise
from ...text.formatting import percent, round_percent
from .. import options, output
from ..options import Format
from ..output import Column

if TYPE_CHECKING:
    from ...analysis.bravais import BravaisCandidate


def _print_candidates(candidates: "list[BravaisCandidate]", likeliest_type: str) -> None:
    likeliest = identification.likeliest(candidates, likeliest_type)
    cell = output.cell_columns(candidates[0].cell)
    columns = [
        Column("Type"),
        Column("Strain", True),
        Column("Probability", True),
        *cell,
        Column("New axes"),
    ]
    rows, seen = [], set()
    for one in candidates:
        probability = "" if one.type in seen else identification.probability_text(one.probability)
        seen.add(one.type)
        marked = f"{one.type} *" if one is likeliest else one.type
        axes = formatting.new_axes(one.transform)
        rows.append(
            [marked, percent(one.strain), probability, *formatting.parameters(one.cell), axes]
        )
    output.table(columns, rows)


def bravais(
    cell: options.CellWords,
    centring: options.Centring = None,
    space_group: options.SpaceGroup = None,
    tolerance: Annotated[
        str, Option(metavar="STRAIN", help="As 2% or 0.02, at most 20%.")
    ] = round_percent(defaults.BRAVAIS_TOLERANCE),
    every: Annotated[
        bool, Option("--all", help="Every setting of each type, not only the best.")
    ] = False,
    columns: options.Columns = None,
    encoding: options.Encoding = None,
    form: options.Output = Format.table,
) -> None:
    """List the Bravais types that a noisy cell may have, with their conventional cells.

    Example: cellindex bravais 3.84 3.85 3.83 60.1 59.9 60.2 --tolerance 1%
    """
    from ...analysis import bravais as symmetry
    from ...crystal.parsing.tolerance import as_fraction
    from .. import arguments

    strain, given = (
        as_fraction(tolerance),
        arguments.read(cell, centring, space_group, columns, encoding),
    )
    output.note_understood(given.cells, form)
    results = [
        (one, symmetry.bravais(one, strain, all=every), symmetry.likeliest_type(one, strain))
        for one in given.cells
    ]
    if form is not Format.table:
        for one, candidates, likeliest in results:
            if note := identification.likeliest_outside(candidates, likeliest):
                output.notice(f"{one.name or one}: {note}")
        items = (serialise.candidates_json(*result) for result in results)
        output.write_list(
            form,
            items,
            serialise.CANDIDATE,
            partial(serialise.unnested, inner="candidates", counter="query_number"),
        )
        return
    for number, (one, candidates, likeliest) in enumerate(results):
        if number:
            output.say()
        output.heading(one, given.stated)
        output.say(
            f"Within {round_percent(strain)}, highest symmetry first; * marks the likeliest:"
        )
        output.say()
        _print_candidates(candidates, likeliest)
        if beyond := symmetry.near_misses(one, strain):
            output.say()
            output.say("The nearest types outside the tolerance:")
            output.say()
            _print_candidates(beyond, likeliest)
        if note := identification.likeliest_outside(candidates, likeliest):
            output.say()
            output.say(note)
