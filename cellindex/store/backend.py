"""What differs between SQLite and PostgreSQL."""

import logging
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Engine, Table
from sqlalchemy.exc import DBAPIError

from ..defaults import user_cache_folder
from ..errors import StoreError

#: A connection of the driver's own. Lookups and bulk loads use it: SQLAlchemy's rows cost more than they do.
Driver = Any


class Backend(ABC):
    #: The database's name in messages. It holds no password.
    label: str
    engine: Engine
    #: Whether other machines use it, so that only the user may decide to upgrade it.
    is_shared = False
    #: The base of the driver's exceptions.
    error: type[Exception]
    #: The driver's placeholder, and the test that a column is in the list that `as_list` passes.
    mark: str
    in_list: str
    #: What follows FROM, for the entries `e` whose ids are in such a list. They may come in any order.
    listed_entries: str

    @abstractmethod
    def as_list(self, values: list[Any]) -> Any: ...

    @abstractmethod
    def begin_read(self, driver: Driver) -> None:
        """Start a transaction that sees one committed state throughout."""

    @abstractmethod
    def begin_write(self, driver: Driver) -> None:
        """Start a transaction as the only writer, however long the wait."""

    @abstractmethod
    def insert(
        self, driver: Driver, table: Table, rows: Iterable[Sequence[Any]], names: Sequence[str] = ()
    ) -> None:
        """Load rows that have these columns, or else every column, in order."""

    @abstractmethod
    def index_paths(self) -> list[Path]:
        """Where the index may be kept, best place first."""

    def prepare(self, create: Callable[["Backend"], None] | None) -> None:  # noqa: B027
        """Before the first connection: make sure that there is something to connect to."""

    def after_creation(self) -> None:  # noqa: B027
        """Settings that are stored in the database but cannot be made in a transaction."""

    def back_up(self, revision: str) -> str | None:
        """Copy the database before an upgrade, if that is ours to do, and say where to."""
        return None

    def damage(self, driver: Driver) -> list[str]:
        """What the database's own integrity check finds."""
        return []

    def explain(self, error: BaseException) -> str:
        return " ".join(str(error).split())

    def connect(self) -> Connection:
        return self.engine.connect()

    def close(self) -> None:
        """Close the connections that are not in use. A later transaction opens another."""
        self.engine.dispose()

    def say_waiting(self) -> None:
        logging.getLogger("cellindex").info(
            "Waiting for another writer to finish with %s.", self.label
        )

    def cached_index_path(self) -> Path:
        return user_cache_folder() / f"{zlib.crc32(self.label.encode(errors='replace')):08x}.index"

    @contextmanager
    def transaction(self, write: bool) -> Iterator[Connection]:
        """A write commits at the end, and rolls back on an exception. The driver's errors become ours."""
        try:
            # The pool ends a read when it takes the connection back, which is quicker than a commit.
            with self.connect() as connection, connection.begin() if write else nullcontext():
                (self.begin_write if write else self.begin_read)(
                    connection.connection.driver_connection
                )
                yield connection
        except (DBAPIError, self.error) as error:
            raise self.as_store_error(error) from None

    def reading(self) -> AbstractContextManager[Connection]:
        return self.transaction(write=False)

    def as_store_error(self, error: Exception) -> StoreError:
        cause = error.orig if isinstance(error, DBAPIError) and error.orig else error
        return StoreError(f"{self.label}: {self.explain(cause)}")
