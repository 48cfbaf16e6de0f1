"""Fixtures for the tests of the commands."""

import pytest

from cellindex import Database

from ..support import EXAMPLES


@pytest.fixture(scope="session")
def examples_path(tmp_path_factory):
    path = tmp_path_factory.mktemp("examples") / "cells.db"
    with Database(path) as database:
        database.ingest(EXAMPLES)
    return path


@pytest.fixture
def examples_db(examples_path, monkeypatch):
    """Make a shared database of the examples the default database. Tests must not change it."""
    monkeypatch.setenv("CELLINDEX_DB", str(examples_path))
