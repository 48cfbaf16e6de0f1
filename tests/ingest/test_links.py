"""Ingesting folders that contain symbolic links, or that become links."""

import os
import shutil

import pytest

from .helpers import get_ids_by_name, get_names, write_zip_of_cifs

pytestmark = pytest.mark.skipif(os.name == "nt", reason="making a link needs a privilege")


def move_and_link(path, target):
    """Move a file or folder to `target`, and leave a link in its place. Return `target`."""
    path.rename(target)
    path.symlink_to(target)
    return target


@pytest.mark.parametrize("moved", [".", "2004", "d.cif"])
def test_path_that_is_replaced_by_a_link_has_moved(any_db, lab, moved):
    any_db.ingest(lab)
    ids_before = get_ids_by_name(any_db)
    move_and_link(lab / moved, lab.with_name("elsewhere.cif"))

    report = any_db.ingest(lab)

    assert report.added == 0
    assert report.missing == 0
    assert any_db.info().entries == 4
    assert get_ids_by_name(any_db) == ids_before


def test_file_deleted_while_its_folder_became_a_link_is_pruned(db, lab):
    db.ingest(lab)
    new_folder = move_and_link(lab, lab.with_name("new"))
    (new_folder / "d.cif").unlink()

    report = db.ingest(lab, prune=True)

    assert report.pruned == 1
    assert get_names(db) == ["a", "b", "c"]


def test_files_deleted_behind_links_are_missing_and_can_be_pruned(db, lab):
    linked_folder = move_and_link(lab / "2004", lab.with_name("outside"))
    write_zip_of_cifs(lab / "p.zip", ["y", "z"])
    linked_archive = move_and_link(lab / "p.zip", lab.with_name("p.zip"))
    (lab / "latest.cif").symlink_to(lab / "d.cif")
    db.ingest(lab)
    (linked_folder / "a.cif").unlink()
    (lab / "d.cif").unlink()
    write_zip_of_cifs(linked_archive, ["y"])

    without_prune = db.ingest(lab)
    with_prune = db.ingest(lab, prune=True)

    assert without_prune.warnings_by_reason == {"a file is missing": 3}
    assert with_prune.pruned == 3
    assert get_names(db) == ["b", "c", "y"]


@pytest.mark.parametrize("ingest_while_linked", [True, False])
@pytest.mark.parametrize(("linked", "entry_count"), [(".", 4), ("2004", 2)])
def test_nothing_is_pruned_behind_a_broken_link(db, lab, linked, entry_count, ingest_while_linked):
    db.ingest(lab)
    share = move_and_link(lab / linked, lab.with_name("share"))
    if ingest_while_linked:
        db.ingest(lab)
    shutil.rmtree(share)

    report = db.ingest(lab, prune=True)

    assert report.pruned == 0
    assert report.missing == entry_count
    assert "not mounted" in report.warnings[-1].reason
    assert db.info().entries == 4


@pytest.mark.parametrize(
    ("globs", "expected_names"),
    [
        ({"include": "2004/*.cif"}, ["a", "b"]),
        ({"exclude": "scratch"}, ["a", "b", "c", "d"]),
        ({"exclude": "2004/a.*"}, ["b", "c", "d"]),
    ],
)
def test_globs_match_the_name_of_a_link_and_not_of_its_target(db, lab, globs, expected_names):
    move_and_link(lab / "2004", lab.with_name("scratch"))

    db.ingest(lab, **globs)

    assert get_names(db) == expected_names
