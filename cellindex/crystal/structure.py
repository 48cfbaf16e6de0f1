"""A cell with its atoms, as a program gives them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from ..errors import InputError
from .cell import Cell, CellLike, as_cell, settled_cell
from .operators import centring_of
from .sites.model import ListedSite, Sites, gather_sites
from .spacegroups import read_bravais, standard_operators


@dataclass(frozen=True, slots=True, init=False)
class Structure:
    """A cell with its atoms. It is taken wherever a cell is.

    The cell's centring applies to the sites, and so do the operators of its space group, if it has one. A symbol
    with two origins means the first, unless it ends in `:2`.

    Args:
        cell: A `Cell`, or anything that is taken for one.
        elements: The symbol of each site's element. D is allowed.
        positions: Fractional coordinates in the cell as it is written, of shape (N, 3).
        occupancies: One for each site, from 0 to 1. By default every site is full.

    Raises:
        InputError: The cell is impossible or 2D, or the sites cannot be used.

    Example:
        >>> salt = Structure("5.64 5.64 5.64 90 90 90 F", ["Na", "Cl"], [[0, 0, 0], [0.5, 0.5, 0.5]])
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
        given = as_cell(cell)
        if given.dimension != 3:
            raise InputError("a structure needs a cell of six numbers")
        if isinstance(elements, str) or not isinstance(elements, Iterable):
            raise InputError("elements is a list with a symbol for each site, such as ['Na', 'Cl']")
        symbols = tuple(str(element).strip().title() for element in elements)
        try:
            points = tuple(tuple(map(float, point)) for point in positions)
            shares = (
                (1.0,) * len(symbols) if occupancies is None else tuple(map(float, occupancies))
            )
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                "positions are numbers of shape (N, 3), and occupancies of shape (N,)"
            ) from None
        sites = _checked(symbols, points, shares)._replace(operators=_operators(given))
        whole = settled_cell(given.parameters, given.centring, given.space_group, given.name, sites)
        values = {
            "cell": whole,
            "elements": symbols,
            "positions": points,
            "occupancies": shares,
            "sites": sites,
        }
        for slot, value in values.items():
            object.__setattr__(self, slot, value)


def _checked(
    symbols: tuple[str, ...], points: tuple[tuple[float, ...], ...], shares: tuple[float, ...]
) -> Sites:
    for name, count in (("positions", len(points)), ("occupancies", len(shares))):
        if count != len(symbols):
            raise InputError(
                f"the number of {name} is {count:,}, and that of elements {len(symbols):,}"
            )
    if any(share > 1 for share in shares):
        raise InputError("an occupancy is above 1: give fractions, not percentages")
    sites = gather_sites(map(ListedSite, symbols, points, shares))
    if sites is None:
        raise InputError("a structure needs at least one occupied site")
    if not isinstance(sites, Sites):
        raise InputError(f"the structure's atoms cannot be used: {sites.detail}")
    return sites


def _operators(cell: Cell) -> tuple[str, ...]:
    if not cell.space_group or read_bravais(cell.space_group):
        return ()
    operators = standard_operators(cell.space_group, cell.parameters)
    if not operators or centring_of(operators) != cell.centring:
        raise InputError(
            f"the operators of {cell.space_group[:60]!r} are not known for this cell: "
            "list every atom, and give the cell only its centring"
        )
    return tuple(operators)
