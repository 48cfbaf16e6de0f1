"""The migration environment.

cellindex passes in a connection whose transaction it owns. To draft a revision, name a scratch database:
`alembic -x url=sqlite:///scratch.db upgrade head`, and then the same with `revision --autogenerate`.
"""

from alembic import context
from sqlalchemy import Connection, create_engine

from cellindex.store.schema import metadata


def migrate(connection: Connection) -> None:
    context.configure(connection=connection, target_metadata=metadata, render_as_batch=True)
    with context.begin_transaction():
        context.run_migrations()


if "connection" in context.config.attributes:
    migrate(context.config.attributes["connection"])
else:
    with create_engine(context.get_x_argument(as_dictionary=True)["url"]).begin() as scratch:
        migrate(scratch)
