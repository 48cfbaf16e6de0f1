"""The sites of other packages' structures, which are known by their attributes and never imported."""

from collections.abc import Iterator, Sequence
from typing import Any

from ...errors import Cause, Fault, InputError
from ..spacegroups import hall_operators, standard_operators
from .model import ListedSite, Sites, gather_sites, placed


def _listed_by_ase(atoms: Any) -> Iterator[ListedSite]:
    """ASE keeps one atom of a shared site, and notes the site's contents under its kind or its tag."""
    contents = atoms.info.get("occupancy")
    if not isinstance(contents, dict):
        contents = {}
    kinds = atoms.arrays.get("spacegroup_kinds", atoms.get_tags()).tolist()
    for symbol, position, kind in zip(
        atoms.get_chemical_symbols(), atoms.positions.tolist(), kinds, strict=True
    ):
        shares = contents.get(str(kind), contents.get(kind, {}))
        if symbol not in shares:  # The note is stale if the atom has been replaced.
            shares = {symbol: 1.0}
        for element, share in shares.items():
            yield ListedSite(element, position, float(share))


def _listed_by_pymatgen(structure: Any) -> Iterator[ListedSite]:
    for site in structure.sites:
        for species, share in site.species.items():
            yield ListedSite(species.symbol, site.frac_coords.tolist(), float(share))


def _gemmi_operators(small: Any, cell: Sequence[float]) -> list[str]:
    if small.symops:
        return list(small.symops)
    if small.spacegroup_hall and (operators := hall_operators(small.spacegroup_hall)):
        return list(operators)
    if small.spacegroup:
        return [operator.triplet() for operator in small.spacegroup.operations()]
    return standard_operators(small.spacegroup_hm or str(small.spacegroup_number or 1), cell)


def _sites_of_gemmi(small: Any, cell: Sequence[float]) -> Sites | Fault | None:
    sites = gather_sites(
        ListedSite(site.element.name, site.fract.tolist(), site.occ) for site in small.sites
    )
    if not isinstance(sites, Sites):
        return sites
    if not (operators := _gemmi_operators(small, cell)):
        return Fault(
            Cause.SITES_IGNORED, f"the operators of {small.spacegroup_hm[:60]!r} are not known"
        )
    return sites._replace(operators=tuple(operators))


def carried_sites(holder: Any, cell: Sequence[float]) -> Sites | None:
    """Those of ASE `Atoms`, a pymatgen `Structure` or a `gemmi.SmallStructure`. Raises InputError if they are bad."""
    sites: Sites | Fault | None = None
    if hasattr(holder, "get_chemical_symbols"):
        if isinstance(sites := gather_sites(_listed_by_ase(holder)), Sites):
            sites = placed(sites, holder.cell.array.tolist(), is_cartesian=True)
    elif hasattr(holder, "lattice") and hasattr(holder, "sites"):
        if isinstance(sites := gather_sites(_listed_by_pymatgen(holder)), Sites):
            sites = placed(sites, holder.lattice.matrix.tolist(), is_cartesian=False)
    elif hasattr(holder, "symops") and hasattr(holder, "sites"):
        sites = _sites_of_gemmi(holder, cell)
    if isinstance(sites, Fault):
        raise InputError(f"the structure's atoms cannot be used: {sites.detail}")
    return sites
