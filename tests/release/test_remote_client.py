"""A released `query --db http://...` still works when its server is updated first."""

import json

import pytest
from fastapi.testclient import TestClient

from cellindex.web.app import create_app

from .databases import RELEASES, recorded, restore
from .losses import losses
from .outputs import fields


def entry_ids(answers):
    return [[match["entry"]["id"] for match in answer["matches"]] for answer in answers]


def record_fields(paths):
    """Return the paths of the fields in matches, entries and identifications.

    The released client rejects a record with a field that it does not know. It ignores unknown
    fields at the top level of an answer, and accepts any metadata.
    """
    return {
        path
        for path in paths
        if ".metadata." not in path
        and path.startswith(("$.entries[]", "$.answers[].matches", "$.answers[].identification"))
    }


@pytest.mark.parametrize("release", RELEASES[1:])
def test_requests_of_the_released_client_get_replies_that_it_accepts(release, tmp_path):
    exchanges = recorded(release, "remote_requests")
    actions = {exchange["path"].rpartition("/")[2] for exchange in exchanges}
    assert actions == {"answers", "centring", "entries"}

    with TestClient(create_app(restore(release, str(tmp_path / "old.db")))) as client:
        for exchange in exchanges:
            reply = client.post(exchange["path"], json=exchange["request"])

            assert reply.status_code == 200, reply.text
            expected = fields(json.dumps(exchange["reply"]))
            found = fields(reply.text)
            assert list(losses(expected, found)) == []
            assert record_fields(found) == record_fields(expected)
            if "answers" in exchange["reply"]:
                assert entry_ids(reply.json()["answers"]) == entry_ids(exchange["reply"]["answers"])
