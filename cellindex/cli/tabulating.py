"""The table of a query: a line for each crystal form, or for each match."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..report import entry_labels, formatting, identification, related_files, structure_match
from ..text.formatting import percent
from . import printing
from .printing import Column

if TYPE_CHECKING:
    from ..search.results import Form, Match

Row = dict[Column, str | None]

_FORM, _COUNT = Column("Form", True), Column("Count", True)
_OFF, _VOLUME, _LATTICE, _TYPE = Column("Off/Å", True), Column("Vol", True), Column("Via"), Column("Type")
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
        **dict(zip(printing.cell_columns(match.aligned_cell), formatting.parameters(match.aligned_cell), strict=True)),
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
    return sum(widths) <= printing.room(len(columns))


def _with_room(columns: list[Column], rows: list[Row], keeps_cell: bool) -> list[Column]:
    """Give up what says least, until there is room to say what each entry is."""
    angles = [column for column in columns if column.title in ("α", "β", "γ")]
    edges = [column for column in columns if column.title in ("a", "b", "c")]
    spare = [(_AMPLE, [column for column in angles if {row[column] for row in rows} in ({"90.00"}, {"120.00"})])]
    spare.append((_AMPLE if all(row[_GROUP] for row in rows) else _SCANT, [_TYPE]))
    if not keeps_cell or _WHAT in columns or _FILE in columns:
        spare.append((_SCANT, angles))
    if not keeps_cell:
        spare.append((_SCANT, edges))
    for description, group in spare:
        if not _fits(columns, rows, description):
            columns = [column for column in columns if column not in group]
    return columns


def _print(matches: Sequence["Match"], rows: list[Row], hidden: set[Column], keeps_cell: bool) -> list[str]:
    """Returns the lines that explain its columns."""
    atoms = any(match.displacement is not None for match in matches)
    by_atoms = any(match.lattice == "atoms" for match in matches)
    is_shown = {_VOLUME: by_atoms or _VOLUME not in hidden, _LATTICE: by_atoms and not atoms, _TYPE: not atoms}
    columns = [
        column for column in rows[0] if is_shown.get(column, column not in hidden) and any(row[column] for row in rows)
    ]
    columns = _with_room(columns, rows, keeps_cell)
    printing.say()
    printing.table(columns, ([row[column] for column in columns] for row in rows), [m.entry.url for m in matches])
    legend = []
    if any(match.chance is not None for match in matches):
        legend.append("Chance is how many unrelated entries would be as close by luck.")
    if any(match.contaminant for match in matches):
        legend = [" ".join([*legend, f"{_FLAG} holds a known contaminant."])]
    if atoms:
        legend.append("Off is the farthest that an atom is from its partner.")
    if is_shown[_LATTICE]:
        legend.append("Via atoms: its atoms repeat in a smaller lattice than its file declares, and that one matched.")
    if by_atoms:
        legend.append("Vol is the entry's primitive volume, as it was written, over yours.")
    return legend


def print_matches(matches: Sequence["Match"], supercells: bool, numbered: bool, expand: bool) -> list[str]:
    """A line for each match, with the number of its form if `numbered`. Returns the legend."""
    hidden = {column for column, is_wanted in ((_VOLUME, supercells), (_FORM, numbered)) if not is_wanted}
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
