"""Millions of cells, spread out and crowded: python -m benchmarks.scale [MILLIONS ...]

Ten million cells need 5 GB in the temporary folder.
"""

import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
from scipy.spatial import cKDTree

import cellindex
from cellindex.analysis.batch import reduce_array
from cellindex.index import index_file
from cellindex.lattice.arrays import Floats
from cellindex.lattice.distance.embedding import embed

from .common import SEED, duration, pdb_cells, print_table, race, seconds, write_cells
from .memory import cost, megabytes, tree_memory
from .serving import serving

_QUERIES = 500
#: The most strain that is put on a PDB cell. The second keeps the clusters of the real ones.
_SPREADS = {"spread": 0.3, "crowded": 0.01}
#: Seconds for each worker to start in, after the first has answered.
_START = 4


def _served_memory(path: Path, cells: list[str], workers: int) -> int:
    """Of the whole service, after enough requests on new connections that every worker has searched everywhere."""
    options = ("--workers", str(workers))
    with serving(str(path), *options) as (url, pid), ThreadPoolExecutor(4 * workers) as threads:
        time.sleep(_START * workers)
        with httpx.Client(
            base_url=url, trust_env=False, timeout=60, headers={"Connection": "close"}
        ) as client:
            for reply in threads.map(
                lambda cell: client.get("/api/v1/query", params={"cell": cell}), cells * workers
            ):
                reply.raise_for_status()
        return tree_memory(pid)


def _warm_queries(path: Path, index: Path, queries: Floats) -> dict[str, str]:
    segments = [segment.opened() for segment in index_file.load(index).segments]
    tree = cKDTree(np.concatenate([embed(segment.metrics, False) for segment in segments]))
    vectors = embed(reduce_array(queries, "P")[0].metrics, False)
    candidates = int(tree.query_ball_point(vectors, 0.05, p=np.inf, return_length=True).sum())
    cells = [cellindex.Cell(*cell) for cell in queries]
    with cellindex.Database(path) as database:
        ours, theirs = race(
            lambda: [len(database.query(cell)) for cell in cells],
            lambda: [len(tree.query_ball_point(vector, 0.05, p=np.inf)) for vector in vectors],
        )
    return {
        "One warm query, 5%": duration(ours / _QUERIES),
        "… over the `cKDTree` filter": f"{ours / theirs:.2f}",
        "… its candidates": f"{candidates / _QUERIES:,.0f}",
        "… for each candidate": duration(ours / candidates),
    }


def _at_size(folder: Path, count: int, seeds: Floats, most: float) -> dict[str, str]:
    path, index = folder / "cells.db", folder / "cells.db.index"
    ingest, ingest_memory, _ = cost(
        "ingest", write_cells(folder / "cells.csv", seeds, count, most), "--db", path
    )
    queries = seeds[np.random.default_rng(SEED).choice(len(seeds), _QUERIES)]
    text = [" ".join(map(str, cell)) for cell in queries]
    one, two, four = (_served_memory(path, text, workers) for workers in (1, 2, 4))
    warm = _warm_queries(path, index, queries)
    with cellindex.Database(path) as database:
        database.query(queries[0])
        table = write_cells(folder / "one.csv", seeds, 1, most)
        addition = seconds(lambda: (database.ingest(table), database.query(queries[0])))
    cold, cold_memory = np.median(
        [cost("query", cell, "--db", path)[:2] for cell in text[:5]], axis=0
    )
    sizes = f"{megabytes(path.stat().st_size)}, {megabytes(index.stat().st_size)}"
    index.unlink()
    rebuild, rebuild_memory, _ = cost("query", text[0], "--db", path)
    return {
        "Ingest of one table, index included": f"{duration(ingest)}, {megabytes(ingest_memory)}",
        "Database and index on disk": sizes,
        "Memory of `serve` with one worker": megabytes(one),
        "… each further worker adds": megabytes((four - two) / 2),
        **warm,
        "`query` as a new process": f"{duration(cold)}, {megabytes(cold_memory)}",
        "Adding one file, and the query after it": duration(addition),
        "A rebuild of the index, for comparison": f"{duration(rebuild)}, {megabytes(rebuild_memory)}",
    }


def main() -> None:
    cells, centrings = pdb_cells()
    seeds = cellindex.reduce_batch(cells, centring=centrings).cells
    columns = {}
    for millions in sys.argv[1:] or ("1", "10"):
        for label, most in _SPREADS.items():
            with tempfile.TemporaryDirectory() as folder:
                count = round(float(millions) * 1e6)
                columns[f"{millions} million, {label}"] = _at_size(Path(folder), count, seeds, most)
    labels = next(iter(columns.values()))
    print_table(
        ("", *columns),
        ((label, *(column[label] for column in columns.values())) for label in labels),
    )


if __name__ == "__main__":
    main()
