import json
import time

import pytest

from cellindex import FetchError

from ....support import contents
from ..loopback import Reply

INDEX = "".join(
    f"{n}ABC  CRYST1   {n}0.000   20.000   30.000  90.00  90.00  90.00 P 21 21 21    4\n"
    for n in (4, 5, 6)
)


def test_the_pdb_with_a_retry(cli, server):
    replies = iter(
        [
            Reply(status=429, headers=(("Retry-After", 7),)),
            Reply(status=503),
            Reply(INDEX),
            Reply(INDEX),
        ]
    )
    server.routes["/crystal.idx"] = lambda _: next(replies)
    command = ("fetch", "pdb", "--url", f"{server.url}/crystal.idx", "--format", "json")
    assert cli(*command).json["added"] == 3
    assert server.pauses == [7, 1]
    assert cli(*command).json["unchanged"] == 3
    assert cli("info", "--format", "json").json["collections"] == {"pdb": 3}


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (Reply(""), "empty"),
        (Reply("<!doctype html><p>Maintenance"), "web page"),
        (Reply(INDEX[:100], headers=(("Content-Length", len(INDEX)),)), "4 attempts"),
        (Reply(INDEX[:100], headers=(("Content-Length", None),)), "cut short"),
        (Reply(INDEX[: len(INDEX) // 3], headers=(("Content-Length", None),)), "cut short"),
        (Reply(status=500), "500"),
        (lambda _: time.sleep(0.5) or Reply(INDEX), "in time"),
    ],
    ids=["empty", "page", "cut", "cut with no length", "cut between rows", "error", "silent"],
)
def test_a_bad_download_replaces_nothing(db, server, reply, cause):
    server.routes["/i"] = Reply(INDEX)
    db.fetch("pdb", f"{server.url}/i")
    before, server.routes["/i"] = contents(db), reply
    with pytest.raises(FetchError, match=cause):
        db.fetch("pdb", f"{server.url}/i", timeout=0.1 if callable(reply) else None)
    assert contents(db) == before


def test_the_pdb_falls_back_on_the_data_api(db, server):
    cell = {
        "length_a": 5,
        "length_b": 6,
        "length_c": 7,
        "angle_alpha": 90,
        "angle_beta": 99,
        "angle_gamma": 90,
    }
    ids = [f"pdb_0000{n:04}" for n in range(2500)]

    def graphql(asked):
        entries = [
            {
                "rcsb_id": code,
                "struct": {"title": "T"},
                "symmetry": {"space_group_name_H_M": "C 1 2 1"},
                "cell": cell,
            }
            for code in asked["variables"]["ids"]
        ]
        entries[-1] |= {"cell": None, "symmetry": None}
        return Reply(json.dumps({"data": {"entries": entries}}))

    server.routes |= {
        "/rest/v1/holdings/current/entry_ids": Reply(json.dumps(ids)),
        "/graphql": graphql,
    }
    report = db.fetch("pdb", f"{server.url}/gone")
    assert (report.added, len(report.skipped)) == (2497, 3)
    assert [
        len(asked["variables"]["ids"]) for path, asked in server.requests if path == "/graphql"
    ] == [
        1000,
        1000,
        500,
    ]
    (entry,) = db.show(ids[0])
    assert (entry.centring, entry.metadata["title"]) == ("C", "T")
    assert entry.url == f"https://www.rcsb.org/structure/{ids[0]}"
