"""What a reader yields. There can be millions of these, so they are tuples."""

from typing import NamedTuple

from ..crystal.sites.model import Sites
from ..errors import Cause, Fault


class Record(NamedTuple):
    name: str
    #: Six numbers, or three in 2D. They have not yet been checked to be a possible cell.
    cell: tuple[float, ...]
    centring: str
    space_group: str | None = None
    #: The Bravais types, one of which the space group declares.
    declared: tuple[str, ...] = ()
    formula: str | None = None
    #: A JSON object.
    metadata: str | None = None
    line: int | None = None
    #: Only our own exports have these two.
    collection: str | None = None
    origin: str | None = None
    #: The identity of the database that wrote that export.
    exported_from: str | None = None
    #: Its atoms, if the file has usable ones and they were asked for.
    sites: Sites | None = None
    #: Of each parameter, in Å and degrees, if the file has any and they were asked for. 0 where there is none.
    uncertainties: tuple[float, ...] | None = None


class Note(NamedTuple):
    """A skip or a warning."""

    skipped: bool
    record: str | None
    line: int | None
    fault: Fault


Item = Record | Note


def skip(record: str | None, line: int | None, cause: Cause, detail: str = "") -> Note:
    return Note(True, record, line, Fault(cause, detail))


def warning(record: str | None, line: int | None, cause: Cause, detail: str = "") -> Note:
    return Note(False, record, line, Fault(cause, detail))


def weight(item: Item) -> int:
    """The memory that it takes, in records with no atoms."""
    return 1 + len(item.sites.elements) // 16 if isinstance(item, Record) and item.sites else 1
