"""The `Database` methods for the trash and for backups."""

from contextlib import closing, suppress

import cellindex

from ..search.database_view import ViewProvider
from ..store.connection import Address, Store
from .shared_state import DatabaseBase, resolve_address


def restore(file: Address, address: Address | None = None) -> "cellindex.BackupReport":
    """Replace a database with a backup, even if the database is missing or too damaged to open.

    See `Database.restore`, which does the same for an open database.

    Args:
        file: A file that `Database.backup` wrote, or any SQLite database of cellindex.
        address: A SQLite file or a `postgresql://` URL. The default is $CELLINDEX_DB, or else
            `cellindex.db`.

    Returns:
        The number of entries, and where the replaced database is kept.

    Raises:
        StoreError: The backup is missing, damaged or not a cellindex database, or the address is
            that of another program's file or database. Nothing is replaced.

    Examples:
        >>> with Database("cells.db") as db:
        ...     db.ingest("examples").added, db.backup("moving.backup").entries
        (51, 51)
        >>> restore("moving.backup", "moved.db")
        BackupReport(entries=51, previous=None)
    """
    from ..store import backup

    address = resolve_address(address)
    report = backup.restore(file, address)
    with closing(Store(address, create=False)) as store:
        with suppress(OSError):  # An index that stays is found to be out of date, and replaced.
            store.backend.index_paths()[0].unlink()
        ViewProvider(store).save_index()
    return report


class RecoveryMethods(DatabaseBase):
    """The part of `Database` that brings back removed entries and earlier states."""

    def trash_list(self, *, kept_out: bool = False) -> "list[cellindex.TrashOperation]":
        """List the ingests and removals whose entries are in the trash, where they stay 30 days.

        Args:
            kept_out: Also list the removals whose entries have left the trash, but are still kept
                out of ingests.

        Returns:
            The operations, newest first.

        Examples:
            >>> db.remove("gold", "silver")
            2
            >>> [(operation.id, operation.entries) for operation in db.trash_list()]
            [(1, 2)]
        """
        from ..store import trash

        with self._store.reading() as transaction:
            operations = trash.list_operations(transaction)
        return [operation for operation in operations if operation.entries or kept_out]

    def trash_restore(self, id: int | None = None) -> "cellindex.Restoration":
        """Bring back the entries of one operation, with their ids and atoms, and end its keep-out.

        An entry that has since come back from its source is skipped. An entry that its source no
        longer has stays until an ingest reads or prunes the source again.

        Args:
            id: The id of an operation in `trash_list`. The default is the latest operation.

        Returns:
            The number of restored entries, and the names of the skipped entries.

        Raises:
            StoreError: The trash is empty, or has no such operation.

        Examples:
            >>> db.remove("gold")
            1
            >>> db.trash_restore().restored
            1
        """
        from ..ingest.trash_restore import choose_operation, restore_operation

        with self._store.reading() as reading:
            choose_operation(reading, id)  # Fail before a write upgrades an earlier format.
        with self._store.writing() as transaction:
            restoration = restore_operation(transaction, id)
        self._views.save_index()
        return restoration

    def trash_empty(self) -> int:
        """Delete the entries in the trash for good. Entries that are kept out stay out.

        Returns:
            The number of entries that were deleted.

        Examples:
            >>> db.remove("gold"), db.trash_empty()
            (1, 1)
        """
        from ..store import trash

        if not self.trash_list():
            return 0
        with self._store.writing() as transaction:
            return trash.empty(transaction)

    def backup(self, file: Address, *, force: bool = False) -> "cellindex.BackupReport":
        """Write one committed state of the database, with its trash, to a single SQLite file.

        Other processes may go on writing. The file gets its name only after it has been verified.

        Args:
            file: The path of the backup.
            force: Overwrite the file if it exists.

        Returns:
            The number of entries in the backup.

        Raises:
            StoreError: The file exists or cannot be written, or the database is damaged.
            InputError: The path is a folder, or the database itself.

        Examples:
            >>> db.backup("monday.backup").entries
            51
        """
        from ..store import backup

        return backup.back_up(self._store, file, force=force)

    def restore(self, file: Address) -> "cellindex.BackupReport":
        """Replace the whole database with a backup, which may be from either kind of database.

        The backup is verified first, and the present database is backed up. Entries keep their
        ids. If the database is too damaged to open, use the function `cellindex.restore`.

        Args:
            file: A file that `backup` wrote, or any SQLite database of cellindex.

        Returns:
            The number of entries, and where the replaced database is kept.

        Raises:
            StoreError: The backup is missing, damaged or not a cellindex database. Nothing is
                replaced.

        Examples:
            >>> db.backup("tuesday.backup").entries, db.remove("gold", purge=True)
            (51, 1)
            >>> db.restore("tuesday.backup").entries
            51
        """
        self.close()  # A damaged file is replaced, so no connection to it may stay open.
        return restore(file, self._store.address)
