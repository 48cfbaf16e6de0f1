"""Many entries on one lattice: python -m benchmarks.crowds"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import cellindex

from .common import SEED, duration, print_table, seconds, write_cells
from .memory import cost, megabytes


def _measured(label: str, table: Path, cell: str, formula: str | None = None) -> tuple[str, ...]:
    path = table.with_name(f"{label}.db")
    cost("ingest", table, "--db", path)
    elapsed, memory, said = cost("duplicates", "--db", path)
    with cellindex.Database(path) as database:
        query = min(seconds(lambda: database.query(cell, formula=formula)) for _ in range(3))
    return (
        label,
        said.partition(" within")[0],
        duration(elapsed),
        megabytes(memory),
        duration(query),
    )


def _crowds(folder: Path) -> Iterator[tuple[str, ...]]:
    """Within half the tolerance of one cell, every pair is a link."""
    lysozyme = np.array([[79.1, 79.1, 37.9, 90, 90, 90]])
    for label, most, counts in (
        ("copies", 0, (50_000, 100_000)),
        ("scattered cells", 0.0025, (100_000, 200_000)),
    ):
        for count in (2, *counts):
            table = write_cells(folder / "crowd.csv", lysozyme, count, most)
            yield _measured(f"{count:,} {label}", table, "79.1 79.1 37.9 90 90 90")


def _write_screening(path: Path, count: int, most: int) -> Path:
    """Cubic cells within 0.2%, each a Ba-Ti-O with random counts up to `most`."""
    rng = np.random.default_rng([SEED, count])
    with path.open("w") as file:
        file.write("name,a,b,c,alpha,beta,gamma,formula\n")
        for row, edge in enumerate(rng.uniform(4, 4.008, count).round(6)):
            i, j, k = rng.integers(1, most + 1, 3)
            file.write(f"n{row},{edge},{edge},{edge},90,90,90,Ba{i}Ti{j}O{k}\n")
    return path


def _screenings(folder: Path) -> Iterator[tuple[str, ...]]:
    """Many compositions on one lattice."""
    for most in (20, 1000):
        for count in (20_000, 200_000):
            label = f"{count:,} cubic cells, formulae with counts to {most:,}"
            table = _write_screening(folder / "screening.csv", count, most)
            yield _measured(label, table, "4 4 4 90 90 90", "BaTiO3")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [*_crowds(Path(folder)), *_screenings(Path(folder))]
    print_table(("Entries", "`duplicates` finds", "Time", "Peak memory", "One warm query"), rows)


if __name__ == "__main__":
    main()
