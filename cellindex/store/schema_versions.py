"""Detecting the schema revision of a database, creating the schema, and upgrading it."""

from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Connection, column, inspect, select, table

from ..errors import StoreError
from . import schema
from .backend import CREATION_HINT, Backend, MissingDatabaseError

_ALEMBIC_VERSION = table("alembic_version", column("version_num"))
#: Compiled once, because each query of a database in an earlier format runs it.
_SELECT_REVISION = str(select(_ALEMBIC_VERSION))


class ForeignDatabaseError(StoreError):
    """A database that belongs to another program."""


@dataclass(frozen=True, slots=True)
class Upgrade:
    """The result of `upgrade`.

    Attributes:
        previous: The schema revision before the upgrade.
        current: The schema revision after the upgrade.
        backup: The path of the copy that was made first, if a SQLite file was changed.
    """

    previous: str
    current: str
    backup: str | None


def find_alembic_folders() -> tuple[Path, Path]:
    """Return the folders of the Alembic environment and of the migrations.

    They are inside an installed package, and at the top of a clone.
    """
    here = Path(__file__).parent
    if (here / "_alembic").is_dir():
        return here / "_alembic", here / "_migrations"
    return here.parents[1] / "alembic", here.parents[1] / "migrations"


def detect_revision(connection: Connection, label: str) -> str | None:
    """Return the schema revision of any database, or None if it has no tables.

    Raises:
        StoreError: The database belongs to another program, or to a newer release.
    """
    tables = set(inspect(connection).get_table_names())
    if not tables:
        return None
    if not tables >= {schema.state.name, _ALEMBIC_VERSION.name}:
        raise ForeignDatabaseError(
            f"{label} is not a cellindex database, and is left untouched: name another with --db"
        )
    return read_revision(connection, label)


def read_revision(connection: Connection, label: str) -> str:
    """Return the schema revision of a cellindex database, and refuse one from a newer release."""
    revision = str(connection.exec_driver_sql(_SELECT_REVISION).scalar())
    if revision not in schema.REVISIONS:
        raise StoreError(
            f"{label} is from a newer release (schema {revision!r}), and is left untouched: "
            "upgrade cellindex"
        )
    return revision


def migrate(connection: Connection) -> None:
    """Apply the migrations that a database lacks, in the connection's transaction."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("path_separator", "os")
    config.set_main_option("version_path_separator", "os")
    environment, migrations = find_alembic_folders()
    config.set_main_option("script_location", str(environment).replace("%", "%%"))
    config.set_main_option("version_locations", str(migrations).replace("%", "%%"))
    command.upgrade(config, schema.REVISIONS[-1])


def create(backend: Backend) -> None:
    """Give an empty database the current schema, unless another process has just done so."""
    with backend.transaction(write=True) as connection:
        if detect_revision(connection, backend.label) is None:
            migrate(connection)
    backend.after_creation()


def empty_database_error(backend: Backend) -> StoreError:
    """Return the error for a database that has no tables."""
    return MissingDatabaseError(f"{backend.label} holds no database yet: {CREATION_HINT}")


def upgrade(backend: Backend) -> Upgrade:
    """Migrate a database to the current schema, in one transaction.

    A SQLite file is backed up first. This happens under the write lock, so no change is missed.
    """
    backend.prepare(None)
    backup = None
    with backend.transaction(write=True) as connection:
        previous = detect_revision(connection, backend.label)
        if previous is None:
            raise empty_database_error(backend)
        if previous != schema.REVISIONS[-1]:
            backup = backend.back_up(previous)
            migrate(connection)
    return Upgrade(previous, schema.REVISIONS[-1], backup)
