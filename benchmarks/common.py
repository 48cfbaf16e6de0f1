"""The data, the clock and the table that every benchmark uses."""

import logging
import os
import platform
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np

import cellindex
from cellindex.lattice.arrays import Floats

COMMAND = [sys.executable, "-m", "cellindex"]
SEED = 20_260_101
_BLOCK = 100_000


def data(name: str) -> Path:
    folder = os.environ.get("CELLINDEX_TEST_DATA")
    if not folder:
        sys.exit(
            "Set CELLINDEX_TEST_DATA to the folder that holds crystal.idx.bz2 and corpus.tar.xz."
        )
    return Path(folder) / name


@cache
def pdb_cells() -> tuple[Floats, list[str]]:
    """The PDB's cells as they were deposited, and their centrings."""
    logging.getLogger("cellindex").setLevel(
        logging.ERROR
    )  # Or it lists the placeholders that it skips.
    cells = cellindex.read_cells(data("crystal.idx.bz2"))
    return np.array([cell.parameters for cell in cells]), [cell.centring for cell in cells]


def bases(cells: Floats) -> Floats:
    """(N, 3, 3): the cell vectors, as rows."""
    cosines = np.ones((len(cells), 3, 3))
    cosines[:, (1, 0, 0), (2, 2, 1)] = cosines[:, (2, 2, 1), (1, 0, 0)] = np.cos(
        np.radians(cells[:, 3:])
    )
    return np.asarray(cells[:, :3, None] * np.linalg.cholesky(cosines))


def cells_of(vectors: Floats) -> Floats:
    edges = np.linalg.norm(vectors, axis=2)
    unit = vectors / edges[:, :, None]
    return np.column_stack(
        [edges, np.degrees(np.arccos((unit[:, (1, 0, 0)] * unit[:, (2, 2, 1)]).sum(axis=2)))]
    )


def strained(rng: np.random.Generator, cells: Floats, amounts: Floats) -> Floats:
    """Each cell under a strain of exactly its amount, in a random direction."""
    noise = rng.normal(size=(len(cells), 3, 3))
    values, axes = np.linalg.eigh(noise + noise.swapaxes(1, 2))
    stretches = np.exp(values * (amounts / np.linalg.norm(values, axis=1))[:, None])
    return cells_of(bases(cells) @ axes * stretches[:, None, :])


def write_cells(path: Path, seeds: Floats, count: int, most: float) -> Path:
    """A table of cells, each a random one of `seeds` under a strain of up to `most`."""
    rng = np.random.default_rng([SEED, count])
    with path.open("w") as file:
        file.write("name,centring,a,b,c,alpha,beta,gamma\n")
        for start in range(0, count, _BLOCK):
            size = min(_BLOCK, count - start)
            cells = strained(
                rng, seeds[rng.integers(len(seeds), size=size)], rng.uniform(0, most, size)
            )
            np.savetxt(
                file,
                np.column_stack([np.arange(start, start + size), cells]),
                "n%d,P" + ",%.4f" * 6,
            )
    return path


@contextmanager
def cores(count: int) -> Iterator[None]:
    """Keep this thread, and those that it starts, to so many cores. This needs Linux."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(
    ours: Callable[[], object], baseline: Callable[[], object], rounds: int = 5
) -> tuple[float, float]:
    """The median seconds of each. They take turns, so that a busy moment slows both."""
    times = np.median([(seconds(ours), seconds(baseline)) for _ in range(rounds)], axis=0)
    return float(times[0]), float(times[1])


def duration(value: float) -> str:
    scale, unit = next(((s, u) for s, u in ((1, "s"), (1e-3, "ms")) if value >= s), (1e-6, "µs"))
    return f"{value / scale:.3g} {unit}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """In Markdown, a row as soon as it is measured."""
    print(f"\n{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print(f"| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
