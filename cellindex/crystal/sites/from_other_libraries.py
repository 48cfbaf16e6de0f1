"""Conversion of the atoms of ASE, pymatgen and gemmi structures to `Sites`.

Structures are recognised by their attributes, so the packages that define them are never imported.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from ...errors import Cause, Fault, InputError
from ..spacegroups import get_hall_operators, get_standard_operators
from .model import ListedSite, Sites, gather_sites, place_in_cell


def _iterate_ase_sites(atoms: Any) -> Iterator[ListedSite]:
    """Yield a site for each element at each position of an ASE `Atoms`.

    ASE keeps only one atom of a shared site. It records all occupancies of the site in
    `info["occupancy"]`, under the atom's space-group kind or its tag.
    """
    occupancies_by_kind = atoms.info.get("occupancy")
    if not isinstance(occupancies_by_kind, dict):
        occupancies_by_kind = {}
    kinds = atoms.arrays.get("spacegroup_kinds", atoms.get_tags()).tolist()
    symbols = atoms.get_chemical_symbols()
    labels = atoms.arrays.get("label")
    if labels is None or labels.ndim != 1 or labels.dtype.kind not in "UO":
        labels = [""] * len(symbols)
    rows = zip(symbols, atoms.positions.tolist(), kinds, labels, strict=True)
    for symbol, position, kind, label in rows:
        occupancies = occupancies_by_kind.get(str(kind), occupancies_by_kind.get(kind, {}))
        if symbol not in occupancies:  # The record is out of date if the atom has been replaced.
            occupancies = {symbol: 1.0}
        for element, occupancy in occupancies.items():
            yield ListedSite(element, position, float(occupancy), str(label or ""))


def _iterate_pymatgen_sites(structure: Any) -> Iterator[ListedSite]:
    for site in structure.sites:
        # A site without a label of its own gives its list of species as the label.
        label = str(getattr(site, "label", site.species_string))
        if label == site.species_string:
            label = ""
        for species, occupancy in site.species.items():
            yield ListedSite(species.symbol, site.frac_coords.tolist(), float(occupancy), label)


def _find_gemmi_operators(structure: Any, cell: Sequence[float]) -> list[str]:
    """Return the operators of a `gemmi.SmallStructure`, from its most explicit symmetry item."""
    if structure.symops:
        return list(structure.symops)
    if structure.spacegroup_hall and (operators := get_hall_operators(structure.spacegroup_hall)):
        return list(operators)
    if structure.spacegroup:
        return [operator.triplet() for operator in structure.spacegroup.operations()]
    symbol = structure.spacegroup_hm or str(structure.spacegroup_number or 1)
    return get_standard_operators(symbol, cell)


def _extract_gemmi_sites(structure: Any, cell: Sequence[float]) -> Sites | Fault | None:
    sites = gather_sites(
        ListedSite(site.element.name, site.fract.tolist(), site.occ, site.label)
        for site in structure.sites
    )
    if not isinstance(sites, Sites):
        return sites
    operators = _find_gemmi_operators(structure, cell)
    if not operators:
        detail = f"the operators of {structure.spacegroup_hm[:60]!r} are not known"
        return Fault(Cause.SITES_IGNORED, detail)
    return sites._replace(operators=tuple(operators))


def extract_sites(source: Any, cell: Sequence[float]) -> Sites | None:
    """Return the sites of an ASE `Atoms`, a pymatgen `Structure` or a `gemmi.SmallStructure`.

    `cell` holds the structure's six parameters, in Å and degrees. The result is None for any other
    object, and for a structure without atoms. Raises InputError if the sites are invalid.
    """
    sites: Sites | Fault | None = None
    if hasattr(source, "get_chemical_symbols"):
        sites = gather_sites(_iterate_ase_sites(source))
        if isinstance(sites, Sites):
            sites = place_in_cell(sites, source.cell.array.tolist(), is_cartesian=True)
    elif hasattr(source, "lattice") and hasattr(source, "sites"):
        sites = gather_sites(_iterate_pymatgen_sites(source))
        if isinstance(sites, Sites):
            sites = place_in_cell(sites, source.lattice.matrix.tolist(), is_cartesian=False)
    elif hasattr(source, "symops") and hasattr(source, "sites"):
        sites = _extract_gemmi_sites(source, cell)
    if isinstance(sites, Fault):
        raise InputError(f"the structure's atoms cannot be used: {sites.detail}")
    return sites
