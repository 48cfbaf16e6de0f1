"""Every registered format is identified and read, whatever the file's name or encoding."""

import bz2
import gzip
import lzma

import pytest

from cellindex import Cell, strain
from cellindex.crystal.composition import parse_composition
from cellindex.errors import Cause

from ..samples import CELL, SAMPLES


def make_variants(sample):
    """Return the sample under several file names: nameless, compressed and in other encodings."""
    variants = {
        sample.name: sample.data,
        "nameless": sample.data,
        f"{sample.name}.gz": gzip.compress(sample.data),
        f"{sample.name}.bz2": bz2.compress(sample.data),
        f"{sample.name}.xz": lzma.compress(sample.data),
    }
    if isinstance(sample.content, str):
        variants["windows"] = sample.content.replace("\n", "\r\n").encode("utf-8-sig")
        variants["utf-16"] = sample.content.encode("utf-16")
    return variants


@pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
def test_format_is_identified_by_name_and_by_content(load, sample):
    expected_composition = parse_composition("SiO2") if sample.has_formula else None

    for name, data in make_variants(sample).items():
        (entry,), report = load(name, data)

        assert strain(entry, Cell(*CELL, centring="C")) < 1e-9, name
        assert entry.bravais == "mC", name
        assert parse_composition(entry.formula or "") == expected_composition, name
        assert report.skipped == (), name
        assert report.warnings == (), name


# bare.txt is left out, because the first half of its line is a valid 2D cell.
@pytest.mark.parametrize("name", [name for name in SAMPLES if name != "bare.txt"])
def test_truncated_file_is_skipped_with_a_reason(load, name):
    data = SAMPLES[name].data
    length = data.index(b"\n2.0") + 9 if name == "POSCAR" else 30

    entries, report = load(name, data[:length])

    assert entries == []
    assert report.skipped
    assert not report.skipped[0].reason.startswith("cannot be read as")


def test_truncated_shelx_file_is_not_taken_for_a_list_of_2d_cells(load):
    entries, _ = load("a.res", "CELL 0.71073 10.5 6.25")

    assert entries == []


def test_convincing_list_of_cells_is_read_despite_the_name_of_another_format(load):
    entries, _ = load("a.res", "best 5 6 7 90 90 90\n")

    assert [entry.name for entry in entries] == ["best"]


def test_damaged_file_gets_the_error_of_the_format_that_its_name_suggests(load):
    _, report = load("a.json", "// saved today\n" + SAMPLES["own.json"].content)

    assert report.skipped_by_reason == {Cause.INVALID_JSON: 1}


def test_json_array_is_read_despite_a_json_lines_name(load):
    entries, _ = load("array.jsonl", SAMPLES["own.json"].content)

    assert len(entries) == 1


def test_folder_gives_every_format_and_ignores_unrelated_files(db, tmp_path):
    folder = tmp_path / "lab" / "2004"
    folder.mkdir(parents=True)
    for sample in SAMPLES.values():
        (folder / sample.name).write_bytes(sample.data)
    unrelated = {
        "notes.txt": b"see page 4",
        "photo.jpg": b"\xff\xd8\0\0",
        "t.csv": b"a,b\n1,2\n",
        "empty": b"",
    }
    for name, data in unrelated.items():
        (folder / name).write_bytes(data)
    (folder / "loop").symlink_to(tmp_path / "lab")

    report = db.ingest(tmp_path / "lab")

    assert report.added == len(SAMPLES)
    assert report.unrelated == len(unrelated)
    assert report.skipped == ()


@pytest.mark.parametrize(
    ("name", "header"),
    [("a.stream", "CrystFEL stream format 2.3\n"), ("a.xyz", ""), ("a.res", "")],
)
def test_unnamed_cells_in_one_file_are_numbered(load, name, header):
    body = SAMPLES[name].content.removeprefix(header)

    entries, _ = load(name, header + 3 * body)

    assert [entry.name for entry in entries] == [name, f"{name}#2", f"{name}#3"]
