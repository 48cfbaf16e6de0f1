"""Benchmark of this checkout against an earlier commit, side by side, on the PDB."""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from .common import (
    COMMAND,
    SEED,
    format_duration,
    get_data_path,
    print_table,
    read_pdb_cells,
    time_alternately,
)

_PROJECT = Path(__file__).parents[1]
_SINGLE_QUERIES = 1_000
_BATCH_SIZE = 10_000
#: Runs the job that each line of its input names, and prints the number of matches.
_WORKER = f"""
import json, os, sys, numpy, cellindex
parameters, centrings = json.load(open("../sample.json"))
cells = [cellindex.Cell(*p, centring=c) for p, c in zip(parameters, centrings)]
array = numpy.array(parameters)
database = cellindex.Database("pdb.db")
jobs = {{
    "single": lambda: sum(database.query(cell).total for cell in cells[:{_SINGLE_QUERIES}]),
    "batch": lambda: len(database.query_batch(array, centring=centrings).ids),
}}
cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
for line in sys.stdin:
    if cores:  # Shared cores differ in speed, so both versions use the same one for single queries.
        os.sched_setaffinity(0, cores[:1] if line.strip() == "single" else cores)
    print(jobs[line.strip()](), flush=True)
"""


class Version:
    """One version of cellindex, with its own databases and a process that answers queries."""

    def __init__(self, source: Path, folder: Path) -> None:
        folder.mkdir()
        self._folder = folder
        self._environment = os.environ | {"PYTHONPATH": str(source)}
        self.run("warm")
        self.run("ingest", str(get_data_path("crystal.idx.bz2")), "--db", "pdb.db")
        self.run("ingest", str(_PROJECT / "examples"), "--db", "examples.db")
        self._worker = subprocess.Popen(
            [sys.executable, "-c", _WORKER],
            cwd=folder,
            env=self._environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def run(self, *arguments: str) -> None:
        """Run a command as a new process."""
        command = [*COMMAND, *arguments]
        subprocess.run(
            command, cwd=self._folder, env=self._environment, check=True, capture_output=True
        )

    def ask(self, job: str) -> int:
        """Have the running process do a job, and return the number of matches."""
        assert self._worker.stdin and self._worker.stdout
        print(job, file=self._worker.stdin, flush=True)
        return int(self._worker.stdout.readline())

    def close(self) -> None:
        """End the running process."""
        self._worker.communicate()


def _make_row(label: str, times: tuple[float, float], count: int = 1) -> tuple[str, ...]:
    ours, theirs = times
    durations = (format_duration(seconds / count) for seconds in times)
    return label, *durations, f"{ours / theirs:.2f}"


def _compare(ours: Version, theirs: Version) -> Iterator[tuple[str, ...]]:
    for label, job, count, rounds in (
        ("One warm query", "single", _SINGLE_QUERIES, 51),
        ("Each query of a batch", "batch", _BATCH_SIZE, 11),
    ):
        if ours.ask(job) != theirs.ask(job):
            sys.exit(f"{label}: the two versions find different numbers of matches.")
        times = time_alternately(partial(ours.ask, job), partial(theirs.ask, job), rounds)
        yield _make_row(label, times, count)
    for label, cell, database in (
        ("`cellindex query` of the examples", "5.43 5.43 5.43 90 90 90 F", "examples.db"),
        ("`cellindex query` of the PDB", "80.36 80.36 99.44 90 90 120 H 3", "pdb.db"),
    ):
        arguments = ("query", cell, "--db", database)
        runs = partial(ours.run, *arguments), partial(theirs.run, *arguments)
        yield _make_row(label, time_alternately(*runs, rounds=9))


def main() -> None:
    """Print the times of both versions."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", help="the commit to compare with")
    commit = parser.parse_args().commit
    cells, centrings = read_pdb_cells()
    rows = np.random.default_rng(SEED).choice(len(cells), _BATCH_SIZE, replace=False)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sample = [cells[rows].tolist(), [centrings[row] for row in rows]]
        (folder / "sample.json").write_text(json.dumps(sample))
        archive = subprocess.check_output(["git", "archive", commit], cwd=_PROJECT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "source", filter="data")
        with (
            closing(Version(_PROJECT, folder / "ours")) as ours,
            closing(Version(folder / "source", folder / "theirs")) as theirs,
        ):
            print_table(("Work", "This checkout", commit, "Ratio"), _compare(ours, theirs))


if __name__ == "__main__":
    main()
