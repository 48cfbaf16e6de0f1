"""The atoms of Quantum ESPRESSO's ATOMIC_POSITIONS, in an input or an output."""

from collections.abc import Mapping

from ....crystal.composition import ELEMENTS, element_of
from ....crystal.sites.model import ListedSite
from ....errors import Cause, Fault
from ..atomistic import Vectors


def _element(label: str, potential: str) -> str | None:
    """None if the two disagree. A label is free text: `Os` may be a surface oxygen, and `FEU` is iron."""
    guess, element = element_of(label), potential.title()
    if element not in ELEMENTS:
        return guess or label
    if guess is None or label.title().startswith(element):
        return element
    # Old pseudopotentials begin with the element's name, as `ca` does for carbon.
    return guess if potential.islower() else None


def card_sites(
    lines: list[str], count: int, vectors: Vectors, alat: float, potentials: Mapping[str, str]
) -> list[ListedSite] | Fault:
    """In Cartesian coordinates. `potentials` has the symbol that each label's pseudopotential bears, where known."""
    from ase.io.espresso import get_atomic_positions

    if sum(line.startswith("ATOMIC_POSITIONS") for line in lines) > 1:
        return Fault(
            Cause.SITES_IGNORED, "there are several ATOMIC_POSITIONS, as in the images of a path"
        )
    try:
        found = get_atomic_positions(
            [" ".join(line.split()[:4]) for line in lines], count, vectors, alat
        )
    except (
        ArithmeticError,
        IndexError,
        NotImplementedError,
        RecursionError,
        StopIteration,
        TypeError,
        ValueError,
    ):
        found = None
    if not found:
        return Fault(
            Cause.SITES_IGNORED,
            f"ATOMIC_POSITIONS does not have {count:,} atoms with three numbers each",
        )
    listed = []
    for label, position, _ in found:
        if not (element := _element(label, potentials.get(label, ""))):
            return Fault(
                Cause.SITES_IGNORED,
                f"{label[:20]!r} has the pseudopotential of {potentials[label]}",
            )
        listed.append(ListedSite(element, [float(x) for x in position]))
    return listed
