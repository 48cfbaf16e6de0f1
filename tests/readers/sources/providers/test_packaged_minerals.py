"""The packaged reference cells."""

import lzma
import socket
from importlib.resources import files

import pytest

from cellindex import Database, InputError

CALCITE = "4.99 4.99 17.06 90 90 120 R"


@pytest.fixture(scope="module")
def minerals(tmp_path_factory):
    """A database with the reference cells, and the report of loading them with no network."""
    with (
        Database(tmp_path_factory.mktemp("minerals") / "cells.db") as database,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(socket, "create_connection", None)
        report = database.fetch("minerals")
        patch.undo()
        yield database, report


def test_every_cell_is_loaded_without_a_warning(minerals):
    database, report = minerals

    assert report.added == 5266
    assert report.skipped == ()
    assert report.warnings == ()
    assert database.info().collections == {"minerals": 5266}


def test_source_is_not_a_path_and_loading_again_changes_nothing(minerals):
    database, _ = minerals
    before = list(database.export())

    report = database.fetch("minerals")

    assert report.unchanged == 5266
    assert list(database.export()) == before
    assert {entry.source for entry in before} == {"minerals"}


def test_calcite_is_identified_and_linked_to_its_source(minerals):
    database, _ = minerals

    best = database.query(CALCITE)[0].entry

    assert best.name == "Calcite"
    assert best.formula == "Ca C O3"
    assert "Sitepu" in best.metadata["reference"]
    assert "amcsd+0018895" in best.url


def test_match_shows_its_conditions(minerals, cli):
    database, _ = minerals
    entry = next(e for e in database.export() if e.metadata.get("conditions") == "P = 38.4 GPa")
    cell = [*entry.cell, "--centring", entry.centring]

    result = cli("query", *cell, "--db", database.info().location)

    assert "P = 38.4 GPa" in result.out
    assert "(minerals)" not in result.out


@pytest.mark.parametrize(("conditions", "kelvin"), [("T = 25 C", 298.15), ("T = 4.2 K", 4.2)])
def test_stated_temperature_is_stored_in_kelvin(minerals, conditions, kelvin):
    database, _ = minerals

    entries = [e for e in database.export() if e.metadata.get("conditions") == conditions]

    assert {float(entry.metadata["temperature"]) for entry in entries} == {kelvin}


def test_url_is_refused(db):
    with pytest.raises(InputError, match="takes no URL"):
        db.fetch("minerals", "http://127.0.0.1:1/")


def test_packaged_table_is_the_original(data):
    packaged = (files("cellindex") / "data" / "reference-cells.tsv.xz").read_bytes()

    assert lzma.decompress(packaged) == lzma.decompress(
        (data / "reference-cells.tsv.xz").read_bytes()
    )
