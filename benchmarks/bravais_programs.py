"""Adapters that ask cellindex, cctbx, gemmi and spglib for the Bravais type of noisy cells.

The recovery benchmark compares their answers. The cells are primitive, and each program is given
the size of the noise as a strain.
"""

import math
import os
import warnings
from collections.abc import Callable, Iterator
from functools import cache

import gemmi
import numpy as np
import spglib

import cellindex
from cellindex.analysis.bravais import find_likeliest_type
from cellindex.defaults import BRAVAIS_TOLERANCE
from cellindex.lattice.array_types import Floats

from . import with_cctbx
from .common import convert_to_vectors

#: The ratio of the tolerance that just admits the noise to the noise itself.
MARGIN = 1.02
#: The multiples of that tolerance that a program may try. That tolerance covers the worst case, and
#: a tighter tolerance finds less false symmetry.
_TOLERANCE_MULTIPLES = (0.35, 0.5, 0.7, 0.85, 1.0, 1.2)
#: The answer of a program that fails on a cell.
NO_ANSWER = ""
#: The highest space group number of each crystal family, and the family's letter.
_FAMILIES = {2: "a", 15: "m", 74: "o", 142: "t", 194: "h", 230: "c"}

#: A function of (N, 6) cells and the noise. For each setting that the program may try, it yields
#: a list with the Bravais type of each cell.
Program = Callable[[Floats, float], Iterator[list[str]]]


def compute_max_obliquity(strain: float) -> float:
    """Return the most that a strain can tilt a twofold axis from its plane's normal, in degrees."""
    return math.degrees(math.atan(math.sinh(math.sqrt(2) * strain)))


def find_type_with_gemmi(cell: Floats, obliquity: float) -> str:
    """Return the Bravais type that gemmi finds for a primitive cell, within `obliquity` degrees."""
    group = gemmi.find_lattice_symmetry(gemmi.UnitCell(*cell), "P", obliquity)
    return _classify_rotations(frozenset(operator.triplet() for operator in group.sym_ops))


@cache
def _classify_rotations(triplets: frozenset[str]) -> str:
    """Return the Bravais type of a lattice that has these rotations and no further symmetry."""
    rotations = np.array([gemmi.Op(triplet).rot for triplet in triplets]) / gemmi.Op.DEN
    # Averaging a random metric over the rotations gives a metric with exactly their symmetry.
    general = np.random.default_rng(0).normal(size=(3, 3)) + 3 * np.eye(3)
    metric = (rotations.swapaxes(1, 2) @ general @ general.T @ rotations).mean(axis=0)
    return _find_type_with_spglib(np.linalg.cholesky(metric), distance=1e-6, degrees=-1)


def _find_type_with_spglib(basis: Floats, distance: float, degrees: float) -> str:
    """Return spglib's Bravais type for (3, 3) cell vectors, within a distance in Å and an angle."""
    os.environ["SPGLIB_WARNING"] = "OFF"
    with warnings.catch_warnings(action="ignore"):
        space_group = spglib.get_spacegroup((basis, [[0, 0, 0]], [1]), distance, degrees)
    if not space_group:
        return NO_ANSWER
    symbol, number = space_group.split()  # As in "Fm-3m (225)".
    family = next(letter for last, letter in _FAMILIES.items() if int(number.strip("()")) <= last)
    return f"{family}{symbol[0]}"


def _list_tolerances(noise: float) -> list[float]:
    return [multiple * MARGIN * noise for multiple in _TOLERANCE_MULTIPLES]


def _run_likeliest_with_uncertainties(cells: Floats, noise: float) -> Iterator[list[str]]:
    component = noise / math.sqrt(6)  # A strain has six independent components.
    angle_errors = [math.degrees(math.sqrt(2) * component)] * 3
    types = []
    for parameters in cells:
        uncertainties = [*(component * parameters[:3]), *angle_errors]
        cell = cellindex.Cell(*parameters, uncertainties=uncertainties)
        types.append(find_likeliest_type(cell, MARGIN * noise))
    yield types


def _run_likeliest_with_defaults(cells: Floats, noise: float) -> Iterator[list[str]]:
    yield [find_likeliest_type(cell, BRAVAIS_TOLERANCE) for cell in cells]


def _run_highest_symmetry(cells: Floats, noise: float) -> Iterator[list[str]]:
    for tolerance in _list_tolerances(noise):
        yield cellindex.bravais_batch(cells, tolerance).types.tolist()


def _run_cctbx(cells: Floats, noise: float) -> Iterator[list[str]]:
    # All tolerances go into one call, because each call starts a process.
    obliquities = [compute_max_obliquity(tolerance) for tolerance in _list_tolerances(noise)]
    _, type_lists = with_cctbx.list_bravais_types(
        cells.tolist() * len(obliquities),
        np.repeat(obliquities, len(cells)).tolist(),
        all_types=False,
    )
    highest = [types[0] if types else NO_ANSWER for types in type_lists]
    yield from np.reshape(highest, (len(obliquities), len(cells))).tolist()


def _run_gemmi(cells: Floats, noise: float) -> Iterator[list[str]]:
    for tolerance in _list_tolerances(noise):
        yield [find_type_with_gemmi(cell, compute_max_obliquity(tolerance)) for cell in cells]


def _run_spglib(cells: Floats, noise: float) -> Iterator[list[str]]:
    # spglib takes tolerances on a length and on the angles between edges. The values below did
    # better than a length based on the longest edge, and than spglib's default angle.
    bases = convert_to_vectors(cells)
    mean_edges = cells[:, :3].prod(axis=1) ** (1 / 3)
    for tolerance in _list_tolerances(noise):
        distances = math.sqrt(2) * tolerance * mean_edges
        degrees = 2 * compute_max_obliquity(tolerance)
        yield [
            _find_type_with_spglib(basis, distance, degrees)
            for basis, distance in zip(bases, distances, strict=True)
        ]


#: The programs, by their label in the tables.
PROGRAMS: dict[str, Program] = {
    "cellindex: likeliest, noise stated": _run_likeliest_with_uncertainties,
    "cellindex: likeliest, not stated": _run_likeliest_with_defaults,
    "cellindex: highest": _run_highest_symmetry,
    "cctbx": _run_cctbx,
    "gemmi": _run_gemmi,
    "spglib": _run_spglib,
}
