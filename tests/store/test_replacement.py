"""A SQLite file that is replaced or closed under a reader."""

import gc
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest

from cellindex import Database

from ..support import CUBE, names, write_table

pytestmark = pytest.mark.skipif(
    sys.platform == "win32", reason="Windows cannot replace an open database"
)


def database_with_one_entry(path, name):
    with Database(path) as database:
        database.ingest(write_table(path.with_suffix(".csv"), [CUBE], name=[name]))
    return path


@pytest.mark.parametrize("command", ["cp", "mv"])
def test_reader_sees_the_replacing_file(tmp_path, command):
    path = database_with_one_entry(tmp_path / "a.db", "old")
    other = database_with_one_entry(tmp_path / "b.db", "new")
    with Database(path) as reader:
        assert names(reader.query(CUBE)) == ["old"]
        time.sleep(0.02)  # A tick of the file system's clock.
        subprocess.run([shutil.which(command), other, path], check=True)
        assert names(reader.query(CUBE)) == ["new"]


@pytest.mark.parametrize("command", ["cp", "mv"])
def test_reader_notices_the_format_of_the_replacing_file(tmp_path, command):
    path = database_with_one_entry(tmp_path / "a.db", "old")
    other = database_with_one_entry(tmp_path / "b.db", "new")
    with closing(sqlite3.connect(other, isolation_level=None)) as driver:
        driver.execute("UPDATE alembic_version SET version_num = '0001'")
        driver.execute("ALTER TABLE entries RENAME COLUMN atoms_centring TO unknown_to_0001")
    with Database(path) as reader:
        reader.query(CUBE)
        time.sleep(0.02)
        subprocess.run([shutil.which(command), other, path], check=True)
        assert names(reader.query(CUBE)) == ["new"]


def test_read_that_outlasts_close_leaves_no_connection_open(tmp_path):
    database = Database(database_with_one_entry(tmp_path / "a.db", "old"))
    gc.disable()
    try:
        entries = database.export()
        next(entries)
        database.close()
        assert list(entries) == []
        assert not (tmp_path / "a.db-wal").exists()  # The last connection to close deletes it.
    finally:
        gc.enable()
