from cellindex import read_cells
from cellindex.errors import Cause

from .samples import fullprof_file, fullprof_phase


def ceria_file(cerium_occ, oxygen_occ):
    atoms = [f"Ce CE 0 0 0 0.4 {cerium_occ}", f"O O 0.25 0.25 0.25 0.9 {oxygen_occ}"]
    return fullprof_file(fullprof_phase("F m 3 m", "5.41 5.41 5.41 90 90 90", atoms))


def test_occ_is_converted_to_true_occupancies(tmp_path):
    path = tmp_path / "a.pcr"
    path.write_text(fullprof_file(fullprof_phase()))

    (cell,) = read_cells(path)

    assert list(cell.sites.elements) == ["Ti", "O"]
    assert list(cell.sites.occupancies) == [1, 1]


def test_occ_that_ignores_the_multiplicity_is_rescaled_with_a_warning(load):
    silicon = fullprof_phase(
        "F d -3 m", "5.43 5.43 5.43 90 90 90", atoms=["Si SI 0.125 0.125 0.125 0.4 1.00000"]
    )

    (entry,), report = load("a.pcr", fullprof_file(silicon))

    assert entry.formula == "Si8"
    assert [notice.cause for notice in report.warnings] == [Cause.OCCUPANCIES_SCALED]


def test_equal_shortfall_on_every_position_is_a_scale_factor(load):
    (entry,), report = load("a.pcr", ceria_file(cerium_occ=0.02, oxygen_occ=0.04))

    assert entry.formula == "Ce4 O8"
    assert [notice.cause for notice in report.warnings] == [Cause.OCCUPANCIES_SCALED]


def test_shortfall_on_one_position_means_vacancies(load):
    (entry,), report = load("a.pcr", ceria_file(cerium_occ=0.020833, oxygen_occ=0.04))

    assert entry.formula == "Ce4 O7.68"
    assert report.warnings == ()
