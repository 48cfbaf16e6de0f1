"""The summary that `query` prints for many cells, and the notes below any batch."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..crystal.formula_display import format_formula
from ..report import best_match_text, entry_labels
from ..text.number_formatting import format_count, format_strain
from . import output
from .output import Column

if TYPE_CHECKING:
    from ..report.formula_check import OtherCompound
    from ..search.results import Matches

_COLUMNS = (
    Column("No.", numeric=True),
    Column("Cell"),
    Column("Formula"),
    Column("Verdict"),
    Column("Best match"),
    Column("Strain", numeric=True),
    Column("Chance", numeric=True),
    Column("With your elements"),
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


def _describe_alternative(other: "OtherCompound") -> str:
    """Return the closest match that has the elements of the query, with its strain."""
    if match := other.alternative:
        return f"{entry_labels.get_display_name(match.entry)} ({match.strain:.2%})"
    return "none found" if other.is_complete else "not checked"


def _make_row(
    number: int, matches: "Matches", formula: str | None, other: "OtherCompound | None"
) -> list[str | None]:
    best = matches.identification.best if matches.identification else None
    return [
        str(number),
        entry_labels.get_cell_name(matches.query),
        format_formula(formula),
        best_match_text.name_verdict(matches, other),
        entry_labels.describe_entry(best.entry) if best else None,
        format_strain(best.strain) if best else None,
        best_match_text.format_chance(best.chance) if best else None,
        _describe_alternative(other) if other else None,
    ]


def _list_notes(matches: "Matches", other: "OtherCompound | None") -> list[str]:
    notes = list(matches.notes)
    if other is None:
        notes += best_match_text.list_objections(matches)
    if warning := best_match_text.describe_contaminant(matches):
        notes.append(warning)
    return notes


def print_summary(
    results: "Sequence[Matches]",
    formulae: Sequence[str | None],
    other_compounds: "Sequence[OtherCompound | None]",
    tolerances: str,
) -> None:
    """Print the counts of each verdict, a row for each cell, and each distinct note once."""
    counts = Counter(map(best_match_text.name_verdict, results, other_compounds))
    parts = ", ".join(f"{count:,} {verdict}" for verdict, count in counts.most_common())
    output.print_paragraph(f"{format_count(len(results), 'cell')}: {parts}.")
    output.print_line()
    numbers = range(1, len(results) + 1)
    rows = list(map(_make_row, numbers, results, formulae, other_compounds))
    output.print_used_columns(_COLUMNS, rows)
    meanings = best_match_text.VERDICT_MEANINGS | {"no match": f"no entry is within {tolerances}."}
    footnotes = [f"{verdict}: {text}" for verdict, text in meanings.items() if verdict in counts]
    footnotes.append(best_match_text.STRAIN_AND_CHANCE_LEGEND)
    if any(other_compounds):
        footnotes.append(
            "With your elements: where the best match is another compound, the closest entry that "
            "has the elements of your file, with its strain."
        )
    footnotes.append("Atoms were not compared. For the full answer on each cell, add --expand.")
    output.print_footnotes(footnotes)
    print_notes(list(map(_list_notes, results, other_compounds)))
