"""A released `query --db http://…` still works when its server is updated first."""

import json

import pytest
from fastapi.testclient import TestClient

from cellindex.web.app import create_app

from .breaking_changes import list_breaking_changes
from .databases import RELEASES, load_frozen, restore_database
from .outputs import describe_json


def list_entry_ids(answers):
    return [[match["entry"]["id"] for match in answer["matches"]] for answer in answers]


def select_strict_fields(paths):
    """Return the paths of the fields in matches, entries and identifications.

    The released client rejects such a record if it has an unknown field. It ignores unknown fields
    at the top level of an answer, and accepts any metadata.
    """
    return {
        path
        for path in paths
        if ".metadata." not in path
        and path.startswith(("$.entries[]", "$.answers[].matches", "$.answers[].identification"))
    }


@pytest.mark.parametrize("release", RELEASES[1:])
def test_requests_of_the_released_client_get_replies_that_it_accepts(release, tmp_path):
    exchanges = load_frozen(release, "remote_requests")
    routes = {exchange["path"].rpartition("/")[2] for exchange in exchanges}
    assert routes == {"answers", "centring", "entries"}
    address = restore_database(release, str(tmp_path / "old.db"))

    with TestClient(create_app(address)) as client:
        for exchange in exchanges:
            response = client.post(exchange["path"], json=exchange["request"])

            assert response.status_code == 200, response.text
            released_fields = describe_json(json.dumps(exchange["reply"]))
            current_fields = describe_json(response.text)
            assert list_breaking_changes(released_fields, current_fields) == []
            assert select_strict_fields(current_fields) == select_strict_fields(released_fields)
            if "answers" in exchange["reply"]:
                released_ids = list_entry_ids(exchange["reply"]["answers"])
                assert list_entry_ids(response.json()["answers"]) == released_ids
