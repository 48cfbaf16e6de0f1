"""The public `Database` class, assembled from its groups of methods, and two related functions."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..store import schema_versions
from ..store.connection import Address, backend_for
from ..store.schema_versions import Upgrade
from .duplicates import DuplicateMethods
from .entries import EntryMethods
from .fetch import FetchMethods
from .query import QueryMethods
from .shared_state import resolve_address
from .status import StatusMethods
from .trash_and_backups import RecoveryMethods


class Database(
    FetchMethods, QueryMethods, DuplicateMethods, EntryMethods, RecoveryMethods, StatusMethods
):
    """A searchable store of unit cells. Close it after use, or use it in a `with` block.

    It is safe to use from several threads. Each call sees everything that any process had committed
    when the call began. Any method raises StoreError if the database is damaged or unreachable. In
    the examples of the methods, `db` is an open database that was filled as shown below.

    Args:
        address: A SQLite file or a `postgresql://` URL. The default is $CELLINDEX_DB, or else
            `cellindex.db`.
        create: Whether to create the database if it does not exist.

    Raises:
        StoreError: The database is missing, is not a cellindex database, or has the schema of
            another release.
        MissingExtraError: The address is a PostgreSQL URL, and the `postgres` extra is missing.

    Examples:
        >>> with Database("cells.db") as db:
        ...     db.ingest("examples").added
        51
    """


def upgrade(address: Address | None = None) -> Upgrade:
    """Migrate a database to this release's schema in one transaction. A SQLite file is backed up.

    Args:
        address: A SQLite file or a `postgresql://` URL. The default is $CELLINDEX_DB, or else
            `cellindex.db`.

    Returns:
        The schema revisions before and after the upgrade, and the path of the backup.

    Raises:
        StoreError: The database is missing, is not a cellindex database, or is from a newer
            release.

    Examples:
        >>> Database("cells.db").close()
        >>> done = upgrade("cells.db")
        >>> done.previous == done.current, done.backup
        (True, None)
    """
    backend = backend_for(resolve_address(address))
    try:
        return schema_versions.upgrade(backend)
    finally:
        backend.close()


@contextmanager
def scratch_database() -> Iterator[Database]:
    """Create a temporary database that is deleted at the end of a `with` block.

    Use it to find the duplicates among some files without keeping anything.

    Returns:
        A context manager that gives an empty `Database`.

    Examples:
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
