import bz2
import gzip
import lzma

import gemmi
import numpy as np
import pytest

from cellindex import Cell, strain
from cellindex.crystal.composition import composition

from ..samples import CELL, FORMATS, mtz

CONTENT = {name: content for name, content, _ in FORMATS}
each_format = pytest.mark.parametrize(
    ("name", "content", "has_formula"), FORMATS, ids=list(CONTENT)
)


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@each_format
def test_a_format_by_its_name_and_by_its_content(load, name, content, has_formula):
    forms = {name: content, "nameless": content}
    forms |= {
        f"{name}.{end}": m.compress(as_bytes(content))
        for end, m in (("gz", gzip), ("bz2", bz2), ("xz", lzma))
    }
    if isinstance(content, str):
        forms |= {
            "windows": content.replace("\n", "\r\n").encode("utf-8-sig"),
            "wide": content.encode("utf-16"),
        }
    for label, data in forms.items():
        (entry,), report = load(label, data)
        assert strain(entry, Cell(*CELL, centring="C")) < 1e-9, label
        assert (entry.bravais, report.skipped, report.warnings) == ("mC", (), ())
        assert composition(entry.formula or "") == (composition("SiO2") if has_formula else None)


@pytest.mark.parametrize(
    "name", [name for name in CONTENT if name != "bare.txt"]
)  # Half of that is a 2D cell.
def test_a_file_cut_short_is_skipped_with_a_reason(load, name):
    data = as_bytes(CONTENT[name])
    entries, report = load(name, data[: data.index(b"\n2.0") + 9 if name == "POSCAR" else 30])
    assert entries == []
    assert report.skipped
    assert not report.skipped[0].reason.startswith("cannot be read as")


def test_the_name_of_another_format_needs_more_than_three_numbers(load):
    assert load("a.res", "CELL 0.71073 10.5 6.25")[0] == []
    assert [entry.name for entry in load("a.res", "best 5 6 7 90 90 90\n")[0]] == ["best"]


def test_a_damaged_or_empty_file_gets_the_reason_of_its_own_format(load):
    assert load("a.json", "// saved today\n" + CONTENT["own.json"])[1].skipped_by_reason == {
        "invalid JSON": 1
    }
    assert load("a.stream", "")[1].skipped[0].reason == "no cell: the file is empty"
    assert load("blank", " \n")[1].skipped[0].reason == "no cell: the file is empty"
    assert len(load("array.jsonl", CONTENT["own.json"])[0]) == 1


def test_a_folder_of_every_format_with_unrelated_files(db, tmp_path):
    (folder := tmp_path / "lab" / "2004").mkdir(parents=True)
    unrelated = {
        "notes.txt": "see page 4",
        "photo.jpg": b"\xff\xd8\0\0",
        "t.csv": "a,b\n1,2\n",
        "empty": "",
    }
    for name, content in (CONTENT | unrelated).items():
        (folder / name).write_bytes(as_bytes(content))
    (folder / "loop").symlink_to(tmp_path / "lab")
    report = db.ingest(tmp_path / "lab")
    assert (report.added, report.unrelated, report.skipped) == (len(FORMATS), len(unrelated), ())


def test_an_mtz_that_gemmi_wrote(load, tmp_path):
    written = gemmi.Mtz(with_base=True)
    written.spacegroup = gemmi.SpaceGroup("I 41")
    written.set_cell_for_all(gemmi.UnitCell(50, 50, 70, 90, 90, 90))
    written.set_data(np.ones((9, 3), dtype=np.float32))
    written.write_to_file(str(tmp_path / "g"))
    (entry,), _ = load("g.mtz", (tmp_path / "g").read_bytes())
    assert (entry.cell[:3], entry.centring) == ((50, 50, 70), "I")
    assert "cut short" in load("cut.mtz", mtz()[:-80])[1].skipped[0].reason


@pytest.mark.parametrize(
    ("name", "repeated"),
    [("a.stream", slice(27, None)), ("a.xyz", slice(None)), ("a.res", slice(None))],
)
def test_many_cells_in_one_file(load, name, repeated):
    entries, _ = load(name, CONTENT[name] + 2 * CONTENT[name][repeated])
    assert [entry.name for entry in entries] == [name, f"{name}#2", f"{name}#3"]


def test_placeholders_and_impossible_cells_are_skipped_and_the_rest_go_in(load):
    cells = [
        "1 1 1 90 90 90",
        "5 -6 7 90 90 90",
        "5 6 7 130 130 130",
        "2 2 2500 90 90 90",
        "nan 6 7 90 90 90",
    ]
    rows = [f"{n}ABC CRYST1 {cell} P 1   1\n" for n, cell in enumerate([*cells, "5 6 7 90 90 90"])]
    entries, report = load("crystal.idx", "".join(rows))
    assert [entry.name for entry in entries] == ["5ABC"]
    causes = [
        "placeholder",
        "not positive",
        "no parallelepiped",
        "1,000 to 1",
        "not a finite number",
    ]
    for line, (notice, cause) in enumerate(
        zip(sorted(report.skipped, key=lambda n: n.line), causes, strict=True), 1
    ):
        assert (notice.line, notice.record) == (line, f"{line - 1}ABC")
        assert cause in notice.reason


def test_a_negative_poscar_scale_is_the_volume(load):
    (entry,), _ = load("POSCAR", CONTENT["POSCAR"].replace("\n2.0\n", "\n-100\n"))
    assert entry.volume == pytest.approx(100)


def test_a_molecule_in_a_box_is_no_lattice(load):
    entries, report = load(
        "m.xyz", CONTENT["a.xyz"].replace("Properties", 'pbc="F F F" Properties')
    )
    assert (entries, report.skipped[0].reason) == ([], "no cell: the structure is not periodic")
