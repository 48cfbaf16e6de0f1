"""Entries, their sources, and the record of changes that an index follows."""

import uuid

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    row_id = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    state = op.create_table(
        "cellindex",
        sa.Column("identity", sa.Text, primary_key=True),
        sa.Column("counter", sa.BigInteger, nullable=False),
        sa.Column("token", sa.Text, nullable=False),
        sa.Column("next_id", sa.BigInteger, nullable=False),
    )
    changes = op.create_table(
        "changes",
        sa.Column("counter", row_id, primary_key=True, autoincrement=False),
        sa.Column("token", sa.Text, nullable=False),
    )
    op.create_table(
        "removals",
        sa.Column("counter", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("first_id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("stop_id", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "sources",
        sa.Column("id", row_id, primary_key=True, autoincrement=False),
        sa.Column("key", sa.Text, nullable=False, unique=True),
        sa.Column("location", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("entry_count", sa.BigInteger, nullable=False),
        sa.Column("complete", sa.Boolean, nullable=False),
        sa.Column("skipped", sa.Text),
    )
    op.create_table(
        "entries",
        sa.Column("id", row_id, primary_key=True, autoincrement=False),
        sa.Column("source_id", sa.BigInteger, sa.ForeignKey("sources.id"), nullable=False, index=True),
        sa.Column("name", sa.Text, nullable=False, index=True),
        sa.Column("collection", sa.Text, nullable=False),
        sa.Column("origin", sa.Text),
        sa.Column("centring", sa.Text, nullable=False),
        sa.Column("space_group", sa.Text),
        sa.Column("formula", sa.Text),
        sa.Column("metadata", sa.Text),
        sa.Column("dimension", sa.SmallInteger, nullable=False),
        sa.Column("bravais", sa.Text, nullable=False),
        sa.Column("volume", sa.Double, nullable=False),
        *(
            sa.Column(prefix + name, sa.Double, nullable=name in ("c", "alpha", "beta"))
            for prefix in ("", "reduced_")
            for name in ("a", "b", "c", "alpha", "beta", "gamma")
        ),
    )
    identity = uuid.uuid4().hex
    op.bulk_insert(state, [{"identity": identity, "counter": 0, "token": identity, "next_id": 1}])
    op.bulk_insert(changes, [{"counter": 0, "token": identity}])
