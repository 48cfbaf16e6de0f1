"""Which six numbers are a cell."""

import math
from collections.abc import Sequence

from ..defaults import MAX_ASPECT, MAX_EDGE, MIN_EDGE

#: (V / abc)² below which a cell is flat: rounding alone gives about 1e-16.
FLAT = 1e-13


def impossibility(cell: Sequence[float]) -> str | None:
    """What is wrong with a, b, c, α, β, γ (or a, b, γ), if anything can be seen without reducing it."""
    planar = len(cell) == 3
    if not planar and all(MIN_EDGE <= edge <= MAX_EDGE for edge in cell[:3]) and all(61 < x < 119 for x in cell[3:]):
        return None  # Most cells. Any three such angles close.
    edges, angles = ("ab", "γ") if planar else ("abc", "αβγ")
    for name, value in zip(edges + angles, cell, strict=True):
        if not math.isfinite(value):
            return f"a parameter is not a finite number: {name} = {value}"
        if name in angles and not 0 < value < 180:
            return f"an angle is not between 0° and 180°: {name} = {value:g}"
        if name in edges and value <= 0:
            return f"an edge is not positive: {name} = {value:g}"
        if name in edges and not MIN_EDGE <= value <= MAX_EDGE:
            return f"an edge is outside {MIN_EDGE:g} to {MAX_EDGE:g} Å: {name} = {value:g}"
    values = cell[len(edges) :]
    x, y, z = (math.cos(math.radians(value)) for value in ((90, 90, *values) if planar else values))
    if 1 - x * x - y * y - z * z + 2 * x * y * z < FLAT:
        shape = "parallelogram" if planar else "parallelepiped"
        return f"the angles close no {shape}: " + ", ".join(f"{value:g}°" for value in values)
    return None


def why_refused(cell: Sequence[float], aspect: float) -> str:
    """Why the reduction refused a cell, given the ratio of reduced edges that it reached."""
    if reason := impossibility(cell):
        return reason
    if aspect > MAX_ASPECT:
        return f"the reduced edges are more than {MAX_ASPECT:,.0f} to 1: {aspect:,.1f} to 1"
    return "the reduction does not settle: the cell is too oblique for double precision"
