"""The object that a program holds, put together from its groups of methods."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..store import revisions
from ..store.connection import Address, backend_for
from ..store.revisions import Upgrade
from .base import or_default
from .duplicates import Redundancy
from .entries import Upkeep
from .fetch import Fetching
from .query import Matching


class Database(Fetching, Matching, Redundancy, Upkeep):
    """A searchable store of cells. Close it, or use it in a `with` block.

    It is safe to use from several threads, and each call sees all that any process had committed when
    the call began. Any method raises StoreError if the database is damaged or out of reach.
    In the methods' examples, `db` is open and filled as below.

    Args:
        address: A SQLite file or a `postgresql://` URL. By default $CELLINDEX_DB, or else `cellindex.db`.
        create: Whether to make the database if it does not exist.

    Raises:
        StoreError: It is missing, foreign, or of another release.
        MissingExtraError: PostgreSQL needs the `postgres` extra.

    Example:
        >>> with Database("cells.db") as db:
        ...     db.ingest("examples").added
        47
    """


def upgrade(address: Address | None = None) -> Upgrade:
    """Bring a database to this release's schema, in one transaction, after a backup on SQLite.

    Args:
        address: A SQLite file or a `postgresql://` URL. By default $CELLINDEX_DB, or else `cellindex.db`.

    Returns:
        The revisions before and after, and the backup's path.

    Raises:
        StoreError: It is missing, foreign, or of a newer release.

    Example:
        >>> Database("cells.db").close()
        >>> done = upgrade("cells.db")
        >>> done.previous == done.current, done.backup
        (True, None)
    """
    backend = backend_for(or_default(address))
    try:
        return revisions.upgrade(backend)
    finally:
        backend.close()


@contextmanager
def scratch_database() -> Iterator[Database]:
    """A database that lasts for one `with` block: the way to find duplicates in files and keep nothing.

    Returns:
        A context manager that gives an empty `Database`.

    Example:
        >>> with scratch_database() as scratch:
        ...     report = scratch.ingest("examples/cif")
        ...     len(scratch.duplicates())
        1
    """
    with (
        tempfile.TemporaryDirectory(prefix="cellindex-", ignore_cleanup_errors=True) as folder,
        Database(Path(folder) / "scratch.db") as database,
    ):
        yield database
