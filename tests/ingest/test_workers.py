"""Every kind of worker gives the same entries, even if a worker crashes."""

import multiprocessing
import subprocess
import sys
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor

import psutil
from distributed import LocalCluster, SchedulerPlugin

from cellindex import scratch_database
from cellindex.ingest import record_preparation

from ..support import EXAMPLES, contents, sql

SCRIPT_WITHOUT_MAIN_GUARD = """
import sys, cellindex
print(cellindex.Database(sys.argv[1]).ingest(sys.argv[2], workers=2).added)
"""


class CrashingExecutor(Executor):
    """An executor that acts as if its worker crashed on any chunk that contains a given file."""

    def __init__(self, file_name):
        self.file_name = file_name

    def submit(self, function, tasks, options):
        future = Future()
        if any(source.name == self.file_name for source, _ in tasks):
            future.set_exception(BrokenExecutor())
        else:
            future.set_result(function(tasks, options))
        return future


class WorkerKiller(SchedulerPlugin):
    """A Dask plugin that kills the worker that is given the third chunk."""

    def __init__(self, cluster):
        self.cluster = cluster
        self.started_chunks = 0
        self.has_killed = False

    def transition(self, key, start, finish, *_, **__):
        if finish == "processing":
            self.started_chunks += 1
        if self.started_chunks == 3 and not self.has_killed:
            address = self.cluster.scheduler.tasks[key].processing_on.address
            nannies = self.cluster.workers.values()
            (pid,) = (nanny.pid for nanny in nannies if nanny.worker_address == address)
            psutil.Process(pid).kill()
            self.has_killed = True


def test_local_workers_need_no_main_guard(db, large_folder, expected_entries, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT_WITHOUT_MAIN_GUARD)

    result = subprocess.run(
        [sys.executable, script, db.info().location, large_folder], capture_output=True, text=True
    )

    assert result.stderr == ""
    assert result.stdout == f"{len(expected_entries)}\n"
    assert contents(db) == expected_entries


def test_executor_that_uses_spawn_gives_the_same_entries(db, large_folder, expected_entries):
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as executor:
        db.ingest(large_folder, executor=executor)

    assert contents(db) == expected_entries


def test_killed_local_worker_loses_no_entries(db, large_folder, expected_entries):
    killed = []

    def kill_one_worker(_):
        for child in psutil.Process().children():
            if not killed and "LokyProcess" in " ".join(child.cmdline()):
                child.kill()
                killed.append(child)

    db.ingest(large_folder, workers=2, progress=kill_one_worker)

    assert killed
    assert contents(db) == expected_entries


def test_only_the_file_that_crashes_its_worker_is_skipped(db, large_folder, expected_entries):
    report = db.ingest(large_folder, executor=CrashingExecutor("007.cif"))

    (notice,) = report.skipped
    assert notice.source.endswith("007.cif")
    assert "crashed" in notice.reason
    assert contents(db) == [entry for entry in expected_entries if entry.name != "s7"]


def test_killed_dask_worker_loses_no_entries(db, large_folder, expected_entries):
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        killer = WorkerKiller(cluster)
        cluster.scheduler.add_plugin(killer)

        report = db.ingest(large_folder, scheduler=cluster.scheduler_address)

    assert killer.has_killed
    assert report.skipped == ()
    assert contents(db) == expected_entries


def test_writer_neither_reduces_cells_nor_folds_atoms(db, monkeypatch):
    with scratch_database() as local:
        local.ingest(EXAMPLES / "cif")
        expected = sql(local.info().location, "SELECT * FROM structures ORDER BY entry_id")
    monkeypatch.delattr(record_preparation, "derive_properties")
    monkeypatch.delattr(record_preparation, "fold_structures")

    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as executor:
        db.ingest(EXAMPLES / "cif", executor=executor)

    assert expected
    assert sql(db.info().location, "SELECT * FROM structures ORDER BY entry_id") == expected
