import pytest
from fastapi.testclient import TestClient

from benchmarks.serving import serving
from cellindex import Database
from cellindex.web.app import create_app

from ..support import EXAMPLES, write_table
from .structures import write_structures

TOKEN = "open sesame"
AUTHORISED = {"Authorization": f"Bearer {TOKEN}"}
SCRIPT = "<script>alert(1)</script>"


@pytest.fixture
def client(any_db, address):
    any_db.ingest(EXAMPLES)
    with TestClient(create_app(address, TOKEN)) as served:
        yield served


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The URL of a real server with two workers, which holds the examples, some structures and hostile text."""
    folder = tmp_path_factory.mktemp("site")
    table = write_table(
        folder / "t.csv",
        [(31, 32, 33, 90, 90, 90)] * 2,
        name=SCRIPT,
        note='"><img src=x onerror=alert(2)>',
    )
    with Database(folder / "cells.db") as database:
        database.ingest(EXAMPLES, table)
        database.ingest(write_structures(folder / "structures"), collection="structures")
    with serving(str(folder / "cells.db"), "--workers", "2", "--token", TOKEN) as (url, _):
        yield url
