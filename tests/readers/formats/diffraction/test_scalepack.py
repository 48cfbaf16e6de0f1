import pytest

from cellindex.errors import Cause

from .samples import CELL, scalepack_file


@pytest.mark.parametrize(
    ("cell", "symbol", "centring"),
    [
        ((80, 80, 120, 90, 90, 120), "h32", "R"),
        ((80, 80, 80, 70, 70, 70), "r3", "P"),
        (CELL, "I 1 2 1", "I"),
    ],
)
def test_symbol_gives_the_centring(load, cell, symbol, centring):
    (entry,), report = load("a.sca", scalepack_file(cell, symbol))

    assert entry.centring == centring
    assert report.warnings == ()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("    2 p21\n  1  0  0  0  1  0  0  0  1\n  0  0  0\n", Cause.NO_CELL),
        ("    1\n -987\n 10.5 6.25 7.75\n", Cause.INCOMPLETE_CELL),
    ],
    ids=["unmerged", "no angles"],
)
def test_unusable_file_is_skipped_with_a_reason(load, text, cause):
    entries, report = load("a.sca", text)

    assert entries == []
    assert [notice.cause for notice in report.skipped] == [cause]
