"""Several threads, processes and machines can use one database at the same time."""

import logging
import multiprocessing
import os
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest

from cellindex import Database
from cellindex.store.connection import backend_for

from ..lattices import strain_randomly
from ..support import COMMAND, CUBE, EXAMPLES, index_path, names, wait_until, write_table

SECONDS = float(os.environ.get("CELLINDEX_TEST_SECONDS", "3"))
#: Each version of a writer's file has this many cells within 2% of the cube, and as many beyond 4%.
NEAR = 20


def write_versions(address, path, barrier):
    rng = np.random.default_rng(80)
    with Database(address) as database:
        barrier.wait(120)
        end = time.monotonic() + SECONDS
        for version in count(1):
            cells = [
                strain_randomly(rng, CUBE, rng.uniform(0, 0.02) + 0.04 * (i >= NEAR))
                for i in range(2 * NEAR)
            ]
            database.ingest(
                write_table(
                    path, cells, name=[f"{path.stem} {version} {i}" for i in range(2 * NEAR)]
                )
            )
            if version > 1 and time.monotonic() > end:
                return version
            if version % 5 == 0:
                database.remove(source=path)


def read_versions(address, barrier):
    """Check that each file shows one whole version or none, and never an earlier version."""
    newest = {}
    with Database(address) as database:
        database.query(CUBE)
        barrier.wait(120)
        end = time.monotonic() + SECONDS
        for queries in count(1):
            found = [name.split() for name in names(database.query(CUBE, 0.03, 0))]
            for writer in {words[0] for words in found}:
                stored = sorted(
                    (int(version), int(i)) for name, version, i in found if name == writer
                )
                version = stored[0][0]
                assert stored == [(version, i) for i in range(NEAR)]
                assert version >= newest.get(writer, 0)
                newest[writer] = version
            if len(newest) == 2 and time.monotonic() > end:
                return queries


def test_two_writers_and_four_readers(address, tmp_path):
    spawn = multiprocessing.get_context("spawn")
    with spawn.Manager() as manager, ProcessPoolExecutor(6, mp_context=spawn) as pool:
        barrier = manager.Barrier(6)  # All six also race to create the database.
        jobs = [
            pool.submit(write_versions, address, tmp_path / f"w{n}.csv", barrier) for n in range(2)
        ]
        jobs += [pool.submit(read_versions, address, barrier) for _ in range(4)]
        print("Versions written, then queries answered:", [job.result() for job in jobs])
    with Database(address) as database:
        assert database.check().problems == ()
        assert database.query(CUBE, 0.03).total == 2 * NEAR


def test_threads_can_share_one_database_object(any_db, tmp_path):
    def add_and_find(i):
        cell = (10 + i, 60, 70, 90, 90, 90)
        any_db.ingest(write_table(tmp_path / f"{i}.csv", [cell]))
        return names(any_db.query(cell, 0.001))

    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(add_and_find, range(40))) == [[f"{i}-0"] for i in range(40)]


def test_second_writer_waits_and_says_so_while_readers_go_on(any_db, address, caplog):
    caplog.set_level(logging.INFO, "cellindex")
    first = backend_for(address)
    with ThreadPoolExecutor() as threads:
        with first.transaction(write=True):
            second = threads.submit(any_db.ingest, EXAMPLES)
            wait_until(lambda: "Waiting for another writer" in caplog.text)
            assert any_db.query(CUBE) == []
            assert not second.done()
        assert second.result().added == any_db.info().entries > 0
    first.close()


def test_each_machine_updates_its_own_cached_index(postgres, tmp_path, monkeypatch):
    for step, host in enumerate("abab", 1):
        monkeypatch.setenv("CELLINDEX_CACHE", str(tmp_path / host))
        with Database(
            postgres.replace("postgresql:", "postgresql+psycopg:") if step > 2 else postgres
        ) as database:
            database.ingest(write_table(tmp_path / f"{step}.csv", [CUBE]))
            assert database.query(CUBE).total == step
        assert list((tmp_path / host).glob("*.index")) == [index_path(postgres)]


@pytest.mark.parametrize("form", ["{user}:{secret}@{place}", "{user}@{place}?password={secret}"])
@pytest.mark.parametrize("wrong", [None, "hunter2", "hun@ter/2"])
def test_password_is_never_shown(postgres, form, wrong):
    login, _, place = postgres.partition("://")[2].rpartition("@")
    user, _, secret = login.partition(":")
    if not secret:
        pytest.skip("the PostgreSQL server takes no password")
    Database(postgres).close()
    url = "postgresql://" + form.format(user=user, secret=wrong or secret, place=place)
    assert backend_for(url).label == f"postgresql://{user}@{place}"
    done = subprocess.run([*COMMAND, "info", "--db", url], capture_output=True, text=True)
    output = done.stdout + done.stderr + str(index_path(url))
    assert done.returncode == bool(wrong)
    assert place in output
    assert (wrong or secret)[-5:] not in output
