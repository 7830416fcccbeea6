"""Draft the migration that takes the newest schema to what `feederplan.store.tables` defines."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from alembic import command

from feederplan.store import schema
from feederplan.store.database import Database
from feederplan.store.settings import Settings

with TemporaryDirectory() as folder:
    database = Database(Settings(data_dir=Path(folder), database_url=None))
    with database.write() as sql:
        config = schema.alembic_config(sql)
        command.upgrade(config, "head")
        command.revision(config, " ".join(sys.argv[1:]), autogenerate=True, rev_id=f"{len(schema.versions()) + 1:04}")
