"""Migrations: a stored database of every schema version is upgraded and read, and a mismatch stops start-up."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic import command

from feederplan.store import schema
from feederplan.store.database import Database
from feederplan.store.errors import WrongSchema
from feederplan.store.settings import Settings
from feederplan.store.workspace import Workspace
from tests.compatibility.snapshot import DUMPS, copy_to_postgres
from tests.system.deployment import feederplan
from tests.system.work import served


def restore(version, path):
    """Return the key that the database knows."""
    dump = (DUMPS / f"{version}.sql").read_text()
    with closing(sqlite3.connect(path)) as sql:
        sql.executescript(dump)
    return dump.partition("\n")[0].split()[-1]


@pytest.mark.parametrize("version", schema.versions())
def test_serve_upgrades_a_stored_database_reads_it_and_finishes_its_work(embedded, version):
    embedded.settings["data_dir"].mkdir()
    key = restore(version, embedded.settings["data_dir"] / "feederplan.db")
    user = embedded.user(embedded.serve(auth="keys").url)
    user.headers["Authorization"] = f"Bearer {key}"
    queued, ended = user.every("/v1/jobs")
    result, rows = served(user, ended["id"])
    assert [iteration for _, iteration, _ in rows] == [1, 2, 3, 4, 5]
    assert user.read(f"/v1/feeders/{ended['feeder_id']}")["base_case"]["loss_kw"] == pytest.approx(
        result["before"]["loss_kw"]
    )
    assert user.read(f"/v1/profiles/{result['request']['problem']['profile_id']}")["document"]["hours"] == [12, 12]
    assert user.result(queued["id"])["before"]["energy_loss_kwh"] == pytest.approx(result["before"]["energy_loss_kwh"])
    for path in user.read("/openapi.json")["paths"]:
        if path.startswith("/v1/jobs/{job_id}/") and path.count("{") == 1 and not path.endswith("/cancel"):
            assert user.get(path.format(job_id=ended["id"])).status_code == 200, path
    overview = user.read(f"/v1/profiles/{result['request']['problem']['profile_id']}/overview")
    assert (overview["reading"] is None) == (version < "0004")
    assert ended["summary"]["asked"].lower().endswith("through day")
    assert "kW of PV" in user.read(f"/v1/jobs/{queued['id']}/summary")["outcome"]
    user.patch(f"/v1/jobs/{ended['id']}", json={"name": "Renamed since"})
    assert "Renamed since" in user.get(f"/v1/jobs/{ended['id']}/report").text


@pytest.mark.parametrize("version", schema.versions())
def test_the_same_rows_are_upgraded_and_read_on_postgres(postgres, tmp_path, version):
    restore(version, tmp_path / "stored.db")
    database = Database(Settings(database_url=postgres.new_database()))
    copy_to_postgres(tmp_path / "stored.db", database)
    schema.migrate(database)
    jobs = Workspace(database, "ada").jobs
    queued, ended = jobs.page(None, 9)
    assert (queued.status, len(jobs.steps(ended.id))) == ("queued", 5)
    assert '"generators"' in jobs.result(ended.id)
    database.close()


def test_several_processes_may_migrate_at_once(postgres):
    url = postgres.new_database()
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda _: feederplan("migrate", database_url=url), range(2)))
    assert [run.returncode for run in runs] == [0, 0], runs


def test_migrations_give_the_tables_that_the_code_defines_on_postgres(postgres):
    database = Database(Settings(database_url=postgres.new_database()))
    schema.migrate(database)
    with database.read() as sql:
        command.check(schema.alembic_config(sql))
    database.close()


def test_a_schema_from_the_future_is_refused_with_advice(database):
    with database.write() as sql:
        sql.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    for step in (schema.check, schema.migrate):
        with pytest.raises(WrongSchema, match=r"9999.*Upgrade Feederplan"):
            step(database)


@pytest.mark.parametrize("verb", [["api", "--port", 0], ["worker"]])
def test_the_parts_do_not_start_before_the_migration(tmp_path, verb):
    run = feederplan(*verb, data_dir=tmp_path)
    assert run.returncode == 1
    assert "run `feederplan migrate`" in run.stderr
