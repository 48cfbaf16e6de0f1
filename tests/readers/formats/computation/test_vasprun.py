import pytest

from cellindex.errors import Cause

from .samples import UNCLOSED_VASPRUN, vasp_structure


def two_step_run(**settings):
    """Return a complete run in which the edge a is 3 Å at first, and 4 Å in both steps."""
    incar = "".join(
        f'<i type="int" name="{name}"> {value}</i>\n' for name, value in settings.items()
    )
    start = UNCLOSED_VASPRUN.replace("<atominfo>", incar + "<atominfo>")
    step = f"<calculation>\n{vasp_structure(4)}</calculation>\n"
    return f"{start}{step}{step}</modeling>\n"


@pytest.mark.parametrize(
    ("settings", "edge", "causes"),
    [
        pytest.param({"IBRION": 2, "NSW": 2}, 4, [Cause.CELL_UNCERTAIN], id="out of steps"),
        pytest.param({"IBRION": 2, "NSW": 3}, 4, [], id="converged"),
        pytest.param({"IBRION": 0, "NSW": 2}, 4, [], id="dynamics"),
        pytest.param({"IBRION": 6, "NSW": 1}, 3, [], id="phonons"),
    ],
)
def test_task_decides_which_step_is_read_and_whether_to_warn(read, settings, edge, causes):
    (record,), faults = read("vasprun.xml", two_step_run(**settings))

    assert record.cell[0] == pytest.approx(edge)
    assert record.formula == "Cl Cs"
    assert [fault.cause for fault in faults] == causes


def test_run_that_is_cut_short_gives_its_last_complete_step(read):
    partial_step = vasp_structure(7)[:60]

    (record,), (fault,) = read("vasprun.xml", UNCLOSED_VASPRUN + partial_step)

    assert record.cell[0] == 4
    assert fault.cause == Cause.CELL_UNCERTAIN


def test_truncated_element_symbol_is_repaired(read):
    text = two_step_run().replace("<c>Cs</c>", "<c>r </c><c>PAW Zr_sv</c>")

    (record,), faults = read("vasprun.xml", text)

    assert record.formula == "Cl Zr"
    assert faults == []


def test_virtual_crystal_approximation_gives_no_formula(read):
    (record,), (fault,) = read("vasprun.xml", two_step_run(VCA="0.3 0.7"))

    assert record.formula is None
    assert fault.cause == Cause.SITES_IGNORED
