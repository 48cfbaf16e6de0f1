"""Benchmark of the Bravais type probabilities, on real cells with added noise.

It measures how often the likeliest type is the type of the declared space group, and whether the
probabilities are calibrated.
"""

import argparse
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from cellindex import Cell, bravais, read_cells
from cellindex.crystal.spacegroups import parse_space_group
from cellindex.lattice.array_types import Floats

from .common import SEED, apply_random_strains, get_data_path, print_table, silence_warnings

#: The strains that are tried as noise.
_NOISES = (0.0005, 0.002, 0.005, 0.01, 0.02)
#: The noise for which the calibration is shown.
USUAL_NOISE = 0.002
#: A bin with fewer predictions is too noisy to judge. At this size, the standard error of its
#: accuracy is 3.5 percentage points.
_MIN_BIN_SIZE = 200
_BIN_COUNT = 10

#: What the size of the noise refers to: see `add_noise`.
NoiseModel = Literal["cell", "component", "parameter"]


class Prediction(NamedTuple):
    """The probability given to a Bravais candidate, and whether it is the declared type."""

    probability: float
    is_right: bool


class TrialResult(NamedTuple):
    """The predictions for a sample of noisy cells."""

    #: The share of cells whose highest-symmetry type within 3% is the declared type.
    highest: float
    #: The likeliest candidate of each cell.
    likeliest: list[Prediction]
    #: Every candidate of every cell.
    candidates: list[Prediction]

    @property
    def accuracy(self) -> float:
        """The share of cells whose likeliest type is the declared type."""
        return float(np.mean([prediction.is_right for prediction in self.likeliest]))


class _Bin(NamedTuple):
    """The predictions within one interval of probability."""

    size: int
    mean_probability: float
    accuracy: float


def get_declared_type(cell: Cell) -> str | None:
    """Return the Bravais type of a cell's space group, or None if it is missing or ambiguous."""
    symbol = parse_space_group(cell.space_group or "")
    return symbol.types[0] if symbol and len(symbol.types) == 1 else None


def sample_cells(source: Path, count: int) -> list[Cell]:
    """Return `count` random cells from a source, each with a declared Bravais type.

    If the source has too few, cells are repeated. Each repeat later gets different noise.
    """
    cells = [cell for cell in read_cells(source) if get_declared_type(cell)]
    order = np.random.default_rng(SEED).permutation(len(cells))
    return [cells[i] for i in np.resize(order, count)]


def sample_real_cells(count: int) -> dict[str, list[Cell]]:
    """Return `count` random cells each from the PDB and from the COD, by the database's name."""
    silence_warnings()
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(get_data_path("corpus.tar.xz")) as archive,
    ):
        members = (member for member in archive if "cif/cod/" in member.name)
        archive.extractall(folder, members, filter="data")
        return {
            "PDB": sample_cells(get_data_path("crystal.idx.bz2"), count),
            "COD": sample_cells(Path(folder), count),
        }


def add_noise(
    cells: Sequence[Cell], noise: float, per: NoiseModel = "cell", stated_fraction: float = 0
) -> list[Cell]:
    """Return the cells with random errors.

    Args:
        cells: The exact cells.
        noise: The size of the errors, as a fraction.
        per: "cell" if `noise` is the exact size of the whole strain, "component" if it is the
            standard deviation of each strain component, and "parameter" if it is the relative
            standard deviation of each cell parameter.
        stated_fraction: The fraction of `noise` that the new cells state as their uncertainties.
    """
    rng = np.random.default_rng([SEED, 1])
    exact = np.array([cell.parameters for cell in cells])
    perturbed: Floats
    if per == "parameter":
        perturbed = exact * rng.normal(1, noise, exact.shape)
    elif per == "component":
        perturbed = apply_random_strains(rng, exact, noise * np.sqrt(rng.chisquare(6, len(cells))))
    else:
        perturbed = apply_random_strains(rng, exact, np.full(len(cells), noise))
    return [
        Cell(*row, centring=cell.centring, uncertainties=stated_fraction * noise * row)
        for cell, row in zip(cells, perturbed, strict=True)
    ]


def run_trial(cells: Sequence[Cell], noisy_cells: Sequence[Cell]) -> TrialResult:
    """Compare the Bravais candidates of each noisy cell with its original's declared type."""
    highest_right = 0
    likeliest = []
    candidates = []
    for cell, noisy_cell in zip(cells, noisy_cells, strict=True):
        declared = get_declared_type(cell)
        predictions = [
            Prediction(candidate.probability, is_right=candidate.type == declared)
            for candidate in bravais(noisy_cell)
        ]
        highest_right += predictions[0].is_right
        likeliest.append(max(predictions, key=lambda prediction: prediction.probability))
        candidates += predictions
    return TrialResult(highest_right / len(cells), likeliest, candidates)


def _bin_predictions(predictions: Sequence[Prediction]) -> dict[int, _Bin]:
    """Return the non-empty bins of probability, by their index from 0."""
    probabilities, is_right = np.array(predictions).T
    indices = np.minimum((probabilities * _BIN_COUNT).astype(int), _BIN_COUNT - 1)
    bins = {}
    for index in np.unique(indices).tolist():
        inside = indices == index
        bins[index] = _Bin(int(inside.sum()), probabilities[inside].mean(), is_right[inside].mean())
    return bins


def compute_calibration_error(result: TrialResult) -> float:
    """Return the largest gap between the mean probability and the accuracy of any large enough bin.

    The likeliest candidates and all candidates are binned separately, and both count.
    """
    bins = [
        *_bin_predictions(result.likeliest).values(),
        *_bin_predictions(result.candidates).values(),
    ]
    return max(abs(b.mean_probability - b.accuracy) for b in bins if b.size >= _MIN_BIN_SIZE)


def _make_accuracy_rows(samples: dict[str, list[Cell]]) -> Iterator[list[str]]:
    cases: dict[str, tuple[float, NoiseModel, float]] = {
        f"{100 * noise:g}%": (noise, "cell", 0) for noise in _NOISES
    }
    cases["0.2% per component"] = (USUAL_NOISE, "component", 0)
    cases["0.2% per parameter"] = (USUAL_NOISE, "parameter", 0)
    cases["The same, stated"] = (USUAL_NOISE, "parameter", 1)
    cases["The same, a third stated"] = (USUAL_NOISE, "parameter", 1 / 3)
    for label, (noise, per, stated_fraction) in cases.items():
        row = [label]
        for cells in samples.values():
            result = run_trial(cells, add_noise(cells, noise, per, stated_fraction))
            error = compute_calibration_error(result)
            row += [f"{result.highest:.1%}", f"{result.accuracy:.1%}", f"{100 * error:.1f}"]
        yield row


def _make_calibration_rows(samples: dict[str, list[Cell]]) -> Iterator[list[str]]:
    columns = []
    for cells in samples.values():
        result = run_trial(cells, add_noise(cells, USUAL_NOISE))
        columns += [_bin_predictions(result.likeliest), _bin_predictions(result.candidates)]
    for index in range(_BIN_COUNT):
        row = [f"{index / _BIN_COUNT:.0%} to {(index + 1) / _BIN_COUNT:.0%}"]
        for bins in columns:
            b = bins.get(index)
            row.append(f"{b.mean_probability:.1%}, {b.accuracy:.1%} ({b.size:,})" if b else "")
        yield row


def main() -> None:
    """Run the benchmark and print its tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--cells", type=int, default=5000, help="trials for each database at each noise"
    )
    samples = sample_real_cells(parser.parse_args().cells)
    measures = [
        f"{name}: {measure}"
        for name in samples
        for measure in ("highest", "likeliest", "worst bin")
    ]
    print_table(["Noise", *measures], _make_accuracy_rows(samples))
    groups = [f"{name}: {group}" for name in samples for group in ("likeliest", "all")]
    print_table(["Probability", *groups], _make_calibration_rows(samples))


if __name__ == "__main__":
    main()
