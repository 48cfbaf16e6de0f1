"""The tables of the current schema. The migrations create them, and a test compares the two."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
    null,
    text,
)

#: Every schema revision, oldest first. With this list, a query need not import Alembic.
REVISIONS = ("0001", "0002", "0003")
#: The revisions that have the table `structures`.
WITH_ATOMS = REVISIONS[1:]

CELL = ("a", "b", "c", "alpha", "beta", "gamma")
REDUCED = tuple(f"reduced_{name}" for name in CELL)

metadata = MetaData()
# SQLite stores a table in key order only if the key's type is INTEGER, which has 64 bits there.
_Id = BigInteger().with_variant(Integer, "sqlite")
_SINCE_0002 = {"since": "0002"}
_SINCE_0003 = {"since": "0003"}
_IS_FOLDED = text("atoms_centring IS NOT NULL")
_IS_IMPORTED = text("origin IS NOT NULL")


def _cell_columns(names: tuple[str, ...]) -> list[Column[float]]:
    """Return the six columns of a cell. In a 2D cell, c, α and β are null."""
    return [
        Column(name, Double, nullable=position in (2, 3, 4)) for position, name in enumerate(names)
    ]


def _copy_columns(columns: Iterable[Column[Any]]) -> list[Column[Any]]:
    """Return columns of the same names and types, without unique or foreign keys and indexes."""
    return [
        Column(c.name, c.type, primary_key=c.primary_key, nullable=c.nullable, autoincrement=False)
        for c in columns
    ]


#: The current stamp, in a single row. A stamp identifies one state of the database, by a counter of
#: writes and a random token. The table's name identifies a cellindex database.
state = Table(
    "cellindex",
    metadata,
    Column("identity", Text, primary_key=True),
    Column("counter", BigInteger, nullable=False),
    Column("token", Text, nullable=False),
    Column("next_id", BigInteger, nullable=False),
)

#: The stamp of every state that the database has been in. An index of any of them can be updated.
changes = Table(
    "changes",
    metadata,
    Column("counter", _Id, primary_key=True, autoincrement=False),
    Column("token", Text, nullable=False),
)

#: The ids that each change deleted or stored again, from `first_id` up to but not including
#: `stop_id`.
removals = Table(
    "removals",
    metadata,
    Column("counter", BigInteger, primary_key=True, autoincrement=False),
    Column("first_id", BigInteger, primary_key=True, autoincrement=False),
    Column("stop_id", BigInteger, nullable=False),
)

#: The files, archive members and URLs that were ingested. `reads.SourceRow` explains the columns.
sources = Table(
    "sources",
    metadata,
    Column("id", _Id, primary_key=True, autoincrement=False),
    Column("key", Text, nullable=False, unique=True),
    Column("location", Text, nullable=False),
    Column("digest", Text, nullable=False, index=True),
    Column("entry_count", BigInteger, nullable=False),
    Column("complete", Boolean, nullable=False),
    Column("skipped", Text),
    Column("reader", Integer, info=_SINCE_0002),
    Column("options", Text, info=_SINCE_0002),
    Column("with_atoms", Boolean, info=_SINCE_0002),
    Column("signature", Text, info=_SINCE_0002),
)

#: One row for each stored cell.
entries = Table(
    "entries",
    metadata,
    Column("id", _Id, primary_key=True, autoincrement=False),
    Column("source_id", BigInteger, ForeignKey("sources.id"), nullable=False, index=True),
    Column("name", Text, nullable=False, index=True),
    Column("collection", Text, nullable=False),
    Column("origin", Text),
    Column("centring", Text, nullable=False),
    Column("space_group", Text),
    Column("formula", Text),
    Column("metadata", Text),
    Column("dimension", SmallInteger, nullable=False),
    Column("bravais", Text, nullable=False),
    Column("volume", Double, nullable=False),
    *_cell_columns(CELL),
    *_cell_columns(REDUCED),
    Column("atoms", Integer, info=_SINCE_0002),
    Column("atoms_centring", Text, info=_SINCE_0002),
    Index("ix_entries_folded", "id", sqlite_where=_IS_FOLDED, postgresql_where=_IS_FOLDED),
    Index("ix_entries_imported", "id", sqlite_where=_IS_IMPORTED, postgresql_where=_IS_IMPORTED),
)

#: The folded atoms, which are those of the smallest cell that repeats to give the structure. They
#: have their own table, so that a query by cell never loads them.
structures = Table(
    "structures",
    metadata,
    Column(
        "entry_id",
        _Id,
        ForeignKey("entries.id", ondelete="CASCADE"),
        primary_key=True,
        autoincrement=False,
    ),
    Column("summary", LargeBinary, nullable=False),
    Column("sites", LargeBinary, nullable=False),
    # The sites as they were read, before folding.
    Column("full_sites", LargeBinary, info=_SINCE_0003),
    info=_SINCE_0002,
)
#: The columns of `structures` that hold an entry's atoms.
ATOM_COLUMNS = tuple(column.name for column in structures.columns if not column.primary_key)

#: Entries with the same `dismissal_id` were declared not to be duplicates of one another. There is
#: no foreign key, so the rows remain while an entry is stored again or is in the trash.
dismissals = Table(
    "dismissals",
    metadata,
    Column("dismissal_id", BigInteger, primary_key=True, autoincrement=False),
    Column("entry_id", BigInteger, primary_key=True, autoincrement=False),
    info=_SINCE_0003,
)

#: Every operation that has removed entries, with its Unix time in seconds. A row remains after its
#: entries have left the trash, so that its id is never given to another operation.
trash = Table(
    "trash",
    metadata,
    Column("id", _Id, primary_key=True, autoincrement=False),
    Column("time", BigInteger, nullable=False),
    Column("reason", Text, nullable=False),
    info=_SINCE_0003,
)

#: Each source as it was when an operation removed entries from it, under an id of its own. `key`
#: and `location` follow the file if it moves.
trash_sources = Table(
    "trash_sources",
    metadata,
    *_copy_columns(sources.columns),
    Column("operation_id", BigInteger, nullable=False, index=True),
    # Entries with this id or a higher id were added after the removal.
    Column("next_entry_id", BigInteger, nullable=False),
    # Whether different entries of the source may have the same name, now or later.
    Column("has_namesakes", Boolean, nullable=False),
    Index("ix_trash_sources_key", "key"),
    info=_SINCE_0003,
)

#: The removed entries with their atoms. `source_id` refers to `trash_sources`. A migration that
#: adds a column to `sources`, `entries` or `structures` must add it to the trash too.
trash_entries = Table(
    "trash_entries",
    metadata,
    *_copy_columns(entries.columns),
    *(Column(name, structures.c[name].type) for name in ATOM_COLUMNS),
    Index("ix_trash_entries_source_id", "source_id"),
    info=_SINCE_0003,
)

#: The removed entries that an ingest must not bring back. These rows outlast the trash.
kept_out = Table(
    "kept_out",
    metadata,
    Column("id", _Id, primary_key=True, autoincrement=False),
    Column("operation_id", BigInteger, nullable=False),
    Column("source_key", Text, nullable=False, index=True),
    Column("name", Text, nullable=False),
    *_cell_columns(CELL),
    info=_SINCE_0003,
)


def exists_in(item: Table | Column[Any], revision: str) -> bool:
    """Return whether a database of this schema revision has a table, or a column of its tables."""
    return bool(item.info.get("since", "") <= revision)


def column_or_null(table: Table, name: str, revision: str) -> ColumnElement[Any]:
    """Return a column, or NULL if it was added to the schema after `revision`."""
    column = table.columns[name]
    return column if exists_in(column, revision) else null()
