"""What a query asks for, checked."""

import math
from numbers import Integral
from typing import NamedTuple

from ..crystal.cell import Cell
from ..crystal.parsing.tolerance import as_degrees, as_displacement, as_fraction
from ..defaults import ATOMS_TOLERANCE, DISPLACEMENT, MAX_SUPERCELLS, MAX_TOLERANCE, QUERY_TOLERANCE
from ..errors import InputError
from ..text.formatting import round_percent
from .filters import EVERYTHING, Filter

#: What the CSD's users expect when they give only one of the two: a fraction of an edge, and degrees.
LENGTH_TOLERANCE, ANGLE_TOLERANCE = 0.015, 2.0


def _whole(value: object, name: str, least: int, most: float = math.inf) -> int:
    if not isinstance(value, (int, Integral)) or not least <= int(value) <= most:
        span = f"from {least} to {most}" if math.isfinite(most) else f"of at least {least}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


class Search(NamedTuple):
    """The options of a query, checked."""

    tolerance: float
    #: Zero for all.
    limit: int
    #: Whether to widen the search only until `limit` entries are found.
    nearest: bool
    supercells: int
    window: tuple[float, float] | None
    where: Filter
    #: Whether the tolerance is only the default.
    is_default: bool = False
    #: In Å, for a search on the atoms.
    displacement: float | None = None
    #: Whether to work out the chance and the form of each match, and the one form to give.
    chance: bool = False
    form: int | None = None
    same_space_group: bool = False

    @classmethod
    def of(
        cls,
        tolerance: float | str | None,
        limit: int | None,
        nearest: int | None,
        supercells: int,
        length: float | str | None,
        angle: float | str | None,
        where: Filter = EVERYTHING,
    ) -> "Search":
        window = None
        if length is not None or angle is not None:
            if tolerance is not None or nearest is not None:
                raise InputError(
                    "length and angle tolerances replace the tolerance and nearest: give one kind"
                )
            window = (
                LENGTH_TOLERANCE if length is None else as_fraction(length, "length tolerance"),
                ANGLE_TOLERANCE if angle is None else as_degrees(angle),
            )
        default = QUERY_TOLERANCE if nearest is None else MAX_TOLERANCE
        return cls(
            default if tolerance is None else as_fraction(tolerance),
            _whole(limit or 0, "the limit", 0)
            if nearest is None
            else _whole(nearest, "nearest", 1),
            nearest is not None,
            _whole(supercells, "supercells", 1, MAX_SUPERCELLS),
            window,
            where,
            tolerance is None,
        )

    def on_atoms(self, atoms: bool, displacement: float | str | None) -> "Search":
        if not atoms:
            if displacement is not None:
                raise InputError("a displacement is for a search on the atoms: ask for that too")
            return self
        if self.nearest or self.window or self.supercells > 1:
            raise InputError(
                "a search on the atoms takes a tolerance and a displacement, and covers every supercell"
            )
        tolerance = ATOMS_TOLERANCE if self.is_default else self.tolerance
        length = DISPLACEMENT if displacement is None else as_displacement(displacement)
        return self._replace(tolerance=tolerance, displacement=length)

    def identifying(self, chance: bool, form: int | None, same_space_group: bool) -> "Search":
        if not (chance or same_space_group) and form is None:
            return self
        if form is not None and (self.nearest or self.displacement is not None):
            raise InputError(
                "a form is one of those within a tolerance of a cell: leave out nearest and atoms"
            )
        number = None if form is None else _whole(form, "the form", 1)
        return self._replace(
            chance=chance or form is not None, form=number, same_space_group=same_space_group
        )

    def for_cell(self, cell: Cell) -> "Search":
        """With the filter on this cell's space group, if one was asked for."""
        return self._replace(where=self.where.in_group_of(cell)) if self.same_space_group else self

    def reach(self) -> str:
        """How far the search goes, in words."""
        if self.displacement is not None:
            return f"{round_percent(self.tolerance)} and {self.displacement:g} Å"
        return (
            f"{round_percent(self.window[0])} and {self.window[1]:g}°"
            if self.window
            else round_percent(self.tolerance)
        )
