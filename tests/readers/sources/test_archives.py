"""Reading zip, tar and compressed files, including damaged and oversized files."""

import gzip

import pytest

from cellindex import ReadError
from cellindex.readers.options import Limits, ReadOptions
from cellindex.readers.read_cells import collect_cells
from cellindex.readers.sources.find_sources import walk
from cellindex.readers.sources.source import Source

from ...support import CUBE, cif
from .archive_files import make_tar, make_zip

CIF = cif().encode()
HIGHLY_COMPRESSIBLE_CIF = CIF + b" " * 10**7


def test_zip_member_without_a_name_does_not_stop_the_other_members(load):
    # zipfile cuts a name at its first NUL.
    archive = make_zip({"odd.cif": CIF, "b.cif": CIF}).replace(b"odd.cif", b"\0dd.cif")

    entries, report = load("a.zip", archive)

    assert entries[-1].source.endswith("!b.cif")
    assert report.skipped == ()


def test_nested_archives_are_read_without_being_extracted(load, tmp_path):
    inner = gzip.compress(make_tar({"../a.cif": CIF, "b.cif.gz": gzip.compress(CIF)}))
    outer = make_zip({"in.tgz": inner, "c.cif": CIF, "notes.md": "text", "bad.cif": "?"})

    entries, report = load("all.zip", outer)

    members = [entry.source.partition("all.zip!")[2] for entry in entries]
    assert members == ["in.tgz!../a.cif", "in.tgz!b.cif.gz", "c.cif"]
    assert report.unrelated == 1
    assert len(report.skipped) == 1
    assert list(tmp_path.parent.glob("a.cif")) == []
    assert list(tmp_path.rglob("*.cif")) == []


def test_two_members_with_the_same_name_are_two_sources(db, tmp_path):
    other_cell = (6, 7, 8, 90, 100, 90)
    archive = make_zip({"a.cif": CIF, "b.cif": cif(other_cell)}).replace(b"b.cif", b"a.cif")
    folder = tmp_path / "lab"
    folder.mkdir()
    (folder / "twice.zip").write_bytes(archive)

    first = db.ingest(folder)
    second = db.ingest(folder)

    assert first.added == 2
    assert second.unchanged == 2
    assert [entry.cell for entry in db.export()] == [CUBE, other_cell]


@pytest.mark.parametrize(
    ("name", "content", "intact_count"),
    [
        pytest.param("a.cif.gz", gzip.compress(CIF)[:-9], 0, id="gzip"),
        pytest.param("a.zip", make_zip({"a.cif": CIF})[:-30], 0, id="zip"),
        pytest.param("a.tar", make_tar({"a.cif": CIF, "b.cif": CIF})[:1100], 1, id="tar"),
    ],
)
def test_truncated_file_is_reported_as_damaged(load, name, content, intact_count):
    entries, report = load(name, content)

    assert len(entries) == intact_count
    assert list(report.skipped_by_reason) == ["damaged or cut short"]


@pytest.mark.parametrize(
    ("name", "content", "limits", "message"),
    [
        pytest.param(
            "a.cif.gz",
            gzip.compress(HIGHLY_COMPRESSIBLE_CIF),
            Limits(unpacked=10**6),
            "250 to 1",
            id="gzip ratio",
        ),
        pytest.param(
            "a.zip",
            make_zip({"a.cif": HIGHLY_COMPRESSIBLE_CIF}),
            Limits(unpacked=10**6),
            "250 to 1",
            id="zip ratio",
        ),
        pytest.param(
            "a.cif", CIF + b" " * 10**4, Limits(whole=1000), "over the size limit", id="cif size"
        ),
        pytest.param(
            "a.xlsx",
            make_zip({"xl/workbook.xml": bytes(range(256)) * 40}),
            Limits(whole=100),
            "read whole",
            id="workbook size",
        ),
        pytest.param(
            "a.pdb", b"HEADER    " + b"x" * 10**4, Limits(line=1000), "a line has", id="line length"
        ),
        pytest.param(
            "a.zip",
            make_zip({"b.zip": make_zip({"a.cif": CIF})}),
            Limits(nesting=1),
            "nesting limit",
            id="nesting",
        ),
    ],
)
def test_file_over_a_limit_is_refused(name, content, limits, message):
    sources = walk([Source(name, name, named=True, data=content)], limits)

    with pytest.raises(ReadError, match=message):
        collect_cells(sources, ReadOptions(limits=limits))
