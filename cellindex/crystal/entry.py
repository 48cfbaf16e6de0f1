"""The `Entry` record that a database stores for each cell, and the database's version stamp."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from .protein_identifiers import is_extended_pdb_id

#: For each public database: the pattern of its entry codes, and the URL template of an entry.
_PUBLIC_DATABASES = {
    "PDB": (
        re.compile(r"(?i)(?:pdb_[0-9a-z]{4})?[0-9a-z]{4}"),
        "https://www.rcsb.org/structure/{}",
    ),
    "COD": (re.compile(r"[0-9]{7}"), "https://www.crystallography.net/cod/{}.html"),
    "AMCSD": (
        re.compile(r"[0-9]{7}"),
        "https://www.rruff.net/AMS/result.php?key=_database_code_amcsd+{}&viewing=html",
    ),
}


@dataclass(frozen=True, slots=True)
class Entry:
    """A cell stored in a database, with its origin and metadata.

    Cells are a, b, c, α, β, γ in Å and degrees, or a, b, γ in 2D.

    Attributes:
        id: The entry's number in this database. It is never reused for another entry.
        name: The entry's label in its file. Several entries may have the same name.
        collection: The name of the collection that contains the entry.
        source: The file, archive member or URL that the entry was read from.
        cell: The cell as it was written in the source.
        centring: The centring of `cell`: a letter, or translations such as `X(0,0,1/2)`.
        space_group: The space-group symbol as it was written, or None.
        formula: The chemical formula as it was written, or as calculated from the sites.
        reduced_cell: The Niggli-reduced primitive cell.
        volume: The volume of the primitive cell in Å³, or its area in Å² in 2D.
        bravais: The Bravais type of highest symmetry within 0.1% strain.
        metadata: All other values that were kept from the source, such as `temperature` in K.
        atoms: The number of sites in the folded cell (the smallest cell in which the atoms
            repeat), not counting bonded hydrogen. None if the entry has no sites.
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
        """The URL of the entry's page at the PDB, the COD or the AMCSD, or else None."""
        database = str(self.metadata.get("database"))
        if database not in _PUBLIC_DATABASES:
            return None
        code_pattern, url_template = _PUBLIC_DATABASES[database]
        code = str(self.metadata.get("database_code", self.name))
        if is_extended_pdb_id(code):
            code = code.lower()
        return url_template.format(code) if code_pattern.fullmatch(code) else None


#: The names of the fields of an entry. SQL, JSON, CSV and the HTTP API all use this list.
FIELDS = tuple(entry_field.name for entry_field in fields(Entry))
#: Selected fields of many entries: each field name maps to a column with a value for each entry.
FieldColumns = Mapping[str, Sequence[Any]]


class VersionStamp(NamedTuple):
    """The identifier of one committed state (version) of a database."""

    #: Incremented by every write, inside the write's transaction.
    counter: int
    #: Drawn at random by every write, so that copies of a database differ once either changes.
    token: str
    #: The next unused entry id. Ids are allocated under the write lock and never reused, so the
    #: entries added after this state are those with this id or a higher id.
    next_id: int
