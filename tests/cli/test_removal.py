"""The `remove` command, with shared names and with the spellings of a PDB id."""

from pathlib import Path

import pytest


def ingest_names(cli, *names, collection="default"):
    rows = "".join(f"{name},{5 + number},6,7,90,90,90\n" for number, name in enumerate(names))
    Path("cells.csv").write_text(f"name,a,b,c,alpha,beta,gamma\n{rows}")
    result = cli("ingest", "cells.csv", "--collection", collection)
    assert result.status == 0


def list_stored_names(cli):
    return [entry["name"] for entry in cli("export", "--format", "json").json]


@pytest.fixture
def rutile_in_two_collections(cli):
    ingest_names(cli, "rutile")
    ingest_names(cli, "rutile", collection="copy")


def test_shared_name_is_refused(cli, rutile_in_two_collections):
    result = cli("remove", "rutile")

    assert "2 entries are named" in result.err


def test_collection_selects_among_entries_that_share_a_name(cli, rutile_in_two_collections):
    result = cli("remove", "rutile", "--collection", "copy", "--format", "json")

    assert result.json == {"removed": 1}


@pytest.mark.parametrize("stored", ["1ABC", "pdb_00001abc"])
@pytest.mark.parametrize("given", ["1ABC", "1abc", "pdb_00001abc", "PDB_00001ABC"])
def test_any_spelling_of_a_pdb_id_removes_the_entry(cli, stored, given):
    ingest_names(cli, stored, "2ABC")

    result = cli("remove", given)

    assert result.out == "Removed 1 entry.\n"
    assert list_stored_names(cli) == ["2ABC"]


def test_exact_name_leaves_other_spellings_stored(cli):
    ingest_names(cli, "1ABC", "pdb_00001abc", "Quartz")

    result = cli("remove", "1ABC", "quartz")

    assert result.status == 0
    assert list_stored_names(cli) == ["pdb_00001abc", "Quartz"]


def test_other_spelling_of_a_shared_name_is_refused(cli):
    ingest_names(cli, "1ABC", "1ABC")

    result = cli("remove", "pdb_00001abc")

    assert "2 entries are named" in result.err


def test_other_spelling_must_still_match_the_id_option(cli):
    ingest_names(cli, "1ABC", "1ABC")

    result = cli("remove", "pdb_00001abc", "--id", "99")

    assert result.status == 1


def test_entries_that_match_two_spellings_are_counted_once(cli):
    ingest_names(cli, "1ABC", "1ABC")

    result = cli("remove", "pdb_00001abc", "1ABC", "--all")

    assert result.out == "Removed 2 entries.\n"
