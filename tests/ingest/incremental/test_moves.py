"""Entries follow their files to new paths."""

import shutil

import pytest

from cellindex.ingest import writer

from ...support import cif
from ..helpers import get_ids_by_source_and_name, write_zip_of_cifs


@pytest.fixture
def old_paths_still_open(monkeypatch):
    """Imitate a case-insensitive file system, where a file's old spelling is never gone."""
    monkeypatch.setattr(writer, "is_gone", lambda location: False)


def test_entries_follow_a_renamed_folder_with_their_ids_and_options(any_db, lab):
    shutil.copy(lab / "2004" / "a.cif", lab / "2019" / "a.cif")
    write_zip_of_cifs(lab / "p.zip", ["z"])
    (lab / "t.csv").write_text("id,x,y,z,sg\nt,0.5,0.6,0.7,P222\n")
    any_db.ingest(lab / "t.csv", columns="a=x,b=y,c=z,unit=nm")
    any_db.ingest(lab)
    ids_before = get_ids_by_source_and_name(any_db)
    any_db.ingest(lab / "d.cif", collection="other")
    renamed = lab.rename(lab.with_name("renamed"))

    report = any_db.ingest(renamed)

    assert report.moved == 7
    assert report.added == 0
    assert report.missing == 0
    assert report.found_cells
    ids_after = get_ids_by_source_and_name(any_db)
    for (source, name), entry_id in ids_before.items():
        assert ids_after[source.replace(str(lab), str(renamed)), name] == entry_id
    assert any_db.show("t")[0].cell[:3] == (5, 6, 7)
    assert any_db.check().problems == ()


def test_copied_file_is_added_as_a_new_source(any_db, lab):
    any_db.ingest(lab)
    shutil.copy(lab / "d.cif", lab / "copy.cif")

    report = any_db.ingest(lab)

    assert report.added == 1
    assert any_db.check().problems == ()


def test_file_whose_name_changes_only_in_case_has_moved(db, lab, old_paths_still_open):
    db.ingest(lab)
    (lab / "d.cif").rename(lab / "D.cif")

    report = db.ingest(lab)

    assert report.moved == 1
    assert report.added == 0


def test_copy_whose_name_differs_only_in_case_is_added(db, lab, old_paths_still_open):
    if (lab / "D.cif").exists():
        pytest.skip("this file system is case-insensitive")
    db.ingest(lab)
    shutil.copy(lab / "d.cif", lab / "D.cif")

    report = db.ingest(lab)

    assert report.added == 1


def test_file_that_changed_while_its_folder_moved_is_reported_at_the_old_path(db, lab):
    db.ingest(lab)
    renamed = lab.rename(lab.with_name("renamed"))
    (renamed / "d.cif").write_text(cif(name="d"))

    report = db.ingest(renamed, prune=True)
    removed_count = db.remove(source=lab)

    assert report.moved == 3
    assert report.added == 1
    assert report.missing == 1
    assert report.pruned == 0
    assert [notice.source for notice in report.warnings] == [str(lab)]
    assert removed_count == 1
