import gzip
import io
import tarfile
import zipfile

import pytest

from cellindex import ReadError
from cellindex.readers.options import Limits, ReadOptions
from cellindex.readers.read_cells import cells_in
from cellindex.readers.sources.source import Source
from cellindex.readers.sources.walk import walk

from ...support import cif

GOOD = cif().encode()


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def tarred(members):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return data.getvalue()


def test_a_zip_member_with_no_name_does_not_stop_the_rest(load):
    entries, report = load(
        "a.zip", zipped({"odd.cif": GOOD, "b.cif": GOOD}).replace(b"odd.cif", b"\0dd.cif")
    )
    assert (entries[-1].source[-6:], report.skipped) == ("!b.cif", ())


def test_nested_archives_are_read_in_place(load, tmp_path):
    inner = gzip.compress(tarred({"../a.cif": GOOD, "b.cif.gz": gzip.compress(GOOD)}))
    entries, report = load(
        "all.zip", zipped({"in.tgz": inner, "c.cif": GOOD, "notes.md": "text", "bad.cif": "?"})
    )
    assert [entry.source.partition("all.zip!")[2] for entry in entries] == [
        "in.tgz!../a.cif",
        "in.tgz!b.cif.gz",
        "c.cif",
    ]
    assert (report.unrelated, len(report.skipped)) == (1, 1)
    assert list(tmp_path.parent.glob("a.cif")) == list(tmp_path.rglob("*.cif")) == []


@pytest.mark.parametrize(
    ("name", "content", "whole"),
    [
        ("a.cif.gz", gzip.compress(GOOD)[:-9], 0),
        ("a.zip", zipped({"a.cif": GOOD})[:-30], 0),
        ("a.tar", tarred({"a.cif": GOOD, "b.cif": GOOD})[:1100], 1),
    ],
    ids=["gzip", "zip", "tar"],
)
def test_damage_is_reported(load, name, content, whole):
    entries, report = load(name, content)
    assert (len(entries), list(report.skipped_by_reason)) == (whole, ["damaged or cut short"])


@pytest.mark.parametrize(
    ("name", "content", "limits", "message"),
    [
        (
            "a.cif.gz",
            gzip.compress(GOOD + b" " * 10**7),
            Limits(unpacked=10**6),
            "packed over 250 to 1",
        ),
        (
            "a.zip",
            zipped({"a.cif": GOOD + b" " * 10**7}),
            Limits(unpacked=10**6),
            "packed over 250 to 1",
        ),
        ("a.cif", GOOD + b" " * 10**4, Limits(whole=1000), "over the size limit"),
        (
            "a.xlsx",
            zipped({"xl/workbook.xml": bytes(range(256)) * 40}),
            Limits(whole=100),
            "read whole",
        ),
        ("a.pdb", b"HEADER    " + b"x" * 10**4, Limits(line=1000), "a line has"),
        ("a.zip", zipped({"b.zip": zipped({"a.cif": GOOD})}), Limits(nesting=1), "nesting limit"),
    ],
    ids=["gzip", "zip", "cif", "whole", "line", "nesting"],
)
def test_limits(name, content, limits, message):
    with pytest.raises(ReadError, match=message):
        cells_in(
            walk([Source(name, name, named=True, data=content)], limits), ReadOptions(limits=limits)
        )
