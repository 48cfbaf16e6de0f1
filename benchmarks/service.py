"""Benchmark of the web service: sixteen clients query the PDB, also while another process ingests.

The clients, the server's two workers and the ingest all share this machine.
"""

import argparse
import http.client
import itertools
import multiprocessing
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import numpy as np

import cellindex

from .common import (
    SEED,
    format_duration,
    get_data_path,
    print_table,
    read_pdb_cells,
    write_random_cells,
)
from .serving import run_server

_CLIENTS = 16
#: The number of cells that the writer commits at a time.
_CELLS_PER_COMMIT = 500
#: The writer's pause after each commit, in seconds.
_PAUSE = 0.25


def _run_client(url: str, paths: Sequence[str], deadline: float) -> list[tuple[float, bool]]:
    """Request the paths in turn until the deadline. Return each request's seconds and success.

    This uses `http.client`, which is light enough to leave the cores to the server.
    """
    connection = http.client.HTTPConnection(url.removeprefix("http://"), timeout=60)
    results = []
    for path in itertools.cycle(paths):
        if time.time() >= deadline:
            break
        start = time.perf_counter()
        try:
            connection.request("GET", path)
            response = connection.getresponse()
            body = response.read()
            success = response.status == 200 and body.startswith((b'[{"query"', b'{"status"'))
        except (OSError, http.client.HTTPException):
            connection.close()
            success = False
        results.append((time.perf_counter() - start, success))
    connection.close()
    return results


def _run_writer(path: Path, deadline: float) -> int:
    """Ingest a small table repeatedly until the deadline, and return the number of cells added."""
    originals = np.random.default_rng(SEED).uniform(
        low=(30, 30, 30, 80, 80, 80), high=(150, 150, 150, 100, 100, 100), size=(1000, 6)
    )
    table = path.with_name("new.csv")
    write_random_cells(table, originals, _CELLS_PER_COMMIT, max_strain=0.3)
    added = 0
    with cellindex.Database(path) as database:
        while time.time() < deadline:
            added += database.ingest(table, collection=f"run {added}").added
            time.sleep(_PAUSE)
    return added


def _measure_load(
    label: str, url: str, paths: Sequence[str], seconds: float, ingest_into: Path | None = None
) -> tuple[str, ...]:
    """Run all clients, and a writer if a database is given, and return a table row."""
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process,
        ThreadPoolExecutor(_CLIENTS) as threads,
    ):
        deadline = time.time() + seconds
        writer = process.submit(_run_writer, ingest_into, deadline) if ingest_into else None
        clients = [
            threads.submit(_run_client, url, paths[i::_CLIENTS], deadline) for i in range(_CLIENTS)
        ]
        times, successes = np.array([result for client in clients for result in client.result()]).T
    if writer:
        label += f" of {writer.result():,} cells"
    median, percentile_99 = np.percentile(times, (50, 99))
    return (
        label,
        f"{len(times) / seconds:,.0f}",
        format_duration(median),
        format_duration(percentile_99),
        f"{int((successes == 0).sum()):,} of {len(times):,}",
    )


def main() -> None:
    """Run the benchmark and print its table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "seconds",
        nargs="?",
        type=float,
        default=60,
        help="the duration of the load with an ingest; each other load lasts a quarter of this",
    )
    seconds = parser.parse_args().seconds
    cells, centrings = read_pdb_cells()
    queries = []
    for i in np.random.default_rng(SEED).choice(len(cells), 20_000):
        text = " ".join(map(str, (*cells[i], centrings[i])))
        queries.append(f"/api/v1/query?cell={quote(text)}")
    without_chance = [f"{query}&chance=false" for query in queries]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "pdb.db"
        with cellindex.Database(path) as database:
            database.ingest(get_data_path("crystal.idx.bz2"))
        with run_server(str(path), "--workers", "2") as (url, _):
            time.sleep(5)  # One worker has responded, but the other may still be starting.
            rows = [
                _measure_load("`/health`, the baseline", url, ["/health"] * _CLIENTS, seconds / 4),
                _measure_load("Queries with `chance=false`", url, without_chance, seconds / 4),
                _measure_load("Queries", url, queries, seconds / 4),
                _measure_load("Queries, during an ingest", url, queries, seconds, ingest_into=path),
            ]
    print_table(("Load", "Requests a second", "Median", "99th percentile", "Failed"), rows)


if __name__ == "__main__":
    main()
