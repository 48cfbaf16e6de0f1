"""The Alembic environment, which runs the migrations on a database connection.

cellindex passes in its own connection, and commits the transaction itself.

To draft a new revision, name a scratch database on the command line:

    alembic -x url=sqlite:///scratch.db upgrade head
    alembic -x url=sqlite:///scratch.db revision --autogenerate

To return a database to the format of the previous release, in one transaction:

    alembic -x url=sqlite:///cellindex.db downgrade 0002
"""

from alembic import context
from sqlalchemy import Connection

from cellindex.store.connection import backend_for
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
    backend = backend_for(url)
    backend.prepare(lambda _: None)  # A missing file is created with no tables.
    with backend.transaction(write=True) as own_connection:
        migrate(own_connection)
    backend.close()
