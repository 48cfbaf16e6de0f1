"""The constraints of each crystal family, used to complete and to check a cell's parameters.

A family is written as the first letter of its Bravais symbols (a, m, o, t, h or c), as
`RHOMBOHEDRAL`, or as "" if it is unknown. A parameter is identified by its index, from 0 for a to
5 for γ. `monoclinic_angle` is the index of the angle that a monoclinic cell leaves free.
"""

import re
from collections.abc import Sequence

from ...errors import CellError
from .pasted_parameters import PARAMETER_NAMES, Measurement
from .typed_cell import ALPHA, ANGLES, BETA, EDGES, GAMMA, A, B

#: How far edges (as a fraction) and angles (in degrees) may be from their constraints. Both limits
#: exceed the deviations that an unconstrained refinement leaves.
_EDGE_TOLERANCE = 0.02
_ANGLE_TOLERANCE = 1.5
#: Used in place of the hexagonal family for a cell on rhombohedral axes.
RHOMBOHEDRAL = "r"
#: For each family, the sets of parameters that must be equal.
_EQUAL_PARAMETERS: dict[str, list[tuple[int, ...]]] = {
    "t": [(A, B)],
    "h": [(A, B)],
    "c": [EDGES],
    RHOMBOHEDRAL: [EDGES, ANGLES],
}


def find_monoclinic_angle(symbol: str | None) -> int | None:
    """Return the index of the angle that a full monoclinic symbol leaves free, or None.

    For example, `P 1 1 21` gives the index of γ. A short symbol, such as `P21`, gives None.
    """
    directions = (symbol or "").replace(" ", "").lower()[1:]
    axis = "(?:21?(?:/[a-z])?|[a-z])"
    for index, pattern in ((ALPHA, f"{axis}11"), (BETA, f"1{axis}1"), (GAMMA, f"11{axis}")):
        if re.fullmatch(pattern, directions):
            return index
    return None


def _get_fixed_angles(family: str, monoclinic_angle: int) -> dict[int, float]:
    """Return the angles that a family fixes, in degrees, by parameter index."""
    if family in ("", "a", RHOMBOHEDRAL):
        return {}
    if family == "m":
        return {index: 90.0 for index in ANGLES if index != monoclinic_angle}
    return {ALPHA: 90.0, BETA: 90.0, GAMMA: 120.0 if family == "h" else 90.0}


def _format_equality(indices: Sequence[int]) -> str:
    return " = ".join(PARAMETER_NAMES[index] for index in indices)


def fill_in_parameters(
    known: dict[int, Measurement], family: str, monoclinic_angle: int
) -> list[str]:
    """Add to `known` the missing cell parameters that a crystal family implies.

    A parameter that is copied from an equal parameter also gets its uncertainty. The result
    describes the additions for the user, as in `["b = a", "all angles"]`.
    """
    descriptions = []
    for indices in _EQUAL_PARAMETERS.get(family, []):
        present = [index for index in indices if index in known]
        missing = [index for index in indices if index not in known]
        if present and missing:
            known.update(dict.fromkeys(missing, known[present[0]]))
            descriptions.append(_format_equality([*missing, present[0]]))

    angle_descriptions = []
    for index, angle in _get_fixed_angles(family, monoclinic_angle).items():
        if index not in known:
            known[index] = Measurement(angle)
            angle_descriptions.append(f"{PARAMETER_NAMES[index]} = {angle:g}°")
    if len(angle_descriptions) == 3:
        angle_descriptions = ["all angles"]
    return descriptions + angle_descriptions


def describe_violation(cell: Sequence[float], family: str, monoclinic_angle: int) -> str | None:
    """Describe the first constraint that the cell violates, or return None if it meets them all."""
    for index, angle in _get_fixed_angles(family, monoclinic_angle).items():
        if abs(cell[index] - angle) > _ANGLE_TOLERANCE:
            return f"{PARAMETER_NAMES[index]} = {angle:g}°, not {cell[index]:g}°"
    for indices in _EQUAL_PARAMETERS.get(family, []):
        lowest = min(cell[index] for index in indices)
        highest = max(cell[index] for index in indices)
        tolerance = _EDGE_TOLERANCE * highest if indices[0] in EDGES else _ANGLE_TOLERANCE
        if highest - lowest > tolerance:
            return f"{_format_equality(indices)}, not {lowest:g} and {highest:g}"
    return None


def check_constraints(
    cell: Sequence[float], family: str, monoclinic_angle: int, family_source: str
) -> str | None:
    """Check six cell parameters, in Å and degrees, against the constraints of a crystal family.

    Return None if the cell meets them, or a remark for the user if it meets them only with its axes
    in another order. Otherwise raise CellError. Messages quote `family_source`, which is the symbol
    or crystal system that gave the family.
    """
    violation = describe_violation(cell, family, monoclinic_angle)
    if not violation:
        return None
    a, b, c, alpha, beta, gamma = cell
    for permuted in ((b, c, a, beta, gamma, alpha), (c, a, b, gamma, alpha, beta)):
        if not describe_violation(permuted, family, monoclinic_angle):
            return f"the axes are not in the usual order for {family_source}"
    raise CellError(f"the cell contradicts {family_source}, which needs {violation}")
