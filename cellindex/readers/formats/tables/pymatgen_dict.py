"""The dictionaries that pymatgen makes of its structures, alone or inside other data."""

from collections.abc import Iterator
from typing import Any

from ....crystal.sites.model import ListedSite
from ....errors import Cause, Fault
from ...records import Item, skip
from ..atomistic import MOLECULE, PERIODIC, SLAB, Configuration

#: The keys under which an entry or a task keeps its result, the most final first.
_RESULTS = ("final_structure", "relaxed_structure", "optimized_structure", "output", "structure")
#: How the keys of a starting structure begin.
_STARTS = ("initial", "input", "orig_input", "unrelaxed")
#: Levels that are searched. A list of task documents, each with its calculations, has about six.
_MAX_DEPTH = 12


def is_structure(value: Any) -> bool:
    if not isinstance(value, dict):
        return False
    if isinstance(lattice := value.get("lattice"), dict):
        return "matrix" in lattice and "sites" in value
    return value.get("@class") in ("Molecule", "IMolecule") and "sites" in value


def result_of(value: dict[str, Any]) -> dict[str, Any] | None:
    """The one structure that an entry stands for. Its initial ones are not wanted."""
    for key in _RESULTS:
        inner = value.get(key)
        if isinstance(inner, dict) and not is_structure(inner):
            inner = inner.get("structure") or inner.get("crystal")
        if isinstance(inner, dict) and is_structure(inner):
            return inner
    return None


def rows_in(value: Any, key: str = "", depth: int = 0) -> Iterator[dict[str, Any]]:
    """A table's row for each structure in a value: the structure, and the plain fields of the entry that holds it."""
    if depth > _MAX_DEPTH:
        return
    if isinstance(value, list):
        for item in value:
            if isinstance(item, dict | list):
                yield from rows_in(item, "", depth + 1)
        return
    named = {"label": key} if key and "structure" not in key.lower() else {}
    if is_structure(value):
        yield named | {"structure": value}
    elif result := result_of(value):
        plain = {field: item for field, item in value.items() if not isinstance(item, dict | list)}
        kept = {
            field: item
            for field, item in plain.items()
            if not field.startswith("@") and field not in _RESULTS
        }
        yield named | kept | {"structure": result}
    else:
        inner = {field: item for field, item in value.items() if isinstance(item, dict | list)}
        starts = [field for field in inner if str(field).startswith(_STARTS)]
        results = [
            row
            for field in inner
            if field not in starts
            for row in rows_in(inner[field], field, depth + 1)
        ]
        yield from results or (
            row for field in starts for row in rows_in(inner[field], field, depth + 1)
        )


def _listed(sites: Any) -> list[ListedSite] | Fault:
    listed = []
    try:
        for site in sites or ():
            position = [float(x) for x in site["abc"]]
            for species in site["species"]:
                listed.append(
                    ListedSite(str(species["element"]), position, float(species.get("occu", 1)))
                )
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        return Fault(Cause.SITES_IGNORED, "each site needs abc, and species that name an element")
    return listed


def read_dictionary(
    structure: dict[str, Any], name: str, line: int | None, atoms: bool
) -> Iterator[Item]:
    lattice = structure.get("lattice")
    if not isinstance(lattice, dict):
        yield from Configuration((), periodic=MOLECULE).items(name, line, atoms)
        return
    try:
        a, b, c = ([float(x), float(y), float(z)] for x, y, z in lattice["matrix"])
        periodic = [bool(flag) for flag in lattice.get("pbc") or PERIODIC]
    except (TypeError, ValueError, OverflowError):
        yield skip(name, line, Cause.INCOMPLETE_CELL, "the lattice needs a matrix of 3 × 3 numbers")
        return
    if structure.get("@class") == "Slab":  # Its lattice says that it is periodic across the vacuum.
        periodic = list(SLAB)
    yield from Configuration([a, b, c], _listed(structure["sites"]), periodic=periodic).items(
        name, line, atoms
    )
