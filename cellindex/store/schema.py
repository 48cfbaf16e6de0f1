"""The tables of the current schema. The migrations create them, and a test compares the two."""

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
REVISIONS = ("0001", "0002")
#: The revisions that have the table `structures`.
WITH_ATOMS = REVISIONS[1:]

CELL = ("a", "b", "c", "alpha", "beta", "gamma")
REDUCED = tuple(f"reduced_{name}" for name in CELL)

metadata = MetaData()
# SQLite stores a table in key order only if the key's type is INTEGER, which has 64 bits there.
_Id = BigInteger().with_variant(Integer, "sqlite")
_SINCE_0002 = {"since": "0002"}
_IS_FOLDED = text("atoms_centring IS NOT NULL")


def _cell_columns(names: tuple[str, ...]) -> list[Column[float]]:
    """Return the six columns of a cell. In a 2D cell, c, α and β are null."""
    return [
        Column(name, Double, nullable=position in (2, 3, 4)) for position, name in enumerate(names)
    ]


#: The current stamp, in a single row. The table's name identifies a cellindex database.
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

#: The ids that each change deleted, from `first_id` up to but not including `stop_id`.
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
)

#: The folded atoms. They have their own table, so that a query by cell never loads them.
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
)


def column_or_null(table: Table, name: str, revision: str) -> ColumnElement[Any]:
    """Return a column, or NULL if it was added to the schema after `revision`."""
    column = table.columns[name]
    return column if column.info.get("since", "") <= revision else null()
