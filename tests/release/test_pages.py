"""A link to a released page still works.

The pages have no OpenAPI description to compare, so the effect of each parameter is tested.
"""

import pytest
from fastapi.testclient import TestClient

from cellindex.web.app import create_app

from ..support import CUBE, write_table
from .databases import RELEASES, SOURCES, restore_database
from .outputs import RUTILE


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    address = restore_database(RELEASES[0], str(tmp_path_factory.mktemp("pages") / "old.db"))
    with TestClient(create_app(address)) as client:
        yield client


def finds_both_rutiles(client, method, path, form):
    """Run a search, and return whether it lists the entries rutile and rutile_cold."""
    response = client.get(path, params=form) if method == "GET" else client.post(path, data=form)
    assert response.status_code == 200
    if path.endswith(".csv"):
        return '"rutile"' in response.text and '"rutile_cold"' in response.text
    return ">rutile<" in response.text and ">rutile_cold<" in response.text


@pytest.mark.parametrize(
    ("method", "path"), [("GET", "/"), ("GET", "/search.csv"), ("POST", "/search")]
)
@pytest.mark.parametrize(
    ("cell", "parameter", "value", "should_find"),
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
    client, method, path, cell, parameter, value, should_find
):
    found_without = finds_both_rutiles(client, method, path, {"cell": cell})
    found_with = finds_both_rutiles(client, method, path, {"cell": cell, parameter: value})

    assert found_with == should_find
    assert found_without != should_find


def test_uploaded_file_is_searched_and_named_in_a_note(client):
    upload = {"file": ("dropped.cif", (SOURCES / "rutile.cif").read_bytes())}

    response = client.post("/search", files=upload)

    assert "dropped.cif" in response.url.params["note"]
    assert "from dropped.cif" in response.text
    assert "rutile_cold" in response.text


@pytest.mark.parametrize("parameter", ["tolerance=0.001%25", "collection=films", "page=2"])
def test_each_duplicates_parameter_changes_the_result(client, parameter):
    default = client.get("/duplicates")
    changed = client.get(f"/duplicates?{parameter}")

    assert "rutile_cold" in default.text
    assert changed.status_code == 200
    assert "rutile_cold" not in changed.text


def test_duplicates_page_can_ignore_the_formula(db, tmp_path):
    db.ingest(write_table(tmp_path / "t.csv", [CUBE, CUBE], formula=["Po", "Fe"]))

    with TestClient(create_app(db.info().location)) as client:
        default = client.get("/duplicates")
        ignoring = client.get("/duplicates?ignore_formula=true")

    assert ">t-1<" not in default.text
    assert ">t-1<" in ignoring.text


def test_entry_page_shows_the_source(client):
    response = client.get("/entries/1")

    assert "/srv/lab/rutile.cif" in response.text


def test_health_accepts_a_head_request(client):
    response = client.head("/health")

    assert response.status_code == 200


def test_openapi_description_is_served(client):
    response = client.get("/openapi.json")

    assert "/api/v1/query" in response.json()["paths"]
