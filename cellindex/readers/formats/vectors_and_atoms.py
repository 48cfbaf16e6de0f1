"""Structures given as three lattice vectors and a list of every atom, as in simulation files."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...crystal.composition import format_hill_formula, parse_atom_label
from ...crystal.formula_normalisation import SYMBOLS
from ...crystal.sites.model import ListedSite, Sites, gather_sites
from ...errors import Fault
from ..record_builder import (
    PRIMITIVE,
    DeclaredSymmetry,
    attach_sites,
    build_record,
    check_periodicity,
    compute_cell_parameters,
    express_sites_in_cell,
)
from ..record_types import Item

#: Three lattice vectors as rows, in Å.
Vectors = Sequence[Sequence[float]]
#: Whether each kind of structure is periodic along a, b and c.
PERIODIC = (True, True, True)
SLAB = (True, True, False)
MOLECULE = (False, False, False)
#: The elements after einsteinium, of which no crystal has been made.
SUPERHEAVY_ELEMENTS = frozenset(SYMBOLS[SYMBOLS.index("Es") + 1 :])


def parse_species_label(label: str) -> str | None:
    """Return the element that a label such as `Fe1` or `NH4` stands for, or None.

    A superheavy element is accepted only in its exact spelling, so `NH4` is nitrogen.
    """
    element = parse_atom_label(label)
    if element in SUPERHEAVY_ELEMENTS and label != element:
        return parse_atom_label(label[0])
    return element


@dataclass(frozen=True, slots=True)
class Configuration:
    """The lattice vectors and atoms of one computed structure."""

    vectors: Vectors
    #: Every atom in the cell, or the reason that the atoms are not known.
    listed: Sequence[ListedSite] | Fault = ()
    #: Whether the positions are Cartesian, in Å, rather than fractional.
    is_cartesian: bool = False
    periodic: Sequence[bool] = PERIODIC
    declared: DeclaredSymmetry = PRIMITIVE
    #: Whether the structure is a step of a run that stopped early or did not converge.
    is_unfinished: bool = False
    #: The text of a warning, if something had to be assumed to place the atoms.
    assumption: str | None = None
    #: Whether the file ends in a number with no line break after it, which may have lost digits.
    ends_in_number: bool = False

    def _compute_formula(self) -> str | None:
        """Return the content of the cell as a formula, or None unless every element is known."""
        if isinstance(self.listed, Fault):
            return None
        amounts: defaultdict[str, float] = defaultdict(float)
        for site in self.listed:
            amounts[site.element] += site.occupancy or 0
        # Dummy positions let `gather_sites` validate the elements alone.
        validated = gather_sites(ListedSite(element, (0, 0, 0)) for element in amounts)
        return format_hill_formula(amounts) if isinstance(validated, Sites) else None

    def items(self, name: str, line: int | None, *, atoms: bool) -> Iterator[Item]:
        """Yield the structure's notes and record. The record has sites only if `atoms` is true."""
        yield from check_periodicity(name, line, self.periodic)
        if not any(self.periodic):
            return
        sites = None
        if atoms:
            sites = self.listed if isinstance(self.listed, Fault) else gather_sites(self.listed)
        cell = compute_cell_parameters(self.vectors)
        items = build_record(name, line, cell, self.declared, self._compute_formula())
        sites = express_sites_in_cell(sites, self.vectors, is_cartesian=self.is_cartesian)
        yield from attach_sites(items, sites)
