"""The current schema. The migrations create it, and a test holds the two equal."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
    text,
)

#: Every revision, oldest first. Knowing them here lets a query do without Alembic.
REVISIONS = ("0001", "0002")
#: Those that have the table `structures`.
WITH_ATOMS = REVISIONS[1:]

CELL = ("a", "b", "c", "alpha", "beta", "gamma")
REDUCED = tuple(f"reduced_{name}" for name in CELL)

metadata = MetaData()
# SQLite keeps a table in key order only if the key is spelled INTEGER, which is 64 bits there.
_Id = BigInteger().with_variant(Integer, "sqlite")
_SINCE_0002 = {"since": "0002"}
_IS_FOLDED = text("atoms_centring IS NOT NULL")


def _cell_columns(names: tuple[str, ...]) -> list[Column[float]]:
    """A 2D cell leaves c, α and β null."""
    return [
        Column(name, Double, nullable=position in (2, 3, 4)) for position, name in enumerate(names)
    ]


#: One row. The table's name marks a database as ours.
state = Table(
    "cellindex",
    metadata,
    Column("identity", Text, primary_key=True),
    Column("counter", BigInteger, nullable=False),
    Column("token", Text, nullable=False),
    Column("next_id", BigInteger, nullable=False),
)

#: Every state that the database has been in. An index built at one of them can catch up.
changes = Table(
    "changes",
    metadata,
    Column("counter", _Id, primary_key=True, autoincrement=False),
    Column("token", Text, nullable=False),
)

#: The ids, from first_id up to but not including stop_id, that a change deleted.
removals = Table(
    "removals",
    metadata,
    Column("counter", BigInteger, primary_key=True, autoincrement=False),
    Column("first_id", BigInteger, primary_key=True, autoincrement=False),
    Column("stop_id", BigInteger, nullable=False),
)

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

#: Apart from `entries`, so that a query that does not ask for atoms never loads them.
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


def readable(table: Table, name: str, revision: str) -> str:
    """A column in SQL, or NULL in a database from before it was added. A table's alias is its first letter."""
    return (
        f"{table.name[0]}.{name}"
        if table.columns[name].info.get("since", "") <= revision
        else "NULL"
    )
