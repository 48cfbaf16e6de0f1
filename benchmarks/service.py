"""Sixteen clients query the PDB while another process ingests: python -m benchmarks.service [SECONDS]

The clients, the server's two workers and the ingest all share this machine.
"""

import http.client
import itertools
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import numpy as np

import cellindex

from .common import SEED, data, duration, pdb_cells, print_table, write_cells
from .serving import serving

_CLIENTS = 16
#: The writer commits a table of this many cells, and rests this many seconds.
_TABLE, _REST = 500, 0.25


def _client(url: str, paths: Sequence[str], end: float) -> list[tuple[float, bool]]:
    """The seconds and the success of each request. This light client leaves the cores to the server."""
    connection, results = http.client.HTTPConnection(url.removeprefix("http://"), timeout=60), []
    for path in itertools.takewhile(lambda _: time.time() < end, itertools.cycle(paths)):
        start = time.perf_counter()
        try:
            connection.request("GET", path)
            reply = connection.getresponse()
            success = reply.read().startswith((b'[{"query"', b'{"status"')) and reply.status == 200
        except (OSError, http.client.HTTPException):
            connection.close()
            success = False
        results.append((time.perf_counter() - start, success))
    connection.close()
    return results


def _ingest(path: Path, end: float) -> int:
    table, added = path.with_name("new.csv"), 0
    seeds = np.random.default_rng(SEED).uniform(
        (30, 30, 30, 80, 80, 80), (150, 150, 150, 100, 100, 100), (1000, 6)
    )
    write_cells(table, seeds, _TABLE, 0.3)
    with cellindex.Database(path) as database:
        while time.time() < end:
            added += database.ingest(table, collection=f"run {added}").added
            time.sleep(_REST)
    return added


def _load(
    label: str, url: str, paths: Sequence[str], span: float, writing: Path | None = None
) -> tuple[str, ...]:
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as other,
        ThreadPoolExecutor(_CLIENTS) as threads,
    ):
        end = time.time() + span
        added = other.submit(_ingest, writing, end) if writing else None
        clients = [threads.submit(_client, url, paths[i::_CLIENTS], end) for i in range(_CLIENTS)]
        times, successes = np.array([result for client in clients for result in client.result()]).T
    return (
        label + (f" of {added.result():,} cells" if added else ""),
        f"{len(times) / span:,.0f}",
        *(duration(float(value)) for value in np.percentile(times, (50, 99))),
        f"{int((successes == 0).sum()):,} of {len(times):,}",
    )


def main() -> None:
    span = float(sys.argv[1]) if sys.argv[1:] else 60
    cells, centrings = pdb_cells()
    rows = np.random.default_rng(SEED).choice(len(cells), 20_000)
    paths = [
        "/api/v1/query?cell=" + quote(" ".join(map(str, (*cells[i], centrings[i])))) for i in rows
    ]
    with tempfile.TemporaryDirectory() as folder:
        with cellindex.Database(path := Path(folder) / "pdb.db") as database:
            database.ingest(data("crystal.idx.bz2"))
        with serving(str(path), "--workers", "2") as (url, _):
            time.sleep(5)  # One worker has answered. The other may still be starting.
            results = [
                _load("`/health`, the baseline", url, ["/health"] * _CLIENTS, span / 4),
                _load(
                    "Queries with `chance=false`",
                    url,
                    [f"{query}&chance=false" for query in paths],
                    span / 4,
                ),
                _load("Queries", url, paths, span / 4),
                _load("Queries, during an ingest", url, paths, span, path),
            ]
    print_table(("Load", "Requests a second", "Median", "99th percentile", "Failed"), results)


if __name__ == "__main__":
    main()
