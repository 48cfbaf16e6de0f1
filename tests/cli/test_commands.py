"""The arguments, error messages and output of the commands in general."""

import csv
import io
import os
import pty
import subprocess
from contextlib import suppress

import pytest
from typer.main import get_command

from cellindex import Database
from cellindex.cli.app import app

from ..support import COMMAND, CUBE, EXAMPLES, cif, write_table

SILICON = "5.431 5.431 5.431 90 90 90"
MATCH_KEYS = {
    "id",
    "name",
    "collection",
    "source",
    "cell",
    "centring",
    "space_group",
    "formula",
    "reduced_cell",
    "volume",
    "bravais",
    "metadata",
    "strain",
    "aligned_cell",
    "transform",
    "volume_ratio",
}
#: Names that a spreadsheet, a terminal or Rich might interpret, and one that is very wide.
HOSTILE_NAMES = [
    "=cmd|' /C calc'!A0",
    "+1",
    "-1+2",
    "@SUM(A1)",
    "\x1b[2Jgone",
    "[red]x[/red]",
    "漢" * 200,
]
LISTING_COMMANDS = [
    ["query", "5 5 5 90 90 90"],
    ["export"],
    ["duplicates"],
    ["duplicates", "--pairs"],
    ["info"],
]


@pytest.mark.parametrize(
    "words",
    [
        [*SILICON.split(), "--centring", "F"],
        [*SILICON.split(), "--space-group", "Fd-3m"],
        [*SILICON.split(), "F", "d", "-3", "m"],
        ["5.431(2) Å, 5.431 Å, 5.431 Å, 90°, 90°, 90°, F"],
        ["silicon.cif"],
    ],
)
def test_query_accepts_each_way_of_giving_a_cell(cli, examples_db, tmp_path, words):
    (tmp_path / "silicon.cif").write_text(cif(SILICON.split(), "F d -3 m"))

    (result,) = cli("query", *words, "--tolerance", "0.1%", "--format", "json").json

    (match,) = result["matches"]
    assert result["total"] == 1
    assert match["name"] == "silicon"
    assert match.keys() >= MATCH_KEYS


def test_query_without_a_match_succeeds_and_suggests_supercells(cli, examples_db):
    result = cli("query", "5.3 5.3 10.6 90 90 90 F", "--tolerance", "1%", "--elements", "Si")

    assert result.status == 0
    assert "No match within 1%" in result.out
    assert "--supercells 4" in result.out


def test_query_without_a_match_names_the_nearest_entry(cli, examples_db):
    result = cli("query", "5.3 5.3 5.3 90 90 90 F", "--tolerance", "1%", "--formula", "Si")

    assert "Closest: silicon, Si (" in result.out


def test_query_says_that_a_cell_without_centring_is_taken_as_primitive(cli, examples_db):
    result = cli("query", SILICON)

    assert "taken as primitive" in result.out


def test_file_of_many_cells_gives_a_result_for_each(cli, examples_db):
    table = EXAMPLES / "phases.csv"

    results = cli("query", table, "--tolerance", "0.001%", "--format", "json").json

    assert len(results) > 30
    for result in results:
        assert result["query_name"] in [match["name"] for match in result["matches"]]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["query", "5 -5 5 90 90 90"], 1, "not positive"),
        (["query", 5, -5, 5, 90, 90, 90], 1, "not positive"),
        (["query", "5 5 5 130 130 130"], 1, "cannot form a unit cell"),
        (["query", "5 5 5 90 90"], 1, "5 numbers"),
        (["query", "absent.cif"], 1, "no such file"),
        (["query", SILICON, "--tolerance", "2"], 2, "did you mean 2%?"),
        (["query", SILICON, "--tolerance", "30%"], 2, "20%"),
        (["query", SILICON, "--supercells", "5"], 2, "--supercells"),
        (["query", SILICON, "--elements", "Xx"], 2, "Xx"),
        (["query", SILICON, "--tolerence", "1%"], 2, "--tolerence"),
        (["query", SILICON, "--db", "none.db"], 1, "cellindex ingest"),
        (["ingest", "absent.cif", "--db", "none.db"], 1, "absent.cif"),
        (["reduce", SILICON, "--method", "gauss"], 2, "2D"),
        (["compare", SILICON], 2, "two cells"),
        (["show", "nobody"], 1, "no entry is named"),
        (["remove"], 2, "say what to remove"),
        (["frobnicate"], 2, "frobnicate"),
    ],
)
def test_mistake_gives_a_one_line_error(cli, examples_db, tmp_path, words, status, message):
    result = cli(*words)

    assert result.status == status
    assert result.out == ""
    assert result.err.count("\n") == 1
    assert message in result.err
    assert not (tmp_path / "none.db").exists()


def test_strict_ingest_fails_on_a_skip_but_stores_the_other_cells(cli, tmp_path):
    write_table(tmp_path / "t.csv", [CUBE, (5, 5, 0, 90, 90, 90)])

    strict_result = cli("ingest", "t.csv", "--strict")
    second_report = cli("ingest", "t.csv", "--format", "json").json

    assert strict_result.status == 1
    assert second_report["added"] == 0
    assert second_report["unchanged"] == 1
    assert second_report["skipped"][0]["record"] == "t-1"


def test_ingest_shows_progress_on_a_terminal(tmp_path):
    reader, writer = pty.openpty()
    command = [*COMMAND, "ingest", EXAMPLES]
    shown = b""

    with subprocess.Popen(command, cwd=tmp_path, stderr=writer, env=os.environ | {"TERM": "xterm"}):
        os.close(writer)
        # On Linux, reading a closed terminal raises an error instead of returning nothing.
        with os.fdopen(reader, "rb", buffering=0) as terminal, suppress(OSError):
            while chunk := terminal.read(1000):
                shown += chunk

    assert b"Ingesting: 51 entries" in shown


def test_environment_variable_names_the_default_database(cli, monkeypatch):
    monkeypatch.setenv("CELLINDEX_DB", "lab.db")
    cli("ingest", EXAMPLES / "phases.csv")

    info = cli("info", "--format", "json").json

    assert info["location"].endswith("lab.db")


@pytest.fixture
def leaves_no_files(tmp_path):
    """Check that the test's commands create no database, nor any other file."""
    yield
    assert list(tmp_path.iterdir()) == []


def test_bravais_lists_the_highest_symmetry_first(cli, leaves_no_files):
    (result,) = cli("bravais", "3.84 3.85 3.83 60.1 59.9 60.2", "--format", "json").json

    assert result["candidates"][0]["type"] == "cF"
    assert result["candidates"][-1]["type"] == "aP"


def test_bravais_lists_the_nearest_types_outside_the_tolerance(cli, leaves_no_files):
    result = cli("bravais", "5 5.1 7 90 90 90", "--tolerance", "0.1%")

    assert "Nearest types beyond" in result.out


def test_reduce_gives_the_primitive_cell(cli, leaves_no_files):
    edge = 5.431 / 2**0.5

    (result,) = cli("reduce", f"{SILICON} F", "--format", "json").json

    assert result["cell"] == pytest.approx([edge, edge, edge, 60, 60, 60])


def test_compare_gives_the_strain(cli, leaves_no_files):
    result = cli("compare", SILICON, "5.431 5.431 5.48531 90 90 90", "--format", "json").json

    assert result["strain"] == pytest.approx(0.00995, abs=1e-5)


def test_duplicates_searches_files_without_a_database(cli, leaves_no_files):
    groups = cli("duplicates", EXAMPLES, "--format", "json").json

    assert [len(group["entries"]) for group in groups] == [4, 2, 2, 2]


@pytest.fixture(scope="module")
def hostile_path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile")
    table = write_table(folder / "=t.csv", [CUBE] * len(HOSTILE_NAMES), name=HOSTILE_NAMES)
    with Database(folder / "cells.db") as database:
        database.ingest(table, collection="=\x1b[2J")
    return folder / "cells.db"


@pytest.mark.parametrize("words", LISTING_COMMANDS, ids=" ".join)
def test_table_escapes_control_characters_in_stored_text(cli, hostile_path, words):
    result = cli(*words, "--db", hostile_path)

    assert result.status == 0
    assert result.out
    assert "\x1b" not in result.out


@pytest.mark.parametrize("words", LISTING_COMMANDS, ids=" ".join)
def test_csv_escapes_stored_text_that_looks_like_a_formula(cli, hostile_path, words):
    expected_field = "collections" if words == ["info"] else "'@SUM(A1)"

    result = cli(*words, "--format", "csv", "--db", hostile_path)

    fields = [field for row in csv.reader(io.StringIO(result.out)) for field in row]
    assert [field for field in fields if field.startswith(("=", "+", "@", "-1+"))] == []
    assert expected_field in fields


def test_query_table_fits_100_columns(cli, tmp_path):
    cell = (1234.567, 1345.678, 1456.789, 100.12, 101.23, 102.34)
    formula = "C120 H140 Cl12 Fe14 N16 O18 P12 S14"
    write_table(tmp_path / "t.csv", [cell], name="[red]" + "n" * 80, formula=formula)
    cli("ingest", "t.csv")

    lines = cli("query", *cell, "--supercells", 2).out.splitlines()

    assert any(line.startswith("[red]n") for line in lines)
    assert max(map(len, lines)) <= 100


def test_help_shows_the_whole_summary_of_each_command(cli):
    result = cli("--help")

    listing = " ".join(result.out.partition("Commands:")[2].split())
    for name, command in get_command(app).commands.items():
        summary = command.help.splitlines()[0]
        assert f"{name} {summary}" in listing
