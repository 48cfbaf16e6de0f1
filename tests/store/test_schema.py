"""An upgrade loses nothing, and another program's database is left alone."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from cellindex import Database, StoreError, upgrade
from cellindex.store import schema, schema_versions
from cellindex.store.connection import backend_for

from ..support import EXAMPLES, contents, sql

LATER_MIGRATION = """
from alembic import op
revision, down_revision = "later", "{previous}"
def upgrade():
    op.execute("ALTER TABLE entries ADD COLUMN colour TEXT")
    op.execute("{then}")
"""


def test_migrations_create_the_declared_schema(any_db, address):
    backend = backend_for(address)
    with backend.transaction(write=False) as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
    backend.close()
    environment, versions = schema_versions.find_alembic_folders()
    scripts = ScriptDirectory(environment, version_locations=[versions]).walk_revisions()
    assert tuple(script.revision for script in scripts)[::-1] == schema.REVISIONS


@pytest.fixture
def later_release(monkeypatch, tmp_path):
    """A function that adds a revision, whose migration ends with the given statement."""

    def install(statement):
        environment, versions = schema_versions.find_alembic_folders()
        folder = shutil.copytree(versions, tmp_path / "versions")
        (folder / "later.py").write_text(
            LATER_MIGRATION.format(previous=schema.REVISIONS[-1], then=statement)
        )
        monkeypatch.setattr(schema_versions, "find_alembic_folders", lambda: (environment, folder))
        monkeypatch.setattr(schema, "REVISIONS", (*schema.REVISIONS, "later"))

    return install


def test_upgrade_keeps_everything_and_backs_up_sqlite(any_db, address, later_release):
    any_db.ingest(EXAMPLES)
    before = contents(any_db)
    revision = schema.REVISIONS[-1]
    later_release("UPDATE entries SET colour = 'red'")
    with Database(address) as database:
        assert contents(database) == before
    result = upgrade(address)
    repeated = upgrade(address)
    assert result.previous == revision
    assert result.current == "later"
    assert repeated.backup is None
    with Database(address) as database:
        assert contents(database) == before
    assert bool(result.backup) == address.endswith(".db")
    if result.backup:
        assert sql(result.backup, "SELECT version_num, count(*) FROM alembic_version, entries") == [
            (revision, len(before))
        ]


def test_upgrade_that_fails_changes_nothing(any_db, address, later_release):
    revision = schema.REVISIONS[-1]
    later_release("UPDATE nowhere SET colour = 1")
    with pytest.raises(StoreError, match="nowhere"):
        upgrade(address)
    assert sql(address, "SELECT version_num FROM alembic_version") == [(revision,)]
    with pytest.raises(StoreError, match="colour"):
        sql(address, "SELECT colour FROM entries")


def test_newer_database_is_refused_even_by_a_writer_that_had_it_open(any_db, address):
    sql(address, "UPDATE alembic_version SET version_num = '9999'")
    for attempt in (
        lambda: Database(address),
        lambda: upgrade(address),
        lambda: any_db.ingest(EXAMPLES),
    ):
        with pytest.raises(StoreError, match="newer release"):
            attempt()
    assert sql(address, "SELECT count(*) FROM entries") == [(0,)]


@pytest.mark.parametrize("kind", ["text", "sqlite"])
def test_foreign_file_is_left_untouched(tmp_path, kind):
    path = tmp_path / "theirs.db"
    if kind == "text":
        path.write_text("twenty years of notes\n" * 20)
    else:
        with closing(sqlite3.connect(path)) as theirs:
            theirs.executescript(
                "CREATE TABLE entries (x); CREATE TABLE alembic_version (version_num)"
            )
    before = path.read_bytes()
    for attempt in (Database, upgrade):
        with pytest.raises(StoreError, match="not a cellindex database"):
            attempt(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == before


def test_foreign_postgresql_database_is_left_untouched(postgres):
    sql(postgres, "CREATE TABLE samples (x int)")
    with pytest.raises(StoreError, match="not a cellindex database"):
        Database(postgres)
    assert sql(postgres, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'") == [
        ("samples",)
    ]
