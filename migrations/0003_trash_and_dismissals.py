"""The trash, entries that are kept out, dismissed duplicates, and sites as they were read.

The upgrade only adds, so formats 0001 and 0002 can be read as they are. The downgrade drops what
was added, and keeps every entry and its folded atoms.
"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_ID = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _cell_columns(prefix: str = "") -> list[sa.Column[float]]:
    return [
        sa.Column(prefix + name, sa.Double, nullable=name in ("c", "alpha", "beta"))
        for name in ("a", "b", "c", "alpha", "beta", "gamma")
    ]


def upgrade() -> None:
    """Add the new tables, the column `structures.full_sites` and an index of imported entries."""
    op.add_column("structures", sa.Column("full_sites", sa.LargeBinary))
    imported = sa.text("origin IS NOT NULL")
    op.create_index(
        "ix_entries_imported", "entries", ["id"], sqlite_where=imported, postgresql_where=imported
    )
    op.create_table(
        "dismissals",
        sa.Column("dismissal_id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("entry_id", sa.BigInteger, primary_key=True, autoincrement=False),
    )
    op.create_table(
        "trash",
        sa.Column("id", _ID, primary_key=True, autoincrement=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("reason", sa.Text, nullable=False),
    )
    op.create_table(
        "trash_sources",
        sa.Column("id", _ID, primary_key=True, autoincrement=False),
        sa.Column("key", sa.Text, nullable=False, index=True),
        sa.Column("location", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("entry_count", sa.BigInteger, nullable=False),
        sa.Column("complete", sa.Boolean, nullable=False),
        sa.Column("skipped", sa.Text),
        sa.Column("reader", sa.Integer),
        sa.Column("options", sa.Text),
        sa.Column("with_atoms", sa.Boolean),
        sa.Column("signature", sa.Text),
        sa.Column("operation_id", sa.BigInteger, nullable=False, index=True),
        sa.Column("next_entry_id", sa.BigInteger, nullable=False),
        sa.Column("has_namesakes", sa.Boolean, nullable=False),
    )
    op.create_table(
        "trash_entries",
        sa.Column("id", _ID, primary_key=True, autoincrement=False),
        sa.Column("source_id", sa.BigInteger, nullable=False, index=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("collection", sa.Text, nullable=False),
        sa.Column("origin", sa.Text),
        sa.Column("centring", sa.Text, nullable=False),
        sa.Column("space_group", sa.Text),
        sa.Column("formula", sa.Text),
        sa.Column("metadata", sa.Text),
        sa.Column("dimension", sa.SmallInteger, nullable=False),
        sa.Column("bravais", sa.Text, nullable=False),
        sa.Column("volume", sa.Double, nullable=False),
        *_cell_columns(),
        *_cell_columns("reduced_"),
        sa.Column("atoms", sa.Integer),
        sa.Column("atoms_centring", sa.Text),
        sa.Column("summary", sa.LargeBinary),
        sa.Column("sites", sa.LargeBinary),
        sa.Column("full_sites", sa.LargeBinary),
    )
    op.create_table(
        "kept_out",
        sa.Column("id", _ID, primary_key=True, autoincrement=False),
        sa.Column("operation_id", sa.BigInteger, nullable=False),
        sa.Column("source_key", sa.Text, nullable=False, index=True),
        sa.Column("name", sa.Text, nullable=False),
        *_cell_columns(),
    )


def downgrade() -> None:
    """Return to format 0002."""
    for table in ("kept_out", "trash_entries", "trash_sources", "trash", "dismissals"):
        op.drop_table(table)
    op.drop_index("ix_entries_imported", "entries")
    op.drop_column("structures", "full_sites")
