"""A link to a released page still leads to the same thing. Pages have no description, so each parameter is tried."""

import pytest
from fastapi.testclient import TestClient

from cellindex.web.app import create_app

from ..support import CUBE, write_table
from .databases import RELEASES, SOURCES, restore
from .outputs import RUTILE


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with TestClient(
        create_app(restore(RELEASES[0], str(tmp_path_factory.mktemp("pages") / "old.db")))
    ) as served:
        yield served


@pytest.mark.parametrize(
    ("method", "path"), [("GET", "/"), ("GET", "/search.csv"), ("POST", "/search")]
)
@pytest.mark.parametrize(
    ("cell", "parameter", "value", "finds"),
    [
        (RUTILE, "tolerance", "0.001%", False),
        (RUTILE, "centring", "F", False),
        (RUTILE, "elements", "Fe", False),
        (RUTILE, "exclude_elements", "Ti", False),
        (RUTILE, "only_elements", "O", False),
        ("4.59 4.59 5.92 90 90 90", "supercells", "2", True),
    ],
)
def test_each_search_parameter_changes_the_result(
    client, method, path, cell, parameter, value, finds
):
    def finds_both_rutiles(form):
        reply = client.get(path, params=form) if method == "GET" else client.post(path, data=form)
        assert reply.status_code == 200
        if path.endswith(".csv"):
            return '"rutile"' in reply.text and '"rutile_cold"' in reply.text
        return ">rutile<" in reply.text and ">rutile_cold<" in reply.text

    assert (
        finds_both_rutiles({"cell": cell}),
        finds_both_rutiles({"cell": cell, parameter: value}),
    ) == (
        not finds,
        finds,
    )


def test_a_dropped_file_and_its_note(client):
    reply = client.post(
        "/search", files={"file": ("dropped.cif", (SOURCES / "rutile.cif").read_bytes())}
    )
    assert "dropped.cif" in reply.url.params["note"]
    assert "from dropped.cif" in reply.text
    assert "rutile_cold" in reply.text


@pytest.mark.parametrize("query", ["tolerance=0.001%25", "collection=films", "page=2"])
def test_each_duplicates_parameter_changes_the_result(client, query):
    assert "rutile_cold" in client.get("/duplicates").text
    reply = client.get(f"/duplicates?{query}")
    assert (reply.status_code, "rutile_cold" in reply.text) == (200, False)


def test_duplicates_that_ignore_the_formula(db, tmp_path):
    db.ingest(write_table(tmp_path / "t.csv", [CUBE, CUBE], formula=["Po", "Fe"]))
    with TestClient(create_app(db.info().location)) as client:
        assert ">t-1<" not in client.get("/duplicates").text
        assert ">t-1<" in client.get("/duplicates?ignore_formula=true").text


def test_the_other_routes(client):
    assert "/srv/lab/rutile.cif" in client.get("/entries/1").text
    assert client.head("/health").status_code == 200
    assert "/api/v1/query" in client.get("/openapi.json").json()["paths"]
