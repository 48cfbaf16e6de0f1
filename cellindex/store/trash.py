"""The SQL of the trash, which holds removed entries with their atoms and sources, by operation.

Rows are copied inside the database and column by column, so the trash keeps whatever is stored.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Select,
    Table,
    bindparam,
    case,
    delete,
    exists,
    func,
    insert,
    literal,
    select,
    update,
)

from ..crystal.entry import FieldColumns
from ..text.escaping import escape_for_database
from ..text.number_formatting import format_count
from . import schema
from .connection import Store
from .entry_columns import cells_from_columns
from .reads import ReadTransaction, SourceRow, split_into_pages
from .schema import entries, kept_out, sources, structures, trash, trash_entries, trash_sources
from .writes import WriteTransaction

#: The days for which removed entries are kept. The first removal after that deletes them for good.
RETENTION_DAYS = 30
_SECONDS_PER_DAY = 86_400
_WITH_SOURCES = trash_entries.join(trash_sources, trash_entries.c.source_id == trash_sources.c.id)
_HAS_TRASHED_ENTRIES = exists().where(trash_entries.c.source_id == trash_sources.c.id)


@dataclass(frozen=True, slots=True)
class TrashOperation:
    """An ingest or a removal whose entries are in the trash.

    Attributes:
        id: The number to give to `Database.trash_restore`. It is never reused.
        time: When the entries were removed, in UTC.
        reason: Why the entries were removed, and from which source.
        entries: The number of entries that are in the trash.
        kept_out: The number of entries that the operation keeps out of later ingests.
    """

    id: int
    time: datetime
    reason: str
    entries: int
    kept_out: int = 0


class TrashedSource(NamedTuple):
    """A row of `trash_sources`.

    Attributes:
        row: The source at the time of the removal. Its `id` is the id in `trash_sources`.
        next_entry_id: The lowest id of any entry that was added after the removal.
        has_namesakes: Whether different entries of the source may have the same name.
    """

    row: SourceRow
    next_entry_id: int
    has_namesakes: bool


def _insert_selected(
    transaction: WriteTransaction, table: Table, statement: Select[Any], **values: Any
) -> None:
    """Insert the rows of a statement, with `values` for further columns or in place of its own."""
    columns = {column.name: column for column in statement.selected_columns} | values
    names = [name for name in columns if name in table.columns]
    statement = statement.with_only_columns(*(columns[name] for name in names))
    transaction.connection.execute(insert(table).from_select(names, statement))


def _delete_operations(transaction: WriteTransaction, ids: Select[Any]) -> int:
    """Delete the entries and sources of operations for good, and return the number of entries."""
    is_chosen = trash_sources.c.operation_id.in_(ids)
    source_ids = select(trash_sources.c.id).where(is_chosen)
    execute = transaction.connection.execute
    deleted = execute(delete(trash_entries).where(trash_entries.c.source_id.in_(source_ids)))
    execute(delete(trash_sources).where(is_chosen))
    return deleted.rowcount


class Removals:
    """The removals of one write transaction.

    An entry that is saved here and stored again in the same transaction was only updated, and does
    not stay in the trash.
    """

    def __init__(self, transaction: WriteTransaction, operation_id: int | None) -> None:
        self.transaction = transaction
        self._execute = transaction.connection.execute
        self.operation_id = operation_id or self._find_last_id(trash) + 1
        #: The rows of `trash_sources` above this id belong to this transaction.
        self._earlier_source_id = self._find_last_id(trash_sources)
        self._has_saved = False
        self.keeps_out = False

    def _find_last_id(self, table: Table) -> int:
        return self._execute(select(func.max(table.c.id))).scalar() or 0

    def save(self, ids: list[int]) -> None:
        """Copy entries to the trash, with their atoms and sources. The caller then deletes them."""
        if not ids:
            return
        self._has_saved = True
        transaction = self.transaction
        is_in = transaction.backend.is_in
        offset = self._find_last_id(trash_sources)
        # A name such as `cells.csv#2` is a position, which another record may take.
        plain_name = case((~entries.c.name.contains("#"), entries.c.name))
        repeats_names = select(func.count() > func.count(plain_name.distinct())).where(
            entries.c.source_id == sources.c.id
        )
        had_namesakes = exists().where(
            trash_sources.c.key == sources.c.key, trash_sources.c.has_namesakes
        )
        _insert_selected(
            transaction,
            trash_sources,
            select(sources).where(is_in(sources.c.id, transaction.sources_of_entries(ids))),
            id=sources.c.id + literal(offset, BigInteger),
            operation_id=literal(self.operation_id),
            next_entry_id=literal(transaction.stamp().next_id),
            has_namesakes=had_namesakes | repeats_names.scalar_subquery(),
        )
        # An entry that has lost its source, in a damaged database, could not be restored.
        with_atoms = select(entries, structures).select_from(
            entries.join(sources).outerjoin(structures)
        )
        for page in split_into_pages(ids):
            _insert_selected(
                transaction,
                trash_entries,
                with_atoms.where(is_in(entries.c.id, page)),
                source_id=entries.c.source_id + literal(offset, BigInteger),
            )

    def delete_sources(self, source_ids: list[int]) -> None:
        """Delete sources, and move their entries to the trash."""
        ids_by_source = self.transaction.ids_of_sources(source_ids)
        self.save([entry_id for ids in ids_by_source.values() for entry_id in ids])
        self.transaction.delete_sources(source_ids)

    def keep_out(self, ids: list[int]) -> None:
        """Record that ingests must not bring these entries back. Call it before deleting them."""
        for page in split_into_pages(ids):
            self.keeps_out = True
            _insert_selected(
                self.transaction,
                kept_out,
                select(entries)
                .join(sources)
                .where(self.transaction.backend.is_in(entries.c.id, page)),
                operation_id=literal(self.operation_id),
                source_key=sources.c.key,
            )

    def finish(self) -> Counter[str]:
        """Drop the entries that were stored again, and count the others by their location."""
        if not self._has_saved:
            return Counter()
        is_stored = exists().where(entries.c.id == trash_entries.c.id)
        is_saved_here = trash_entries.c.source_id > self._earlier_source_id
        self._execute(delete(trash_entries).where(is_saved_here, is_stored))
        is_new = trash_sources.c.id > self._earlier_source_id
        self._execute(delete(trash_sources).where(is_new, ~_HAS_TRASHED_ENTRIES))
        location = trash_sources.c.location
        counts = select(location, func.count()).select_from(_WITH_SOURCES).where(is_new)
        return Counter(dict(self._execute(counts.group_by(location).order_by(location)).all()))


class Operation:
    """One command's removals, which may take several transactions and are restored together.

    Attributes:
        id: The operation's id, or None while it has removed nothing.
        counts: The number of entries that went to the trash, by the location of their source.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self.id: int | None = None
        self.counts: Counter[str] = Counter()
        self._reasons: list[str] = []

    @contextmanager
    def writing(self, reason: str) -> Iterator[Removals]:
        """Start a write transaction whose removals, if any, are listed with this reason."""
        with self._store.writing() as transaction:
            removals = Removals(transaction, self.id)
            yield removals
            counts = removals.finish()
            if not (counts or removals.keeps_out):
                return
            reasons = list(dict.fromkeys([*self._reasons, reason]))
            all_counts = self.counts + counts
            _record(transaction, removals.operation_id, _describe(reasons, all_counts))
        self.id = removals.operation_id
        self.counts = all_counts
        self._reasons = reasons


def _describe(reasons: list[str], counts: Counter[str]) -> str:
    text = ", ".join(reasons)
    if counts:
        text += f": {counts.most_common(1)[0][0]}"
    if len(counts) > 1:
        text += f" and {format_count(len(counts) - 1, 'other source')}"
    return escape_for_database(text)


def _record(transaction: WriteTransaction, operation_id: int, reason: str) -> None:
    """Write an operation's row, and delete the entries of the operations that have expired."""
    now = transaction.backend.read_clock(transaction.driver)
    row = {"id": operation_id, "time": now, "reason": reason}
    transaction.connection.execute(delete(trash).where(trash.c.id == operation_id))
    transaction.connection.execute(insert(trash), row)
    is_expired = trash.c.time < now - RETENTION_DAYS * _SECONDS_PER_DAY
    _delete_operations(transaction, select(trash.c.id).where(is_expired))


def list_operations(transaction: ReadTransaction) -> list[TrashOperation]:
    """Return the operations that have entries in the trash or keep entries out, newest first."""
    if not schema.exists_in(trash, transaction.revision):
        return []

    def count_by(column: ColumnElement[int], table: Any) -> dict[int, int]:
        statement = select(column, func.count()).select_from(table).group_by(column)
        return dict(transaction.connection.execute(statement).all())

    trashed = count_by(trash_sources.c.operation_id, _WITH_SOURCES)
    kept = count_by(kept_out.c.operation_id, kept_out)
    statement = select(trash).where(transaction.backend.is_in(trash.c.id, [*trashed, *kept]))
    return [
        TrashOperation(
            id=row.id,
            time=datetime.fromtimestamp(row.time, UTC),
            reason=row.reason,
            entries=trashed.get(row.id, 0),
            kept_out=kept.get(row.id, 0),
        )
        for row in transaction.connection.execute(statement.order_by(trash.c.id.desc()))
    ]


def empty(transaction: WriteTransaction) -> int:
    """Delete every entry in the trash for good, and return their number."""
    return _delete_operations(transaction, select(trash.c.id))


def _group_names_and_cells(
    transaction: ReadTransaction, group: Any, values: list[Any]
) -> dict[Any, FieldColumns]:
    """Return `id`, `name` and `cell` of a table's rows, for each of the values of one column."""
    table = group.table
    statement = select(group, *table.c["id", "name", *schema.CELL]).order_by(table.c.id)
    rows_by_value: dict[Any, list[Any]] = {}
    condition = transaction.backend.is_in(group, values)
    for row in transaction.connection.execute(statement.where(condition)):
        rows_by_value.setdefault(row[0], []).append(row)
    found: dict[Any, FieldColumns] = {}
    for value, rows in rows_by_value.items():
        _, ids, names, *parameters = zip(*rows, strict=True)
        found[value] = {"id": ids, "name": names, "cell": cells_from_columns(parameters)}
    return found


def find_kept_out(transaction: ReadTransaction, keys: list[str]) -> dict[str, FieldColumns]:
    """Return `id`, `name` and `cell` of the entries that ingests must not bring back.

    They are grouped by the key that identifies their source.
    """
    return _group_names_and_cells(transaction, kept_out.c.source_key, keys)


def update_kept_out(transaction: WriteTransaction, columns: FieldColumns) -> None:
    """Store the present names and cells of the entries that ingests must not bring back.

    They are given as columns of `entries`.
    """
    names = ("name", *schema.CELL)
    rows = [
        {"entry_id": entry_id} | {name: columns[name][row] for name in names}
        for row, entry_id in enumerate(columns["id"])
    ]
    statement = update(kept_out).where(kept_out.c.id == bindparam("entry_id"))
    transaction.connection.execute(statement, rows)


def follow_moves(transaction: WriteTransaction, moves: Sequence[tuple[str, str, str]]) -> None:
    """Make the trash and the kept-out entries follow sources to their new places.

    Each move is a source's old identifying key, its new key and its new location.
    """
    if not moves:
        return
    execute = transaction.connection.execute
    is_in = transaction.backend.is_in
    # Whatever is recorded at a new place belongs to another file, which was there before.
    new_keys = [new_key for _, new_key, _ in moves]
    execute(delete(kept_out).where(is_in(kept_out.c.source_key, new_keys)))
    was_there = is_in(trash_sources.c.key, new_keys)
    execute(update(trash_sources).where(was_there).values(has_namesakes=True))
    execute(
        update(trash_sources).where(trash_sources.c.key == bindparam("old")),
        [{"old": old, "key": new, "location": location} for old, new, location in moves],
    )
    execute(
        update(kept_out).where(kept_out.c.source_key == bindparam("old")),
        [{"old": old, "source_key": new} for old, new, _ in moves],
    )


def find_sources(transaction: ReadTransaction, operation_id: int) -> list[TrashedSource]:
    """Return the sources from which an operation removed entries."""
    columns = trash_sources.c["next_entry_id", "has_namesakes", *SourceRow._fields]
    statement = select(*columns).where(trash_sources.c.operation_id == operation_id)
    rows = transaction.connection.execute(statement.order_by(trash_sources.c.id))
    return [TrashedSource(SourceRow._make(row[2:]), row[0], row[1]) for row in rows]


def find_entries(transaction: ReadTransaction, source_ids: list[int]) -> dict[int, FieldColumns]:
    """Return `id`, `name` and `cell` of the removed entries, by their id in `trash_sources`."""
    return _group_names_and_cells(transaction, trash_entries.c.source_id, source_ids)


def find_origins(transaction: ReadTransaction, operation_id: int) -> list[Any]:
    """Return each distinct source id, collection and origin among an operation's entries.

    An origin is the source that an entry had before it was exported and ingested again.
    """
    columns = trash_entries.c["source_id", "collection", "origin"]
    statement = select(*columns).select_from(_WITH_SOURCES).distinct()
    is_chosen = trash_sources.c.operation_id == operation_id
    return list(transaction.connection.execute(statement.where(is_chosen)))


def find_changed(transaction: ReadTransaction, successors: dict[int, int]) -> set[int]:
    """Return the ids of the removed entries whose stored values have since changed.

    `successors` maps the id of each removed entry to that of the stored entry in its place.
    """

    def load(table: Table, atoms: Table, ids: list[int]) -> dict[int, Sequence[Any]]:
        fields = table.c["id", "centring", "space_group", "formula", "metadata", *schema.CELL]
        # The summary has a checksum of the folded sites, and the full sites end in their own.
        checksum = func.substr(atoms.c.full_sites, func.length(atoms.c.full_sites) - 3)
        statement = select(*fields, atoms.c.summary, checksum)
        statement = statement.select_from(table if atoms is table else table.outerjoin(atoms))
        condition = transaction.backend.is_in(table.c.id, ids)
        return {r[0]: r[1:] for r in transaction.connection.execute(statement.where(condition))}

    old = load(trash_entries, trash_entries, list(successors))
    new = load(entries, structures, list(successors.values()))
    return {old_id for old_id, new_id in successors.items() if old[old_id] != new[new_id]}


def restore(
    transaction: WriteTransaction, operation_id: int, deleted_ids: list[int], left_ids: list[int]
) -> int:
    """Store an operation's entries again under their ids, except some, and return their number.

    The entries in `deleted_ids` are deleted for good, and those in `left_ids` stay in the trash.
    The operation no longer keeps any entry out.
    """
    execute = transaction.connection.execute
    is_in = transaction.backend.is_in
    execute(delete(trash_entries).where(is_in(trash_entries.c.id, deleted_ids)))
    is_chosen = trash_sources.c.operation_id == operation_id
    chosen = (
        select(trash_entries)
        .select_from(_WITH_SOURCES)
        .where(is_chosen, ~is_in(trash_entries.c.id, left_ids))
    )
    ids = sorted(execute(chosen.with_only_columns(trash_entries.c.id)).scalars())
    keys = set(execute(chosen.with_only_columns(trash_sources.c.key).distinct()).scalars())

    # A source that is gone comes back as incomplete, so that the next ingest reads it again.
    absent_keys = keys - transaction.sources(list(keys)).keys()
    saved_rows = {source.row.key: source.row for source in find_sources(transaction, operation_id)}
    absent = [row for key, row in saved_rows.items() if key in absent_keys]
    numbered = enumerate(absent, transaction.next_source_id())
    transaction.put_sources([row._replace(id=new_id, complete=False) for new_id, row in numbered])

    with_sources = chosen.join(sources, sources.c.key == trash_sources.c.key)
    _insert_selected(transaction, entries, with_sources, source_id=sources.c.id)
    with_atoms = chosen.where(trash_entries.c.sites.is_not(None))
    _insert_selected(transaction, structures, with_atoms, entry_id=trash_entries.c.id)
    transaction.update_counts([row.id for row in transaction.sources(list(keys)).values()])
    transaction.record_changed_ids(ids)

    execute(delete(trash_entries).where(is_in(trash_entries.c.id, ids)))
    execute(delete(trash_sources).where(is_chosen, ~_HAS_TRASHED_ENTRIES))
    execute(delete(kept_out).where(kept_out.c.operation_id == operation_id))
    return len(ids)
