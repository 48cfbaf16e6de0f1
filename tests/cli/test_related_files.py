"""Table rows that merge the files of one structure, and the preview of duplicates on a terminal."""

import sys

import pytest

from ..support import cif, write_table

CELL = (7.1, 8.2, 9.3, 90, 101, 90)


def make_shelx_text(a):
    return f"TITL abc\nCELL 0.71073 {a} 8.2 9.3 90 101 90\nLATT 1\nEND\n"


def write_structure_files(folder):
    """Write four files of one structure, whose cells differ slightly."""
    folder.mkdir(parents=True)
    (folder / "abc.cif").write_text(cif((7.102, *CELL[1:]), name="abc"))
    (folder / "abc.ins").write_text(make_shelx_text(a=7.1))
    (folder / "abc.res").write_text(make_shelx_text(a=7.1))
    (folder / "ABC.p4p").write_text("FILEID SAINT\nCELL 7.099 8.2 9.3 90 101 90 531.5\n")


@pytest.fixture
def lab(cli, tmp_path):
    """An ingested folder that holds the files of one structure."""
    folder = tmp_path / "lab"
    write_structure_files(folder / "2004")
    result = cli("ingest", folder)
    assert result.status == 0
    return folder


def test_related_files_are_one_crystal_form_shown_by_the_most_complete(cli, lab):
    (result,) = cli("query", *CELL, "--format", "json").json
    table = cli("query", *CELL).out

    file_lines = [line for line in table.splitlines() if ".cif" in line or ".res" in line]
    assert [match["form"] for match in result["matches"]] == [1, 1, 1, 1]
    assert file_lines[-1].endswith("abc.cif")


def test_related_files_share_a_row_in_a_table_of_matches(cli, lab):
    out = cli("query", *CELL, "--no-chance").out

    assert out.count(".cif + .res .ins .p4p") == 1


def test_expand_option_gives_each_related_file_a_row(cli, lab):
    matches = cli("query", *CELL, "--expand").out
    duplicates = cli("duplicates", "--expand").out

    assert matches.count("2004/abc.res") == 1
    assert "abc.ins" in duplicates


def test_duplicates_hides_a_group_of_only_related_files(cli, lab):
    (group,) = cli("duplicates", "--format", "json").json
    table = cli("duplicates").out

    assert len(group["entries"]) == 4
    assert group["siblings"] is True
    assert "Not shown: 1 group" in table


def test_duplicates_shows_a_row_for_each_of_two_structures(cli, lab):
    write_structure_files(lab / "2011")
    cli("ingest", lab)

    (group,) = cli("duplicates", "--format", "json").json
    table = cli("duplicates").out

    assert len(group["entries"]) == 8
    assert group["siblings"] is False
    assert table.count(".res .ins .p4p") == 2


def test_file_with_a_different_cell_is_not_merged(cli, lab):
    (lab / "2004" / "abc.ins").write_text(make_shelx_text(a=7.4))
    cli("ingest", lab)

    out = cli("query", *CELL, "--no-chance").out

    assert ".cif + .res .p4p" in out


def test_no_files_are_merged_if_one_holds_two_structures(cli, lab):
    (lab / "2004" / "abc.cif").write_text(cif(CELL, name="cold") + cif(CELL, name="warm"))
    cli("ingest", lab)

    out = cli("query", *CELL, "--no-chance").out

    assert " + ." not in out


@pytest.fixture
def many_duplicates(cli, tmp_path):
    """Ingest 20 groups of 8 identical cells."""
    cells = [(5 + number, 30, 40, 90, 90, 90) for number in range(20) for _ in range(8)]
    table = write_table(tmp_path / "a-table-with-a-long-name.csv", cells, formula="C12 H22 O11")
    cli("ingest", table)


def imitate_terminal(monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setattr(type(sys.stdout), "isatty", lambda self: True, raising=False)


@pytest.mark.parametrize("width", [60, 80])
def test_terminal_gets_a_preview_that_fits_its_width(cli, many_duplicates, monkeypatch, width):
    imitate_terminal(monkeypatch, width)

    out = cli("duplicates").out

    visible = out.replace("\x1b[1m", "").replace("\x1b[0m", "")
    assert visible.count("Group ") == 5
    assert visible.count("and 2 more") == 5
    assert "--limit 0" in visible
    assert max(map(len, visible.splitlines())) <= width


def test_pipe_gets_every_group(cli, many_duplicates):
    out = cli("duplicates").out

    assert out.count("Group ") == 20


def test_terminal_gets_every_group_with_limit_0_or_as_json(cli, many_duplicates, monkeypatch):
    imitate_terminal(monkeypatch, width=80)

    table = cli("duplicates", "--limit", "0").out
    groups = cli("duplicates", "--format", "json").json

    assert table.count("Group ") == 20
    assert len(groups) == 20
