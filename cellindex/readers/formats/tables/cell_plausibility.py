"""Heuristics for whether unlabelled numbers are unit cells.

They tell cells from powder patterns, reflections, coordinates and k-points. In this module a cell
is (a, b, c, α, β, γ), or (a, b, γ) in 2D, in Å and degrees.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

from ....lattice.validation import find_cell_fault

#: The number of lines or rows from which a file is judged.
SAMPLE_SIZE = 50
#: The shortest plausible edge, in Å. No lattice of atoms has a shorter edge, whereas fractional
#: coordinates and k-points stay below this value.
MIN_EDGE = 1.5
#: The angles that symmetry fixes, in degrees. Other measurements seldom have exactly these values.
_SPECIAL_ANGLES = frozenset((60, 90, 120))
#: The angles of nearly all cells are at least this many degrees from 0° and 180°.
_MIN_TYPICAL_ANGLE = 40
#: Even the angles of a long rhombohedron are at least this many degrees from 0° and 180°.
_MIN_ANGLE = 8
#: The largest ratio of the edges of an oblique 2D cell. Beyond this ratio, the two numbers are more
#: likely to be a position and a count.
_MAX_PLANE_EDGE_RATIO = 20
#: The fewest rows in which even steps are unlikely to be a coincidence.
_MIN_SCAN_LENGTH = 4
_SYMMETRY_KEYWORD = re.compile(
    r"(?i)space[ _-]?group|\b(?:spgr|sg|symm|latt\b|bravais|cent(?:e?r)ing|lattice[ _]?type)"
)
#: A digit, or the start of a symbol for a centred lattice.
_SYMMETRY_VALUE = re.compile(r"[0-9]|\b[amothc]?[ABCIFRHS](?:\b|[mdnabc]{2})")
_CENTRING_PHRASE = re.compile(
    r"(?i)\b(?:[abcif]|body|face|base)[ -]cent(?:e?r)ed|\b[ABCIFR]-lattice"
)


def has_special_angle(cell: Sequence[float]) -> bool:
    """Return whether any angle of the cell is exactly 60°, 90° or 120°."""
    return not _SPECIAL_ANGLES.isdisjoint(cell[3:] if len(cell) == 6 else cell[2:])


def is_typical_cell(cell: Sequence[float]) -> bool:
    """Return whether the numbers are a valid 3D cell with no short edge and no sharp angle."""
    if len(cell) != 6 or find_cell_fault(cell):
        return False
    return min(cell[:3]) > MIN_EDGE and min(cell[3:]) > _MIN_TYPICAL_ANGLE


def looks_like_cell(cell: Sequence[float]) -> bool:
    """Return whether the numbers were probably meant as a cell, even if a typo made it invalid."""
    dimension = 3 if len(cell) == 6 else 2
    edges = cell[:dimension]
    angles = cell[dimension:]
    if has_special_angle(cell) and min(angles) > _MIN_ANGLE:
        return True
    if min(edges) <= MIN_EDGE:
        return False
    sharpest = min(min(angle, 180 - angle) for angle in angles)
    if dimension == 2:
        return sharpest > _MIN_ANGLE and max(edges) < _MAX_PLANE_EDGE_RATIO * min(edges)
    return sharpest > _MIN_TYPICAL_ANGLE or (sharpest > _MIN_ANGLE and not find_cell_fault(cell))


def is_scan_axis(values: Sequence[float]) -> bool:
    """Return whether values rise or fall in nearly even steps, as 2θ does in a powder pattern."""
    steps = [after - before for before, after in pairwise(values)]
    if len(values) < _MIN_SCAN_LENGTH or not (min(steps) > 0 or max(steps) < 0):
        return False
    return all(0.5 < after / before < 2 for before, after in pairwise(steps))


def mentions_symmetry(line: str) -> bool:
    """Return whether a line of free text states a symmetry, so that nearby cells may be centred."""
    text = line[:200]
    if _CENTRING_PHRASE.search(text):
        return True
    return bool(_SYMMETRY_KEYWORD.search(text) and _SYMMETRY_VALUE.search(text))
