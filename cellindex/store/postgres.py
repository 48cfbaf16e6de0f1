"""The PostgreSQL backend, which many machines can share. Each machine keeps its own index."""

import re
from collections.abc import Generator, Iterable, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sqlalchemy import (
    BindParameter,
    ColumnElement,
    Table,
    any_,
    create_engine,
    func,
    make_url,
)
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import ArgumentError

from ..errors import MissingExtraError, StoreError
from .backend import Backend, DriverConnection

#: The key of the advisory lock that a writer holds: "cellindx" in ASCII.
_WRITE_LOCK = 0x63656C6C696E6478
#: Seconds to wait for a server that does not answer.
_CONNECT_TIMEOUT = "15"
#: The number of rows that a backup fetches at once.
_ROWS_PER_FETCH = 2000


def _quote_passwords(address: str) -> str:
    """Percent-encode the passwords in a URL that is given without its scheme.

    Otherwise an `@` or `/` in a password would make part of it the host, which messages show.
    """
    address = re.sub(
        r"([?&]\w*password=)([^&]*)", lambda match: match[1] + quote(match[2], safe="%"), address
    )
    login, _, server = address.rpartition("@")
    user, colon, password = login.partition(":")
    if not colon or "/" in user:
        return address
    return f"{user}:{quote(password, safe='%')}@{server}"


class PostgreSQL(Backend):
    """A PostgreSQL database, reached through psycopg 3."""

    is_shared = True

    def __init__(self, address: str) -> None:
        super().__init__()
        try:
            import psycopg
        except ImportError:
            raise MissingExtraError("PostgreSQL", "postgres") from None
        self.driver_error = psycopg.Error
        try:
            url = make_url(f"postgresql+psycopg://{_quote_passwords(address.partition('://')[2])}")
        except (ArgumentError, ValueError):
            raise StoreError(
                "the URL cannot be read: write it as postgresql://user@host:5432/name"
            ) from None
        password_keys = [key for key in url.query if "password" in key]
        passwords = [url.password, *(url.query[key] for key in password_keys)]
        self._passwords = [str(password) for password in passwords if password]
        public_url = url.difference_update_query(password_keys)
        self.label = public_url._replace(drivername="postgresql", password=None).render_as_string()
        try:
            self.engine = create_engine(
                url.update_query_dict({"connect_timeout": _CONNECT_TIMEOUT, **url.query}),
                isolation_level="AUTOCOMMIT",  # `begin_read` and `begin_write` choose the level.
                paramstyle="format",
                pool_pre_ping=True,
                pool_use_lifo=True,
                max_overflow=16,
                client_encoding="utf8",
            )
        except (ArgumentError, ValueError) as error:
            raise StoreError(f"{self.label}: {self.explain(error)}") from None

    def encode_list(self, values: list[Any]) -> list[Any]:
        """Return the list itself, which psycopg passes as an array."""
        return values

    def in_list(
        self, column: ColumnElement[Any], values: BindParameter[Any]
    ) -> ColumnElement[bool]:
        """Return `column = ANY(values)`."""
        return column == any_(values)

    def make_insert(self, table: Table) -> Any:
        """Return this dialect's INSERT statement, which has `on_conflict_do_update`."""
        return insert(table)

    def may_equal_any_case(
        self, column: ColumnElement[str], texts: list[str]
    ) -> ColumnElement[bool]:
        """Return the condition that a value is not ASCII, or in lower case is one of `texts`."""
        plain = column.collate("C")  # In a Turkish locale, the lower case of I is not i.
        return plain.regexp_match(r"[^\x01-\x7f]") | func.lower(plain).in_(texts)

    def iterate_rows(self, driver: DriverConnection, sql: str) -> Generator[Any, None, None]:
        """Yield the rows of a query from a cursor on the server."""
        # The binary format gives exact numbers, whatever the server's `extra_float_digits` is.
        with driver.cursor(name="rows", binary=True) as cursor:
            cursor.itersize = _ROWS_PER_FETCH
            yield from cursor.execute(sql)

    def read_clock(self, driver: DriverConnection) -> int:
        """Return the server's time, so that a machine with a wrong clock cannot empty the trash."""
        return int(driver.execute("SELECT extract(epoch FROM clock_timestamp())").fetchone()[0])

    def begin_read(self, driver: DriverConnection) -> None:
        """Start a read-only transaction with a fixed snapshot."""
        driver.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")

    def begin_write(self, driver: DriverConnection) -> None:
        """Start a transaction, and wait for the advisory lock that all writers take."""
        driver.execute("BEGIN ISOLATION LEVEL READ COMMITTED")
        if not driver.execute("SELECT pg_try_advisory_xact_lock(%s)", [_WRITE_LOCK]).fetchone()[0]:
            self.log_waiting()
            driver.execute("SELECT pg_advisory_xact_lock(%s)", [_WRITE_LOCK])

    def bulk_insert(
        self,
        driver: DriverConnection,
        table: Table,
        rows: Iterable[Sequence[Any]],
        names: Sequence[str] = (),
    ) -> None:
        """Insert rows with `COPY`, for which SQLAlchemy has no statement."""
        columns = ", ".join(names or table.columns.keys())
        with (
            driver.cursor() as cursor,
            cursor.copy(f"COPY {table.name} ({columns}) FROM STDIN") as copy,
        ):
            for row in rows:
                copy.write_row(row)

    def index_paths(self) -> list[Path]:
        """Return the index's path in the user's cache folder, which is its only place."""
        return [self.cached_index_path()]

    def explain(self, error: BaseException) -> str:
        """Return a driver's error as a message of one line, with any password hidden."""
        text = super().explain(error)
        for password in self._passwords:
            text = text.replace(password, "***")
        return text
