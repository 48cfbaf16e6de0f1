import pytest

from cellindex.errors import Cause

from .samples import BOHR, pw_input


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        ("ibrav=5 celldm=8, 2*0, 0.5", Cause.NOT_A_NUMBER),
        ("ibrav=1 A=$edge", Cause.NOT_A_NUMBER),
        ("space_group=221 A=4", Cause.UNUSABLE_SYMMETRY),
        ("ibrav=4 A=4", Cause.INCOMPLETE_CELL),
        ("ibrav=1 A=9 assume_isolated='mt'", Cause.NO_CELL),
    ],
)
def test_input_that_would_give_a_wrong_cell_is_skipped(read, system, cause):
    records, (fault,) = read("a.in", pw_input(system))

    assert records == []
    assert fault.cause == cause


@pytest.mark.parametrize(
    ("system", "card", "edges_in_bohr"),
    [
        ("ibrav=6 celldm = 8, , 1.5,", "", [8, 8, 12]),
        ("ibrav=8 celldm(1:3) = 8 1.25 1.5", "", [8, 10, 12]),
        ("ibrav=0 celldm=8", "CELL_PARAMETERS\n1 0 0\n0 1 0\n0 0 2\n", [8, 8, 16]),
        ("ibrav=0 celldm(1)=8", "CELL_PARAMETERS (alat= 7.0)\n1 0 0\n0 1 0\n0 0 2\n", [8, 8, 16]),
    ],
)
def test_celldm_scales_the_cell_as_it_does_in_pw(read, system, card, edges_in_bohr):
    (record,), _ = read("a.in", pw_input(system) + card)

    assert record.cell[:3] == pytest.approx([edge * BOHR for edge in edges_in_bohr])
