"""The `Database` methods that move entries to and from the trash, and for backups."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass

import cellindex

from ..crystal.protein_identifiers import PDB_CODE, list_pdb_id_spellings
from ..errors import InputError
from ..search.database_view import ViewProvider
from ..store.connection import Address, Store
from ..store.reads import ReadTransaction
from ..text.escaping import escape_for_database
from .shared_state import DatabaseBase, parse_ids, resolve_address


@dataclass(frozen=True, slots=True)
class Removal:
    """What `Database.remove` removed, or in a dry run would remove.

    Attributes:
        ids: The ids of the entries, in ascending order.
        sources: The number of entries from each source, by its location.
        trash_id: The id to give to `Database.trash_restore`. None if there is nothing to restore.
    """

    ids: tuple[int, ...]
    sources: Mapping[str, int]
    trash_id: int | None


def _find_locations(transaction: ReadTransaction, source: Address) -> list[str]:
    """Return the stored locations that are at a path or URL, or inside it."""
    from ..ingest.incremental.moves import select_locations_inside

    places = {os.fspath(source), os.path.realpath(source)}
    return [
        location
        for place in map(escape_for_database, places)
        for location in select_locations_inside(place, transaction.locations_below(place))
    ]


def _find_ids_to_remove(
    transaction: ReadTransaction,
    names: tuple[str, ...],
    ids: list[int] | None,
    collection: str | None,
    source: Address | None,
) -> list[int]:
    """Return the sorted ids of the entries that meet the conditions of `Database.remove`."""
    locations = None if source is None else _find_locations(transaction, source)
    found = transaction.find_ids(names or None, ids, collection, locations)
    unmatched_pdb_ids = {name for name in names if PDB_CODE.fullmatch(name)}
    if unmatched_pdb_ids:
        unmatched_pdb_ids -= {entry.name for entry in transaction.entries(found)}
    for name in unmatched_pdb_ids:
        any_case = not transaction.find_ids([name])
        found += transaction.find_ids(
            list_pdb_id_spellings(name), ids, collection, locations, any_case=any_case
        )
    return sorted(set(found))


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
    """The part of `Database` that removes entries, and brings back entries and earlier states."""

    def remove(
        self,
        *names: str,
        ids: Iterable[int] | None = None,
        collection: str | None = None,
        source: Address | None = None,
        dry_run: bool = False,
        keep_out: bool = False,
        purge: bool = False,
        on_removal: Callable[[Removal], None] | None = None,
    ) -> int:
        """Move the entries that meet every given condition to the trash.

        `trash_restore` brings them back, and so does ingesting their source again.

        Args:
            *names: The entry has one of these names. A PDB id that matches no entry as it is given
                is also looked for in the other spellings that `show` accepts.
            ids: The entry has one of these ids. An empty list matches nothing.
            collection: The entry is in this collection.
            source: The entry is from this location, or from below this folder or archive.
            dry_run: Only count the entries, and change nothing.
            keep_out: Do not let an ingest of their source bring the entries back, even after the
                source has changed or moved. This lasts until `trash_restore` ends it.
            purge: Delete the entries for good, instead of moving them to the trash.
            on_removal: A function that is called at the end, with the ids and the sources of the
                entries and their place in the trash.

        Returns:
            The number of entries that were removed.

        Raises:
            InputError: No condition is given, or `collection` or `source` is an empty string.

        Examples:
            >>> db.remove("gold", "silver")
            2
        """
        if not names and ids is None and collection is None and source is None:
            raise InputError(
                "no entries were chosen: say what to remove, by name, id, collection or source"
            )
        if "" in (collection, source):
            argument = "collection" if collection == "" else "source"
            raise InputError(f"the {argument} is an empty string: say what to remove")
        id_list = None if ids is None else parse_ids(ids)
        if dry_run:
            with self._store.reading() as transaction:
                found = _find_ids_to_remove(transaction, names, id_list, collection, source)
                removal = Removal(tuple(found), transaction.count_by_location(found), None)
        else:
            from ..store.trash import Operation

            reason = "kept out" if keep_out else "removed"
            if len(names) == 1:
                reason += f" {names[0][:80]}"
            operation = Operation(self._store)
            with operation.writing(reason) as removals:
                writing = removals.transaction
                found = _find_ids_to_remove(writing, names, id_list, collection, source)
                counts = writing.count_by_location(found)
                if keep_out:
                    removals.keep_out(found)
                if not purge:
                    removals.save(found)
                writing.delete_entries(found)
            removal = Removal(tuple(found), counts, operation.id)
        if on_removal:
            on_removal(removal)
        return len(found)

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

        An entry that has since come back from its source is skipped. If it came back changed, its
        removed version stays in the trash. An entry that its source no longer has is restored, and
        stays until an ingest reads or prunes the source again.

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
