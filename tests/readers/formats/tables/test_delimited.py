import pytest

from cellindex import read_cells

from .samples import HEADER, ROWS, TABLE, assert_entries_match_table, table_with_headers

DIALECTS = {
    "plain": TABLE,
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "UTF-16 with tabs": TABLE.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": TABLE.encode("utf-16-be"),
    "Windows code page": (
        table_with_headers("a (Å),b (Å),c (Å),alpha (°),beta (°),gamma (°)").encode("cp1252")
    ),
    "semicolons and decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "separator line": "sep=;\n" + TABLE.replace(",", ";"),
    "title": "Cells measured in 2004, room 12,,,\n\n" + TABLE,
    "comments": "# a, b and c in Å\n" + TABLE.replace("\n0012", "\n# second batch\n0012"),
    "empty rows": TABLE.replace("\n", "\n,,,,,,,,\n\n"),
    "reversed columns": "\n".join(",".join(line.split(",")[::-1]) for line in TABLE.splitlines()),
    "row of units": "\n".join([HEADER, ",Å,Å,Å,deg,deg,deg,,", *ROWS, ""]),
    "uncertainties and quotes": TABLE.replace("5.431", '"5.431(2)"').replace("101.5", " 101.5° "),
}
#: Headers for 6,000 further columns, which are longer than the preview of a document.
DESCRIPTOR_HEADERS = "".join(f"descriptor {i}," for i in range(6000))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_gives_the_same_entries(load, dialect):
    entries, report = load("t.csv", DIALECTS[dialect])

    assert_entries_match_table(entries)
    assert report.skipped == ()


def test_header_longer_than_the_preview_is_recognised(db, tmp_path):
    folder = tmp_path / "folder"
    folder.mkdir()
    (folder / "wide.txt").write_text(f"{DESCRIPTOR_HEADERS}{HEADER}\n{',' * 6000}{ROWS[1]}\n")

    report = db.ingest(folder)

    assert report.added == 1


def test_header_over_the_limit_is_skipped(load):
    _, report = load("t.csv", DESCRIPTOR_HEADERS * 12 + TABLE)

    assert "at most 1,048,576" in report.skipped[0].reason


def test_terminal_colours_in_the_header_lose_no_column(tmp_path):
    path = tmp_path / "cells.csv"
    header = "\x1b[1mname,a,b,c,alpha,beta,gamma,space_group\x1b[0m"
    path.write_text(f"{header}\nsilicon,5.43,5.43,5.43,90,90,90,Fd-3m\n")

    [cell] = read_cells(path)

    assert cell.name == "silicon"
    assert cell.centring == "F"
