"""The `Cell` class, and the conversion to it of everything that the library accepts as a cell."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from ..errors import CellError
from ..lattice import centring as centrings
from ..lattice.validation import find_cell_fault
from .cell_from_other_libraries import (
    HasCell,
    HasCellpar,
    HasEntry,
    HasLattice,
    HasParameters,
    HasUnitCell,
    extract_centring,
    extract_parameters,
    extract_space_group,
)
from .entry import Entry
from .parsing.typed_cell import CELL_FORMAT_HINT, parse_typed_cell
from .sites.from_other_libraries import extract_sites
from .sites.model import Sites
from .spacegroups import (
    parse_bravais_symbol,
    parse_plane_group,
    parse_space_group,
    resolve_r_centring,
)


@dataclass(frozen=True, slots=True, init=False)
class Cell:
    """A unit cell with its centring.

    A cell that is given neither a centring nor a space group is primitive.

    Every call that takes a `Cell` also accepts the following, and keeps any centring or space
    group that the object has:

    - three or six numbers, or text for `Cell.parse`;
    - a `Structure`, an `Entry`, a `Match` or a `BravaisCandidate`;
    - a gemmi cell, or any gemmi object that has a cell;
    - an ASE `Cell` or `Atoms`, or a pymatgen `Lattice` or `Structure`.

    Args:
        *parameters: a, b, c in Å and α, β, γ in degrees, or a, b, γ for a 2D cell.
        centring: One of P A B C I F R H, or a Bravais symbol such as `cF`. For R and H, the shape
            of the cell decides: the attribute is `R` for the triple cell on hexagonal axes, and
            `P` for a cell on rhombohedral axes.
        space_group: A space-group symbol or number, which implies the centring.
        name: A label, such as the cell's identifier in a file. It is ignored when comparing cells.
        uncertainties: The standard uncertainty of each parameter in Å or degrees, with 0 for a
            parameter that has no uncertainty.

    Raises:
        CellError: The cell is impossible, the symbol is unknown, or the centring contradicts the
            space group.

    Examples:
        >>> Cell(5.431, 5.431, 5.431, 90, 90, 90, space_group="Fd-3m").centring
        'F'
    """

    parameters: tuple[float, ...]
    centring: str
    space_group: str | None
    name: str | None = field(compare=False)
    #: The atomic sites, if the cell came from a file or a structure that has atoms.
    sites: Sites | None = field(default=None, compare=False, repr=False)
    #: For pasted text, a description of what was filled in or ignored. None for plain numbers.
    understood: str | None = field(default=None, compare=False, repr=False)
    #: The standard uncertainty of each parameter in Å or degrees, with 0 for a parameter that has
    #: no uncertainty. None if no parameter has an uncertainty.
    uncertainties: tuple[float, ...] | None = field(default=None, compare=False, repr=False)
    #: For a cell that was read from a file, its other values, with the keys of `Entry.metadata`.
    metadata: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    #: False for plain numbers that are primitive only because nothing gave their centring.
    centring_is_stated: bool = field(default=True, compare=False, repr=False)
    #: The path or URL of the file that the cell was read from, if any.
    source: str | None = field(default=None, compare=False, repr=False)
    #: The chemical formula that the cell's file or entry states, if any.
    formula: str | None = field(default=None, compare=False, repr=False)

    def __init__(
        self,
        *parameters: float,
        centring: str | None = None,
        space_group: str | None = None,
        name: str | None = None,
        uncertainties: Iterable[float] | None = None,
    ) -> None:
        values = _validate_parameters(parameters)
        symbol = None if space_group is None else str(space_group)
        if uncertainties is not None:
            uncertainties = _validate_uncertainties(uncertainties, len(values))
        set_frozen_fields(
            self,
            parameters=values,
            centring=_determine_centring(values, centring, symbol),
            space_group=symbol,
            name=name,
            sites=None,
            understood=None,
            uncertainties=uncertainties,
            metadata={},
            centring_is_stated=bool(centring or symbol),
            source=None,
            formula=None,
        )

    @classmethod
    def parse(
        cls, text: str, centring: str | None = None, space_group: str | None = None
    ) -> "Cell":
        """Parse a cell that was typed, or pasted from a paper, a table or a log.

        Parameters that the space group or crystal system implies are filled in, and `understood`
        lists them. No other parameter is guessed.

        Args:
            text: The cell, such as `80.36 80.36 99.44 90 90 120 H 3` or `a=b=c=5.431(2) Å, …`.
                The default units are Å and degrees.
            centring: One of P A B C I F R H, for text that gives no centring.
            space_group: A space-group symbol or number, for text that gives no space group.

        Returns:
            The cell that the text describes.

        Raises:
            CellError: The text describes no possible cell, or contradicts the other arguments.

        Examples:
            >>> print(Cell.parse("80.36 80.36 99.44 90 90 120 H 3"))
            80.36 80.36 99.44 90 90 120 R
        """
        try:
            return cls._parse_typed(text, centring, space_group)
        except CellError:
            # Imported late, because compiling its patterns takes longer than a typed query.
            from .parsing.pasted import parse_pasted_cell

            pasted = parse_pasted_cell(text, centring, space_group)
            if pasted is None:
                raise
        cell = cls(
            *pasted.parameters,
            centring=pasted.centring,
            space_group=pasted.space_group,
            uncertainties=pasted.uncertainties,
        )
        cell = cell._add_symmetry(centring, space_group, pasted.space_group or pasted.centring)
        set_frozen_fields(cell, understood=pasted.understood)
        return cell

    @classmethod
    def _parse_typed(cls, text: str, centring: str | None, space_group: str | None) -> "Cell":
        """Parse three or six numbers, optionally followed by a centring or a space group."""
        parameters, symbol, all_uncertainties = parse_typed_cell(text)
        uncertainties = all_uncertainties if any(all_uncertainties) else None
        planar = len(parameters) == 3
        if symbol and _is_centring_symbol(symbol, planar=planar):
            cell = cls(*parameters, centring=symbol, uncertainties=uncertainties)
        else:
            cell = cls(*parameters, space_group=symbol or None, uncertainties=uncertainties)
        cell = cell._add_symmetry(centring, space_group, symbol)
        # A symbol such as P4 is also a space group, so the user may have meant the edges a, b, c.
        if planar and len(symbol) > 1 and symbol[0].isupper():
            remark = (
                f"a 2D cell (a b γ) in the plane group {symbol.lower()}; for a 3D cell give all six"
            )
            set_frozen_fields(cell, understood=remark)
        return cell

    def _add_symmetry(
        self, centring: str | None, space_group: str | None, symbol_in_text: str | None
    ) -> "Cell":
        """Return this parsed cell with the centring or space group that the caller supplied.

        If the text had a symbol of its own, the resulting centring must agree with that symbol.
        """
        if not (centring or space_group):
            return self
        cell = type(self)(
            *self.parameters,
            centring=centring,
            space_group=space_group or self.space_group,
            uncertainties=self.uncertainties,
        )
        if symbol_in_text and cell.centring != self.centring:
            raise CellError(
                f"the symbol {symbol_in_text!r} in the cell contradicts the centring "
                f"{cell.centring}: give only one of them"
            )
        return cell

    @property
    def dimension(self) -> int:
        """The number of dimensions: 3, or 2 for a plane cell."""
        return 2 if len(self.parameters) == 3 else 3

    def __iter__(self) -> Iterator[float]:
        return iter(self.parameters)

    def __len__(self) -> int:
        return len(self.parameters)

    def __getitem__(self, position: int) -> float:
        return self.parameters[position]

    def __str__(self) -> str:
        """Return the parameters and the centring as text that `Cell.parse` can read."""
        numbers = " ".join(f"{value:.15g}" for value in self.parameters)
        return f"{numbers} {self.centring}"


#: Anything that the library accepts as a cell. Plain numbers are three or six, in Å and degrees.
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


def set_frozen_fields(instance: object, **values: object) -> None:
    """Assign fields of a frozen dataclass instance that is still being constructed."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)


def _validate_parameters(parameters: Iterable[float]) -> tuple[float, ...]:
    try:
        values = tuple(map(float, parameters))
    except (TypeError, ValueError, OverflowError):
        raise CellError(f"the cell parameters must be numbers: {CELL_FORMAT_HINT}") from None
    if len(values) not in (3, 6):
        raise CellError(f"a cell has 6 numbers, not {len(values)}: {CELL_FORMAT_HINT}")
    if fault := find_cell_fault(values):
        raise CellError(f"impossible cell: {fault.message}")
    return values


def _validate_uncertainties(uncertainties: Iterable[float], count: int) -> tuple[float, ...]:
    try:
        values = tuple(map(float, uncertainties))
    except (TypeError, ValueError, OverflowError):
        values = ()
    if len(values) != count or not all(0 <= value < math.inf for value in values):
        raise CellError(
            f"the uncertainties cannot be used: give {count} uncertainties, one for each "
            "parameter, each finite and 0 or more"
        )
    return values


def _is_centring_symbol(symbol: str, *, planar: bool) -> bool:
    """Return whether the symbol after a typed cell names a centring rather than a space group."""
    if len(symbol) == 1 or symbol.startswith("X("):
        return True
    return not planar and parse_bravais_symbol(symbol) is not None


def parse_centring(text: str, cell: Sequence[float]) -> str:
    """Return the centring that a lattice letter, Bravais symbol or Pearson symbol gives a cell.

    `cell` holds three or six parameters in Å and degrees. They are needed because an R lattice is
    primitive on rhombohedral axes. Raises CellError if the centring is unknown or does not suit
    the cell.
    """
    if len(cell) == 6 and (symmetry := parse_bravais_symbol(text)):
        return resolve_r_centring(symmetry.centring, cell)
    if len(cell) == 3 and len(text.strip()) > 1 and (symmetry := parse_plane_group(text)):
        return symmetry.centring
    centring = "R" if text.strip().upper() == "H" else centrings.normalise(text)
    if len(cell) == 3 and centring not in ("P", "C"):
        raise CellError(f"a 2D cell is primitive (p) or centred (c), not {text!r}")
    return resolve_r_centring(centring, cell)


def _determine_centring(
    parameters: tuple[float, ...], centring: str | None, space_group: str | None
) -> str:
    """Return the centring given directly or by the space group. If both are given, they agree."""
    given = parse_centring(centring, parameters) if centring else None
    if not space_group:
        return given or "P"
    planar = len(parameters) == 3
    symmetry = parse_plane_group(space_group) if planar else parse_space_group(space_group)
    if symmetry is None:
        example = "p2mm" if planar else "P 21/c"
        raise CellError(
            f"unknown space group {space_group[:60]!r}: "
            f"give a symbol such as {example}, or a centring"
        )
    implied = resolve_r_centring(symmetry.centring, parameters)
    if given and given != implied:
        raise CellError(
            f"centring {given} contradicts the space group {space_group!r}: give one of them"
        )
    return implied


def make_unchecked_cell(
    parameters: Sequence[float],
    centring: str,
    space_group: str | None,
    name: str | None,
    sites: Sites | None = None,
    *,
    uncertainties: tuple[float, ...] | None = None,
    understood: str | None = None,
    centring_is_stated: bool = True,
    metadata: Mapping[str, Any] | None = None,
    source: str | None = None,
    formula: str | None = None,
) -> Cell:
    """Create a `Cell` from fields that have already been validated, for example by a reader.

    Unlike the constructor, this accepts a centring that contradicts the space group, because a
    file's symmetry operators take precedence over its symbol.
    """
    cell = object.__new__(Cell)
    set_frozen_fields(
        cell,
        parameters=tuple(parameters),
        centring=centring,
        space_group=space_group,
        name=name,
        sites=sites,
        understood=understood,
        uncertainties=uncertainties,
        metadata=metadata or {},
        centring_is_stated=centring_is_stated,
        source=source,
        formula=formula or (sites.formula if sites else None),
    )
    return cell


def override_symmetry(cell: Cell, centring: str | None, space_group: str | None) -> Cell:
    """Return the cell with the user's centring or space group in place of its own symmetry.

    If neither is given, the cell is returned unchanged. If the centring changes, the sites are
    dropped.
    """
    if not (centring or space_group):
        return cell
    overridden = Cell(*cell.parameters, centring=centring, space_group=space_group)
    return make_unchecked_cell(
        overridden.parameters,
        overridden.centring,
        overridden.space_group,
        cell.name,
        sites=cell.sites if overridden.centring == cell.centring else None,
        uncertainties=cell.uncertainties,
        metadata=cell.metadata,
        source=cell.source,
        formula=cell.formula,
    )


def as_cell(value: CellLike, *, atoms: bool = False) -> Cell:
    """Convert anything that the library accepts as a cell to a `Cell`, keeping its centring.

    With `atoms`, the sites of an ASE, pymatgen or gemmi structure are converted too. A cellindex
    `Cell` or `Structure` always keeps its sites. No other package is imported to recognise `value`.
    """
    cell = _convert_to_cell(value)
    if atoms and (sites := extract_sites(value, cell.parameters)):
        return make_unchecked_cell(
            cell.parameters,
            cell.centring,
            cell.space_group,
            cell.name,
            sites=sites,
            uncertainties=cell.uncertainties,
        )
    return cell


def _convert_to_cell(value: CellLike) -> Cell:
    if isinstance(value, Cell):
        return value
    if isinstance(value, str):
        return Cell.parse(value)

    # The cell of a Match is in its entry, and the cell of a gemmi map is in its grid.
    source: Any = getattr(value, "entry", getattr(value, "grid", value))
    if hasattr(source, "reduced_cell"):  # An Entry.
        entry = cast(Entry, source)
        return make_unchecked_cell(
            entry.cell,
            entry.centring,
            entry.space_group,
            entry.name,
            metadata=entry.metadata,
            formula=entry.formula,
        )
    if isinstance(getattr(source, "sites", None), Sites):  # A Structure.
        return cast(Cell, source.cell)

    parameters = extract_parameters(source)
    symbol = extract_space_group(source)
    for attribute in ("centring", "type"):  # A BravaisCandidate has its Bravais symbol in `type`.
        stated_centring = getattr(source, attribute, None)
        if isinstance(stated_centring, str):
            return Cell(*parameters, centring=stated_centring)
    centring = extract_centring(source)
    if centring == "P":
        # The cell of a structure is the cell in which its atoms repeat.
        is_structure = hasattr(source, "cell") or hasattr(source, "lattice")
        return Cell(
            *parameters, centring="P" if is_structure and not symbol else None, space_group=symbol
        )
    cell = Cell(*parameters, centring=centring)
    return make_unchecked_cell(cell.parameters, cell.centring, symbol, name=None)
