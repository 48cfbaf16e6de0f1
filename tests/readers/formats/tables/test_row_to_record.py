from cellindex.errors import Cause

from .samples import TABLE


def test_bad_rows_are_skipped_with_their_line_numbers(load):
    bad_rows = "x,five,6,7,90,90,90,P1,\ny,5,6,,90,90,90,P1,\nz,5,1,6,7,90,90,90,P1,flux\n"

    entries, report = load("t.csv", TABLE + bad_rows)

    assert len(entries) == 2
    assert [(notice.line, notice.cause) for notice in report.skipped] == [
        (4, Cause.NOT_A_NUMBER),
        (5, Cause.INCOMPLETE_CELL),
        (6, Cause.TOO_MANY_FIELDS),
    ]


def test_columns_a_b_and_gamma_give_2d_cells(load):
    text = "name,a,b,gamma,plane group\ngraphene,2.46,2.46,120,p6mm\nx,3,5,90,c2mm\n"

    entries, _ = load("t.csv", text)

    assert [entry.cell for entry in entries] == [(2.46, 2.46, 120), (3, 5, 90)]
    assert [entry.bravais for entry in entries] == ["hp", "oc"]
