import pytest

from cellindex.errors import Cause

from .samples import BOHR, CASTEP_OUTPUT


def two_step_run(task):
    """Return an output in which the edge a is 8 bohr at first, and then 9 bohr."""
    start = CASTEP_OUTPUT.replace(" Unit Cell", f" type of calculation  : {task}\n Unit Cell")
    second_step = CASTEP_OUTPUT.partition("Unit Cell")[2].replace("8.0 0.0 0.0", "9.0 0.0 0.0")
    return start + second_step


RELAXATION = two_step_run("geometry optimization")


@pytest.mark.parametrize(
    ("text", "edge_in_bohr", "causes"),
    [
        pytest.param(
            RELAXATION + "Geometry optimization failed to converge",
            9,
            [Cause.CELL_UNCERTAIN],
            id="unconverged",
        ),
        pytest.param(
            RELAXATION + "Geometry optimization completed successfully", 9, [], id="converged"
        ),
        pytest.param(
            two_step_run("molecular dynamics").replace("Finalisation", ""),
            9,
            [Cause.CELL_UNCERTAIN],
            id="dynamics stopped early",
        ),
        pytest.param(two_step_run("thermodynamics"), 8, [], id="other task"),
    ],
)
def test_task_decides_which_step_is_read_and_whether_to_warn(read, text, edge_in_bohr, causes):
    (record,), faults = read("a.castep", text)

    assert record.cell[0] == pytest.approx(edge_in_bohr * BOHR)
    assert record.formula == "Cl Cs"
    assert [fault.cause for fault in faults] == causes


def test_output_that_ends_inside_the_lattice_is_skipped(read):
    cut_short = CASTEP_OUTPUT.partition("0.0 0.0 8.0")[0]

    records, (fault,) = read("a.castep", cut_short)

    assert records == []
    assert fault.cause == Cause.NO_CELL


def test_labels_in_the_table_of_atoms_are_ignored(read):
    text = CASTEP_OUTPUT.replace("0.000000   x", "0.000000  Cs1  x")

    (record,), faults = read("a.castep", text)

    assert record.formula == "Cl Cs"
    assert faults == []


def test_table_with_fewer_atoms_than_stated_gives_no_formula(read):
    text = CASTEP_OUTPUT.replace("ions in cell =    2", "ions in cell =    3")

    (record,), (fault,) = read("a.castep", text)

    assert record.formula is None
    assert fault.cause == Cause.SITES_IGNORED
