"""The readers of diffraction programs, on the dialects that could give a wrong cell."""

import pytest

from cellindex import read_cells
from cellindex.errors import Cause

from . import written
from .written import (
    CELL,
    FILES,
    candidate,
    conograph,
    crysalis,
    dials,
    dials_model,
    fullprof,
    phase,
    pointless,
)

REDUCED = "[Reduced cell]\nreduced cell plus vol=6.11 6.11 7.75 77.58 77.58 61.53 246.2\n"


def causes(notices):
    return [notice.cause for notice in notices]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("is_renamed", [False, True])
@pytest.mark.parametrize("name", FILES)
def test_a_file_is_found_named_and_in_a_folder(tmp_path, name, is_renamed, encoding):
    path = tmp_path / ("kept.old" if is_renamed else name)
    path.write_bytes(FILES[name].replace("\n", "\r\n").encode(encoding))
    for source in (path, tmp_path):
        (cell,) = read_cells(source)
        assert cell.parameters == pytest.approx(CELL)
        assert cell.centring == "C"


def test_other_files_with_those_endings_are_passed_over_in_silence(db, tmp_path):
    folder = tmp_path / "folder"
    folder.mkdir()
    for name in ("run.log", "POSCAR.log", "a.xml", "a.sca", "a.pcr", "a.expt", "crystal.ini"):
        (folder / name).write_text(
            "We ran POINTLESS and xia2.\nCRYST1 10.5 6.25 7.75\n" if "log" in name else "<a/>"
        )
    (folder / "imported.expt").write_text(dials())
    report = db.ingest(folder)
    assert (list(db.export()), list(report.skipped), list(report.warnings)) == ([], [], [])


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.expt", dials(dials_model("nonsense")), Cause.UNUSABLE_SYMMETRY),
        ("a.expt", dials(dials_model() | {"real_space_a": [1, 2]}), Cause.INCOMPLETE_CELL),
        ("a.expt", dials(dials_model())[:-30], Cause.DAMAGED),
        ("a.sca", "    2 p21\n  1  0  0  0  1  0  0  0  1\n  0  0  0\n", Cause.NO_CELL),
        ("a.sca", "    1\n -987\n 10.5 6.25 7.75\n", Cause.INCOMPLETE_CELL),
        ("a_crystal.ini", crysalis("Rrev-lattice"), Cause.UNUSABLE_SYMMETRY),
        ("a_crystal.ini", "[Lattice]\nconstants plus vol=0 0 0 0 0 0 0\n", Cause.NO_CELL),
        ("a.par", "CRYSTALLOGRAPHY UB 0.1 0 0 0 0.1 0 0 0 0.1\n", Cause.NO_CELL),
        ("a.log", pointless(cell=""), Cause.INCOMPLETE_CELL),
        ("a.log", pointless().partition("Best")[0], Cause.NO_CELL),
        ("xia2.txt", written.XIA2.partition("Assuming")[0], Cause.NO_CELL),
        ("xia2.txt", written.XIA2.partition("90.0 ")[0], Cause.INCOMPLETE_CELL),
        ("a.xml", conograph(candidate("Monoclinic(B)")), Cause.UNUSABLE_SYMMETRY),
        ("a.xml", conograph(candidate())[:-30], Cause.DAMAGED),
        ("a.xml", conograph("<a>" * 100), Cause.TOO_DEEP),
        ("a.pcr", fullprof(phase("P -1", jbt=1)), Cause.UNUSABLE_SYMMETRY),
        ("a.pcr", fullprof(phase("?")), Cause.UNUSABLE_SYMMETRY),
        ("a.pcr", fullprof(phase(cell="10.5 6.25")), Cause.INCOMPLETE_CELL),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_is_not_sure_is_skipped_with_a_reason(load, name, content, cause):
    entries, report = load(name, content)
    assert (entries, causes(report.skipped)) == ([], [cause])


def test_dials_gives_each_crystal_the_centring_of_its_own_setting(load):
    halls = (" C 2y", " C 2y (x-y,x+y,z)", " I 2y", " P 2yb")
    entries, _ = load("a.expt", dials(*map(dials_model, halls)))
    assert [entry.centring for entry in entries] == ["C", "P", "I", "P"]
    assert entries[3].space_group == "P 1 21 1"


@pytest.mark.parametrize(
    ("cell", "symbol", "centring"),
    [
        ((80, 80, 120, 90, 90, 120), "h32", "R"),
        ((80, 80, 80, 70, 70, 70), "r3", "P"),
        (CELL, "I 1 2 1", "I"),
    ],
)
def test_scalepack_symbols(load, cell, symbol, centring):
    (entry,), report = load("a.sca", written.scalepack(cell, symbol))
    assert (entry.centring, causes(report.warnings)) == (centring, [])


def test_a_lattice_type_is_checked_against_the_reduced_cell(load):
    (entry,), report = load("a_crystal.ini", crysalis("C-lattice", REDUCED))
    assert (entry.cell[0], entry.centring, causes(report.warnings)) == (10.5, "C", [])
    (entry,), report = load("b_crystal.ini", crysalis("P-lattice", REDUCED))
    assert (entry.cell[0], entry.centring, causes(report.warnings)) == (
        6.11,
        "P",
        [Cause.CELL_UNCERTAIN],
    )


def test_a_point_group_gives_the_centring_but_no_space_group(load):
    (entry,), _ = load(
        "a.log", pointless("point group H 3 2", "800.00  800.001200.00  90.00  90.00 120.00")
    )
    assert (entry.cell[2], entry.centring, entry.space_group, entry.metadata) == (
        1200,
        "R",
        None,
        {"point_group": "H 3 2"},
    )


def test_conograph_gives_every_solution_once(load):
    content = conograph(
        candidate(tag="SelectedLatticeCandidate"),
        candidate("Cubic(F)", "5 5 5 90 90 90", "1401"),
        candidate("Rhombohedral", "5 5 5 55 55 55", "1001"),
        candidate("Rhombohedral", "5 5 13 90 90 120", "1002"),
        candidate(),
    )
    entries, _ = load("a.xml", content)
    assert [entry.centring for entry in entries] == ["C", "F", "P", "R"]
    assert (entries[0].metadata["selected"], entries[0].metadata["de_wolff_m"]) == (True, 52)


@pytest.mark.parametrize("entity", ['"Cubic(P)"', 'SYSTEM "system.txt"'])
def test_entities_are_refused(load, tmp_path, entity):
    (tmp_path / "system.txt").write_text("Cubic(P)")
    content = conograph(
        candidate("&e;", "5 5 5 90 90 90"), prologue=f"<!DOCTYPE x [<!ENTITY e {entity}>]>"
    )
    entries, report = load("a.xml", content)
    assert entries == []
    assert "DOCTYPE" in report.skipped[0].reason


@pytest.mark.parametrize(("share", "warnings"), [(1 / 24, []), (1, [Cause.OCCUPANCIES_SCALED])])
def test_fullprof_occupancies_include_the_multiplicity(load, share, warnings):
    diamond = phase(
        "F d -3 m", "5.43 5.43 5.43 90 90 90", [f"Si SI 0.125 0.125 0.125 0.4 {share:.5f}"]
    )
    entries, report = load("a.pcr", fullprof(phase(), diamond, phase(atoms=(), jbt=2)))
    assert [(entry.centring, entry.formula) for entry in entries] == [
        ("C", "O4 Ti2"),
        ("F", "Si8"),
        ("C", None),
    ]
    assert (entries[0].metadata, causes(report.warnings)) == ({"title": "my phase"}, warnings)


@pytest.mark.parametrize(
    ("cerium", "oxygen", "formula", "warnings"),
    [(0.02, 0.04, "Ce4 O8", [Cause.OCCUPANCIES_SCALED]), (0.020833, 0.04, "Ce4 O7.68", [])],
)
def test_a_factor_near_to_one_is_told_from_vacancies(load, cerium, oxygen, formula, warnings):
    atoms = [f"Ce CE 0 0 0 0.4 {cerium}", f"O O 0.25 0.25 0.25 0.9 {oxygen}"]
    (entry,), report = load("a.pcr", fullprof(phase("F m 3 m", "5.41 5.41 5.41 90 90 90", atoms)))
    assert (entry.formula, causes(report.warnings)) == (formula, warnings)


def test_dials_prefers_the_recalculated_cell(load):
    refined = (10.52, 6.26, 7.74, 90, 104.4, 90)
    (entry,), _ = load("a.expt", dials(dials_model() | {"recalculated_unit_cell": refined}))
    assert (entry.cell, entry.centring) == (refined, "C")


def test_fullprof_keeps_the_atoms(tmp_path):
    (tmp_path / "a.pcr").write_text(fullprof(phase()))
    (cell,) = read_cells(tmp_path / "a.pcr")
    assert (list(cell.sites.elements), list(cell.sites.occupancies)) == (["Ti", "O"], [1, 1])


@pytest.mark.parametrize(
    "header",
    ["!Job Npr Nph Nba\n 0 5 {} 7\n", "NPATT 1 1\n!Nph Dum Ias\n {} 0 0\n!Job Npr Nba\n 0 5 7\n"],
)
@pytest.mark.parametrize(("stated", "warnings"), [(1, []), (2, [Cause.DAMAGED])])
def test_fullprof_says_when_a_phase_is_missing(load, header, stated, warnings):
    (entry,), report = load("a.pcr", f"COMM made up\n{header.format(stated)}{phase()}")
    assert (entry.centring, causes(report.warnings)) == ("C", warnings)


def test_rigid_bodies_cost_only_the_atoms(load):
    (entry,), report = load("a.pcr", fullprof(phase(jbt=4)))
    assert (entry.centring, entry.formula, causes(report.warnings)) == (
        "C",
        None,
        [Cause.SITES_IGNORED],
    )


@pytest.mark.parametrize("name", ["12_pointless.log", "xia2.txt"])
def test_a_log_may_have_colours_and_unbreakable_spaces(load, name):
    (entry,), _ = load(name, FILES[name].replace("Unit cell", "\x1b[32mUnit\xa0cell\x1b[0m"))
    assert (entry.cell, entry.centring) == (CELL, "C")
