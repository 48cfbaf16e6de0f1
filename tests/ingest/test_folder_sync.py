"""Ingesting a folder again: skipping unchanged files, and reporting or pruning missing files."""

import os
import shutil
import time
from types import SimpleNamespace

import pytest

from cellindex.readers import file_opening
from cellindex.readers.sources import find_sources

from ..readers.sources.archive_files import make_zip
from ..support import cif, contents, names
from .helpers import get_names, write_zip_of_cifs


@pytest.fixture
def opened_files(monkeypatch):
    """A list that receives the name of each file that is opened for reading."""
    file_names = []
    original_init = file_opening.OpenedSource.__init__

    def recording_init(self, source, *arguments):
        file_names.append(source.name)
        original_init(self, source, *arguments)

    monkeypatch.setattr(file_opening.OpenedSource, "__init__", recording_init)
    return file_names


def ingest_after_pause(database, folder):
    """Ingest a folder once its timestamps are old enough to be trusted."""
    time.sleep(2 * find_sources._FINE_TIMESTAMP_RESOLUTION)
    return database.ingest(folder)


@pytest.mark.parametrize(("reread", "opened_count"), [(False, 0), (True, 4)])
def test_unchanged_files_are_opened_only_with_reread(db, lab, opened_files, reread, opened_count):
    ingest_after_pause(db, lab)
    version = db.version()
    opened_files.clear()

    db.ingest(lab, reread=reread)

    assert len(opened_files) == opened_count
    assert db.version() == version


def test_touched_file_is_opened_only_once_more(db, lab, opened_files):
    ingest_after_pause(db, lab)
    version = db.version()
    opened_files.clear()
    (lab / "d.cif").touch()

    ingest_after_pause(db, lab)
    db.ingest(lab)

    assert opened_files == ["d.cif"]
    assert db.version() == version


def test_edit_that_keeps_the_size_and_modification_time_is_detected(db, lab):
    ingest_after_pause(db, lab)
    path = lab / "d.cif"
    status = path.stat()
    path.write_text(path.read_text().replace("_a 8", "_a 4"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))

    report = ingest_after_pause(db, lab)

    assert report.replaced == 1
    assert names(db.query((4, 9, 11, 90, 90, 90))) == ["d"]


def test_swapped_folders_are_detected_although_sizes_and_times_agree(db, folder, monkeypatch):
    make_signature = find_sources._make_signature

    def make_signature_with_fixed_times(status):
        times = {"st_mtime": 1, "st_mtime_ns": 1, "st_ctime": 1, "st_ctime_ns": 1}
        fixed = SimpleNamespace(st_size=status.st_size, st_ino=status.st_ino, **times)
        return make_signature(fixed)

    monkeypatch.setattr(find_sources, "_make_signature", make_signature_with_fixed_times)
    for name, edge in [("first", 5), ("second", 6)]:
        (folder / name).mkdir()
        (folder / name / "x.cif").write_text(cif((edge, 9, 11, 90, 90, 90)))
    db.ingest(folder)
    (folder / "first").rename(folder / "temporary")
    (folder / "second").rename(folder / "first")
    (folder / "temporary").rename(folder / "second")

    db.ingest(folder)

    assert [entry.cell[0] for entry in contents(db)] == [6, 5]


@pytest.mark.parametrize(
    ("globs", "expected_names"),
    [
        ({"exclude": "2004"}, ["c", "d", "z"]),
        ({"exclude": ["**/A.CIF", "*.zip"]}, ["b", "c", "d"]),
        ({"exclude": "2004/*"}, ["c", "d", "z"]),
        ({"include": ["[az].cif"]}, ["a", "z"]),
        ({"include": "20*", "exclude": "b.*"}, ["a", "c"]),
        ({"exclude": "*lab*"}, ["a", "b", "c", "d", "z"]),
        ({"include": []}, []),
    ],
)
def test_globs_select_files_and_archive_members(db, lab, globs, expected_names):
    (lab / "p.zip").write_bytes(make_zip({"in/z.cif": cif(name="z")}))

    db.ingest(lab, **globs)

    assert get_names(db) == expected_names


def ingest_and_delete_three_files(database, lab):
    """Ingest the folder with an archive of y and z, and then delete a, d and z."""
    write_zip_of_cifs(lab / "p.zip", ["y", "z"])
    database.ingest(lab)
    write_zip_of_cifs(lab / "p.zip", ["y"])
    (lab / "2004" / "a.cif").unlink()
    (lab / "d.cif").unlink()


def test_missing_files_and_archive_members_are_reported(any_db, lab):
    ingest_and_delete_three_files(any_db, lab)

    report = any_db.ingest(lab)

    assert report.missing == 3
    assert report.pruned == 0
    assert report.warnings_by_reason == {"a file is missing": 3}


def test_prune_acts_only_below_the_given_folder(any_db, lab):
    ingest_and_delete_three_files(any_db, lab)

    subfolder_report = any_db.ingest(lab / "2004", prune=True)
    folder_report = any_db.ingest(lab, prune=True, exclude=["c.cif"])

    assert subfolder_report.pruned == 1
    assert folder_report.pruned == 2
    assert folder_report.missing == 0
    assert get_names(any_db) == ["b", "c", "y"]


@pytest.mark.parametrize("globs", [{"exclude": "2004"}, {"include": "[cd].cif"}])
def test_files_that_the_globs_leave_out_are_not_pruned(db, lab, globs):
    db.ingest(lab)
    shutil.rmtree(lab / "2004")

    report = db.ingest(lab, prune=True, **globs)

    assert report.pruned == 0
    assert report.missing == 0
    assert db.info().entries == 4


@pytest.mark.parametrize(
    ("new_archive", "pruned_count"),
    [
        pytest.param(make_zip({}), 1, id="empty"),
        pytest.param(make_zip({"notes.txt": "none"}), 1, id="only an excluded member"),
        pytest.param(make_zip({"z.cif": cif(name="z")})[:60], 0, id="truncated"),
    ],
)
def test_last_member_is_pruned_only_if_its_archive_is_intact(db, lab, new_archive, pruned_count):
    write_zip_of_cifs(lab / "p.zip", ["z"])
    db.ingest(lab)
    (lab / "p.zip").write_bytes(new_archive)

    report = db.ingest(lab, prune=True, include="*.cif")

    assert report.pruned == pruned_count


def deny_listing(folder, monkeypatch):
    """Make `os.scandir` fail for a folder. Permission bits would not stop the root user."""
    scandir = os.scandir

    def scandir_unless_denied(path):
        if str(path) == str(folder):
            raise PermissionError(13, "Permission denied")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", scandir_unless_denied)


@pytest.mark.parametrize("problem", ["is empty", "cannot be read"])
@pytest.mark.parametrize(("mount_point", "entry_count"), [(".", 4), ("2004", 2)])
def test_nothing_is_pruned_below_a_folder_that_may_be_unmounted(
    db, lab, monkeypatch, problem, mount_point, entry_count
):
    db.ingest(lab)
    share = lab / mount_point
    shutil.rmtree(share)
    share.mkdir()
    if problem == "cannot be read":
        (share / "other").touch()
        deny_listing(share, monkeypatch)

    report = db.ingest(lab, prune=True)

    assert report.pruned == 0
    assert report.missing == entry_count
    assert db.info().entries == 4
    (warning,) = report.warnings
    assert warning.source == str(share)
    assert problem in warning.reason


def test_folder_with_only_file_manager_files_counts_as_empty(db, lab):
    db.ingest(lab)
    (lab / "2019" / "c.cif").unlink()
    (lab / "2019" / ".DS_Store").touch()

    report = db.ingest(lab, prune=True)

    assert report.warnings_by_reason == {"nothing is pruned below a folder": 1}
