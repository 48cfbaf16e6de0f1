"""A unit cell with its centring, and the loose forms that become one at the public boundary."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, cast

from ..errors import CellError
from ..lattice import centring as centrings
from ..lattice.validation import impossibility
from .entry import Entry
from .operators import centring_of
from .parsing.typed import EXAMPLE, read_typed
from .sites.adapters import carried_sites
from .sites.model import Sites
from .spacegroups import (
    read_bravais,
    read_hall,
    read_plane_symbol,
    read_symbol,
    resolve,
    symbol_of_number,
)


@dataclass(frozen=True, slots=True, init=False)
class Cell:
    """A unit cell with its centring. With neither a centring nor a space group it is primitive.

    Wherever a cell is taken, so are three or six numbers, text for `Cell.parse`, a `Structure`, an `Entry`, a
    `Match`, a `BravaisCandidate`, a gemmi cell or anything of gemmi's that has one, an ASE `Cell` or `Atoms`, and a
    pymatgen `Lattice` or `Structure`. Whatever has a centring or a space group keeps it.

    Args:
        *parameters: a, b, c in Å and α, β, γ in degrees, or a, b, γ for a 2D cell.
        centring: One of P A B C I F R H, or a Bravais symbol such as `cF`. R and H follow from the cell's shape:
            afterwards `R` is always the triple hexagonal cell, and a cell on rhombohedral axes is `P`.
        space_group: A symbol or number, which implies the centring.
        name: A label, such as its identifier in a file. Equality ignores it.
        uncertainties: The standard uncertainty of each parameter in Å or degrees, 0 where it has none.

    Raises:
        CellError: The cell is impossible, the symbol unknown, or the centring contradicts it.

    Example:
        >>> Cell(5.431, 5.431, 5.431, 90, 90, 90, space_group="Fd-3m").centring
        'F'
    """

    parameters: tuple[float, ...]
    centring: str
    space_group: str | None
    name: str | None = field(compare=False)
    #: Its atoms, if it came from a file or a structure that has them.
    sites: Sites | None = field(default=None, compare=False, repr=False)
    #: For pasted text, what was filled in or passed over. None for plain numbers.
    understood: str | None = field(default=None, compare=False, repr=False)
    #: The standard uncertainty of each parameter in Å or degrees, 0 where it has none. None if none has one.
    uncertainties: tuple[float, ...] | None = field(default=None, compare=False, repr=False)

    def __init__(
        self,
        *parameters: float,
        centring: str | None = None,
        space_group: str | None = None,
        name: str | None = None,
        uncertainties: Iterable[float] | None = None,
    ) -> None:
        try:
            values = tuple(map(float, parameters))
        except (TypeError, ValueError, OverflowError):
            raise CellError(f"a cell is made of numbers: {EXAMPLE}") from None
        if len(values) not in (3, 6):
            raise CellError(f"a cell has 6 numbers, not {len(values)}: {EXAMPLE}")
        if reason := impossibility(values):
            raise CellError(f"impossible cell: {reason}")
        symbol = None if space_group is None else str(space_group)
        errors = (
            None if uncertainties is None else _checked_uncertainties(uncertainties, len(values))
        )
        _fill(
            self,
            values,
            _settle_centring(values, centring, symbol),
            symbol,
            name,
            None,
            None,
            errors,
        )

    @classmethod
    def parse(
        cls, text: str, centring: str | None = None, space_group: str | None = None
    ) -> "Cell":
        """Read a cell as it is typed, or as it is pasted from a paper, a table or a log.

        What a space group or crystal system implies is filled in, and `understood` says so. Nothing is guessed.

        Args:
            text: Such as `80.36 80.36 99.44 90 90 120 H 3` or `a=b=c=5.431(2) Å, …`. By default in Å and degrees.
            centring: One of P A B C I F R H, if the text has none.
            space_group: A symbol or number, if the text has none.

        Returns:
            The cell.

        Raises:
            CellError: The text is no possible cell, or contradicts the other arguments.

        Example:
            >>> print(Cell.parse("80.36 80.36 99.44 90 90 120 H 3"))
            80.36 80.36 99.44 90 90 120 R
        """
        try:
            return cls._typed(text, centring, space_group)
        except CellError:
            from .parsing.pasted import (
                read_pasted,  # Its patterns take longer to compile than a typed cell takes to answer.
            )

            if (pasted := read_pasted(text, centring, space_group)) is None:
                raise
        cell = cls(
            *pasted.parameters,
            centring=pasted.centring,
            space_group=pasted.space_group,
            uncertainties=pasted.uncertainties,
        )
        cell = cell._told(centring, space_group, pasted.space_group or pasted.centring)
        object.__setattr__(cell, "understood", pasted.understood)
        return cell

    @classmethod
    def _typed(cls, text: str, centring: str | None, space_group: str | None) -> "Cell":
        """Three or six numbers, and perhaps a symbol."""
        values, rest, errors = read_typed(text)
        uncertainties = errors if any(errors) else None
        if rest and (
            len(rest) == 1 or rest.startswith("X(") or (len(values) == 6 and read_bravais(rest))
        ):
            cell = cls(*values, centring=rest, uncertainties=uncertainties)
        else:
            cell = cls(*values, space_group=rest or None, uncertainties=uncertainties)
        cell = cell._told(centring, space_group, rest)
        if len(values) == 3 and len(rest) > 1 and rest[0].isupper():  # P4 is a space group too.
            object.__setattr__(
                cell,
                "understood",
                f"a 2D cell (a b γ) in the plane group {rest.lower()}; for a 3D cell give all six",
            )
        return cell

    def _told(self, centring: str | None, space_group: str | None, stated: str | None) -> "Cell":
        """With the caller's centring or space group, which must agree with any symbol that the text `stated`."""
        if not (centring or space_group):
            return self
        told = type(self)(
            *self.parameters,
            centring=centring,
            space_group=space_group or self.space_group,
            uncertainties=self.uncertainties,
        )
        if stated and told.centring != self.centring:
            raise CellError(
                f"the cell ends in {stated!r}, which contradicts the centring {told.centring}"
            )
        return told

    @property
    def dimension(self) -> int:
        """3, or 2 for a plane cell."""
        return 2 if len(self.parameters) == 3 else 3

    def __iter__(self) -> Iterator[float]:
        return iter(self.parameters)

    def __len__(self) -> int:
        return len(self.parameters)

    def __getitem__(self, position: int) -> float:
        return self.parameters[position]

    def __str__(self) -> str:
        """Text that `parse` reads back."""
        return " ".join([*(f"{value:.15g}" for value in self.parameters), self.centring])


class HasParameters(Protocol):
    """A `gemmi.UnitCell` or a pymatgen `Lattice`."""

    @property
    def parameters(self) -> Iterable[float]: ...


class HasCellpar(Protocol):
    """An ASE `Cell`."""

    def cellpar(self) -> Iterable[float]: ...


class HasCell(Protocol):
    """A gemmi structure or `Mtz`, ASE `Atoms`, or a `BravaisCandidate`."""

    @property
    def cell(self) -> HasParameters | HasCellpar | Iterable[float]: ...


class HasUnitCell(Protocol):
    """A gemmi grid."""

    @property
    def unit_cell(self) -> HasParameters: ...


class HasEntry(Protocol):
    """A `Match`, or a member of a group of duplicates."""

    @property
    def entry(self) -> Entry: ...


class HasLattice(Protocol):
    """A pymatgen `Structure`."""

    @property
    def lattice(self) -> HasParameters: ...


#: Whatever is taken for a cell. The numbers are three or six, in Å and degrees.
CellLike = (
    Cell
    | Entry
    | str
    | Iterable[float]
    | HasParameters
    | HasCellpar
    | HasCell
    | HasUnitCell
    | HasEntry
    | HasLattice
)


_SLOTS = ("parameters", "centring", "space_group", "name", "sites", "understood", "uncertainties")


def _checked_uncertainties(uncertainties: Iterable[float], count: int) -> tuple[float, ...]:
    try:
        values = tuple(map(float, uncertainties))
    except (TypeError, ValueError, OverflowError):
        values = ()
    if len(values) != count or not all(0 <= value < math.inf for value in values):
        raise CellError(
            f"give {count} uncertainties, one for each parameter, each finite and 0 or more"
        )
    return values


def _fill(cell: Cell, *values: object) -> Cell:
    for slot, value in zip(_SLOTS, values, strict=True):
        object.__setattr__(cell, slot, value)
    return cell


def settled_cell(
    parameters: Sequence[float],
    centring: str,
    space_group: str | None,
    name: str | None,
    sites: Sites | None = None,
    *,
    uncertainties: tuple[float, ...] | None = None,
    understood: str | None = None,
) -> Cell:
    """A cell whose centring a reader has already settled, perhaps from operators that overrule the symbol."""
    return _fill(
        object.__new__(Cell),
        tuple(parameters),
        centring,
        space_group,
        name,
        sites,
        understood,
        uncertainties,
    )


def overruled(cell: Cell, centring: str | None, space_group: str | None) -> Cell:
    """The cell with the user's centring or space group in place of its own. Another centring drops its sites."""
    if not (centring or space_group):
        return cell
    told = Cell(*cell.parameters, centring=centring, space_group=space_group)
    sites = cell.sites if told.centring == cell.centring else None
    return settled_cell(
        told.parameters,
        told.centring,
        told.space_group,
        cell.name,
        sites,
        uncertainties=cell.uncertainties,
    )


def read_centring(text: str, cell: Sequence[float]) -> str:
    """The centring that a letter, or a Bravais or Pearson symbol, means for this cell."""
    if len(cell) == 6 and (bravais := read_bravais(text)):
        return resolve(bravais.centring, cell)
    if len(cell) == 3 and len(text.strip()) > 1 and (plane := read_plane_symbol(text)):
        return plane.centring
    centring = "R" if text.strip().upper() == "H" else centrings.normalise(text)
    if len(cell) == 3 and centring not in ("P", "C"):
        raise CellError(f"a 2D cell is primitive (p) or centred (c), not {text!r}")
    return resolve(centring, cell)


def _settle_centring(
    values: tuple[float, ...], centring: str | None, space_group: str | None
) -> str:
    given = read_centring(centring, values) if centring else None
    if not space_group:
        return given or "P"
    symmetry = (read_plane_symbol if len(values) == 3 else read_symbol)(space_group)
    if symmetry is None:
        example = "p2mm" if len(values) == 3 else "P 21/c"
        raise CellError(
            f"unknown space group {space_group[:60]!r}: give a symbol such as {example}, or a centring"
        )
    implied = resolve(symmetry.centring, values)
    if given and given != implied:
        raise CellError(
            f"centring {given} contradicts the space group {space_group!r}: give one of them"
        )
    return implied


def _carried_symbol(holder: object) -> str | None:
    """The space group of one of gemmi's objects."""
    group: Any = getattr(holder, "spacegroup", None)
    if symbol := getattr(holder, "spacegroup_hm", None):
        return str(symbol)
    if hasattr(group, "xhm"):
        return str(group.xhm())
    return symbol_of_number(getattr(holder, "spacegroup_number", 0))


def _carried_centring(holder: object) -> str:
    """By a gemmi `SmallStructure`'s operators or Hall symbol. P leaves the question to the symbol."""
    centring = centring_of(getattr(holder, "symops", ()))
    hall = getattr(holder, "spacegroup_hall", None)
    if centring == "P" and hall and (symmetry := read_hall(hall)):
        return symmetry.centring
    return centring


def _numbers(holder: object) -> Iterable[float]:
    inner: Any = holder
    for attribute in ("lattice", "cell", "unit_cell", "cell_constants"):
        if hasattr(holder, attribute):
            inner = getattr(holder, attribute)
            break
    numbers = inner.cellpar() if hasattr(inner, "cellpar") else getattr(inner, "parameters", inner)
    if not isinstance(numbers, Iterable):
        raise CellError(f"a {type(inner).__name__} is not a cell: {EXAMPLE}")
    return numbers


def as_cell(value: CellLike, atoms: bool = False) -> Cell:
    """A Cell from any of the forms that the library takes, with its centring. No other package is imported.

    With `atoms`, another package's structure gives its sites too. Our own cells and structures always keep theirs.
    """
    cell = _plain_cell(value)
    if atoms and (sites := carried_sites(value, cell.parameters)):
        return settled_cell(
            cell.parameters,
            cell.centring,
            cell.space_group,
            cell.name,
            sites,
            uncertainties=cell.uncertainties,
        )
    return cell


def _plain_cell(value: CellLike) -> Cell:
    if isinstance(value, Cell):
        return value
    if isinstance(value, str):
        return Cell.parse(value)
    holder: Any = getattr(value, "entry", getattr(value, "grid", value))  # a Match, or a gemmi map
    if hasattr(holder, "reduced_cell"):
        entry = cast(Entry, holder)
        return settled_cell(entry.cell, entry.centring, entry.space_group, entry.name)
    if isinstance(getattr(holder, "sites", None), Sites):  # a Structure
        return cast(Cell, holder.cell)
    numbers, symbol = _numbers(holder), _carried_symbol(holder)
    for attribute in ("centring", "type"):  # `type` is a BravaisCandidate's.
        if isinstance(stated := getattr(holder, attribute, None), str):
            return Cell(*numbers, centring=stated)
    if (centring := _carried_centring(holder)) != "P":
        cell = Cell(*numbers, centring=centring)
        return settled_cell(cell.parameters, cell.centring, symbol, None)
    return Cell(*numbers, space_group=symbol)
