"""The settings and the database, as the server's verbs open them."""

from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import ValidationError

from feederplan.cli.failure import Failure
from feederplan.store.settings import PREFIX, Settings

if TYPE_CHECKING:
    from feederplan.store.database import Database


def read_settings(data_dir: Path | None) -> Settings:
    """Read the settings from the environment, with any `data_dir` in place of its own. Names each bad variable."""
    try:
        settings = Settings(data_dir=data_dir) if data_dir else Settings()
    except ValidationError as error:
        faults = (f"{PREFIX}{str(each['loc'][0]).upper()}: {each['msg']}." for each in error.errors())
        raise Failure("\n".join(faults).replace("Value error, ", "")) from None
    return settings


def open_database(settings: Settings, *, migrate: bool = False) -> "Database":
    """Open the database, and check that its schema is this version's, or `migrate` it. The caller closes it."""
    from sqlalchemy.exc import ArgumentError, DatabaseError

    from feederplan.store import schema
    from feederplan.store.database import Database

    try:
        database = Database(settings, patient=migrate)
        (schema.migrate if migrate else schema.check)(database)
    except OSError as error:
        raise Failure(f"Cannot use {error.filename}: {error.strerror}. Choose another --data-dir.") from None
    except (ArgumentError, ValueError):
        raise Failure(f"{PREFIX}DATABASE_URL is not a URL. Percent-encode @, : and / in a password.") from None
    except DatabaseError as error:
        raise Failure(f"Cannot use the database: {error.orig}") from None
    return database
