"""Which six numbers are a cell."""

import math
from collections.abc import Sequence

from ..defaults import MAX_ASPECT, MAX_EDGE, MIN_EDGE
from ..errors import Cause, Fault

#: (V / abc)² below which a cell is flat: rounding alone gives about 1e-16.
FLAT = 1e-13


def _squared_unit_volume(angles: Sequence[float]) -> float:
    """Return (V / abc)² for the angles α, β, γ in degrees. It is negative if they form no cell."""
    x, y, z = (math.cos(math.radians(angle)) for angle in angles)
    return 1 - x * x - y * y - z * z + 2 * x * y * z


def cell_volume(cell: Sequence[float]) -> float:
    """Return the volume in Å³ of the cell a, b, c, α, β, γ, or 0 if its angles form no cell."""
    return math.prod(cell[:3]) * math.sqrt(max(0.0, _squared_unit_volume(cell[3:])))


def impossibility(cell: Sequence[float]) -> Fault | None:
    """What is wrong with a, b, c, α, β, γ (or a, b, γ), if anything can be seen without reducing it."""
    planar = len(cell) == 3
    if (
        not planar
        and all(MIN_EDGE <= edge <= MAX_EDGE for edge in cell[:3])
        and all(61 < x < 119 for x in cell[3:])
    ):
        return None  # Most cells. Any three such angles close.
    edges, angles = ("ab", "γ") if planar else ("abc", "αβγ")
    for name, value in zip(edges + angles, cell, strict=True):
        if not math.isfinite(value):
            return Fault(Cause.NOT_FINITE, f"{name} = {value}")
        if name in angles and not 0 < value < 180:
            return Fault(Cause.ANGLE_OUT_OF_RANGE, f"{name} = {value:g}")
        if name in edges and value <= 0:
            return Fault(Cause.EDGE_NOT_POSITIVE, f"{name} = {value:g}")
        if name in edges and not MIN_EDGE <= value <= MAX_EDGE:
            return Fault(Cause.EDGE_OUT_OF_RANGE, f"{name} = {value:g}")
    values = cell[len(edges) :]
    if _squared_unit_volume((90, 90, *values) if planar else values) < FLAT:
        cause = Cause.NO_PARALLELOGRAM if planar else Cause.NO_PARALLELEPIPED
        return Fault(cause, ", ".join(f"{value:g}°" for value in values))
    return None


def why_refused(cell: Sequence[float], aspect: float) -> Fault:
    """Why the reduction refused a cell, given the ratio of reduced edges that it reached."""
    if fault := impossibility(cell):
        return fault
    if aspect > MAX_ASPECT:
        return Fault(Cause.TOO_ELONGATED, f"{aspect:,.1f} to 1")
    return Fault(Cause.TOO_OBLIQUE, "the cell is too oblique for double precision")
