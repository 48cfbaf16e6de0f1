"""The SQLite backend. It uses a write-ahead log, so that readers never wait for the writer."""

import json
import os
import sqlite3
import sys
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any, cast
from urllib.parse import quote

from sqlalchemy import (
    BindParameter,
    ColumnElement,
    Connection,
    LargeBinary,
    NullPool,
    QueuePool,
    Select,
    Table,
    bindparam,
    create_engine,
    func,
    select,
)
from sqlalchemy.dialects.sqlite import insert
from sqlalchemy.exc import DBAPIError

from ..errors import StoreError
from .backend import CREATION_HINT, Backend, DriverConnection, MissingDatabaseError

#: Milliseconds that a reader waits for a checkpoint or a recovery.
_READ_TIMEOUT = 120_000
#: Milliseconds between a writer's attempts to take the lock. It can notice Ctrl-C in between.
_WRITE_RETRY_INTERVAL = 200
#: The number of read connections that are kept open outside SQLAlchemy's pool.
_MAX_IDLE_READERS = 4
#: On macOS, a plain fsync leaves the data in the drive's own cache. Other systems ignore this.
_FULL_FSYNC = "PRAGMA fullfsync = ON"
_PRAGMAS = (
    "PRAGMA foreign_keys = ON",
    "PRAGMA synchronous = FULL",
    "PRAGMA journal_size_limit = 67108864",
    _FULL_FSYNC,
)
#: A page cache of 32 MiB, for writers and the first reader. Further readers keep SQLite's 2 MB.
_LARGE_CACHE = "PRAGMA cache_size = -32768"
_FREE_SPACE_HINT = "make room and run the command again; what was committed is safe"
_ERROR_MESSAGES = {
    "SQLITE_NOTADB": (
        "this is not a cellindex database, and it is left untouched: name another with --db"
    ),
    "SQLITE_FULL": f"the disk is full: {_FREE_SPACE_HINT}",
    "SQLITE_IOERR": f"the disk failed or is full: {_FREE_SPACE_HINT}",
    "SQLITE_CORRUPT": "the file is damaged: replace it with 'cellindex restore BACKUP'",
    "SQLITE_READONLY": (
        "the database or its folder is read-only, so it can be searched but not changed"
    ),
}


def file_uri(path: PurePath) -> str:
    """Return a `file:` URI for SQLite, with the path's separators escaped too.

    `Path.as_uri` would turn the server of a UNC path into a host, which SQLite refuses.
    """
    return f"file:{quote(os.fsencode(path), safe='')}"


def _is_writable(folder: Path) -> bool:
    if sys.platform != "win32":
        return os.access(folder, os.W_OK)
    # On Windows, `os.access` calls every folder writable.
    probe = folder / f"cellindex-probe-{uuid.uuid4().hex[:8]}"
    try:
        probe.touch()
    except OSError:
        return False
    with suppress(OSError):
        probe.unlink()
    return True


def _discard(connection: Connection) -> None:
    """Really close a connection. `close` alone would return it to a pool, even a disposed one."""
    connection.invalidate()
    connection.close()


def _clear_cache_if_changed(connection: Connection, change_time: int) -> None:
    """Drop what a connection has cached, if the file has changed since it was last used.

    SQLite trusts its cached pages until the log changes, so it would miss a copy over the file.
    """
    if connection.info.get("change_time") != change_time:
        driver: DriverConnection = connection.connection.driver_connection
        driver.execute("PRAGMA shrink_memory")
        connection.info.clear()
        connection.info["change_time"] = change_time


class SQLite(Backend):
    """A database in a SQLite file. The file may be replaced while the database is open."""

    driver_error = sqlite3.Error

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path.expanduser().resolve()
        self.label = str(self.path)
        self._inode: int | None = None
        self._idle_readers: list[Connection] = []
        # In a read-only folder SQLite cannot create its log files, so an open connection would
        # not see other processes' writes. Each transaction then gets a new connection.
        self._is_read_only = self.path.exists() and not _is_writable(self.path.parent)
        pool: dict[str, Any] = {"poolclass": QueuePool, "max_overflow": -1, "pool_use_lifo": True}
        if self._is_read_only:
            pool = {"poolclass": NullPool}
        self.engine = create_engine("sqlite://", creator=self._open, **pool)

    def _has_log(self) -> bool:
        return self.path.with_name(self.path.name + "-wal").exists()

    def _open(self) -> sqlite3.Connection:
        mode = "rw"
        if self._is_read_only:
            mode = "ro" if self._has_log() else "ro&immutable=1"
        driver = sqlite3.connect(
            f"{file_uri(self.path)}?mode={mode}",
            uri=True,
            timeout=_READ_TIMEOUT / 1000,
            isolation_level=None,
            check_same_thread=False,
        )
        try:
            for pragma in _PRAGMAS:
                driver.execute(pragma)
        except sqlite3.Error:
            driver.close()
            raise
        return driver

    def _stat(self) -> os.stat_result:
        try:
            return os.stat(self.label)  # noqa: PTH116 (three times as fast, for every query)
        except OSError as error:
            raise StoreError(f"{self.label}: {error.strerror}") from None

    def _close_if_replaced(self) -> int:
        """Close the connections if they are to a replaced file. Return the file's change time."""
        status = self._stat()
        if status.st_ino != self._inode:
            self.close()
            self._inode = status.st_ino
        return status.st_ctime_ns

    def connect(self) -> Connection:
        """Return a connection to the file that is at the path now."""
        self._close_if_replaced()
        return self.engine.connect()

    def close(self) -> None:
        """Close the connections that are not in use, inside and outside the pool."""
        super().close()  # First, so that no connection of the old pool can get into the new list.
        idle = self._idle_readers
        self._idle_readers = []
        with suppress(IndexError):
            while True:
                _discard(idle.pop())

    def reading(self) -> AbstractContextManager[Connection]:
        """Start a read transaction, on an idle connection if the folder is writable."""
        return self.transaction(write=False) if self._is_read_only else self._read_on_idle()

    def _take_reader(self, idle: list[Connection]) -> Connection:
        try:
            return idle.pop()
        except IndexError:
            connection = self.engine.connect()
        if cast(QueuePool, self.engine.pool).checkedout() == 1:
            connection.exec_driver_sql(_LARGE_CACHE)
        return connection

    @contextmanager
    def _read_on_idle(self) -> Iterator[Connection]:
        """Read on a connection that is kept outside the pool, whose overhead slows a query."""
        change_time = self._close_if_replaced()
        idle = self._idle_readers
        connection = None
        is_reusable = False
        try:
            connection = self._take_reader(idle)
            _clear_cache_if_changed(connection, change_time)
            driver: DriverConnection = connection.connection.driver_connection
            self.begin_read(driver)
            yield connection
            connection.rollback()  # This does nothing unless a statement went through SQLAlchemy.
            if driver.in_transaction:
                driver.execute("ROLLBACK")  # Unlike `rollback`, this reuses a prepared statement.
            is_reusable = True
        except (DBAPIError, sqlite3.Error) as error:
            raise self.as_store_error(error) from None
        finally:
            if connection is not None and idle is not self._idle_readers:
                _discard(connection)  # The backend was closed during the read.
            elif connection is not None and is_reusable and len(idle) < _MAX_IDLE_READERS:
                idle.append(connection)
            elif connection is not None:
                connection.close()

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[Connection]:
        """Run a block in a transaction. A read without locks fails if the file changed under it."""
        is_unlocked = self._is_read_only and not self._has_log()
        modified = self._stat().st_mtime_ns if is_unlocked else None
        with super().transaction(write=write) as connection:
            yield connection
        if is_unlocked and modified != self._stat().st_mtime_ns:
            raise StoreError(
                f"{self.label} changed while it was read from a read-only folder: try again"
            )

    def prepare(self, create: Callable[[Backend], None] | None) -> None:
        """Create a missing file with `create`, so that a crash leaves a whole database or none."""
        if self.path.is_dir():
            raise StoreError(f"{self.label} is a folder: name a database file")
        if self.path.exists():
            return
        if create is None:
            raise MissingDatabaseError(f"there is no database at {self.label}: {CREATION_HINT}")
        draft = SQLite(self.path.with_name(f"{self.path.name}-new-{uuid.uuid4().hex[:8]}"))
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            draft.path.touch()
            create(draft)
            draft.close()
            try:
                os.link(draft.path, self.path)
            except OSError:
                # Another process was first, or the file system has no links. In the second case,
                # the caller finds an empty file and creates the schema in place.
                self.path.open("ab").close()
        except OSError as error:
            raise StoreError(f"cannot create {self.label}: {error.strerror}") from None
        finally:
            draft.close()
            # On Windows, another process may already have opened the file by its final name.
            with suppress(OSError):
                draft.path.unlink()

    def after_creation(self) -> None:
        """Turn on the write-ahead log."""
        with closing(self._open()) as driver:
            driver.execute("PRAGMA journal_mode = WAL")

    def encode_list(self, values: list[Any]) -> str:
        """Return the list as JSON. For integers, `repr` gives the same text more quickly."""
        return repr(values) if values and type(values[0]) is int else json.dumps(values)

    def in_list(
        self, column: ColumnElement[Any], values: BindParameter[Any]
    ) -> ColumnElement[bool]:
        """Return `column IN (SELECT value FROM json_each(values))`."""
        return column.in_(select(func.json_each(values).table_valued("value")))

    def select_listed(
        self, statement: Select[Any], column: ColumnElement[Any], values: BindParameter[Any]
    ) -> Select[Any]:
        """Join the statement to the list. This is quicker than `IN`, which first sorts the list."""
        return statement.where(column == func.json_each(values).table_valued("value").c.value)

    def make_insert(self, table: Table) -> Any:
        """Return this dialect's INSERT statement, which has `on_conflict_do_update`."""
        return insert(table)

    def may_equal_any_case(
        self, column: ColumnElement[str], texts: list[str]
    ) -> ColumnElement[bool]:
        """Return the condition that a value is not ASCII, or in lower case is one of `texts`."""
        is_not_ascii = func.length(column) != func.length(column.cast(LargeBinary))
        return is_not_ascii | func.lower(column).in_(texts)

    def iterate_rows(self, driver: DriverConnection, sql: str) -> Generator[Any, None, None]:
        """Yield the rows of a query, which SQLite reads as they are needed."""
        yield from driver.execute(sql)

    def begin_read(self, driver: DriverConnection) -> None:
        """Start a deferred transaction, which sees the state at its first read."""
        driver.execute("BEGIN")

    def begin_write(self, driver: DriverConnection) -> None:
        """Start an immediate transaction, trying again for as long as another writer has one."""
        driver.execute(_LARGE_CACHE)
        driver.execute(f"PRAGMA busy_timeout = {_WRITE_RETRY_INTERVAL}")
        is_waiting = False
        try:
            while not driver.in_transaction:
                try:
                    driver.execute("BEGIN IMMEDIATE")
                except sqlite3.OperationalError as error:
                    if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                        raise
                    if not is_waiting:
                        self.log_waiting()
                    is_waiting = True
        finally:
            driver.execute(f"PRAGMA busy_timeout = {_READ_TIMEOUT}")

    def bulk_insert(
        self,
        driver: DriverConnection,
        table: Table,
        rows: Iterable[Sequence[Any]],
        names: Sequence[str] = (),
    ) -> None:
        """Insert rows with the driver's `executemany`."""
        names = tuple(names or table.columns.keys())
        statement = self.compile(
            (table, names), lambda: insert(table).values({n: bindparam(n, None) for n in names})
        )
        driver.executemany(statement.sql, rows)

    def index_paths(self) -> list[Path]:
        """Return the path beside the file, preceded by the user's cache if that is read-only."""
        beside = self.path.with_name(self.path.name + ".index")
        return [self.cached_index_path(), beside] if self._is_read_only else [beside]

    def back_up(self, revision: str) -> str:
        """Copy the file to `NAME.REVISION-RANDOM.backup`, and return that path."""
        target = self.path.with_name(f"{self.path.name}.{revision}-{uuid.uuid4().hex[:8]}.backup")
        # The copy gets its final name last, so that a crash leaves no incomplete backup.
        draft = target.with_name(f"{self.path.name}.{revision}.unfinished")
        for leftover in (draft, draft.with_name(f"{draft.name}-journal")):
            leftover.unlink(missing_ok=True)
        draft.touch(self._stat().st_mode & 0o666 | 0o600)  # No more readable than the database.
        with closing(self._open()) as source, closing(sqlite3.connect(draft)) as copy:
            copy.execute(_FULL_FSYNC)
            source.backup(copy)
        draft.replace(target)
        return str(target)

    def check_integrity(self, driver: DriverConnection) -> list[str]:
        """Return the first ten problems that `PRAGMA integrity_check` finds."""
        return [text for (text,) in driver.execute("PRAGMA integrity_check(10)") if text != "ok"]

    def is_damage(self, error: BaseException) -> bool:
        """Return whether the file is corrupt, or no longer starts as a SQLite file does."""
        name: str = getattr(error, "sqlite_errorname", "")
        return name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))

    def explain(self, error: BaseException) -> str:
        """Return a message with a remedy for the common errors, or else SQLite's own message."""
        primary_code = "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])
        return _ERROR_MESSAGES.get(primary_code) or super().explain(error)
