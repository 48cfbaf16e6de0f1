"""Benchmark of jobs in a fresh installation, and of the switch from plain to compiled kernels."""

import argparse
import itertools
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from .common import COMMAND, IMPORT_COMMAND, format_duration, get_data_path, print_table, time_call

_RUTILE = Path(__file__).parents[1] / "examples" / "rutile"
#: The variable that tells the scripts below to compile their kernels from the start.
_COMPILE = "COMPILE_AT_ONCE"
_PROLOGUE = f"""
import os, sys, cellindex
if os.environ.get("{_COMPILE}"):
    from cellindex.lattice.jit import use_compiled_kernels
    use_compiled_kernels()
"""
_INGEST = "cellindex.Database(sys.argv[1]).ingest(sys.argv[2])"
_QUERY_LOOP = """
database = cellindex.Database(sys.argv[1])
for entry in database.entries(list(range(1, 169_000, 169))):
    database.query(entry)
"""
#: Seconds after which a run with plain kernels is stopped. It is then far from the better way.
_PLAIN_TIMEOUT = 40


class FirstRunBenchmarks:
    """The jobs, with the files and databases that they need in one temporary folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._numbers = itertools.count()
        self._warm_cache = self._make_path()
        self._pdb = self._make_path()
        self._time([*COMMAND, "warm"], cached=True)
        index = str(get_data_path("crystal.idx.bz2"))
        self._time([*COMMAND, "ingest", index, "--db", self._pdb], cached=True)
        with tarfile.open(get_data_path("corpus.tar.xz")) as archive:
            members = [member for member in archive if member.name.startswith("corpus/cif/cod/")]
            archive.extractall(folder, members, filter="data")
        self._cifs = sorted((folder / "corpus").rglob("*.cif"))

    def _make_path(self) -> str:
        return str(self._folder / str(next(self._numbers)))

    def _copy_cifs(self, count: int) -> str:
        """Return a new folder with `count` CIFs, spread evenly over the COD sample."""
        folder = Path(self._make_path())
        folder.mkdir()
        for number in range(count):
            shutil.copy(self._cifs[number * len(self._cifs) // count], folder / f"{number}.cif")
        return str(folder)

    def _time(
        self, command: Sequence[str], *, cached: bool, timeout: float | None = None, **env: str
    ) -> float:
        """Return the seconds that a process takes. `NEW` in the command becomes a new path."""
        cache = self._warm_cache if cached else self._make_path()
        environment = os.environ | env | {"NUMBA_CACHE_DIR": cache, "CELLINDEX_CACHE": cache}
        command = [self._make_path() if word == "NEW" else word for word in command]
        return time_call(
            lambda: subprocess.run(
                command, check=True, capture_output=True, env=environment, timeout=timeout
            )
        )

    def time_small_jobs(self) -> Iterator[tuple[str, ...]]:
        """Time each command with no machine code, in units of importing the libraries."""
        ten = self._copy_cifs(10)
        ten_db = self._make_path()
        self._time([*COMMAND, "ingest", ten, "--db", ten_db], cached=True)
        jobs = {
            "`bravais`": ["bravais", "5.43 5.43 5.43 90 90 90 F"],
            "`compare` of two CIFs": ["compare", f"{_RUTILE}/rutile.cif", f"{_RUTILE}/turned.cif"],
            "`ingest` of ten CIFs": ["ingest", ten, "--db", "NEW"],
            "`duplicates --atoms` on them": ["duplicates", "--atoms", "--db", ten_db],
            "`query` of the PDB": ["query", "79 79 38 90 90 90 P43212", "--db", self._pdb],
            "`fetch minerals`": ["fetch", "minerals", "--db", "NEW"],
        }
        for label, arguments in jobs.items():
            runs = [
                [self._time(each, cached=False) for each in (COMMAND + arguments, IMPORT_COMMAND)]
                for _ in range(3)
            ]
            ours, unit = map(statistics.median, zip(*runs, strict=True))
            yield label, format_duration(ours), format_duration(unit), f"{ours / unit:.2f}"

    def time_switching(self) -> Iterator[tuple[str, ...]]:
        """Time growing jobs as they normally run, always plain, and compiled from the start."""
        jobs = {
            f"Ingest {count:,} CIFs": [_PROLOGUE + _INGEST, "NEW", self._copy_cifs(count)]
            for count in (100, 1_000, 10_000)
        }
        jobs["1,000 library queries"] = [_PROLOGUE + _QUERY_LOOP, self._pdb]
        for label, arguments in jobs.items():
            command = [sys.executable, "-c", *arguments]
            try:
                plain = self._time(
                    command, cached=False, timeout=_PLAIN_TIMEOUT, NUMBA_DISABLE_JIT="1"
                )
                plain_text = format_duration(plain)
            except subprocess.TimeoutExpired:
                plain = _PLAIN_TIMEOUT
                plain_text = f"over {_PLAIN_TIMEOUT} s"
            for cached in (False, True):
                ours = self._time(command, cached=cached)
                compiled = self._time(command, cached=cached, timeout=None, **{_COMPILE: "1"})
                yield (
                    label,
                    "yes" if cached else "no",
                    format_duration(ours),
                    plain_text,
                    format_duration(compiled),
                    f"{ours / min(plain, compiled):.2f}",
                )


def main() -> None:
    """Print the tables of the small jobs and of the switch."""
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        benchmarks = FirstRunBenchmarks(Path(folder))
        print_table(("First run", "Time", "Imports", "Ratio"), benchmarks.time_small_jobs())
        header = ("Job", "Cached", "Time", "Always plain", "Always compiled", "Ratio to the better")
        print_table(header, benchmarks.time_switching())


if __name__ == "__main__":
    main()
