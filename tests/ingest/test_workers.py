"""Whoever reads the files, the entries are the same."""

import multiprocessing
import subprocess
import sys
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor

import psutil
from distributed import LocalCluster, SchedulerPlugin

from ..support import contents


def test_local_workers_need_no_main_guard(db, lab, undisturbed, tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import sys, cellindex\nprint(cellindex.Database(sys.argv[1]).ingest(sys.argv[2], workers=2).added)"
    )
    done = subprocess.run(
        [sys.executable, script, db.info().location, lab], capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == (f"{len(undisturbed)}\n", "")
    assert contents(db) == undisturbed


def test_workers_started_by_spawn(db, lab, undisturbed):
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as executor:
        db.ingest(lab, executor=executor)
    assert contents(db) == undisturbed


def test_a_killed_local_worker_loses_nothing(db, lab, undisturbed):
    killed = []

    def kill_once(_):
        workers = [
            child
            for child in psutil.Process().children()
            if "LokyProcess" in " ".join(child.cmdline())
        ]
        if workers and not killed:
            killed.append(workers[0].kill())

    db.ingest(lab, workers=2, progress=kill_once)
    assert killed
    assert contents(db) == undisturbed


def test_a_file_that_crashes_its_worker_is_named_and_the_rest_go_in(db, lab, undisturbed):
    class Fragile(Executor):
        def submit(self, function, tasks, options):
            future = Future()
            if any(source.name == "007.cif" for source, _ in tasks):
                future.set_exception(BrokenExecutor())
            else:
                future.set_result(function(tasks, options))
            return future

    (notice,) = db.ingest(lab, executor=Fragile()).skipped
    assert notice.source.endswith("007.cif")
    assert "crashed" in notice.reason
    assert contents(db) == [entry for entry in undisturbed if entry.name != "s7"]


class Killer(SchedulerPlugin):
    """Kills the worker that is given the third chunk."""

    def __init__(self, cluster):
        self.cluster, self.started, self.killed = cluster, 0, False

    def transition(self, key, start, finish, *_, **__):
        self.started += finish == "processing"
        if self.started == 3 and not self.killed:
            busy = self.cluster.scheduler.tasks[key].processing_on.address
            (pid,) = (
                nanny.pid for nanny in self.cluster.workers.values() if nanny.worker_address == busy
            )
            psutil.Process(pid).kill()
            self.killed = True


def test_a_dask_cluster_that_loses_a_worker(db, lab, undisturbed):
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        cluster.scheduler.add_plugin(killer := Killer(cluster))
        report = db.ingest(lab, scheduler=cluster.scheduler_address)
    assert (killer.killed, report.skipped) == (True, ())
    assert contents(db) == undisturbed
