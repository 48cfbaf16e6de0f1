import pytest

from cellindex.errors import Cause

from .samples import dials_crystal, dials_file


def test_each_crystal_has_the_centring_of_its_own_setting(load):
    hall_symbols = (" C 2y", " C 2y (x-y,x+y,z)", " I 2y", " P 2yb")

    entries, _ = load("a.expt", dials_file(*map(dials_crystal, hall_symbols)))

    assert [entry.centring for entry in entries] == ["C", "P", "I", "P"]


def test_hall_symbol_gives_the_space_group(load):
    (entry,), _ = load("a.expt", dials_file(dials_crystal(" P 2yb")))

    assert entry.space_group == "P 1 21 1"


def test_recalculated_cell_is_preferred(load):
    refined = (10.52, 6.26, 7.74, 90, 104.4, 90)
    crystal = dials_crystal() | {"recalculated_unit_cell": refined}

    (entry,), _ = load("a.expt", dials_file(crystal))

    assert entry.cell == refined
    assert entry.centring == "C"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (dials_file(dials_crystal("nonsense")), Cause.UNUSABLE_SYMMETRY),
        (dials_file(dials_crystal() | {"real_space_a": [1, 2]}), Cause.INCOMPLETE_CELL),
        (dials_file(dials_crystal())[:-30], Cause.DAMAGED),
    ],
    ids=["bad Hall symbol", "short vector", "cut short"],
)
def test_unusable_file_is_skipped_with_a_reason(load, text, cause):
    entries, report = load("a.expt", text)

    assert entries == []
    assert [notice.cause for notice in report.skipped] == [cause]
