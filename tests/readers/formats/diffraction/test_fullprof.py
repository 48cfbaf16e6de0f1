import pytest

from cellindex.errors import Cause

from .samples import fullprof_file, fullprof_phase


def test_each_phase_gives_an_entry_with_its_own_formula(load):
    silicon = fullprof_phase(
        "F d -3 m", "5.43 5.43 5.43 90 90 90", atoms=["Si SI 0.125 0.125 0.125 0.4 0.04167"]
    )
    profile_matching = fullprof_phase(atoms=(), jbt=2)

    entries, report = load("a.pcr", fullprof_file(fullprof_phase(), silicon, profile_matching))

    assert [entry.centring for entry in entries] == ["C", "F", "C"]
    assert [entry.formula for entry in entries] == ["O4 Ti2", "Si8", None]
    assert report.warnings == ()


def test_title_of_a_phase_is_kept_as_metadata(load):
    (entry,), _ = load("a.pcr", fullprof_file(fullprof_phase()))

    assert entry.metadata == {"title": "my phase"}


@pytest.mark.parametrize(
    "header",
    ["!Job Npr Nph Nba\n 0 5 {} 7\n", "NPATT 1 1\n!Nph Dum Ias\n {} 0 0\n!Job Npr Nba\n 0 5 7\n"],
    ids=["single-pattern layout", "multi-pattern layout"],
)
@pytest.mark.parametrize(("stated_count", "causes"), [(1, []), (2, [Cause.DAMAGED])])
def test_warning_is_given_only_if_a_stated_phase_is_missing(load, header, stated_count, causes):
    text = f"COMM made up\n{header.format(stated_count)}{fullprof_phase()}"

    (entry,), report = load("a.pcr", text)

    assert entry.centring == "C"
    assert [notice.cause for notice in report.warnings] == causes


def test_phase_with_rigid_bodies_keeps_its_cell_but_not_its_atoms(load):
    (entry,), report = load("a.pcr", fullprof_file(fullprof_phase(jbt=4)))

    assert entry.centring == "C"
    assert entry.formula is None
    assert [notice.cause for notice in report.warnings] == [Cause.SITES_IGNORED]


@pytest.mark.parametrize(
    ("phase", "cause"),
    [
        (fullprof_phase("P -1", jbt=1), Cause.UNUSABLE_SYMMETRY),
        (fullprof_phase("?"), Cause.UNUSABLE_SYMMETRY),
        (fullprof_phase(cell="10.5 6.25"), Cause.INCOMPLETE_CELL),
    ],
    ids=["magnetic", "unknown symbol", "incomplete cell"],
)
def test_unusable_phase_is_skipped_with_a_reason(load, phase, cause):
    entries, report = load("a.pcr", fullprof_file(phase))

    assert entries == []
    assert [notice.cause for notice in report.skipped] == [cause]
