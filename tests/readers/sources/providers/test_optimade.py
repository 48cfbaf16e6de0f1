"""Fetching from a loopback OPTIMADE provider: paging, completeness, and spellings of the URL."""

import json

import pytest

from cellindex import FetchError

from ...samples import STRUCTURE
from ..loopback import Reply

BROKEN_PAGING = "links.next does not lead to them"


def make_structure(name, **attributes):
    return STRUCTURE | {"id": name, "attributes": STRUCTURE["attributes"] | attributes}


def make_page(structures, next_link, meta=None):
    return Reply(json.dumps({"data": structures, "meta": meta, "links": {"next": next_link}}))


def serve_pages(server, numbers, meta, *, endless=False):
    """Serve a structure for each number, two to a page. With `endless`, empty pages follow."""

    def answer(parameters):
        start = int(parameters.get("page_offset", 0))
        stop = start + 2
        structures = [make_structure(f"s{number}") for number in numbers[start:stop]]
        next_link = f"?page_offset={stop}" if endless or stop < len(numbers) else None
        return make_page(structures, next_link, meta)

    for path in ("/v1/structures", "/v1.2/structures", "/structures"):
        server.routes[path] = answer


def test_fetch_follows_next_links_and_skips_structures_without_a_lattice(db, server):
    first_structures = [
        make_structure("one"),
        make_structure("null", lattice_vectors=None),
        make_structure("molecule", dimension_types=[0, 0, 0]),
    ]
    server.routes["/v1/structures"] = make_page(first_structures, next_link={"href": "/2"})
    server.routes["/2"] = make_page([make_structure("two")], next_link=None)

    report = db.fetch("optimade", server.url)

    assert [entry.name for entry in db.export()] == ["one", "two"]
    assert [notice.record for notice in report.skipped] == ["null", "molecule"]
    _, first_parameters = server.requests[0]
    assert "lattice_vectors" in first_parameters["response_fields"]


def test_page_that_links_to_itself_replaces_nothing(db, server):
    serve_pages(server, range(2), meta={})
    db.fetch("optimade", server.url)
    server.routes["/v1/structures"] = make_page([make_structure("one")], next_link="/2")
    server.routes["/2"] = make_page([], next_link="/2")

    with pytest.raises(FetchError, match=BROKEN_PAGING):
        db.fetch("optimade", server.url)

    assert db.info().entries == 2


@pytest.mark.parametrize(
    ("count", "meta"),
    [
        pytest.param(4, {"data_returned": 4}, id="data_returned"),
        pytest.param(4, {"data_returned": 2, "data_available": 4}, id="data_available"),
        pytest.param(5, {}, id="last page not full"),
    ],
)
def test_more_data_available_is_ignored_given_evidence_of_the_end(db, server, count, meta):
    serve_pages(server, range(count), meta | {"more_data_available": True})

    report = db.fetch("optimade", server.url)

    assert report.added == count


@pytest.mark.parametrize("meta", [{}, {"data_returned": 2, "data_available": 9}])
def test_more_data_available_fails_the_fetch_without_evidence_of_the_end(db, server, meta):
    serve_pages(server, range(4), meta | {"more_data_available": True})

    with pytest.raises(FetchError, match=BROKEN_PAGING):
        db.fetch("optimade", server.url)


@pytest.mark.parametrize("stored_count", [0, 6], ids=["first fetch", "second fetch"])
@pytest.mark.parametrize("numbers", [range(4), [0, 1, 1, 2, 2, 3]], ids=["stops", "overlaps"])
def test_download_with_fewer_structures_than_counted_is_refused(db, server, stored_count, numbers):
    if stored_count:
        serve_pages(server, range(stored_count), {"data_returned": stored_count})
        db.fetch("optimade", server.url)
    serve_pages(server, numbers, {"data_returned": 6})

    with pytest.raises(FetchError, match="4 of 6"):
        db.fetch("optimade", server.url)

    assert db.info().entries == stored_count


def test_endless_empty_pages_fail_the_fetch_if_there_is_no_count(db, server):
    serve_pages(server, range(4), meta={}, endless=True)

    with pytest.raises(FetchError, match=BROKEN_PAGING):
        db.fetch("optimade", server.url)

    assert len(server.requests) < 20


@pytest.mark.parametrize("count", [2, 4], ids=["one page", "two pages"])
def test_endless_empty_pages_are_ignored_once_the_count_is_reached(db, server, count):
    serve_pages(server, range(count), {"data_returned": count}, endless=True)

    report = db.fetch("optimade", server.url)

    assert report.added == count


@pytest.mark.parametrize(
    "spelling",
    [
        "/v1/?page_limit=500&filter=nelements%3D2",
        "/v1.2/structures/?filter=nelements+=+2&sort=id&response_fields=id#top",
        "/structures?page_offset=2&filter=nelements=2&email_address=a@example.org",
    ],
)
def test_another_spelling_of_a_url_is_the_same_source(db, server, spelling):
    serve_pages(server, range(4), {"data_returned": 4})
    db.fetch("optimade", f"{server.url}?filter=nelements=2&page_limit=2")

    report = db.fetch("optimade", server.url + spelling)

    assert report.unchanged == 4


def test_another_filter_is_another_source(db, server):
    serve_pages(server, range(4), {"data_returned": 4})
    db.fetch("optimade", f"{server.url}?filter=nelements=2")

    report = db.fetch("optimade", f"{server.url}?filter=nelements=3")

    assert report.added == 4


def test_source_stored_under_an_unnormalised_url_is_replaced(db, server):
    serve_pages(server, range(2), {"data_returned": 2})
    earlier = db.ingest(f"{server.url}/v1/structures?page_limit=2", collection="optimade")

    db.fetch("optimade", server.url)

    assert earlier.added == 2
    assert [entry.source for entry in db.export()] == [f"{server.url}/v1/structures"] * 2


@pytest.mark.parametrize("status", [200, 400, 503])
def test_error_detail_of_the_provider_is_shown_without_control_characters(db, server, status):
    body = json.dumps({"errors": [{"detail": "no property\n\x1bnelemnts"}]})
    server.routes["/v1/structures"] = Reply(body, status)

    with pytest.raises(FetchError, match="no property nelemnts"):
        db.fetch("optimade", server.url)


@pytest.mark.parametrize(("meta", "expect_warning"), [({}, True), ({"data_returned": 3}, False)])
def test_much_smaller_download_gets_a_warning_unless_a_count_confirms_it(
    db, server, meta, expect_warning
):
    serve_pages(server, range(6), meta={})
    db.fetch("optimade", server.url)
    serve_pages(server, range(3), meta)

    report = db.fetch("optimade", server.url)

    has_warning = "fewer entries than before" in report.warnings_by_reason
    assert has_warning == expect_warning
