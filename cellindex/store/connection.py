"""An open database, and its transactions."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import StoreError
from . import revisions, schema
from .backend import Backend
from .reads import Reading
from .sqlite import SQLite
from .writes import Writing

Address = str | os.PathLike[str]


def backend_for(address: Address) -> Backend:
    text = os.fspath(address)
    url = re.match(r"([A-Za-z][A-Za-z0-9]+)(?:\+\w+)?://", text)
    if not url:
        if text in ("", ":memory:"):
            raise StoreError(
                "a database is a file or a PostgreSQL URL: give a path such as cells.db"
            )
        return SQLite(Path(text))
    if url[1].lower() == "sqlite":
        return backend_for(text[url.end() :].removeprefix("/"))
    if url[1].lower() in ("postgresql", "postgres"):
        from .postgres import PostgreSQL

        return PostgreSQL(text)
    if url[1].lower() in ("http", "https"):
        raise StoreError(
            "only the query command can ask a service: here, give the path of a SQLite file, or a postgresql:// URL"
        )
    raise StoreError(
        f"{url[1]}:// is not supported: give the path of a SQLite file, or a postgresql:// URL"
    )


class Store:
    def __init__(self, address: Address, create: bool) -> None:
        self.backend = backend = backend_for(address)
        try:
            backend.prepare(revisions.create if create else None)
            with backend.transaction(write=False) as connection:
                revision = revisions.revision_of(connection, backend.label)
            if revision is None and not create:
                raise revisions.missing(backend)
            if revision is None:
                revisions.create(backend)
            self._revision = revision or schema.REVISIONS[-1]
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.backend.close()

    @contextmanager
    def reading(self) -> Iterator[Reading]:
        with self.backend.reading() as connection:
            # It is kept with the connection, which forgets it when a backup is put in the file's place.
            revision = connection.info.get("revision", "")
            if revision != schema.REVISIONS[-1]:  # Another process may have upgraded it.
                revision = connection.info["revision"] = revisions.stored_revision(
                    connection, self.backend.label
                )
            yield Reading(self.backend, connection, revision)

    def make_writable(self) -> None:
        """A database of an earlier format is read as it is. Before a write, it needs this one."""
        with self.reading() as rows:
            revision = rows.revision
        if revision != schema.REVISIONS[-1]:
            if self.backend.is_shared:
                raise StoreError(
                    f"{self.backend.label} is from an earlier release, so it can be searched but not changed: "
                    "make a dump, update cellindex on every machine that uses it, and run 'cellindex upgrade'"
                )
            if backup := revisions.upgrade(self.backend).backup:
                logging.getLogger("cellindex").info(
                    "Upgraded the database. The earlier file is kept as %s.", backup
                )
        self._revision = schema.REVISIONS[-1]

    @contextmanager
    def writing(self) -> Iterator[Writing]:
        if self._revision != schema.REVISIONS[-1]:
            self.make_writable()
        with self.backend.transaction(write=True) as connection:
            # A newer release may have upgraded it, or an older backup have been put in its place.
            self._revision = revisions.stored_revision(connection, self.backend.label)
            if self._revision != schema.REVISIONS[-1]:
                raise StoreError(
                    f"{self.backend.label} was replaced by one of an earlier release: try again"
                )
            yield Writing(self.backend, connection, self._revision)
