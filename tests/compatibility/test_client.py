"""The first promise: a program written against a release gets the same answers, by HTTP and from the command."""

import pytest

from feederplan.store.settings import Settings
from tests.compatibility.contract import breaks
from tests.compatibility.transcript import RELEASES, recorded, signed_in
from tests.system.deployment import Deployment


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


def test_every_call_and_every_run_gets_its_answer(release, tmp_path):
    client = recorded(release, "client")
    with Deployment(tmp_path) as deployment:
        player = signed_in(deployment, **client["settings"])
        differences = list(player.differences(client["calls"] + client["runs"]))
    assert not differences, "\n".join(differences)


def test_every_setting_keeps_its_default_and_its_range(release):
    def as_document(schema):
        body = {"content": {"environment": {"schema": schema}}}
        return {"paths": {"settings": {"read": {"operationId": "", "requestBody": body, "responses": {}}}}}

    assert breaks(as_document(recorded(release, "settings")), as_document(Settings.model_json_schema())) == []


def test_every_setting_is_read_from_its_variable(release, monkeypatch):
    texts = {"database_url": "sqlite:///x.db", "broker_url": "redis://host/0", "auth": "keys", "log_level": "debug"}
    texts |= {"allowed_origins": "https://maps.example", "root_path": "/feederplan"}
    fields = recorded(release, "settings")["properties"]
    values = {name: texts.get(name, (field.get("default") or 0) * 2 or 3) for name, field in fields.items()}
    for name, value in values.items():
        monkeypatch.setenv(f"FEEDERPLAN_{name.upper()}", str(value))
    read = Settings().model_dump(mode="json")
    assert {name: read[name] for name in values} == values | {"data_dir": "3"} | {
        name: [text] for name, text in values.items() if name == "allowed_origins"
    }
