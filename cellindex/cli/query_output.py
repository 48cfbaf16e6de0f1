"""The table of a query: a line for each crystal form, or for each match.

The answer to one cell of a query, for a person.
"""

import os
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from .. import defaults
from ..errors import CellIndexError
from ..report import entry_labels, formatting, identification, related_files, structure_match
from ..text.formatting import counted, percent, round_percent
from . import output
from .output import Column

if TYPE_CHECKING:
    from ..search.results import Form, Match

Row = dict[Column, str | None]

_FORM, _COUNT = Column("Form", True), Column("Count", True)
_OFF, _VOLUME, _LATTICE, _TYPE = (
    Column("Off/Å", True),
    Column("Vol", True),
    Column("Via"),
    Column("Type"),
)
_GROUP, _FORMULA = Column("Space group"), Column("Formula")
_WHAT, _FILE = Column("What"), Column("File", keeps_end=True)
#: Characters that a description is given before any column is given up for it, and the fewest that say anything.
_AMPLE, _SCANT = 45, 18
#: Before the description of an entry that holds a known contaminant.
_FLAG = "!"


def _what(match: "Match") -> str | None:
    if match.contaminant:
        return f"{_FLAG} {entry_labels.substance(match.entry)}"
    return entry_labels.beyond_name(match.entry)


def _row(match: "Match") -> Row:
    path = entry_labels.own_path(match.entry)
    return {
        Column("Name"): entry_labels.display_name(match.entry),
        _FORM: str(match.form) if match.form else None,
        _COUNT: None,
        Column("Strain", True): percent(match.strain),
        Column("Chance", True): identification.chance_text(match.chance),
        _OFF: structure_match.length(match.displacement),
        _VOLUME: formatting.fraction(match.volume_ratio),
        _LATTICE: "atoms" if match.lattice == "atoms" else "cell",
        **dict(
            zip(
                output.cell_columns(match.aligned_cell),
                formatting.parameters(match.aligned_cell),
                strict=True,
            )
        ),
        _TYPE: match.entry.bravais,
        _GROUP: match.entry.space_group,
        _FORMULA: match.entry.formula,
        _WHAT: _what(match),
        _FILE: path and path.removeprefix(f"{Path.cwd()}{os.sep}"),
    }


def _fits(columns: list[Column], rows: list[Row], description: int) -> bool:
    """Whether nothing is cut, but for what a description has beyond that many characters."""
    widths = []
    for column in columns:
        width = max(len(column.title), *(len(row[column] or "") for row in rows))
        widths.append(min(width, description) if column in (_FORMULA, _WHAT, _FILE) else width)
    return sum(widths) <= output.room(len(columns))


def _with_room(columns: list[Column], rows: list[Row], keeps_cell: bool) -> list[Column]:
    """Give up what says least, until there is room to say what each entry is."""
    angles = [column for column in columns if column.title in ("α", "β", "γ")]
    edges = [column for column in columns if column.title in ("a", "b", "c")]
    spare = [
        (
            _AMPLE,
            [
                column
                for column in angles
                if {row[column] for row in rows} in ({"90.00"}, {"120.00"})
            ],
        )
    ]
    spare.append((_AMPLE if all(row[_GROUP] for row in rows) else _SCANT, [_TYPE]))
    if not keeps_cell or _WHAT in columns or _FILE in columns:
        spare.append((_SCANT, angles))
    if not keeps_cell:
        spare.append((_SCANT, edges))
    for description, group in spare:
        if not _fits(columns, rows, description):
            columns = [column for column in columns if column not in group]
    return columns


def _print(
    matches: Sequence["Match"], rows: list[Row], hidden: set[Column], keeps_cell: bool
) -> list[str]:
    """Returns the lines that explain its columns."""
    atoms = any(match.displacement is not None for match in matches)
    by_atoms = any(match.lattice == "atoms" for match in matches)
    is_shown = {
        _VOLUME: by_atoms or _VOLUME not in hidden,
        _LATTICE: by_atoms and not atoms,
        _TYPE: not atoms,
    }
    columns = [
        column
        for column in rows[0]
        if is_shown.get(column, column not in hidden) and any(row[column] for row in rows)
    ]
    columns = _with_room(columns, rows, keeps_cell)
    output.say()
    output.table(
        columns,
        ([row[column] for column in columns] for row in rows),
        [m.entry.url for m in matches],
    )
    legend = []
    if any(match.chance is not None for match in matches):
        legend.append("Chance is how many unrelated entries would be as close by luck.")
    if any(match.contaminant for match in matches):
        legend = [" ".join([*legend, f"{_FLAG} holds a known contaminant."])]
    if atoms:
        legend.append("Off is the farthest that an atom is from its partner.")
    if is_shown[_LATTICE]:
        legend.append(
            "Via atoms: its atoms repeat in a smaller lattice than its file declares, and that one matched."
        )
    if by_atoms:
        legend.append("Vol is the entry's primitive volume, as it was written, over yours.")
    return legend


def print_matches(
    matches: Sequence["Match"], supercells: bool, numbered: bool, expand: bool
) -> list[str]:
    """A line for each match, with the number of its form if `numbered`. Returns the legend."""
    hidden = {
        column for column, is_wanted in ((_VOLUME, supercells), (_FORM, numbered)) if not is_wanted
    }
    lines = [[match] for match in matches] if expand else related_files.folded_matches(matches)
    rows = []
    for lead, *others in lines:
        rows.append(_row(lead))
        if others:
            path = rows[-1][_FILE] or entry_labels.file_name(lead.entry)
            rows[-1][_FILE] = path + entry_labels.other_files(match.entry for match in others)
    legend = _print([line[0] for line in lines], rows, hidden, keeps_cell=True)
    if len(lines) < len(matches):
        legend.append("The files of one structure share a line: --expand gives each its own.")
    return legend


def print_forms(forms: Sequence["Form"], supercells: bool, are_grouped: bool) -> list[str]:
    """A line for each form, which shows its nearest entry. Returns the legend."""
    hidden = set() if supercells else {_VOLUME}
    if not are_grouped:
        hidden |= {_FORM, _COUNT}
    rows = [_row(form.nearest) | {_COUNT: f"{form.count:,}"} for form in forms]
    return _print([form.nearest for form in forms], rows, hidden, keeps_cell=False)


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
    except (
        CellIndexError
    ) as error:  # A service may be too busy for it, and the answer stands without.
        return [f"Whether its atoms repeat in a smaller lattice was not checked: {error}."]
    if centring is None or centring == cell.centring:
        return []
    return [
        "Its atoms repeat in a smaller lattice than the file declares, which was not searched.",
        f"For that lattice add --centring {shlex.quote(centring)}, or for the same structure add --atoms.",
    ]


def _print_legend(lines: list[str]) -> None:
    if lines:
        output.say()
    for line in lines:
        output.say(line)


def print_novelty(matches: "Matches", asked: Asked, own_id: int | None) -> None:
    output.say(structure_match.novelty(matches, asked.reach, asked.is_filtered, own_id))
    if len(matches) < matches.total:
        output.say(f"Showing the nearest {len(matches):,} (--limit 0 for all).")
    if matches:
        _print_legend(print_matches(matches, supercells=False, numbered=False, expand=asked.expand))


def print_nothing(closest: "Matches", asked: Asked) -> None:
    output.say(f"No match within {asked.reach}.")
    if closest:
        name = entry_labels.display_name(closest[0].entry)
        output.say(f"The nearest entry is {name}, {percent(closest[0].strain)} away.")
    else:
        output.say(f"Nothing lies within {round_percent(defaults.MAX_TOLERANCE)}.")
    if asked.supercells == 1:
        output.say("If an axis may be doubled or the centring wrong, try --supercells 4.")


def _cut(shown: int, total: int) -> str:
    return f"; showing the nearest {shown:,} (--limit 0 for all)" if shown < total else ""


def _print_forms(matches: "Matches", found: "Identification", asked: Asked) -> list[str]:
    are_grouped = found.form_count < matches.total
    forms = f", in {counted(found.form_count, 'crystal form')}" if are_grouped else ""
    cut = _cut(len(found.forms), found.form_count)
    output.say(f"{counted(matches.total, 'match', 'matches')} within {asked.reach}{forms}{cut}.")
    legend = print_forms(found.forms, asked.supercells > 1, are_grouped)
    if are_grouped:
        legend.append(
            "Each line is a form's nearest entry: --form N lists one form, and --expand every match."
        )
    return legend


def _print_each(matches: "Matches", asked: Asked) -> list[str]:
    count = counted(matches.total, "match", "matches")
    if asked.nearest:
        output.say(f"The nearest {count} within {asked.reach}.")
    else:
        which = f" in form {asked.form}" if asked.form else ""
        output.say(f"{count} within {asked.reach}{which}{_cut(len(matches), matches.total)}.")
    return print_matches(
        matches, asked.supercells > 1, not (asked.nearest or asked.form), asked.expand
    )


def print_found(matches: "Matches", asked: Asked) -> None:
    for text in (
        identification.alarm(matches),
        None if asked.form else identification.sentence(matches),
    ):
        if text:
            output.paragraph(text)
    found = matches.identification
    if found and not (asked.expand or asked.form or asked.nearest):
        legend = _print_forms(matches, found, asked)
    else:
        legend = _print_each(matches, asked)
    _print_legend(legend)
