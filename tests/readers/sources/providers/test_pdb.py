"""Fetching the PDB from crystal.idx and from RCSB's data API, and falling back between them."""

import json
import time

import pytest

from benchmarks.rcsb_standin import Deposit
from cellindex import FetchError
from cellindex.readers.sources.providers import pdb

from ....support import contents
from ..loopback import Reply

INDEX_LINES = [
    f"{n}ABC  CRYST1   {n}0.000   20.000   30.000  90.00  90.00  90.00 P 21 21 21    4\n"
    for n in (1, 2, 3)
]
INDEX = "".join(INDEX_LINES)
NO_LENGTH = {"Content-Length": None}


def reply_slowly(_):
    time.sleep(0.5)
    return Reply(INDEX)


def test_index_download_is_retried_after_the_pause_that_the_server_asks_for(cli, server):
    throttled = Reply(status=429, headers={"Retry-After": 7})
    server.reply_in_turn("/crystal.idx", [throttled, Reply(status=503), Reply(INDEX)])

    result = cli("fetch", "pdb", "--url", f"{server.url}/crystal.idx", "--format", "json")

    assert result.json["added"] == 3
    assert server.pauses == [7, 1]


def test_fetching_the_same_index_again_changes_nothing(db, server):
    server.routes["/crystal.idx"] = Reply(INDEX)
    db.fetch("pdb", f"{server.url}/crystal.idx")

    report = db.fetch("pdb", f"{server.url}/crystal.idx")

    assert report.unchanged == 3
    assert db.info().collections == {"pdb": 3}


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        pytest.param(Reply(""), "empty", id="empty"),
        pytest.param(Reply("<!doctype html><p>Maintenance"), "web page", id="web page"),
        pytest.param(
            Reply(INDEX[:100], headers={"Content-Length": len(INDEX)}), "4 attempts", id="truncated"
        ),
        pytest.param(Reply(INDEX[:100], headers=NO_LENGTH), "cut short", id="ends within a line"),
        pytest.param(Reply(INDEX_LINES[0], headers=NO_LENGTH), "cut short", id="ends after a line"),
        pytest.param(Reply(status=500), "500", id="server error"),
        pytest.param(reply_slowly, "in time", id="timeout"),
    ],
)
def test_bad_download_replaces_nothing(db, server, reply, message):
    url = f"{server.url}/crystal.idx"
    server.routes["/crystal.idx"] = Reply(INDEX)
    db.fetch("pdb", url)
    before = contents(db)
    server.routes["/crystal.idx"] = reply

    with pytest.raises(FetchError, match=message):
        db.fetch("pdb", url, timeout=0.1 if reply is reply_slowly else None)

    assert contents(db) == before


def test_missing_index_falls_back_to_the_data_api_on_the_same_host(db, server):
    ids = [f"pdb_0000{n:04}" for n in range(2500)]
    lengths = {"length_a": 5, "length_b": 6, "length_c": 7}
    angles = {"angle_alpha": 90, "angle_beta": 99, "angle_gamma": 90}
    fields = {
        "struct": {"title": "T"},
        "symmetry": {"space_group_name_H_M": "C 1 2 1"},
        "cell": lengths | angles,
    }
    batch_sizes = []

    def answer_graphql(request):
        entries = [{"rcsb_id": pdb_id} | fields for pdb_id in request["variables"]["ids"]]
        entries[-1] |= {"cell": None, "symmetry": None}
        batch_sizes.append(len(entries))
        return Reply(json.dumps({"data": {"entries": entries}}))

    server.routes["/rest/v1/holdings/current/entry_ids"] = Reply(json.dumps(ids))
    server.routes["/graphql"] = answer_graphql

    report = db.fetch("pdb", f"{server.url}/gone")

    assert batch_sizes == [1000, 1000, 500]
    assert report.added == 2497
    assert len(report.skipped) == 3  # The last entry of each batch has no cell.
    (entry,) = db.show(ids[0])
    assert entry.centring == "C"
    assert entry.metadata["title"] == "T"
    assert entry.url == f"https://www.rcsb.org/structure/{ids[0]}"


def test_failing_api_falls_back_to_the_index_until_the_api_recovers(db, api, server, caplog):
    server.routes["/default"] = Reply(INDEX_LINES[0])

    api.failing = {"1ABC"}
    from_index = db.fetch("pdb")
    api.failing = set()
    from_api = db.fetch("pdb")

    assert from_index.added == 1
    assert "no titles" in caplog.text
    assert from_api.replaced == 3


def test_fallback_to_the_index_is_refused_if_it_would_remove_titles(db, api, server):
    server.routes["/default"] = Reply(INDEX)
    db.fetch("pdb")
    api.failing = {"1ABC"}

    with pytest.raises(FetchError, match="stored entries are kept"):
        db.fetch("pdb")

    assert db.show("1ABC")[0].metadata["title"] == "T"


def test_index_that_the_user_asks_for_removes_titles_with_a_warning(db, api, server):
    server.routes["/crystal.idx"] = Reply(INDEX)
    db.fetch("pdb")

    report = db.fetch("pdb", f"{server.url}/crystal.idx")

    assert report.warnings_by_reason == {"titles and accessions removed": 1}


def test_entries_keep_their_ids_when_pdb_ids_become_extended(db, api):
    db.fetch("pdb")
    (before,) = db.show("PDB_00002abc")
    extended = [
        deposit._replace(code=f"pdb_0000{code.lower()}") for code, deposit in api.deposits.items()
    ]
    api.deposits = {deposit.code: deposit for deposit in extended}

    db.fetch("pdb")

    (after,) = db.show("2ABC")
    assert after.id == before.id
    assert after.name == "pdb_00002abc"
    assert db.info().entries == 3


def test_entries_without_a_real_cell_are_skipped(db, api):
    api.deposits["2NMR"] = Deposit("2NMR", cell=None)
    api.deposits["3NMR"] = Deposit("3NMR", (1, 1, 1, 90, 90, 90), "P 1")

    report = db.fetch("pdb", api_url=api.url)

    assert report.added == 3
    assert [notice.record for notice in report.skipped] == ["2NMR", "3NMR"]
    assert report.skipped[1].cause == "placeholder cell"


def test_complete_download_has_no_warning_of_unserved_entries(db, api, caplog):
    report = db.fetch("pdb", api_url=api.url)

    assert report.added == 3
    assert "did not serve" not in caplog.text


def test_entry_that_is_listed_but_not_served_is_named_in_a_warning(db, api, monkeypatch, caplog):
    monkeypatch.setattr(pdb, "RCSB_BATCH_SIZE", 3)
    monkeypatch.setattr(pdb, "_MIN_SERVED_FRACTION", 0.5)
    answer_in_full = api.answer

    def answer_without_first_entry(request):
        entries = answer_in_full(request)["data"]["entries"]
        return {"data": {"entries": entries[1:]}}

    api.answer = answer_without_first_entry

    db.fetch("pdb", api_url=api.url)

    assert "did not serve 1 entry, such as '1ABC'" in caplog.text
