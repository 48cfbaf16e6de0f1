"""An answer says what it could not know."""

import pytest
from fastapi.testclient import TestClient

from cellindex.web.app import create_app

from ..support import CUBE, EXAMPLES, cif, names, write_table

TYPED = "5 5 5 90 90 90"


@pytest.mark.parametrize("name", ["collection", "bravais", "only_elements"])
def test_an_empty_list_matches_nothing(db, name):
    db.ingest(EXAMPLES)
    assert (
        db.query(CUBE, 0.2, **{name: []})
        == list(db.export(**{name: []}))
        == db.duplicates(**{name: []})
        == []
    )
    assert len(list(db.export(**{name: None}))) == len(list(db.export(exclude_elements=[]))) == 47
    with TestClient(create_app(db.info().location)) as client:
        body = {"cells": [TYPED], "tolerance": 0.2}
        totals = [
            client.post("/api/v1/query", json=body | more).json()[0]["total"]
            for more in ({name: []}, {})
        ]
    assert totals[0] == 0 < totals[1]


@pytest.mark.parametrize(
    "words",
    [
        ["query", TYPED, "--collection"],
        ["duplicates", "--against"],
        ["export", "--collection"],
        ["remove", "--collection"],
    ],
    ids=" ".join,
)
def test_a_misspelt_collection_is_named(cli, words):
    cli("ingest", EXAMPLES, "--collection", "lab")
    cli("ingest", EXAMPLES / "cif", "--collection", "reference")
    status, out, err = cli(*words, "lba")
    assert (status != 0, out) == (True, "")
    assert "no collection named 'lba': the nearest name is 'lab'" in err


def test_the_library_and_the_service_name_it_too(db, caplog):
    db.ingest(EXAMPLES, collection="lab")
    assert "'lab'" in db.query(CUBE, collection="lba").notes[0]
    assert (db.duplicates(against="lba"), caplog.text.count("no collection named 'lba'")) == ([], 2)
    with TestClient(create_app(db.info().location)) as client:
        for url in (
            f"/api/v1/query?cell={TYPED}&",
            "/api/v1/duplicates?",
            f"/?cell={TYPED}&",
            "/duplicates?",
        ):
            reply = client.get(f"{url}collection=lba")
            assert (reply.status_code, "the nearest name is" in reply.text) == (422, True)


def test_an_empty_database_is_no_answer(cli, db):
    asked = cli("query", TYPED, "--db", db.info().location)
    assert ("is empty" in asked.out, "No match" in asked.out) == (True, False)
    assert "is empty" in cli("duplicates", "--db", db.info().location).err


def test_three_numbers_say_that_they_are_a_2d_cell(stocked):
    assert "'78.1 78.1 37.2 90 90 90'" in stocked("query", 78.1, 78.1, 37.2).out
    assert "2D" in stocked("query", 78.1, 78.1, 37.2, "--format", "json").json[0]["notes"][0]
    assert "2D" in stocked("bravais", 78.1, 78.1, 37.2).out


def test_nearest_says_when_it_cuts_through_a_tie(db, tmp_path):
    db.ingest(
        write_table(
            tmp_path / "t.csv", [CUBE] + [(5.1, 5, 5, 90, 90, 90)] * 3 + [(5.2, 5, 5, 90, 90, 90)]
        )
    )
    assert [db.query(CUBE, nearest=k).tied for k in range(1, 7)] == [0, 2, 1, 0, 0, 0]
    assert "2 more entries" in db.query(CUBE, nearest=2).notes[0]


@pytest.mark.parametrize(
    ("filters", "expected", "unjudged"),
    [
        ({"elements": "Cu"}, ["t-0", "t-1"], 1),
        ({"exclude_elements": "Cu"}, ["t-2", "t-3"], 1),
        ({"only_elements": "Cu,O,Zn"}, ["t-0", "t-1"], 1),
        ({"formula": "CuO"}, ["t-0"], 1),
        ({"formula": "CuZnO2"}, [], 2),
        ({"elements": "Cu", "name": "t-0"}, ["t-0"], 0),
    ],
)
def test_a_filter_counts_what_it_could_not_judge(db, tmp_path, caplog, filters, expected, unjudged):
    db.ingest(write_table(tmp_path / "t.csv", [CUBE] * 4, formula=["CuO", "Cu1-xZnxO", "NaCl", ""]))
    matches = db.query(CUBE, **filters)
    assert (names(matches), matches.unjudged, len(matches.notes)) == (
        expected,
        unjudged,
        bool(unjudged),
    )
    assert [entry.name for entry in db.export(**filters)] == expected
    db.duplicates(**filters)
    assert caplog.text.count(f"could not judge {unjudged} ") == (2 if unjudged else 0)


def test_the_page_heeds_its_url_and_the_centring_of_an_upload(db):
    db.ingest(EXAMPLES)
    with TestClient(create_app(db.info().location)) as client:
        for page in ("/", "/search.csv"):
            found = client.get(
                page, params={"cell": "5.43 5.43 5.43 90 90 90 F", "formula": "CeO2"}
            ).text
            assert ("ceria" in found, "silicon" in found) == (True, False)
        found = client.get("/duplicates", params={"formula": "ZrO2"}).text
        assert ("baddeleyite" in found, "halite" in found) == (True, False)
        upload = {"file": ("a.cif", cif((5.43, 5.43, 5.43, 90, 90, 90)))}
        assert "silicon" in client.post("/search", data={"centring": "F"}, files=upload).text
