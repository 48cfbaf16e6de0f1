"""What a crystal family implies of a cell's parameters, and whether the parameters bear it out."""

import re
from collections.abc import Sequence

from ...errors import CellError
from .parameters import NAMES

#: How far edges (relative) and angles (degrees) may be from their symmetry: more than an unconstrained fit leaves.
_EDGE_SLACK = 0.02
_ANGLE_SLACK = 1.5
#: Stands for rhombohedral axes, beside the letters of the crystal families.
RHOMBOHEDRAL = "r"
_EQUAL: dict[str, list[tuple[int, ...]]] = {
    "t": [(0, 1)],
    "h": [(0, 1)],
    "c": [(0, 1, 2)],
    RHOMBOHEDRAL: [(0, 1, 2), (3, 4, 5)],
}


def unique_angle(symbol: str | None) -> int | None:
    """The slot of the angle that a full monoclinic symbol leaves free."""
    axis = "(?:21?(?:/[a-z])?|[a-z])"
    for slot, pattern in ((3, f"{axis}11"), (4, f"1{axis}1"), (5, f"11{axis}")):
        if re.fullmatch(pattern, (symbol or "").replace(" ", "").lower()[1:]):
            return slot
    return None


def _fixed_angles(family: str, free: int) -> dict[int, float]:
    if family in ("", "a", RHOMBOHEDRAL):
        return {}
    if family == "m":
        return {slot: 90.0 for slot in (3, 4, 5) if slot != free}
    return {3: 90.0, 4: 90.0, 5: 120.0 if family == "h" else 90.0}


def complete(known: dict[int, tuple[float, float]], family: str, free: int) -> list[str]:
    """Add the values and uncertainties that the family implies, and say which. `free` is the monoclinic angle."""
    filled = []
    for slots in _EQUAL.get(family, []):
        source = next((slot for slot in slots if slot in known), None)
        if source is not None and (absent := [slot for slot in slots if slot not in known]):
            known.update(dict.fromkeys(absent, known[source]))
            filled.append(" = ".join(NAMES[slot] for slot in [*absent, source]))
    angles = {
        slot: angle for slot, angle in _fixed_angles(family, free).items() if slot not in known
    }
    known.update({slot: (angle, 0.0) for slot, angle in angles.items()})
    if len(angles) == 3:
        return [*filled, "all angles"]
    return filled + [f"{NAMES[slot]} = {angle:g}°" for slot, angle in angles.items()]


def _breach(values: Sequence[float], family: str, free: int) -> str | None:
    for slot, angle in _fixed_angles(family, free).items():
        if abs(values[slot] - angle) > _ANGLE_SLACK:
            return f"{NAMES[slot]} = {angle:g}°, not {values[slot]:g}°"
    for slots in _EQUAL.get(family, []):
        low, high = min(values[slot] for slot in slots), max(values[slot] for slot in slots)
        if high - low > (_EDGE_SLACK * high if slots[0] < 3 else _ANGLE_SLACK):
            return f"{' = '.join(NAMES[slot] for slot in slots)}, not {low:g} and {high:g}"
    return None


def check_family(values: Sequence[float], family: str, free: int, source: str) -> str | None:
    """Refuse a cell that breaks its family. One that only has its axes in another order gets a remark."""
    if not (breach := _breach(values, family, free)):
        return None
    for shift in (1, 2):
        order = [(axis + shift) % 3 for axis in range(3)]
        if not _breach(
            [values[axis] for axis in order] + [values[3 + axis] for axis in order], family, free
        ):
            return f"the axes are not in the usual order for {source}"
    raise CellError(f"the cell contradicts {source}, which needs {breach}")
