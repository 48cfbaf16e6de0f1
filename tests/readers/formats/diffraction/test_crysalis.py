import pytest

from cellindex.errors import Cause

from .samples import crysalis_file

#: Its volume is half that of the conventional cell.
REDUCED_CELL = "[Reduced cell]\nreduced cell plus vol=6.11 6.11 7.75 77.58 77.58 61.53 246.2\n"


def test_lattice_type_that_agrees_with_the_reduced_cell_is_used(load):
    (entry,), report = load("a_crystal.ini", crysalis_file("C-lattice") + REDUCED_CELL)

    assert entry.cell[0] == 10.5
    assert entry.centring == "C"
    assert report.warnings == ()


def test_reduced_cell_is_used_if_the_lattice_type_contradicts_it(load):
    (entry,), report = load("a_crystal.ini", crysalis_file("P-lattice") + REDUCED_CELL)

    assert entry.cell[0] == 6.11
    assert entry.centring == "P"
    assert [notice.cause for notice in report.warnings] == [Cause.CELL_UNCERTAIN]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a_crystal.ini", crysalis_file("Rrev-lattice"), Cause.UNUSABLE_SYMMETRY),
        ("a_crystal.ini", "[Lattice]\nconstants plus vol=0 0 0 0 0 0 0\n", Cause.NO_CELL),
        ("a.par", "CRYSTALLOGRAPHY UB 0.1 0 0 0 0.1 0 0 0 0.1\n", Cause.NO_CELL),
    ],
    ids=["reverse setting", "not indexed", "par file"],
)
def test_unusable_file_is_skipped_with_a_reason(load, name, text, cause):
    entries, report = load(name, text)

    assert entries == []
    assert [notice.cause for notice in report.skipped] == [cause]
