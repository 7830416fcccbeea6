"""What is committed matches the code: the OpenAPI document, the migrations and the documented settings."""

import json
import re

from alembic import command

from feederplan.api.app import routes_only
from feederplan.store import schema
from feederplan.store.database import Database
from feederplan.store.settings import PREFIX, Settings
from tests.system.deployment import ROOT


def test_the_openapi_document():
    committed = json.loads((ROOT / "docs" / "openapi.json").read_text())
    assert committed == json.loads(json.dumps(routes_only().openapi())), (
        "Run: python -m feederplan.api > docs/openapi.json"
    )


def test_the_migrations(tmp_path):
    """If this fails, run: python -m feederplan.migrations "What changes." """
    database = Database(Settings(data_dir=tmp_path, database_url=None))
    schema.migrate(database)
    with database.read() as sql:
        command.check(schema.alembic_config(sql))


def test_the_operators_page_has_every_setting():
    documented = re.findall(rf"^\| `{PREFIX}(\w+)`", (ROOT / "docs/guide/operation.md").read_text(), re.MULTILINE)
    assert sorted(documented) == sorted(name.upper() for name in Settings.model_fields)
