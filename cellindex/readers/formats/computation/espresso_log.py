"""The output of pw.x: the last structure of the last run.

ASE's `read_espresso_out` keeps the first cell unless a new one stands just five lines above the atoms, and guesses
elements from labels. So the header and the last cards are found here, and ASE reads the cards.
"""

import re
from collections.abc import Iterator

from ....errors import Cause, Fault, ReadError
from ....text.quantities import LENGTH_UNITS
from ...document import Document
from ...records import Item
from ..atomistic import MOLECULE, PERIODIC, SLAB, Configuration
from ..optional import through_ase
from .espresso_atoms import card_sites

_SIGN = re.compile(r"(?m)^ *Program PWSCF +v\.")
_ISOLATED = re.compile(r"Assuming isolated system|MAKOV-PAYNE CORRECTION")
_SLAB = re.compile(r"running with the 2D cutoff|Effective Screening Medium Method")
_NUMBER = r"\s*(-?[0-9]+\.[0-9]+)"
_ALAT = re.compile(rf"celldm\(1\)={_NUMBER}")
_COUNT = re.compile(r"number of atoms/cell\s*=\s*([0-9]{1,9})")
_AXIS = re.compile(rf"a\([123]\) = \({_NUMBER * 3}\s*\)")
_ATOM = re.compile(rf"(?m)^[ \t]*[0-9]+[ \t]+(\S+)[ \t]+tau\([ 0-9]+\) = \({_NUMBER * 3}\s*\)")
#: A label, its valence and mass, and the element that its pseudopotential names.
_SPECIES = re.compile(
    r"(?m)^[ \t]*(\S+)[ \t]+[0-9.]+[ \t]+[0-9.]+[ \t]+([A-Za-z]{1,2}) ?\( ?1\.00\)"
)
_RELAXING = re.compile(
    r"BFGS Geometry Optimization|Damped Dynamics|force convergence thresh|\n +nstep +="
)
_RELAXED = re.compile(
    r"bfgs converged|Damped Dynamics: convergence achieved|FIRE: convergence achieved"
)
_DYNAMICS = re.compile(r"Molecular Dynamics Calculation|Entering Dynamics")


def recognises(document: Document) -> bool:
    return bool(_SIGN.search(document.preview))


def _is_unfinished(text: str) -> bool:
    """pw.x prints JOB DONE even when it runs out of steps or of time."""
    if _RELAXING.search(text) and ("Damped Dynamics" in text or not _DYNAMICS.search(text)):
        return not _RELAXED.search(text)
    return "\nATOMIC_POSITIONS" in text and not re.search(
        "JOB DONE|End of molecular dynamics", text
    )


def _parse(document: Document) -> Configuration:
    from ase.io.espresso import get_cell_parameters

    text = document.text().rpartition("Program PWSCF")[2]
    edge, stated, axes = _ALAT.search(text), _COUNT.search(text), _AXIS.findall(text)[:3]
    if not edge or not stated or len(axes) < 3:
        raise ReadError(Fault(Cause.NO_CELL, "its last run stops before it prints a structure"))
    alat, count = float(edge[1]) * LENGTH_UNITS["bohr"], int(stated[1])
    vectors = [[float(x) * alat for x in axis] for axis in axes]
    before, card, after = text.rpartition("\nATOMIC_POSITIONS")
    if (at := before.rfind("\nCELL_PARAMETERS")) >= 0:
        lines = before[at + 1 :].split("\n", 4)[:4]
        vectors = get_cell_parameters(lines, alat if "alat" in lines[0] else None)[0].tolist()
    if card:
        lines = (card + after).split("\n")[1:-1][
            : count + 1
        ]  # A line with no end may be cut short.
    else:
        lines = ["ATOMIC_POSITIONS alat", *map(" ".join, _ATOM.findall(text)[:count])]
    listed = card_sites(lines, count, vectors, alat, dict(_SPECIES.findall(text)))
    periodic = MOLECULE if _ISOLATED.search(text) else SLAB if _SLAB.search(text) else PERIODIC
    return Configuration(
        vectors, listed, is_cartesian=True, periodic=periodic, is_unfinished=_is_unfinished(text)
    )


def read(document: Document) -> Iterator[Item]:
    return through_ase(document, "Quantum ESPRESSO", _parse)
