"""Symbolic links, in folders that change."""

import os
import shutil

import pytest

from ..readers.sources.test_archives import zipped
from ..support import cif
from .test_folder_sync import lab as lab

pytestmark = pytest.mark.skipif(os.name == "nt", reason="making a link needs a privilege")


def relocate(path, target):
    """Move a file or a folder, and leave a link in its place."""
    path.symlink_to(path.rename(target))
    return target


def stored(database):
    return {entry.name: entry.id for entry in database.export()}


@pytest.mark.parametrize("what", ["", "2004", "d.cif"])
def test_what_leaves_a_link_behind_has_moved(any_db, lab, what):
    any_db.ingest(lab)
    before = stored(any_db)
    relocate(lab / what, lab.with_name("elsewhere.cif"))
    report = any_db.ingest(lab)
    assert (report.added, report.missing, any_db.info().entries, stored(any_db)) == (
        0,
        0,
        4,
        before,
    )


def test_a_file_deleted_while_its_folder_became_a_link_is_pruned(db, lab):
    db.ingest(lab)
    (relocate(lab, lab.with_name("new")) / "d.cif").unlink()
    assert (db.ingest(lab, prune=True).pruned, sorted(stored(db))) == (1, ["a", "b", "c"])


def test_what_is_gone_from_behind_a_link_is_missing(db, lab):
    outside = relocate(lab / "2004", lab.with_name("outside"))
    (lab / "p.zip").write_bytes(zipped({"y.cif": cif(name="y"), "z.cif": cif(name="z")}))
    archive = relocate(lab / "p.zip", lab.with_name("p.zip"))
    (lab / "latest.cif").symlink_to(lab / "d.cif")
    db.ingest(lab)
    (outside / "a.cif").unlink()
    (lab / "d.cif").unlink()
    archive.write_bytes(zipped({"y.cif": cif(name="y")}))
    assert db.ingest(lab).warnings_by_reason == {"a file is missing": 3}
    assert (db.ingest(lab, prune=True).pruned, sorted(stored(db))) == (3, ["b", "c", "y"])


@pytest.mark.parametrize("is_seen_first", [True, False])
@pytest.mark.parametrize(("what", "count"), [("", 4), ("2004", 2)])
def test_nothing_is_pruned_behind_a_link_that_leads_nowhere(db, lab, what, count, is_seen_first):
    db.ingest(lab)
    share = relocate(lab / what, lab.with_name("share"))
    if is_seen_first:
        db.ingest(lab)
    shutil.rmtree(share)
    report = db.ingest(lab, prune=True)
    assert (report.pruned, report.missing, db.info().entries) == (0, count, 4)
    assert "not mounted" in report.warnings[-1].reason


@pytest.mark.parametrize(
    ("globs", "expected"),
    [
        ({"include": "2004/*.cif"}, "ab"),
        ({"exclude": "scratch"}, "abcd"),
        ({"exclude": "2004/a.*"}, "bcd"),
    ],
)
def test_globs_go_by_the_name_of_a_link(db, lab, globs, expected):
    relocate(lab / "2004", lab.with_name("scratch"))
    db.ingest(lab, **globs)
    assert "".join(sorted(stored(db))) == expected
