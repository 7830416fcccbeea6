"""Checking and upgrading the database's schema."""

from importlib.resources import files

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

from feederplan.store.database import Database
from feederplan.store.errors import WrongSchema

_MIGRATION_LOCK = 0x46504C41
"""This is the number of the advisory lock that PostgreSQL holds during a migration: "FPLA" in ASCII."""


def alembic_config(sql: Connection | None = None) -> Config:
    """Return an Alembic configuration that finds our migrations and runs them on the connection `sql`."""
    config = Config(attributes={"connection": sql})
    config.set_main_option("script_location", str(files("feederplan.migrations")).replace("%", "%%"))
    return config


def versions() -> list[str]:
    """Return every schema version, oldest first."""
    return [script.revision for script in ScriptDirectory.from_config(alembic_config()).walk_revisions()][::-1]


def check(database: Database) -> None:
    """Raise `WrongSchema` unless the schema is the newest, and `Unfit` if the database is not set up for us."""
    with database.read() as sql:
        found = _known_version(sql)
        database.backend.check(sql, migrating=found is None)
    if found != versions()[-1]:
        state = f"has schema {found}" if found else "has no schema yet"
        raise WrongSchema(
            f"The database {state}, and this version of Feederplan needs {versions()[-1]}. "
            "Back it up if it holds data, then run `feederplan migrate`."
        )


def migrate(database: Database) -> None:
    """Bring the schema up to date in one transaction. Several processes may do so at once."""
    with database.write() as sql:
        if not database.is_sqlite:
            sql.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
        is_behind = _known_version(sql) != versions()[-1]
        database.backend.check(sql, migrating=is_behind)
        if is_behind:
            command.upgrade(alembic_config(sql), "head")


def _known_version(sql: Connection) -> str | None:
    found = MigrationContext.configure(sql).get_current_revision()
    if found is not None and found not in versions():
        raise WrongSchema(
            f"The database has schema {found}, which this version of Feederplan does not know: its newest is "
            f"{versions()[-1]}. Upgrade Feederplan, or restore a backup that this version made."
        )
    return found
