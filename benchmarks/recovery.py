"""How often each program names the Bravais type of a noisy cell: python -m benchmarks.recovery [TRIALS OF EACH TYPE]

docs/performance.md gives the method. The plot goes to docs/recovery.svg.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

import cellindex
from cellindex.defaults import SPACE_TYPES
from cellindex.lattice.arrays import Floats

from . import with_cctbx
from .common import SEED, bases, cells_of, print_table, strained
from .contenders import CONTENDERS, MARGIN, NO_ANSWER, gemmi_group, obliquity, type_of_group
from .likeliest import declared_type, real_samples

NOISES = (0.001, 0.01, 0.03, 0.05)
#: The lists are tried further. spglib would take too long there.
LIST_NOISES = (*NOISES, 0.1)
#: The longest conventional edge of a random lattice over the shortest.
_ASPECT = 25
#: Degrees. Symmetry within this obliquity is exact.
_EXACT = 1e-4
#: The next lower types that every lattice of a type also has.
_LOWER = {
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


class Lattices(NamedTuple):
    types: list[str]
    #: (N, 6), reduced.
    cells: Floats


class Score(NamedTuple):
    """Percentages of the cells."""

    right: float
    false: float

    def __str__(self) -> str:
        return f"{self.right:.1f} / {self.false:.1f}"


#: For each set of lattices and each program, a score at each noise.
Scores = dict[str, dict[str, list[Score]]]


@cache
def _present(kind: str) -> frozenset[str]:
    return frozenset({kind}.union(*map(_present, _LOWER[kind])))


def _score(truth: Sequence[str], claims: Sequence[Sequence[str]]) -> Score:
    """Right if the true type is claimed, and false if one is that the lattice does not have. A list may be both."""
    right = false = 0
    for kind, claimed in zip(truth, claims, strict=True):
        right += kind in claimed
        false += bool(set(claimed) - _present(kind) - {NO_ANSWER})
    return Score(100 * right / len(truth), 100 * false / len(truth))


def _ideal(kind: str, cell: Floats) -> Floats:
    """A cell with the equal edges and fixed angles of a type."""
    if kind == "aP":
        return np.array([*cell[:3], *(180 - cell[3:])])  # Three wide angles might not close.
    a, b, c, _, beta, _ = cell
    edges = (a, a, a) if kind[0] == "c" else (a, a, c) if kind[0] in "th" else (a, b, c)
    return np.array([*edges, 90, beta if kind[0] == "m" else 90, 120 if kind[0] == "h" else 90])


def _random_lattices(rng: np.random.Generator, each: int) -> Lattices:
    kinds = [kind for kind in SPACE_TYPES for _ in range(each)]
    free = np.hstack(
        [5 * _ASPECT ** rng.random((len(kinds), 3)), rng.uniform(91, 125, (len(kinds), 3))]
    )
    cells = cellindex.reduce_batch(
        list(map(_ideal, kinds, free)), centring=[kind[1] for kind in kinds]
    ).cells
    return Lattices(kinds, cells)


def _real_lattices(cells: list[cellindex.Cell]) -> Lattices:
    """Those whose lattice has exactly the declared type. For the others, no answer is plainly the right one."""
    reduced = cellindex.reduce_batch(cells).cells
    kinds = [type_of_group(gemmi_group(cell, _EXACT)) for cell in reduced]
    kept = [row for row, cell in enumerate(cells) if declared_type(cell) == kinds[row]]
    return Lattices([kinds[row] for row in kept], reduced[kept])


def _answer_scores(truth: list[str], noisy: Floats, noise: float) -> Iterator[tuple[str, Score]]:
    """Each program under the setting that is right most often."""
    for name, contender in CONTENDERS.items():
        tries = [_score(truth, [[kind] for kind in answers]) for answers in contender(noisy, noise)]
        yield name, max(tries, key=lambda score: (score.right, -score.false))


def _in_true_axes(kind: str, basis: Floats, noisy: Floats, tolerance: float) -> list[str]:
    """The types that we list, but the true one only in a setting that fits the noiseless lattice exactly."""
    types = []
    for candidate in cellindex.bravais(noisy, tolerance, all=True):
        if candidate.type == kind != "aP":
            cell = cells_of(np.array([candidate.transform], dtype=float) @ basis)[0]
            if not np.allclose(cell, _ideal(kind, cell)):
                continue
        types.append(candidate.type)
    return types


def _list_scores(lattices: Lattices, noisy: Floats, noise: float) -> Iterator[tuple[str, Score]]:
    truth, tolerance = lattices.types, MARGIN * noise
    yield (
        "cellindex",
        _score(truth, [[one.type for one in cellindex.bravais(cell, tolerance)] for cell in noisy]),
    )
    trials = zip(truth, bases(lattices.cells), noisy, strict=True)
    yield (
        "… in the true axes",
        _score(truth, [_in_true_axes(*trial, tolerance) for trial in trials]),
    )
    yield (
        "cctbx",
        _score(
            truth, with_cctbx.bravais_types(noisy.tolist(), [obliquity(tolerance)] * len(noisy))[1]
        ),
    )


def _plot(scores: Scores) -> None:
    figure = Figure(figsize=(9, 5.4), layout="constrained")
    grid = figure.subplots(2, len(scores), sharex=True, sharey="row")
    percents = [100 * noise for noise in NOISES]
    for (above, below), (title, programs) in zip(grid.T, scores.items(), strict=True):
        for (name, row), style in zip(
            programs.items(), ("C0o-", "C0o--", "C0.:", "C1s-", "C2^-", "C3v-"), strict=True
        ):
            above.semilogx(
                percents, [score.right for score in row], style, label=name, markerfacecolor="none"
            )
            below.semilogx(percents, [score.false for score in row], style, markerfacecolor="none")
        above.set_title(title)
        below.set_xlabel("Noise (strain, %)")
        below.set_xticks(percents, [f"{percent:g}" for percent in percents])
    for axes in grid.flat:
        axes.grid(alpha=0.3)
        axes.minorticks_off()
    grid[0, 0].set_ylabel("Right (%)")
    grid[1, 0].set_ylabel("False (%)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "cellindex"}):
        blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(Path(__file__).parents[1] / "docs" / "recovery.svg", metadata=blank)


def _print(scores: Scores, noises: Sequence[float]) -> None:
    rows = []
    for title, programs in scores.items():
        for place, (name, row) in enumerate(programs.items()):
            rows.append(["" if place else title, name, *map(str, row)])
    print_table(
        ("Lattices", "Right / false, in %", *(f"{100 * noise:g}%" for noise in noises)), rows
    )


def main() -> None:
    rng = np.random.default_rng(SEED)
    random = _random_lattices(rng, int(sys.argv[1]) if sys.argv[1:] else 50)
    sets = {name: _real_lattices(cells) for name, cells in real_samples(len(random.types)).items()}
    sets["Random"] = random
    answers: Scores = defaultdict(lambda: defaultdict(list))
    for source, lattices in sets.items():
        for noise in NOISES:
            noisy = strained(rng, lattices.cells, np.full(len(lattices.cells), noise))
            for name, score in _answer_scores(lattices.types, noisy, noise):
                answers[f"{source} ({len(noisy)})"][name].append(score)
    _print(answers, NOISES)
    _plot(answers)

    lists = defaultdict(list)
    for noise in LIST_NOISES:
        noisy = strained(rng, random.cells, np.full(len(random.cells), noise))
        for name, score in _list_scores(random, noisy, noise):
            lists[name].append(score)
    _print({f"Random ({len(random.cells)})": lists}, LIST_NOISES)


if __name__ == "__main__":
    main()
