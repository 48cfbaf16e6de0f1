"""PostgreSQL, through psycopg 3: one store for many machines, each with its own index."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sqlalchemy import Table, create_engine, make_url
from sqlalchemy.exc import ArgumentError

from ..errors import MissingExtraError, StoreError
from .backend import Backend, Driver

#: The advisory lock that a writer holds: "cellindx" in ASCII.
_WRITE_LOCK = 0x63656C6C696E6478
#: Seconds before an unreachable server is given up.
_CONNECT_TIMEOUT = "15"


def _with_passwords_quoted(rest: str) -> str:
    """An @ or a / that was typed in a password must not make part of it the host, which messages show."""
    rest = re.sub(
        r"([?&]\w*password=)([^&]*)", lambda found: found[1] + quote(found[2], safe="%"), rest
    )
    login, _, place = rest.rpartition("@")
    user, colon, password = login.partition(":")
    return f"{user}:{quote(password, safe='%')}@{place}" if colon and "/" not in user else rest


class PostgreSQL(Backend):
    mark, in_list = "%s", "= ANY(%s)"
    listed_entries = "(SELECT * FROM entries WHERE id = ANY(%s)) e"
    is_shared = True

    def __init__(self, address: str) -> None:
        try:
            import psycopg
        except ImportError:
            raise MissingExtraError("PostgreSQL", "postgres") from None
        self.error = psycopg.Error
        try:
            url = make_url(
                f"postgresql+psycopg://{_with_passwords_quoted(address.partition('://')[2])}"
            )
        except (ArgumentError, ValueError):
            raise StoreError(
                "the URL cannot be read: write it as postgresql://user@host:5432/name"
            ) from None
        secret_keys = [key for key in url.query if "password" in key]
        self._secrets = [
            str(s) for s in (url.password, *(url.query[key] for key in secret_keys)) if s
        ]
        public = url.difference_update_query(secret_keys)._replace(
            drivername="postgresql", password=None
        )
        self.label = public.render_as_string()
        try:
            self.engine = create_engine(
                url.update_query_dict({"connect_timeout": _CONNECT_TIMEOUT, **url.query}),
                isolation_level="AUTOCOMMIT",  # Transactions are begun by hand, each in its own mode.
                pool_pre_ping=True,
                pool_use_lifo=True,
                max_overflow=16,
                client_encoding="utf8",
            )
        except (ArgumentError, ValueError) as error:
            raise StoreError(f"{self.label}: {self.explain(error)}") from None

    def as_list(self, values: list[Any]) -> list[Any]:
        return values

    def begin_read(self, driver: Driver) -> None:
        driver.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")

    def begin_write(self, driver: Driver) -> None:
        driver.execute("BEGIN ISOLATION LEVEL READ COMMITTED")
        if not driver.execute("SELECT pg_try_advisory_xact_lock(%s)", [_WRITE_LOCK]).fetchone()[0]:
            self.say_waiting()
            driver.execute("SELECT pg_advisory_xact_lock(%s)", [_WRITE_LOCK])

    def insert(
        self, driver: Driver, table: Table, rows: Iterable[Sequence[Any]], names: Sequence[str] = ()
    ) -> None:
        listed = ", ".join(names or table.columns.keys())
        with (
            driver.cursor() as cursor,
            cursor.copy(f"COPY {table.name} ({listed}) FROM STDIN") as copy,
        ):
            for row in rows:
                copy.write_row(row)

    def index_paths(self) -> list[Path]:
        return [self.cached_index_path()]

    def explain(self, error: BaseException) -> str:
        text = super().explain(error)
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text
