import json

import pytest

from cellindex import FetchError

from ...samples import STRUCTURE
from ..loopback import Reply


def test_optimade_follows_its_links(db, server):
    def structure(name, **changes):
        return STRUCTURE | {"id": name, "attributes": STRUCTURE["attributes"] | changes}

    odd = [
        structure("null", lattice_vectors=None),
        structure("molecule", dimension_types=[0, 0, 0]),
    ]
    server.routes |= {
        "/v1/structures": Reply(
            json.dumps({"data": [structure("one"), *odd], "links": {"next": {"href": "/2"}}})
        ),
        "/2": Reply(json.dumps({"data": [structure("two")], "links": {"next": None}})),
    }
    report = db.fetch("optimade", server.url)
    assert [entry.name for entry in db.export()] == ["one", "two"]
    assert [notice.record for notice in report.skipped] == ["null", "molecule"]
    assert "lattice_vectors" in server.requests[0][1]["response_fields"]
    server.routes["/2"] = Reply(json.dumps({"data": [], "links": {"next": "/2"}}))
    with pytest.raises(FetchError, match="does not lead on"):
        db.fetch("optimade", server.url)
    assert db.info().entries == 2


def serve(server, sent, meta, endless=False):
    """A provider that has the structures numbered in `sent`, two to a page."""

    def page(asked):
        start = int(asked.get("page_offset", 0))
        data = [STRUCTURE | {"id": f"s{number}"} for number in sent[start : start + 2]]
        link = f"?page_offset={start + 2}" if endless or start + 2 < len(sent) else None
        return Reply(json.dumps({"data": data, "meta": meta, "links": {"next": link}}))

    server.routes |= dict.fromkeys(("/v1/structures", "/v1.2/structures", "/structures"), page)


@pytest.mark.parametrize(
    ("count", "meta"),
    [(4, {"data_returned": 4}), (4, {"data_returned": 2, "data_available": 4}), (5, {})],
)
def test_a_last_page_may_say_that_there_is_more(db, server, count, meta):
    serve(server, range(count), meta | {"more_data_available": True})
    assert db.fetch("optimade", server.url).added == count


@pytest.mark.parametrize("meta", [{}, {"data_returned": 2, "data_available": 9}])
def test_but_not_without_evidence_that_it_is_the_last(db, server, meta):
    serve(server, range(4), meta | {"more_data_available": True})
    with pytest.raises(FetchError, match="does not lead on"):
        db.fetch("optimade", server.url)


@pytest.mark.parametrize("earlier", [0, 6], ids=["first", "again"])
@pytest.mark.parametrize("sent", [range(4), [0, 1, 1, 2, 2, 3]], ids=["stops", "overlaps"])
def test_a_short_download_is_refused(db, server, earlier, sent):
    if earlier:
        serve(server, range(earlier), {"data_returned": earlier})
        db.fetch("optimade", server.url)
    serve(server, sent, {"data_returned": 6})
    with pytest.raises(FetchError, match="4 of 6"):
        db.fetch("optimade", server.url)
    assert db.info().entries == earlier


def test_empty_pages_are_not_followed_for_ever(db, server):
    serve(server, range(4), {}, endless=True)
    with pytest.raises(FetchError, match="does not lead on"):
        db.fetch("optimade", server.url)
    assert len(server.requests) < 20
    serve(server, range(4), {"data_returned": 4}, endless=True)
    assert db.fetch("optimade", server.url).added == 4


def test_nor_after_a_single_page_that_holds_everything(db, server):
    serve(server, range(2), {"data_returned": 2}, endless=True)
    assert db.fetch("optimade", server.url).added == 2


def test_spellings_of_a_url_are_one_source(db, server):
    serve(server, range(4), {"data_returned": 4})
    assert db.fetch("optimade", f"{server.url}?filter=nelements=2&page_limit=2").added == 4
    for spelling in (
        "/v1/?page_limit=500&filter=nelements%3D2",
        "/v1.2/structures/?filter=nelements+=+2&sort=id&response_fields=id#top",
        "/structures?page_offset=2&filter=nelements=2&email_address=a@example.org",
    ):
        assert db.fetch("optimade", server.url + spelling).unchanged == 4
    assert db.fetch("optimade", f"{server.url}?filter=nelements=3").added == 4


def test_a_source_stored_with_its_page_limit_is_not_doubled(db, server):
    serve(server, range(2), {"data_returned": 2})
    db.ingest(f"{server.url}/v1/structures?page_limit=2", collection="optimade")
    assert db.info().entries == 2
    db.fetch("optimade", server.url)
    assert [entry.source for entry in db.export()] == [f"{server.url}/v1/structures"] * 2


@pytest.mark.parametrize("status", [200, 400, 503])
def test_the_providers_reason_is_shown(db, server, status):
    server.routes["/v1/structures"] = Reply(
        json.dumps({"errors": [{"detail": "no property\n\x1bnelemnts"}]}), status
    )
    with pytest.raises(FetchError, match="no property nelemnts"):
        db.fetch("optimade", server.url)


def test_a_provider_that_is_older_than_the_symmetry_fields(db, server):
    page = Reply(json.dumps({"data": [STRUCTURE]}))
    server.routes["/v1/structures"] = lambda asked: (
        Reply(status=400) if "hall" in asked["response_fields"] else page
    )
    assert db.fetch("optimade", server.url).added == 1
    assert len(server.requests) == 2


@pytest.mark.parametrize(("meta", "warned"), [({}, True), ({"data_returned": 3}, False)])
def test_far_fewer_structures_need_a_count(db, server, meta, warned):
    serve(server, range(6), {})
    db.fetch("optimade", server.url)
    serve(server, range(3), meta)
    assert (
        "fewer entries than before" in db.fetch("optimade", server.url).warnings_by_reason
    ) == warned
