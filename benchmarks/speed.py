"""Benchmark of the speed of each main job, compared with a baseline and a target ratio."""

import argparse
import bz2
import itertools
import os
import shutil
import sqlite3
import subprocess
import tarfile
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing
from functools import cached_property, partial
from pathlib import Path

import faiss
import gemmi
import numpy as np
from scipy.spatial import cKDTree

import cellindex
from cellindex.analysis.reduce_input_cells import reduce_array
from cellindex.lattice.array_types import Floats, Integers, Singles
from cellindex.lattice.distance.embedding import WIDTH, embed

from . import with_cctbx
from .common import (
    COMMAND,
    IMPORT_COMMAND,
    SEED,
    format_duration,
    get_data_path,
    limit_cores,
    print_table,
    read_pdb_cells,
    time_alternately,
    time_call,
)
from .serving import run_server

_HEADER = ("Work", "cellindex", "Baseline", "Ratio", "At most", "Met")
#: A row of the table, with the columns of _HEADER.
Row = tuple[str, str, str, str, str, str]
#: The jobs that can be named on the command line. Each is the method `SpeedBenchmarks.time_JOB`.
_JOBS = (
    "query",
    "batch",
    "bravais",
    "compare",
    "cifs",
    "ingest",
    "duplicates",
    "startup",
    "remote",
)
_QUERY_CELL = "80.36 80.36 99.44 90 90 120 H 3"
_EXAMPLES = Path(__file__).parents[1] / "examples"
_CORES = os.cpu_count() or 1
#: The target for the processor time of the writing process. It limits how far an ingest can scale.
_WRITER_SECONDS_PER_FILE = 0.25e-3


def _make_row(
    work: str,
    baseline: str,
    times: tuple[float, float],
    max_ratio: float | None = None,
    count: int = 1,
) -> Row:
    """Return a table row.

    Args:
        work: What cellindex did.
        baseline: What the baseline did.
        times: The seconds that cellindex and the baseline took.
        max_ratio: The target for the ratio of the two times, if there is a target.
        count: The number of items that each time covers. The row shows the time for one item.
    """
    our_time, baseline_time = times
    ratio = our_time / baseline_time
    target = ""
    met = ""
    if max_ratio:
        target = f"{max_ratio:.2g}"
        met = "yes" if ratio <= max_ratio else "NO"
    baseline_text = f"{baseline}: {format_duration(baseline_time / count)}"
    return work, format_duration(our_time / count), baseline_text, f"{ratio:.3g}", target, met


def _describe_cores(count: int) -> str:
    return "one core" if count == 1 else f"{count} cores"


def _parse_cifs(paths: list[str]) -> None:
    for path in paths:
        gemmi.cif.read(path)


def _parse_cifs_on_all_cores(paths: list[str]) -> None:
    with ProcessPoolExecutor(_CORES) as pool:
        list(pool.map(_parse_cifs, [paths[k::_CORES] for k in range(_CORES)]))


def _run(command: list[str]) -> None:
    subprocess.run(command, check=True, capture_output=True)


def _time_against_imports(work: str, arguments: list[str], max_ratio: float) -> Row:
    """Return a row that compares a cellindex command with a process that only does imports."""
    run = partial(_run, COMMAND + arguments)
    run()
    times = time_alternately(run, partial(_run, IMPORT_COMMAND), rounds=11)
    return _make_row(work, "importing the libraries", times, max_ratio)


class SpeedBenchmarks:
    """The timed jobs, which share a database of the PDB's cells. Each job yields table rows.

    Most jobs make one untimed call first, which loads the kernels and the index.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._database_numbers = itertools.count()
        self._exits = ExitStack()

    def close(self) -> None:
        """Close the database of the PDB's cells, if a job has used it."""
        self._exits.close()

    @property
    def cells(self) -> Floats:
        """The (N, 6) cells of the PDB."""
        return read_pdb_cells()[0]

    @property
    def centrings(self) -> list[str]:
        """The centring of each of `cells`."""
        return read_pdb_cells()[1]

    @cached_property
    def sample(self) -> Integers:
        """The rows of `cells` that are used as queries."""
        return np.random.default_rng(SEED).choice(len(self.cells), 10_000, replace=False)

    @cached_property
    def path(self) -> Path:
        """The path of a database of the PDB's cells."""
        return self._create_database(get_data_path("crystal.idx.bz2"))

    @cached_property
    def database(self) -> cellindex.Database:
        """The open database at `path`."""
        return self._exits.enter_context(cellindex.Database(self.path))

    def _make_database_path(self) -> Path:
        return self.folder / f"{next(self._database_numbers)}.db"

    def _create_database(self, source: Path) -> Path:
        """Ingest a source into a new database, and return the database's path."""
        path = self._make_database_path()
        with cellindex.Database(path) as database:
            database.ingest(source).require_cells()
        return path

    @cached_property
    def vectors(self) -> Singles:
        """The (N, WIDTH) embeddings of the PDB's cells, as the index holds them."""
        reduced, _ = reduce_array(self.cells, self.centrings)
        return embed(reduced.metrics, planar=False)

    @cached_property
    def tree(self) -> cKDTree:
        """A k-d tree of the embeddings, which is the baseline for finding candidates."""
        return cKDTree(self.vectors)

    def time_query(self) -> Iterator[Row]:
        """Time single queries against a k-d tree and against a brute-force FAISS index."""
        flat_index = faiss.IndexFlat(WIDTH, faiss.METRIC_Linf)
        flat_index.add(self.vectors)
        tree = self.tree
        rows = self.sample[:2000]
        cells = [cellindex.Cell(*self.cells[i], centring=self.centrings[i]) for i in rows]
        vectors = list(self.vectors[rows])

        def run_queries(count: int) -> None:
            for cell in cells[:count]:
                self.database.query(cell, tolerance=0.05, limit=20)

        run_queries(1)
        times = time_alternately(
            partial(run_queries, len(cells)),
            lambda: [len(tree.query_ball_point(vector, 0.05, p=np.inf)) for vector in vectors],
            rounds=15,
        )
        work = "One warm query, 5%, 20 matches with entries"
        baseline = "`cKDTree.query_ball_point` filter"
        yield _make_row(work, baseline, times, max_ratio=3, count=len(cells))
        times = time_alternately(
            partial(run_queries, 200),
            lambda: [flat_index.range_search(vector[None], 0.05) for vector in vectors[:200]],
        )
        yield _make_row("The same", "FAISS `IndexFlat` filter", times, max_ratio=0.1, count=200)

    def time_batch(self) -> Iterator[Row]:
        """Time a batch of queries against a k-d tree, on all cores and on one core."""
        vectors = self.vectors[self.sample]
        centrings = [self.centrings[i] for i in self.sample]
        ours = partial(self.database.query_batch, self.cells[self.sample], 0.05, centring=centrings)
        ours()
        for cores in sorted({_CORES, 1}, reverse=True):
            with limit_cores(cores):
                theirs = partial(self.tree.query_ball_point, vectors, 0.05, p=np.inf, workers=cores)
                times = time_alternately(ours, theirs)
            work = f"Each of 10,000 queries in a batch, 5%, {_describe_cores(cores)}"
            baseline = f"`cKDTree.query_ball_point` filter, {_describe_cores(cores)}"
            yield _make_row(work, baseline, times, max_ratio=3, count=len(vectors))

    def time_bravais(self) -> Iterator[Row]:
        """Time `bravais_batch` against gemmi and cctbx."""
        obliquity = 2.4  # In degrees. It corresponds to a strain of 3%.
        ours = partial(cellindex.bravais_batch, self.cells, 0.03, centring=self.centrings)
        cells = [gemmi.UnitCell(*cell) for cell in self.cells.tolist()]
        ours()

        def run_gemmi() -> None:
            for cell, centring in zip(cells, self.centrings, strict=True):
                gemmi.find_lattice_symmetry(cell, centring, obliquity)

        with limit_cores(1):
            times = time_alternately(ours, run_gemmi)
        work = "Best Bravais type and cell, in a batch, 3%, one core"
        yield _make_row(work, "`gemmi.find_lattice_symmetry`", times, max_ratio=3, count=len(cells))
        few = cellindex.reduce_batch(self.cells[:100], centring=self.centrings[:100]).cells.tolist()
        cctbx_time, _ = with_cctbx.list_bravais_types(few, [obliquity] * len(few))
        times_per_cell = (times[0] / len(cells), cctbx_time / len(few))
        yield _make_row("The same", "cctbx `metric_subgroups`", times_per_cell)

    def _unpack_cifs(self) -> Path:
        """Return a new folder with ten copies of the COD's CIFs from the test corpus."""
        folder = self.folder / "cifs"
        with tarfile.open(get_data_path("corpus.tar.xz")) as archive:
            members = [member for member in archive if member.name.startswith("corpus/cif/cod/")]
            archive.extractall(folder / "0", members, filter="data")
        for copy in range(1, 10):
            shutil.copytree(folder / "0", folder / str(copy))
        return folder

    def time_cifs(self) -> Iterator[Row]:
        """Time the ingest of a folder of CIFs against only parsing them with gemmi."""
        folder = self._unpack_cifs()
        paths = list(map(str, folder.rglob("*.cif")))
        all_cores = _describe_cores(_CORES)
        baseline = f"`gemmi.cif.read`, {all_cores}"
        parse = partial(_parse_cifs_on_all_cores, paths)
        self._create_database(folder / "0")  # This compiles the kernels, if that is needed.
        parse()  # The first reading of a file is slower.
        rounds = []
        for _ in range(3):
            with cellindex.Database(self._make_database_path()) as database:
                start = time.process_time()
                first = time_call(partial(database.ingest, folder))
                writer = time.process_time() - start
                second = time_call(partial(database.ingest, folder))
            parsing = time_call(parse)
            with cellindex.Database(self._make_database_path()) as database:
                cells = time_call(partial(database.ingest, folder, atoms=False))
            rounds.append((first, writer, second, cells, parsing))
        first, writer, second, cells, parsing = np.median(rounds, axis=0).tolist()
        work = f"Ingest {len(paths):,} CIFs with atoms, {all_cores}"
        yield _make_row(work, baseline, (first, parsing), max_ratio=3)
        work = "… the writer's processor time for each"
        times = (writer, _WRITER_SECONDS_PER_FILE * len(paths))
        yield _make_row(work, "the target", times, max_ratio=1, count=len(paths))
        yield _make_row("… again, with no file changed", "the first time", (second, first), 0.1)
        yield _make_row("… with `--no-atoms`", baseline, (cells, parsing))

    def time_compare(self) -> Iterator[Row]:
        """Time `compare` on cells of extreme shapes against ordinary cells."""
        ordinary = partial(cellindex.compare, (5, 6, 7, 80, 85, 95), (5.1, 6, 7, 80, 86, 95))
        ordinary()
        for label, first, second in (
            ("two 3 × 3 × 1000 Å needles", (3, 3, 1000), (3.02, 2.97, 1010)),
            ("two 3 × 1000 × 1000 Å plates", (3, 1000, 1000), (3.02, 990, 1010)),
            ("cubes of 3 and 1000 Å", (3, 3, 3), (1000, 1000, 1000)),
        ):
            extreme = partial(cellindex.compare, (*first, 90, 90, 90), (*second, 90.3, 89.5, 90.4))
            times = time_alternately(extreme, ordinary, rounds=25)
            yield _make_row(f"`compare` of {label}", "two ordinary cells", times)

    def _ingest_with_sqlite3(self) -> None:
        """Split the lines of crystal.idx and insert them into SQLite, with no checks or index."""
        with (
            bz2.open(get_data_path("crystal.idx.bz2"), "rt") as lines,
            closing(sqlite3.connect(self._make_database_path())) as connection,
            connection,  # Commits at the end.
        ):
            connection.execute(
                "CREATE TABLE cells "
                "(name, a REAL, b REAL, c REAL, alpha REAL, beta REAL, gamma REAL, symbol)"
            )
            records = (line.split(None, 8) for line in itertools.islice(lines, 4, None))
            rows = ((words[0], *words[2:]) for words in records if len(words) == 9)
            connection.executemany("INSERT INTO cells VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def time_ingest(self) -> Iterator[Row]:
        """Time the ingest of the PDB's list of cells against plain inserts with sqlite3."""
        ingest = partial(self._create_database, get_data_path("crystal.idx.bz2"))
        times = time_alternately(ingest, self._ingest_with_sqlite3)
        work = "Ingest `crystal.idx.bz2`, index included"
        yield _make_row(work, "split and bare `sqlite3`", times, max_ratio=4)

    def time_duplicates(self) -> Iterator[Row]:
        """Time a duplicate scan of the PDB against listing the close pairs with a k-d tree."""
        find_pairs = partial(self.tree.query_pairs, 0.005, p=np.inf, output_type="ndarray")
        self.database.duplicates(name="1G2X")
        with limit_cores(1):
            times = time_alternately(self.database.duplicates, find_pairs, rounds=3)
        work = "`duplicates` on the PDB, one core"
        yield _make_row(work, "`cKDTree.query_pairs` filter", times, max_ratio=1 / 3)

    def time_startup(self) -> Iterator[Row]:
        """Time short commands, each as a new process."""
        for arguments, max_ratio in (
            (["query", _QUERY_CELL, "--db", str(self.path)], 1.5),
            (["--help"], 1 / 3),
            (["--version"], 1 / 3),
        ):
            work = f"`cellindex {arguments[0]}` as a new process"
            yield _time_against_imports(work, arguments, max_ratio)

    def time_remote(self) -> Iterator[Row]:
        """Time `query --db http://…` as a new process, with a typed cell and with a file."""
        cif = str(_EXAMPLES / "rutile" / "rutile.cif")
        with run_server(str(self.path)) as (url, _):
            for label, cell in (("a typed cell", _QUERY_CELL), ("a CIF", cif)):
                work = f"`query --db http://…` of {label}"
                yield _time_against_imports(work, ["query", cell, "--db", url], max_ratio=0.5)


def main() -> None:
    """Run the named jobs, or all jobs, and print their table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "jobs", nargs="*", default=_JOBS, help=f"any of {', '.join(_JOBS)}; by default all"
    )
    jobs = parser.parse_args().jobs
    with tempfile.TemporaryDirectory() as folder:
        benchmarks = SpeedBenchmarks(Path(folder))
        print_table(_HEADER, (row for job in jobs for row in getattr(benchmarks, f"time_{job}")()))
        benchmarks.close()


if __name__ == "__main__":
    main()
