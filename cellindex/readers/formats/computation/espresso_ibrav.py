"""The lattice vectors for each value of Quantum ESPRESSO's Bravais lattice index, `ibrav`.

The definitions follow its INPUT_PW document. ASE reads only ibrav = 0. In this module, `system`
holds the numeric settings of the &SYSTEM namelist, with keys in lower case. The cell is given
either by A, B, C (in Å) and cosAB, cosAC, cosBC, or by the array celldm.
"""

import math
from collections.abc import Mapping

from ....errors import Cause, Fault, ReadError
from ....text.number_parsing import LENGTH_UNITS
from ..vectors_and_atoms import Vectors

_UNCENTRED = ((2, 0, 0), (0, 2, 0), (0, 0, 2))
_BODY_CENTRED = ((1, 1, 1), (-1, 1, 1), (-1, -1, 1))
_BASE_CENTRED = ((1, 1, 0), (-1, 1, 0), (0, 0, 2))
#: For each ibrav, the primitive vectors as rows, in units of half the conventional vectors.
_PRIMITIVE_IN_HALVES = {
    **dict.fromkeys((1, 4, 6, 8, 12, -12, 14), _UNCENTRED),
    2: ((-1, 0, 1), (0, 1, 1), (-1, 1, 0)),
    3: _BODY_CENTRED,
    -3: ((-1, 1, 1), (1, -1, 1), (1, 1, -1)),
    7: ((1, -1, 1), (1, 1, 1), (-1, -1, 1)),
    9: _BASE_CENTRED,
    -9: ((1, -1, 0), (1, 1, 0), (0, 0, 2)),
    91: ((2, 0, 0), (0, 1, -1), (0, 1, 1)),
    10: ((1, 0, 1), (1, 1, 0), (0, 1, 1)),
    11: _BODY_CENTRED,
    13: ((1, 0, -1), (0, 2, 0), (1, 0, 1)),
    -13: _BASE_CENTRED,
}
#: For each ibrav, the cosines that symmetry leaves free, and the index of each cosine in celldm.
_FREE_COSINES = {
    **{ibrav: {"cosab": 4} for ibrav in (5, -5, 12, 13)},
    **{ibrav: {"cosac": 5} for ibrav in (-12, -13)},
    14: {"cosbc": 4, "cosac": 5, "cosab": 6},
}


def get_alat(system: Mapping[str, float]) -> float | None:
    """Return the lattice parameter `alat` in Å, or None if neither A nor celldm(1) is set."""
    if system.get("a") and system.get("celldm(1)"):
        raise ReadError(Fault(Cause.NOT_A_CELL, "both A and celldm(1) are given; remove one"))
    return system.get("a") or system.get("celldm(1)", 0) * LENGTH_UNITS["bohr"] or None


def build_ibrav_vectors(ibrav: int, system: Mapping[str, float]) -> Vectors:
    """Return the primitive lattice vectors for a non-zero `ibrav`, as three rows in Å."""
    is_rhombohedral = abs(ibrav) == 5
    if ibrav not in _PRIMITIVE_IN_HALVES and not is_rhombohedral:
        raise ReadError(Fault(Cause.NOT_A_CELL, f"ibrav = {ibrav} is not defined"))
    a = get_alat(system)
    if not a or a < 0:
        raise ReadError(Fault(Cause.INCOMPLETE_CELL, "&SYSTEM needs a positive A or celldm(1)"))

    cosines = {"cosbc": 0.0, "cosac": 0.0, "cosab": -0.5 if ibrav == 4 else 0.0}
    for key, index in _FREE_COSINES.get(ibrav, {}).items():
        cosines[key] = system.get(key if system.get("a") else f"celldm({index})", 0)
    cos_alpha, cos_beta, cos_gamma = cosines.values()
    try:
        if is_rhombohedral:
            return _build_rhombohedral_vectors(ibrav, a, cos_gamma)
        sin_gamma = math.sqrt(1 - cos_gamma * cos_gamma)
        # The y and z components of the unit vector along c.
        c_y = (cos_alpha - cos_beta * cos_gamma) / sin_gamma
        c_z = math.sqrt(1 - cos_beta * cos_beta - c_y * c_y)
    except (ValueError, ZeroDivisionError):
        raise ReadError(Fault(Cause.NO_PARALLELEPIPED, "check the cosines in &SYSTEM")) from None

    b = _get_edge(system, a, key="b", celldm_index=2) if abs(ibrav) >= 8 else a
    c = _get_edge(system, a, key="c", celldm_index=3) if abs(ibrav) >= 4 else a
    conventional = (
        (a, 0, 0),
        (b * cos_gamma, b * sin_gamma, 0),
        (c * cos_beta, c * c_y, c * c_z),
    )
    return [_combine_halves(row, conventional) for row in _PRIMITIVE_IN_HALVES[ibrav]]


def _combine_halves(halves: tuple[int, ...], vectors: Vectors) -> list[float]:
    """Return the linear combination of three vectors whose coefficients are `halves` / 2."""
    return [
        sum(half * vector[axis] for half, vector in zip(halves, vectors, strict=True)) / 2
        for axis in range(3)
    ]


def _get_edge(system: Mapping[str, float], a: float, key: str, celldm_index: int) -> float:
    """Return the edge b or c in Å. In celldm, these edges are given as multiples of a."""
    edge = system.get(key, 0) if system.get("a") else a * system.get(f"celldm({celldm_index})", 0)
    if edge <= 0:
        detail = f"this ibrav needs {key.upper()} together with A, or celldm({celldm_index})"
        raise ReadError(Fault(Cause.INCOMPLETE_CELL, detail))
    return edge


def _build_rhombohedral_vectors(ibrav: int, a: float, cosine: float) -> Vectors:
    """Return rhombohedral vectors with the threefold axis along z (ibrav 5) or [111] (ibrav -5)."""
    along_axis = a * math.sqrt(1 + 2 * cosine)
    across_axis = a * math.sqrt(1 - cosine)
    if ibrav == 5:
        x = across_axis / math.sqrt(2)
        y = across_axis / math.sqrt(6)
        z = along_axis / math.sqrt(3)
        return [[x, -y, z], [0, 2 * y, z], [-x, -y, z]]
    u = (along_axis - 2 * across_axis) / 3
    v = (along_axis + across_axis) / 3
    return [[u, v, v], [v, u, v], [v, v, u]]
