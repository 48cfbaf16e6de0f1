"""Ingesting URLs: retries, and keeping passwords out of locations and messages."""

import pytest

from cellindex.text.escaping import remove_login

from ...support import cif
from ..formats.computation.samples import UNCLOSED_VASPRUN
from .loopback import Reply


def test_url_is_stored_without_its_password(db, server):
    server.routes["/a.cif"] = Reply(cif())
    url = server.url.replace("//", "//me:secret@")

    report = db.ingest(f"{url}/a.cif")

    assert [entry.source for entry in db.export()] == [f"{server.url}/a.cif"]
    assert "secret" not in repr(report)


def test_failed_download_is_reported_without_its_password(db, server):
    url = server.url.replace("//", "//me:secret@")

    report = db.ingest(f"{url}/gone.cif")

    assert "404" in report.skipped[0].reason
    assert "secret" not in repr(report)


@pytest.mark.parametrize("malformed", [False, True])
@pytest.mark.parametrize("login", ["", "me@", "me:secret@", "me:p@ss@"])
def test_remove_login_removes_the_user_name_and_password(login, malformed):
    cleaned = remove_login(f"http://{login}127.0.0.1:8000/a.cif?x=1", malformed=malformed)

    assert cleaned == "http://127.0.0.1:8000/a.cif?x=1"


@pytest.mark.parametrize("login", ["", "me:secret@"])
@pytest.mark.parametrize("rest", ["/@lab/a.cif", "?email=a@example.org", "#a@b"])
def test_remove_login_keeps_an_at_sign_after_the_host_by_default(login, rest):
    cleaned = remove_login(f"http://{login}127.0.0.1{rest}")

    assert cleaned == f"http://127.0.0.1{rest}"


@pytest.mark.parametrize("password", ["se/cret", "se?cret", "se#cret", "s@e/c\nret"])
def test_remove_login_removes_an_unescaped_password_from_a_malformed_url(password):
    cleaned = remove_login(f"http://me:{password}@127.0.0.1/lab", malformed=True)

    assert cleaned == "http://127.0.0.1/lab"


def test_throttled_download_is_retried_until_it_succeeds(db, server):
    throttled = [Reply(status=429)] * 5
    server.reply_in_turn("/a.cif", [*throttled, Reply(status=503), Reply(cif())])

    report = db.ingest(f"{server.url}/a.cif")

    assert report.added == 1


def test_throttled_download_fails_after_some_minutes(db, server):
    server.routes["/a.cif"] = Reply(status=429)

    report = db.ingest(f"{server.url}/a.cif")

    assert "429" in report.skipped[0].reason
    assert 120 < sum(server.pauses) < 600


def test_xml_file_is_read_from_a_url(db, server):
    server.routes["/vasprun.xml"] = Reply(UNCLOSED_VASPRUN + "</modeling>\n")

    report = db.ingest(f"{server.url}/vasprun.xml")

    assert report.added == 1


@pytest.mark.parametrize("page", ["<!DOCTYPE html><p>Log in", "<?xml ?>\n<!-- -->\n<html>"])
def test_web_page_is_refused_whatever_its_name(db, server, page):
    server.routes["/vasprun.xml"] = Reply(page)

    report = db.ingest(f"{server.url}/vasprun.xml")

    assert "web page" in report.skipped[0].reason
