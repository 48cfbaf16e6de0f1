import pytest
from fastapi.testclient import TestClient

from cellindex import Database
from cellindex.web.app import create_app

from ..support import EXAMPLES


@pytest.fixture(scope="package")
def examples_db(tmp_path_factory):
    """The examples, in the collection `lab`. Tests must not change this database."""
    with Database(tmp_path_factory.mktemp("examples") / "cells.db") as database:
        database.ingest(EXAMPLES, collection="lab")
        yield database


@pytest.fixture(scope="package")
def examples_client(examples_db):
    """A client of a service that serves `examples_db`."""
    with TestClient(create_app(examples_db.info().location)) as client:
        yield client
