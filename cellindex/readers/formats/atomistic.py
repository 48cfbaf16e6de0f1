"""The record of a structure that is given as three vectors and every atom."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...crystal.composition import hill_formula
from ...crystal.sites.model import ListedSite, Sites, gather_sites
from ...errors import Fault
from ..record_builder import (
    PRIMITIVE,
    Declared,
    cell_of_vectors,
    crystal,
    in_vectors,
    periodicity,
    with_sites,
)
from ..records import Item

#: Rows, in Å.
Vectors = Sequence[Sequence[float]]
PERIODIC = (True, True, True)
SLAB = (True, True, False)
MOLECULE = (False, False, False)


@dataclass(frozen=True, slots=True)
class Configuration:
    vectors: Vectors
    #: Every atom of the cell, or why they are not known.
    listed: Sequence[ListedSite] | Fault = ()
    is_cartesian: bool = False
    periodic: Sequence[bool] = PERIODIC
    declared: Declared = PRIMITIVE
    #: Whether it is a step of a run that stopped early or did not converge.
    is_unfinished: bool = False
    #: What had to be assumed to place the atoms.
    assumption: str | None = None

    def _formula(self) -> str | None:
        if isinstance(self.listed, Fault):
            return None
        amounts: defaultdict[str, float] = defaultdict(float)
        for site in self.listed:
            amounts[site.element] += site.occupancy or 0
        one_of_each = (ListedSite(element, (0, 0, 0)) for element in amounts)
        return hill_formula(amounts) if isinstance(gather_sites(one_of_each), Sites) else None

    def items(self, name: str, line: int | None, atoms: bool) -> Iterator[Item]:
        yield from periodicity(name, line, self.periodic)
        if not any(self.periodic):
            return
        sites = None
        if atoms:
            sites = self.listed if isinstance(self.listed, Fault) else gather_sites(self.listed)
        found = crystal(name, line, cell_of_vectors(self.vectors), self.declared, self._formula())
        yield from with_sites(found, in_vectors(sites, self.vectors, self.is_cartesian))
