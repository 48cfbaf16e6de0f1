"""The notes with which a result says what the search could not know."""

import pytest

from cellindex import Database

from ..support import CUBE, EXAMPLES, names, write_table

CUBE_TEXT = "5 5 5 90 90 90"
MISSING_COLLECTION = "no collection named 'lba': the nearest name is 'lab'"


@pytest.mark.parametrize(
    "arguments",
    [
        ["query", CUBE_TEXT, "--collection"],
        ["duplicates", "--against"],
        ["export", "--collection"],
        ["remove", "--collection"],
    ],
    ids=" ".join,
)
def test_a_command_rejects_a_misspelt_collection(cli, arguments):
    cli("ingest", EXAMPLES / "phases.csv", "--collection", "lab")
    cli("ingest", EXAMPLES / "cif", "--collection", "reference")

    result = cli(*arguments, "lba")

    assert result.status != 0
    assert result.out == ""
    assert MISSING_COLLECTION in result.err


def test_a_query_notes_and_logs_a_misspelt_collection(examples_db, caplog):
    matches = examples_db.query(CUBE, collection="lba")

    assert MISSING_COLLECTION in matches.notes[0]
    assert caplog.text.count(MISSING_COLLECTION) == 1


def test_a_duplicate_scan_logs_a_misspelt_collection(examples_db, caplog):
    groups = examples_db.duplicates(against="lba")

    assert groups == []
    assert caplog.text.count(MISSING_COLLECTION) == 1


@pytest.mark.parametrize(
    "url",
    [
        f"/api/v1/query?cell={CUBE_TEXT}&collection=lba",
        "/api/v1/duplicates?collection=lba",
        f"/?cell={CUBE_TEXT}&collection=lba",
        "/duplicates?collection=lba",
    ],
)
def test_the_service_rejects_a_misspelt_collection(examples_client, url):
    reply = examples_client.get(url)

    assert reply.status_code == 422
    assert "the nearest name is" in reply.text


def test_a_query_of_an_empty_database_says_so_instead_of_no_match(cli, db):
    result = cli("query", CUBE_TEXT, "--db", db.info().location)

    assert "is empty" in result.out
    assert "No match" not in result.out


def test_a_duplicate_scan_of_an_empty_database_says_so(cli, db):
    result = cli("duplicates", "--db", db.info().location)

    assert "is empty" in result.err


def test_a_query_with_three_numbers_suggests_the_3d_cell(cli, examples_db):
    result = cli("query", 78.1, 78.1, 37.2, "--db", examples_db.info().location)

    assert "'78.1 78.1 37.2 90 90 90'" in result.out


def test_the_json_of_a_query_with_three_numbers_notes_that_the_cell_is_2d(cli, examples_db):
    location = examples_db.info().location

    result = cli("query", 78.1, 78.1, 37.2, "--format", "json", "--db", location)

    assert "2D" in result.json[0]["notes"][0]


def test_bravais_with_three_numbers_says_that_the_cell_is_2d(cli):
    result = cli("bravais", 78.1, 78.1, 37.2)

    assert "2D" in result.out


def test_nearest_says_when_its_list_ends_in_a_tie(db, tmp_path):
    tied_cell = (5.1, 5, 5, 90, 90, 90)
    cells = [CUBE, tied_cell, tied_cell, tied_cell, (5.2, 5, 5, 90, 90, 90)]
    db.ingest(write_table(tmp_path / "t.csv", cells))

    results = [db.query(CUBE, nearest=count) for count in range(1, 7)]

    assert [matches.tied for matches in results] == [0, 2, 1, 0, 0, 0]
    assert "2 more entries" in results[1].notes[0]


@pytest.fixture(scope="module")
def partly_known_db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formulae")
    formulae = ["CuO", "Cu1-xZnxO", "NaCl", ""]
    with Database(folder / "cells.db") as database:
        database.ingest(write_table(folder / "t.csv", [CUBE] * 4, formula=formulae))
        yield database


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
class TestEntriesThatAFilterCannotJudge:
    def test_a_query_counts_them(self, partly_known_db, filters, expected, unjudged):
        matches = partly_known_db.query(CUBE, **filters)

        assert names(matches) == expected
        assert matches.unjudged == unjudged
        assert len(matches.notes) == (1 if unjudged else 0)

    def test_an_export_and_a_duplicate_scan_each_log_their_number(
        self, partly_known_db, caplog, filters, expected, unjudged
    ):
        exported = list(partly_known_db.export(**filters))
        partly_known_db.duplicates(**filters)

        assert [entry.name for entry in exported] == expected
        assert caplog.text.count(f"could not judge {unjudged} ") == (2 if unjudged else 0)
