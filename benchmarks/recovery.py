"""How often each program recovers a lattice's symmetry from a noisy cell: python -m benchmarks.recovery [TRIALS]

docs/performance.md gives the method. The plot goes to docs/recovery.svg.
"""

import math
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import gemmi
import numpy as np
import spglib
from matplotlib import rc_context
from matplotlib.figure import Figure

import cellindex
from cellindex.defaults import SPACE_TYPES
from cellindex.lattice.arrays import Floats

from . import with_cctbx
from .common import SEED, bases, cells_of, print_table, strained

NOISES = (0.001, 0.01, 0.03, 0.05, 0.1)
#: The tolerance over the noise, and the longest conventional edge over the shortest.
_MARGIN, _ASPECT = 1.02, 25

#: From the types, the true cells, the noisy cells and the tolerance: whether each is recovered.
Program = Callable[[list[str], Floats, Floats, float], list[bool]]


def _ideal(kind: str, cell: Floats) -> Floats:
    """A cell with the equal edges and fixed angles of a type."""
    a, b, c, _, beta, _ = cell
    edges = (a, a, a) if kind[0] == "c" else (a, a, c) if kind[0] in "th" else (a, b, c)
    return np.array([*edges, 90, beta if kind[0] == "m" else 90, 120 if kind[0] == "h" else 90])


def _obliquity(strain: float) -> float:
    """The most, in degrees, that a strain can tilt a twofold axis from the normal of its plane."""
    return math.degrees(math.atan(math.sinh(math.sqrt(2) * strain)))


def _our_type(kinds: list[str], _: Floats, noisy: Floats, tolerance: float) -> list[bool]:
    listed = ({candidate.type for candidate in cellindex.bravais(cell, tolerance)} for cell in noisy)
    return [kind in types for kind, types in zip(kinds, listed, strict=True)]


def _our_axes(kinds: list[str], true: Floats, noisy: Floats, tolerance: float) -> list[bool]:
    def recovers(kind: str, basis: Floats, cell: Floats) -> bool:
        transforms = [c.transform for c in cellindex.bravais(cell, tolerance, all=True) if c.type == kind]
        return any(np.allclose(c, _ideal(kind, c)) for c in cells_of(np.reshape(transforms, (-1, 3, 3)) @ basis))

    return list(map(recovers, kinds, bases(true), noisy))


def _cctbx(kinds: list[str], _: Floats, noisy: Floats, tolerance: float) -> list[bool]:
    listed = with_cctbx.bravais_types(noisy.tolist(), [_obliquity(tolerance)] * len(noisy))[1]
    return [kind in types for kind, types in zip(kinds, listed, strict=True)]


def _gemmi(_: list[str], true: Floats, noisy: Floats, tolerance: float) -> list[bool]:
    def group(cell: Floats, obliquity: float) -> set[str]:
        return {op.triplet() for op in gemmi.find_lattice_symmetry(gemmi.UnitCell(*cell), "P", obliquity).sym_ops}

    return [group(old, 1e-4) <= group(new, _obliquity(tolerance)) for old, new in zip(true, noisy, strict=True)]


def _spglib(_: list[str], true: Floats, noisy: Floats, tolerance: float) -> list[bool]:
    def group(basis: Floats, distance: float, angle: float) -> set[bytes]:
        found = spglib.get_symmetry((basis, [[0, 0, 0]], [1]), distance, angle)
        return {rotation.tobytes() for rotation in found["rotations"]} if found else set()

    def recovers(old: Floats, new: Floats) -> bool:
        # Its tolerance is a length, and no one length matches a strain. It has a try for each edge.
        distances = math.sqrt(2) * tolerance * np.linalg.norm(new, axis=1)
        wanted = group(old, 1e-6, -1)
        return any(wanted <= group(new, d, 2 * _obliquity(tolerance)) for d in distances)

    os.environ["SPGLIB_WARNING"] = "OFF"
    with warnings.catch_warnings(action="ignore"):
        return list(map(recovers, bases(true), bases(noisy)))


PROGRAMS: dict[str, Program] = {
    "cellindex: the type": _our_type,
    "cctbx: the type": _cctbx,
    "cellindex: the very axes": _our_axes,
    "gemmi: the very axes": _gemmi,
    "spglib: the very axes": _spglib,
}


def _plot(shares: dict[str, list[float]]) -> None:
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots()
    for (name, values), style in zip(shares.items(), ("C0o-", "C1s-", "C0o--", "C2^--", "C3v--"), strict=True):
        axes.plot([100 * noise for noise in NOISES], values, style, label=name, markerfacecolor="none")
    axes.set(xlabel="Noise (strain, %)", ylabel="Symmetry recovered (%)")
    axes.grid(alpha=0.3)
    axes.legend()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "cellindex"}):
        blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(Path(__file__).parents[1] / "docs" / "recovery.svg", metadata=blank)


def main() -> None:
    rng = np.random.default_rng(SEED)
    kinds = [kind for kind in SPACE_TYPES[1:] for _ in range(int(sys.argv[1]) if sys.argv[1:] else 50)]
    free = np.hstack([5 * _ASPECT ** rng.random((len(kinds), 3)), rng.uniform(91, 125, (len(kinds), 3))])
    true = cellindex.reduce_batch(list(map(_ideal, kinds, free)), centring=[kind[1] for kind in kinds]).cells
    shares: dict[str, list[float]] = {name: [] for name in PROGRAMS}
    for noise in NOISES:
        noisy = strained(rng, true, np.full(len(true), noise))
        for name, program in PROGRAMS.items():
            shares[name].append(100 * float(np.mean(program(kinds, true, noisy, _MARGIN * noise))))
    rows = ((name, *(f"{share:.1f}%" for share in values)) for name, values in shares.items())
    print_table(("Noise", *(f"{100 * noise:g}%" for noise in NOISES)), rows)
    _plot(shares)


if __name__ == "__main__":
    main()
