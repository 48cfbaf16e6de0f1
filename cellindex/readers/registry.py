"""The formats, and the choice between them: by the name, then by the content."""

import re
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from .document import Document
from .formats import cif, crystfel, jsonfile, mtz, p4p, pdb, pdb_index, plain, poscar, shelx, table, xds, xlsx, xyz
from .records import Item


class Reader(Protocol):
    def recognises(self, document: Document) -> bool: ...
    def read(self, document: Document) -> Iterator[Item]: ...


class Format(NamedTuple):
    title: str
    reader: Reader
    #: A pattern for the whole name, in lower case.
    names: str
    #: Whether a file of that name in a folder is surely meant to be one, so that a failure is reported.
    sure: bool


#: In the order in which content is tried: the surest signs first.
FORMATS = (
    Format("MTZ", mtz, r".*\.mtz", True),
    Format("Excel", xlsx, r".*\.xls[xm]", False),
    Format("CrystFEL", crystfel, r".*\.stream", False),
    Format("JSON", jsonfile, r".*\.(json|jsonl|ndjson)", False),
    Format("crystal.idx", pdb_index, r"crystal\.idx", True),
    Format("CIF", cif, r".*\.(cif|mcif|mmcif|cif2|fcf|cif_od)", True),
    Format("P4P", p4p, r".*\.p4p", True),
    Format("PDB", pdb, r".*\.(pdb[0-9]*|ent)", True),
    Format("SHELX", shelx, r".*\.(res|ins)", False),
    Format("XDS", xds, r".*\.(a?hkl|lp|xds)|xds\.inp", False),
    Format("extended XYZ", xyz, r".*\.(ext)?xyz", True),
    Format("POSCAR", poscar, r"(pos|cont)car([._-].*)?|.*\.(vasp|poscar)", True),
    Format("table", table, r".*\.(csv|tsv|tab)", False),
    Format("list of cells", plain, "", False),
)
_NAMES = re.compile("|".join(f"(?P<n{i}>{candidate.names})" for i, candidate in enumerate(FORMATS)))
#: Programs and pages may quote a cell, but are not where one is kept.
_NEVER = re.compile(r".*\.(py|ipynb|md|rst|tex|html?|xml|js|sh|c|h|cpp|f|f90|log|pdf|png|jpe?g|tiff?|docx?|dic)")


def identify(document: Document) -> Format | None:
    """The format to read a document as, or None if it is unrelated."""
    name = document.name.lower()
    if not document.named and _NEVER.fullmatch(name):
        return None
    found = _NAMES.fullmatch(name)
    by_name = FORMATS[int(found.lastgroup[1:])] if found and found.lastgroup else None
    if by_name and by_name.reader.recognises(document):
        return by_name
    binary = "\0" in document.preview[:1000]
    for candidate in FORMATS[:2] if binary else FORMATS:
        if candidate is not by_name and candidate.reader.recognises(document):
            # What is left of a damaged file of another format can pass for a list of cells.
            claimed = by_name and by_name.reader is not table
            if candidate.reader is not plain or not claimed or plain.is_convincing(document):
                return candidate
    return by_name if by_name and (by_name.sure or document.named) else None
