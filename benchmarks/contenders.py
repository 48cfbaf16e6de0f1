"""What cellindex, cctbx, gemmi and spglib say of noisy primitive cells, given the size of the noise as a strain."""

import math
import os
import warnings
from collections.abc import Callable, Iterator
from functools import cache

import gemmi
import numpy as np
import spglib

import cellindex
from cellindex.analysis.bravais import likeliest_type
from cellindex.defaults import BRAVAIS_TOLERANCE
from cellindex.lattice.arrays import Floats

from . import with_cctbx
from .common import bases

#: The tolerance that just admits the noise, over the noise.
MARGIN = 1.02
#: The multiples of that tolerance that a program may try. It is a worst case, and a tighter one invents less symmetry.
_MULTIPLES = (0.35, 0.5, 0.7, 0.85, 1.0, 1.2)
#: The answer of a program that gives up.
NO_ANSWER = ""
#: The last space group of each crystal family.
_FAMILIES = {2: "a", 15: "m", 74: "o", 142: "t", 194: "h", 230: "c"}

#: From the cells and the noise: one type for each cell, under each setting that the program may try.
Contender = Callable[[Floats, float], Iterator[list[str]]]


def obliquity(strain: float) -> float:
    """The most, in degrees, that a strain can tilt a twofold axis from the normal of its plane."""
    return math.degrees(math.atan(math.sinh(math.sqrt(2) * strain)))


def gemmi_group(cell: Floats, degrees: float) -> frozenset[str]:
    return frozenset(
        op.triplet()
        for op in gemmi.find_lattice_symmetry(gemmi.UnitCell(*cell), "P", degrees).sym_ops
    )


@cache
def type_of_group(group: frozenset[str]) -> str:
    """The type of a lattice that has these rotations, and is otherwise general."""
    rotations = np.array([gemmi.Op(triplet).rot for triplet in group]) / gemmi.Op.DEN
    general = np.random.default_rng(0).normal(size=(3, 3)) + 3 * np.eye(3)
    metric = (rotations.swapaxes(1, 2) @ general @ general.T @ rotations).mean(axis=0)
    return _spglib_type(np.linalg.cholesky(metric), 1e-6, -1)


def _spglib_type(basis: Floats, distance: float, degrees: float) -> str:
    os.environ["SPGLIB_WARNING"] = "OFF"
    with warnings.catch_warnings(action="ignore"):
        found = spglib.get_spacegroup((basis, [[0, 0, 0]], [1]), distance, degrees)
    if not found:
        return NO_ANSWER
    symbol, number = found.split()
    family = next(letter for last, letter in _FAMILIES.items() if int(number.strip("()")) <= last)
    return f"{family}{symbol[0]}"


def _tolerances(noise: float) -> list[float]:
    return [multiple * MARGIN * noise for multiple in _MULTIPLES]


def _likeliest_told(cells: Floats, noise: float) -> Iterator[list[str]]:
    each = noise / math.sqrt(6)  # A strain has six components.
    angles = [math.degrees(math.sqrt(2) * each)] * 3
    told = (cellindex.Cell(*cell, uncertainties=[*(each * cell[:3]), *angles]) for cell in cells)
    yield [likeliest_type(cell, MARGIN * noise) for cell in told]


def _likeliest_untold(cells: Floats, noise: float) -> Iterator[list[str]]:
    yield [likeliest_type(cell, BRAVAIS_TOLERANCE) for cell in cells]


def _highest(cells: Floats, noise: float) -> Iterator[list[str]]:
    for tolerance in _tolerances(noise):
        yield cellindex.bravais_batch(cells, tolerance).types.tolist()


def _cctbx(cells: Floats, noise: float) -> Iterator[list[str]]:
    degrees = np.repeat([obliquity(tolerance) for tolerance in _tolerances(noise)], len(cells))
    listed = with_cctbx.bravais_types(
        cells.tolist() * len(_MULTIPLES), degrees.tolist(), every=False
    )[1]
    highest = [types[0] if types else NO_ANSWER for types in listed]
    yield from np.reshape(highest, (len(_MULTIPLES), len(cells))).tolist()


def _gemmi(cells: Floats, noise: float) -> Iterator[list[str]]:
    for tolerance in _tolerances(noise):
        yield [type_of_group(gemmi_group(cell, obliquity(tolerance))) for cell in cells]


def _spglib(cells: Floats, noise: float) -> Iterator[list[str]]:
    # It takes a length and an angle between edges. These did better than the longest edge, or its default angle.
    vectors, edges = bases(cells), cells[:, :3].prod(axis=1) ** (1 / 3)
    for tolerance in _tolerances(noise):
        distances, degrees = math.sqrt(2) * tolerance * edges, 2 * obliquity(tolerance)
        yield [
            _spglib_type(basis, distance, degrees)
            for basis, distance in zip(vectors, distances, strict=True)
        ]


CONTENDERS: dict[str, Contender] = {
    "cellindex: likeliest, noise stated": _likeliest_told,
    "cellindex: likeliest, not stated": _likeliest_untold,
    "cellindex: highest": _highest,
    "cctbx": _cctbx,
    "gemmi": _gemmi,
    "spglib": _spglib,
}
