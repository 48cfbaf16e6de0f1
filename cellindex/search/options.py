"""The options of a query, and their validation."""

import math
from numbers import Integral
from typing import NamedTuple

from ..crystal.cell import Cell
from ..crystal.parsing.tolerance import (
    parse_angle_tolerance,
    parse_displacement,
    parse_relative_tolerance,
)
from ..defaults import ATOMS_TOLERANCE, DISPLACEMENT, MAX_SUPERCELLS, MAX_TOLERANCE, QUERY_TOLERANCE
from ..errors import InputError
from ..text.number_formatting import format_percent
from .filters import NO_FILTER, Filter

#: The tolerance on each edge, as a fraction, when only an angle tolerance is given. This value and
#: the next are what users of the CSD expect.
LENGTH_TOLERANCE = 0.015
#: The tolerance on each angle, in degrees, when only a length tolerance is given.
ANGLE_TOLERANCE = 2.0


class OptionNames(NamedTuple):
    """The spelling of some query options in one interface, for use in error messages."""

    #: For example "a CELL".
    cell: str
    #: For example "--entry NAME".
    entry: str
    #: For example "--form".
    form: str
    #: The option that turns the chance off, for example "--no-chance" or "chance=false".
    no_chance: str


def check_option_conflicts(
    names: OptionNames,
    *,
    has_cell: bool = True,
    has_entry: bool = False,
    has_setting: bool = False,
    has_form: bool = False,
    chance: bool = True,
) -> None:
    """Raise InputError if the query options given to the command or the service conflict.

    The defaults describe a valid query, so a caller may pass only the options that it knows. The
    library does not use this function: there, asking for a form turns on `chance`, the estimate of
    coincidental matches.

    Args:
        names: The caller's spelling of the options.
        has_cell: Whether a cell to search with is given.
        has_entry: Whether a stored entry to search with is given.
        has_setting: Whether a centring or a space group is given.
        has_form: Whether the number of a crystal form is given.
        chance: False if the user turned the chance off.
    """
    if has_cell == has_entry:
        raise InputError(
            f"a query needs exactly one input: give either {names.cell} or {names.entry}"
        )
    if has_entry and has_setting:
        raise InputError(
            "a stored entry has its own centring and space group: to change them, type its cell"
        )
    if has_form and not chance:
        raise InputError(
            f"{names.form} cannot be used with {names.no_chance}, "
            "which turns off grouping into crystal forms"
        )


def _require_integer(value: object, name: str, minimum: int, maximum: float = math.inf) -> int:
    if isinstance(value, (int, Integral)) and minimum <= int(value) <= maximum:
        return int(value)
    allowed = f"from {minimum} to {maximum}" if math.isfinite(maximum) else f"of at least {minimum}"
    raise InputError(f"{name} must be a whole number {allowed}, not {value!r}")


class SearchOptions(NamedTuple):
    """The validated options of a query."""

    #: The largest strain of a match, as a fraction.
    tolerance: float
    #: The largest number of matches to return, or 0 for all.
    limit: int
    #: Whether to widen the search only until `limit` entries are found.
    nearest: bool
    #: The largest index of the sub- and superlattices that are also looked up.
    supercells: int
    #: The tolerances on edges (a fraction) and angles (degrees), if they replace the strain.
    window: tuple[float, float] | None
    where: Filter
    has_default_tolerance: bool = False
    #: How far an atom may be from its partner, in Å. None unless the search compares atoms.
    displacement: float | None = None
    #: Whether to compute the chance and the crystal form of each match.
    chance: bool = False
    #: The number of the only crystal form whose matches are returned.
    form: int | None = None
    same_space_group: bool = False

    @classmethod
    def parse(
        cls,
        tolerance: float | str | None,
        limit: int | None,
        nearest: int | None,
        supercells: int,
        length: float | str | None,
        angle: float | str | None,
        where: Filter = NO_FILTER,
    ) -> "SearchOptions":
        """Validate the arguments of `Database.query` that describe a search by cell.

        `length` and `angle` are its `length_tolerance` and `angle_tolerance`.
        """
        window = None
        if length is not None or angle is not None:
            if tolerance is not None or nearest is not None:
                raise InputError(
                    "length and angle tolerances cannot be combined with a strain tolerance or "
                    "with nearest: give only one kind"
                )
            window = (
                LENGTH_TOLERANCE
                if length is None
                else parse_relative_tolerance(length, "length tolerance"),
                ANGLE_TOLERANCE if angle is None else parse_angle_tolerance(angle),
            )
        default_strain = QUERY_TOLERANCE if nearest is None else MAX_TOLERANCE
        strain = default_strain if tolerance is None else parse_relative_tolerance(tolerance)
        if nearest is None:
            count = _require_integer(limit or 0, "the limit", minimum=0)
        else:
            count = _require_integer(nearest, "nearest", minimum=1)
        return cls(
            tolerance=strain,
            limit=count,
            nearest=nearest is not None,
            supercells=_require_integer(supercells, "supercells", 1, MAX_SUPERCELLS),
            window=window,
            where=where,
            has_default_tolerance=tolerance is None,
        )

    def add_atom_options(self, displacement: float | str | None, *, atoms: bool) -> "SearchOptions":
        """Return these options with the comparison of atoms added, if `atoms` is true."""
        if not atoms:
            if displacement is not None:
                raise InputError(
                    "a displacement applies only to a search on the atoms: "
                    "turn on the atoms option, or leave out the displacement"
                )
            return self
        if self.nearest or self.window or self.supercells > 1:
            raise InputError(
                "a search on the atoms cannot be combined with nearest, supercells, or length and "
                "angle tolerances. It covers every supercell: give only a tolerance and a "
                "displacement"
            )
        return self._replace(
            tolerance=ATOMS_TOLERANCE if self.has_default_tolerance else self.tolerance,
            displacement=DISPLACEMENT if displacement is None else parse_displacement(displacement),
        )

    def add_identification_options(
        self, form: int | None, *, chance: bool, same_space_group: bool
    ) -> "SearchOptions":
        """Return these options with those for identifying a crystal added.

        Asking for a crystal form turns on `chance`, the estimate of coincidental matches.
        """
        if form is None:
            if chance or same_space_group:
                return self._replace(chance=chance, same_space_group=same_space_group)
            return self
        if self.nearest or self.displacement is not None:
            raise InputError(
                "a crystal form can be chosen only among the matches within a tolerance of a cell: "
                "leave out nearest and atoms"
            )
        number = _require_integer(form, "the form", minimum=1)
        return self._replace(chance=True, form=number, same_space_group=same_space_group)

    def resolve_space_group(self, cell: Cell) -> "SearchOptions":
        """Return these options with `same_space_group` turned into a filter for this cell."""
        if not self.same_space_group:
            return self
        return self._replace(where=self.where.restrict_to_space_group(cell))

    def describe_tolerances(self) -> str:
        """Return the tolerances as text, such as "5%" or "3% and 0.3 Å"."""
        if self.displacement is not None:
            return f"{format_percent(self.tolerance)} and {self.displacement:g} Å"
        if self.window:
            length, angle = self.window
            return f"{format_percent(length)} and {angle:g}°"
        return format_percent(self.tolerance)
