"""Benchmark of how often cellindex, cctbx, gemmi and spglib find a noisy cell's Bravais type.

docs/performance.md describes the method. The plot is written to docs/recovery.svg.
"""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

import cellindex
from cellindex.defaults import SPACE_TYPES
from cellindex.lattice.array_types import Floats

from . import with_cctbx
from .bravais_programs import (
    MARGIN,
    NO_ANSWER,
    PROGRAMS,
    compute_max_obliquity,
    find_type_with_gemmi,
)
from .common import SEED, apply_random_strains, convert_to_cells, convert_to_vectors, print_table
from .likeliest import get_declared_type, sample_real_cells

#: The strains at which each program's single answer is scored.
_NOISES = (0.001, 0.01, 0.03, 0.05)
#: The strains at which lists of candidates are scored. spglib would take too long at the largest.
_LIST_NOISES = (*_NOISES, 0.1)
#: The largest ratio between two conventional edges of a random lattice.
_MAX_ASPECT = 25
#: Symmetry within this obliquity, in degrees, counts as exact.
_EXACT_OBLIQUITY = 1e-4
#: For each Bravais type, the next lower types whose symmetry every lattice of that type also has.
_LOWER_TYPES = {
    "aP": (),
    "mP": ("aP",),
    "mC": ("aP",),
    "oP": ("mP",),
    "oC": ("mP", "mC"),
    "oI": ("mC",),
    "oF": ("mC",),
    "hR": ("mC",),
    "tP": ("oP", "oC"),
    "tI": ("oI", "oF"),
    "hP": ("oC",),
    "cP": ("tP", "hR"),
    "cI": ("tI", "hR"),
    "cF": ("tI", "hR"),
}
#: The Matplotlib line style of each program, in the order of PROGRAMS.
_LINE_STYLES = ("C0o-", "C0o--", "C0.:", "C1s-", "C2^-", "C3v-")


class Lattices(NamedTuple):
    """Noiseless lattices whose Bravais types are known."""

    types: list[str]
    #: (N, 6) reduced cells.
    cells: Floats

    def add_noise(self, rng: np.random.Generator, noise: float) -> Floats:
        """Return the (N, 6) cells, each under a strain of size `noise` in a random direction."""
        return apply_random_strains(rng, self.cells, np.full(len(self.cells), noise))


class Score(NamedTuple):
    """The percentages of cells for which a program gave the true type, and a false type."""

    right: float
    false: float

    def __str__(self) -> str:
        return f"{self.right:.1f} / {self.false:.1f}"


#: The score at each noise, by the set of lattices and then by the program.
Scores = dict[str, dict[str, list[Score]]]


@cache
def _list_implied_types(bravais_type: str) -> frozenset[str]:
    """Return a Bravais type together with every lower type whose symmetry it includes."""
    return frozenset({bravais_type}.union(*map(_list_implied_types, _LOWER_TYPES[bravais_type])))


def _score(true_types: Sequence[str], answers: Sequence[Sequence[str]]) -> Score:
    """Score the list of types that a program gave for each cell.

    A list is right if it holds the true type. It is false if it holds a type whose symmetry the
    lattice does not have. A list can be both.
    """
    right = 0
    false = 0
    for true_type, types in zip(true_types, answers, strict=True):
        right += true_type in types
        false += bool(set(types) - _list_implied_types(true_type) - {NO_ANSWER})
    return Score(100 * right / len(true_types), 100 * false / len(true_types))


def _impose_symmetry(bravais_type: str, cell: Floats) -> Floats:
    """Return a conventional cell with the equal edges and fixed angles that a type requires."""
    if bravais_type == "aP":
        # Use acute angles, because three obtuse angles may not form a cell.
        return np.array([*cell[:3], *(180 - cell[3:])])
    family = bravais_type[0]
    a, b, c, _, beta, _ = cell
    if family in "cth":
        b = a
    if family == "c":
        c = a
    return np.array([a, b, c, 90, beta if family == "m" else 90, 120 if family == "h" else 90])


def _make_random_lattices(rng: np.random.Generator, per_type: int) -> Lattices:
    types = [bravais_type for bravais_type in SPACE_TYPES for _ in range(per_type)]
    edges = 5 * _MAX_ASPECT ** rng.random((len(types), 3))
    angles = rng.uniform(91, 125, (len(types), 3))
    conventional = list(map(_impose_symmetry, types, np.hstack([edges, angles])))
    centrings = [bravais_type[1] for bravais_type in types]
    return Lattices(types, cellindex.reduce_batch(conventional, centring=centrings).cells)


def _select_real_lattices(cells: list[cellindex.Cell]) -> Lattices:
    """Return the lattices whose exact symmetry is that of their declared space group.

    For any other lattice, it is unclear which answer is right.
    """
    reduced = cellindex.reduce_batch(cells).cells
    types = [find_type_with_gemmi(cell, _EXACT_OBLIQUITY) for cell in reduced]
    rows = [row for row, cell in enumerate(cells) if get_declared_type(cell) == types[row]]
    return Lattices([types[row] for row in rows], reduced[rows])


def _score_single_answers(true_types: list[str], noisy: Floats, noise: float) -> dict[str, Score]:
    """Return the score of each program, under the setting with which it is right most often."""
    best = {}
    for name, program in PROGRAMS.items():
        scores = [
            _score(true_types, [[answer] for answer in answers])
            for answers in program(noisy, noise)
        ]
        best[name] = max(scores, key=lambda score: (score.right, -score.false))
    return best


def _list_types_in_true_axes(
    true_type: str, true_basis: Floats, noisy_cell: Floats, tolerance: float
) -> list[str]:
    """Return the types that cellindex lists for a noisy cell.

    The true type is included only if it is found in a setting that fits the noiseless lattice,
    whose (3, 3) cell vectors are `true_basis`, exactly.
    """
    types = []
    for candidate in cellindex.bravais(noisy_cell, tolerance, all=True):
        if candidate.type == true_type and true_type != "aP":
            cell = convert_to_cells(np.array([candidate.transform], dtype=float) @ true_basis)[0]
            if not np.allclose(cell, _impose_symmetry(true_type, cell)):
                continue
        types.append(candidate.type)
    return types


def _score_lists(lattices: Lattices, noisy: Floats, noise: float) -> dict[str, Score]:
    """Return the scores of the lists of all candidates that cellindex and cctbx give."""
    tolerance = MARGIN * noise
    ours = []
    in_true_axes = []
    bases = convert_to_vectors(lattices.cells)
    for true_type, basis, cell in zip(lattices.types, bases, noisy, strict=True):
        ours.append([candidate.type for candidate in cellindex.bravais(cell, tolerance)])
        in_true_axes.append(_list_types_in_true_axes(true_type, basis, cell, tolerance))
    obliquities = [compute_max_obliquity(tolerance)] * len(noisy)
    _, from_cctbx = with_cctbx.list_bravais_types(noisy.tolist(), obliquities)
    return {
        "cellindex": _score(lattices.types, ours),
        "… in the true axes": _score(lattices.types, in_true_axes),
        "cctbx": _score(lattices.types, from_cctbx),
    }


def _save_plot(scores: Scores) -> None:
    figure = Figure(figsize=(9, 5.4), layout="constrained")
    grid = figure.subplots(2, len(scores), sharex=True, sharey="row")
    percents = [100 * noise for noise in _NOISES]
    for (upper, lower), (title, programs) in zip(grid.T, scores.items(), strict=True):
        for (name, series), style in zip(programs.items(), _LINE_STYLES, strict=True):
            right = [score.right for score in series]
            false = [score.false for score in series]
            upper.semilogx(percents, right, style, label=name, markerfacecolor="none")
            lower.semilogx(percents, false, style, markerfacecolor="none")
        upper.set_title(title)
        lower.set_xlabel("Noise (strain, %)")
        lower.set_xticks(percents, [f"{percent:g}" for percent in percents])
    for axes in grid.flat:
        axes.grid(alpha=0.3)
        axes.minorticks_off()
    grid[0, 0].set_ylabel("Right (%)")
    grid[1, 0].set_ylabel("False (%)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    # With a fixed salt and no metadata, the same scores always give the same file.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "cellindex"}):
        no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(Path(__file__).parents[1] / "docs" / "recovery.svg", metadata=no_metadata)


def _print_scores(scores: Scores, noises: Sequence[float]) -> None:
    rows = []
    for title, programs in scores.items():
        for index, (name, series) in enumerate(programs.items()):
            rows.append([title if index == 0 else "", name, *map(str, series)])
    noise_labels = [f"{100 * noise:g}%" for noise in noises]
    print_table(("Lattices", "Right / false, in %", *noise_labels), rows)


def main() -> None:
    """Run the benchmark, print its tables and save its plot."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "trials", nargs="?", type=int, default=50, help="random lattices of each Bravais type"
    )
    rng = np.random.default_rng(SEED)
    random_lattices = _make_random_lattices(rng, parser.parse_args().trials)
    count = len(random_lattices.types)
    samples = {
        name: _select_real_lattices(cells) for name, cells in sample_real_cells(count).items()
    }
    samples["Random"] = random_lattices

    answer_scores: Scores = defaultdict(lambda: defaultdict(list))
    for source, lattices in samples.items():
        for noise in _NOISES:
            noisy = lattices.add_noise(rng, noise)
            for name, score in _score_single_answers(lattices.types, noisy, noise).items():
                answer_scores[f"{source} ({len(noisy)})"][name].append(score)
    _print_scores(answer_scores, _NOISES)
    _save_plot(answer_scores)

    list_scores = defaultdict(list)
    for noise in _LIST_NOISES:
        noisy = random_lattices.add_noise(rng, noise)
        for name, score in _score_lists(random_lattices, noisy, noise).items():
            list_scores[name].append(score)
    _print_scores({f"Random ({count})": list_scores}, _LIST_NOISES)


if __name__ == "__main__":
    main()
