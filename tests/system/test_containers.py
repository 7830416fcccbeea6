"""The container files, as far as they can be checked with no engine."""

import os
import re
import shutil
import subprocess
import tomllib

import pytest
import yaml

from feederplan.store.database import API_CONNECTIONS, CORE_CONNECTIONS
from feederplan.store.settings import Settings
from tests.system.deployment import ROOT, feederplan

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
PASSWORDS = {"POSTGRES_PASSWORD": "first", "REDIS_PASSWORD": "second"}


def compose_config(folder, **variables):
    if not shutil.which("docker-compose"):
        pytest.skip("docker-compose is not installed")
    shutil.copy(ROOT / "docker-compose.yml", folder)  # Away from any .env of the checkout.
    environment = {"PATH": os.environ["PATH"], "HOME": str(folder)} | variables
    return subprocess.run(["docker-compose", "config"], cwd=folder, env=environment, capture_output=True, text=True)


def test_compose_accepts_the_file_and_gives_settings_that_the_product_accepts(tmp_path):
    run = compose_config(tmp_path, **PASSWORDS)
    assert run.returncode == 0, run.stderr
    for name in ("api", "worker", "migrate"):
        variables = yaml.safe_load(run.stdout)["services"][name]["environment"]
        settings = Settings(**{name.removeprefix("FEEDERPLAN_").lower(): value for name, value in variables.items()})
        assert settings.auth == "keys"
        assert (":first@" in settings.database_url, ":second@" in settings.broker_url) == (True, True)


@pytest.mark.parametrize("missing", PASSWORDS)
def test_there_is_no_built_in_password(tmp_path, missing):
    run = compose_config(tmp_path, **{name: value for name, value in PASSWORDS.items() if name != missing})
    assert run.returncode != 0
    assert "Set it in .env" in run.stderr


def test_only_the_api_is_published_and_all_that_stays_up_has_a_health_check():
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["api"]
    assert [name for name, service in SERVICES.items() if "healthcheck" not in service] == ["migrate"]


def test_the_commands_exist():
    commands = [SERVICES[name]["command"] for name in ("api", "migrate")] + [
        SERVICES["worker"]["healthcheck"]["test"][1:]
    ]
    for program, *arguments in commands:
        assert (program, feederplan(*arguments, "--help").returncode) == ("feederplan", 0)


def test_the_image_gets_every_package_and_does_not_run_as_root():
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["only-include"]
    assert {f"!{package}" for package in packages} <= set((ROOT / ".dockerignore").read_text().splitlines())
    assert int(re.findall(r"^USER (\d+)$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[-1]) > 0


def test_fourteen_workers_fit_in_the_connections_of_postgres(tmp_path):
    services = yaml.safe_load(compose_config(tmp_path, **PASSWORDS).stdout)["services"]
    processes = int(services["worker"]["environment"]["FEEDERPLAN_WORKER_PROCESSES"])
    allowed = int(services["postgres"]["command"][-1].removeprefix("max_connections="))
    assert API_CONNECTIONS + 14 * processes * CORE_CONNECTIONS <= allowed - 3
