import pytest

from cellindex.errors import Cause

from .samples import XIA2_LOG


@pytest.mark.parametrize(
    ("cut_before", "cause"),
    [("Assuming spacegroup", Cause.NO_CELL), ("90.0 ", Cause.INCOMPLETE_CELL)],
)
def test_log_that_is_cut_short_is_skipped_with_a_reason(load, cut_before, cause):
    text = XIA2_LOG.partition(cut_before)[0]

    entries, report = load("xia2.txt", text)

    assert entries == []
    assert [notice.cause for notice in report.skipped] == [cause]
