#: Cells that cannot be stored, each with part of the reason.
UNUSABLE_CELLS = {
    "1 1 1 90 90 90": "placeholder",
    "5 -6 7 90 90 90": "not positive",
    "5 6 7 130 130 130": "no parallelepiped",
    "2 2 2500 90 90 90": "1,000 to 1",
    "nan 6 7 90 90 90": "not a finite number",
}


def test_unusable_cells_are_skipped_and_the_other_rows_are_stored(load):
    cells = [*UNUSABLE_CELLS, "5 6 7 90 90 90"]
    rows = [f"{line}ABC CRYST1 {cell} P 1   1\n" for line, cell in enumerate(cells, 1)]

    entries, report = load("crystal.idx", "".join(rows))

    assert [entry.name for entry in entries] == ["6ABC"]
    skips = sorted(report.skipped, key=lambda notice: notice.line)
    assert [notice.line for notice in skips] == [1, 2, 3, 4, 5]
    assert [notice.record for notice in skips] == ["1ABC", "2ABC", "3ABC", "4ABC", "5ABC"]
    for notice, reason in zip(skips, UNUSABLE_CELLS.values(), strict=True):
        assert reason in notice.reason
