"""The `serve` command, up to the point where it hands over to Uvicorn."""

import os

import pytest
import uvicorn

from cellindex import database

from ..support import EXAMPLES


@pytest.fixture
def serve(cli, monkeypatch):
    """A function that runs `serve`, and returns the token that the workers would get."""
    tokens = []
    monkeypatch.setattr(
        uvicorn, "run", lambda *_, **__: tokens.append(os.environ["CELLINDEX_TOKEN"])
    )
    monkeypatch.setattr(database, "warm", lambda _: None)
    monkeypatch.setenv("CELLINDEX_TOKEN", "")
    cli("ingest", EXAMPLES / "rutile")

    def run(*arguments):
        assert cli("serve", *arguments).status == 0
        return tokens.pop()

    return run


def test_token_is_read_from_the_environment(serve, monkeypatch):
    monkeypatch.setenv("CELLINDEX_TOKEN", "from the environment")

    assert serve() == "from the environment"


def test_token_option_overrides_the_environment(serve, monkeypatch):
    monkeypatch.setenv("CELLINDEX_TOKEN", "from the environment")

    assert serve("--token", "typed") == "typed"


def test_service_has_no_token_by_default(serve):
    assert serve() == ""
