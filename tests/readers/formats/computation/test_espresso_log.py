import pytest

from cellindex.errors import Cause

from .samples import BOHR, PW_OUTPUT

HEADER_ONLY = PW_OUTPUT.partition("CELL_PARAMETERS")[0]
RELAXATION = PW_OUTPUT.replace("CELL_PARAMETERS", "  BFGS Geometry Optimization\nCELL_PARAMETERS")
DYNAMICS = PW_OUTPUT.replace(
    "CELL_PARAMETERS",
    " force convergence threshold\n Molecular Dynamics Calculation\nCELL_PARAMETERS",
)
OUT_OF_STEPS = "The maximum number of steps has been reached."


@pytest.mark.parametrize(
    ("text", "edge_in_bohr", "causes"),
    [
        pytest.param(RELAXATION + OUT_OF_STEPS, 7.2, [Cause.CELL_UNCERTAIN], id="unconverged"),
        pytest.param(RELAXATION + "bfgs converged in 3 scf cycles", 7.2, [], id="converged"),
        pytest.param(DYNAMICS + OUT_OF_STEPS, 7.2, [], id="dynamics"),
        pytest.param(HEADER_ONLY.replace("alat units", "a_0 units"), 8, [], id="single point"),
        pytest.param(
            HEADER_ONLY + "  nstep   =   50", 8, [Cause.CELL_UNCERTAIN], id="stopped before a step"
        ),
    ],
)
def test_last_structure_is_read_with_a_warning_if_unfinished(read, text, edge_in_bohr, causes):
    (record,), faults = read("a.pwo", text)

    assert record.cell[0] == pytest.approx(edge_in_bohr * BOHR)
    assert record.formula == "Cl Cs"
    assert [fault.cause for fault in faults] == causes
