"""Restoring an operation from the trash, without doubling the entries that have since returned."""

from collections import defaultdict
from dataclasses import dataclass

from ..errors import StoreError
from ..store import trash
from ..store.reads import ReadTransaction, SourceRow
from ..store.trash import TrashedSource
from ..store.writes import WriteTransaction
from .incremental.id_reuse import ReusableIds
from .incremental.moves import is_gone


@dataclass(frozen=True, slots=True)
class Restoration:
    """The result of `Database.trash_restore`.

    Attributes:
        restored: The number of entries that are back under their old ids.
        skipped: The names of the entries that had already come back from their sources.
        operation: The operation that was restored, as it was listed before.
        left_in_trash: The names of the skipped entries that came back with other values. Their
            removed versions are still in the trash.
    """

    restored: int
    skipped: tuple[str, ...]
    operation: trash.TrashOperation
    left_in_trash: tuple[str, ...] = ()


def _find_present_sources(
    transaction: ReadTransaction, trashed: list[TrashedSource], origins: dict[int, set[str]]
) -> dict[int, list[SourceRow]]:
    """Return the stored sources from which each trashed source's entries may have come back.

    These are the source itself, its file at a new path, and the original files of an export.
    """
    by_key = transaction.sources([source.row.key for source in trashed])
    by_digest = defaultdict(list)
    for row in transaction.sources_with_digests([source.row.digest for source in trashed]):
        by_digest[row.digest].append(row)
    by_location = defaultdict(list)
    for row in transaction.sources_at(list(set().union(*origins.values()))):
        by_location[row.location].append(row)

    present = {}
    for saved, _, _ in trashed:
        rows = [by_key[saved.key]] if saved.key in by_key else []
        if by_digest[saved.digest] and not rows and is_gone(saved.location):
            rows += by_digest[saved.digest]
        rows += [row for origin in origins[saved.id] for row in by_location[origin]]
        if rows:
            present[saved.id] = rows
    return present


def _find_returned(transaction: ReadTransaction, operation_id: int) -> dict[int, tuple[int, str]]:
    """Return the new id and the name of an operation's entries that are stored again, by old id."""
    trashed = trash.find_sources(transaction, operation_id)
    collections = defaultdict(set)
    origins: dict[int, set[str]] = defaultdict(set)
    for source_id, collection, origin in trash.find_origins(transaction, operation_id):
        collections[source_id].add(collection)
        if origin:
            origins[source_id].add(origin)
    present = _find_present_sources(transaction, trashed, origins)
    removed_by_source = trash.find_entries(transaction, list(present))
    stored_ids = transaction.ids_of_sources([row.id for rows in present.values() for row in rows])
    ids = [entry_id for source_ids in stored_ids.values() for entry_id in source_ids]
    stored = transaction.columns(("name", "cell", "collection"), ids)
    # An entry leaves this table when it is matched, because it can stand for only one other entry.
    positions = {entry_id: position for position, entry_id in enumerate(ids)}

    returned = {}
    for saved, next_entry_id, has_namesakes in trashed:
        if saved.id not in removed_by_source:
            continue
        removed = removed_by_source[saved.id]
        names = dict(zip(removed["id"], removed["name"], strict=True))
        # An older entry counts only if its name identifies it. It was then restored from an
        # earlier removal of the same record.
        unique_names = set() if has_namesakes else set(names.values())
        candidates = [
            position
            for row in present[saved.id]
            for entry_id in stored_ids[row.id]
            if (position := positions.get(entry_id)) is not None
            and stored["collection"][position] in collections[saved.id]
            and (
                entry_id >= next_entry_id
                or (row.key == saved.key and stored["name"][position] in unique_names)
            )
        ]
        has_moved = all(r.key != saved.key and r.digest == saved.digest for r in present[saved.id])
        reusable = ReusableIds([], removed, same_content=has_moved, by_name=not has_namesakes)
        old_ids, _ = reusable.assign(
            [stored["name"][position] for position in candidates],
            [stored["cell"][position] for position in candidates],
        )
        for position, old_id in zip(candidates, old_ids, strict=True):
            if old_id is not None:
                returned[old_id] = (ids[position], names[old_id])
                positions.pop(ids[position], None)
    return returned


def choose_operation(transaction: ReadTransaction, wanted: int | None) -> trash.TrashOperation:
    """Return the operation with an id or, for None, the latest that has entries in the trash."""
    for operation in trash.list_operations(transaction):
        if operation.id == wanted or (wanted is None and operation.entries):
            return operation
    if wanted is None:
        raise StoreError("the trash is empty, so there is nothing to restore")
    raise StoreError(f"the trash has no operation {wanted}: see 'cellindex trash list'")


def restore_operation(transaction: WriteTransaction, wanted: int | None) -> Restoration:
    """Bring back the entries of an operation, by default the latest, and end its keep-out."""
    operation = choose_operation(transaction, wanted)
    returned = _find_returned(transaction, operation.id)
    changed = trash.find_changed(transaction, {old: new for old, (new, _) in returned.items()})
    unchanged = returned.keys() - changed
    return Restoration(
        restored=trash.restore(transaction, operation.id, list(unchanged), list(changed)),
        skipped=tuple(returned[old_id][1] for old_id in sorted(returned)),
        operation=operation,
        left_in_trash=tuple(returned[old_id][1] for old_id in sorted(changed)),
    )
