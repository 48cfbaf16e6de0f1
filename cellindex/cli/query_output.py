"""The summary, table and legend that `query` prints for one cell."""

import os
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from .. import defaults
from ..crystal.formula_display import format_formula
from ..errors import CellIndexError
from ..report import (
    best_match_text,
    entry_labels,
    formatting,
    related_file_rows,
    structure_match_text,
)
from ..text.number_formatting import format_count, format_percent, format_strain
from . import output
from .output import Column

if TYPE_CHECKING:
    from ..crystal.cell import Cell
    from ..report.formula_check import OtherCompound
    from ..search.results import Identification, Match, Matches

_Row = dict[Column, str | None]

_NAME = Column("Name")
_FORM = Column("Form", numeric=True)
_COUNT = Column("Entries", numeric=True)
_STRAIN = Column("Strain", numeric=True)
_CHANCE = Column("Chance", numeric=True)
_DISPLACEMENT = Column(structure_match_text.MAX_SHIFT_HEADING, numeric=True)
_VOLUME_RATIO = Column("Vol. ratio", numeric=True)
_MATCHED_LATTICE = Column("Via")
_BRAVAIS_TYPE = Column("Type")
_SPACE_GROUP = Column("Space group")
_FORMULA = Column("Formula")
_CONDITIONS = Column("Conditions")
_SUBSTANCE = Column("Description")
_FILE = Column("File", truncate_start=True)

#: The columns that describe an entry. They may be truncated, and others are dropped to widen them.
_DESCRIPTION_COLUMNS = (_FORMULA, _CONDITIONS, _SUBSTANCE, _FILE)
#: A redundant column is dropped to give a description this many characters.
_PREFERRED_DESCRIPTION_WIDTH = 45
#: A narrower description is useless, so even an informative column is dropped to give it this many.
_MIN_DESCRIPTION_WIDTH = 18
#: The mark before the description of an entry that contains a known contaminant.
_CONTAMINANT_MARK = "!"
_FORM_DEFINITION = "similar cells, one space group and (if known) compound"


@dataclass(frozen=True)
class DisplayOptions:
    """The options of a query that affect how its results are printed.

    Attributes:
        tolerances: The tolerances of the search as text, such as `3% and 0.3 Å`.
        supercells: The value of `--supercells`.
        nearest: The value of `--nearest`.
        form: The value of `--form`.
        expand: Whether `--expand` was given.
        is_filtered: Whether any filter restricted the entries that were searched.
    """

    tolerances: str
    supercells: int
    nearest: int | None
    form: int | None
    expand: bool
    is_filtered: bool


def _describe_substance(match: "Match") -> str | None:
    if match.contaminant:
        return f"{_CONTAMINANT_MARK} {entry_labels.describe_substance(match.entry)}"
    return entry_labels.get_substance_label(match.entry)


def _make_row(match: "Match") -> _Row:
    """Return the text of every possible column for a match, in the order of the columns."""
    entry = match.entry
    path = entry_labels.get_local_path(entry)
    parameter_columns = output.make_parameter_columns(match.aligned_cell)
    parameters = formatting.format_parameters(match.aligned_cell)
    return {
        _NAME: entry_labels.get_display_name(entry),
        _FORM: str(match.form) if match.form else None,
        _COUNT: None,
        _STRAIN: format_strain(match.strain),
        _CHANCE: best_match_text.format_chance(match.chance),
        _DISPLACEMENT: structure_match_text.format_displacement(match.displacement),
        _VOLUME_RATIO: formatting.format_fraction(match.volume_ratio),
        _MATCHED_LATTICE: "atoms" if match.lattice == "atoms" else "cell",
        **dict(zip(parameter_columns, parameters, strict=True)),
        _BRAVAIS_TYPE: entry.bravais,
        _SPACE_GROUP: entry.space_group,
        _FORMULA: format_formula(entry.formula),
        _CONDITIONS: entry_labels.get_conditions(entry),
        _SUBSTANCE: _describe_substance(match),
        _FILE: path.removeprefix(f"{Path.cwd()}{os.sep}") if path else None,
    }


def _table_fits(columns: list[Column], rows: list[_Row], description_width: int) -> bool:
    """Return whether the table fits if only descriptions are truncated, to `description_width`."""
    total_width = 0
    for column in columns:
        width = max(len(column.title), *(len(row[column] or "") for row in rows))
        if column in _DESCRIPTION_COLUMNS:
            width = min(width, description_width)
        total_width += width
    return total_width <= output.get_available_width(len(columns))


def _drop_columns_to_fit(
    columns: list[Column], rows: list[_Row], *, keep_cell: bool
) -> list[Column]:
    """Return the columns, without the least informative ones if the descriptions need the space.

    With `keep_cell`, the edges are never dropped, and an informative angle is dropped only in
    favour of conditions, a substance or a file.
    """
    edges = [column for column in columns if column.title in ("a", "b", "c")]
    angles = [column for column in columns if column.title in ("α", "β", "γ")]
    fixed_angles = []
    for angle in angles:
        values = {row[angle] for row in rows}
        if values in ({"90.00"}, {"120.00"}):
            fixed_angles.append(angle)

    # Each step drops its columns unless the descriptions already have the given width.
    steps = [(fixed_angles, _PREFERRED_DESCRIPTION_WIDTH)]
    if all(row[_SPACE_GROUP] for row in rows):  # The space group makes the Bravais type redundant.
        steps.append(([_BRAVAIS_TYPE], _PREFERRED_DESCRIPTION_WIDTH))
    else:
        steps.append(([_BRAVAIS_TYPE], _MIN_DESCRIPTION_WIDTH))
    if not keep_cell or {_CONDITIONS, _SUBSTANCE, _FILE} & set(columns):
        steps.append((angles, _MIN_DESCRIPTION_WIDTH))
    if not keep_cell:
        steps.append((edges, _MIN_DESCRIPTION_WIDTH))

    for dropped, description_width in steps:
        if not _table_fits(columns, rows, description_width):
            columns = [column for column in columns if column not in dropped]
    return columns


def _print_rows(
    matches: Sequence["Match"], rows: list[_Row], hidden: set[Column], *, keep_cell: bool
) -> list[str]:
    """Print the table of the matches, and return the lines of the legend for its columns.

    Empty columns and the `hidden` columns are left out, except that the volume ratio is always
    shown if an entry matched by the smaller lattice of its atoms.
    """
    atoms_were_compared = any(match.displacement is not None for match in matches)
    has_smaller_lattice = any(match.lattice == "atoms" for match in matches)
    hidden = set(hidden)
    if has_smaller_lattice:
        hidden.discard(_VOLUME_RATIO)
    if atoms_were_compared or not has_smaller_lattice:
        hidden.add(_MATCHED_LATTICE)
    if atoms_were_compared:
        hidden.add(_BRAVAIS_TYPE)
    columns = [column for column in rows[0] if column not in hidden]
    columns = [column for column in columns if any(row[column] for row in rows)]
    columns = _drop_columns_to_fit(columns, rows, keep_cell=keep_cell)
    output.print_line()
    output.print_table(
        columns,
        rows=([row[column] for column in columns] for row in rows),
        links=[match.entry.url for match in matches],
    )

    legend = []
    if any(match.chance is not None for match in matches):
        legend.append(best_match_text.STRAIN_AND_CHANCE_LEGEND)
    if _COUNT in columns:
        legend.append(f"Each row is the closest of a crystal form: {_FORM_DEFINITION}.")
    elif _FORM in columns:
        legend.append(f"The entries of a crystal form have {_FORM_DEFINITION}.")
    if _MATCHED_LATTICE in columns:
        legend.append("Via atoms: the entry's atoms repeat in a smaller cell, which matches yours.")
    if _VOLUME_RATIO in columns:
        legend.append("Vol. ratio is the volume of the entry's primitive cell divided by yours.")
    # The short remarks share a line, so that the output fits one screen.
    remarks = []
    if any(match.contaminant for match in matches):
        remarks.append(f"{_CONTAMINANT_MARK} marks a known contaminant.")
    if any(column.title == "a" for column in columns):
        remarks.append("Cells are shown in your axes.")
    if _COUNT in columns:
        remarks.append("To list all, add --form N or --expand.")
    if remarks:
        legend.append(" ".join(remarks))
    return legend


def _print_source(matches: "Matches", other: "OtherCompound | None") -> None:
    """Print the publication and the web page of the best match, if it is worth following up."""
    result = matches.identification
    best = result.best if result and result.verdict != "nothing" else None
    if other:
        best = other.alternative
    if best and (references := entry_labels.list_references(best.entry)):
        name = entry_labels.get_display_name(best.entry)
        output.print_paragraph(f"Source of {name}: {', '.join(references)}")


def _advise_on_sources(matches: Sequence["Match"]) -> list[str]:
    """Return how to reach the sources of the rows, if a name alone does not lead to them."""
    entries = [match.entry for match in matches if match.entry.metadata.get("reference")]
    # `show` does not find an entry by the name of its file.
    if any(entry_labels.get_display_name(entry) == entry.name for entry in entries):
        return ["For the source of any entry, run 'cellindex show NAME'."]
    return []


def _print_match_table(matches: Sequence["Match"], hidden: set[Column], *, expand: bool) -> None:
    """Print a row for each match. The files of one structure share a row, unless `expand`."""
    if expand:
        groups = [[match] for match in matches]
    else:
        groups = related_file_rows.group_related_matches(matches)
    rows = []
    for most_complete, *related in groups:
        row = _make_row(most_complete)
        if related:
            path = row[_FILE] or entry_labels.get_file_name(most_complete.entry)
            extensions = entry_labels.format_related_extensions(match.entry for match in related)
            row[_FILE] = path + extensions
        rows.append(row)
    by_cell = matches[0].displacement is None
    legend = _print_rows([group[0] for group in groups], rows, hidden, keep_cell=by_cell)
    if len(groups) < len(matches):
        legend.append("The files of one structure share a row. To list each, add --expand.")
    output.print_footnotes(legend + _advise_on_sources(matches))


def describe_limit(shown: int, total: int) -> str:
    """Return the end of a count, which says how many of the rows are shown if not all are."""
    return f". Showing the closest {shown:,} (--limit 0 for all)" if shown < total else ""


def _print_by_form(matches: "Matches", result: "Identification", display: DisplayOptions) -> None:
    """Print the number of matches, and a table with the nearest entry of each crystal form."""
    is_grouped = result.form_count < matches.total
    summary = f"{format_count(matches.total, 'match', 'matches')} within {display.tolerances}"
    if is_grouped:
        summary += f", in {format_count(result.form_count, 'crystal form')}"
    output.print_line(f"{summary}{describe_limit(len(result.forms), result.form_count)}.")

    hidden = set() if display.supercells > 1 else {_VOLUME_RATIO}
    if not is_grouped:
        hidden |= {_FORM, _COUNT}
    rows = [_make_row(form.nearest) | {_COUNT: f"{form.count:,}"} for form in result.forms]
    legend = _print_rows([form.nearest for form in result.forms], rows, hidden, keep_cell=False)
    output.print_footnotes(legend + _advise_on_sources([form.nearest for form in result.forms]))


def _print_by_match(matches: "Matches", display: DisplayOptions) -> None:
    """Print the number of matches, and a table of the matches themselves."""
    summary = f"{format_count(matches.total, 'match', 'matches')} within {display.tolerances}"
    if display.nearest:
        output.print_line(f"The closest {summary}.")
    else:
        if display.form:
            summary += f" in form {display.form}"
        output.print_line(f"{summary}{describe_limit(len(matches), matches.total)}.")

    hidden = set() if display.supercells > 1 else {_VOLUME_RATIO}
    if display.nearest or display.form:
        hidden.add(_FORM)
    _print_match_table(matches, hidden, expand=display.expand)


def print_matches(
    matches: "Matches", display: DisplayOptions, other: "OtherCompound | None"
) -> None:
    """Print the result of a cell query that has matches: the verdict, then a table."""
    if warning := best_match_text.describe_contaminant(matches):
        output.print_paragraph(warning)
    if not display.form and (verdict := best_match_text.describe_best_match(matches, other)):
        output.print_paragraph(verdict)
        _print_source(matches, other)
    if matches.identification and not (display.expand or display.form or display.nearest):
        _print_by_form(matches, matches.identification, display)
    else:
        _print_by_match(matches, display)


def print_no_match(nearest: "Matches", display: DisplayOptions) -> None:
    """Print that a cell has no match, with the closest entry and advice on what to try.

    `nearest` is the result of a second query, for the one nearest entry at any tolerance.
    """
    if display.form:
        output.print_line(f"No match within {display.tolerances} in form {display.form}.")
        output.print_line("To list the crystal forms, search without --form.")
        return
    scope = " among the entries that pass the filters" if display.is_filtered else ""
    if nearest:
        closest = f"Closest: {best_match_text.describe_candidate(nearest[0])}."
    else:
        closest = f"There is none within {format_percent(defaults.MAX_TOLERANCE)} either."
    output.print_paragraph(f"No match within {display.tolerances}{scope}. {closest}")
    if nearest and not display.nearest:
        output.print_line("To list the closest entries, search with --nearest 5.")
    if display.supercells == 1:
        output.print_line("If an axis may be doubled or the centring wrong, try --supercells 4.")
    if not (nearest or display.is_filtered):
        output.print_paragraph(
            "The crystal may not be in this database. To see what it holds, run 'cellindex info'."
        )


def print_same_structures(matches: "Matches", display: DisplayOptions) -> None:
    """Print the table of the entries that are the same structure as a query."""
    _print_match_table(matches, hidden={_VOLUME_RATIO, _FORM}, expand=display.expand)


def advise_on_smaller_lattice(
    cell: "Cell", find_centring: "Callable[[Cell], str | None]"
) -> list[str]:
    """Return lines of advice if a query's atoms repeat in a smaller lattice than its file declares.

    `find_centring` returns the centring of the smallest lattice in which a cell's atoms repeat.
    """
    if not cell.sites:
        return []
    try:
        centring = find_centring(cell)
    except CellIndexError as error:
        # A service may be too busy for this request. The results are valid without the advice.
        reason = str(error).removesuffix(".")
        return [f"Whether the atoms repeat in a smaller lattice was not checked: {reason}."]
    if centring is None or centring == cell.centring:
        return []
    return [
        "The atoms repeat in a smaller lattice than the file declares. It was not searched.",
        f"To search it, add --centring {shlex.quote(centring)}. To compare the atoms, add --atoms.",
    ]
