"""An ingest that ends early leaves whole sources, and the next one finishes the job."""

import os
import random
import resource
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress

import psutil
import pytest

from cellindex import Database, upgrade

from ..release.databases import RELEASES, answers, restore
from ..support import COMMAND, contents, fresh_address, wait_until

KILLS = int(os.environ.get("CELLINDEX_TEST_KILLS", "3"))


def start(address, lab, **options):
    command = [*COMMAND, "ingest", lab, "--db", address, "--workers", "2"]
    return subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **options
    )


def assert_recovers(address, lab, undisturbed):
    """Returns the number of entries that had been committed."""
    with Database(address) as database:
        assert database.check().problems == ()
        left = Counter(entry.source for entry in database.export())
        assert left.items() <= Counter(entry.source for entry in undisturbed).items()
        report = database.ingest(lab, workers=1)
        assert (report.unchanged, report.replaced) == (left.total(), 0)
        assert contents(database) == undisturbed
        assert database.query(undisturbed[-1], 1e-6)[0].entry.name == undisturbed[-1].name
    return left.total()


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_kills_at_random_moments(kind, lab, undisturbed):
    with fresh_address(kind) as address:
        began = time.monotonic()
        assert start(address, lab).communicate()[1] == ""
        whole = time.monotonic() - began
    rng, survivors = random.Random(60), []
    while len(survivors) < KILLS:
        with fresh_address(kind) as address, start(address, lab) as process:
            time.sleep(whole * rng.uniform(0.2, 1))
            workers = psutil.Process(process.pid).children()
            process.kill()
            if process.wait() == -signal.SIGKILL:
                survivors.append(assert_recovers(address, lab, undisturbed))
            wait_until(lambda workers=workers: all(map(is_gone, workers)))
    print(f"Of {len(undisturbed)} entries, the kills left", sorted(Counter(survivors).items()))


def test_ctrl_c_stops_the_workers_with_no_traceback(address, lab, undisturbed):
    def heed_ctrl_c():
        """A shell starts a background job with SIGINT ignored, and its children inherit that."""
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with start(address, lab, start_new_session=True, preexec_fn=heed_ctrl_c) as process:
        workers = wait_until(
            lambda: (found := psutil.Process(process.pid).children())[2:] and found
        )
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate()[1] == "Interrupted. What was committed is kept.\n"
    assert process.returncode == 130
    wait_until(lambda: all(map(is_gone, workers)))
    assert_recovers(address, lab, undisturbed)


def test_a_full_disk(tmp_path, lab, undisturbed):
    def shrink_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000))

    with start(address := str(tmp_path / "cells.db"), lab, preexec_fn=shrink_the_disk) as process:
        (message,) = process.communicate()[1].splitlines()
    assert process.returncode == 1
    assert "is full: make room" in message
    assert assert_recovers(address, lab, undisturbed) < len(undisturbed)


#: Upgrades a database, and is killed just before the nth statement that changes it.
KILLED_UPGRADE = """
import itertools, os, signal, sys
import cellindex, sqlalchemy

changes = itertools.count(1)

@sqlalchemy.event.listens_for(sqlalchemy.engine.Engine, "before_cursor_execute")
def count(connection, cursor, statement, *rest):
    if statement.split()[0] in ("ALTER", "CREATE", "UPDATE") and (
        str(next(changes)) == sys.argv[2] or statement.startswith(sys.argv[2])
    ):
        os.kill(os.getpid(), signal.SIGKILL)

cellindex.upgrade(sys.argv[1])
"""


def test_kills_during_the_upgrade_from_the_first_format(address):
    with Database(restore(RELEASES[0], address)) as database:
        before = answers(database)
    for moment in ("3", "UPDATE alembic_version"):
        killed = subprocess.run(
            [sys.executable, "-c", KILLED_UPGRADE, address, moment], check=False
        )
        assert killed.returncode == -signal.SIGKILL
        with Database(address) as database:
            assert (database.info().schema, answers(database)) == ("0001", before)
    assert upgrade(address).previous == "0001"
    with Database(address) as database:
        assert (database.check().problems, answers(database)) == ((), before)
