"""An interrupted ingest leaves only complete sources, and the next ingest finishes the work."""

import os
import random
import resource
import signal
import subprocess
import sys
import time
from collections import Counter
from functools import partial

import psutil
import pytest

from cellindex import Database, upgrade

from ..release.databases import RELEASES, describe_database, restore_database
from ..support import COMMAND, contents, fresh_address, wait_until

KILL_COUNT = int(os.environ.get("CELLINDEX_TEST_KILLS", "3"))

#: A script that upgrades the database in its first argument, and kills itself just before a
#: statement that changes the database. The second argument is that statement's number or its start.
INTERRUPTED_UPGRADE = """
import itertools, os, signal, sys
import cellindex, sqlalchemy

address, kill_at = sys.argv[1:]
change_numbers = itertools.count(1)

@sqlalchemy.event.listens_for(sqlalchemy.engine.Engine, "before_cursor_execute")
def kill_before_change(connection, cursor, statement, *rest):
    if statement.split()[0] in ("ALTER", "CREATE", "UPDATE"):
        if str(next(change_numbers)) == kill_at or statement.startswith(kill_at):
            os.kill(os.getpid(), signal.SIGKILL)

cellindex.upgrade(address)
"""


def start_ingest(address, folder, **popen_options):
    command = [*COMMAND, "ingest", folder, "--db", address, "--workers", "2"]
    return subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **popen_options
    )


def assert_recovers(address, folder, expected_entries):
    """Check an interrupted database, and finish its ingest. Return how many entries it had."""
    expected_counts = Counter(entry.source for entry in expected_entries)
    with Database(address) as database:
        assert database.check().problems == ()
        committed_counts = Counter(entry.source for entry in database.export())
        assert committed_counts.items() <= expected_counts.items()

        report = database.ingest(folder, workers=1)

        assert report.unchanged == committed_counts.total()
        assert report.replaced == 0
        assert contents(database) == expected_entries
        last_entry = expected_entries[-1]
        assert database.query(last_entry, 1e-6)[0].entry.name == last_entry.name
    return committed_counts.total()


def has_exited(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def have_all_exited(processes):
    return all(map(has_exited, processes))


@pytest.mark.parametrize("backend", ["sqlite", "postgres"])
def test_ingest_recovers_from_a_kill_at_a_random_moment(backend, large_folder, expected_entries):
    with fresh_address(backend) as address:
        start_time = time.monotonic()
        _, errors = start_ingest(address, large_folder).communicate()
        full_duration = time.monotonic() - start_time
    assert errors == ""

    rng = random.Random(60)
    committed_counts = []
    while len(committed_counts) < KILL_COUNT:
        with fresh_address(backend) as address, start_ingest(address, large_folder) as process:
            time.sleep(full_duration * rng.uniform(0.2, 1))
            workers = psutil.Process(process.pid).children()
            process.kill()
            if process.wait() == -signal.SIGKILL:  # Otherwise the ingest had already finished.
                committed_counts.append(assert_recovers(address, large_folder, expected_entries))
            wait_until(partial(have_all_exited, workers))
    print(f"Of {len(expected_entries)} entries, the kills left", sorted(committed_counts))


def test_ctrl_c_stops_the_workers_without_a_traceback(address, large_folder, expected_entries):
    def enable_ctrl_c():
        # A shell starts a background job with SIGINT ignored, and the job's children inherit that.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with start_ingest(
        address, large_folder, start_new_session=True, preexec_fn=enable_ctrl_c
    ) as process:
        parent = psutil.Process(process.pid)
        wait_until(lambda: len(parent.children()) > 2)
        children = parent.children()

        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate()

    assert errors == "Interrupted. What was committed is kept.\n"
    assert process.returncode == 130
    wait_until(partial(have_all_exited, children))
    assert_recovers(address, large_folder, expected_entries)


def test_ingest_recovers_from_a_full_disk(tmp_path, large_folder, expected_entries):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000))

    address = str(tmp_path / "cells.db")

    with start_ingest(address, large_folder, preexec_fn=limit_file_size) as process:
        _, errors = process.communicate()

    assert process.returncode == 1
    (message,) = errors.splitlines()
    assert "is full" in message
    committed_count = assert_recovers(address, large_folder, expected_entries)
    assert committed_count < len(expected_entries)


def test_killed_upgrade_changes_nothing_and_can_be_repeated(address):
    first_release = RELEASES[0]
    with Database(restore_database(first_release, address)) as database:
        before = describe_database(database, first_release)

    for kill_at in ("3", "UPDATE alembic_version"):
        command = [sys.executable, "-c", INTERRUPTED_UPGRADE, address, kill_at]
        killed = subprocess.run(command, check=False)

        assert killed.returncode == -signal.SIGKILL
        with Database(address) as database:
            assert database.info().schema == "0001"
            assert describe_database(database, first_release) == before

    result = upgrade(address)

    assert result.previous == "0001"
    with Database(address) as database:
        assert database.check().problems == ()
        assert describe_database(database, first_release) == before
