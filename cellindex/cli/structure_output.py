"""The verdict and tables that `query --atoms` prints, for one structure or for a batch."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..crystal.formula_display import format_formula
from ..report import entry_labels, related_files, structure_match
from ..text.formatting import format_count, format_strain
from . import output
from .output import Column
from .query_output import DisplayOptions, print_same_structures

if TYPE_CHECKING:
    from ..search.results import Match, Matches

_VOLUME_CHANGE = Column("Your volume", numeric=True)
_MAX_SHIFT = Column(structure_match.MAX_SHIFT_HEADING, numeric=True)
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
#: A note on a batch names at most this many of the structures to which it applies.
_MAX_LISTED_NUMBERS = 10


def _print_similar(matches: "Matches") -> None:
    summary = format_count(matches.similar_total, "similar entry", "similar entries")
    if len(matches.similar) < matches.similar_total:
        summary += f"; showing the nearest {len(matches.similar):,} (--limit 0 for all)"
    output.print_line()
    output.print_line(f"{summary}. Shifts are measured at equal volume.")
    output.print_line()
    files = related_files.shorten_paths(match.entry.source for match in matches.similar)
    rows = [
        [
            entry_labels.get_display_name(match.entry),
            structure_match.format_volume_change(match.volume_change),
            format_strain(match.strain),
            structure_match.format_displacement(match.rms),
            structure_match.format_displacement(match.displacement),
            match.entry.space_group,
            format_formula(match.entry.formula),
            files[match.entry.source] if entry_labels.get_local_path(match.entry) else None,
        ]
        for match in matches.similar
    ]
    used = [n for n in range(len(_SIMILAR_COLUMNS)) if any(row[n] for row in rows)]
    output.print_table(
        [_SIMILAR_COLUMNS[n] for n in used],
        rows=([row[n] for n in used] for row in rows),
        links=[match.entry.url for match in matches.similar],
    )


def print_novelty(matches: "Matches", display: DisplayOptions, query_id: int | None) -> None:
    """Print whether a structure is the same as an entry, similar or new, and then those entries.

    `query_id` is the id of the query, if the query is a stored entry.
    """
    verdict = structure_match.describe_novelty(
        matches, display.tolerances, is_filtered=display.is_filtered, query_id=query_id
    )
    output.print_paragraph(verdict)
    if len(matches) < matches.total:
        output.print_line(f"Showing the nearest {len(matches):,} (--limit 0 for all).")
    if matches:
        print_same_structures(matches, display)
    if matches.similar:
        _print_similar(matches)


def _make_batch_row(number: int, matches: "Matches", query_id: int | None) -> list[str | None]:
    closest: Match | None
    volume_change = None
    others = 0
    if matches.novelty == "same":
        same = [match for match in matches if match.entry.id != query_id]
        closest = same[0] if same else None
        others = matches.total - (len(matches) - len(same)) - 1
    elif closest := (matches.similar[0] if matches.similar else matches.nearest):
        volume_change = structure_match.format_volume_change(closest.volume_change)
        others = matches.similar_total - 1
    name = entry_labels.get_display_name(closest.entry) if closest else None
    if name and others > 0:
        name += f" (+{others:,} more)"
    shift = structure_match.format_displacement(closest.displacement if closest else None)
    query = matches.query
    formula = format_formula(query.sites.formula) if query.sites else None
    return [str(number), query.name, formula, matches.novelty, name, volume_change, shift]


def print_batch(results: "Sequence[Matches]", query_ids: Sequence[int | None]) -> None:
    """Print the counts of each verdict, a row for each structure, and each distinct note once."""
    output.print_line(structure_match.summarise_batch(results))
    output.print_line()
    numbers = range(1, len(results) + 1)
    output.print_table(_BATCH_COLUMNS, map(_make_batch_row, numbers, results, query_ids))

    counts = Counter(note for matches in results for note in matches.notes)
    affected: dict[str, list[str]] = {note: [] for note in counts}
    for number, matches in zip(numbers, results, strict=True):
        for note in matches.notes:
            affected[note].append(str(number))
    if counts:
        output.print_line()
    for note, count in counts.items():
        listed = ", ".join(affected[note][:_MAX_LISTED_NUMBERS])
        if count > _MAX_LISTED_NUMBERS:
            listed += f" and {count - _MAX_LISTED_NUMBERS:,} more"
        output.print_paragraph(note if count == len(results) else f"No. {listed}: {note}")
    output.print_line()
    output.print_line("To list the matching entries of each structure, add --expand.")
