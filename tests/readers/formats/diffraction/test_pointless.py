import pytest

from cellindex.errors import Cause

from .samples import pointless_log


def test_point_group_gives_the_centring_but_no_space_group(load):
    text = pointless_log("point group H 3 2", cell="80.00 80.00 120.00 90.00 90.00 120.00")

    (entry,), _ = load("a.log", text)

    assert entry.centring == "R"
    assert entry.space_group is None
    assert entry.metadata == {"point_group": "H 3 2"}


def test_long_edge_may_touch_the_previous_number(load):
    text = pointless_log("point group H 3 2", cell="800.00  800.001200.00  90.00  90.00 120.00")

    (entry,), _ = load("a.log", text)

    assert entry.cell[:3] == (800, 800, 1200)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (pointless_log(cell=""), Cause.INCOMPLETE_CELL),
        (pointless_log().partition("Best Solution")[0], Cause.NO_CELL),
    ],
    ids=["solution with no cell", "no solution"],
)
def test_unusable_log_is_skipped_with_a_reason(load, text, cause):
    entries, report = load("a.log", text)

    assert entries == []
    assert [notice.cause for notice in report.skipped] == [cause]
