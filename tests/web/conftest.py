"""Fixtures that serve a database, in this process or as a real server on loopback."""

import pytest
from fastapi.testclient import TestClient

from benchmarks.serving import run_server
from cellindex import Database
from cellindex.lattice import jit
from cellindex.web import app
from cellindex.web.app import create_app

from ..support import EXAMPLES, write_table
from .structures import write_structures

API = "/api/v1"
TOKEN = "open sesame"
AUTHORISED = {"Authorization": f"Bearer {TOKEN}"}
SCRIPT = "<script>alert(1)</script>"


@pytest.fixture(autouse=True)
def _skip_warm_up(monkeypatch):
    """Start services in this process without trying every kernel, which the real server does."""
    monkeypatch.setattr(app, "warm", lambda _: jit.use_compiled_kernels())


@pytest.fixture
def db_client(db):
    """A client of a service for the `db` fixture, which starts empty and may be written to."""
    with TestClient(create_app(db.info().location, TOKEN)) as client:
        yield client


@pytest.fixture(scope="module")
def server_url(tmp_path_factory):
    """The URL of a real server with two workers.

    Its database holds the examples, the test structures, and two entries whose text is HTML.
    """
    folder = tmp_path_factory.mktemp("server")
    table = write_table(
        folder / "t.csv",
        [(31, 32, 33, 90, 90, 90)] * 2,
        name=SCRIPT,
        note='"><img src=x onerror=alert(2)>',
    )
    with Database(folder / "cells.db") as database:
        database.ingest(EXAMPLES, table)
        database.ingest(write_structures(folder / "structures"), collection="structures")
    with run_server(str(folder / "cells.db"), "--workers", "2", "--token", TOKEN) as (url, _):
        yield url
