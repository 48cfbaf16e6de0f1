"""A backup is a whole committed state, and a restore never leaves less than it found."""

import os
import shutil
import signal
import sqlite3
from argparse import Namespace
from contextlib import closing
from itertools import count

import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import Engine, event

from cellindex import Database, InputError, StoreError, restore, upgrade
from cellindex.ingest.trash_restore import restore_operation
from cellindex.store import backup, schema
from cellindex.store.connection import Store

from ..release.databases import restore_database
from ..support import CUBE, EXAMPLES, ROOT, sql, write_table


def read_tables(address):
    """Return the rows of every table, except the tables of stamps."""
    names = schema.metadata.tables.keys() - {"cellindex", "changes", "removals"}
    return {name: sql(address, f"SELECT * FROM {name} ORDER BY 1") for name in names}


def export(address):
    with Database(address, create=False) as database:
        return list(database.export())


def downgrade(address):
    options = Namespace(x=[f"url={address}"])
    command.downgrade(Config(toml_file=ROOT / "pyproject.toml", cmd_opts=options), "0002")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A backup of three entries, with a row in every table."""
    folder = tmp_path_factory.mktemp("saved")
    with Database(folder / "cells.db") as database:
        database.ingest(EXAMPLES / "cif")
        database.remove(ids=[2], keep_out=True)
        changes = (
            "UPDATE structures SET full_sites = sites",
            "INSERT INTO dismissals VALUES (1,2)",
        )
        sql(folder / "cells.db", *changes)
        database.backup(folder / "saved.backup")
    return folder / "saved.backup"


def test_catalogue_goes_to_postgresql_and_back(saved, postgres, tmp_path):
    restore(saved, postgres)
    with Database(postgres) as database:
        database.backup(tmp_path / "back.backup")
        problems = database.check().problems

    report = restore(tmp_path / "back.backup", tmp_path / "back.db")

    assert report.entries == 3
    assert problems == ()
    assert all(read_tables(saved).values())
    assert read_tables(tmp_path / "back.db") == read_tables(saved)


def test_restore_keeps_the_replaced_database_and_reuses_no_id(any_db, address, saved, tmp_path):
    table = write_table(tmp_path / "t.csv", [CUBE] * 10)
    any_db.ingest(table)
    before = export(address)

    report = any_db.restore(saved)

    assert export(address) == export(saved)
    assert export(report.previous) == before
    assert any_db.check().problems == ()
    any_db.ingest(table)
    assert any_db.show("t-0")[0].id == 11


def test_check_passes_after_a_backup_is_copied_into_place(saved, tmp_path):
    path = tmp_path / "cells.db"
    with Database(path) as database:
        database.ingest(write_table(tmp_path / "t.csv", [CUBE]))
    path.write_bytes(saved.read_bytes())

    with Database(path) as database:
        assert database.check().problems == ()


def test_backup_during_an_ingest_has_only_committed_entries(any_db, tmp_path):
    any_db.ingest(write_table(tmp_path / "old.csv", [CUBE]))
    counts = []

    def back_up_inside_the_transaction(_):
        counts.append(any_db.backup(tmp_path / "backup", force=True).entries)

    table = write_table(tmp_path / "old.csv", [CUBE] * 3, name=list("xyz"))
    any_db.ingest(table, progress=back_up_inside_the_transaction)

    assert counts == [1]
    assert [entry.name for entry in export(tmp_path / "backup")] == ["old-0"]


@pytest.mark.parametrize("kind", ["missing", "empty", "half", "one byte short", "text", "foreign"])
def test_unusable_backup_replaces_nothing(saved, tmp_path, kind):
    database = shutil.copy(saved, tmp_path / "cells.db")
    path = tmp_path / "bad"
    data = saved.read_bytes()
    contents = {
        "empty": b"",
        "half": data[: 4096 * 9],
        "one byte short": data[:-1],
        "text": b"x" * 999,
    }
    if kind in contents:
        path.write_bytes(contents[kind])
    elif kind == "foreign":
        with closing(sqlite3.connect(path)) as theirs:
            theirs.execute("CREATE TABLE samples (x)")

    with pytest.raises(StoreError, match="nothing was restored"):
        restore(path, database)

    assert database.read_bytes() == saved.read_bytes()


def test_backup_overwrites_only_with_force_and_never_the_database(db, tmp_path):
    path = tmp_path / "notes"
    path.write_text("notes")

    with pytest.raises(StoreError, match="--force"):
        db.backup(path)
    with pytest.raises(InputError, match="database itself"):
        db.backup(db.info().location, force=True)

    assert path.read_text() == "notes"


@pytest.mark.parametrize("damage", [lambda data: data[:9000], lambda data: b"x" * 100 + data[100:]])
def test_damaged_file_is_kept_and_replaced(cli, saved, tmp_path, damage):
    damaged = damage(saved.read_bytes())
    (tmp_path / "cellindex.db").write_bytes(damaged)

    result = cli("restore", saved, "--format", "json")

    assert result.json == {"entries": 3}
    assert [path.read_bytes() for path in tmp_path.glob("*.damaged-*")] == [damaged]
    assert cli("check").status == 0


def test_file_that_never_was_a_database_is_left_untouched(saved, tmp_path):
    table = write_table(tmp_path / "cells.csv", [CUBE])
    before = table.read_bytes()

    with pytest.raises(StoreError, match="not a database"):
        restore(saved, table)

    assert table.read_bytes() == before


def test_backup_of_a_file_with_rows_deleted_by_hand_can_be_restored(saved, tmp_path):
    edited = shutil.copy(saved, tmp_path / "edited.db")
    with closing(sqlite3.connect(edited)) as shell:
        shell.executescript(
            "DELETE FROM sources WHERE id IN (SELECT source_id FROM entries WHERE id IN (1, 3));"
            "DELETE FROM entries WHERE id = 1;"
        )
    with Database(edited) as database:
        database.backup(tmp_path / "edited.backup")

    restore(tmp_path / "edited.backup", tmp_path / "new.db")

    with Database(tmp_path / "new.db") as database:
        assert [entry.id for entry in database.export()] == [3, 4]
        assert database.check().problems == ()


@pytest.mark.skipif(os.name != "posix", reason="the system has no permission bits")
def test_backup_of_a_private_file_is_private(db, tmp_path):
    (tmp_path / "cells.db").chmod(0o600)

    db.backup(tmp_path / "backup")

    assert (tmp_path / "backup").stat().st_mode & 0o777 == 0o600


def test_nothing_is_replaced_if_the_database_cannot_be_saved_first(
    any_db, saved, monkeypatch, tmp_path
):
    monkeypatch.setattr(backup, "_choose_previous_path", lambda *_: tmp_path / "absent" / "backup")
    version = any_db.version()

    with pytest.raises(StoreError, match="cannot write"):
        any_db.restore(saved)

    assert any_db.version() == version


def test_database_that_has_lost_a_table_is_replaced(any_db, address, saved):
    sql(address, "DROP TABLE structures")

    report = any_db.restore(saved)

    assert "damaged" in report.previous
    assert export(address) == export(saved)


def test_database_of_format_0001_is_backed_up_without_an_upgrade(address, tmp_path):
    restore_database("b538df0", address)
    with Database(address) as database:
        database.backup(tmp_path / "old.backup")
        database.ingest(write_table(tmp_path / "t.csv", [CUBE]), dry_run=True)
        assert database.trash_list() == []
        assert database.info().schema == "0001"

    restore(tmp_path / "old.backup", tmp_path / "new.db")

    assert export(tmp_path / "new.db") == export(address)


def test_downgrade_keeps_the_entries_and_their_atoms(address, saved):
    restore(saved, address)
    atoms = "SELECT entry_id, sites FROM structures ORDER BY 1"

    downgrade(address)

    assert export(address) == export(saved)
    assert sql(address, atoms) == sql(saved, atoms)
    assert upgrade(address).previous == "0002"


def run_until_killed(action, statement_number):
    """Run `action` in a child that is killed at its nth SQL statement. Return whether it was."""
    child = os.fork()
    if child == 0:
        numbers = count(1)

        def kill_when_due(*_):
            if next(numbers) == statement_number:
                os.kill(os.getpid(), signal.SIGKILL)

        event.listen(Engine, "after_cursor_execute", kill_when_due)
        status = 1
        try:
            action()
            status = 0
        finally:
            os._exit(status)
    exit_code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert exit_code in (0, -signal.SIGKILL)
    return exit_code != 0


def restore_latest(address):
    with Store(address, create=False).writing() as transaction:
        restore_operation(transaction, None)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("step", ["restore", "trash restore", "upgrade"])
def test_killed_command_leaves_the_old_state_or_the_new(address, saved, step):
    backup.restore(saved, address)
    actions = {
        "restore": lambda: backup.restore(saved, address),
        "trash restore": lambda: restore_latest(address),
        "upgrade": lambda: upgrade(address),
    }
    if step == "restore":
        with Database(address) as database:
            database.remove(ids=[1])
    elif step == "upgrade":
        downgrade(address)

    def read_state():
        with Database(address, create=False) as database:
            return list(database.export()), database.trash_list(), database.info().schema

    old = read_state()
    states = []
    # A restore has many more statements than the other steps.
    stride = int(os.environ.get("CELLINDEX_TEST_KILL_STRIDE", 23 if step == "restore" else 11))
    for number in count(1, stride):
        was_killed = run_until_killed(actions[step], number)
        states.append(read_state())
        if not was_killed or states[-1] != old:
            break

    assert len(states) > 2
    entries, operations, revision = states[-1]
    assert [entry.id for entry in entries] == (
        [1, 2, 3, 4] if step == "trash restore" else [1, 3, 4]
    )
    assert len(operations) == (1 if step == "restore" else 0)
    assert revision == "0003"
