"""What an answer must say about itself, lest "unknown" be taken for "no"."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from typing import TYPE_CHECKING

from ..crystal.cell import Cell
from ..text.formatting import counted

if TYPE_CHECKING:
    from ..store.reads import Reading

EMPTY = "The database is empty, so nothing was searched: fill it with 'cellindex ingest' or 'cellindex fetch'."

_collected: ContextVar[list[str] | None] = ContextVar("caveats", default=None)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Gather what this thread announces, for a reply, and keep it out of the log."""
    notes: list[str] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)


def announce(*notes: str) -> None:
    if (gathered := _collected.get()) is not None:
        gathered += notes
        return
    for note in notes:
        logging.getLogger("cellindex").warning("%s", note)


def of_unjudged(count: int) -> list[str]:
    if not count:
        return []
    return [
        f"The filters could not judge {counted(count, 'entry', 'entries')} whose formula, or space group, is not "
        "fully known. These pass a filter that excludes elements, and no other."
    ]


def of_undecided(count: int, which: str) -> list[str]:
    if not count:
        return []
    return [
        f"No verdict on {counted(count, 'entry', 'entries')} {which}, for having no atoms or too much disorder. "
        "These may be the same structure: compare by cell to see them."
    ]


def of_unread(count: int) -> list[str]:
    if not count:
        return []
    return [
        f"The atoms of {counted(count, 'entry', 'entries')} were never read, by an earlier release or with "
        "--no-atoms: run 'cellindex ingest' on their sources again. Ids stay."
    ]


def of_tie(count: int) -> list[str]:
    if not count:
        return []
    return [
        f"The list ends in a tie, with {counted(count, 'more entry', 'more entries')} just as near as the last."
    ]


def of_cell(cell: Cell) -> list[str]:
    if cell.dimension == 3:
        return []
    a, b, third = (f"{value:.7g}" for value in cell)
    note = f"This is a 2D cell, with γ = {third}°, and only 2D entries are searched."
    if cell.name:
        return [note]
    return [f"{note} For a 3D cell, type all six numbers, as in '{a} {b} {third} 90 90 90'."]


class Census:
    """Whether collections exist. It keeps the id of an entry of each, so that asking again is one lookup."""

    def __init__(self) -> None:
        self._members: dict[str, int] = {}

    def _exists(self, rows: "Reading", name: str) -> bool:
        member = rows.first_in(name, self._members[name]) if name in self._members else None
        if member := member or rows.first_in(name):
            self._members[name] = member
        return member is not None

    def missing(self, rows: "Reading", collections: Iterable[str]) -> list[str]:
        """A note for the first of these that does not exist, with the nearest name that does."""
        name = next((name for name in sorted(collections) if not self._exists(rows, name)), None)
        if name is None:
            return []
        known = {
            other.casefold(): other
            for other in sorted({collection for collection, _, _ in rows.census()})
        }
        nearest = get_close_matches(name[:200].casefold(), known, 1, 0)
        hint = (
            f"the nearest name is {known[nearest[0]][:100]!r}"
            if nearest
            else "the database is empty"
        )
        return [f"there is no collection named {name[:100]!r}: {hint}"]
