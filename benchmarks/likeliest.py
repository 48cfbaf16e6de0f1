"""How often is the likeliest Bravais type the declared one, and do the probabilities mean what they say?"""

import argparse
import logging
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cellindex import Cell, bravais, read_cells
from cellindex.crystal.spacegroups import read_symbol
from cellindex.lattice.arrays import Floats

from .common import SEED, data, print_table, strained

#: The size of each strain. The calibration is shown for `USUAL_NOISE`.
NOISES, USUAL_NOISE = (0.0005, 0.002, 0.005, 0.01, 0.02), 0.002
#: Claims in a bin, below which its share of right ones is too noisy to judge: a standard error of 3.5 points.
WELL_FILLED = 200
_BINS = 10


class Claim(NamedTuple):
    probability: float
    is_right: bool


class Trial(NamedTuple):
    #: The share of cells whose highest type within 3% is the declared one.
    highest: float
    likeliest: list[Claim]
    every: list[Claim]

    @property
    def accuracy(self) -> float:
        return float(np.mean([claim.is_right for claim in self.likeliest]))


class Bin(NamedTuple):
    start: float
    claims: int
    claimed: float
    right: float


def declared_type(cell: Cell) -> str | None:
    said = read_symbol(cell.space_group or "")
    return said.types[0] if said and len(said.types) == 1 else None


def sample(source: Path, count: int) -> list[Cell]:
    """Cells that declare a type. A source with too few gives each several times, to get other noise."""
    cells = [cell for cell in read_cells(source) if declared_type(cell)]
    return [cells[i] for i in np.resize(np.random.default_rng(SEED).permutation(len(cells)), count)]


def real_samples(count: int) -> dict[str, list[Cell]]:
    logging.getLogger("cellindex").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(data("corpus.tar.xz")) as archive:
        archive.extractall(
            folder, (member for member in archive if "cif/cod/" in member.name), filter="data"
        )
        return {"PDB": sample(data("crystal.idx.bz2"), count), "COD": sample(Path(folder), count)}


def noisy(cells: Sequence[Cell], noise: float, per: str = "cell", stated: float = 0) -> list[Cell]:
    """The noise is the whole strain, or its deviation per component or per parameter. `stated` of it is admitted."""
    rng = np.random.default_rng([SEED, 1])
    exact = np.array([cell.parameters for cell in cells])
    moved: Floats
    if per == "parameter":
        moved = exact * rng.normal(1, noise, exact.shape)
    elif per == "component":
        moved = strained(rng, exact, noise * np.sqrt(rng.chisquare(6, len(cells))))
    else:
        moved = strained(rng, exact, np.full(len(cells), noise))
    return [
        Cell(*row, centring=cell.centring, uncertainties=stated * noise * row)
        for cell, row in zip(cells, moved, strict=True)
    ]


def trial(cells: Sequence[Cell], measured: Sequence[Cell]) -> Trial:
    highest, likeliest, every = 0, [], []
    for cell, observed in zip(cells, measured, strict=True):
        declared = declared_type(cell)
        claims = [
            Claim(candidate.probability, candidate.type == declared)
            for candidate in bravais(observed)
        ]
        highest += claims[0].is_right
        likeliest.append(max(claims, key=lambda claim: claim.probability))
        every += claims
    return Trial(highest / len(cells), likeliest, every)


def calibration(claims: Sequence[Claim]) -> list[Bin]:
    claimed, right = np.array(claims).T
    places = np.minimum((claimed * _BINS).astype(int), _BINS - 1)
    bins = []
    for place in np.unique(places):
        inside = places == place
        bins.append(
            Bin(place / _BINS, int(inside.sum()), claimed[inside].mean(), right[inside].mean())
        )
    return bins


def worst_gap(result: Trial) -> float:
    """The largest miss of a well-filled bin, among the likeliest or among all candidates."""
    bins = calibration(result.likeliest) + calibration(result.every)
    return max(abs(one.claimed - one.right) for one in bins if one.claims >= WELL_FILLED)


def _accuracy_rows(samples: dict[str, list[Cell]]) -> Iterator[list[str]]:
    cases = {f"{100 * noise:g}%": (noise, "cell", 0.0) for noise in NOISES}
    cases["0.2% per component"] = (USUAL_NOISE, "component", 0)
    cases["0.2% per parameter"] = (USUAL_NOISE, "parameter", 0)
    cases["The same, stated"] = (USUAL_NOISE, "parameter", 1)
    cases["The same, a third stated"] = (USUAL_NOISE, "parameter", 1 / 3)
    for label, case in cases.items():
        row = [label]
        for cells in samples.values():
            result = trial(cells, noisy(cells, *case))
            row += [
                f"{result.highest:.1%}",
                f"{result.accuracy:.1%}",
                f"{100 * worst_gap(result):.1f}",
            ]
        yield row


def _calibration_rows(samples: dict[str, list[Cell]]) -> Iterator[list[str]]:
    columns = []
    for cells in samples.values():
        result = trial(cells, noisy(cells, USUAL_NOISE))
        for claims in (result.likeliest, result.every):
            columns.append(
                {
                    b.start: f"{b.claimed:.1%}, {b.right:.1%} ({b.claims:,})"
                    for b in calibration(claims)
                }
            )
    for place in range(_BINS):
        start = place / _BINS
        yield [
            f"{start:.0%} to {start + 1 / _BINS:.0%}",
            *(column.get(start, "") for column in columns),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--cells", type=int, default=5000, help="trials of each database at each noise"
    )
    count = parser.parse_args().cells
    samples = real_samples(count)
    measures = [
        f"{name}: {measure}"
        for name in samples
        for measure in ("highest", "likeliest", "worst bin")
    ]
    print_table(["Noise", *measures], _accuracy_rows(samples))
    groups = [f"{name}: {group}" for name in samples for group in ("likeliest", "all")]
    print_table(["Probability", *groups], _calibration_rows(samples))


if __name__ == "__main__":
    main()
