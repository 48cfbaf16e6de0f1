"""The vectors that Quantum ESPRESSO builds from `ibrav`, as its INPUT_PW defines them. ASE reads only ibrav = 0."""

import math
from collections.abc import Mapping

from ....errors import Cause, Fault, ReadError
from ....text.quantities import LENGTH_UNITS
from ..atomistic import Vectors

_PLAIN = ((2, 0, 0), (0, 2, 0), (0, 0, 2))
_BODY = ((1, 1, 1), (-1, 1, 1), (-1, -1, 1))
_BASE = ((1, 1, 0), (-1, 1, 0), (0, 0, 2))
#: The primitive vectors, in halves of the conventional ones.
_HALVES = {
    **dict.fromkeys((1, 4, 6, 8, 12, -12, 14), _PLAIN),
    2: ((-1, 0, 1), (0, 1, 1), (-1, 1, 0)),
    3: _BODY,
    -3: ((-1, 1, 1), (1, -1, 1), (1, 1, -1)),
    7: ((1, -1, 1), (1, 1, 1), (-1, -1, 1)),
    9: _BASE,
    -9: ((1, -1, 0), (1, 1, 0), (0, 0, 2)),
    91: ((2, 0, 0), (0, 1, -1), (0, 1, 1)),
    10: ((1, 0, 1), (1, 1, 0), (0, 1, 1)),
    11: _BODY,
    13: ((1, 0, -1), (0, 2, 0), (1, 0, 1)),
    -13: _BASE,
}
#: Which element of celldm each free cosine is.
_COSINES = {
    **{ibrav: {"cosab": 4} for ibrav in (5, -5, 12, 13)},
    **{ibrav: {"cosac": 5} for ibrav in (-12, -13)},
    14: {"cosbc": 4, "cosac": 5, "cosab": 6},
}


def lattice_parameter(system: Mapping[str, float]) -> float | None:
    """alat, in Å."""
    if system.get("a") and system.get("celldm(1)"):
        raise ReadError(Fault(Cause.NOT_A_CELL, "both A and celldm(1) are given"))
    return system.get("a") or system.get("celldm(1)", 0) * LENGTH_UNITS["bohr"] or None


def _edge(system: Mapping[str, float], a: float, key: str, index: int) -> float:
    edge = system.get(key, 0) if system.get("a") else a * system.get(f"celldm({index})", 0)
    if edge <= 0:
        raise ReadError(
            Fault(
                Cause.INCOMPLETE_CELL, f"this ibrav needs {key.upper()} with A, or celldm({index})"
            )
        )
    return edge


def _rhombohedral(ibrav: int, a: float, cosine: float) -> Vectors:
    along, across = a * math.sqrt(1 + 2 * cosine), a * math.sqrt(1 - cosine)
    if ibrav == 5:
        x, y, z = across / math.sqrt(2), across / math.sqrt(6), along / math.sqrt(3)
        return [[x, -y, z], [0, 2 * y, z], [-x, -y, z]]
    u, v = (along - 2 * across) / 3, (along + across) / 3
    return [[u, v, v], [v, u, v], [v, v, u]]


def vectors_of(ibrav: int, system: Mapping[str, float]) -> Vectors:
    """`system` has the numbers of &SYSTEM by their keys in lower case."""
    if ibrav not in _HALVES and abs(ibrav) != 5:
        raise ReadError(Fault(Cause.NOT_A_CELL, f"ibrav = {ibrav} is not defined"))
    if not (a := lattice_parameter(system)) or a < 0:
        raise ReadError(Fault(Cause.INCOMPLETE_CELL, "it needs a positive A or celldm(1)"))
    cosines = {"cosbc": 0.0, "cosac": 0.0, "cosab": -0.5 if ibrav == 4 else 0.0}
    for key, index in _COSINES.get(ibrav, {}).items():
        cosines[key] = system.get(key if system.get("a") else f"celldm({index})", 0)
    bc, ac, ab = cosines.values()
    try:
        if abs(ibrav) == 5:
            return _rhombohedral(ibrav, a, ab)
        sine = math.sqrt(1 - ab * ab)
        slant = (bc - ac * ab) / sine
        height = math.sqrt(1 - ac * ac - slant * slant)
    except (ValueError, ZeroDivisionError):
        raise ReadError(Fault(Cause.NO_PARALLELEPIPED, "see the cosines in &SYSTEM")) from None
    b = _edge(system, a, "b", 2) if abs(ibrav) >= 8 else a
    c = _edge(system, a, "c", 3) if abs(ibrav) >= 4 else a
    conventional = ((a, 0, 0), (b * ab, b * sine, 0), (c * ac, c * slant, c * height))
    return [
        [
            sum(half * edge[axis] for half, edge in zip(row, conventional, strict=True)) / 2
            for axis in range(3)
        ]
        for row in _HALVES[ibrav]
    ]
