"""What the registry knows about a format.

The formats of this package, in the order in which the registry tries them.

The formats, and the choice between them: by the name, then by the content.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from ..document import Document
from ..records import Item
from . import crystal_idx, pdb, shelx, xyz
from .cif import reader as cif
from .computation import (
    aims_geometry,
    aims_log,
    castep_cell,
    castep_log,
    espresso_input,
    espresso_log,
    poscar,
    vasprun,
)
from .diffraction import (
    conograph,
    crysalis,
    crystfel,
    dials,
    fullprof,
    mtz,
    p4p,
    pointless,
    scalepack,
    xds,
    xia2,
)
from .tables import cell_list, delimited, json_file, parquet, xlsx


class Reader(Protocol):
    def recognises(self, document: Document) -> bool: ...
    def read(self, document: Document) -> Iterator[Item]: ...


class FileFormat(NamedTuple):
    title: str
    reader: Reader
    #: A pattern for the whole name, in lower case.
    names: str
    #: Whether a file of that name in a folder is surely meant to be one, so that a failure is reported.
    sure: bool
    #: Whether `--columns` bears on it.
    tabular: bool = False


#: An output may quote its input, so it comes first. Any program may write .in and .out, which go by their content.
_COMPUTATION = (
    FileFormat("Parquet", parquet, r".*\.(parquet|parq|pq)", False, tabular=True),
    FileFormat("vasprun.xml", vasprun, r".*\.xml", False),
    FileFormat("CASTEP output", castep_log, r".*\.castep", False),
    FileFormat("FHI-aims output", aims_log, r"aims\.out|.*\.log", False),
    FileFormat("Quantum ESPRESSO output", espresso_log, r".*\.(pwo|log)", False),
    FileFormat("CASTEP cell", castep_cell, r".*\.cell", False),
    FileFormat("FHI-aims geometry", aims_geometry, r".*geometry\.in(\.next_step)?", False),
    FileFormat("Quantum ESPRESSO input", espresso_input, r".*\.pwi", False),
)


#: These know their files by firm signs, so they may claim a log or an XML file in a folder.
_PROGRAMS = (
    FileFormat("DIALS", dials, r".*\.expt|.*\.json", False),
    FileFormat("Conograph", conograph, r".*\.xml", False),
    FileFormat("Scalepack", scalepack, r".*\.sca", False),
    FileFormat("FullProf", fullprof, r".*\.pcr", False),
    FileFormat("CrysAlisPro", crysalis, r".*crystal\.ini", False),
    FileFormat("POINTLESS", pointless, r".*\.log", False),
    FileFormat("xia2", xia2, r".*\.log|xia2\.txt", False),
    *_COMPUTATION,
)
#: In the order in which content is tried: the surest signs first.
FORMATS = (
    FileFormat("MTZ", mtz, r".*\.mtz", True),
    FileFormat("Excel", xlsx, r".*\.xls[xm]", False, tabular=True),
    FileFormat("CrystFEL", crystfel, r".*\.stream", False),
    *_PROGRAMS,
    FileFormat("JSON", json_file, r".*\.(json|jsonl|ndjson)", False, tabular=True),
    FileFormat("crystal.idx", crystal_idx, r"crystal\.idx", True),
    FileFormat("CIF", cif, r".*\.(cif|mcif|mmcif|cif2|fcf|cif_od)", True),
    FileFormat("P4P", p4p, r".*\.p4p", True),
    FileFormat("PDB", pdb, r".*\.(pdb[0-9]*|ent)", True),
    FileFormat("SHELX", shelx, r".*\.(res|ins)", False),
    FileFormat("XDS", xds, r".*\.(a?hkl|lp|xds)|xds\.inp", False),
    FileFormat("extended XYZ", xyz, r".*\.(ext)?xyz", True),
    FileFormat("POSCAR", poscar, r"(pos|cont)car([._-].*)?|.*\.(vasp|poscar)", True),
    FileFormat("table", delimited, r".*\.(csv|tsv|tab)", False, tabular=True),
    FileFormat("list of cells", cell_list, "", False),
)
_TABLE = next(candidate for candidate in FORMATS if candidate.reader is delimited)
_NAMES = tuple((re.compile(candidate.names), candidate) for candidate in FORMATS)
#: A damaged file that is named as another format can pass for one of these, so it must show more.
_STRICTER: dict[Reader, Callable[[Document], bool]] = {
    delimited: delimited.is_convincing,
    cell_list: lambda document: (
        cell_list.recognises(document) and cell_list.is_convincing(document)
    ),
}
#: Programs and pages may quote a cell, but are not where one is kept.
_NEVER = re.compile(
    r".*\.(py|ipynb|md|rst|tex|html?|js|sh|c|h|cpp|f|f90|pdf|png|jpe?g|tiff?|docx?|dic)"
)
#: Any program may write these, so the ending says nothing of the format.
_COMMON_ENDINGS = (".log", ".xml")


def identify(document: Document) -> FileFormat | None:
    """The format to read a document as, or None if it is unrelated. Formats that share a name are tried in turn."""
    name = document.name.lower()
    if not document.named and _NEVER.fullmatch(name):
        return None
    by_name = [candidate for pattern, candidate in _NAMES if pattern.fullmatch(name)]
    is_common = name.endswith(_COMMON_ENDINGS)
    if is_common and not document.named:
        by_name = [candidate for candidate in by_name if candidate in _PROGRAMS]
    for candidate in by_name:
        if candidate.reader.recognises(document):
            return candidate
    likeliest = next((candidate for candidate in by_name if candidate.sure), None)
    if is_common and not document.named:
        return likeliest
    if by_name and not likeliest and not is_common:
        likeliest = by_name[-1]  # The most general of them.
    if by_content := _by_content(document, by_name, is_strict=likeliest not in (None, _TABLE)):
        return by_content
    return likeliest if likeliest and (likeliest.sure or document.named) else None


def _by_content(document: Document, tried: list[FileFormat], is_strict: bool) -> FileFormat | None:
    binary = "\0" in document.preview[:1000]
    stricter = _STRICTER if is_strict else {}
    if not binary and cif.recognises(document) and delimited.has_cif_column(document):
        return _TABLE
    for candidate in FORMATS[:2] if binary else FORMATS:
        if candidate not in tried and stricter.get(candidate.reader, candidate.reader.recognises)(
            document
        ):
            return candidate
    return None
