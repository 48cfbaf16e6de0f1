"""Backups, each of which is one SQLite file, and restoring them to either kind of database."""

import os
import shutil
import sqlite3
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqlalchemy import Column, Table, delete, exists, func, insert, inspect, select, update

from ..defaults import user_cache_folder
from ..errors import InputError, StoreError
from . import schema, schema_versions
from .backend import Backend, DamagedDatabaseError, MissingDatabaseError
from .connection import Address, Store, backend_for
from .reads import ReadTransaction, SourceRow
from .sqlite import SQLite
from .writes import WriteTransaction

#: The endings of the files in which SQLite keeps a database's unfinished and newest changes.
_LOG_SUFFIXES = ("-wal", "-shm", "-journal")
#: The first bytes of every SQLite file.
_SQLITE_HEADER = b"SQLite format 3\0"
#: The usual endings of the names of SQLite files.
_DATABASE_SUFFIXES = (".db", ".sqlite", ".sqlite3")


@dataclass(frozen=True, slots=True)
class BackupReport:
    """The result of a backup or a restore.

    Attributes:
        entries: The number of entries in the backup, not counting the trash.
        previous: Where `restore` has kept the database that it replaced, if there was one.
    """

    entries: int
    previous: str | None = None


def _list_logs(path: Path) -> list[Path]:
    return [path.with_name(path.name + suffix) for suffix in _LOG_SUFFIXES]


def _delete_logs(path: Path) -> None:
    for log in _list_logs(path):
        log.unlink(missing_ok=True)


def _sync_folder(folder: Path) -> None:
    """Make a renaming in a folder survive a power cut, on the systems that can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _draft_of(path: Path, mode: int = 0o666) -> Iterator[Path]:
    """Yield a new empty file beside `path`, and rename it to `path` if the block succeeds.

    The file has the permissions `mode`, less those in the umask.
    """
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.unfinished")
    try:
        draft.touch(mode)
        try:
            yield draft
            _delete_logs(path)  # SQLite would replay an old log into the new file, and damage it.
            draft.replace(path)
            _sync_folder(path.parent)
        finally:
            draft.unlink(missing_ok=True)
            _delete_logs(draft)
    except OSError as error:
        raise StoreError(f"cannot write {path}: {error.strerror}") from None


def _count_entries(transaction: ReadTransaction) -> int:
    return transaction.connection.scalar(select(func.count()).select_from(schema.entries)) or 0


def _list_used_columns(transaction: ReadTransaction, table: Table) -> list[Column[Any]]:
    """Return the columns of a table that hold any value. Nulls are slow to copy."""
    if not schema.exists_in(table, transaction.revision):
        return []
    columns = [column for column in table.columns if schema.exists_in(column, transaction.revision)]
    counts = transaction.connection.execute(select(*map(func.count, columns))).one()
    return [column for column, count in zip(columns, counts, strict=True) if count]


def _replace_lost_sources(source: ReadTransaction, target: WriteTransaction) -> None:
    """Give `target` a placeholder for each source that has entries in `source` but no row."""
    source_id = schema.entries.c.source_id
    is_lost = ~exists().where(schema.sources.c.id == source_id)
    counts = source.connection.execute(
        select(source_id, func.count()).where(is_lost).group_by(source_id)
    )
    target.put_sources(
        [
            SourceRow(
                id=lost_id,
                key=uuid.uuid4().hex,
                location=f"(lost source {lost_id})",
                digest="",
                entry_count=count,
                complete=False,
                skipped=None,
                reader=None,
                options=None,
            )
            for lost_id, count in counts
        ]
    )


def _copy_rows(source: ReadTransaction, target: WriteTransaction) -> None:
    """Replace all rows of `target` with those of `source`, which may have an earlier format.

    Other programs open SQLite files with foreign keys turned off, so a row deleted by hand can
    leave entries without their source, or atoms without their entry. The entries are copied, and
    such atoms are not.
    """
    for table in reversed(schema.metadata.sorted_tables):
        target.connection.execute(delete(table))
    for table in schema.metadata.sorted_tables:
        columns = _list_used_columns(source, table)
        if not columns:
            continue
        statement = select(*columns)
        if table is schema.entries:
            _replace_lost_sources(source, target)
        elif table is schema.structures:
            statement = statement.join_from(table, schema.entries)
        sql = str(statement.compile(source.backend.engine))
        with closing(source.backend.iterate_rows(source.driver, sql)) as rows:
            target.backend.bulk_insert(target.driver, table, rows, [c.name for c in columns])


def write_copy(store: Store, path: Path) -> None:
    """Copy one committed state of a database to a new SQLite file. Writers need not stop."""
    with store.reading() as source:
        if not isinstance(store.backend, SQLite):
            with closing(Store(path, create=True)) as copy, copy.writing() as target:
                _copy_rows(source, target)
        with closing(sqlite3.connect(path)) as driver:
            try:
                driver.execute("PRAGMA fullfsync = ON")  # On macOS, flush the drive's cache too.
                if isinstance(store.backend, SQLite):
                    source.stamp()  # The first read fixes the state that the transaction sees.
                    source.driver.backup(driver)
                driver.execute("PRAGMA journal_mode = DELETE")  # A copy is one file, with no log.
            except sqlite3.Error as error:
                raise SQLite(path).as_store_error(error) from None


def _verify(transaction: ReadTransaction) -> None:
    """Raise DamagedDatabaseError unless a database is intact, with its tables and version stamp."""
    backend = transaction.backend
    present = inspect(transaction.connection).get_table_names()
    problems = backend.check_integrity(transaction.driver) + [
        f"the table {name} is missing"
        for name, table in schema.metadata.tables.items()
        if schema.exists_in(table, transaction.revision) and name not in present
    ]
    if problems:
        raise DamagedDatabaseError(f"{backend.label} is damaged: {' '.join(problems[0].split())}")
    transaction.stamp()


def _reject_own_file(backend: Backend, path: Path) -> None:
    if isinstance(backend, SQLite):
        is_same = path.exists() and backend.path.exists() and path.samefile(backend.path)
        if is_same or path in _list_logs(backend.path):
            raise InputError(f"{path} is part of the database itself: name another file")


def _resolve(file: Address) -> Path:
    """Return the absolute path of a backup, and refuse a URL, a folder or a device."""
    if not os.fspath(file) or "://" in os.fspath(file):
        raise InputError("a backup is a file: give a path such as cells.backup")
    path = Path(file).expanduser().resolve()
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a folder or a device: name a file")
    return path


def _choose_permissions(backend: Backend) -> int:
    """Return the permissions for a backup, which is as private as the SQLite file it copies."""
    if isinstance(backend, SQLite):
        with suppress(OSError):  # Reading the database then fails, with a better message.
            return backend.path.stat().st_mode & 0o666 | 0o600
    return 0o666


def back_up(store: Store, file: Address, *, force: bool = False) -> BackupReport:
    """Write a backup under a temporary name, verify it, and then give it its name."""
    path = _resolve(file)
    _reject_own_file(store.backend, path)

    def refuse_to_overwrite() -> None:
        if path.exists() and not force:
            raise StoreError(f"{path} already exists: name another file, or give --force")

    refuse_to_overwrite()
    with _draft_of(path, _choose_permissions(store.backend)) as draft:
        write_copy(store, draft)
        try:
            with closing(Store(draft, create=False)) as copy, copy.reading() as transaction:
                _verify(transaction)
                count = _count_entries(transaction)
        except DamagedDatabaseError:
            raise DamagedDatabaseError(
                f"the copy of {store.backend.label} is damaged, so no backup was written: "
                "run 'cellindex check'"
            ) from None
        refuse_to_overwrite()
    return BackupReport(count)


@contextmanager
def _open_backup(path: Path) -> Iterator[ReadTransaction]:
    """Verify a backup, and start reading it."""
    if not path.exists():
        raise StoreError(f"there is no backup at {path}, so nothing was restored")
    try:
        with closing(Store(path, create=False)) as store, store.reading() as transaction:
            _verify(transaction)
            (page_size,) = transaction.driver.execute("PRAGMA page_size").fetchone()
        if path.stat().st_size % page_size:  # SQLite would fill the last page with zeros.
            raise DamagedDatabaseError
    except (DamagedDatabaseError, MissingDatabaseError, schema_versions.ForeignDatabaseError):
        raise StoreError(
            f"{path} is damaged, cut short or not a cellindex backup, so nothing was restored"
        ) from None
    with closing(Store(path, create=False)) as store, store.reading() as transaction:
        yield transaction


def _replace_contents(backup: ReadTransaction, target: WriteTransaction) -> None:
    """Give a database the contents of a backup, without reusing the ids that it has given out."""
    before = target.stamp()
    execute = target.connection.execute
    last_operation = execute(select(schema.trash).order_by(schema.trash.c.id.desc())).first()
    _copy_rows(backup, target)
    restored = target.stamp()
    execute(
        update(schema.state).values(
            counter=max(before.counter, restored.counter),
            next_id=max(before.next_id, restored.next_id),
        )
    )
    restored_operation_id = execute(select(func.max(schema.trash.c.id))).scalar() or 0
    if last_operation and last_operation.id > restored_operation_id:
        execute(insert(schema.trash), last_operation._asdict())
    target.invalidate_indexes()


def _make_label(prefix: str) -> str:
    """Return a name that has the prefix, the local time and a random ending."""
    return f"{prefix}-{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}"


def _choose_previous_path(backend: Backend, backup_path: Path) -> Path:
    """Return the path for the backup of a database that is about to be replaced."""
    name = f"{_make_label('before-restore')}.backup"
    if isinstance(backend, SQLite):
        return backend.path.with_name(f"{backend.path.name}.{name}")
    if os.access(backup_path.parent, os.W_OK):
        return backup_path.with_name(name)
    user_cache_folder().mkdir(parents=True, exist_ok=True)
    return user_cache_folder() / name


def _restore_in_place(backup: ReadTransaction, address: Address, backup_path: Path) -> str:
    """Back up an intact database and replace its rows, under one lock. Return the backup's path."""
    with closing(Store(address, create=False)) as store:
        with store.reading() as transaction:
            _verify(transaction)
        previous = _choose_previous_path(store.backend, backup_path)
        with store.writing() as target, ThreadPoolExecutor(max_workers=1) as executor:
            # The backup sees only committed rows, so it can be made while a server replaces them.
            saving = executor.submit(back_up, store, previous)
            if not store.backend.is_shared:
                saving.result()  # A SQLite file without a write-ahead log would lock it out.
            _replace_contents(backup, target)
            saving.result()  # Nothing is committed unless the backup succeeds.
    return str(previous)


def _require_former_database(backend: SQLite) -> None:
    """Refuse to replace an unreadable file, unless its start, name or index shows a database."""
    path = backend.path
    with path.open("rb") as file:
        has_header = file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER
    has_index = any(index.exists() for index in backend.index_paths())
    if not (has_header or has_index or path.suffix.lower() in _DATABASE_SUFFIXES):
        raise StoreError(
            f"{path} is not a database, and is left untouched: name another with --db, or move "
            "the file away if it is a damaged database"
        )


def _restore_as_new_file(backup: ReadTransaction, path: Path, *, is_damaged: bool) -> str | None:
    """Put a new SQLite file at `path`. Keep a copy of a damaged file, and return its path."""
    previous = path.with_name(f"{path.name}.{_make_label('damaged')}")
    with suppress(OSError):  # Writing the draft then fails, with a better message.
        path.parent.mkdir(parents=True, exist_ok=True)
    with _draft_of(path) as draft:
        with closing(Store(draft, create=True)) as store, store.writing() as target:
            _replace_contents(backup, target)
        if is_damaged:
            shutil.copy(path, previous)
            shutil.copymode(path, draft)
            for log, copy in zip(_list_logs(path), _list_logs(previous), strict=True):
                if log.exists():
                    shutil.copy(log, copy)
    return str(previous) if is_damaged else None


def _restore_as_new_tables(
    backup: ReadTransaction, backend: Backend, *, is_damaged: bool
) -> str | None:
    """Create and fill the tables on a server. Move damaged tables to a schema, and name it."""
    previous = _make_label("damaged").replace("-", "_")
    with backend.transaction(write=True) as connection:
        if is_damaged:
            connection.exec_driver_sql(f"CREATE SCHEMA {previous}")
            for name in (*schema.metadata.tables, "alembic_version"):
                connection.exec_driver_sql(f"ALTER TABLE IF EXISTS {name} SET SCHEMA {previous}")
        elif schema_versions.detect_revision(connection, backend.label) is not None:
            raise StoreError(f"{backend.label} was just created by another process: try again")
        schema_versions.migrate(connection)
        _replace_contents(backup, WriteTransaction(backend, connection, schema.REVISIONS[-1]))
    return f"the schema {previous}" if is_damaged else None


def restore(file: Address, address: Address) -> BackupReport:
    """Replace a database with a backup, in one step. The database may be missing or damaged."""
    path = _resolve(file)
    with closing(backend_for(address)) as backend:
        _reject_own_file(backend, path)
        with _open_backup(path) as backup:
            count = _count_entries(backup)
            try:
                return BackupReport(count, _restore_in_place(backup, address, path))
            except (MissingDatabaseError, DamagedDatabaseError) as error:
                is_damaged = isinstance(error, DamagedDatabaseError)
            if isinstance(backend, SQLite):
                if is_damaged:
                    _require_former_database(backend)
                previous = _restore_as_new_file(backup, backend.path, is_damaged=is_damaged)
            else:
                previous = _restore_as_new_tables(backup, backend, is_damaged=is_damaged)
    return BackupReport(count, previous)
