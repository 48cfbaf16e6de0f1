"""Access to the cell parameters and symmetry held by gemmi, ASE, pymatgen and result objects.

Objects are recognised by their attributes, so the packages that define them are never imported.
"""

from collections.abc import Iterable
from typing import Any, Protocol

from ..errors import CellError
from .entry import Entry
from .operators import derive_centring
from .parsing.typed_cell import CELL_FORMAT_HINT
from .spacegroups import get_standard_symbol, parse_hall_symbol


class HasParameters(Protocol):
    """A `gemmi.UnitCell` or a pymatgen `Lattice`."""

    @property
    def parameters(self) -> Iterable[float]:
        """The cell parameters in Å and degrees."""


class HasCellpar(Protocol):
    """An ASE `Cell`."""

    def cellpar(self) -> Iterable[float]:
        """Return the cell parameters in Å and degrees."""


class HasCell(Protocol):
    """A gemmi structure or `Mtz`, ASE `Atoms`, or a `BravaisCandidate`."""

    @property
    def cell(self) -> HasParameters | HasCellpar | Iterable[float]:
        """The unit cell, as an object or as parameters in Å and degrees."""


class HasUnitCell(Protocol):
    """A gemmi grid."""

    @property
    def unit_cell(self) -> HasParameters:
        """The unit cell that the grid covers."""


class HasEntry(Protocol):
    """A `Match`, or a `Member` of a group of duplicates."""

    @property
    def entry(self) -> Entry:
        """The database entry that the result refers to."""


class HasLattice(Protocol):
    """A pymatgen `Structure`."""

    @property
    def lattice(self) -> HasParameters:
        """The structure's unit cell."""


def extract_parameters(source: object) -> Iterable[float]:
    """Return the parameters, in Å and degrees, of an object that is a cell or holds a cell."""
    cell: Any = source
    for attribute in ("lattice", "cell", "unit_cell", "cell_constants"):
        if hasattr(source, attribute):
            cell = getattr(source, attribute)
            break
    parameters = cell.cellpar() if hasattr(cell, "cellpar") else getattr(cell, "parameters", cell)
    if not isinstance(parameters, Iterable):
        raise CellError(f"a {type(cell).__name__} is not a cell: {CELL_FORMAT_HINT}")
    return parameters


def extract_space_group(source: object) -> str | None:
    """Return the space-group symbol of a gemmi object, or None if the object has no space group."""
    if symbol := getattr(source, "spacegroup_hm", None):
        return str(symbol)
    group: Any = getattr(source, "spacegroup", None)
    if hasattr(group, "xhm"):
        return str(group.xhm())
    return get_standard_symbol(getattr(source, "spacegroup_number", 0))


def extract_centring(source: object) -> str:
    """Return the centring implied by the operators or Hall symbol of a `gemmi.SmallStructure`.

    The result is P for an object that has neither. After P, the caller should therefore still
    consult the space-group symbol.
    """
    centring = derive_centring(getattr(source, "symops", ()))
    hall_symbol = getattr(source, "spacegroup_hall", None)
    if centring == "P" and hall_symbol and (symmetry := parse_hall_symbol(hall_symbol)):
        return symmetry.centring
    return centring
