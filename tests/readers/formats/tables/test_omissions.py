"""Nothing in a table or a list of cells is dropped silently: it is either used or reported."""

import json

import pytest

from cellindex.errors import Cause

CUBE = {"a": 4, "b": 4, "c": 4, "alpha": 90, "beta": 90, "gamma": 90}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,a,b,c\n#12,5.6x,5,5\nsi,4,4,4\n", Cause.NOT_A_NUMBER),
        ("name a b c\n#12 5.6x 5 5\nsi 4 4 4\n", Cause.NOT_A_NUMBER),
        (
            "name,a,b,c,beta,sg\n#12,,5,5\n#2 was lost, sadly\nsi,4,4,4,90,P1\n",
            Cause.INCOMPLETE_CELL,
        ),
    ],
)
def test_bad_row_that_starts_with_a_hash_is_a_skip_and_not_a_comment(load, text, cause):
    entries, report = load("cells.csv", text)

    assert [entry.name for entry in entries] == ["si"]
    (notice,) = report.skipped
    assert notice.record == "#12"
    assert notice.cause == cause


def test_named_cell_that_starts_with_a_hash_in_a_list_gets_a_warning(load):
    text = "#12 5 5 5 90 90 90 F\n#6 6 6 90 90 90 F\nsi 4 4 4 90 90 90 F\n"

    entries, report = load("cells.txt", text)

    assert len(entries) == 1
    (notice,) = report.warnings
    assert notice.line == 1
    assert notice.cause == Cause.COMMENTED_ROW


@pytest.mark.parametrize(
    "symmetry", [{"spacegroup": 225}, {"sg": "Fm-3m"}, {"centering": "F"}, {"bravais": "cF"}]
)
def test_json_accepts_the_symmetry_headers_of_a_table(load, symmetry):
    row = {"cell": list(CUBE.values()), **symmetry}

    (entry,), report = load("cells.json", json.dumps([row]))

    assert entry.centring == "F"
    assert report.warnings == ()


def test_json_whose_symmetry_is_not_understood_gets_a_warning(load):
    row = {**CUBE, "symmetry": {"symbol": "Fm-3m"}}

    _, report = load("cells.json", json.dumps([row]))

    assert [notice.cause for notice in report.warnings] == [Cause.NO_SYMMETRY]


def test_reciprocal_cell_is_not_stored(load):
    text = "name,a*,b*,c*,alpha*,beta*,gamma*\nx,0.2,0.1,0.3,90,80,90\n"

    entries, report = load("cells.csv", text)

    assert entries == []
    assert [notice.cause for notice in report.skipped] == [Cause.UNKNOWN_FORMAT]


def test_symbol_is_read_when_a_name_follows_it(load):
    (entry,), _ = load("cells.txt", "6 7 8 90 100 90 C2/c phase II\n")

    assert entry.name == "phase II"
    assert entry.centring == "C"
