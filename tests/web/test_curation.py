"""The curator's pages: sessions, the guards on every change, uploads, removal and the trash."""

import re
import time

import pytest
from fastapi.testclient import TestClient

from cellindex.web import limits, sessions
from cellindex.web.app import create_app

from ..support import cif
from .conftest import API, SCRIPT, TOKEN
from .structures import REFERENCE
from .test_pages import extract_text, follow_link, list_names

CUBE_CIF = cif((31, 31, 31, 90, 90, 90))
CHANGES = ["/curate/ingest", "/duplicates/dismiss", "/entries/1/remove", "/trash/1/restore"]
REFUSED = [403] * len(CHANGES)


def sign_in(client):
    """Sign in, and return the hidden field that the curator's forms send."""
    page = client.post("/curate", data={"token": TOKEN}).text
    return {"csrf": re.search(r'name="csrf" value="(\w+)"', page)[1]}


def upload(client, fields, *files):
    return client.post("/curate/ingest", data=fields, files=[("files", file) for file in files])


@pytest.fixture
def fields(db, db_client, tmp_path):
    """The form fields of a signed-in curator. Entry 1 is stored, and entry 2 is in the trash."""
    (tmp_path / "POSCAR").write_text(REFERENCE)
    (tmp_path / "old.cif").write_text(cif((9, 10, 11, 90, 90, 90)))
    db.ingest(tmp_path / "POSCAR")
    db.ingest(tmp_path / "old.cif")
    db.remove(ids=[2])
    return sign_in(db_client)


def try_every_change(client, fields, headers=None):
    """Post each form that changes the database, and return the status codes."""
    files = {"files": ("cube.cif", CUBE_CIF)}
    data = {**fields, "ids": "1 3"}  # The upload becomes entry 3.
    return [
        client.post(path, data=data, files=files, headers=headers).status_code for path in CHANGES
    ]


@pytest.mark.parametrize(
    "headers",
    [
        {"Sec-Fetch-Site": "same-origin", "Origin": "https://public.example"},
        {"Origin": "http://testserver"},
        {"Origin": "http://testserver:8080"},
        {"Origin": "http://public.example", "X-Forwarded-Host": "public.example, inner"},
    ],
    ids=["behind a proxy", "plain HTTP", "proxy that drops the port", "proxy that moves Host"],
)
def test_changes_from_the_pages_are_accepted(db_client, fields, headers):
    assert try_every_change(db_client, fields, headers) == [200] * len(CHANGES)


@pytest.mark.parametrize(
    "headers",
    [
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://["},
    ],
    ids=str,
)
def test_requests_from_another_site_are_refused(db, db_client, fields, headers):
    version = db.version()

    statuses = try_every_change(db_client, fields, headers)
    signing_in = db_client.post("/curate", data={"token": TOKEN}, headers=headers)
    signing_out = db_client.post("/curate/sign-out", headers=headers)

    assert statuses == REFUSED
    assert signing_in.status_code == 403
    assert signing_out.status_code == 403
    assert db.version() == version


def test_change_needs_the_field_of_its_own_session(db, db_client, fields):
    version = db.version()
    sign_in(db_client)

    for wrong_fields in ({}, {"csrf": "é"}, fields):
        assert try_every_change(db_client, wrong_fields) == REFUSED
    assert db.version() == version


def test_signing_out_ends_the_session(db_client, fields):
    db_client.post("/curate/sign-out")

    assert try_every_change(db_client, fields) == REFUSED
    assert db_client.get("/trash").url.path == "/curate"
    assert "Move to trash" not in db_client.get("/entries/1").text


def test_session_expires(db_client, fields, monkeypatch):
    later = time.time() + sessions.SESSION_SECONDS + 1
    monkeypatch.setattr(sessions.time, "time", lambda: later)

    assert try_every_change(db_client, fields) == REFUSED


def test_altered_cookie_is_no_session(db_client, fields):
    ((name, value),) = db_client.cookies.items()
    db_client.cookies.clear()

    for altered in (f"9{value}", "..", "x"):
        assert try_every_change(db_client, fields, {"Cookie": f"{name}={altered}"}) == REFUSED


@pytest.mark.parametrize(("token", "expected"), [(TOKEN, 200), ("changed", 403), (None, 403)])
def test_session_works_in_any_worker_with_the_same_token(db, db_client, fields, token, expected):
    with TestClient(create_app(db.info().location, token), cookies=db_client.cookies) as other:
        assert try_every_change(other, fields) == [expected] * len(CHANGES)


def test_session_does_not_open_the_api(db_client, fields):
    assert db_client.delete(f"{API}/entries/1").status_code == 401


def test_wrong_token_is_refused_and_not_repeated(db_client):
    response = db_client.post("/curate", data={"token": "öpen sesame"})

    assert response.status_code == 403
    assert "The token is wrong" in response.text
    assert "sesame" not in response.text
    assert not db_client.cookies


def test_cookie_is_protected_and_does_not_hold_the_token(db):
    app = create_app(db.info().location, TOKEN)
    with TestClient(app, base_url="https://testserver", root_path="/cells") as client:
        response = client.post("/cells/curate", data={"token": TOKEN}, follow_redirects=False)

    attributes = set(response.headers["set-cookie"].split("; ")[1:])
    assert attributes == {"HttpOnly", "Path=/cells", "SameSite=strict", "Secure"}
    assert response.headers["location"] == "/cells/curate"
    assert "sesame" not in str(response.headers)


def test_cookie_is_secure_if_only_the_browser_reports_https(db_client):
    headers = {"Origin": "https://public.example", "Sec-Fetch-Site": "same-origin"}

    response = db_client.post(
        "/curate", data={"token": TOKEN}, headers=headers, follow_redirects=False
    )

    assert "Secure" in response.headers["set-cookie"]


def test_signing_in_to_another_service_on_the_host_keeps_the_session(db, db_client, fields):
    with TestClient(create_app(db.info().location, "other"), cookies=db_client.cookies) as other:
        other.post("/curate", data={"token": "other"})
    db_client.cookies = other.cookies

    assert "Sign out" in db_client.get("/").text


def test_error_is_a_page_even_if_the_root_path_looks_like_the_api(db):
    with TestClient(create_app(db.info().location), root_path="/api/cells") as client:
        page = client.get("/api/cells/entries/9")
        reply = client.get(f"/api/cells{API}/entries/9")

    assert page.headers["content-type"].startswith("text/html")
    assert "no entry" in reply.json()["detail"]


def test_read_only_service_has_no_sign_in(db):
    with TestClient(create_app(db.info().location)) as client:
        assert "Sign in" not in client.get("/").text
        assert client.post("/curate", data={"token": ""}).status_code == 403


def test_upload_reports_what_was_added_and_skipped(db_client, fields):
    files = [("cube.cif", CUBE_CIF), ("<b>.cif", "data_x\n_cell_length_a 5\n")]

    response = upload(db_client, {**fields, "collection": "new & old"}, *files)

    assert "Added 1 entry." in response.text
    assert "Skipped: 1 <b>.cif" in extract_text(response)
    assert len(list_names(follow_link(db_client, response, "List the uploaded"))) == 1


def test_upload_can_name_the_columns_of_a_table(db, db_client, fields):
    columns = "name=7,a=4,b=5,c=6,alpha=1,beta=2,gamma=3"
    table = "p,q,r,s,t,u,v\n90,100,90,5,6,7,mine\n"

    upload(db_client, {**fields, "columns": columns}, ("t.csv", table))

    assert db.show("mine")[0].cell == (5, 6, 7, 90, 100, 90)


def test_file_that_the_api_stored_is_not_added_again(db_client, fields):
    file = ("cube.cif", CUBE_CIF + "# remark\n" * (limits.MAX_BODY // 8))
    headers = {"Authorization": f"Bearer {TOKEN}"}
    db_client.post(f"{API}/ingest", files={"file": file}, headers=headers)

    response = upload(db_client, fields, file)

    assert "No entry was added. Already stored: 1." in extract_text(response)


@pytest.mark.parametrize(
    ("files", "message"), [([], "No file was chosen"), ([("a.txt", "hello")], "No usable cell")]
)
def test_upload_without_a_cell_is_explained(db_client, fields, files, message):
    response = upload(db_client, fields, *files)

    assert response.status_code == 422
    assert message in response.text


def test_restored_entry_has_its_id_and_atoms(db, db_client, fields):
    before = db.entries([1])
    db_client.post("/entries/1/remove", data=fields)
    assert db.entries([1]) == []

    response = db_client.post("/trash/2/restore", data=fields)

    assert "Restored 1 entry." in response.text
    assert db.entries([1]) == before
    assert db.with_atoms(before)[0].sites


def test_restoring_twice_is_explained(db_client, fields):
    db_client.post("/trash/1/restore", data=fields)

    response = db_client.post("/trash/1/restore", data=fields)

    assert response.status_code == 404
    assert "no longer in the trash" in response.text


def test_restoring_names_an_entry_that_has_come_back(db, db_client, fields):
    file = ("t.csv", f"name,a,b,c,alpha,beta,gamma\n{SCRIPT},5,6,7,90,90,90\n")
    upload(db_client, fields, file)
    trash_page = db_client.post(f"/entries/{db.show(SCRIPT)[0].id}/remove", data=fields)
    upload(db_client, fields, file)

    response = db_client.post("/trash/2/restore", data=fields)

    assert SCRIPT in extract_text(trash_page)
    assert f"Already back in the database: {SCRIPT}" in extract_text(response)
    assert SCRIPT not in trash_page.text + response.text


def test_entry_can_be_kept_out_of_later_ingests(db, db_client, fields, tmp_path):
    db_client.post("/entries/1/remove", data={**fields, "keep_out": "true"})

    assert db.ingest(tmp_path / "POSCAR").added == 0
