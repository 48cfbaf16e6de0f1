"""The `Structure` class, with which a program supplies a cell and its atoms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ..errors import InputError
from .cell import Cell, CellLike, as_cell, make_unchecked_cell, set_frozen_fields
from .operators import derive_centring
from .sites.model import ListedSite, Sites, gather_sites
from .spacegroups import get_standard_operators, parse_bravais_symbol


@dataclass(frozen=True, slots=True, init=False)
class Structure:
    """A unit cell with its atoms, accepted by every call that takes a `Cell`.

    The cell's centring is applied to the sites, and so are the operators of its space group, if it
    has a space group. Where a space group has two origin choices, the first is used unless the
    symbol ends in `:2`.

    Args:
        cell: A `Cell` or anything that `help(Cell)` lists, in Å and degrees.
        elements: The element symbol of each site. D (deuterium) is allowed.
        positions: Fractional coordinates in the cell as it is written, of shape (N, 3).
        occupancies: The occupancy of each site, from 0 to 1. By default every site is full.

    Raises:
        InputError: The cell is impossible or 2D, or the sites cannot be used.

    Example:
        >>> positions = [[0, 0, 0], [0.5, 0.5, 0.5]]
        >>> salt = Structure("5.64 5.64 5.64 90 90 90 F", ["Na", "Cl"], positions)
        >>> salt.cell.centring, salt.elements
        ('F', ('Na', 'Cl'))
    """

    cell: Cell
    elements: tuple[str, ...]
    positions: tuple[tuple[float, ...], ...]
    occupancies: tuple[float, ...]
    sites: Sites = field(compare=False, repr=False)

    def __init__(
        self,
        cell: CellLike,
        elements: Iterable[str],
        positions: Iterable[Iterable[float]],
        occupancies: Iterable[float] | None = None,
    ) -> None:
        cell = as_cell(cell)
        if cell.dimension != 3:
            raise InputError("a structure cannot have a 2D cell: give a cell of six numbers")
        if isinstance(elements, str) or not isinstance(elements, Iterable):
            raise InputError(
                "elements is not a list: give a symbol for each site, such as ['Na', 'Cl']"
            )
        elements = tuple(str(element).strip().title() for element in elements)
        if occupancies is None:
            occupancies = [1.0] * len(elements)
        try:
            coordinates = tuple(tuple(map(float, position)) for position in positions)
            occupancies = tuple(map(float, occupancies))
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                "the positions or occupancies cannot be read: give the positions as numbers of "
                "shape (N, 3), and the occupancies as numbers of shape (N,)"
            ) from None

        sites = _validate_sites(elements, coordinates, occupancies)
        sites = sites._replace(operators=_find_operators(cell))
        cell_with_sites = make_unchecked_cell(
            cell.parameters, cell.centring, cell.space_group, cell.name, sites=sites
        )
        set_frozen_fields(
            self,
            cell=cell_with_sites,
            elements=elements,
            positions=coordinates,
            occupancies=occupancies,
            sites=sites,
        )


def _validate_sites(
    elements: Sequence[str], positions: Sequence[Sequence[float]], occupancies: Sequence[float]
) -> Sites:
    for name, count in (("positions", len(positions)), ("occupancies", len(occupancies))):
        if count != len(elements):
            raise InputError(
                f"the number of {name} is {count:,}, but the number of elements is "
                f"{len(elements):,}: give one of each for every site"
            )
    if any(occupancy > 1 for occupancy in occupancies):
        raise InputError("an occupancy is above 1: give fractions, not percentages")
    sites = gather_sites(map(ListedSite, elements, positions, occupancies))
    if sites is None:
        raise InputError("a structure needs at least one occupied site")
    if not isinstance(sites, Sites):
        raise InputError(f"the structure's atoms cannot be used: {sites.detail}")
    return sites


def _find_operators(cell: Cell) -> tuple[str, ...]:
    """Return the operators of the cell's space group, or () if the cell only names a lattice."""
    if not cell.space_group or parse_bravais_symbol(cell.space_group):
        return ()
    operators = get_standard_operators(cell.space_group, cell.parameters)
    if not operators or derive_centring(operators) != cell.centring:
        raise InputError(
            f"the operators of {cell.space_group[:60]!r} are not known for this cell: "
            "list every atom, and give the cell only its centring"
        )
    return tuple(operators)
