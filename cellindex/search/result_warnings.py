"""Warnings that accompany a result, so that a user does not take "unknown" for "no".

Each `describe_` function returns a list with one note, or an empty list if no note is needed.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from typing import TYPE_CHECKING

from ..crystal.cell import Cell
from ..text.number_formatting import format_count

if TYPE_CHECKING:
    from ..store.reads import ReadTransaction

EMPTY_DATABASE = (
    "The database is empty, so nothing was searched: "
    "fill it with 'cellindex ingest' or 'cellindex fetch minerals'."
)

NO_ATOMS = (
    "No entry in this database has atoms, so no structure was compared. "
    "Search by cell alone instead (without --atoms)."
)

UNKNOWN_COMPOSITION = (
    "The composition of the query is not known, because its formula is missing or leaves amounts "
    "open. Only entries with the same formula text could be judged."
)

_collected_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


@contextmanager
def collect_notes() -> Iterator[list[str]]:
    """Collect the notes that this thread announces in a list, instead of logging them."""
    notes: list[str] = []
    token = _collected_notes.set(notes)
    try:
        yield notes
    finally:
        _collected_notes.reset(token)


def announce(*notes: str) -> None:
    """Log each note as a warning or, within `collect_notes`, add it to that list."""
    collected_notes = _collected_notes.get()
    if collected_notes is not None:
        collected_notes.extend(notes)
        return
    for note in notes:
        logging.getLogger("cellindex").warning("%s", note)


def describe_unjudged(count: int) -> list[str]:
    """Return the note on entries that lack the data that a filter needs."""
    if not count:
        return []
    entries = format_count(count, "entry", "entries")
    return [
        f"The filters could not judge {entries} whose formula, space group or temperature is not "
        "fully known. Such entries are left out, except by a filter that excludes elements. "
        "To see them, search without the filter."
    ]


def describe_undecided(count: int, qualifier: str) -> list[str]:
    """Return the note on entries whose atoms could not be compared.

    `qualifier` says which entries were considered, for example "in the scan".
    """
    if not count:
        return []
    entries = format_count(count, "entry", "entries")
    return [
        f"No verdict on {entries} {qualifier}. The atoms are missing or too disordered, or the "
        "composition is unknown, so the structure may still be the same. To see such entries, "
        "search by cell alone (without --atoms)."
    ]


def describe_unknown_compositions(count: int) -> list[str]:
    """Return the note on structures in a scan whose formulae do not give a composition."""
    if not count:
        return []
    return [
        f"The composition of {format_count(count, 'entry', 'entries')} is not known. Such an entry "
        "is linked only to entries with the same formula text. To compare the atoms alone, add "
        "--ignore-formula."
    ]


def describe_entries_without_atoms(count: int) -> list[str]:
    """Return advice to ingest again the entries stored with `--no-atoms` or by release 1.0.0."""
    if not count:
        return []
    return [
        f"{format_count(count, 'entry was', 'entries were')} ingested without atoms, by an earlier "
        "release or with --no-atoms. To add the atoms, run 'cellindex ingest' on their sources "
        "again. The entries keep their ids."
    ]


def describe_tie(count: int) -> list[str]:
    """Return the note on entries that `nearest` left out although they tie with the last match."""
    if not count:
        return []
    entries = format_count(count, "more entry", "more entries")
    return [f"The list ends in a tie, with {entries} just as near as the last."]


def describe_plane_cell(cell: Cell) -> list[str]:
    """Return the note on a 2D query, whose three numbers may have been meant as a, b and c."""
    if cell.dimension == 3:
        return []
    a, b, gamma = (f"{value:.7g}" for value in cell)
    note = f"This is a 2D cell, with γ = {gamma}°, and only 2D entries are searched."
    if cell.name:  # A named cell was not typed by hand.
        return [note]
    return [f"{note} For a 3D cell, type all six numbers, as in '{a} {b} {gamma} 90 90 90'."]


class CollectionChecker:
    """A check that named collections exist.

    It remembers the id of one entry in each collection, so that a repeated check is one lookup.
    """

    def __init__(self) -> None:
        self._member_ids: dict[str, int] = {}

    def _exists(self, transaction: "ReadTransaction", name: str) -> bool:
        member_id = None
        if name in self._member_ids:
            member_id = transaction.find_first_id(name, self._member_ids[name])
        if member_id is None:
            member_id = transaction.find_first_id(name)
        if member_id is None:
            return False
        self._member_ids[name] = member_id
        return True

    def describe_missing(
        self, transaction: "ReadTransaction", collections: Iterable[str]
    ) -> list[str]:
        """Return the note on the first collection that does not exist, with the nearest name."""
        missing = (name for name in sorted(collections) if not self._exists(transaction, name))
        name = next(missing, None)
        if name is None:
            return []
        existing = sorted(
            {collection for collection, _, _ in transaction.count_by_collection_and_type()}
        )
        by_lower_case = {collection.casefold(): collection for collection in existing}
        nearest = get_close_matches(name[:200].casefold(), by_lower_case, n=1, cutoff=0)
        if nearest:
            hint = f"the nearest name is {by_lower_case[nearest[0]][:100]!r}"
        else:
            hint = "the database is empty"
        return [f"there is no collection named {name[:100]!r}: {hint}"]
