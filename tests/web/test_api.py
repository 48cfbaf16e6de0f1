"""The HTTP API: its results, its token and its errors."""

import gzip
import subprocess
import sys

import pytest
from fastapi.testclient import TestClient

from cellindex import Database
from cellindex.web import limits, models
from cellindex.web.app import create_app

from ..support import CUBE, EXAMPLES, cif, fresh_address
from .conftest import API, AUTHORISED, TOKEN

SILICON = "5.43 5.43 5.43 90 90 90 F"
UPLOAD = {
    "files": {"file": ("../../new.cif", cif((31, 31, 31, 90, 90, 90)))},
    "params": {"collection": "a/b"},
}
#: The method, route and arguments of each request that changes the database.
CHANGES = [
    ("POST", "ingest", UPLOAD),
    ("DELETE", "entries/1", {}),
    ("DELETE", "collections/a/b", {}),
]
#: The same for every route that needs the token.
GUARDED = [
    *CHANGES,
    ("POST", "dismiss", {"json": {"ids": [1, 2]}}),
    ("GET", "trash", {}),
    ("POST", "trash/restore", {}),
    ("POST", "trash/empty", {}),
]
#: A cell from electron diffraction that was published as C2.
INACCURATE = "29.798 49.57 51.81 72.83 89.19 73.43"


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def examples_address(request):
    """The address of a database with the examples. Tests share it, and must not change it."""
    with fresh_address(request.param) as address:
        with Database(address) as database:
            database.ingest(EXAMPLES)
        yield address


@pytest.fixture(scope="module")
def client(examples_address):
    with TestClient(create_app(examples_address, TOKEN)) as client:
        yield client


@pytest.mark.parametrize(
    ("route", "parameters", "command"),
    [
        ("query", {"cell": SILICON, "limit": 3}, ["query", SILICON, "--limit", 3]),
        (
            "query",
            {"cell": SILICON, "supercells": 2, "elements": "O"},
            ["query", SILICON, "--supercells", 2, "--elements", "O"],
        ),
        ("query", {"cell": SILICON, "chance": False}, ["query", SILICON, "--no-chance"]),
        ("query", {"cell": SILICON, "form": 2}, ["query", SILICON, "--form", 2]),
        (
            "query",
            {"entry": "silicon", "same_space_group": True},
            ["query", "--entry", "silicon", "--same-space-group"],
        ),
        (
            "bravais",
            {"cell": SILICON, "tolerance": "1%"},
            ["bravais", SILICON, "--tolerance", "1%"],
        ),
        (
            "bravais",
            {"cell": INACCURATE, "accuracy": "2%"},
            ["bravais", INACCURATE, "--accuracy", "2%"],
        ),
        (
            "compare",
            {"first": SILICON, "second": "4 4 4 60 60 60"},
            ["compare", SILICON, "4 4 4 60 60 60"],
        ),
        ("duplicates", {}, ["duplicates"]),
        ("entries", {"bravais": "cF"}, ["export", "--bravais", "cF"]),
        ("entries", {"unique": True}, ["export", "--unique"]),
        ("info", {}, ["info"]),
    ],
)
def test_route_returns_the_same_json_as_the_command(
    client, examples_address, cli, route, parameters, command
):
    database_option = [] if route in ("bravais", "compare") else ["--db", examples_address]
    expected = cli(*command, *database_option, "--format", "json").json

    response = client.get(f"{API}/{route}", params=parameters)

    assert response.json() == expected


def test_batch_takes_cells_as_text_and_as_numbers(client):
    cells = [SILICON, [3.84, 3.84, 3.84, 60, 60, 60]]

    results = client.post(f"{API}/query", json={"cells": cells, "nearest": 1}).json()

    assert [result["matches"][0]["name"] for result in results] == ["silicon", "silicon"]


def test_batch_takes_cells_as_objects_and_as_pasted_text(client):
    named_cell = {
        "cell": [5.43, 5.43, 5.43, 90, 90, 90],
        "centring": "F",
        "space_group": "Fd-3m",
        "name": "mine",
    }
    body = {"cells": [named_cell, "cubic, a = 5.43 Å, Fd-3m"], "same_space_group": True}

    response = client.post(f"{API}/query", json=body)

    assert [result["query_name"] for result in response.json()] == ["mine", None]
    assert [result["matches"][0]["name"] for result in response.json()] == ["silicon", "silicon"]
    assert "Understood" in response.headers["X-Notes"]


def test_query_takes_a_compressed_file(client):
    content = gzip.compress(cif(SILICON.split(), "Fd-3m").encode())

    (result,) = client.post(f"{API}/query/file", files={"file": content}).json()

    assert result["matches"][0]["name"] == "silicon"


def test_duplicates_are_paged_by_offset_and_limit(client):
    all_groups = client.get(f"{API}/duplicates").json()

    response = client.get(f"{API}/duplicates", params={"offset": 1, "limit": 1})

    assert response.json() == [all_groups[1]]
    assert response.headers["X-Total-Count"] == "4"


def test_entries_are_paged_by_the_last_id(client):
    entries = client.get(f"{API}/entries", params={"after": 2, "limit": 2}).json()

    assert [entry["id"] for entry in entries] == [3, 4]


def test_unique_entries_are_paged_by_the_last_id(client):
    whole = client.get(f"{API}/entries?unique=true").json()

    page = client.get(f"{API}/entries?unique=true&limit=20&after={whole[9]['id']}").json()

    assert page == whole[10:30]
    assert len(whole) < client.get(f"{API}/info").json()["entries"]


def test_best_match_is_given_by_its_entry_id(client):
    (result,) = client.get(f"{API}/query", params={"cell": SILICON}).json()

    assert result["identification"]["best"] == result["matches"][0]["id"]


@pytest.mark.parametrize(
    ("route", "model"),
    [
        ("query?cell=5.43 5.43 5.43 90 90 90", models.Matches),
        (f"bravais?cell={SILICON}", models.Candidates),
        ("duplicates?limit=1", models.Group),
    ],
)
def test_response_model_describes_the_whole_response(client, route, model):
    (result,) = client.get(f"{API}/{route}").json()

    assert model.model_validate(result).model_dump(mode="json") == result


def test_bravais_names_the_type_of_a_less_accurate_cell(client):
    response = client.get(f"{API}/bravais", params={"cell": INACCURATE})

    assert "mC" in response.headers["x-notes"]


def test_service_without_a_token_refuses_every_change(examples_address):
    with TestClient(create_app(examples_address)) as read_only:
        responses = [
            read_only.request(method, f"{API}/{route}", headers=AUTHORISED, **arguments)
            for method, route, arguments in GUARDED
        ]

    assert {response.status_code for response in responses} == {403}


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer guess"}], ids=["none", "wrong"])
@pytest.mark.parametrize(("method", "route", "arguments"), GUARDED)
def test_change_without_the_right_token_is_refused(client, method, route, arguments, headers):
    response = client.request(method, f"{API}/{route}", headers=headers, **arguments)

    assert response.status_code == 401


def test_changes_with_the_token_are_seen_by_another_service(any_db, address):
    any_db.ingest(EXAMPLES)
    totals = []

    with (
        TestClient(create_app(address, TOKEN), headers=AUTHORISED) as writer,
        TestClient(create_app(address)) as reader,
    ):
        for method, route, arguments in CHANGES:
            response = writer.request(method, f"{API}/{route}", **arguments)
            assert response.status_code == 200
            (result,) = reader.get(f"{API}/query?cell=31 31 31 90 90 90").json()
            totals.append(result["total"])
        removed_entry = writer.get(f"{API}/entries/1")

    assert totals == [1, 1, 0]
    assert removed_entry.status_code == 404


@pytest.mark.parametrize("template", ["{}", "file://{}", "-"], ids=["path", "URL", "stdin"])
def test_path_or_url_in_a_request_is_never_opened(client, template):
    text = template.format(EXAMPLES / "cif" / "zirconia-p21n.cif")

    responses = [
        client.get(f"{API}/query", params={"cell": text}),
        client.post(f"{API}/query/file", files={"file": (text, text)}),
        client.post(f"{API}/ingest", files={"file": (text, b"")}, headers=AUTHORISED),
        client.post("/search", data={"cell": f"{text}\n{text}"}),
    ]

    assert [response.status_code for response in responses] == [422, 422, 422, 422]


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ({"cells": ["5 5 5 130 130 130"]}, 422, "cannot form a unit cell"),
        ({}, 422, "either a cell or"),
        ({"cells": [CUBE], "entry": "silicon"}, 422, "either a cell or"),
        ({"entry": "unobtainium"}, 422, "no entry is named"),
        ({"cells": [CUBE], "same_space_group": True}, 422, "no space group"),
        ({"cells": [CUBE], "tolerance": "2"}, 422, "did you mean 2%?"),
        ({"cells": [CUBE], "bravais": ["xY"]}, 422, "xY"),
        ({"cells": [CUBE] * (limits.MAX_CELLS + 1)}, 422, "1000"),
        ({"cells": [CUBE] * 100, "supercells": 4}, 422, "lookups"),
        ({"cells": [CUBE] * 100, "limit": 1000}, 422, "20,000 matches"),
        ({"cells": ["5" * limits.MAX_BODY]}, 413, "1 MiB"),
    ],
)
def test_error_response_names_the_problem(client, body, status, message):
    response = client.post(f"{API}/query", json=body)

    assert response.status_code == status
    assert message in response.json()["detail"]


def test_schemathesis_finds_no_server_error(server_url, tmp_path):
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server_url}/openapi.json"]
    command += ["--checks", "not_a_server_error", "--phases", "examples,coverage,fuzzing"]
    command += ["--seed", "90", "--max-examples", "15"]
    command += ["--header", f"Authorization: {AUTHORISED['Authorization']}"]

    process = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert process.returncode == 0, process.stdout + process.stderr
    assert "Tested: 20" in process.stdout
