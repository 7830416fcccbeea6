"""Store a small database of the newest schema, for later versions: `python -m tests.compatibility.snapshot`."""

import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from alembic import command
from sqlalchemy import MetaData, create_engine, insert, select

from feederplan.api.examples import FEEDERS
from feederplan.store import schema
from feederplan.store.workspace import NewJob, Workspace
from tests.system.deployment import Deployment
from tests.system.work import search

DUMPS = Path(__file__).parent / "databases"


def copy_to_postgres(path, database):
    """Give an empty database the schema version and the rows of a SQLite file."""
    stored = MetaData()
    with create_engine(f"sqlite:///{path}").connect() as source, database.write() as sql:
        stored.reflect(source)
        command.upgrade(schema.alembic_config(sql), source.scalar(select(stored.tables["alembic_version"])))
        for table in stored.sorted_tables:
            if table.name != "alembic_version" and (rows := source.execute(select(table)).mappings().all()):
                sql.execute(insert(table), rows)
            if "number" in table.c:
                sequence = f"pg_get_serial_sequence('{table.name}', 'number')"
                sql.exec_driver_sql(f"SELECT setval({sequence}, max(number)) FROM {table.name}")


def fill(deployment):
    """Ada gets a key, a feeder, a profile, a job that has ended, and one that is still queued."""
    serve = deployment.serve()
    user = deployment.user(serve.url, "ada")
    feeder_id = user.post("/v1/feeders", json=FEEDERS["small"]["value"]).json()["id"]
    day = {"files": ("day.csv", b"hours,load_scale,output_pu\n12,0.5,0\n12,1,0.8\n")}
    profile_id = user.post("/v1/profiles", files=day).json()["id"]
    job_id = user.submit(
        search(feeder_id=feeder_id, iterations=5) | {"problem": {"units": 1, "profile_id": profile_id}}
    )
    user.result(job_id)
    serve.kill()
    jobs = Workspace(deployment.database, "ada").jobs
    jobs.submit(NewJob("optimize", "", feeder_id, profile_id, 1), jobs.request(job_id), 1)
    return user.headers["authorization"].split()[1]


if __name__ == "__main__":
    with TemporaryDirectory() as folder, Deployment(Path(folder), auth="keys") as deployment:
        key = fill(deployment)
        with closing(sqlite3.connect(deployment.database.url.database)) as sql:
            sql.execute("DELETE FROM workers")
            lines = [f"-- This test database's key: {key}", *sql.iterdump(), ""]
        with (DUMPS / f"{schema.versions()[-1]}.sql").open("x") as dump:
            dump.write("\n".join(lines))
