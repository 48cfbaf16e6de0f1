"""Export of a whole cell's atoms as extended XYZ, ASE `Atoms` or a pymatgen `Structure`."""

import json
import logging
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...errors import MissingExtraError
from ...lattice.array_types import Floats
from ...text.escaping import escape_for_terminal
from ..cell import Cell
from ..sites import full_cell_atoms

_logger = logging.getLogger("cellindex")

#: The masses, in daltons, of the isotopes that have a symbol. ASE knows them only as hydrogen.
_ISOTOPE_MASSES = {"D": 2.01410178, "T": 3.01604928}
_BOOLEANS = frozenset(("t", "f", "true", "false"))


class _AtomTable(NamedTuple):
    """The N positions of a cell as ASE holds them, each with the element that occupies it most."""

    symbols: list[str]
    #: Fractional coordinates, of shape (N, 3).
    positions: Floats
    #: The per-atom arrays, by their names in ASE. Each has N values of one type.
    arrays: dict[str, list[Any]]
    #: The occupancy of each element, by `spacegroup_kinds`. Empty if every site is full and pure.
    occupancies: dict[str, dict[str, float]]


def _get_main_occupant(orbit: full_cell_atoms.Orbit) -> full_cell_atoms.Occupant:
    return max(orbit.occupants, key=lambda occupant: occupant.occupancy)


def _get_ase_symbol(element: str) -> str:
    return "H" if element in _ISOTOPE_MASSES else element


def _tabulate_atoms(cell: Cell) -> _AtomTable:
    orbits = full_cell_atoms.find_orbits(cell.parameters, cell.centring, cell.sites)
    kinds = [kind for kind, orbit in enumerate(orbits) for _ in orbit.positions]
    main_occupants = [_get_main_occupant(orbit) for orbit in orbits]
    elements = [main_occupants[kind].element for kind in kinds]

    arrays: dict[str, list[Any]] = {}
    if cell.sites and cell.sites.labels:
        # A label must be one word, because ASE writes its arrays as columns without quotes.
        words = [escape_for_terminal("_".join(main.label.split())) for main in main_occupants]
        arrays["label"] = [words[kind] for kind in kinds]
    if _ISOTOPE_MASSES.keys() & elements:
        import gemmi

        masses = {element: gemmi.Element(element).weight for element in set(elements)}
        masses |= _ISOTOPE_MASSES
        arrays["masses"] = [masses[element] for element in elements]

    occupancies: dict[str, dict[str, float]] = {}
    if any(len(orbit.occupants) > 1 or orbit.occupants[0].occupancy != 1 for orbit in orbits):
        arrays["spacegroup_kinds"] = kinds
        for kind, orbit in enumerate(orbits):
            shares = occupancies[str(kind)] = {}
            for element, occupancy, _ in orbit.occupants:
                symbol = _get_ase_symbol(element)
                shares[symbol] = shares.get(symbol, 0) + occupancy
    positions = full_cell_atoms.wrap_into_cell(
        np.concatenate([orbit.positions for orbit in orbits])
    )
    return _AtomTable(list(map(_get_ase_symbol, elements)), positions, arrays, occupancies)


def _is_number_or_boolean(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return word.lower() in _BOOLEANS
    return True


def _quote(value: object) -> str:
    """Return a value for the comment line of extended XYZ.

    Text that would be read as something else, such as `1e5` or `T`, is written in ASE's JSON form.
    """
    if (
        isinstance(value, str)
        and value.isprintable()
        and not value.startswith("_JSON")
        and not all(map(_is_number_or_boolean, re.findall(r"[^\s,]+", value)))
    ):
        text = value
    else:
        text = f"_JSON {json.dumps(value, default=str)}"
    return json.dumps(text, ensure_ascii=False)


def _format_field(value: object) -> str:
    return f"{round(value, 10) + 0.0:.10f}" if isinstance(value, float) else str(value)


def format_extxyz(
    cell: Cell, formula: str | None = None, metadata: Mapping[str, Any] | None = None
) -> str:
    """Return a structure as one frame of extended XYZ. Frames can be joined to make a file of many.

    The frame has a line for each position in the cell. As in ASE, a mixed site has the symbol of
    its main element, and the `occupancy` key gives the full contents of every kind of site.

    Args:
        cell: The cell, with its name and its sites as they were read.
        formula: The formula to state, if any.
        metadata: Further values, which are written as JSON under the key `metadata`.

    Raises:
        InputError: The sites are absent, are only those kept for matching (folded), or have too
            many symmetry copies.
    """
    table = _tabulate_atoms(cell)
    vectors = full_cell_atoms.compute_cell_vectors(cell.parameters)
    properties = "species:S:1:pos:R:3"
    for name, values in table.arrays.items():
        code = {str: "S", int: "I", float: "R"}[type(values[0])]
        properties += f":{name}:{code}:1"
    lattice = " ".join(map(_format_field, vectors.ravel().tolist()))
    comment = f'Lattice="{lattice}" Properties={properties} pbc="T T T"'
    optional = {
        "occupancy": table.occupancies,
        "name": cell.name,
        "formula": formula,
        "metadata": dict(metadata or {}),
    }
    comment += "".join(f" {key}={_quote(value)}" for key, value in optional.items() if value)

    columns = (table.symbols, *(table.positions @ vectors).T.tolist(), *table.arrays.values())
    rows = [" ".join(map(_format_field, row)) for row in zip(*columns, strict=True)]
    return "\n".join([str(len(rows)), comment, *rows]) + "\n"


def convert_to_ase(cell: Cell) -> Any:
    """Return a cell with its sites as ASE `Atoms`."""
    try:
        from ase import Atoms
    except ImportError:
        raise MissingExtraError("Conversion to ASE", "ase") from None

    table = _tabulate_atoms(cell)
    vectors = full_cell_atoms.compute_cell_vectors(cell.parameters)
    atoms: Any = Atoms(table.symbols, scaled_positions=table.positions, cell=vectors, pbc=True)
    for name, values in table.arrays.items():
        atoms.new_array(name, np.array(values))
    if table.occupancies:
        atoms.info["occupancy"] = table.occupancies
    if cell.name:
        atoms.info["name"] = cell.name
    return atoms


def convert_to_pymatgen(cell: Cell) -> Any:
    """Return a cell with its sites as a pymatgen `Structure`.

    pymatgen refuses a site whose occupancies add up to more than 1, so they are scaled down.
    """
    try:
        from pymatgen.core import Structure
    except ImportError:
        raise MissingExtraError("Conversion to pymatgen", "pymatgen") from None

    species: list[Any] = []
    labels: list[str | None] = []
    overfull_totals = []
    orbits = full_cell_atoms.find_orbits(cell.parameters, cell.centring, cell.sites)
    for orbit in orbits:
        total = sum(occupant.occupancy for occupant in orbit.occupants)
        if total > 1 + 1e-9:
            overfull_totals.append(total)
        shares = {element: occupancy / max(total, 1) for element, occupancy, _ in orbit.occupants}
        species += [shares] * len(orbit.positions)
        labels += [_get_main_occupant(orbit).label] * len(orbit.positions)
    if overfull_totals:
        _logger.warning(
            "occupancies that add up to as much as %g on a site were scaled to 1 for pymatgen",
            max(overfull_totals),
        )
    return Structure(
        full_cell_atoms.compute_cell_vectors(cell.parameters),
        species,
        full_cell_atoms.wrap_into_cell(np.concatenate([orbit.positions for orbit in orbits])),
        labels=labels if cell.sites and cell.sites.labels else None,
        properties={"name": cell.name} if cell.name else None,
    )
