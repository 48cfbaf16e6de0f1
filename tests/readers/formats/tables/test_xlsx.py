import io

import openpyxl

from .samples import HEADER, ROWS, assert_entries_match_table


def test_table_is_found_under_a_title_on_a_later_sheet(load):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes"])
    sheet = workbook.create_sheet()
    for row in (["Our cells"], [], HEADER.split(",")):
        sheet.append(row)
    for row in ROWS:
        name, *cell, space_group, grown_by = row.split(",")
        sheet.append([name, *map(float, cell), space_group, grown_by])
    data = io.BytesIO()
    workbook.save(data)

    entries, report = load("t.xlsx", data.getvalue())

    assert_entries_match_table(entries)
    assert report.skipped == ()


def test_unnamed_rows_have_distinct_names_across_sheets(read_named):
    workbook = openpyxl.Workbook()
    for sheet, edges in ((workbook.active, [-1, 4]), (workbook.create_sheet(), [5])):
        sheet.append(["a", "b", "c", "alpha", "beta", "gamma"])
        for edge in edges:
            sheet.append([edge, 5, 6, 90, 90, 90])
    data = io.BytesIO()
    workbook.save(data)

    records, _ = read_named("t.xlsx", data.getvalue())

    assert [record.name for record in records] == ["t.xlsx#2", "t.xlsx#3"]
