"""Behaviour that the readers for all diffraction programs share."""

import pytest

from cellindex import read_cells

from . import samples

FILES = {
    "refined.expt": samples.dials_file(samples.dials_crystal()),
    "experiments.json": samples.dials_file(samples.dials_crystal()),
    "output.sca": samples.scalepack_file(),
    "x_crystal.ini": samples.crysalis_file(),
    "12_pointless.log": samples.pointless_log(),
    "xia2.txt": samples.XIA2_LOG,
    "x.index.xml": samples.conograph_file(samples.conograph_solution()),
    "x.pcr": samples.fullprof_file(samples.fullprof_phase()),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("is_renamed", [False, True], ids=["usual name", "renamed"])
@pytest.mark.parametrize("name", FILES)
def test_file_is_read_both_directly_and_from_its_folder(tmp_path, name, is_renamed, encoding):
    path = tmp_path / ("kept.old" if is_renamed else name)
    path.write_bytes(FILES[name].replace("\n", "\r\n").encode(encoding))

    (direct,) = read_cells(path)
    (from_folder,) = read_cells(tmp_path)

    for cell in (direct, from_folder):
        assert cell.parameters == pytest.approx(samples.CELL)
        assert cell.centring == "C"


def test_unrelated_files_with_the_same_extensions_are_ignored_silently(db, tmp_path):
    folder = tmp_path / "folder"
    folder.mkdir()
    for name in ("run.log", "POSCAR.log"):
        (folder / name).write_text("We ran POINTLESS and xia2.\nCRYST1 10.5 6.25 7.75\n")
    for name in ("a.xml", "a.sca", "a.pcr", "a.expt", "crystal.ini"):
        (folder / name).write_text("<a/>")
    (folder / "imported.expt").write_text(samples.dials_file())

    report = db.ingest(folder)

    assert list(db.export()) == []
    assert report.skipped == ()
    assert report.warnings == ()


@pytest.mark.parametrize("name", ["12_pointless.log", "xia2.txt"])
def test_log_may_have_terminal_colours_and_non_breaking_spaces(load, name):
    text = FILES[name].replace("Unit cell", "\x1b[32mUnit\xa0cell\x1b[0m")

    (entry,), _ = load(name, text)

    assert entry.cell == samples.CELL
    assert entry.centring == "C"
