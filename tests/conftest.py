"""Fixtures. Some variables turn on more tests: see docs/architecture.md. In CI a skip is a failure."""

import json
import os
import tarfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from cellindex import Database
from cellindex.cli.app import run

from .support import EXAMPLES, Result, fresh_address, postgres_database

# No deadline, because the first call of a kernel may compile it. CI always draws the same examples.
settings.register_profile(
    "cellindex",
    deadline=None,
    derandomize=bool(os.environ.get("CI")),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("cellindex")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(autouse=True, scope="session")
def _own_environment(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name in ("CELLINDEX_DB", "CELLINDEX_TOKEN") or name.lower().endswith("_proxy"):
                patch.delenv(name)
        patch.setenv("CELLINDEX_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("CELLINDEX_TEST_DATA"):
        pytest.skip("CELLINDEX_TEST_DATA does not name the folder of real data")
    return Path(os.environ["CELLINDEX_TEST_DATA"]).resolve()


@pytest.fixture(scope="session")
def known(data):
    return json.loads((data / "known-answers.json").read_text())


@pytest.fixture(scope="session")
def pdb_ingest(data, tmp_path_factory):
    with Database(tmp_path_factory.mktemp("pdb") / "pdb.db") as database:
        yield database, database.ingest(data / "crystal.idx.bz2")


@pytest.fixture(scope="session")
def pdb(pdb_ingest):
    return pdb_ingest[0]


@pytest.fixture(scope="session")
def corpus(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    with tarfile.open(data / "corpus.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder.resolve() / "corpus"


@pytest.fixture
def postgres():
    with postgres_database() as url:
        yield url


@pytest.fixture(params=["sqlite", "postgres"])
def address(request):
    """An empty place for a database, of each kind in turn."""
    with fresh_address(request.param) as place:
        yield place


@pytest.fixture
def any_db(address):
    with Database(address) as database:
        yield database


@pytest.fixture
def db(tmp_path):
    with Database(tmp_path / "cells.db") as database:
        yield database


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs a command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        capsys.readouterr()
        status = run(list(map(str, arguments)))
        return Result(status, *capsys.readouterr())

    return command


@pytest.fixture
def stocked(cli):
    """The same, with the examples in ./cellindex.db."""
    assert cli("ingest", EXAMPLES).status == 0
    return cli
