"""Opening a database by its address, and starting transactions on it."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection

from ..errors import StoreError
from . import schema, schema_versions
from .backend import Backend
from .reads import ReadTransaction
from .sqlite import SQLite
from .writes import WriteTransaction

Address = str | os.PathLike[str]

_ADDRESS_HINT = "give the path of a SQLite file, or a postgresql:// URL"


def backend_for(address: Address) -> Backend:
    """Return the backend for the path of a SQLite file or a database URL, without connecting."""
    text = os.fspath(address)
    url = re.match(r"([A-Za-z][A-Za-z0-9]+)(?:\+\w+)?://", text)
    if not url:
        if text in ("", ":memory:"):
            raise StoreError(
                "a database is a file or a PostgreSQL URL: give a path such as cells.db"
            )
        return SQLite(Path(text))
    scheme = url[1].lower()
    if scheme == "sqlite":
        return backend_for(text[url.end() :].removeprefix("/"))
    if scheme in ("postgresql", "postgres"):
        from .postgres import PostgreSQL

        return PostgreSQL(text)
    if scheme in ("http", "https"):
        raise StoreError(f"only the query command can use a service's URL: {_ADDRESS_HINT}")
    raise StoreError(f"{url[1]}:// is not supported: {_ADDRESS_HINT}")


class Store:
    """An open SQL database, which any number of threads may read and write.

    A database in an earlier format is read as it is, and upgraded before the first write.
    """

    def __init__(self, address: Address, *, create: bool) -> None:
        self.backend = backend = backend_for(address)
        #: The address, which stays valid if the working directory changes.
        self.address: Address = backend.path if isinstance(backend, SQLite) else address
        try:
            backend.prepare(schema_versions.create if create else None)
            with backend.transaction(write=False) as connection:
                revision = schema_versions.detect_revision(connection, backend.label)
            if revision is None and not create:
                raise schema_versions.empty_database_error(backend)
            if revision is None:
                schema_versions.create(backend)
            self._revision = revision or schema.REVISIONS[-1]
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Close the connections that are not in use."""
        self.backend.close()

    @contextmanager
    def reading(self) -> Iterator[ReadTransaction]:
        """Start a transaction that sees one committed state throughout."""
        with self.backend.reading() as connection:
            yield self.wrap_read_connection(connection)

    def wrap_read_connection(self, connection: Connection) -> ReadTransaction:
        """Return the `ReadTransaction` for a connection from `Backend.reading`."""
        # The connection remembers the revision, and forgets it if the file is replaced.
        revision = connection.info.get("revision", "")
        if revision != schema.REVISIONS[-1]:  # Another process may have upgraded the database.
            revision = schema_versions.read_revision(connection, self.backend.label)
            connection.info["revision"] = revision
        return ReadTransaction(self.backend, connection, revision)

    def make_writable(self) -> None:
        """Upgrade a SQLite file in an earlier format. Refuse to upgrade a shared database."""
        with self.reading() as transaction:
            revision = transaction.revision
        if revision != schema.REVISIONS[-1]:
            if self.backend.is_shared:
                raise StoreError(
                    f"{self.backend.label} is from an earlier release, so it can be searched but "
                    "not changed: run 'cellindex backup FILE', update cellindex on every machine "
                    "that uses it, and run 'cellindex upgrade'"
                )
            if backup := schema_versions.upgrade(self.backend).backup:
                logging.getLogger("cellindex").info(
                    "Upgraded the database. The earlier file is kept as %s.", backup
                )
        self._revision = schema.REVISIONS[-1]

    @contextmanager
    def writing(self) -> Iterator[WriteTransaction]:
        """Start a transaction as the only writer. It is committed at the end of the block."""
        if self._revision != schema.REVISIONS[-1]:
            self.make_writable()
        with self.backend.transaction(write=True) as connection:
            # A newer release may have upgraded the database, or an older backup replaced it.
            self._revision = schema_versions.read_revision(connection, self.backend.label)
            if self._revision != schema.REVISIONS[-1]:
                raise StoreError(
                    f"{self.backend.label} was replaced by a database of an earlier release: "
                    "try again"
                )
            yield WriteTransaction(self.backend, connection, self._revision)
