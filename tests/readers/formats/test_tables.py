import csv
import io

import openpyxl
import pytest

from ..samples import BODY

HEADER = "name,a,b,c,alpha,beta,gamma,space group,grown by"
ROWS = ["1E10,5.431,6.25,7.5,90,101.5,90,C2/c,fusión", "0012,4.1,4.1,9.25,90,90,120,P6,flux"]
CLEAN = "\n".join([HEADER, *ROWS, ""])
EXPECTED = [
    ("1E10", (5.431, 6.25, 7.5, 90, 101.5, 90), "C", {"grown by": "fusión"}),
    ("0012", (4.1, 4.1, 9.25, 90, 90, 120), "P", {"grown by": "flux"}),
]


def headed(parameters):
    return CLEAN.replace("a,b,c,alpha,beta,gamma", parameters)


def workbook():
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in (["Our cells"], [], HEADER.split(",")):
        sheet.append(row)
    for fields in (row.split(",") for row in ROWS):
        sheet.append([fields[0], *map(float, fields[1:7]), *fields[7:]])
    book.save(data)
    return data.getvalue()


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows code page": headed("a (Å),b (Å),c (Å),alpha (°),beta (°),gamma (°)").encode("cp1252"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Cells measured in 2004, room 12,,,\n\n" + CLEAN,
    "comments": "# a, b and c in Å\n" + CLEAN.replace("\n0012", "\n# second batch\n0012"),
    "empty rows": CLEAN.replace("\n", "\n,,,,,,,,\n\n"),
    "letter case": headed("A,B,C,ALPHA,Beta,GAMMA"),
    "column order": "\n".join(",".join(reversed(line.split(","))) for line in CLEAN.splitlines()),
    "Greek": headed("a,b,c,α,β,γ"),
    "CIF tags": headed(
        "_cell_length_a,_cell_length_b,_cell_length_c,_cell_angle_alpha,_cell_angle_beta,_cell_angle_gamma"
    ),
    "words": headed("Length A,Length B,Length C,Angle Alpha,Angle Beta,Angle Gamma"),
    "nanometres": headed("a/nm,b,c,alpha,beta,gamma")
    .replace("5.431", "0.5431")
    .replace(",4.1,4.1", ",0.41,4.1"),
    "a row of units": CLEAN.replace("by\n", "by\n,Å,Å,Å,deg,deg,deg,,\n"),
    "uncertainties and quotes": CLEAN.replace("5.431", '"5.431(2)"').replace("101.5", " 101.5° "),
    "workbook": workbook(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_as_people_save_it(load, way):
    entries, report = load("t.xlsx" if way == "workbook" else "t.csv", SAVED[way])
    assert [
        (entry.name, entry.cell, entry.centring, entry.metadata) for entry in entries
    ] == EXPECTED
    assert report.skipped == ()


@pytest.mark.parametrize(
    ("text", "why", "columns"),
    [
        (headed("x,y,z,p,q,r"), "no cell columns", "a=x,b=y,c=z,alpha=p,beta=q,gamma=r"),
        (headed("a,b,c,?,?,?"), "lost its Greek letter", "alpha=5,beta=6,gamma=7"),
        (CLEAN.replace("grown by", "a (Å)"), "could each be a", "a=2"),
    ],
)
def test_an_ambiguous_table_says_why_and_takes_a_mapping(load, text, why, columns):
    entries, report = load("t.csv", text)
    assert entries == []
    assert why in report.skipped[0].reason
    assert "--columns" in report.skipped[0].reason
    assert [entry.cell for entry in load("t.csv", text, columns=columns)[0]] == [
        row[1] for row in EXPECTED
    ]


def test_bad_rows_are_named_by_line(load):
    entries, report = load(
        "t.csv",
        CLEAN + "x,five,6,7,90,90,90,P1,\ny,5,6,,90,90,90,P1,\nz,5,1,6,7,90,90,90,P1,flux\n",
    )
    assert len(entries) == 2
    reasons = [(notice.line, notice.reason.partition(":")[0]) for notice in report.skipped]
    assert reasons == [(4, "not a number"), (5, "incomplete cell"), (6, "too many fields")]


def test_a_table_of_plane_cells(load):
    entries, _ = load(
        "t.csv", "name,a,b,gamma,plane group\ngraphene,2.46,2.46,120,p6mm\nx,3,5,90,c2mm\n"
    )
    assert [(entry.cell, entry.bravais) for entry in entries] == [
        ((2.46, 2.46, 120), "hp"),
        ((3, 5, 90), "oc"),
    ]


@pytest.mark.parametrize("element", ["Al", "Be", "Ga", "AL", "Ga (%)"])
def test_an_element_is_no_angle(load, element):
    (entry,), _ = load("t.csv", f"a,b,c,{element},sg\n4,5,6,75,P222\n")
    assert (entry.cell, entry.metadata) == ((4, 5, 6, 90, 90, 90), {element: "75"})


def test_short_names_of_angles_in_their_place(load):
    assert [entry.cell for entry in load("t.csv", headed("a,b,c,Al,Be,Ga"))[0]] == [
        row[1] for row in EXPECTED
    ]


def test_a_stray_quote_is_told_from_a_field_of_two_lines(load):
    rest = ",5,6,7,90,90,90,P1,flux\n"
    entries, report = load("t.csv", f'{HEADER}\n"two\nlines"{rest}"stray{rest}last{rest}')
    assert [entry.name.split() for entry in entries] == [["two", "lines"], ["stray"], ["last"]]
    assert [notice.line for notice in report.warnings] == [4]


@pytest.mark.parametrize("name", ["t.csv", "nameless"])
def test_a_cif_in_a_column_wins_over_the_others(load, name):
    entries, report = load(
        name, f'id,a,b,c,sg,cif\nx,3,3,3,P1,"# saved\ndata_q\n{BODY}"\ny,4,4,4,F23,\n'
    )
    assert [(e.name, e.cell[0], e.centring) for e in entries] == [("x", 10.5, "C"), ("y", 4, "F")]
    assert report.skipped == ()


@pytest.mark.parametrize("limit", [131_072, 2**30])
def test_a_long_field(load, limit):
    before = csv.field_size_limit(limit)
    entries, _ = load("t.csv", CLEAN.replace("flux", "x" * 200_000))
    assert csv.field_size_limit(before) >= limit
    assert len(entries[1].metadata["grown by"]) == 200_000


def test_a_header_longer_than_the_preview(db, load, tmp_path):
    (folder := tmp_path / "folder").mkdir()
    wide = "".join(f"descriptor {i}," for i in range(6000))
    (folder / "wide.txt").write_text(f"{wide}{HEADER}\n{',' * 6000}{ROWS[1]}\n")
    assert db.ingest(folder).added == 1
    assert "at most 1,048,576" in load("t.csv", wide * 12 + CLEAN)[1].skipped[0].reason
