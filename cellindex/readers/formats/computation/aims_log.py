"""The reader for FHI-aims output, which gives the last structure of the last run.

ASE's `read_aims_output` is not used, because it rejects a run that did not converge and omits the
last step of a relaxation.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

from ....errors import Cause, Fault, ReadError
from ...reader_input import Document
from ...record_types import Item
from ..vectors_and_atoms import MOLECULE, Configuration
from .aims_geometry import parse_geometry
from .ase_helpers import list_cartesian_sites, read_with_ase

_BANNER = re.compile(r"(?m)^ *Invoking FHI-aims \.\.\.")
#: The structure printed for one step. The group holds the lines under the heading, up to a row of
#: dashes or the repeat of the atoms in fractional coordinates.
_STEP = re.compile(
    r"(?m)^ *(?:(?:Updated|Final) atomic structure"
    r"|Atomic structure .* in the preceding time step).*\n"
    r"((?:(?! *(?:-----|Fractional coordinates)).*\n)*+)"
)
_HEADER_END = "Begin self-consistency"


def recognises(document: Document) -> bool:
    """Return whether the document has the banner of an FHI-aims output."""
    return bool(_BANNER.search(document.preview))


def read(document: Document) -> Iterator[Item]:
    """Yield the record for the last structure in an FHI-aims output. This needs ASE."""
    return read_with_ase(document, "FHI-aims", _parse_last_run)


def _parse_last_run(document: Document) -> Configuration:
    from ase.io.aims import AimsOutHeaderChunk

    text = document.text().rpartition("Invoking FHI-aims")[2]
    header_lines = text.partition(_HEADER_END)[0].split("\n")
    header = AimsOutHeaderChunk([line.strip() for line in header_lines])
    initial_vectors = header.initial_cell
    if not initial_vectors:
        if "Atomic structure:" not in text:
            raise ReadError(Fault(Cause.NO_CELL, "the last run stops before it prints a structure"))
        return Configuration((), periodic=MOLECULE)

    # The task may be printed after the structure, so any run that stopped early may have been
    # about to move the atoms.
    stopped_early = "Have a nice day" not in text
    steps = _STEP.findall(text)
    if not steps:
        sites = list_cartesian_sites(header.initial_atoms)
        return Configuration(initial_vectors, sites, is_cartesian=True, is_unfinished=stopped_early)

    lines = steps[-1].split("\n")
    if "lattice_vector" not in steps[-1]:
        lines += [f"lattice_vector {x} {y} {z}" for x, y, z in initial_vectors]
    structure = parse_geometry(lines)
    if len(structure.listed) != header.n_atoms:
        detail = f"the last structure does not have the stated {header.n_atoms:,} atoms"
        raise ReadError(Fault(Cause.DAMAGED, detail))
    last_converged = text.rfind("Present geometry is converged")
    is_unconverged = text.rfind("Present geometry is not yet converged") > last_converged
    return replace(structure, is_unfinished=is_unconverged or stopped_early)
