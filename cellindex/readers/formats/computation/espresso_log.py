"""The reader for the output of Quantum ESPRESSO's `pw.x`, which gives the last structure printed.

ASE's `read_espresso_out` is not used. It keeps the first cell unless a new cell is printed exactly
five lines above the atoms, and it guesses elements from labels. This module finds the header and
the last cards of the last run, and ASE parses those cards.
"""

import re
from collections.abc import Iterator, Sequence

from ....errors import Cause, Fault, ReadError
from ....text.number_parsing import LENGTH_UNITS
from ...reader_input import Document
from ...record_types import Item
from ..vectors_and_atoms import MOLECULE, PERIODIC, SLAB, Configuration
from .ase_helpers import read_with_ase
from .espresso_atoms import parse_atomic_positions

_BANNER = re.compile(r"(?m)^ *Program PWSCF +v\.")

# The structure in the header of a run.
_NUMBER = r"\s*(-?[0-9]+\.[0-9]+)"
_ALAT = re.compile(rf"celldm\(1\)={_NUMBER}")
_ATOM_COUNT = re.compile(r"number of atoms/cell\s*=\s*([0-9]{1,9})")
_AXIS_LINE = re.compile(rf"a\([123]\) = \({_NUMBER * 3}\s*\)")
_ATOM_LINE = re.compile(rf"(?m)^[ \t]*[0-9]+[ \t]+(\S+)[ \t]+tau\([ 0-9]+\) = \({_NUMBER * 3}\s*\)")
#: A label, its valence and mass, and the element of its pseudopotential.
_SPECIES_LINE = re.compile(
    r"(?m)^[ \t]*(\S+)[ \t]+[0-9.]+[ \t]+[0-9.]+[ \t]+([A-Za-z]{1,2}) ?\( ?1\.00\)"
)

# Messages that show the kind of run, and how it ended.
_ISOLATED_SYSTEM = re.compile(r"Assuming isolated system|MAKOV-PAYNE CORRECTION")
_SLAB_SYSTEM = re.compile(r"running with the 2D cutoff|Effective Screening Medium Method")
_MOVES_ATOMS = re.compile(
    r"BFGS Geometry Optimization|Damped Dynamics|force convergence thresh|\n +nstep +="
)
_MOLECULAR_DYNAMICS = re.compile(r"Molecular Dynamics Calculation|Entering Dynamics")
_RELAXATION_CONVERGED = re.compile(
    r"bfgs converged|Damped Dynamics: convergence achieved|FIRE: convergence achieved"
)
_RUN_ENDED = re.compile("JOB DONE|End of molecular dynamics")


def recognises(document: Document) -> bool:
    """Return whether the document has the banner of a `pw.x` output."""
    return bool(_BANNER.search(document.preview))


def read(document: Document) -> Iterator[Item]:
    """Yield the record for the last structure in a `pw.x` output. This needs ASE."""
    return read_with_ase(document, "Quantum ESPRESSO", _parse_last_run)


def _parse_last_run(document: Document) -> Configuration:
    from ase.io.espresso import get_cell_parameters

    text = document.text().rpartition("Program PWSCF")[2]
    alat_match = _ALAT.search(text)
    count_match = _ATOM_COUNT.search(text)
    axes = _AXIS_LINE.findall(text)[:3]
    if not alat_match or not count_match or len(axes) < 3:
        raise ReadError(Fault(Cause.NO_CELL, "the last run stops before it prints a structure"))
    alat = float(alat_match[1]) * LENGTH_UNITS["bohr"]
    atom_count = int(count_match[1])
    vectors = [[float(x) * alat for x in axis] for axis in axes]

    # The last positions, and the last cell before them, replace the structure in the header.
    before, positions_heading, after = text.rpartition("\nATOMIC_POSITIONS")
    cell_start = before.rfind("\nCELL_PARAMETERS")
    if cell_start >= 0:
        cell_card = before[cell_start + 1 :].split("\n", 4)[:4]
        card_alat = alat if "alat" in cell_card[0] else None
        vectors = get_cell_parameters(cell_card, card_alat)[0].tolist()
    if positions_heading:
        # A last line with no newline may be cut short, so it is dropped.
        complete_lines = (positions_heading + after).split("\n")[1:-1]
        positions_card = complete_lines[: atom_count + 1]
    else:
        header_atoms = _ATOM_LINE.findall(text)[:atom_count]
        positions_card = ["ATOMIC_POSITIONS alat", *map(" ".join, header_atoms)]

    potentials = dict(_SPECIES_LINE.findall(text))
    return Configuration(
        vectors,
        parse_atomic_positions(positions_card, atom_count, vectors, alat, potentials),
        is_cartesian=True,
        periodic=_find_periodicity(text),
        is_unfinished=_is_unfinished(text),
    )


def _find_periodicity(text: str) -> Sequence[bool]:
    """Return whether the system of a run is periodic along each of the three axes."""
    if _ISOLATED_SYSTEM.search(text):
        return MOLECULE
    return SLAB if _SLAB_SYSTEM.search(text) else PERIODIC


def _is_unfinished(text: str) -> bool:
    """Return whether a run stopped early or did not converge.

    `pw.x` prints JOB DONE even when it runs out of steps or time, so a relaxation must also
    report convergence.
    """
    is_relaxation = _MOVES_ATOMS.search(text) and (
        "Damped Dynamics" in text or not _MOLECULAR_DYNAMICS.search(text)
    )
    if is_relaxation:
        return not _RELAXATION_CONVERGED.search(text)
    return "\nATOMIC_POSITIONS" in text and not _RUN_ENDED.search(text)
