"""The hint for a cell that was typed without its centring."""

import pytest

from cellindex import Database, Structure
from cellindex.report.best_match_text import describe_other_centrings

from ..support import write_table

SILICON = (5.431, 5.431, 5.431, 90, 90, 90)
ENTRIES = {
    "silicon": (SILICON, "F"),
    "primitive": ((5.46, 5.46, 5.46, 90, 90, 90), "P"),
    "calcite": ((4.99, 4.99, 17.06, 90, 90, 120), "R"),
    "zircon": ((6.607, 6.607, 5.982, 90, 90, 90), "I"),
    "diopside": ((9.746, 8.899, 5.251, 90, 105.63, 90), "C"),
    "albite": ((8.137, 12.785, 7.158, 94.26, 116.6, 87.71), "C"),
    # The primitive cell of a 20 Å cube with C centring, which no cubic crystal has.
    "tetragonal": ((14.142, 14.142, 20, 90, 90, 90), "P"),
}


@pytest.fixture(scope="module")
def find_hints(tmp_path_factory):
    folder = tmp_path_factory.mktemp("centrings")
    cells, centrings = zip(*ENTRIES.values(), strict=True)
    with Database(folder / "cells.db") as database:
        database.ingest(
            write_table(folder / "t.csv", cells, name=list(ENTRIES), centring=centrings)
        )

        def find(*queries, **filters):
            return [found.other_centrings for found in database.query_many(queries, **filters)]

        yield find


def summarise(hints):
    return [(hint.centring, hint.match.entry.name) for hint in hints]


def test_each_centred_cell_gets_its_letter_alone_and_in_a_batch(find_hints):
    cells = [cell for cell, _ in ENTRIES.values()]
    expected = [[] if letter == "P" else [(letter, name)] for name, (_, letter) in ENTRIES.items()]

    alone = [find_hints(cell)[0] for cell in cells]
    together = find_hints(*cells)

    assert [summarise(hints)[:1] for hints in alone] == expected
    assert list(map(summarise, together)) == list(map(summarise, alone))


@pytest.mark.parametrize(
    "query",
    [
        pytest.param("5.455 5.455 5.455 90 90 90", id="fits better as primitive"),
        pytest.param("5.431 5.431 5.431 90 90 90 Pm-3m", id="space group"),
        pytest.param("5.431 5.431 5.431 90 90 90 I", id="centring"),
        pytest.param("5.431 5.431 5.431 90 90 90 P", id="stated as primitive"),
        pytest.param(Structure(SILICON, ["Po"], [(0, 0, 0)]), id="atoms"),
        pytest.param("20 20 20 90 90 90", id="centring that the shape does not allow"),
        pytest.param("1 1 900 90 90 90", id="too elongated once centred"),
        pytest.param("5 6 70", id="oblique plane cell"),
    ],
)
def test_no_hint_is_given(find_hints, query):
    assert find_hints(query) == [[]]


@pytest.mark.parametrize("edge", [5.431, 5.44])
@pytest.mark.parametrize("batch_size", [1, 2])
def test_a_centring_that_fits_as_well_as_the_query_is_named(db, tmp_path, edge, batch_size):
    db.ingest(write_table(tmp_path / "t.csv", [SILICON] * 2, name=["p", "f"], centring=["P", "F"]))

    matches = db.query_many([(edge, edge, edge, 90, 90, 90)] * batch_size)[0]

    assert matches[0].entry.name == "p"
    assert summarise(matches.other_centrings) == [("F", "f")]


def test_a_hint_honours_the_filters(find_hints):
    assert find_hints(SILICON, name="primitive") == [[]]


def test_the_sentence_names_the_entry_and_the_letter(find_hints):
    text = describe_other_centrings(find_hints(SILICON)[0])

    assert "silicon (0.00%)" in text
    assert "add F after the cell" in text
