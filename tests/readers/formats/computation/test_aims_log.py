import pytest

from cellindex.errors import Cause

from .samples import AIMS_OUTPUT

HEADER_ONLY = AIMS_OUTPUT.partition("Begin")[0] + (
    "| Atomic structure:\n| Atom x y z\n| 1: Species Cs 0 0 0\n| 2: Species Cl 1.5 1.5 1.5\n"
)
UNCONVERGED = AIMS_OUTPUT + "Present geometry is not yet converged."


@pytest.mark.parametrize(
    ("text", "edge", "causes"),
    [
        pytest.param(UNCONVERGED, 4, [Cause.CELL_UNCERTAIN], id="unconverged"),
        pytest.param(UNCONVERGED + "\nPresent geometry is converged.", 4, [], id="converged"),
        pytest.param(HEADER_ONLY + "Have a nice day.", 3, [], id="single point"),
        pytest.param(HEADER_ONLY, 3, [Cause.CELL_UNCERTAIN], id="stopped early"),
        pytest.param(
            HEADER_ONLY + "relax_geometry trm 1e-2",
            3,
            [Cause.CELL_UNCERTAIN],
            id="relaxation stopped early",
        ),
    ],
)
def test_last_structure_is_read_with_a_warning_if_unfinished(read, text, edge, causes):
    (record,), faults = read("aims.out", text)

    assert record.cell[0] == pytest.approx(edge)
    assert record.formula == "Cl Cs"
    assert [fault.cause for fault in faults] == causes
