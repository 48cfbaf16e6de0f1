import pytest
from fastapi.testclient import TestClient
from typer.main import get_command

from cellindex import Database, Filters, InputError
from cellindex.cli.app import app
from cellindex.web.app import create_app

from ..support import CUBE, EXAMPLES, cif, fresh_address, names, write_table

FILTER_NAMES = set(Filters.__annotations__)
SILICON = "5.431 5.431 5.431 90 90 90 F"
#: Filters that exclude silicon, each with the nearest entry to silicon that passes.
FILTERS_AND_NEAREST = [
    ({"elements": "S"}, "sphalerite"),
    ({"exclude_elements": "Si,O,S"}, "fluorite"),
    ({"only_elements": ["ca", "F", "Ti"]}, "fluorite"),
    ({"formula": "O4 Ce2"}, "ceria"),
    ({"name": "FLUO"}, "fluorite"),
    ({"text": "caf2 FLUO"}, "fluorite"),
    ({"text": "extra.csv"}, "extra-0"),
    ({"collection": "second"}, "extra-0"),
    ({"bravais": "tI"}, "extra-0"),
]


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def two_collections(request, tmp_path_factory):
    table = tmp_path_factory.mktemp("filters") / "extra.csv"
    write_table(table, [(5.5, 5.5, 5.6, 90, 90, 90)], centring="F")
    with fresh_address(request.param) as address, Database(address) as database:
        database.ingest(EXAMPLES)
        database.ingest(table, collection="second")
        yield database


@pytest.mark.parametrize("option", ["limit", "nearest"])
@pytest.mark.parametrize(("filters", "expected"), FILTERS_AND_NEAREST)
def test_a_query_applies_filters_before_its_limit(two_collections, filters, expected, option):
    matches = two_collections.query(SILICON, **{option: 1}, **filters)

    assert names(matches) == [expected]


@pytest.mark.parametrize(("filters", "expected"), FILTERS_AND_NEAREST)
def test_an_export_applies_filters(two_collections, filters, expected):
    exported = [entry.name for entry in two_collections.export(**filters)]

    assert expected in exported
    assert "silicon" not in exported


@pytest.mark.parametrize("command", ["query", "duplicates", "export"])
def test_every_filter_is_a_command_option(command):
    parameters = get_command(app).commands[command].params

    options = {option for parameter in parameters for option in parameter.opts}
    assert {f"--{name.replace('_', '-')}" for name in FILTER_NAMES} <= options


@pytest.mark.parametrize("route", ["query", "entries", "duplicates"])
def test_every_filter_is_an_api_parameter(examples_client, route):
    paths = examples_client.get("/openapi.json").json()["paths"]

    parameters = paths[f"/api/v1/{route}"]["get"]["parameters"]
    assert {parameter["name"] for parameter in parameters} >= FILTER_NAMES


def test_every_filter_is_a_field_on_the_search_page(db, tmp_path):
    table = write_table(tmp_path / "cells.csv", [CUBE])
    db.ingest(table)
    db.ingest(table, collection="other")  # With only one collection, the page offers no choice.

    with TestClient(create_app(db.info().location)) as client:
        page = client.get("/").text

    assert [name for name in FILTER_NAMES if f'name="{name}"' not in page] == []


@pytest.mark.parametrize("path", ["/", "/search.csv"])
def test_the_search_page_applies_the_filters_in_its_url(examples_client, path):
    page = examples_client.get(path, params={"cell": SILICON, "formula": "CeO2"}).text

    assert "ceria" in page
    assert "silicon" not in page


def test_the_duplicates_page_applies_the_filters_in_its_url(examples_client):
    page = examples_client.get("/duplicates", params={"formula": "ZrO2"}).text

    assert "baddeleyite" in page
    assert "halite" not in page


def test_the_search_page_applies_its_centring_to_an_upload(examples_client):
    upload = {"file": ("a.cif", cif((5.43, 5.43, 5.43, 90, 90, 90)))}

    page = examples_client.post("/search", data={"centring": "F"}, files=upload).text

    assert "silicon" in page


def test_a_misspelt_filter_is_rejected(examples_db):
    with pytest.raises(TypeError, match="element"):
        list(examples_db.export(element="Fe"))


@pytest.mark.parametrize("name", ["collection", "bravais", "only_elements"])
def test_an_empty_list_matches_nothing(examples_db, name):
    filters = {name: []}

    assert examples_db.query(CUBE, 0.2, **filters) == []
    assert list(examples_db.export(**filters)) == []
    assert examples_db.duplicates(**filters) == []


@pytest.mark.parametrize("name", ["collection", "bravais", "only_elements"])
def test_an_empty_list_matches_nothing_in_the_api(examples_client, name):
    body = {"cells": ["5 5 5 90 90 90"], "tolerance": 0.2}

    (unfiltered,) = examples_client.post("/api/v1/query", json=body).json()
    (filtered,) = examples_client.post("/api/v1/query", json=body | {name: []}).json()

    assert unfiltered["total"] > 0
    assert filtered["total"] == 0


@pytest.mark.parametrize(
    "filters",
    [{"collection": None}, {"bravais": None}, {"only_elements": None}, {"exclude_elements": []}],
)
def test_none_or_an_empty_exclusion_matches_everything(examples_db, filters):
    entries = list(examples_db.export(**filters))

    assert len(entries) == 51


@pytest.mark.parametrize(
    ("text", "expected"), [("TiO2", ["x"]), ("TiO₂ x.cif", ["x"]), ("Ti2O3", []), ("Ti8", [])]
)
def test_text_finds_a_formula_in_any_order(db, tmp_path, text, expected):
    (tmp_path / "x.cif").write_text(cif(name="x", more="_chemical_formula_sum 'O2 Ti'"))
    db.ingest(tmp_path / "x.cif")

    entries = list(db.export(text=text))

    assert [entry.name for entry in entries] == expected


@pytest.mark.parametrize(
    ("text", "expected"), [("MÜLLER 2004", ["x-0"]), ("operator", []), ("müller 2005", ["x-1"])]
)
def test_text_searches_the_values_of_metadata_but_not_the_keys(any_db, tmp_path, text, expected):
    metadata = {"operator": "Mu\u0308ller", "note": ["may_2004", "may_2005"]}
    any_db.ingest(write_table(tmp_path / "x.csv", [CUBE, CUBE], **metadata))

    exported = list(any_db.export(text=text))
    matches = any_db.query(CUBE, text=text)

    assert [entry.name for entry in exported] == expected
    assert names(matches) == expected


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measured")
    table = write_table(
        folder / "cells.csv",
        [CUBE] * 5,
        name=["Straße", "warm", "hot", "chiral", "unknown"],
        space_group=["P 1 21/n 1", "P21/c", "P-1", "P1", ""],
        temperature=["100", "293(2)", "500.5", "100", ""],
    )
    with Database(folder / "cells.db") as database:
        database.ingest(table)
        yield database


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({"in_space_group": "P21/a"}, ["Straße", "warm"]),
        ({"in_space_group": 14}, ["Straße", "warm"]),
        ({"in_space_group": "P1\u0304"}, ["hot"]),
        ({"in_space_group": "P1"}, ["chiral"]),
        ({"temperature": "100:293"}, ["Straße", "warm", "chiral"]),
        ({"temperature": ":150 K"}, ["Straße", "chiral"]),
        ({"temperature": "300:"}, ["hot"]),
        ({"temperature": (200, None)}, ["warm", "hot"]),
    ],
)
def test_an_entry_without_a_space_group_or_temperature_is_unjudged(measured, filters, expected):
    matches = measured.query(CUBE, **filters)

    assert names(matches) == expected
    assert matches.unjudged == 1


@pytest.mark.parametrize("symbol", ["P", "cF", "231", 0, "quartz", "Pddd"])
def test_a_filter_that_names_no_space_group_is_rejected(measured, symbol):
    with pytest.raises(InputError, match="space group"):
        measured.query(CUBE, in_space_group=symbol)


@pytest.mark.parametrize("value", ["100", 0, ":", "300:100", "-173:20", "20C:25C", "1:2:3", "nan:"])
def test_a_filter_that_is_no_temperature_range_is_rejected(measured, value):
    with pytest.raises(InputError, match="LOW:HIGH"):
        measured.query(CUBE, temperature=value)


@pytest.mark.parametrize("keyword", ["name", "text"])
def test_text_filters_fold_case_beyond_ascii(measured, keyword):
    assert names(measured.query(CUBE, **{keyword: "STRASSE"})) == ["Straße"]
