"""The summary that `query` prints for many cells, and the notes below any batch."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..report import entry_labels, identification
from ..text.formatting import format_count, format_strain
from . import output
from .output import Column

if TYPE_CHECKING:
    from ..search.results import Matches

_COLUMNS = (
    Column("No.", numeric=True),
    Column("Cell"),
    Column("Verdict"),
    Column("Best match"),
    Column("Strain", numeric=True),
    Column("Chance", numeric=True),
    Column("Matches", numeric=True),
)
#: A note on a batch names at most this many of the rows to which it applies.
_MAX_LISTED_NUMBERS = 10


def print_notes(notes_by_row: Sequence[Iterable[str]]) -> None:
    """Print each distinct note once, with the numbers of its rows unless it applies to all."""
    affected: dict[str, list[str]] = defaultdict(list)
    for number, notes in enumerate(notes_by_row, 1):
        for note in notes:
            affected[note].append(str(number))
    paragraphs = []
    for note, numbers in affected.items():
        listed = ", ".join(numbers[:_MAX_LISTED_NUMBERS])
        if len(numbers) > _MAX_LISTED_NUMBERS:
            listed += f" and {len(numbers) - _MAX_LISTED_NUMBERS:,} more"
        paragraphs.append(note if len(numbers) == len(notes_by_row) else f"No. {listed}: {note}")
    output.print_footnotes(paragraphs)


def _make_row(number: int, matches: "Matches") -> list[str | None]:
    name = entry_labels.get_cell_name(matches.query)
    row: list[str | None] = [str(number), name, identification.name_verdict(matches)]
    best = matches.identification.best if matches.identification else None
    if best is None:
        return [*row, None, None, None, f"{matches.total:,}"]
    return [
        *row,
        entry_labels.describe_entry(best.entry),
        format_strain(best.strain),
        identification.format_chance(best.chance),
        f"{matches.total:,}",
    ]


def _list_notes(matches: "Matches") -> list[str]:
    notes = [*matches.notes, *identification.list_cautions(matches)]
    if warning := identification.describe_contaminant(matches):
        notes.append(warning)
    if matches.other_centrings:
        notes.append(identification.describe_best_centring(matches.other_centrings[0]))
    return notes


def print_summary(results: "Sequence[Matches]", tolerances: str) -> None:
    """Print the counts of each verdict, a row for each cell, and each distinct note once."""
    counts = Counter(map(identification.name_verdict, results))
    parts = ", ".join(f"{count:,} {verdict}" for verdict, count in counts.most_common())
    output.print_paragraph(f"{format_count(len(results), 'cell')}: {parts}.")
    output.print_line()
    output.print_table(_COLUMNS, map(_make_row, range(1, len(results) + 1), results))
    output.print_footnotes(
        [
            identification.STRAIN_AND_CHANCE_LEGEND,
            f"Matches counts the entries within {tolerances}. "
            "For the full answer on each cell, add --limit 10.",
            "Confirm a match by another method, such as the composition, before you rely on it.",
        ]
    )
    print_notes([_list_notes(matches) for matches in results])
