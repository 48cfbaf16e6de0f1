"""Benchmark of ingest, queries and the service's memory with millions of cells.

Ten million cells need 5 GB in the temporary folder.
"""

import argparse
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
from scipy.spatial import cKDTree

import cellindex
from cellindex.analysis.reduce_input_cells import reduce_array
from cellindex.index import index_file
from cellindex.index.segment_file import StoredSegment
from cellindex.lattice.array_types import Floats
from cellindex.lattice.distance.embedding import embed

from .common import (
    SEED,
    format_duration,
    print_table,
    read_pdb_cells,
    time_alternately,
    time_call,
    write_random_cells,
)
from .memory import format_megabytes, measure_command, measure_tree_memory
from .serving import run_server

_QUERY_COUNT = 500
#: The largest strain that is applied to the PDB cells, by the label of the data set. The smaller
#: strain preserves the clusters that real cells form.
_MAX_STRAINS = {"spread": 0.3, "crowded": 0.01}
#: Seconds to allow for each worker to start, after the first worker has responded.
_WORKER_START_TIME = 4


def _measure_server_memory(path: Path, cells: list[str], workers: int) -> int:
    """Return the bytes that all processes of a server use after it has answered many queries.

    Each query uses a new connection, so that every worker searches all parts of the index.
    """
    with (
        run_server(str(path), "--workers", str(workers)) as (url, pid),
        ThreadPoolExecutor(4 * workers) as threads,
    ):
        time.sleep(_WORKER_START_TIME * workers)
        headers = {"Connection": "close"}
        with httpx.Client(base_url=url, trust_env=False, timeout=60, headers=headers) as client:
            responses = threads.map(
                lambda cell: client.get("/api/v1/query", params={"cell": cell}), cells * workers
            )
            for response in responses:
                response.raise_for_status()
        return measure_tree_memory(pid)


def _measure_warm_queries(path: Path, index: Path, queries: Floats) -> dict[str, str]:
    """Return table entries that compare queries with a k-d tree search of the same embeddings."""
    segments = [segment.load() for segment in index_file.load(index).segments]
    tree = cKDTree(np.concatenate([embed(segment.metrics, planar=False) for segment in segments]))
    reduced, _ = reduce_array(queries, "P")
    vectors = embed(reduced.metrics, planar=False)
    candidates = int(tree.query_ball_point(vectors, 0.05, p=np.inf, return_length=True).sum())
    cells = [cellindex.Cell(*cell) for cell in queries]
    with cellindex.Database(path) as database:
        query_time, tree_time = time_alternately(
            lambda: [len(database.query(cell)) for cell in cells],
            lambda: [len(tree.query_ball_point(vector, 0.05, p=np.inf)) for vector in vectors],
        )
    return {
        "One warm query, 5%": format_duration(query_time / _QUERY_COUNT),
        "… over the `cKDTree` filter": f"{query_time / tree_time:.2f}",
        "… its candidates": f"{candidates / _QUERY_COUNT:,.0f}",
        "… for each candidate": format_duration(query_time / candidates),
    }


def _list_stored_segments(index: Path) -> list[StoredSegment]:
    return [each for each in index_file.load(index).segments if isinstance(each, StoredSegment)]


def _time_one_addition(path: Path, table: Path, query: Floats) -> float:
    """Return the seconds that it takes to ingest a small table and then run a query."""
    with cellindex.Database(path) as database:
        database.query(query)  # Loads the index, which is not part of the measurement.
        return time_call(lambda: (database.ingest(table), database.query(query)))


def _measure_database(
    folder: Path, count: int, pdb_cells: Floats, max_strain: float
) -> dict[str, str]:
    """Build a database of `count` strained PDB cells, and return its column of the table."""
    path = folder / "cells.db"
    index = folder / "cells.db.index"
    table = write_random_cells(folder / "cells.csv", pdb_cells, count, max_strain)
    ingest = measure_command("ingest", table, "--db", path)

    queries = pdb_cells[np.random.default_rng(SEED).choice(len(pdb_cells), _QUERY_COUNT)]
    query_texts = [" ".join(map(str, cell)) for cell in queries]
    memory = {workers: _measure_server_memory(path, query_texts, workers) for workers in (1, 2, 4)}
    warm_queries = _measure_warm_queries(path, index, queries)

    small_table = write_random_cells(folder / "one.csv", pdb_cells, 1, max_strain)
    addition_time = _time_one_addition(path, small_table, queries[0])

    cold_runs = [measure_command("query", text, "--db", path) for text in query_texts[:5]]
    cold_time, cold_memory = np.median([(run.seconds, run.peak_bytes) for run in cold_runs], axis=0)
    cold_cost = f"{format_duration(cold_time)}, {format_megabytes(cold_memory)}"

    index_size = sum(segment.path.stat().st_size for segment in _list_stored_segments(index))
    sizes = ", ".join(map(format_megabytes, (path.stat().st_size, index_size)))
    index.unlink()  # The next query rebuilds the index.
    rebuild = measure_command("query", query_texts[0], "--db", path)
    return {
        "Ingest of one table, index included": ingest.format_cost(),
        "Database and index on disk": sizes,
        "Memory of `serve` with one worker": format_megabytes(memory[1]),
        "… each further worker adds": format_megabytes((memory[4] - memory[2]) / 2),
        **warm_queries,
        "`query` as a new process": cold_cost,
        "Adding one file, and the query after it": format_duration(addition_time),
        "A rebuild of the index, for comparison": rebuild.format_cost(),
    }


def main() -> None:
    """Run the benchmark and print its table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "millions", nargs="*", type=float, default=[1, 10], help="sizes, in millions of cells"
    )
    parser.add_argument("--only", choices=_MAX_STRAINS, help="measure one kind of database")
    arguments = parser.parse_args()
    cells, centrings = read_pdb_cells()
    reduced = cellindex.reduce_batch(cells, centring=centrings).cells
    columns = {}
    for millions in arguments.millions:
        for label in [arguments.only] if arguments.only else _MAX_STRAINS:
            max_strain = _MAX_STRAINS[label]
            with tempfile.TemporaryDirectory() as folder:
                column = _measure_database(Path(folder), round(millions * 1e6), reduced, max_strain)
            columns[f"{millions:g} million, {label}"] = column
    rows = []
    for measure in next(iter(columns.values())):
        rows.append((measure, *(column[measure] for column in columns.values())))
    print_table(("", *columns), rows)


if __name__ == "__main__":
    main()
