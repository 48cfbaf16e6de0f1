"""The API's options for changes, and its routes for the trash and for dismissing."""

import pytest

from ..support import CUBE, cif, write_table
from .conftest import API, AUTHORISED

REMOVALS = ["entries/1", "collections/lab"]


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "t.csv", [CUBE, CUBE], formula="Cu")


@pytest.fixture
def client(db, db_client, table):
    """A client that sends the token. Entries 1 and 2 are duplicates in the collection `lab`."""
    db.ingest(table, collection="lab")
    db_client.headers.update(AUTHORISED)
    return db_client


def test_dry_run_of_an_upload_changes_nothing(db, client):
    file = ("new.cif", cif((31, 31, 31, 90, 90, 90)))

    report = client.post(f"{API}/ingest?dry_run=true", files={"file": file}).json()

    assert report["added"] == 1
    assert db.info().entries == 2


@pytest.mark.parametrize("route", REMOVALS)
@pytest.mark.parametrize(("option", "status"), [("dry_run", 200), ("dry-run", 422)])
def test_dry_run_removes_nothing_even_if_misspelt(db, client, route, option, status):
    response = client.delete(f"{API}/{route}?{option}=true")

    assert response.status_code == status
    assert db.info().entries == 2


@pytest.mark.parametrize("route", REMOVALS)
def test_purged_entries_can_be_kept_out(db, client, table, route):
    client.delete(f"{API}/{route}?purge=true&keep_out=true")

    assert db.ingest(table, collection="lab").added == 0
    assert client.get(f"{API}/trash").json() == []
    assert len(client.get(f"{API}/trash?kept_out=true").json()) == 1


def test_trash_is_listed_as_by_the_command(db, client, cli):
    client.delete(f"{API}/entries/1")
    expected = cli("trash", "list", "--db", db.info().location, "--format", "json").json

    assert client.get(f"{API}/trash").json() == expected


@pytest.mark.parametrize(("parameters", "restored_id"), [({}, 2), ({"id": 1}, 1)])
def test_operation_is_restored(db, client, parameters, restored_id):
    client.delete(f"{API}/entries/1")
    client.delete(f"{API}/entries/2")

    response = client.post(f"{API}/trash/restore", params=parameters)

    assert response.json() == {"restored": 1, "skipped": []}
    assert [entry.id for entry in db.export()] == [restored_id]


def test_id_in_a_body_does_not_restore_the_latest_operation(db, client):
    client.delete(f"{API}/entries/1")
    client.delete(f"{API}/entries/2")

    response = client.post(f"{API}/trash/restore", json={"id": 1})

    assert response.status_code == 422
    assert db.info().entries == 0


def test_emptied_trash_has_nothing_to_restore(client):
    client.delete(f"{API}/collections/lab")

    response = client.post(f"{API}/trash/empty")

    assert response.json() == {"removed": 2}
    assert client.post(f"{API}/trash/restore").status_code == 404


def test_dismissed_group_is_listed_only_on_request(client):
    assert len(client.get(f"{API}/duplicates").json()) == 1

    response = client.post(f"{API}/dismiss", json={"ids": [1, 2]})

    assert response.json() == {"dismissed": 2}
    listed = client.get(f"{API}/duplicates")
    assert listed.json() == []
    assert "1 dismissed group" in listed.headers["x-notes"]
    assert client.get(f"{API}/duplicates?dismissed=true").json()[0]["dismissed"] is True


def test_dismissal_is_undone(db, client):
    db.dismiss(1, 2)

    response = client.post(f"{API}/dismiss", json={"ids": [1, 2], "undo": True})

    assert response.json() == {"undone": 2}
    assert len(db.duplicates()) == 1
