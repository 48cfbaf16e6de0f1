"""The base class for what differs between SQLite and PostgreSQL."""

import logging
import time
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import (
    BindParameter,
    ClauseElement,
    ColumnElement,
    Connection,
    Engine,
    Select,
    Table,
    bindparam,
)
from sqlalchemy.exc import DBAPIError
from sqlalchemy.types import NullType

from ..defaults import user_cache_folder
from ..errors import StoreError

#: A connection of the sqlite3 or psycopg driver. Queries and bulk loads use it directly, because
#: SQLAlchemy's result rows would take longer than the SQL itself.
DriverConnection = Any
#: The remedy for a database that does not exist yet.
CREATION_HINT = "make one with 'cellindex ingest FILE' or 'cellindex fetch minerals'"


class MissingDatabaseError(StoreError):
    """A database whose file does not exist, or that has no tables."""


class DamagedDatabaseError(StoreError):
    """A database whose file is corrupt, or that has lost a table or its stamp."""


class CompiledStatement(NamedTuple):
    """A SQLAlchemy statement, compiled so that it can be passed straight to the driver."""

    sql: str
    #: The name and the default value of each positional parameter.
    parameters: tuple[tuple[str, Any], ...]

    def bind(self, values: dict[str, Any]) -> list[Any]:
        """Return the positional parameters, given the values of the named ones."""
        return [values.get(name, default) for name, default in self.parameters]


class Backend(ABC):
    """The connections to one database, and the SQL that is specific to its kind.

    Attributes:
        label: The database's name in messages. It never contains a password.
        engine: The SQLAlchemy engine. Its driver takes positional parameters.
        is_shared: Whether other machines may use the database, so that it is upgraded only when
            the user asks for that.
        driver_error: The base class of the driver's exceptions.
    """

    label: str
    engine: Engine
    is_shared = False
    driver_error: type[Exception]

    def __init__(self) -> None:
        self._compiled: dict[Hashable, CompiledStatement] = {}

    @abstractmethod
    def encode_list(self, values: list[Any]) -> Any:
        """Return a list of integers or strings as the value of a single SQL parameter."""

    @abstractmethod
    def in_list(
        self, column: ColumnElement[Any], values: BindParameter[Any]
    ) -> ColumnElement[bool]:
        """Return the condition that a column's value is in a list from `encode_list`."""

    @abstractmethod
    def make_insert(self, table: Table) -> Any:
        """Return this dialect's INSERT statement, which has `on_conflict_do_update`."""

    @abstractmethod
    def may_equal_any_case(
        self, column: ColumnElement[str], texts: list[str]
    ) -> ColumnElement[bool]:
        """Return the condition that a value is not ASCII, or in lower case is one of `texts`.

        Databases differ in the case of other letters, so the caller must compare those itself.
        """

    @abstractmethod
    def iterate_rows(self, driver: DriverConnection, sql: str) -> Generator[Any, None, None]:
        """Yield the rows of a query, without holding them all in memory."""

    @abstractmethod
    def begin_read(self, driver: DriverConnection) -> None:
        """Start a transaction that sees one committed state throughout."""

    @abstractmethod
    def begin_write(self, driver: DriverConnection) -> None:
        """Start a transaction as the only writer, waiting for other writers as long as needed."""

    @abstractmethod
    def bulk_insert(
        self,
        driver: DriverConnection,
        table: Table,
        rows: Iterable[Sequence[Any]],
        names: Sequence[str] = (),
    ) -> None:
        """Insert rows that have the named columns, by default all, in the table's order."""

    @abstractmethod
    def index_paths(self) -> list[Path]:
        """Return the places where the index may be kept, with the preferred place first."""

    def prepare(self, create: Callable[["Backend"], None] | None) -> None:  # noqa: B027
        """Make sure that there is a database to connect to, calling `create` if there is none."""

    def after_creation(self) -> None:  # noqa: B027
        """Apply the settings that are stored in the database but cannot be set in a transaction."""

    def back_up(self, revision: str) -> str | None:
        """Copy a SQLite file before an upgrade, and return the copy's path. Else return None."""
        return None

    def check_integrity(self, driver: DriverConnection) -> list[str]:
        """Return the problems that the database's own integrity check finds."""
        return []

    def read_clock(self, driver: DriverConnection) -> int:
        """Return the Unix time in seconds, by a clock that all users of the database share."""
        return int(time.time())

    def is_damage(self, error: BaseException) -> bool:
        """Return whether a driver's error means that the database is corrupt."""
        return False

    def explain(self, error: BaseException) -> str:
        """Return a driver's error as a message of one line."""
        return " ".join(str(error).split())

    def is_in(self, column: ColumnElement[Any], values: list[Any]) -> ColumnElement[bool]:
        """Return the condition that a column's value is among `values`, however many they are."""
        return self.in_list(column, bindparam(None, self.encode_list(values), type_=NullType))

    def upsert(self, table: Table) -> ClauseElement:
        """Return a statement that inserts a whole row, or overwrites the row with the same id."""
        statement = self.make_insert(table)
        updates = {column.name: column for column in statement.excluded if column.name != "id"}
        upsert: ClauseElement = statement.on_conflict_do_update(index_elements=["id"], set_=updates)
        return upsert

    def select_listed(
        self, statement: Select[Any], column: ColumnElement[Any], values: BindParameter[Any]
    ) -> Select[Any]:
        """Restrict a statement to the rows whose indexed column is in a list from `encode_list`."""
        return statement.where(self.in_list(column, values))

    def compile(self, key: Hashable, build: Callable[[], ClauseElement]) -> CompiledStatement:
        """Build and compile a statement the first time that `key` is seen, and then reuse it."""
        if key not in self._compiled:
            compiled: Any = build().compile(self.engine)
            parameters = tuple((name, compiled.params[name]) for name in compiled.positiontup)
            self._compiled[key] = CompiledStatement(str(compiled), parameters)
        return self._compiled[key]

    def connect(self) -> Connection:
        """Take a connection from the pool."""
        return self.engine.connect()

    def close(self) -> None:
        """Close the connections that are not in use. A later transaction opens a new one."""
        self.engine.dispose()

    def log_waiting(self) -> None:
        """Tell the user that another writer holds the lock."""
        logging.getLogger("cellindex").info(
            "Waiting for another writer to finish with %s.", self.label
        )

    def cached_index_path(self) -> Path:
        """Return the path of this database's index in the user's cache folder."""
        return user_cache_folder() / f"{zlib.crc32(self.label.encode(errors='replace')):08x}.index"

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator[Connection]:
        """Run a block in a transaction, and turn the driver's errors into `StoreError`.

        A write is committed at the end of the block, or rolled back on an exception.
        """
        begin = self.begin_write if write else self.begin_read
        try:
            # The pool ends a read when it takes the connection back. A commit would be slower.
            with self.connect() as connection, connection.begin() if write else nullcontext():
                begin(connection.connection.driver_connection)
                yield connection
        except (DBAPIError, self.driver_error) as error:
            raise self.as_store_error(error) from None

    def reading(self) -> AbstractContextManager[Connection]:
        """Start a read transaction in the quickest way that this backend has."""
        return self.transaction(write=False)

    def as_store_error(self, error: Exception) -> StoreError:
        """Convert an error of the driver or of SQLAlchemy."""
        cause = error.orig if isinstance(error, DBAPIError) and error.orig else error
        error_class = DamagedDatabaseError if self.is_damage(cause) else StoreError
        return error_class(f"{self.label}: {self.explain(cause)}")
