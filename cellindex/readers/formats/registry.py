"""The list of file formats, and the identification of a file's format by name and content."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from ..reader_input import Document
from ..record_types import Item
from . import pdb, pdb_cell_index, shelx, xyz
from .cif import reader as cif
from .computation import (
    aims_geometry,
    aims_log,
    castep_cell,
    castep_log,
    espresso_input,
    espresso_log,
    parsed_by_ase,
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
    """The functions that the module of each format provides."""

    def recognises(self, document: Document) -> bool:
        """Return whether the start of a document looks like this format, without consuming it."""

    def read(self, document: Document) -> Iterator[Item]:
        """Yield the records of a document, and notes about its skips and warnings."""


class FileFormat(NamedTuple):
    """A file format, with its reader and the names that its files usually have."""

    #: The name of the format in messages.
    title: str
    reader: Reader
    #: A regular expression for the whole file name, in lower case.
    name_pattern: str
    #: Whether a file with such a name is certainly meant to be in this format. A failure to read
    #: the file is then reported even if the file was only found in a folder.
    name_is_conclusive: bool = False
    #: Whether `--columns` applies to the format.
    tabular: bool = False


_PARQUET = FileFormat("Parquet", parquet, r".*\.(parquet|parq|pq)", tabular=True)
#: With Parquet, the only formats that are tried on a binary file whose name does not identify it.
_BINARY_FORMATS = (
    FileFormat("MTZ", mtz, r".*\.mtz", name_is_conclusive=True),
    FileFormat("Excel", xlsx, r".*\.xls[xm]", tabular=True),
)
#: Formats whose content is distinctive enough to claim a `.log` or `.xml` file in a folder.
_PROGRAM_FORMATS = (
    FileFormat("DIALS", dials, r".*\.expt|.*\.json"),
    FileFormat("Conograph", conograph, r".*\.xml"),
    FileFormat("Scalepack", scalepack, r".*\.sca"),
    FileFormat("FullProf", fullprof, r".*\.pcr"),
    FileFormat("CrysAlisPro", crysalis, r".*crystal\.ini"),
    FileFormat("POINTLESS", pointless, r".*\.log"),
    FileFormat("xia2", xia2, r".*\.log|xia2\.txt"),
    _PARQUET,
    # Outputs come before inputs, because an output may quote its input. Any program may write
    # `.in` and `.out` files, so those are identified by content alone.
    FileFormat("vasprun.xml", vasprun, r".*\.xml"),
    FileFormat("CASTEP output", castep_log, r".*\.castep"),
    FileFormat("FHI-aims output", aims_log, r"aims\.out|.*\.log"),
    FileFormat("Quantum ESPRESSO output", espresso_log, r".*\.(pwo|log)"),
    FileFormat("CASTEP cell", castep_cell, r".*\.cell"),
    FileFormat("FHI-aims geometry", aims_geometry, r".*geometry\.in(\.next_step)?"),
    FileFormat("Quantum ESPRESSO input", espresso_input, r".*\.pwi"),
)
_TABLE = FileFormat("table", delimited, r".*\.(csv|tsv|tab)", tabular=True)
#: Every format, in the order in which they are tried: the most distinctive content comes first.
FORMATS = (
    *_BINARY_FORMATS,
    FileFormat("CrystFEL", crystfel, r".*\.stream"),
    *_PROGRAM_FORMATS,
    FileFormat("ASE JSON", parsed_by_ase.ASE_JSON, parsed_by_ase.ASE_JSON.name_pattern),
    FileFormat("JSON", json_file, r".*\.(json|jsonl|ndjson)", tabular=True),
    FileFormat("crystal.idx", pdb_cell_index, r"crystal\.idx", name_is_conclusive=True),
    FileFormat("CIF", cif, r".*\.(cif|mcif|mmcif|cif2|fcf|cif_od)", name_is_conclusive=True),
    FileFormat("P4P", p4p, r".*\.p4p", name_is_conclusive=True),
    FileFormat("PDB", pdb, r".*\.(pdb[0-9]*|ent)", name_is_conclusive=True),
    FileFormat("SHELX", shelx, r".*\.(res|ins)"),
    FileFormat("XDS", xds, r".*\.(a?hkl|lp|xds)|xds\.inp"),
    FileFormat("extended XYZ", xyz, r".*\.(ext)?xyz", name_is_conclusive=True),
    FileFormat(
        "POSCAR", poscar, r"(pos|cont|xdat)car([._-].*)?|.*\.(vasp|poscar)", name_is_conclusive=True
    ),
    *(FileFormat(known.title, known, known.name_pattern) for known in parsed_by_ase.FORMATS),
    _TABLE,
    FileFormat("list of cells", cell_list, ""),
)
_NAME_PATTERNS = tuple((re.compile(known.name_pattern), known) for known in FORMATS)
#: A damaged file of another format can pass for a table or a list of cells. These stricter tests
#: replace `recognises` when the file's name suggests another format.
_STRICT_TESTS: dict[Reader, Callable[[Document], bool]] = {
    delimited: delimited.is_convincing,
    cell_list: lambda document: (
        cell_list.recognises(document) and cell_list.is_convincing(document)
    ),
}
#: Source code, documents and images. They may quote a cell, but are ignored in a folder.
_IGNORED_NAMES = re.compile(
    r".*\.(py|ipynb|md|rst|tex|html?|js|sh|c|h|cpp|f|f90|pdf|png|jpe?g|tiff?|docx?|dic)"
)
#: Suffixes that any program may use, and which therefore say nothing about the format.
_GENERIC_SUFFIXES = (".log", ".xml")


def identify_format(document: Document) -> FileFormat | None:
    """Return the format in which to read a document, or None if no format fits.

    The formats that match the file's name are tried first, and then the rest. If none recognises
    the content, the format that the name suggests is returned, so that its reader can report what
    is wrong. For a file that the user did not name, this requires a conclusive name.
    """
    name = document.name.lower()
    if not document.named and _IGNORED_NAMES.fullmatch(name):
        return None
    candidates = [known for pattern, known in _NAME_PATTERNS if pattern.fullmatch(name)]
    has_generic_suffix = name.endswith(_GENERIC_SUFFIXES)
    programs_only = has_generic_suffix and not document.named
    if programs_only:
        candidates = [candidate for candidate in candidates if candidate in _PROGRAM_FORMATS]
    for candidate in candidates:
        if candidate.reader.recognises(document):
            return candidate
    if programs_only:
        return None

    suggested = next((candidate for candidate in candidates if candidate.name_is_conclusive), None)
    if candidates and not suggested and not has_generic_suffix:
        suggested = candidates[-1]  # The last is the most general.
    recognised = _identify_by_content(document, candidates, strict=suggested not in (None, _TABLE))
    if recognised:
        return recognised
    if suggested and (suggested.name_is_conclusive or document.named):
        return suggested
    return None


def _identify_by_content(
    document: Document, already_tried: list[FileFormat], *, strict: bool
) -> FileFormat | None:
    is_binary = "\0" in document.preview[:1000]
    # A table with whole CIFs in one column would otherwise be taken for a CIF.
    if not is_binary and cif.recognises(document) and delimited.has_cif_column(document):
        return _TABLE
    strict_tests = _STRICT_TESTS if strict else {}
    for candidate in (*_BINARY_FORMATS, _PARQUET) if is_binary else FORMATS:
        recognises = strict_tests.get(candidate.reader, candidate.reader.recognises)
        if candidate not in already_tried and recognises(document):
            return candidate
    return None
