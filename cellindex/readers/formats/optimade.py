"""The conversion of an OPTIMADE structure, already parsed from JSON, to a record."""

from collections.abc import Iterator
from typing import Any

from ...crystal.composition import parse_composition
from ...crystal.sites.model import ListedSite, Sites, gather_sites
from ...crystal.spacegroups import get_standard_symbol
from ...errors import Cause, Fault
from ..record_builder import (
    PRIMITIVE,
    DeclaredSymmetry,
    attach_sites,
    build_record,
    check_periodicity,
    compute_cell_parameters,
    express_sites_in_cell,
)
from ..records import Item, Note, Record, make_skip

#: The fields that may hold the formula, in order of preference.
_FORMULA_FIELDS = (
    "chemical_formula_reduced",
    "chemical_formula_hill",
    "chemical_formula_descriptive",
)
#: The basic fields to request from every provider.
FIELDS = ("lattice_vectors", "dimension_types", "nperiodic_dimensions", *_FORMULA_FIELDS)
#: The further fields to request: the space group (from OPTIMADE 1.2) and the sites. The sites also
#: show whether the cell is centred.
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


def _get_text(attributes: dict[str, Any], key: str) -> str | None:
    """Return a string or integer attribute as text, or None if it is blank or of another type."""
    value = attributes.get(key)
    if not isinstance(value, str | int):
        return None
    return str(value).strip() or None


def _read_symbol(attributes: dict[str, Any]) -> str | None:
    """Return the Hermann–Mauguin symbol, which may have to be looked up by the group's number."""
    if extended := _get_text(attributes, "space_group_symbol_hermann_mauguin_extended"):
        # Further lines of an extended symbol list more of the group's symmetry elements.
        return extended.splitlines()[0]
    if symbol := _get_text(attributes, "space_group_symbol_hermann_mauguin"):
        return symbol
    number = _get_text(attributes, "space_group_it_number") or ""
    return get_standard_symbol(int(number)) if number.isdecimal() and len(number) <= 3 else None


def _read_symmetry(attributes: dict[str, Any]) -> DeclaredSymmetry:
    operators = attributes.get("space_group_symmetry_operations_xyz")
    return DeclaredSymmetry(
        operators=list(map(str, operators)) if isinstance(operators, list) else (),
        hall=_get_text(attributes, "space_group_symbol_hall"),
        symbol=_read_symbol(attributes),
    )


def _read_periodicity(attributes: dict[str, Any]) -> list[bool]:
    """Return flags that are all true for a crystal, all false for a molecule, or else mixed."""
    dimension_types = attributes.get("dimension_types")
    if dimension_types and isinstance(dimension_types, list):
        return list(map(bool, dimension_types))
    periodic_dimensions = attributes.get("nperiodic_dimensions")
    return [periodic_dimensions != 0, periodic_dimensions in (None, 3)]


def _list_sites(
    positions: list[Any], species_names: list[Any], species: list[Any]
) -> Iterator[ListedSite]:
    """Yield a site for each element at each position.

    If `species` is empty, the name of each site's species is taken as its element.
    """
    contents_by_name = {}
    for entry in species:
        contents = zip(entry["chemical_symbols"], entry["concentration"], strict=True)
        contents_by_name[entry["name"]] = list(contents)
    for position, name in zip(positions, species_names, strict=True):
        coordinates = [float(x) for x in position]
        for element, concentration in contents_by_name[name] if species else [(name, 1.0)]:
            if element != "vacancy":
                yield ListedSite(str(element), coordinates, float(concentration))


def _read_cartesian_sites(attributes: dict[str, Any]) -> Sites | Fault | None:
    """Return the sites with positions in Å, the reason they are unusable, or None if absent."""
    positions = attributes.get("cartesian_site_positions")
    species_names = attributes.get("species_at_sites")
    if not positions or not species_names:
        return None
    features = attributes.get("structure_features") or []
    species = attributes.get("species") or []
    stated_count = attributes.get("nsites")
    try:
        if attributes.get("assemblies") or "assemblies" in features:
            problem = "the structure has assemblies, whose sites are alternatives"
        elif "disorder" in features and not species:
            problem = "the structure is disordered, and its species are not given"
        elif isinstance(stated_count, int) and stated_count != len(positions):
            problem = f"{len(positions):,} sites are listed, not {stated_count:,}"
        else:
            return gather_sites(_list_sites(positions, species_names, species))
    except (KeyError, TypeError, ValueError, OverflowError):
        problem = "each site needs three numbers, and a species that the structure defines"
    return Fault(Cause.SITES_IGNORED, problem)


def read_structure(
    resource: dict[str, Any], default_name: str, line: int | None, *, atoms: bool = True
) -> Iterator[Item]:
    """Yield the notes and the record of one OPTIMADE structure.

    Args:
        resource: The JSON object of the structure, with its `id` and `attributes`.
        default_name: The name to use if the structure has no id.
        line: The line of the file on which the structure starts.
        atoms: Whether the record should include its sites.
    """
    name = str(resource.get("id") or default_name)
    attributes = resource["attributes"]
    periodic = _read_periodicity(attributes)
    try:
        a, b, c = ([float(x), float(y), float(z)] for x, y, z in attributes.get("lattice_vectors"))
    except (TypeError, ValueError, OverflowError):
        yield make_skip(name, line, Cause.NO_CELL, "lattice_vectors is null or not 3 × 3 numbers")
        return
    vectors = [a, b, c]
    yield from check_periodicity(name, line, periodic)
    if not any(periodic):
        return

    formulae = map(attributes.get, _FORMULA_FIELDS)
    formula = next(
        (text for text in formulae if isinstance(text, str) and parse_composition(text)), None
    )
    declared = _read_symmetry(attributes)
    has_space_group = declared.operators or declared.hall or declared.symbol
    sites = _read_cartesian_sites(attributes) if atoms else None
    sites = express_sites_in_cell(sites, vectors, is_cartesian=True)
    # The record is built as primitive. The declared centring is applied only once it is verified.
    items = build_record(name, line, compute_cell_parameters(vectors), PRIMITIVE, formula)
    for item in attach_sites(items, sites):
        if isinstance(item, Record) and all(periodic) and has_space_group:
            # This import loads NumPy, which most files do not need.
            from .centring_check import verify_centring

            positions = attributes.get("cartesian_site_positions")
            species = attributes.get("species_at_sites")
            centring, fault = verify_centring(declared, vectors, positions, species)
            if fault:
                yield Note(skipped=False, record=name, line=line, fault=fault)
            item = item._replace(centring=centring, space_group=declared.symbol)
        yield item
