"""What docs/guide/operation.md tells an operator: its backups, run as they are printed, and the checks at start."""

import os
import re
import shutil
import sqlite3
import subprocess

import pytest

from feederplan.cli.environment import open_database
from feederplan.cli.launch import _warn_of_connections
from feederplan.store import schema, upkeep
from feederplan.store.database import Database
from feederplan.store.errors import Unfit
from feederplan.store.settings import Settings
from feederplan.store.workspace import NewJob, Workspace
from feederplan.worker.queue import celery_app
from tests.system.deployment import ROOT, Deployment, feederplan
from tests.system.work import lasting, search, served, undisturbed

GUIDE = (ROOT / "docs/guide/operation.md").read_text().partition("## Backup")[2]
SQLITE, POSTGRES, COMPOSE = re.findall(r"\n\n    (.+)\n    (.+)\n", GUIDE)


def run(command, folder, **variables):
    subprocess.run(["bash", "-ec", command], cwd=folder, env=os.environ | variables, check=True, timeout=60)


def back_up_during_a_job_and_restore(service, back_up, restore):
    request, serve = lasting(1), service.serve()
    user = service.user(serve.url, "ada")
    before = served(user, ended := user.submit(search()))
    running = user.under_way(user.submit(request))
    back_up()
    serve.kill()
    restore()
    serve = service.serve()
    expected = undisturbed(request)
    user.base_url = serve.url
    assert (served(user, ended), served(user, running)) == (before, expected)
    assert service.logged("lease ran out", job_id=running)  # So the backup held it half done.


@pytest.mark.skipif(not shutil.which("sqlite3"), reason="sqlite3 is not installed")
def test_backup_of_sqlite(tmp_path):
    data_dir = tmp_path / ".local/share/feederplan"

    def restore():
        shutil.rmtree(data_dir)
        run(SQLITE[1], tmp_path, HOME=str(tmp_path))

    with Deployment(tmp_path, data_dir=data_dir, auth="keys", lease_s=2, reconcile_s=0.2) as service:
        back_up_during_a_job_and_restore(service, lambda: run(SQLITE[0], tmp_path, HOME=str(tmp_path)), restore)


def test_backup_of_postgres(tmp_path, postgres):
    """On its way the dump goes through the compose file's commands, less the container, in both directions."""
    tools = {"PATH": f"{postgres.bin}:{os.environ['PATH']}", "PGHOST": "127.0.0.1", "PGPORT": str(postgres.port)}
    postgres.execute("CREATE ROLE feederplan LOGIN")
    postgres.execute("CREATE DATABASE feederplan OWNER feederplan")

    def back_up():
        run(POSTGRES[0], tmp_path, FEEDERPLAN_DATABASE_URL=service.settings["database_url"], **tools)

    def restore():
        for command in COMPOSE[::-1]:
            run(command.removeprefix("docker compose exec -T postgres "), tmp_path, **tools)
        service.settings["database_url"] = postgres.new_database()
        run(POSTGRES[1], tmp_path, FEEDERPLAN_DATABASE_URL=service.settings["database_url"], **tools)

    with Deployment(tmp_path, database_url=postgres.new_database(), auth="keys", lease_s=2, reconcile_s=0.2) as service:
        back_up_during_a_job_and_restore(service, back_up, restore)


def test_an_old_sqlite_is_refused_as_database_and_as_broker(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    for start in (open_database, celery_app):
        with pytest.raises(Unfit, match=r"need 3\.35 or later\. Install"):
            start(Settings(data_dir=tmp_path, database_url=None, broker_url=None))


def keeps_a_polish_name(url):
    database = open_database(Settings(database_url=url), migrate=True)
    jobs = Workspace(database, "ada").jobs
    name = jobs.get(jobs.submit(NewJob("optimize", "Łódź", "ieee33", None, 1), "{}", 1).id).name
    database.close()
    return name == "Łódź"


def test_an_encoding_that_loses_names_is_refused_with_a_cure_that_works(postgres):
    refused = feederplan("migrate", database_url=postgres.new_database("ENCODING 'LATIN1' TEMPLATE template0"))
    assert (refused.returncode, "encoding LATIN1" in refused.stderr) == (1, True)
    assert keeps_a_polish_name(postgres.new_database(re.search(r"CREATE DATABASE name (.*?);", refused.stderr)[1]))
    assert keeps_a_polish_name(postgres.new_database("ENCODING 'SQL_ASCII' TEMPLATE template0"))


def test_a_role_that_may_not_create_is_refused_with_a_cure_that_works(postgres):
    postgres.execute('CREATE ROLE "Planner" LOGIN')
    as_owner = postgres.new_database()
    url = as_owner.replace("postgres@", "Planner@")
    for migrate in (False, True):
        with pytest.raises(Unfit, match="may not create tables") as refusal:
            open_database(Settings(database_url=url), migrate=migrate)
    postgres.execute(str(refusal.value).partition("run: ")[2], as_owner)
    assert keeps_a_polish_name(url)
    postgres.execute('REVOKE CREATE ON SCHEMA public FROM "Planner"', as_owner)
    open_database(Settings(database_url=url), migrate=True).close()


def test_a_worker_warns_before_postgres_runs_out_of_connections(postgres, caplog):
    schema.migrate(database := Database(Settings(database_url=postgres.new_database())))
    upkeep.announce(database, [f"core {number}" for number in range(16)], 60)
    _warn_of_connections(database, 9)  # 20 + 3 x 25 = 95 of the 97 that are not reserved.
    assert not caplog.messages
    _warn_of_connections(database, 10)
    assert caplog.messages == ["PostgreSQL may run out of connections"]
    database.close()
