import pytest

from .samples import CELLS, TABLE, assert_entries_match_table, table_with_headers

#: For each ambiguous table: its text, the reason that is reported, and a mapping that resolves it.
AMBIGUOUS_TABLES = {
    "unknown headers": (
        table_with_headers("x,y,z,p,q,r"),
        "no cell columns",
        "a=x,b=y,c=z,alpha=p,beta=q,gamma=r",
    ),
    "lost Greek letters": (
        table_with_headers("a,b,c,?,?,?"),
        "lost its Greek letter",
        "alpha=5,beta=6,gamma=7",
    ),
    "two columns for a": (TABLE.replace("grown by", "a (Å)"), "could each be a", "a=2"),
}


@pytest.mark.parametrize(
    "headers",
    [
        "A,B,C,ALPHA,Beta,GAMMA",
        "a,b,c,α,β,γ",
        "a,b,c,Al,Be,Ga",
        "Length A,Length B,Length C,Angle Alpha,Angle Beta,Angle Gamma",
        "_cell_length_a,_cell_length_b,_cell_length_c,"
        "_cell_angle_alpha,_cell_angle_beta,_cell_angle_gamma",
    ],
    ids=["letter case", "Greek", "short angle names", "words", "CIF tags"],
)
def test_common_spellings_of_the_headers_are_understood(load, headers):
    entries, report = load("t.csv", table_with_headers(headers))

    assert_entries_match_table(entries)
    assert report.skipped == ()


def test_unit_in_a_header_applies_only_to_its_column(load):
    text = table_with_headers("a/nm,b,c,alpha,beta,gamma")
    text = text.replace("1E10,5.431", "1E10,0.5431").replace("0012,4.1", "0012,0.41")

    entries, report = load("t.csv", text)

    assert_entries_match_table(entries)
    assert report.skipped == ()


@pytest.mark.parametrize("element", ["Al", "Be", "Ga", "AL", "Ga (%)"])
def test_element_column_is_not_mistaken_for_an_angle(load, element):
    (entry,), _ = load("t.csv", f"a,b,c,{element},sg\n4,5,6,75,P222\n")

    assert entry.cell == (4, 5, 6, 90, 90, 90)
    assert entry.metadata == {element: "75"}


@pytest.mark.parametrize("case", AMBIGUOUS_TABLES)
def test_ambiguous_table_is_skipped_with_the_reason_and_the_remedy(load, case):
    text, reason, _ = AMBIGUOUS_TABLES[case]

    entries, report = load("t.csv", text)

    assert entries == []
    assert reason in report.skipped[0].reason
    assert "--columns" in report.skipped[0].reason


@pytest.mark.parametrize("case", AMBIGUOUS_TABLES)
def test_skipped_table_is_read_once_its_columns_are_mapped(load, case):
    text, _, mapping = AMBIGUOUS_TABLES[case]
    load("t.csv", text)

    entries, _ = load("t.csv", text, columns=mapping)

    assert [entry.cell for entry in entries] == CELLS
