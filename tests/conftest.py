"""Fixtures and settings for all tests.

Some tests are skipped unless an environment variable is set: see docs/architecture.md. With
CELLINDEX_TEST_NO_SKIPS, a skipped test counts as a failure.
"""

import json
import os
import tarfile
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from cellindex import Database
from cellindex.cli.app import run

from .support import EXAMPLES, Result, fresh_address, postgres_database
from .terminal import Terminal

# There is no deadline, because the first call of a kernel may compile it. CI always draws the same
# examples.
settings.register_profile(
    "cellindex",
    deadline=None,
    derandomize=bool(os.environ.get("CI")),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("cellindex")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Turn a skipped test into a failure in CI."""
    report = yield
    if report.skipped and os.environ.get("CELLINDEX_TEST_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True, scope="session")
def _isolate_environment(tmp_path_factory):
    """Keep the tests away from the user's own database, token, proxies and cache folder."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name in ("CELLINDEX_DB", "CELLINDEX_TOKEN") or name.lower().endswith("_proxy"):
                patch.delenv(name)
        patch.setenv("CELLINDEX_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real data that CELLINDEX_TEST_DATA names."""
    if not os.environ.get("CELLINDEX_TEST_DATA"):
        pytest.skip("CELLINDEX_TEST_DATA does not name the folder of real data")
    return Path(os.environ["CELLINDEX_TEST_DATA"]).resolve()


@pytest.fixture(scope="session")
def known(data):
    """The expected results for the real data, from known-answers.json."""
    return json.loads((data / "known-answers.json").read_text())


@pytest.fixture(scope="session")
def pdb_ingest(data, tmp_path_factory):
    """A database of the PDB's cells, and the report of its ingest."""
    with Database(tmp_path_factory.mktemp("pdb") / "pdb.db") as database:
        yield database, database.ingest(data / "crystal.idx.bz2")


@pytest.fixture(scope="session")
def pdb(pdb_ingest):
    """A database of the PDB's cells. Tests share it, and must not change it."""
    database, _ = pdb_ingest
    return database


@pytest.fixture(scope="session")
def corpus(data, tmp_path_factory):
    """The folder of real files that is unpacked from corpus.tar.xz."""
    folder = tmp_path_factory.mktemp("corpus")
    with tarfile.open(data / "corpus.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder.resolve() / "corpus"


@pytest.fixture
def postgres():
    """The URL of a new PostgreSQL database with no tables."""
    with postgres_database() as url:
        yield url


@pytest.fixture(params=["sqlite", "postgres"])
def address(request):
    """An unused address for a database. The test runs once with SQLite and once with PostgreSQL."""
    with fresh_address(request.param) as new_address:
        yield new_address


@pytest.fixture
def any_db(address):
    """An empty database at `address`, on each backend in turn."""
    with Database(address) as database:
        yield database


@pytest.fixture
def db(tmp_path):
    """An empty SQLite database in `tmp_path`."""
    with Database(tmp_path / "cells.db") as database:
        yield database


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """A function that runs a command in this process, in `tmp_path`, and returns its `Result`."""
    monkeypatch.chdir(tmp_path)

    def run_command(*arguments):
        capsys.readouterr()  # Discard any earlier output.
        status = run(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return Result(status, out, err)

    return run_command


@pytest.fixture
def terminal(cli, monkeypatch):
    """A terminal in an empty folder."""
    with closing(Terminal(cli, monkeypatch)) as terminal:
        yield terminal


@pytest.fixture
def stocked(cli):
    """The `cli` function, after the examples were ingested into ./cellindex.db."""
    result = cli("ingest", EXAMPLES)
    assert result.status == 0, result.err
    return cli
