"""The answer to one cell of a query, for a person."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .. import defaults
from ..errors import CellIndexError
from ..report import entry_labels, identification, structure_match
from ..text.formatting import counted, percent, round_percent
from . import printing, tabulating

if TYPE_CHECKING:
    from ..crystal.cell import Cell
    from ..search.results import Identification, Matches


@dataclass(frozen=True)
class Asked:
    """What shapes an answer: how far the search went, in words, and the options of the same names."""

    reach: str
    supercells: int
    nearest: int | None
    form: int | None
    expand: bool
    is_filtered: bool


def smaller_lattice(cell: "Cell", folded_centring: "Callable[[Cell], str | None]") -> list[str]:
    """What to type, if the cell's own atoms repeat in a smaller lattice than it declares."""
    if not cell.sites:
        return []
    try:
        centring = folded_centring(cell)
    except CellIndexError as error:  # A service may be too busy for it, and the answer stands without.
        return [f"Whether its atoms repeat in a smaller lattice was not checked: {error}."]
    if centring is None or centring == cell.centring:
        return []
    return [
        "Its atoms repeat in a smaller lattice than the file declares, which was not searched.",
        f"For that lattice add --centring {shlex.quote(centring)}, or for the same structure add --atoms.",
    ]


def _print_legend(lines: list[str]) -> None:
    if lines:
        printing.say()
    for line in lines:
        printing.say(line)


def print_novelty(matches: "Matches", asked: Asked, own_id: int | None) -> None:
    printing.say(structure_match.novelty(matches, asked.reach, asked.is_filtered, own_id))
    if len(matches) < matches.total:
        printing.say(f"Showing the nearest {len(matches):,} (--limit 0 for all).")
    if matches:
        _print_legend(tabulating.print_matches(matches, supercells=False, numbered=False, expand=asked.expand))


def print_nothing(closest: "Matches", asked: Asked) -> None:
    printing.say(f"No match within {asked.reach}.")
    if closest:
        name = entry_labels.display_name(closest[0].entry)
        printing.say(f"The nearest entry is {name}, {percent(closest[0].strain)} away.")
    else:
        printing.say(f"Nothing lies within {round_percent(defaults.MAX_TOLERANCE)}.")
    if asked.supercells == 1:
        printing.say("If an axis may be doubled or the centring wrong, try --supercells 4.")


def _cut(shown: int, total: int) -> str:
    return f"; showing the nearest {shown:,} (--limit 0 for all)" if shown < total else ""


def _print_forms(matches: "Matches", found: "Identification", asked: Asked) -> list[str]:
    are_grouped = found.form_count < matches.total
    forms = f", in {counted(found.form_count, 'crystal form')}" if are_grouped else ""
    cut = _cut(len(found.forms), found.form_count)
    printing.say(f"{counted(matches.total, 'match', 'matches')} within {asked.reach}{forms}{cut}.")
    legend = tabulating.print_forms(found.forms, asked.supercells > 1, are_grouped)
    if are_grouped:
        legend.append("Each line is a form's nearest entry: --form N lists one form, and --expand every match.")
    return legend


def _print_each(matches: "Matches", asked: Asked) -> list[str]:
    count = counted(matches.total, "match", "matches")
    if asked.nearest:
        printing.say(f"The nearest {count} within {asked.reach}.")
    else:
        which = f" in form {asked.form}" if asked.form else ""
        printing.say(f"{count} within {asked.reach}{which}{_cut(len(matches), matches.total)}.")
    return tabulating.print_matches(matches, asked.supercells > 1, not (asked.nearest or asked.form), asked.expand)


def print_found(matches: "Matches", asked: Asked) -> None:
    for text in (identification.alarm(matches), None if asked.form else identification.sentence(matches)):
        if text:
            printing.paragraph(text)
    found = matches.identification
    if found and not (asked.expand or asked.form or asked.nearest):
        legend = _print_forms(matches, found, asked)
    else:
        legend = _print_each(matches, asked)
    _print_legend(legend)
