"""The Alembic environment, which runs the migrations on a database connection.

cellindex passes in its own connection, and commits the transaction itself.

To draft a new revision, name a scratch database on the command line:

    alembic -x url=sqlite:///scratch.db upgrade head
    alembic -x url=sqlite:///scratch.db revision --autogenerate
"""

from alembic import context
from sqlalchemy import Connection, create_engine

from cellindex.store.schema import metadata


def migrate(connection: Connection) -> None:
    """Run the migrations that the current Alembic command asks for."""
    context.configure(connection=connection, target_metadata=metadata, render_as_batch=True)
    with context.begin_transaction():
        context.run_migrations()


if "connection" in context.config.attributes:
    migrate(context.config.attributes["connection"])
else:
    url = context.get_x_argument(as_dictionary=True)["url"]
    with create_engine(url).begin() as scratch_connection:
        migrate(scratch_connection)
