"""What a database holds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from .proteins import is_extended

#: For each public database: the form of its codes, and the page of an entry.
_PAGES = {
    "PDB": (
        re.compile(r"(?i)(?:pdb_[0-9a-z]{4})?[0-9a-z]{4}"),
        "https://www.rcsb.org/structure/{}",
    ),
    "COD": (re.compile(r"[0-9]{7}"), "https://www.crystallography.net/cod/{}.html"),
}


@dataclass(frozen=True, slots=True)
class Entry:
    """One stored cell. Cells are a, b, c, α, β, γ in Å and degrees, or a, b, γ in 2D.

    Attributes:
        id: Its number in this database. No other entry is ever given it.
        name: Its label in the file. Several entries may share one.
        collection: The collection that it is in.
        source: The file, archive member or URL that it came from.
        cell: As it was written.
        centring: That of `cell`: a letter, or translations such as `X(0,0,1/2)`.
        space_group: The symbol as it was written, if there was one.
        formula: As it was written, or as its sites give it.
        reduced_cell: The Niggli-reduced primitive cell.
        volume: Of the primitive cell, in Å³ (Å² in 2D).
        bravais: The highest type within 0.1% strain.
        metadata: All else that was kept, such as `temperature` in K.
        atoms: The number of sites in its folded cell, or None if it has none. Bonded hydrogen does not count.
    """

    id: int
    name: str
    collection: str
    source: str
    cell: tuple[float, ...]
    centring: str
    space_group: str | None
    formula: str | None
    reduced_cell: tuple[float, ...]
    volume: float
    bravais: str
    metadata: Mapping[str, Any] = field(hash=False)
    atoms: int | None = None

    @property
    def url(self) -> str | None:
        """The entry's page at the PDB or the COD, if it is from one of them."""
        if page := _PAGES.get(str(self.metadata.get("database"))):
            code = str(self.metadata.get("database_code", self.name))
            code = code.lower() if is_extended(code) else code
            return page[1].format(code) if page[0].fullmatch(code) else None
        return None


#: What SQL, JSON, CSV and the API all take their fields from.
FIELDS = tuple(declared.name for declared in fields(Entry))
#: Some fields of many entries: a column of values under the name of each.
FieldColumns = Mapping[str, Sequence[Any]]


class Stamp(NamedTuple):
    """One committed state of one database."""

    #: Bumped by every write, inside its transaction.
    counter: int
    #: Drawn at random by that write, so that copies of a database differ as soon as either changes.
    token: str
    #: Ids are handed out under the write lock and never reused, so later entries are those from here on.
    next_id: int
