"""The verdict and tables that `query --atoms` prints, for one structure or for a batch."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..crystal.formula_display import format_formula
from ..report import entry_labels, structure_match_text
from ..text.number_formatting import format_count, format_strain
from . import batch_output, output
from .output import Column
from .query_output import DisplayOptions, describe_limit, print_same_structures

if TYPE_CHECKING:
    from ..search.results import Match, Matches

_VOLUME_CHANGE = Column("Volume change", numeric=True)
_MAX_SHIFT = Column(structure_match_text.MAX_SHIFT_HEADING, numeric=True)
_SIMILAR_COLUMNS = (
    Column("Name"),
    _VOLUME_CHANGE,
    Column("Strain", numeric=True),
    Column("Rms shift (Å)", numeric=True),
    _MAX_SHIFT,
    Column("Space group"),
    Column("Formula"),
    Column("File", truncate_start=True),
)
_BATCH_COLUMNS = (
    Column("No.", numeric=True),
    Column("Structure"),
    Column("Formula"),
    Column("Verdict"),
    Column("Closest entry"),
    _VOLUME_CHANGE,
    _MAX_SHIFT,
)
_VOLUME_LEGEND = "Volume change is from the entry to yours."
_VERDICT_LEGENDS = {
    "similar": "similar: an entry has the same arrangement of atoms, but outside the tolerances.",
    "new": "new: no entry is the same or similar.",
    "undecided": "undecided: the structure, or an entry that may match it, could not be compared.",
}


def _print_similar(matches: "Matches") -> None:
    summary = format_count(matches.similar_total, "similar entry", "similar entries")
    summary += describe_limit(len(matches.similar), matches.similar_total)
    output.print_line()
    output.print_line(f"{summary}.")
    output.print_line()
    files = entry_labels.shorten_paths(match.entry.source for match in matches.similar)
    rows = [
        [
            entry_labels.get_display_name(match.entry),
            structure_match_text.format_volume_change(match.volume_change),
            format_strain(match.strain),
            structure_match_text.format_displacement(match.rms),
            structure_match_text.format_displacement(match.displacement),
            match.entry.space_group,
            format_formula(match.entry.formula),
            files[match.entry.source] if entry_labels.get_local_path(match.entry) else None,
        ]
        for match in matches.similar
    ]
    output.print_used_columns(
        _SIMILAR_COLUMNS, rows, [match.entry.url for match in matches.similar]
    )
    output.print_footnotes([f"{_VOLUME_LEGEND} Strain and shifts are measured at equal volume."])


def print_novelty(matches: "Matches", display: DisplayOptions, query_id: int | None) -> None:
    """Print whether a structure is the same as an entry, similar or new, and then those entries.

    `query_id` is the id of the query, if the query is a stored entry.
    """
    verdict = structure_match_text.describe_novelty(
        matches, display.tolerances, is_filtered=display.is_filtered, query_id=query_id
    )
    output.print_paragraph(verdict)
    if len(matches) < matches.total:
        output.print_line(f"Showing the closest {len(matches):,} (--limit 0 for all).")
    if matches:
        print_same_structures(matches, display)
    if matches.similar:
        _print_similar(matches)
    elif not (matches or matches.undecided):
        output.print_line("To list the entries with a matching cell, run again without --atoms.")


def _make_batch_row(number: int, matches: "Matches", query_id: int | None) -> list[str | None]:
    closest: Match | None
    volume_change = None
    others = 0
    if matches.novelty == "same":
        same = [match for match in matches if match.entry.id != query_id]
        closest = same[0] if same else None
        others = matches.total - (len(matches) - len(same)) - 1
    elif closest := (matches.similar[0] if matches.similar else matches.nearest):
        volume_change = structure_match_text.format_volume_change(closest.volume_change)
        others = matches.similar_total - 1
    name = entry_labels.get_display_name(closest.entry) if closest else None
    if name and others > 0:
        name += f" (+{others:,} more)"
    shift = structure_match_text.format_displacement(closest.displacement if closest else None)
    query = matches.query
    formula = format_formula(query.sites.formula) if query.sites else None
    label = entry_labels.get_cell_name(query)
    return [str(number), label, formula, matches.novelty, name, volume_change, shift]


def _list_notes(matches: "Matches") -> list[str]:
    notes = list(matches.notes)
    if matches.novelty == "new" and matches.nearest:
        reason = structure_match_text.explain_dissimilarity(matches.nearest)
        notes.append(f"The closest entry is not similar: {reason}.")
    return notes


def print_batch(
    results: "Sequence[Matches]", query_ids: Sequence[int | None], tolerances: str
) -> None:
    """Print the counts of each verdict, a row for each structure, and each distinct note once."""
    output.print_line(structure_match_text.summarise_batch(results))
    output.print_line()
    numbers = range(1, len(results) + 1)
    rows = list(map(_make_batch_row, numbers, results, query_ids))
    output.print_used_columns(_BATCH_COLUMNS, rows)
    verdicts = {matches.novelty for matches in results}
    meanings = {
        "same": f"same: {structure_match_text.describe_limits(tolerances)}."
    } | _VERDICT_LEGENDS
    legend = [text for verdict, text in meanings.items() if verdict in verdicts]
    if any(row[_BATCH_COLUMNS.index(_VOLUME_CHANGE)] for row in rows):
        legend.append(_VOLUME_LEGEND)
    output.print_footnotes(legend)
    batch_output.print_notes(list(map(_list_notes, results)))
    if verdicts & {"same", "similar"}:
        output.print_footnotes(["To list the matching entries of each structure, add --expand."])
