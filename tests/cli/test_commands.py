import csv
import io
import os
import pty
import subprocess
from contextlib import suppress

import pytest

from ..reference import COMMANDS
from ..support import COMMAND, CUBE, EXAMPLES, cif, write_table

SILICON = "5.431 5.431 5.431 90 90 90"
ENTRY = {"id", "name", "collection", "source", "cell", "centring", "space_group", "formula"}
ENTRY |= {"reduced_cell", "volume", "bravais", "metadata"}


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
def test_the_ways_to_give_a_cell(stocked, tmp_path, words):
    (tmp_path / "silicon.cif").write_text(cif(SILICON.split(), "F d -3 m"))
    (result,) = stocked("query", *words, "--tolerance", "0.1%", "--format", "json").json
    (match,) = result["matches"]
    assert (result["total"], match["name"]) == (1, "silicon")
    assert match.keys() >= ENTRY | {"strain", "aligned_cell", "transform", "volume_ratio"}


def test_a_query_with_no_match_says_what_to_try(stocked):
    status, out, _ = stocked(
        "query", "5.3 5.3 10.6 90 90 90 F", "--tolerance", "1%", "--elements", "Si"
    )
    assert status == 0
    assert "No match within 1%" in out
    assert "--supercells 4" in out
    assert (
        "nearest entry is silicon"
        in stocked("query", "5.3 5.3 5.3 90 90 90 F", "--tolerance", "1%", "--formula", "Si").out
    )
    assert "primitive" in stocked("query", SILICON).out


def test_a_file_of_many_cells_is_a_batch(stocked):
    results = stocked(
        "query", EXAMPLES / "phases.csv", "--tolerance", "0.001%", "--format", "json"
    ).json
    assert len(results) > 30
    assert all(
        result["query_name"] in [match["name"] for match in result["matches"]] for result in results
    )


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["query", "5 -5 5 90 90 90"], 1, "not positive"),
        (["query", 5, -5, 5, 90, 90, 90], 1, "not positive"),
        (["query", "5 5 5 130 130 130"], 1, "no parallelepiped"),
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
def test_a_mistake_gets_one_line(stocked, tmp_path, words, status, cause):
    result = stocked(*words)
    assert (result.status, result.out, result.err.count("\n")) == (status, "", 1)
    assert cause in result.err
    assert not (tmp_path / "none.db").exists()


def test_strict_fails_on_a_skip_but_the_rest_go_in(cli, tmp_path):
    write_table(tmp_path / "t.csv", [CUBE, (5, 5, 0, 90, 90, 90)])
    assert cli("ingest", "t.csv", "--strict").status == 1
    report = cli("ingest", "t.csv", "--format", "json").json
    assert (report["added"], report["unchanged"], report["skipped"][0]["record"]) == (0, 1, "t-1")


def test_progress_on_a_terminal(tmp_path):
    (ours, theirs), shown = pty.openpty(), b""
    with subprocess.Popen(
        [*COMMAND, "ingest", EXAMPLES],
        cwd=tmp_path,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
    ):
        os.close(theirs)
        with (
            os.fdopen(ours, "rb", 0) as terminal,
            suppress(OSError),
        ):  # Linux ends a terminal with an error.
            while piece := terminal.read(1000):
                shown += piece
    assert b"Ingesting: 47 entries" in shown


def test_the_environment_names_the_database(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("CELLINDEX_DB", "lab.db")
    cli("ingest", EXAMPLES)
    assert cli("info", "--format", "json").json["location"].endswith("lab.db")


def test_commands_that_need_no_database(cli, tmp_path):
    (found,) = cli("bravais", "3.84 3.85 3.83 60.1 59.9 60.2", "--format", "json").json
    (reduced,) = cli("reduce", f"{SILICON} F", "--format", "json").json
    compared = cli("compare", SILICON, "5.431 5.431 5.48531 90 90 90", "--format", "json").json
    groups = cli("duplicates", EXAMPLES, "--format", "json").json
    assert (found["candidates"][0]["type"], found["candidates"][-1]["type"]) == ("cF", "aP")
    assert reduced["cell"] == pytest.approx([5.431 / 2**0.5] * 3 + [60] * 3)
    assert compared["strain"] == pytest.approx(0.00995, abs=1e-5)
    assert [len(group["entries"]) for group in groups] == [2, 2, 2]
    assert "outside the tolerance" in cli("bravais", "5 5.1 7 90 90 90", "--tolerance", "0.1%").out
    assert list(tmp_path.iterdir()) == []


def test_a_shared_name_is_not_removed_unasked(stocked):
    stocked("ingest", EXAMPLES, "--collection", "copy")
    assert "2 entries are named" in stocked("remove", "rutile").err
    assert stocked("remove", "rutile", "--collection", "copy", "--format", "json").json == {
        "removed": 1
    }


HOSTILE = [
    "=cmd|' /C calc'!A0",
    "+1",
    "-1+2",
    "@SUM(A1)",
    "\x1b[2Jgone",
    "[red]x[/red]",
    "漢" * 200,
]
LISTS = [
    ["query", "5 5 5 90 90 90"],
    ["export"],
    ["duplicates"],
    ["duplicates", "--pairs"],
    ["info"],
]


@pytest.mark.parametrize("words", LISTS, ids=" ".join)
def test_stored_text_stays_text(cli, tmp_path, words):
    write_table(tmp_path / "=t.csv", [CUBE] * len(HOSTILE), name=HOSTILE)
    cli("ingest", "=t.csv", "--collection", "=\x1b[2J")
    table = cli(*words)
    assert (table.status, bool(table.out), "\x1b" in table.out) == (0, True, False)
    fields = [
        field
        for row in csv.reader(io.StringIO(cli(*words, "--format", "csv").out))
        for field in row
    ]
    assert not [field for field in fields if field.startswith(("=", "+", "@", "-1+"))]
    assert ("collections" if words == ["info"] else "'@SUM(A1)") in fields


def test_the_query_table_fits_100_columns(cli, tmp_path):
    cell = (1234.567, 1345.678, 1456.789, 100.12, 101.23, 102.34)
    write_table(
        tmp_path / "t.csv",
        [cell],
        name="[red]" + "n" * 80,
        formula="C120 H140 Cl12 Fe14 N16 O18 P12 S14",
    )
    cli("ingest", "t.csv")
    lines = cli("query", *cell, "--supercells", 2).out.splitlines()
    assert lines[-3].startswith("[red]n")
    assert max(map(len, lines)) <= 100


def test_the_help_cuts_no_summary_short(cli):
    listing = " ".join(cli("--help").out.partition("Commands:")[2].split())
    for name, command in COMMANDS.items():
        assert f"{name} {command.help.splitlines()[0]}" in listing
