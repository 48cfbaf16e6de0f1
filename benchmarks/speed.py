"""The speed of each main job, beside its baseline: python -m benchmarks.speed [NAME ...]"""

import bz2
import itertools
import os
import shutil
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from functools import cached_property, partial
from pathlib import Path

import faiss
import gemmi
import numpy as np
from scipy.spatial import cKDTree

import cellindex
from cellindex.analysis.batch import reduce_array
from cellindex.lattice.arrays import Singles
from cellindex.lattice.distance.embedding import WIDTH, embed

from . import with_cctbx
from .common import COMMAND, SEED, cores, data, duration, pdb_cells, print_table, race, seconds
from .serving import serving

Row = tuple[str, str, str, str, str, str]
_QUERY = ["query", "80.36 80.36 99.44 90 90 120 H 3"]
_IMPORTS = [sys.executable, "-c", "import numpy, faiss, numba, sqlalchemy, typer"]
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
    "first",
)
_ROOT = Path(__file__).parents[1]
_CORES = os.cpu_count() or 1
#: Seconds that a first run may spend.
_FIRST_RUN = 20


def _row(
    work: str, baseline: str, times: tuple[float, float], most: float | None, count: int = 1
) -> Row:
    ratio = times[0] / times[1]
    target = (f"{most:.2g}", "yes" if ratio <= most else "NO") if most else ("", "")
    return (
        work,
        duration(times[0] / count),
        f"{baseline}: {duration(times[1] / count)}",
        f"{ratio:.3g}",
        *target,
    )


def _on(count: int) -> str:
    return "one core" if count == 1 else f"{count} cores"


def _parse(paths: list[str]) -> None:
    for path in paths:
        gemmi.cif.read(path)


def _parse_on_all_cores(paths: list[str]) -> None:
    with ProcessPoolExecutor(_CORES) as pool:
        list(pool.map(_parse, [paths[k::_CORES] for k in range(_CORES)]))


def _run(command: list[str], **variables: str) -> bytes:
    return subprocess.run(
        command, check=True, capture_output=True, env=os.environ | variables
    ).stderr


class Benchmarks:
    def __init__(self, folder: Path) -> None:
        self.folder, self._numbers = folder, itertools.count()
        self.cells, self.centrings = pdb_cells()
        self.sample = np.random.default_rng(SEED).choice(len(self.cells), 10_000, replace=False)
        self.path = self.ingested(data("crystal.idx.bz2"))
        self.database = cellindex.Database(self.path)

    def fresh(self) -> Path:
        return self.folder / f"{next(self._numbers)}.db"

    def ingested(self, source: Path, atoms: bool = True) -> Path:
        with cellindex.Database(path := self.fresh()) as database:
            database.ingest(source, atoms=atoms).require_cells()
        return path

    @cached_property
    def vectors(self) -> Singles:
        return embed(reduce_array(self.cells, self.centrings)[0].metrics, False)

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.vectors)

    def query(self) -> Iterator[Row]:
        flat, rows = faiss.IndexFlat(WIDTH, faiss.METRIC_Linf), self.sample[:2000]
        flat.add(self.vectors)
        cells = [cellindex.Cell(*self.cells[i], centring=self.centrings[i]) for i in rows]
        vectors, tree = list(self.vectors[rows]), self.tree

        def ours(count: int = len(rows)) -> None:
            for cell in cells[:count]:
                self.database.query(cell, 0.05, 20)

        ours(1)
        times = race(
            ours,
            lambda: [len(tree.query_ball_point(vector, 0.05, p=np.inf)) for vector in vectors],
            15,
        )
        work = "One warm query, 5%, 20 matches with entries"
        yield _row(work, "`cKDTree.query_ball_point` filter", times, 3, len(rows))
        times = race(
            partial(ours, 200),
            lambda: [flat.range_search(vector[None], 0.05) for vector in vectors[:200]],
        )
        yield _row("The same", "FAISS `IndexFlat` filter", times, 0.1, 200)

    def batch(self) -> Iterator[Row]:
        vectors, centrings = self.vectors[self.sample], [self.centrings[i] for i in self.sample]
        ours = partial(self.database.query_batch, self.cells[self.sample], 0.05, centring=centrings)
        ours()
        for count in sorted({_CORES, 1}, reverse=True):
            with cores(count):
                times = race(
                    ours,
                    partial(self.tree.query_ball_point, vectors, 0.05, p=np.inf, workers=count),
                )
            work = f"Each of 10,000 queries in a batch, 5%, {_on(count)}"
            yield _row(
                work, f"`cKDTree.query_ball_point` filter, {_on(count)}", times, 3, len(vectors)
            )

    def bravais(self) -> Iterator[Row]:
        # Three per cent of strain is an obliquity of 2.4°.
        ours = partial(cellindex.bravais_batch, self.cells, 0.03, centring=self.centrings)
        cells = [gemmi.UnitCell(*cell) for cell in self.cells.tolist()]
        ours()

        def with_gemmi() -> None:
            for cell, centring in zip(cells, self.centrings, strict=True):
                gemmi.find_lattice_symmetry(cell, centring, 2.4)

        with cores(1):
            times = race(ours, with_gemmi)
        work = "Best Bravais type and cell, in a batch, 3%, one core"
        yield _row(work, "`gemmi.find_lattice_symmetry`", times, 3, len(cells))
        few = cellindex.reduce_batch(self.cells[:100], centring=self.centrings[:100]).cells.tolist()
        slow = with_cctbx.bravais_types(few, [2.4] * len(few))[0] / len(few)
        yield _row("The same", "cctbx `metric_subgroups`", (times[0] / len(cells), slow), None)

    def cifs(self) -> Iterator[Row]:
        folder = self.folder / "cifs"
        with tarfile.open(data("corpus.tar.xz")) as archive:
            archive.extractall(
                folder / "0",
                [m for m in archive if m.name.startswith("corpus/cif/cod/")],
                filter="data",
            )
        for copy in range(1, 10):
            shutil.copytree(folder / "0", folder / str(copy))
        paths = list(map(str, folder.rglob("*.cif")))
        for atoms, label, most in ((False, "`--no-atoms`", 1.5), (True, "with atoms", 2.5)):
            times = race(partial(self.ingested, folder, atoms), partial(_parse, paths), 3)
            yield _row(
                f"Ingest {len(paths):,} CIFs, {label}, {_on(_CORES)}",
                "`gemmi.cif.read`, one core",
                times,
                most,
            )
        shared = (times[0], seconds(partial(_parse_on_all_cores, paths)))
        yield _row("The same", f"`gemmi.cif.read`, {_on(_CORES)}", shared, None)
        with cellindex.Database(self.fresh()) as database:
            start = time.process_time()
            first = seconds(partial(database.ingest, folder))
            own = (time.process_time() - start, times[1])
            again = seconds(partial(database.ingest, folder))
        yield _row(
            "… the writer's processor time for each", "`gemmi.cif.read`", own, None, len(paths)
        )
        yield _row("… again, with no file changed", "the first time", (again, first), 0.1)

    def compare(self) -> Iterator[Row]:
        ordinary = partial(cellindex.compare, (5, 6, 7, 80, 85, 95), (5.1, 6, 7, 80, 86, 95))
        ordinary()
        for label, first, second in (
            ("two 3 × 3 × 1000 Å needles", (3, 3, 1000), (3.02, 2.97, 1010)),
            ("two 3 × 1000 × 1000 Å plates", (3, 1000, 1000), (3.02, 990, 1010)),
            ("cubes of 3 and 1000 Å", (3, 3, 3), (1000, 1000, 1000)),
        ):
            times = race(
                partial(cellindex.compare, (*first, 90, 90, 90), (*second, 90.3, 89.5, 90.4)),
                ordinary,
                25,
            )
            yield _row(f"`compare` of {label}", "two ordinary cells", times, None)

    def _bare_ingest(self) -> None:
        with (
            bz2.open(data("crystal.idx.bz2"), "rt") as lines,
            closing(sqlite3.connect(self.fresh())) as bare,
            bare,
        ):
            bare.execute(
                "CREATE TABLE cells (name, a REAL, b REAL, c REAL, alpha REAL, beta REAL, gamma REAL, symbol)"
            )
            split = (line.split(None, 8) for line in itertools.islice(lines, 4, None))
            rows = ((words[0], *words[2:]) for words in split if len(words) == 9)
            bare.executemany("INSERT INTO cells VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def ingest(self) -> Iterator[Row]:
        times = race(partial(self.ingested, data("crystal.idx.bz2")), self._bare_ingest)
        yield _row("Ingest `crystal.idx.bz2`, index included", "split and bare `sqlite3`", times, 4)

    def duplicates(self) -> Iterator[Row]:
        pairs = partial(self.tree.query_pairs, 0.005, p=np.inf, output_type="ndarray")
        self.database.duplicates(name="1G2X")
        with cores(1):
            times = race(self.database.duplicates, pairs, 3)
        yield _row(
            "`duplicates` on the PDB, one core", "`cKDTree.query_pairs` filter", times, 1 / 3
        )

    def startup(self) -> Iterator[Row]:
        for arguments, most in (
            ([*_QUERY, "--db", str(self.path)], 1.5),
            (["--help"], 1 / 3),
            (["--version"], 1 / 3),
        ):
            _run(COMMAND + arguments)
            times = race(partial(_run, COMMAND + arguments), partial(_run, _IMPORTS), 11)
            yield _row(
                f"`cellindex {arguments[0]}` as a new process",
                "importing the libraries",
                times,
                most,
            )

    def remote(self) -> Iterator[Row]:
        with serving(str(self.path)) as (url, _):
            for label, cell in (
                ("a typed cell", _QUERY[1]),
                ("a CIF", str(_ROOT / "examples" / "rutile" / "rutile.cif")),
            ):
                query = partial(_run, [*COMMAND, "query", cell, "--db", url])
                query()
                times = race(query, partial(_run, _IMPORTS), 11)
                yield _row(
                    f"`query --db http://…` of {label}", "importing the libraries", times, 0.5
                )

    def first(self) -> Iterator[Row]:
        """Each command with no compiled kernels at all."""
        small = ["--db", str(self.fresh())]
        structures = ["--db", str(self.ingested(_ROOT / "examples" / "rutile"))]
        commands = {
            "ingest": ["ingest", str(_ROOT / "examples"), *small],
            "query": [*_QUERY, "--db", str(self.path)],
            "duplicates": ["duplicates", *small],
            "duplicates --atoms": ["duplicates", "--atoms", *structures],
        }
        for number, (label, arguments) in enumerate(commands.items()):
            run = partial(
                _run, COMMAND + arguments, NUMBA_CACHE_DIR=str(self.folder / f"kernels-{number}")
            )
            said: list[bytes] = []
            first, second = (seconds(lambda: said.append(run())) for _ in range(2))  # noqa: B023
            met = first <= _FIRST_RUN and b"Compiling" in said[0] and b"Compiling" not in said[1]
            baseline = f"its second run: {duration(second)}"
            yield (
                f"First `{label}`, compiling",
                duration(first),
                baseline,
                "",
                f"{_FIRST_RUN} s",
                "yes" if met else "NO",
            )


def main() -> None:
    names = sys.argv[1:] or _JOBS
    with tempfile.TemporaryDirectory() as folder:
        benchmarks = Benchmarks(Path(folder))
        rows = (row for name in names for row in getattr(benchmarks, name)())
        print_table(("Work", "cellindex", "Baseline", "Ratio", "At most", "Met"), rows)
        benchmarks.database.close()


if __name__ == "__main__":
    main()
