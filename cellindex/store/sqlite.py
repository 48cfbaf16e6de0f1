"""SQLite, in write-ahead mode, so that readers never wait for the writer."""

import json
import os
import sqlite3
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any, cast
from urllib.parse import quote

from sqlalchemy import Connection, NullPool, QueuePool, Table, create_engine
from sqlalchemy.exc import DBAPIError

from ..errors import StoreError
from .backend import Backend, Driver

#: Milliseconds that a reader waits for a checkpoint or a recovery.
_READER_PATIENCE = 120_000
#: Milliseconds between a waiting writer's chances to notice Ctrl-C.
_WRITER_PATIENCE = 200
#: On macOS a plain fsync leaves the data in the drive's own cache. Other systems ignore this.
_FLUSH_FULLY = "fullfsync = ON"
#: Connections that are kept for the next read.
_IDLE = 4
_PRAGMAS = (
    "foreign_keys = ON",
    "synchronous = FULL",
    _FLUSH_FULLY,
    "journal_size_limit = 67108864",
)
#: 32 MiB, for a writer and for the first reader. The readers of a service's other threads keep SQLite's own 2 MB.
_LARGE_CACHE = "PRAGMA cache_size = -32768"
_REMEDIES = {
    "SQLITE_NOTADB": "this is not a cellindex database, and it is left untouched: name another with --db",
    "SQLITE_FULL": "the disk is full: make room and run the command again; what was committed is safe",
    "SQLITE_IOERR": "the disk failed or is full: make room and run the command again; what was committed is safe",
    "SQLITE_CORRUPT": "the file is damaged: restore it from a backup",
    "SQLITE_READONLY": "the database or its folder is read-only, so it can be searched but not changed",
}


def file_uri(path: PurePath) -> str:
    """With the separators escaped too. `as_uri` makes a UNC path's server the host, which SQLite refuses."""
    return f"file:{quote(os.fsencode(path), safe='')}"


def _takes_new_files(folder: Path) -> bool:
    if sys.platform != "win32":
        return os.access(folder, os.W_OK)
    probe = (
        folder / f"cellindex-probe-{uuid.uuid4().hex[:8]}"
    )  # There `os.access` says yes of every folder.
    try:
        probe.touch()
    except OSError:
        return False
    with suppress(OSError):
        probe.unlink()
    return True


def _discard(connection: Connection) -> None:
    """Its own `close` would only hand it back to a pool, even to one that has been disposed of."""
    connection.invalidate()
    connection.close()


def _forget_if_changed(connection: Connection, changed: int) -> None:
    """SQLite trusts the pages that it has cached until its log moves, which a copy over the file does not do."""
    known = connection.info
    if known.get("changed") != changed:
        connection.connection.driver_connection.execute("PRAGMA shrink_memory")  # type: ignore[union-attr]
        known.clear()
        known["changed"] = changed


class SQLite(Backend):
    error = sqlite3.Error
    mark, in_list = "?", "IN (SELECT value FROM json_each(?))"
    listed_entries = "json_each(?) listed CROSS JOIN entries e ON e.id = listed.value"

    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().resolve()
        self.label = str(self.path)
        self._inode: int | None = None
        self._idle: list[Connection] = []
        # With no way to make the write-ahead files, a connection cannot follow other processes' writes.
        self._sealed = self.path.exists() and not _takes_new_files(self.path.parent)
        pool: dict[str, Any] = {"poolclass": QueuePool, "max_overflow": -1, "pool_use_lifo": True}
        self.engine = create_engine(
            "sqlite://", creator=self._open, **({"poolclass": NullPool} if self._sealed else pool)
        )

    def _has_log(self) -> bool:
        return self.path.with_name(self.path.name + "-wal").exists()

    def _open(self) -> sqlite3.Connection:
        mode = "rw" if not self._sealed else "ro" if self._has_log() else "ro&immutable=1"
        driver = sqlite3.connect(
            f"{file_uri(self.path)}?mode={mode}",
            uri=True,
            timeout=_READER_PATIENCE / 1000,
            isolation_level=None,
            check_same_thread=False,
        )
        try:
            for pragma in _PRAGMAS:
                driver.execute(f"PRAGMA {pragma}")
        except sqlite3.Error:
            driver.close()
            raise
        return driver

    def _stat(self) -> os.stat_result:
        try:
            return os.stat(self.label)  # noqa: PTH116 (a third of the time, for every query)
        except OSError as error:
            raise StoreError(f"{self.label}: {error.strerror}") from None

    def _follow_file(self) -> int:
        """The result is the file's time of change."""
        status = self._stat()
        if (
            status.st_ino != self._inode
        ):  # The file was replaced, and open connections still see the old one.
            self.close()
            self._inode = status.st_ino
        return status.st_ctime_ns

    def connect(self) -> Connection:
        self._follow_file()
        return self.engine.connect()

    def close(self) -> None:
        super().close()  # First, so that no connection of the old pool can get into the new list.
        idle, self._idle = self._idle, []
        with suppress(IndexError):
            while True:
                _discard(idle.pop())

    def reading(self) -> AbstractContextManager[Connection]:
        return self.transaction(write=False) if self._sealed else self._quick_read()

    def _new_reader(self) -> Connection:
        connection = self.engine.connect()
        if cast(QueuePool, self.engine.pool).checkedout() == 1:
            connection.exec_driver_sql(_LARGE_CACHE)
        return connection

    @contextmanager
    def _quick_read(self) -> Iterator[Connection]:
        """On a connection that is kept out of the pool, which takes longer over one than a search does."""
        changed = self._follow_file()
        idle, connection, is_clean = self._idle, None, False
        try:
            try:
                connection = idle.pop()
            except IndexError:
                connection = self._new_reader()
            _forget_if_changed(connection, changed)
            driver: Driver = connection.connection.driver_connection
            self.begin_read(driver)
            yield connection
            connection.rollback()  # This is only for what went through SQLAlchemy.
            driver.rollback()
            is_clean = True
        except (DBAPIError, sqlite3.Error) as error:
            raise self.as_store_error(error) from None
        finally:
            if connection is not None and idle is not self._idle:
                _discard(connection)
            elif connection is not None and is_clean and len(idle) < _IDLE:
                idle.append(connection)
            elif connection is not None:
                connection.close()

    @contextmanager
    def transaction(self, write: bool) -> Iterator[Connection]:
        unlocked = self._stat().st_mtime_ns if self._sealed and not self._has_log() else None
        with super().transaction(write) as connection:
            yield connection
        if unlocked is not None and unlocked != self._stat().st_mtime_ns:
            raise StoreError(
                f"{self.label} changed while it was read from a read-only folder: try again"
            )

    def prepare(self, create: Callable[[Backend], None] | None) -> None:
        if self.path.is_dir():
            raise StoreError(f"{self.label} is a folder: name a database file")
        if self.path.exists():
            return
        if create is None:
            raise StoreError(
                f"there is no database at {self.label}: make one with 'cellindex ingest FILE'"
            )
        # Build it under another name, so that a crash leaves a whole database or none.
        draft = SQLite(self.path.with_name(f"{self.path.name}-new-{uuid.uuid4().hex[:8]}"))
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            draft.path.touch()
            create(draft)
            draft.close()
            try:
                os.link(draft.path, self.path)
            except (
                OSError
            ):  # Another process was first, or there are no links here: create it in place.
                self.path.open("ab").close()
        except OSError as error:
            raise StoreError(f"cannot create {self.label}: {error.strerror}") from None
        finally:
            draft.close()
            with suppress(
                OSError
            ):  # On Windows, another process may already have it open by its other name.
                draft.path.unlink()

    def after_creation(self) -> None:
        with closing(self._open()) as driver:
            driver.execute("PRAGMA journal_mode = WAL")

    def as_list(self, values: list[Any]) -> str:
        return (
            repr(values) if values and type(values[0]) is int else json.dumps(values)
        )  # The first is quicker.

    def begin_read(self, driver: Driver) -> None:
        driver.execute("BEGIN")

    def begin_write(self, driver: Driver) -> None:
        driver.execute(_LARGE_CACHE)
        driver.execute(f"PRAGMA busy_timeout = {_WRITER_PATIENCE}")
        waiting = False
        try:
            while not driver.in_transaction:
                try:
                    driver.execute("BEGIN IMMEDIATE")
                except sqlite3.OperationalError as error:
                    if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                        raise
                    if not waiting:
                        self.say_waiting()
                    waiting = True
        finally:
            driver.execute(f"PRAGMA busy_timeout = {_READER_PATIENCE}")

    def insert(
        self, driver: Driver, table: Table, rows: Iterable[Sequence[Any]], names: Sequence[str] = ()
    ) -> None:
        names = names or table.columns.keys()
        marks = ", ".join("?" * len(names))
        driver.executemany(f"INSERT INTO {table.name} ({', '.join(names)}) VALUES ({marks})", rows)

    def index_paths(self) -> list[Path]:
        beside = self.path.with_name(self.path.name + ".index")
        return [self.cached_index_path(), beside] if self._sealed else [beside]

    def back_up(self, revision: str) -> str:
        target = self.path.with_name(f"{self.path.name}.{revision}-{uuid.uuid4().hex[:8]}.backup")
        draft = target.with_name(
            f"{self.path.name}.{revision}.unfinished"
        )  # A kill must leave no false backup.
        for leftover in (draft, draft.with_name(f"{draft.name}-journal")):
            leftover.unlink(missing_ok=True)
        with closing(self._open()) as source, closing(sqlite3.connect(draft)) as copy:
            copy.execute(f"PRAGMA {_FLUSH_FULLY}")
            source.backup(copy)
        draft.replace(target)
        return str(target)

    def damage(self, driver: Driver) -> list[str]:
        return [text for (text,) in driver.execute("PRAGMA integrity_check(10)") if text != "ok"]

    def explain(self, error: BaseException) -> str:
        kind = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
        return _REMEDIES.get(kind) or super().explain(error)
