import gzip
import subprocess
import sys

import pytest
from fastapi.testclient import TestClient

from cellindex.web import limits, models
from cellindex.web.app import create_app

from ..support import CUBE, EXAMPLES, cif
from .conftest import AUTHORISED

SILICON = "5.43 5.43 5.43 90 90 90 F"
API = "/api/v1"


def test_the_json_is_the_commands_json(client, address, cli):
    stored = ["--db", address]
    for route, parameters, words in [
        ("query", {"cell": SILICON, "limit": 3}, ["query", SILICON, "--limit", 3, *stored]),
        (
            "query",
            {"cell": SILICON, "supercells": 2, "elements": "O"},
            ["query", SILICON, "--supercells", 2, "--elements", "O", *stored],
        ),
        ("query", {"cell": SILICON, "chance": False}, ["query", SILICON, "--no-chance", *stored]),
        ("query", {"cell": SILICON, "form": 2}, ["query", SILICON, "--form", 2, *stored]),
        (
            "query",
            {"entry": "silicon", "same_space_group": True},
            ["query", "--entry", "silicon", "--same-space-group", *stored],
        ),
        (
            "bravais",
            {"cell": SILICON, "tolerance": "1%"},
            ["bravais", SILICON, "--tolerance", "1%"],
        ),
        (
            "compare",
            {"first": SILICON, "second": "4 4 4 60 60 60"},
            ["compare", SILICON, "4 4 4 60 60 60"],
        ),
        ("duplicates", {}, ["duplicates", *stored]),
        ("entries", {"bravais": "cF"}, ["export", "--bravais", "cF", *stored]),
        ("info", {}, ["info", *stored]),
    ]:
        assert (
            client.get(f"{API}/{route}", params=parameters).json()
            == cli(*words, "--format", "json").json
        )


def test_a_batch_a_file_and_pages(client):
    batch = client.post(
        f"{API}/query", json={"cells": [SILICON, [3.84, 3.84, 3.84, 60, 60, 60]], "nearest": 1}
    )
    assert [result["matches"][0]["name"] for result in batch.json()] == ["silicon"] * 2
    upload = client.post(
        f"{API}/query/file", files={"file": gzip.compress(cif(SILICON.split(), "Fd-3m").encode())}
    )
    assert upload.json()[0]["matches"][0]["name"] == "silicon"
    page = client.get(f"{API}/duplicates", params={"offset": 1, "limit": 1})
    assert (page.json(), page.headers["X-Total-Count"]) == (
        client.get(f"{API}/duplicates").json()[1:2],
        "3",
    )
    assert [
        entry["id"]
        for entry in client.get(f"{API}/entries", params={"after": 2, "limit": 2}).json()
    ] == [3, 4]


def test_the_models_describe_the_replies(client):
    (answer,) = client.get(f"{API}/query", params={"cell": SILICON}).json()
    (types,) = client.get(f"{API}/bravais", params={"cell": SILICON}).json()
    assert answer["identification"]["best"] == answer["matches"][0]["id"]
    for model, content in ((models.Matches, answer), (models.Candidates, types)):
        assert model.model_validate(content).model_dump(mode="json") == content


def test_a_cell_may_bring_its_own_setting_or_be_pasted(client):
    settled = {
        "cell": [5.43] * 3 + [90] * 3,
        "centring": "F",
        "space_group": "Fd-3m",
        "name": "mine",
    }
    reply = client.post(
        f"{API}/query",
        json={"cells": [settled, "cubic, a = 5.43 Å, Fd-3m"], "same_space_group": True},
    )
    assert [(one["query_name"], one["matches"][0]["name"]) for one in reply.json()] == [
        ("mine", "silicon"),
        (None, "silicon"),
    ]
    assert "Understood" in reply.headers["X-Notes"]


def test_changes_need_the_token(client, address):
    upload = {
        "files": {"file": ("../../new.cif", cif((31, 31, 31, 90, 90, 90)))},
        "params": {"collection": "a/b"},
    }
    changes = [
        ("POST", "ingest", upload),
        ("DELETE", "entries/1", {}),
        ("DELETE", "collections/a/b", {}),
    ]
    with TestClient(create_app(address)) as read_only:
        for (method, route, given), total in zip(changes, (1, 1, 0), strict=True):
            assert (
                read_only.request(method, f"{API}/{route}", headers=AUTHORISED, **given).status_code
                == 403
            )
            for headers in ({}, {"Authorization": "Bearer guess"}):
                assert (
                    client.request(method, f"{API}/{route}", headers=headers, **given).status_code
                    == 401
                )
            assert (
                client.request(method, f"{API}/{route}", headers=AUTHORISED, **given).status_code
                == 200
            )
            assert read_only.get(f"{API}/query?cell=31 31 31 90 90 90").json()[0]["total"] == total
    assert client.get(f"{API}/entries/1").status_code == 404


def test_a_path_or_a_url_is_only_text(client):
    path = str(EXAMPLES / "cif" / "zirconia-p21n.cif")
    for text in (path, f"file://{path}", "-"):
        for reply in (
            client.get(f"{API}/query", params={"cell": text}),
            client.post(f"{API}/query/file", files={"file": (text, text)}),
            client.post(f"{API}/ingest", files={"file": (text, b"")}, headers=AUTHORISED),
            client.post("/search", data={"cell": f"{text}\n{text}"}),
        ):
            assert reply.status_code == 422


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ({"cells": ["5 5 5 130 130 130"]}, 422, "no parallelepiped"),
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
@pytest.mark.parametrize("address", ["sqlite"], indirect=True)
def test_a_refusal_names_the_cause(client, body, status, cause):
    reply = client.post(f"{API}/query", json=body)
    assert reply.status_code == status
    assert cause in reply.json()["detail"]


def test_an_empty_database_says_what_to_do(db):
    with TestClient(create_app(db.info().location)) as client:
        for page in ("/", "/duplicates", f"/?cell={SILICON}"):
            assert "cellindex ingest FOLDER" in client.get(page).text


def test_schemathesis_finds_no_server_error(site, tmp_path):
    command = [
        sys.executable,
        "-m",
        "schemathesis.cli",
        "run",
        f"{site}/openapi.json",
        "--checks",
        "not_a_server_error",
    ]
    command += ["--seed", "90", "--max-examples", "15", "--phases", "examples,coverage,fuzzing"]
    command += ["--header", f"Authorization: {AUTHORISED['Authorization']}"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Tested: 15" in done.stdout
