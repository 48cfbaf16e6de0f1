"""FHI-aims's output: the last structure that it prints.

ASE's `read_aims_output` refuses a run that did not converge, and leaves out the last step of a relaxation.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from ....errors import Cause, Fault, ReadError
from ...document import Document
from ...records import Item
from ..atomistic import MOLECULE, Configuration
from ..optional import cartesian_sites, through_ase
from .aims_geometry import geometry_of

_SIGN = re.compile(r"(?m)^ *Invoking FHI-aims \.\.\.")
#: A heading, and its lines as far as a rule or the same atoms in fractional coordinates.
_STEP = re.compile(
    r"(?m)^ *(?:(?:Updated|Final) atomic structure|Atomic structure .* in the preceding time step).*\n"
    r"((?:(?! *(?:-----|Fractional coordinates)).*\n)*+)"
)
_HEADER_END = "Begin self-consistency"


def recognises(document: Document) -> bool:
    return bool(_SIGN.search(document.preview))


def _parse(document: Document) -> Configuration:
    from ase.io.aims import AimsOutHeaderChunk

    text = document.text().rpartition("Invoking FHI-aims")[2]
    header = AimsOutHeaderChunk(
        [line.strip() for line in text.partition(_HEADER_END)[0].split("\n")]
    )
    if not (vectors := header.initial_cell):
        if "Atomic structure:" not in text:
            raise ReadError(Fault(Cause.NO_CELL, "its last run stops before it prints a structure"))
        return Configuration((), periodic=MOLECULE)
    # The task may be printed after the structure, so any run that stopped may have been about to move it.
    is_stopped = "Have a nice day" not in text
    if not (steps := _STEP.findall(text)):
        return Configuration(
            vectors,
            cartesian_sites(header.initial_atoms),
            is_cartesian=True,
            is_unfinished=is_stopped,
        )
    lines = steps[-1].split("\n")
    if "lattice_vector" not in steps[-1]:
        lines += [f"lattice_vector {x} {y} {z}" for x, y, z in vectors]
    found = geometry_of(lines)
    if len(found.listed) != header.n_atoms:
        raise ReadError(
            Fault(Cause.DAMAGED, f"its last structure does not have {header.n_atoms:,} atoms")
        )
    is_unconverged = text.rfind("Present geometry is not yet converged") > text.rfind(
        "Present geometry is converged"
    )
    return replace(found, is_unfinished=is_unconverged or is_stopped)


def read(document: Document) -> Iterator[Item]:
    return through_ase(document, "FHI-aims", _parse)
