"""The conversion of an OPTIMADE structure, already parsed from JSON, to a record."""

from collections.abc import Iterator
from typing import Any

from ...crystal.composition import parse_composition
from ...crystal.operators import parse_operator
from ...crystal.sites.model import ListedSite, Sites, gather_sites
from ...crystal.spacegroups import get_hall_operators, get_standard_operators, get_standard_symbol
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
from ..record_types import Item, Note, Record, make_skip, make_warning

#: The fields that may hold the formula, in order of preference.
_FORMULA_FIELDS = (
    "chemical_formula_reduced",
    "chemical_formula_hill",
    "chemical_formula_descriptive",
)
#: The fields to request from a provider.
FIELDS = (
    "lattice_vectors",
    "dimension_types",
    "nperiodic_dimensions",
    *_FORMULA_FIELDS,
    "cartesian_site_positions",
    "species_at_sites",
    "species",
    "structure_features",
    # From version 1.2.
    "space_group_symmetry_operations_xyz",
    "space_group_symbol_hall",
    "space_group_symbol_hermann_mauguin_extended",
    "space_group_symbol_hermann_mauguin",
    "space_group_it_number",
    # From version 1.3.
    "fractional_site_positions",
    "site_coordinate_span",
)
#: The values of `site_coordinate_span` for sites that fill the cell, and for sites that fill it
#: once the space group is applied. Other values do not say how to obtain the atoms of one cell.
_WHOLE_CELL_SPANS = ("unit_cell", "molecular_unit_cell")
_ASYMMETRIC_SPANS = (
    "asymmetric_unit",
    "fundamental_domain",
    "molecular_asymmetric_unit",
    "molecular_fundamental_domain",
)
#: The space groups whose number fixes their axes: all but the monoclinic and orthorhombic groups.
_NUMBERS_WITH_FIXED_AXES = (1, 2, *range(75, 231))


def find_partial_data_links(resource: Any) -> dict[str, str | None]:
    """Return the fields that a structure omits for their size, each with its JSON Lines link.

    The link is None if the field is offered only in other formats.
    """
    try:
        links = resource["meta"]["partial_data_links"]
        return {
            field: next((x["link"] for x in links[field] if x["format"] == "jsonlines"), None)
            for field in FIELDS
            if field in links and resource["attributes"].get(field) is None
        }
    except (KeyError, TypeError, AttributeError):
        return {}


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
    contents_by_name = {
        entry["name"]: list(zip(entry["chemical_symbols"], entry["concentration"], strict=True))
        for entry in species
    }
    for position, name in zip(positions, species_names, strict=True):
        coordinates = [float(x) for x in position]
        for element, concentration in contents_by_name[name] if species else [(name, 1.0)]:
            if element != "vacancy":
                yield ListedSite(str(element), coordinates, float(concentration))


def _read_positions(attributes: dict[str, Any], vectors: list[list[float]]) -> Any:
    """Return the positions of the sites in Å, as unvalidated JSON."""
    cartesian = attributes.get("cartesian_site_positions")
    fractional = attributes.get("fractional_site_positions")
    if cartesian or not fractional:
        return cartesian
    try:
        return [
            [float(x) * u + float(y) * v + float(z) * w for u, v, w in zip(*vectors, strict=True)]
            for x, y, z in fractional
        ]
    except (TypeError, ValueError, OverflowError):
        return [None]  # This is reported like a malformed Cartesian position.


def _find_operators(attributes: dict[str, Any], vectors: list[list[float]]) -> tuple[str, ...]:
    """Return the operators of the space group, or () if its setting or origin is in doubt."""
    declared = _read_symmetry(attributes)
    if operators := tuple(declared.operators) or get_hall_operators(declared.hall or ""):
        return operators if all(map(parse_operator, operators)) else ()
    has_symbol = any(_get_text(attributes, field) for field in FIELDS if "mauguin" in field)
    if not has_symbol and attributes.get("space_group_it_number") not in _NUMBERS_WITH_FIXED_AXES:
        return ()
    cell = compute_cell_parameters(vectors)
    first, second = (get_standard_operators(declared.symbol or "", cell, origin) for origin in "12")
    return tuple(first) if first == second else ()


def _add_operators(
    sites: Sites, span: str, attributes: dict[str, Any], vectors: list[list[float]]
) -> Sites | Fault:
    """Add the symmetry operators to sites that do not fill the cell, or return a fault."""
    # This import loads NumPy, which most files do not need.
    from .centring_check import shape_fits_group

    if span not in _ASYMMETRIC_SPANS:
        problem = "which does not define the contents of one cell"
    elif not (operators := _find_operators(attributes, vectors)):
        problem = "and the symmetry operators are not known"
    elif not shape_fits_group(vectors, operators):
        problem = "and the symmetry operators do not fit the cell"
    else:
        return sites._replace(operators=operators)
    return Fault(Cause.SITES_IGNORED, f"site_coordinate_span is {span[:40]!r}, {problem}")


def _read_cartesian_sites(resource: dict[str, Any], positions: Any) -> Sites | Fault | None:
    """Return the sites with positions in Å, the reason they are unusable, or None if absent."""
    attributes = resource["attributes"]
    species_names = attributes.get("species_at_sites")
    for field in find_partial_data_links(resource):
        if "species" in field or not positions:
            detail = (
                f"{field} is given only as a link, which 'cellindex fetch' follows if it leads to "
                "JSON Lines within the limit on sites"
            )
            return Fault(Cause.SITES_IGNORED, detail)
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
    """Yield the record for one OPTIMADE structure, and any warnings or reason to skip it.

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
    positions = _read_positions(attributes, vectors)
    sites = _read_cartesian_sites(resource, positions) if atoms else None
    sites = express_sites_in_cell(sites, vectors, is_cartesian=True)
    span = _get_text(attributes, "site_coordinate_span") or "unit_cell"
    if span not in _WHOLE_CELL_SPANS:
        positions = None  # Only the sites of a whole cell can confirm or refute a centring.
        if isinstance(sites, Sites):
            sites = _add_operators(sites, span, attributes, vectors)
    if isinstance(sites, Sites) and "implicit_atoms" in str(attributes.get("structure_features")):
        detail = "the provider says that some atoms have no site (implicit_atoms)"
        yield make_warning(name, line, Cause.SITES_DISAGREE, detail)
    # The record is built as primitive. The declared centring is applied only once it is verified.
    items = build_record(name, line, compute_cell_parameters(vectors), PRIMITIVE, formula)
    for item in attach_sites(items, sites):
        if isinstance(item, Record) and all(periodic) and has_space_group:
            # This import loads NumPy, which most files do not need.
            from .centring_check import verify_centring

            species = attributes.get("species_at_sites")
            centring, fault = verify_centring(declared, vectors, positions, species)
            if fault:
                yield Note(skipped=False, record=name, line=line, fault=fault)
            item = item._replace(centring=centring, space_group=declared.symbol)
        yield item
