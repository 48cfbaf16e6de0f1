"""Test data, random strains, timing and Markdown tables, shared by the benchmarks."""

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
from cellindex.lattice.array_types import Floats
from cellindex.lattice.jit import use_compiled_kernels

COMMAND = [sys.executable, "-m", "cellindex"]
#: The baseline for starting a command: a process that only imports the main dependencies.
IMPORT_COMMAND = [sys.executable, "-c", "import numpy, faiss, numba, sqlalchemy, typer"]
SEED = 20_260_101
#: The number of cells that are generated and written at a time.
_BLOCK_SIZE = 100_000
#: For α, β and γ in turn, the indices of the two cell vectors that enclose the angle.
_FIRST_VECTOR = (1, 0, 0)
_SECOND_VECTOR = (2, 2, 1)


def get_data_path(name: str) -> Path:
    """Return the path of a file in the folder CELLINDEX_TEST_DATA, or exit if that is not set."""
    folder = os.environ.get("CELLINDEX_TEST_DATA")
    if not folder:
        sys.exit(
            "CELLINDEX_TEST_DATA is not set. "
            "Set it to the folder that holds crystal.idx.bz2 and corpus.tar.xz."
        )
    return Path(folder) / name


def silence_warnings() -> None:
    """Stop cellindex from logging the records that it skips, such as placeholder cells."""
    logging.getLogger("cellindex").setLevel(logging.ERROR)


@cache
def read_pdb_cells() -> tuple[Floats, list[str]]:
    """Return the (N, 6) cells of the PDB as they were deposited, and their centrings."""
    silence_warnings()
    cells = cellindex.read_cells(get_data_path("crystal.idx.bz2"))
    return np.array([cell.parameters for cell in cells]), [cell.centring for cell in cells]


def convert_to_vectors(cells: Floats) -> Floats:
    """Return the (N, 3, 3) cell vectors, as rows in Å, of (N, 6) cell parameters."""
    cosines = np.cos(np.radians(cells[:, 3:]))
    unit_metrics = np.ones((len(cells), 3, 3))
    unit_metrics[:, _FIRST_VECTOR, _SECOND_VECTOR] = cosines
    unit_metrics[:, _SECOND_VECTOR, _FIRST_VECTOR] = cosines
    return np.asarray(cells[:, :3, None] * np.linalg.cholesky(unit_metrics))


def convert_to_cells(vectors: Floats) -> Floats:
    """Return the (N, 6) cell parameters, in Å and degrees, of (N, 3, 3) cell vectors as rows."""
    edges = np.linalg.norm(vectors, axis=2)
    directions = vectors / edges[:, :, None]
    cosines = (directions[:, _FIRST_VECTOR] * directions[:, _SECOND_VECTOR]).sum(axis=2)
    return np.column_stack([edges, np.degrees(np.arccos(cosines))])


def apply_random_strains(rng: np.random.Generator, cells: Floats, strains: Floats) -> Floats:
    """Return (N, 6) cells, each deformed in a random direction by exactly its given strain."""
    noise = rng.normal(size=(len(cells), 3, 3))
    eigenvalues, axes = np.linalg.eigh(noise + noise.swapaxes(1, 2))
    scales = strains / np.linalg.norm(eigenvalues, axis=1)
    stretches = np.exp(eigenvalues * scales[:, None])
    return convert_to_cells(convert_to_vectors(cells) @ axes * stretches[:, None, :])


def write_random_cells(path: Path, originals: Floats, count: int, max_strain: float) -> Path:
    """Write a CSV table of `count` cells, and return its path.

    Each cell is drawn at random from the (N, 6) `originals`, and strained by up to `max_strain`.
    """
    rng = np.random.default_rng([SEED, count])
    with path.open("w") as file:
        file.write("name,centring,a,b,c,alpha,beta,gamma\n")
        for start in range(0, count, _BLOCK_SIZE):
            size = min(_BLOCK_SIZE, count - start)
            drawn = originals[rng.integers(len(originals), size=size)]
            cells = apply_random_strains(rng, drawn, rng.uniform(0, max_strain, size))
            numbers = np.arange(start, start + size)
            np.savetxt(file, np.column_stack([numbers, cells]), fmt="n%d,P" + ",%.4f" * 6)
    return path


@contextmanager
def limit_cores(count: int) -> Iterator[None]:
    """Restrict this thread, and the threads that it starts, to `count` cores. This needs Linux."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def time_call(work: Callable[[], object]) -> float:
    """Call a function once, with compiled kernels, and return the elapsed time in seconds."""
    use_compiled_kernels()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def time_alternately(
    ours: Callable[[], object], baseline: Callable[[], object], rounds: int = 5
) -> tuple[float, float]:
    """Return the median times of two functions, in seconds.

    The functions are called in turn, so that other load on the machine slows both.
    """
    times = np.median([(time_call(ours), time_call(baseline)) for _ in range(rounds)], axis=0)
    return float(times[0]), float(times[1])


def format_duration(seconds: float) -> str:
    """Return a time with three significant figures, in s, ms or µs."""
    if seconds >= 1:
        return f"{seconds:.3g} s"
    if seconds >= 1e-3:
        return f"{seconds / 1e-3:.3g} ms"
    return f"{seconds / 1e-6:.3g} µs"


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a line about this machine, then a Markdown table, each row as soon as it is ready."""
    print(f"\n{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print(f"| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
