import pytest

from cellindex.errors import Cause

from .samples import conograph_file, conograph_solution


def test_each_solution_is_read_once(load):
    text = conograph_file(
        conograph_solution(tag="SelectedLatticeCandidate"),
        conograph_solution("Cubic(F)", "5 5 5 90 90 90", label="1401"),
        conograph_solution("Rhombohedral", "5 5 5 55 55 55", label="1001"),
        conograph_solution("Rhombohedral", "5 5 13 90 90 120", label="1002"),
        conograph_solution(),
    )

    entries, _ = load("a.xml", text)

    assert [entry.centring for entry in entries] == ["C", "F", "P", "R"]


def test_selection_and_figure_of_merit_are_kept_as_metadata(load):
    text = conograph_file(conograph_solution(tag="SelectedLatticeCandidate"), conograph_solution())

    (entry,), _ = load("a.xml", text)

    assert entry.metadata["selected"] is True
    assert entry.metadata["de_wolff_m"] == 52


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (conograph_file(conograph_solution("Monoclinic(B)")), Cause.UNUSABLE_SYMMETRY),
        (conograph_file(conograph_solution())[:-30], Cause.DAMAGED),
        (conograph_file("<a>" * 100), Cause.TOO_DEEP),
    ],
    ids=["centred on the oblique face", "cut short", "nested too deeply"],
)
def test_unusable_file_is_skipped_with_a_reason(load, text, cause):
    entries, report = load("a.xml", text)

    assert entries == []
    assert [notice.cause for notice in report.skipped] == [cause]


@pytest.mark.parametrize("entity", ['"Cubic(P)"', 'SYSTEM "system.txt"'])
def test_xml_entities_are_rejected(load, tmp_path, entity):
    (tmp_path / "system.txt").write_text("Cubic(P)")
    solution = conograph_solution("&e;", "5 5 5 90 90 90")
    text = conograph_file(solution, doctype=f"<!DOCTYPE x [<!ENTITY e {entity}>]>")

    entries, report = load("a.xml", text)

    assert entries == []
    assert "DOCTYPE" in report.skipped[0].reason
