"""The items that a reader yields: records of cells, and notes about skips and warnings.

One file can yield millions of items, so they are tuples rather than dataclasses.
"""

from typing import NamedTuple

from ..crystal.sites.model import Sites
from ..errors import Cause, Fault

#: The number of sites that take about as much memory as a record without sites.
_SITES_PER_WEIGHT = 16


class Record(NamedTuple):
    """One unit cell as read from a file, before it is reduced and stored as an entry."""

    name: str
    #: (a, b, c, α, β, γ), or (a, b, γ) in 2D, in Å and degrees. It may still be an impossible cell.
    cell: tuple[float, ...]
    centring: str
    space_group: str | None = None
    #: The Bravais types that the space group allows. The cell should have one of them.
    bravais_types: tuple[str, ...] = ()
    formula: str | None = None
    #: The text of a JSON object.
    metadata: str | None = None
    #: The line of the file that gives the cell, counted from 1.
    line: int | None = None
    #: For a record in a cellindex export, the collection of the exported entry.
    collection: str | None = None
    #: For a record in a cellindex export, the source of the exported entry.
    origin: str | None = None
    #: For a record in a cellindex export, the identity of the database that wrote the export.
    exported_from: str | None = None
    #: The atom sites, if they were requested and the file has usable sites.
    sites: Sites | None = None
    #: The standard uncertainty of each parameter in Å and degrees, with 0 for a parameter that has
    #: none. None unless uncertainties were requested and the file gives at least one.
    uncertainties: tuple[float, ...] | None = None


class Note(NamedTuple):
    """The reason that a record or file was skipped, or a warning about one that was read."""

    skipped: bool
    #: The name of the record, or None for a note about the whole file.
    record: str | None
    line: int | None
    fault: Fault


Item = Record | Note


def make_skip(record: str | None, line: int | None, cause: Cause, detail: str = "") -> Note:
    """Return a note that the named record, or the file if `record` is None, was skipped."""
    return Note(skipped=True, record=record, line=line, fault=Fault(cause, detail))


def make_warning(record: str | None, line: int | None, cause: Cause, detail: str = "") -> Note:
    """Return a warning about the named record, or about the file if `record` is None."""
    return Note(skipped=False, record=record, line=line, fault=Fault(cause, detail))


def estimate_weight(item: Item) -> int:
    """Return roughly how much memory an item takes, where a record without sites counts as 1."""
    if isinstance(item, Record) and item.sites:
        return 1 + len(item.sites.elements) // _SITES_PER_WEIGHT
    return 1
