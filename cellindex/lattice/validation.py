"""Checks that cell parameters describe a possible cell. They do not need Numba."""

import math
from collections.abc import Sequence

from ..defaults import MAX_ASPECT, MAX_EDGE, MIN_EDGE
from ..errors import Cause, Fault

#: The value of (V / abc)² below which a cell counts as flat. Rounding alone gives about 1e-16.
FLATNESS_LIMIT = 1e-13


def _squared_unit_volume(angles: Sequence[float]) -> float:
    """Return (V / abc)² for the angles α, β, γ in degrees. It is negative if they form no cell."""
    x, y, z = (math.cos(math.radians(angle)) for angle in angles)
    return 1 - x * x - y * y - z * z + 2 * x * y * z


def cell_volume(cell: Sequence[float]) -> float:
    """Return the volume in Å³ of the cell a, b, c, α, β, γ, or 0 if its angles form no cell."""
    return math.prod(cell[:3]) * math.sqrt(max(0.0, _squared_unit_volume(cell[3:])))


def find_cell_fault(cell: Sequence[float]) -> Fault | None:
    """Return why the cell a, b, c, α, β, γ (or a, b, γ in 2D) is impossible, or None.

    Faults that only a reduction can reveal are not found.
    """
    planar = len(cell) == 3
    # A short cut for most cells: any three angles between 61° and 119° form a parallelepiped.
    if (
        not planar
        and all(MIN_EDGE <= edge <= MAX_EDGE for edge in cell[:3])
        and all(61 < angle < 119 for angle in cell[3:])
    ):
        return None
    edge_names = "ab" if planar else "abc"
    angle_names = "γ" if planar else "αβγ"
    for name, value in zip(edge_names + angle_names, cell, strict=True):
        if not math.isfinite(value):
            return Fault(Cause.NOT_FINITE, f"{name} = {value}")
        if name in angle_names and not 0 < value < 180:
            return Fault(Cause.ANGLE_OUT_OF_RANGE, f"{name} = {value:g}")
        if name in edge_names and value <= 0:
            return Fault(Cause.EDGE_NOT_POSITIVE, f"{name} = {value:g}")
        if name in edge_names and not MIN_EDGE <= value <= MAX_EDGE:
            return Fault(Cause.EDGE_OUT_OF_RANGE, f"{name} = {value:g}")
    angles = cell[len(edge_names) :]
    if _squared_unit_volume((90, 90, *angles) if planar else angles) < FLATNESS_LIMIT:
        cause = Cause.NO_PARALLELOGRAM if planar else Cause.NO_PARALLELEPIPED
        return Fault(cause, ", ".join(f"{angle:g}°" for angle in angles))
    return None


def explain_failed_reduction(cell: Sequence[float], aspect: float) -> Fault:
    """Return why a cell could not be reduced.

    `aspect` is the ratio of the longest to the shortest edge at the point where reduction stopped.
    """
    fault = find_cell_fault(cell)
    if fault:
        return fault
    if aspect > MAX_ASPECT:
        return Fault(Cause.TOO_ELONGATED, f"{aspect:,.1f} to 1")
    return Fault(Cause.TOO_OBLIQUE, "the cell is too oblique for double precision")
