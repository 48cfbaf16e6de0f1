"""Whatever leaves the database can be restored, and what is kept out stays out."""

import os
import shutil
import sys

import pytest
from fastapi.testclient import TestClient

from cellindex import Database, StoreError
from cellindex.web.app import create_app

from ..support import EXAMPLES, cif, sql, write_table
from .helpers import get_ids_by_name, get_names, write_zip_of_cifs

CELLS = [(edge, 9, 11, 90, 90, 90) for edge in (5, 6, 7)]


def describe(database):
    """Return every entry with its id, and its sites."""
    entries = list(database.export())
    return entries, [cell.sites for cell in database.with_atoms(entries)]


def test_restored_entries_have_their_ids_and_every_stored_column(any_db, address):
    any_db.ingest(EXAMPLES / "cif")
    sql(address, "UPDATE structures SET full_sites = sites", "INSERT INTO dismissals VALUES (1, 2)")
    before = describe(any_db)
    any_db.remove(collection="default")

    result = any_db.trash_restore()

    assert result.restored == 4
    assert any(before[1])
    assert describe(any_db) == before
    assert sql(address, "SELECT DISTINCT full_sites = sites FROM structures") == [(True,)]
    assert sql(address, "SELECT * FROM dismissals") == [(1, 2)]
    assert any_db.trash_list() == []
    assert any_db.check().problems == ()


def test_table_that_was_cut_short_fails_strict_and_can_be_restored(cli, folder):
    table = shutil.copy(EXAMPLES / "phases.csv", folder / "phases.csv")
    cli("ingest", table)
    before = cli("export", "--format", "json").json
    table.write_bytes(b"".join(table.read_bytes().splitlines(keepends=True)[:7]))

    result = cli("ingest", table, "--strict")
    (operation,) = cli("trash", "list", "--format", "json").json
    restored = cli("trash", "restore", "--format", "json").json

    assert result.status == 1
    assert "Removed 38" in result.out
    assert "cellindex trash restore 1" in result.out
    assert operation["entries"] == 38
    assert restored == {"restored": 38, "skipped": []}
    assert cli("export", "--format", "json").json == before


def test_row_deleted_from_a_table_without_names_is_the_one_in_the_trash(db, folder):
    table = write_table(folder / "t.csv", CELLS, name="")
    db.ingest(table)
    db.ingest(write_table(table, CELLS[1:], name=""))

    db.trash_restore()

    assert [entry.cell for entry in db.export()] == CELLS


@pytest.mark.parametrize(
    ("leftover", "pruned"), [("NOT_MOUNTED", 4), ("sub/", 4), ("._.DS_Store", 0)]
)
def test_share_that_is_not_mounted_loses_nothing(db, lab, leftover, pruned):
    db.ingest(lab)
    before = describe(db)
    shutil.rmtree(lab)
    lab.mkdir()
    if leftover.endswith("/"):
        (lab / leftover).mkdir()
    else:
        (lab / leftover).touch()

    report = db.ingest(lab, prune=True)
    if report.trash_id:
        db.trash_restore(report.trash_id)

    assert report.pruned == pruned
    assert describe(db) == before


def test_entries_that_another_machine_pruned_can_be_restored(postgres, lab):
    with Database(postgres) as first, Database(postgres) as second:
        first.ingest(lab)
        before = get_ids_by_name(first)
        shutil.rmtree(lab / "2004")
        (lab / "e.cif").write_text(cif(name="e"))
        second.ingest(lab, prune=True)

        first.trash_restore()

        assert get_ids_by_name(second) == before | {"e": 5}


def test_file_that_is_overwritten_by_a_move_can_be_restored(db, folder):
    for name, cell in zip("ab", CELLS, strict=False):
        (folder / f"{name}.cif").write_text(cif(cell, name="global"))
    db.ingest(folder)
    (folder / "b.cif").replace(folder / "a.cif")
    db.ingest(folder)

    db.trash_restore()

    assert [entry.cell for entry in db.export()] == CELLS[:2]


@pytest.mark.parametrize("deleted", [False, True])
def test_folder_with_an_exclamation_mark_is_not_inside_its_neighbour(db, folder, deleted):
    for name in ("data", "data!old"):
        (folder / name).mkdir()
        (folder / name / "x.cif").write_text(cif(name=name))
    write_zip_of_cifs(folder / "p.zip", ["member"])
    db.ingest(folder)
    if deleted:
        shutil.rmtree(folder)

    counts = [db.remove(source=folder / name) for name in ("data", "data", "p.zip")]

    assert counts == [1, 0, 1]
    assert get_names(db) == ["data!old"]


@pytest.mark.parametrize("moved", [False, True])
def test_entry_that_came_back_is_skipped_and_named(db, lab, moved):
    db.ingest(lab)
    db.remove("d")
    if moved:
        (lab / "d.cif").rename(lab / "renamed.cif")
    db.ingest(lab)

    result = db.trash_restore()

    assert result.skipped == ("d",)
    assert get_names(db) == ["a", "b", "c", "d"]


def test_identical_rows_are_restored_separately(db, folder):
    db.ingest(write_table(folder / "t.csv", [CELLS[0]] * 2, name="twin"))
    db.remove(ids=[1])
    db.remove(ids=[2])

    counts = [db.trash_restore(1).restored, db.trash_restore(2).restored]

    assert counts == [1, 1]


def test_kept_out_file_stays_out_after_a_prune_a_move_and_an_empty_trash(any_db, lab, tmp_path):
    any_db.ingest(lab)
    any_db.remove("d", keep_out=True)
    any_db.trash_empty()
    (lab / "d.cif").rename(tmp_path / "away")
    any_db.ingest(lab, prune=True)
    (tmp_path / "away").rename(lab / "new.cif")

    while_kept_out = any_db.ingest(lab)
    (operation,) = any_db.trash_list(kept_out=True)
    any_db.trash_restore(operation.id)
    afterwards = any_db.ingest(lab)

    assert while_kept_out.added == 0
    assert while_kept_out.kept_out == 1
    assert afterwards.added == 1


def test_kept_out_row_without_a_name_does_not_hide_the_row_that_takes_its_place(db, folder):
    table = write_table(folder / "t.csv", CELLS[:2], name="")
    db.ingest(table)
    db.remove(ids=[2], keep_out=True)

    db.ingest(write_table(table, [CELLS[0], CELLS[2], CELLS[1]], name=""))

    assert [entry.cell for entry in db.export()] == [CELLS[0], CELLS[2]]


def test_renamed_file_is_not_mistaken_for_its_deleted_copy_that_was_kept_out(db, folder):
    for name in ("a.cif", "b.cif"):
        (folder / name).write_text(cif())
    db.ingest(folder)
    db.remove(source=folder / "a.cif", keep_out=True)
    (folder / "a.cif").unlink()
    (folder / "b.cif").rename(folder / "c.cif")

    report = db.ingest(folder, prune=True)

    assert report.moved == 1


def test_remove_says_how_entries_come_back(cli, lab):
    cli("ingest", lab)

    result = cli("remove", "d")

    assert str(lab / "d.cif") in result.err
    assert "cellindex trash restore 1" in result.err
    assert "--keep-out" in result.err


def test_purged_entries_cannot_be_restored(db, lab):
    db.ingest(lab)
    db.remove("d", purge=True)

    with pytest.raises(StoreError, match="trash is empty"):
        db.trash_restore()


def test_operations_expire_after_30_days(any_db, address, lab):
    any_db.ingest(lab)
    any_db.remove("a")
    any_db.remove("b")
    sql(address, "UPDATE trash SET time = time - 86400 * CASE id WHEN 1 THEN 31 ELSE 29 END")

    any_db.remove("c")

    assert [operation.id for operation in any_db.trash_list()] == [3, 2]


def test_dry_run_gives_the_real_report_and_changes_nothing(any_db, lab):
    any_db.ingest(lab, write_table(lab / "t.csv", CELLS))
    write_table(lab / "t.csv", CELLS[:1])
    (lab / "d.cif").unlink()
    (lab / "e.cif").write_text(cif(name="e"))
    version = any_db.version()

    report = any_db.ingest(lab, prune=True, dry_run=True)
    count = any_db.remove("a", "b", dry_run=True)

    assert any_db.version() == version
    assert count == 2
    assert {c.action for c in report.changes} == {"added", "replaced", "removed", "pruned"}
    assert report == any_db.ingest(lab, prune=True)


def test_dry_run_creates_no_database(cli, lab, tmp_path):
    result = cli("ingest", lab, "--dry-run")

    assert str(lab / "d.cif") in result.out
    assert [path.name for path in tmp_path.iterdir()] == ["lab"]


def test_original_files_take_over_the_entries_of_an_export(cli, any_db, lab, tmp_path):
    cli("ingest", lab)
    export = tmp_path / "all.json"
    export.write_text(cli("export", "--format", "json").out)
    any_db.ingest(export)
    before = describe(any_db)

    from_files = any_db.ingest(lab)
    from_export = any_db.ingest(export)

    assert from_files.replaced == 4
    assert from_export.skipped_by_reason == {"duplicate": 4}
    assert describe(any_db) == before
    assert any_db.check().problems == ()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a file name")
def test_file_with_an_undecodable_name_is_pruned(db, lab):
    path = lab / os.fsdecode(b"caf\xe9.cif")
    path.write_text(cif())
    db.ingest(lab)
    path.unlink()

    report = db.ingest(lab, prune=True)

    assert report.pruned == 1


def test_names_ignore_case_beyond_ascii(any_db, folder):
    names = ["Åkermanite", "Weißite", "ILMENITE"]
    any_db.ingest(write_table(folder / "t.csv", CELLS, name=names))

    found = [any_db.show(name) for name in ("åkermanite", "WEISSITE", "ilmenite")]

    assert [entry.name for (entry,) in found] == names
    assert any_db.show("akermanite") == []


def test_delete_route_uses_the_trash(db, lab, monkeypatch):
    monkeypatch.setattr("cellindex.web.app.warm", lambda _: None)  # It compiles every kernel.
    db.ingest(lab)
    before = describe(db)
    with TestClient(create_app(db.info().location, token="secret")) as client:
        client.delete("/api/v1/collections/default", headers={"Authorization": "Bearer secret"})

    result = db.trash_restore()

    assert result.restored == 4
    assert describe(db) == before
