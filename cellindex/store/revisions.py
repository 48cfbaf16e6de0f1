"""Which schema a database has, and the way to the current one."""

from dataclasses import dataclass
from pathlib import Path

from sqlalchemy import Connection, inspect

from ..errors import StoreError
from . import schema
from .backend import Backend


@dataclass(frozen=True, slots=True)
class Upgrade:
    """What `upgrade` did.

    Attributes:
        previous: The schema's revision before.
        current: Its revision now.
        backup: The path of the copy made first, if a SQLite file was changed.
    """

    previous: str
    current: str
    backup: str | None


def folders() -> tuple[Path, Path]:
    """The Alembic environment and the revisions: inside an installed package, else at the top of a clone."""
    here = Path(__file__).parent
    if (here / "_alembic").is_dir():
        return here / "_alembic", here / "_migrations"
    return here.parents[1] / "alembic", here.parents[1] / "migrations"


def revision_of(connection: Connection, label: str) -> str | None:
    """The revision, or None for a database with no tables. Refuses one that is foreign or newer."""
    tables = set(inspect(connection).get_table_names())
    if not tables:
        return None
    if not tables >= {schema.state.name, "alembic_version"}:
        raise StoreError(
            f"{label} is not a cellindex database, and is left untouched: name another with --db"
        )
    return stored_revision(connection, label)


def stored_revision(connection: Connection, label: str) -> str:
    """The revision of a database that is known to be ours. Refuses a newer one."""
    revision = str(connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar())
    if revision not in schema.REVISIONS:
        raise StoreError(
            f"{label} is from a newer release (schema {revision!r}), and is left untouched: upgrade cellindex"
        )
    return revision


def _migrate(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("path_separator", "os")
    config.set_main_option("version_path_separator", "os")
    for option, folder in zip(("script_location", "version_locations"), folders(), strict=True):
        config.set_main_option(option, str(folder).replace("%", "%%"))
    command.upgrade(config, schema.REVISIONS[-1])


def create(backend: Backend) -> None:
    """Give an empty database the current schema, unless another process has just done so."""
    with backend.transaction(write=True) as connection:
        if revision_of(connection, backend.label) is None:
            _migrate(connection)
    backend.after_creation()


def missing(backend: Backend) -> StoreError:
    return StoreError(
        f"{backend.label} holds no database yet: make one with 'cellindex ingest FILE'"
    )


def upgrade(backend: Backend) -> Upgrade:
    """Migrate in one transaction. The backup is made under the write lock, so it misses nothing."""
    backend.prepare(None)
    with backend.transaction(write=True) as connection:
        previous, backup = revision_of(connection, backend.label), None
        if previous is None:
            raise missing(backend)
        if previous != schema.REVISIONS[-1]:
            backup = backend.back_up(previous)
            _migrate(connection)
    return Upgrade(previous, schema.REVISIONS[-1], backup)
