"""The several files of one structure, and tables on a terminal."""

import sys

import pytest

from tests.support import cif, write_table

CELL = (7.1, 8.2, 9.3, 90, 101, 90)
TYPED = [str(number) for number in CELL]


def write_structure(folder, stem, a=7.1):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{stem}.cif").write_text(cif((a + 0.002, *CELL[1:]), name=stem))
    for ending in ("ins", "res"):
        (folder / f"{stem}.{ending}").write_text(
            f"TITL {stem}\nCELL 0.71073 {a} 8.2 9.3 90 101 90\nLATT 1\nEND\n"
        )
    (folder / f"{stem.upper()}.p4p").write_text(
        f"FILEID SAINT\nCELL {a - 0.001} 8.2 9.3 90 101 90 531.5\n"
    )


@pytest.fixture
def lab(cli, tmp_path):
    write_structure(tmp_path / "lab" / "2004", "abc")
    assert cli("ingest", tmp_path / "lab").status == 0
    return tmp_path / "lab"


def test_a_query_shows_one_line_led_by_the_most_complete(cli, lab):
    assert [
        match["form"] for match in cli("query", *TYPED, "--format", "json").json[0]["matches"]
    ] == [1] * 4
    assert [
        line for line in cli("query", *TYPED).out.splitlines() if ".cif" in line or ".res" in line
    ][-1].endswith("abc.cif")
    assert cli("query", *TYPED, "--no-chance").out.count(".cif + .res .ins .p4p") == 1
    assert cli("query", *TYPED, "--expand").out.count("2004/abc.res") == 1


def test_duplicates_sets_them_apart(cli, lab):
    assert [
        (len(g["entries"]), g["siblings"]) for g in cli("duplicates", "--format", "json").json
    ] == [(4, True)]
    assert "Set apart: 1 group" in cli("duplicates").out
    assert "abc.ins" in cli("duplicates", "--expand").out
    write_structure(lab / "2011", "abc")
    cli("ingest", lab)
    assert [
        (len(g["entries"]), g["siblings"]) for g in cli("duplicates", "--format", "json").json
    ] == [(8, False)]
    assert cli("duplicates").out.count(".res .ins .p4p") == 2


def test_another_cell_or_a_second_block_is_not_folded(cli, lab):
    (lab / "2004" / "abc.ins").write_text(
        "TITL abc\nCELL 0.71073 7.4 8.2 9.3 90 101 90\nLATT 1\nEND\n"
    )
    cli("ingest", lab)
    assert ".cif + .res .p4p" in cli("query", *TYPED, "--no-chance").out
    (lab / "2004" / "abc.cif").write_text(cif(CELL, name="cold") + cif(CELL, name="warm"))
    cli("ingest", lab)
    assert " + ." not in cli("query", *TYPED, "--no-chance").out


@pytest.mark.parametrize("width", [60, 80])
def test_a_terminal_gets_the_first_groups_in_its_own_width(cli, tmp_path, monkeypatch, width):
    cells = [(5 + number, 30, 40, 90, 90, 90) for number in range(20) for _ in range(8)]
    cli(
        "ingest",
        write_table(tmp_path / "a-table-with-a-long-name.csv", cells, formula="C12 H22 O11"),
    )
    assert cli("duplicates").out.count("Group ") == 20
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setattr(type(sys.stdout), "isatty", lambda self: True, raising=False)
    shown = cli("duplicates").out.replace("\x1b[1m", "").replace("\x1b[0m", "")
    assert (shown.count("Group "), shown.count("and 2 more"), "--limit 0" in shown) == (5, 5, True)
    assert max(map(len, shown.splitlines())) <= width
    assert cli("duplicates", "--limit", "0").out.count("Group ") == 20
    assert len(cli("duplicates", "--format", "json").json) == 20
