"""The reader for pymatgen's dictionary form of a structure, alone or nested in other data."""

from collections.abc import Iterator
from typing import Any

from ....crystal.sites.model import ListedSite
from ....errors import Cause, Fault
from ...record_types import Item, make_skip
from ..vectors_and_atoms import MOLECULE, PERIODIC, SLAB, Configuration

#: The keys under which a pymatgen entry or task document keeps its result, in order of preference.
_RESULT_KEYS = (
    "final_structure",
    "relaxed_structure",
    "optimized_structure",
    "output",
    "structure",
)
#: The prefixes of the keys under which a starting structure is kept.
_INITIAL_KEY_PREFIXES = ("initial", "input", "orig_input", "unrelaxed")
#: The deepest nesting that is searched. A list of task documents with their calculations is about
#: six levels deep.
_MAX_DEPTH = 12


def is_pymatgen_structure(value: Any) -> bool:
    """Return whether a decoded JSON value is a pymatgen structure or molecule."""
    if not isinstance(value, dict) or "sites" not in value:
        return False
    lattice = value.get("lattice")
    if isinstance(lattice, dict):
        return "matrix" in lattice
    return value.get("@class") in ("Molecule", "IMolecule")


def find_final_structure(entry: dict[str, Any]) -> dict[str, Any] | None:
    """Return the structure that a pymatgen entry or task document gives as its result, or None."""
    for key in _RESULT_KEYS:
        value = entry.get(key)
        if isinstance(value, dict) and not is_pymatgen_structure(value):
            value = value.get("structure") or value.get("crystal")
        if isinstance(value, dict) and is_pymatgen_structure(value):
            return value
    return None


def find_structure_rows(value: Any, key: str = "", depth: int = 0) -> Iterator[dict[str, Any]]:
    """Yield a table row for each pymatgen structure nested in a dictionary or list.

    A row has the structure under `structure`, and the scalar fields of the entry that holds it.
    Initial structures are yielded only where there is no other structure.

    Args:
        value: The dictionary or list to search.
        key: The key under which `value` was found. It becomes the row's `label`, unless it contains
            the word "structure".
        depth: The nesting depth of `value`.
    """
    if depth > _MAX_DEPTH:
        return
    if isinstance(value, list):
        for item in value:
            if isinstance(item, dict | list):
                yield from find_structure_rows(item, depth=depth + 1)
        return
    label = {"label": key} if key and "structure" not in key.lower() else {}
    if is_pymatgen_structure(value):
        yield label | {"structure": value}
    elif structure := find_final_structure(value):
        scalars = {
            field: item
            for field, item in value.items()
            if not (isinstance(item, dict | list) or field.startswith("@") or field in _RESULT_KEYS)
        }
        yield label | scalars | {"structure": structure}
    else:
        nested = [field for field, item in value.items() if isinstance(item, dict | list)]
        initial = [field for field in nested if str(field).startswith(_INITIAL_KEY_PREFIXES)]
        others = [field for field in nested if field not in initial]
        yield from _search_fields(value, others, depth) or _search_fields(value, initial, depth)


def _search_fields(parent: dict[str, Any], fields: list[str], depth: int) -> list[dict[str, Any]]:
    """Return the rows for the structures that are nested under some fields of a dictionary."""
    return [row for key in fields for row in find_structure_rows(parent[key], key, depth + 1)]


def read_pymatgen_structure(
    structure: dict[str, Any], name: str, line: int | None, *, atoms: bool
) -> Iterator[Item]:
    """Yield the record for a pymatgen structure, with its sites if `atoms` is true.

    A molecule is skipped, and a slab gets a warning.
    """
    lattice = structure.get("lattice")
    if not isinstance(lattice, dict):
        yield from Configuration((), periodic=MOLECULE).items(name, line, atoms=atoms)
        return
    try:
        a, b, c = ([float(x), float(y), float(z)] for x, y, z in lattice["matrix"])
        periodic = [bool(flag) for flag in lattice.get("pbc") or PERIODIC]
    except (TypeError, ValueError, OverflowError):
        yield make_skip(
            name, line, Cause.INCOMPLETE_CELL, "the lattice needs a matrix of 3 × 3 numbers"
        )
        return
    if structure.get("@class") == "Slab":
        # The lattice of a pymatgen Slab claims to be periodic across the vacuum too.
        periodic = list(SLAB)
    configuration = Configuration([a, b, c], _parse_sites(structure["sites"]), periodic=periodic)
    yield from configuration.items(name, line, atoms=atoms)


def _parse_sites(pymatgen_sites: Any) -> list[ListedSite] | Fault:
    """Return a site for each species on each position, or why the sites cannot be used."""
    sites = []
    try:
        for site in pymatgen_sites or ():
            position = [float(x) for x in site["abc"]]
            for species in site["species"]:
                occupancy = float(species.get("occu", 1))
                sites.append(ListedSite(str(species["element"]), position, occupancy))
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        detail = "each site needs 'abc', and a list of 'species' that each have an 'element'"
        return Fault(Cause.SITES_IGNORED, detail)
    return sites
