"""Benchmark of finding duplicates, and of queries, when very many entries share a lattice."""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import cellindex
from cellindex.lattice import jit

from .common import SEED, format_duration, print_table, time_call, write_random_cells
from .memory import format_megabytes, measure_command


def _measure(label: str, table: Path, cell: str, formula: str | None = None) -> tuple[str, ...]:
    """Ingest a table, and return a row with the cost of `duplicates` and of a query for `cell`."""
    path = table.with_name(f"{label}.db")
    measure_command("ingest", table, "--db", path)
    scan = measure_command("duplicates", "--db", path)
    with cellindex.Database(path) as database:
        query_time = min(time_call(lambda: database.query(cell, formula=formula)) for _ in range(3))
    return (
        label,
        scan.first_line.partition(" within")[0],
        format_duration(scan.seconds),
        format_megabytes(scan.peak_bytes),
        format_duration(query_time),
    )


def _measure_repeated_cells(folder: Path) -> Iterator[tuple[str, ...]]:
    """Yield rows for cells within half the tolerance of one cell, so that every pair matches."""
    lysozyme = np.array([[79.1, 79.1, 37.9, 90, 90, 90]])
    for label, max_strain, counts in (
        ("copies", 0, (2, 50_000, 100_000)),
        ("scattered cells", 0.0025, (2, 100_000, 200_000)),
    ):
        for count in counts:
            table = write_random_cells(folder / "cells.csv", lysozyme, count, max_strain)
            yield _measure(f"{count:,} {label}", table, "79.1 79.1 37.9 90 90 90")


def _write_compositions(path: Path, count: int, max_atoms: int) -> Path:
    """Write a table of cubic Ba-Ti-O cells whose edges agree within 0.2%, and return its path.

    Each formula has a random number of atoms of each element, up to `max_atoms`.
    """
    rng = np.random.default_rng([SEED, count])
    with path.open("w") as file:
        file.write("name,a,b,c,alpha,beta,gamma,formula\n")
        for row, edge in enumerate(rng.uniform(4, 4.008, count).round(6)):
            i, j, k = rng.integers(1, max_atoms + 1, 3)
            file.write(f"n{row},{edge},{edge},{edge},90,90,90,Ba{i}Ti{j}O{k}\n")
    return path


def _measure_compositions(folder: Path) -> Iterator[tuple[str, ...]]:
    """Yield rows for many compositions on one lattice, as in a computational screening."""
    for max_atoms in (20, 1000):
        for count in (20_000, 200_000):
            label = f"{count:,} cubic cells, formulae with counts to {max_atoms:,}"
            table = _write_compositions(folder / "screening.csv", count, max_atoms)
            yield _measure(label, table, "4 4 4 90 90 90", formula="BaTiO3")


def _time_formula_query(folder: Path, count: int, max_atoms: int) -> tuple[float, float]:
    """Return the processor time of the first query with a formula, and of a query by name."""
    table = _write_compositions(folder / "screening.csv", count, max_atoms)
    with cellindex.Database(folder / f"formula-{count}-{max_atoms}.db") as database:
        database.ingest(table)
        database.query("4 4 4 90 90 90")
        start = time.process_time()
        database.query("4 4 4 90 90 90", formula="BaTiO3")
        middle = time.process_time()
        database.query("4 4 4 90 90 90", name="n1")
        return middle - start, time.process_time() - middle


def _measure_formula_growth(folder: Path) -> Iterator[tuple[str, ...]]:
    """Yield rows that compare a query with `formula` among 20,000 and 200,000 entries."""
    for max_atoms in (20, 1000):
        small, _ = _time_formula_query(folder, 20_000, max_atoms)
        large, by_name = _time_formula_query(folder, 200_000, max_atoms)
        yield (
            f"Counts to {max_atoms:,}",
            format_duration(small),
            format_duration(large),
            f"{large / small:.1f}",
            f"{large / by_name:.1f}",
        )


def _time_screening(table: Path, *, is_stored: bool) -> float:
    """Return the processor time to ingest a table with `skip_duplicates`.

    With `is_stored`, another collection already has every row of the table.
    """
    with cellindex.scratch_database() as database:
        if is_stored:
            database.ingest(table, collection="stored")
        start = time.process_time()
        database.ingest(table, skip_duplicates=True)
        return time.process_time() - start


def _measure_screening_growth(folder: Path, count: int) -> Iterator[tuple[str, ...]]:
    """Yield rows that compare `skip_duplicates` on `count` entries and on ten times as many."""
    path = folder / "screened.csv"
    lysozyme = np.array([[79.1, 79.1, 37.9, 90, 90, 90]])
    writers: dict[str, Callable[[int], Path]] = {
        "Compositions": partial(_write_compositions, path, max_atoms=1000),
        "Scattered cells": partial(write_random_cells, path, lysozyme, max_strain=0.0025),
    }
    for label, write in writers.items():
        _time_screening(write(1100), is_stored=True)  # This loads the kernels.
        for is_stored in (False, True):
            small, large = (
                _time_screening(write(size), is_stored=is_stored) for size in (count, 10 * count)
            )
            yield (
                f"{label}, all stored before" if is_stored else label,
                format_duration(small),
                format_duration(large),
                f"{large / small:.1f}",
            )


def main() -> None:
    """Run the benchmark and print its tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--formula-only", action="store_true", help="time only the formula filter")
    parser.add_argument(
        "--skip-duplicates",
        type=int,
        metavar="N",
        help="time only 'ingest --skip-duplicates', on N entries and on ten times as many",
    )
    arguments = parser.parse_args()
    jit.use_compiled_kernels()
    with tempfile.TemporaryDirectory() as folder:
        if not arguments.formula_only:
            count = arguments.skip_duplicates or 10_000
            print_table(
                ("`--skip-duplicates`", f"{count:,}", f"{10 * count:,}", "Growth (at most 15)"),
                _measure_screening_growth(Path(folder), count),
            )
        if arguments.skip_duplicates:
            return
        print_table(
            ("Formulae", "20,000", "200,000", "Growth (at most 15)", "Ratio to a name filter"),
            _measure_formula_growth(Path(folder)),
        )
        if arguments.formula_only:
            return
        rows = [*_measure_repeated_cells(Path(folder)), *_measure_compositions(Path(folder))]
    print_table(("Entries", "`duplicates` finds", "Time", "Peak memory", "One warm query"), rows)


if __name__ == "__main__":
    main()
