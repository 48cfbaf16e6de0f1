"""CASTEP's .castep files: the structure that the last run ends with.

ASE's `read_castep_castep` refuses a run that stopped early and a task that it does not know, takes any unit for Å,
and misreads a table of atoms that has labels.
"""

import re
from collections.abc import Iterator

from ....crystal.sites.model import ListedSite
from ....errors import Cause, Fault, ReadError
from ...document import Document
from ...records import Item
from ..atomistic import Configuration
from ..optional import items_of, site_of
from .castep_cell import length_unit

_SIGN = re.compile(r"(?m)^ *\|.*(?:Welcome to|Materials Studio).*CASTEP")
_TASK = re.compile(r"type of calculation\s*:\s*(.*\S)")
_NUMBER = r"-?[0-9]+\.[0-9]+"
_LATTICE = re.compile(
    rf"Real Lattice *\( *(\w+) *\).*\n((?:(?:[ \t]*{_NUMBER}){{6}}[ \t]*\n){{3}})"
)
_TABLE = re.compile(
    r"Element\s+Atom\s+Fractional coordinates of atoms.*\n((?:[ \t]*x[-\s].*\n)*+)[ \t]*xxx"
)
_ATOM = re.compile(rf"x\s+(\S+)\s+[0-9]+\s+({_NUMBER})\s*({_NUMBER})\s*({_NUMBER})")
_MIXTURES = re.compile(r"Mixture\s+Fractional coordinates of atoms")
_RELAXED = re.compile(
    "Geometry optimization completed successfully|there is nothing to optimi[sz]e"
)


def recognises(document: Document) -> bool:
    return bool(_SIGN.search(document.preview))


def _listed(text: str, index: int) -> list[ListedSite] | Fault:
    if _MIXTURES.search(text):
        return Fault(
            Cause.SITES_IGNORED,
            "some are mixtures, whose weights are read only from the .cell file",
        )
    tables = _TABLE.findall(text)
    atoms = _ATOM.findall(tables[index]) if tables else []
    stated = re.search(r"Total number of ions in cell\s*=\s*([0-9]{1,9})", text)
    if not stated or len(atoms) != int(stated[1]):
        return Fault(Cause.SITES_IGNORED, "the table of atoms is not whole")
    return [site_of(label, position) for label, *position in atoms]


def _parse(text: str) -> Configuration:
    text = text[max((banner.start() for banner in _SIGN.finditer(text)), default=0) :]
    if not (lattices := _LATTICE.findall(text)):
        raise ReadError(Fault(Cause.NO_CELL, "its last run prints no lattice"))
    task = found[1].lower() if (found := _TASK.search(text)) else ""
    if "geometry optimi" in task:
        index, is_unfinished = -1, not _RELAXED.search(text)
    elif "molecular dynamics" in task or not task:
        index, is_unfinished = -1, "Finalisation time" not in text
    else:  # What another task prints later is displaced, strained or a supercell.
        index, is_unfinished = 0, False
    unit, rows = lattices[index]
    vectors = [
        [float(x) * length_unit(unit) for x in re.findall(_NUMBER, row)[:3]]
        for row in rows.splitlines()
    ]
    return Configuration(vectors, _listed(text, index), is_unfinished=is_unfinished)


def read(document: Document) -> Iterator[Item]:
    yield from items_of(document, _parse(document.text()))
