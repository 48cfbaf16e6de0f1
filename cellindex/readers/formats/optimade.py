"""One OPTIMADE structure."""

from collections.abc import Iterator
from typing import Any

from ...crystal.composition import composition
from ...crystal.sites.model import ListedSite, Sites, gather_sites
from ...crystal.spacegroups import symbol_of_number
from ...errors import Cause, Fault
from ..record_builder import (
    PRIMITIVE,
    Declared,
    cell_of_vectors,
    crystal,
    in_vectors,
    periodicity,
    with_sites,
)
from ..records import Item, Note, Record, skip

_FORMULAE = ("chemical_formula_reduced", "chemical_formula_hill", "chemical_formula_descriptive")
#: What to ask a provider for.
FIELDS = ("lattice_vectors", "dimension_types", "nperiodic_dimensions", *_FORMULAE)
#: The fields of version 1.2 that name the space group, and the sites, which also tell whether the cell is centred.
SYMMETRY_FIELDS = (
    "space_group_symmetry_operations_xyz",
    "space_group_symbol_hall",
    "space_group_symbol_hermann_mauguin_extended",
    "space_group_symbol_hermann_mauguin",
    "space_group_it_number",
    "cartesian_site_positions",
    "species_at_sites",
    "species",
    "structure_features",
)


def _text(attributes: dict[str, Any], key: str) -> str | None:
    value = attributes.get(key)
    return str(value).strip() or None if isinstance(value, str | int) else None


def _declared(attributes: dict[str, Any]) -> Declared:
    operators = attributes.get("space_group_symmetry_operations_xyz")
    extended = _text(attributes, "space_group_symbol_hermann_mauguin_extended")
    number = _text(attributes, "space_group_it_number") or ""
    numbered = symbol_of_number(int(number)) if number.isdecimal() and len(number) <= 3 else None
    return Declared(
        operators=list(map(str, operators)) if isinstance(operators, list) else (),
        hall=_text(attributes, "space_group_symbol_hall"),
        # An extended symbol may go on, in further lines, with more of the group's elements.
        symbol=extended.splitlines()[0]
        if extended
        else _text(attributes, "space_group_symbol_hermann_mauguin") or numbered,
    )


def _listed(positions: list[Any], names: list[Any], species: list[Any]) -> Iterator[ListedSite]:
    """With no list of species, a site's name is its element."""
    contents = {
        kind["name"]: list(zip(kind["chemical_symbols"], kind["concentration"], strict=True))
        for kind in species
    }
    for position, name in zip(positions, names, strict=True):
        point = [float(x) for x in position]
        for symbol, share in contents[name] if species else [(name, 1.0)]:
            if symbol != "vacancy":
                yield ListedSite(str(symbol), point, float(share))


def _sites(attributes: dict[str, Any]) -> Sites | Fault | None:
    """In Cartesian coordinates."""
    positions = attributes.get("cartesian_site_positions")
    if not positions or not attributes.get("species_at_sites"):
        return None
    features, species = attributes.get("structure_features") or [], attributes.get("species") or []
    try:
        if attributes.get("assemblies") or "assemblies" in features:
            return Fault(
                Cause.SITES_IGNORED, "the structure has assemblies, whose sites are alternatives"
            )
        if "disorder" in features and not species:
            return Fault(
                Cause.SITES_IGNORED, "the structure is disordered, and its species are not given"
            )
        count = attributes.get("nsites")
        if isinstance(count, int) and count != len(positions):
            return Fault(Cause.SITES_IGNORED, f"{len(positions):,} sites are listed, not {count:,}")
        return gather_sites(_listed(positions, attributes["species_at_sites"], species))
    except (KeyError, TypeError, ValueError, OverflowError):
        return Fault(
            Cause.SITES_IGNORED, "each site needs three numbers, and a species that is described"
        )


def read_structure(
    resource: dict[str, Any], unnamed: str, line: int | None, atoms: bool = True
) -> Iterator[Item]:
    name, attributes = str(resource.get("id") or unnamed), resource["attributes"]
    types, count = attributes.get("dimension_types"), attributes.get("nperiodic_dimensions")
    periodic = (
        list(map(bool, types))
        if types and isinstance(types, list)
        else [count != 0, count in (None, 3)]
    )
    try:
        a, b, c = ([float(x), float(y), float(z)] for x, y, z in attributes.get("lattice_vectors"))
    except (TypeError, ValueError, OverflowError):
        yield skip(name, line, Cause.NO_CELL, "lattice_vectors is null or not 3 × 3 numbers")
        return
    yield from periodicity(name, line, periodic)
    if not any(periodic):
        return
    formulae = [text for key in _FORMULAE if isinstance(text := attributes.get(key), str)]
    formula = next(filter(composition, formulae), None)
    declared = _declared(attributes)
    sites = in_vectors(_sites(attributes), [a, b, c], is_cartesian=True) if atoms else None
    for item in with_sites(
        crystal(name, line, cell_of_vectors([a, b, c]), PRIMITIVE, formula), sites
    ):
        if (
            isinstance(item, Record)
            and all(periodic)
            and (declared.operators or declared.hall or declared.symbol)
        ):
            from .centring_check import judge_centring  # It needs NumPy, which most files do not.

            positions, species = (
                attributes.get("cartesian_site_positions"),
                attributes.get("species_at_sites"),
            )
            centring, doubt = judge_centring(declared, [a, b, c], positions, species)
            if doubt:
                yield Note(False, name, line, doubt)
            item = item._replace(centring=centring, space_group=declared.symbol)
        yield item
