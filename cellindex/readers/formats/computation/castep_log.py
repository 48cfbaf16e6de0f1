"""The reader for CASTEP's `.castep` output files, which gives the result of the last run.

ASE's `read_castep_castep` is not used. It rejects a run that stopped early and a task that it does
not know, treats every unit as Å, and misreads a table of atoms that has labels.
"""

import re
from collections.abc import Iterator

from ....crystal.sites.model import ListedSite
from ....errors import Cause, Fault, ReadError
from ...reader_input import Document
from ...record_types import Item
from ..vectors_and_atoms import Configuration
from .ase_helpers import build_configuration_items, make_labelled_site
from .castep_cell import parse_length_unit

_BANNER = re.compile(r"(?m)^ *\|.*(?:Welcome to|Materials Studio).*CASTEP")
_TASK = re.compile(r"type of calculation\s*:\s*(.*\S)")
_NUMBER = r"-?[0-9]+\.[0-9]+"
#: The unit of length, then three lines that each hold a real and a reciprocal vector.
_LATTICE = re.compile(
    rf"Real Lattice *\( *(\w+) *\).*\n((?:(?:[ \t]*{_NUMBER}){{6}}[ \t]*\n){{3}})"
)
_ATOM_TABLE = re.compile(
    r"Element\s+Atom\s+Fractional coordinates of atoms.*\n((?:[ \t]*x[-\s].*\n)*+)[ \t]*xxx"
)
_ATOM_ROW = re.compile(rf"x\s+(\S+)\s+[0-9]+\s+({_NUMBER})\s*({_NUMBER})\s*({_NUMBER})")
_ATOM_COUNT = re.compile(r"Total number of ions in cell\s*=\s*([0-9]{1,9})")
_MIXTURE_TABLE = re.compile(r"Mixture\s+Fractional coordinates of atoms")
_RELAXATION_CONVERGED = re.compile(
    "Geometry optimization completed successfully|there is nothing to optimi[sz]e"
)


def recognises(document: Document) -> bool:
    """Return whether the document has the banner of a CASTEP output."""
    return bool(_BANNER.search(document.preview))


def read(document: Document) -> Iterator[Item]:
    """Yield the record for the structure that the last run in a CASTEP output ends with."""
    yield from build_configuration_items(document, _parse_last_run(document.text()))


def _parse_last_run(text: str) -> Configuration:
    run_start = max((banner.start() for banner in _BANNER.finditer(text)), default=0)
    text = text[run_start:]
    lattices = _LATTICE.findall(text)
    if not lattices:
        raise ReadError(Fault(Cause.NO_CELL, "the last run prints no lattice"))

    task = match[1].lower() if (match := _TASK.search(text)) else ""
    step = -1
    if "geometry optimi" in task:
        is_unfinished = not _RELAXATION_CONVERGED.search(text)
    elif "molecular dynamics" in task or not task:
        is_unfinished = "Finalisation time" not in text
    else:
        # In any other task, the later structures are displaced, strained or supercells.
        step = 0
        is_unfinished = False

    unit_name, rows = lattices[step]
    unit = parse_length_unit(unit_name)
    vectors = [[float(x) * unit for x in re.findall(_NUMBER, row)[:3]] for row in rows.splitlines()]
    return Configuration(vectors, _parse_sites(text, step), is_unfinished=is_unfinished)


def _parse_sites(text: str, step: int) -> list[ListedSite] | Fault:
    """Return the sites in the table of atoms with index `step`, or why they cannot be used."""
    if _MIXTURE_TABLE.search(text):
        detail = "some sites are mixtures, whose weights are read only from the .cell file"
        return Fault(Cause.SITES_IGNORED, detail)
    tables = _ATOM_TABLE.findall(text)
    atoms = _ATOM_ROW.findall(tables[step]) if tables else []
    stated_count = _ATOM_COUNT.search(text)
    if not stated_count or len(atoms) != int(stated_count[1]):
        return Fault(Cause.SITES_IGNORED, "the table of atoms is incomplete")
    return [make_labelled_site(label, position) for label, *position in atoms]
