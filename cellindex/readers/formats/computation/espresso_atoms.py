"""The parser for Quantum ESPRESSO's ATOMIC_POSITIONS card, which inputs and outputs share."""

from collections.abc import Mapping

from ....crystal.composition import ELEMENTS, parse_atom_label
from ....crystal.sites.model import ListedSite
from ....errors import Cause, Fault
from ..vectors_and_atoms import Vectors

#: The exceptions that ASE raises for a malformed card.
_ASE_ERRORS = (
    ArithmeticError,
    IndexError,
    NotImplementedError,
    RecursionError,
    StopIteration,
    TypeError,
    ValueError,
)


def parse_atomic_positions(
    lines: list[str], atom_count: int, vectors: Vectors, alat: float, potentials: Mapping[str, str]
) -> list[ListedSite] | Fault:
    """Return the sites of an ATOMIC_POSITIONS card in Cartesian Å, or why they cannot be used.

    Args:
        lines: Lines that include the card.
        atom_count: The number of atoms that the file states.
        vectors: The lattice vectors as rows, in Å.
        alat: Quantum ESPRESSO's lattice parameter, in Å.
        potentials: For each atom label, the element symbol of its pseudopotential, where known.
    """
    from ase.io.espresso import get_atomic_positions

    if sum(line.startswith("ATOMIC_POSITIONS") for line in lines) > 1:
        detail = "there are several ATOMIC_POSITIONS cards, as for the images of a reaction path"
        return Fault(Cause.SITES_IGNORED, detail)
    labels_and_positions = [" ".join(line.split()[:4]) for line in lines]
    try:
        atoms = get_atomic_positions(labels_and_positions, atom_count, vectors, alat)
    except _ASE_ERRORS:
        atoms = None
    if not atoms:
        detail = f"ATOMIC_POSITIONS does not have {atom_count:,} atoms with three coordinates each"
        return Fault(Cause.SITES_IGNORED, detail)
    sites = []
    for label, position, _ in atoms:
        element = _choose_element(label, potentials.get(label, ""))
        if not element:
            detail = f"the atom {label[:20]!r} has the pseudopotential of {potentials[label]}"
            return Fault(Cause.SITES_IGNORED, detail)
        sites.append(ListedSite(element, [float(x) for x in position]))
    return sites


def _choose_element(label: str, potential_symbol: str) -> str | None:
    """Return an atom's element, or None if its label and its pseudopotential disagree.

    A label is free text, so the pseudopotential settles its meaning: `Os` may be a surface oxygen,
    and `FEU` is iron.
    """
    from_label = parse_atom_label(label)
    from_potential = potential_symbol.title()
    if from_potential not in ELEMENTS:
        return from_label or label
    if from_label is None or label.title().startswith(from_potential):
        return from_potential
    # The names of old pseudopotentials begin with the element's name, such as `ca` for carbon.
    return from_label if potential_symbol.islower() else None
