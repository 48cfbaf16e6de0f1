"""Whether numbers that nothing labels are cells. Patterns, reflections, coordinates and k-points are not."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ....lattice.validation import impossibility

#: Lines or rows from which a file is judged.
SAMPLE = 50
#: Å. No lattice of atoms has a shorter edge, and fractional coordinates and k-points stay below it.
SHORTEST_EDGE = 1.5
#: Degrees. Symmetry fixes angles at these, and measurements of other things seldom hit them.
_SPECIAL_ANGLES = frozenset((60, 90, 120))
#: Degrees from flat. Nearly all cells are within the first, and long rhombohedra within the second.
_USUAL_ANGLE, _SHARPEST_ANGLE = 40, 8
#: The ratio of an oblique 2D cell's edges, beyond which they are more likely a position and a count.
_LONGEST_PLANE_CELL = 20
#: Rows from which even steps are no accident.
_SHORTEST_SCAN = 4
_SYMMETRY_WORD = re.compile(
    r"(?i)space[ _-]?group|\b(?:spgr|sg|symm|latt\b|bravais|cent(?:e?r)ing|lattice[ _]?type)"
)
_SYMMETRY_VALUE = re.compile(r"[0-9]|\b[amothc]?[ABCIFRHS](?:\b|[mdnabc]{2})")
_CENTRED = re.compile(r"(?i)\b(?:[abcif]|body|face|base)[ -]cent(?:e?r)ed|\b[ABCIFR]-lattice")


def has_special_angle(cell: Sequence[float]) -> bool:
    return not _SPECIAL_ANGLES.isdisjoint(cell[3:] if len(cell) == 6 else cell[2:])


def is_usual(cell: Sequence[float]) -> bool:
    """Whether it is a 3D cell of the most ordinary kind."""
    if len(cell) != 6 or impossibility(cell):
        return False
    return min(cell[:3]) > SHORTEST_EDGE and min(cell[3:]) > _USUAL_ANGLE


def looks_like_cell(cell: Sequence[float]) -> bool:
    """Whether it was probably meant as a cell, even if a slip has made it impossible."""
    edges, angles = (cell[:3], cell[3:]) if len(cell) == 6 else (cell[:2], cell[2:])
    if has_special_angle(cell) and min(angles) > _SHARPEST_ANGLE:
        return True
    if min(edges) <= SHORTEST_EDGE:
        return False
    from_flat = min(min(angle, 180 - angle) for angle in angles)
    if len(cell) == 3:
        return from_flat > _SHARPEST_ANGLE and max(edges) < _LONGEST_PLANE_CELL * min(edges)
    return from_flat > _USUAL_ANGLE or (from_flat > _SHARPEST_ANGLE and not impossibility(cell))


def is_scan(values: Sequence[float]) -> bool:
    """Whether they move one way in nearly even steps, as the axis of a pattern does."""
    steps = [after - before for before, after in pairwise(values)]
    if len(values) < _SHORTEST_SCAN or not (min(steps) > 0 or max(steps) < 0):
        return False
    return all(0.5 < after / before < 2 for before, after in pairwise(steps))


def states_symmetry(line: str) -> bool:
    """Whether a line that is no row gives a symmetry, so that the cells near it may be centred."""
    line = line[:200]
    return bool(
        _CENTRED.search(line) or (_SYMMETRY_WORD.search(line) and _SYMMETRY_VALUE.search(line))
    )
