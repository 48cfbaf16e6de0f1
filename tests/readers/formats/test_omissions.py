"""What a table or a list holds is either used or reported."""

import json

import pytest

from cellindex.errors import Cause

CUBE = [4, 4, 4, 90, 90, 90]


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
def test_a_numbered_sample_with_a_slip_is_a_skip(load, text, cause):
    entries, report = load("cells.csv", text)
    assert [entry.name for entry in entries] == ["si"]
    assert [(notice.record, notice.cause) for notice in report.skipped] == [("#12", cause)]


def test_a_numbered_sample_in_a_list_is_reported(load):
    entries, report = load(
        "cells.txt", "#12 5 5 5 90 90 90 F\n#6 6 6 90 90 90 F\nsi 4 4 4 90 90 90 F\n"
    )
    assert (len(entries), [(note.line, note.cause) for note in report.warnings]) == (
        1,
        [(1, Cause.COMMENTED_ROW)],
    )


@pytest.mark.parametrize(
    "told", [{"spacegroup": 225}, {"sg": "Fm-3m"}, {"centering": "F"}, {"bravais": "cF"}]
)
def test_json_names_its_symmetry_as_a_table_does(load, told):
    entries, report = load("cells.json", json.dumps([{"cell": CUBE, **told}]))
    assert ([entry.centring for entry in entries], report.warnings) == (["F"], ())


def test_json_with_no_symmetry_that_is_read_says_so(load):
    row = dict(zip(("a", "b", "c", "alpha", "beta", "gamma"), CUBE, strict=True))
    _, report = load("cells.json", json.dumps([{**row, "symmetry": {"symbol": "Fm-3m"}}]))
    assert [notice.cause for notice in report.warnings] == [Cause.NO_SYMMETRY]


def test_a_reciprocal_cell_is_not_stored(load):
    entries, report = load(
        "cells.csv", "name,a*,b*,c*,alpha*,beta*,gamma*\nx,0.2,0.1,0.3,90,80,90\n"
    )
    assert (entries, [notice.cause for notice in report.skipped]) == ([], [Cause.UNKNOWN_FORMAT])


def test_angles_that_may_be_radians_are_doubted(load):
    _, report = load("cells.csv", "a,b,c,alpha,beta,gamma,sg\n4,5,6,1.5708,1.5708,1.5708,P1\n")
    assert [notice.cause for notice in report.warnings] == [Cause.CELL_UNCERTAIN]


def test_a_label_after_a_symbol_does_not_hide_it(load):
    entries, _ = load("cells.txt", "6 7 8 90 100 90 C2/c phase II\n")
    assert [(entry.name, entry.centring) for entry in entries] == [("phase II", "C")]
