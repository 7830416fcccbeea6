"""The quota, and a disk that is full. The disk is a small file system of the test's own."""

import json
import os
import resource
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest

from feederplan.api.examples import FEEDERS
from feederplan.store import schema, upkeep, usage
from feederplan.store.claims import claim_next
from feederplan.store.database import Database
from feederplan.store.errors import DiskFull, OverQuota
from feederplan.store.settings import Settings
from feederplan.store.usage import Usage
from feederplan.store.workspace import NewJob, Workspace
from tests.compatibility.snapshot import copy_to_postgres
from tests.compatibility.test_schema import restore
from tests.store.test_leases import progress, together
from tests.system.deployment import Deployment, eventually
from tests.system.work import ENDLESS, search

SMALL = FEEDERS["small"]["value"]


def finished_job(database, feeder_id="ieee33", rows=10):
    job = Workspace(database, "ada").jobs.submit(NewJob("optimize", "", feeder_id, None, 1), "{}", 9, to_come=5000)
    claim_next(database, "worker", 600).conclude(progress(rows), '"Łódź"')
    return job.id


def test_usage_follows_what_is_stored_and_erased(database):
    mine = Workspace(database, "ada")
    feeder, profile = mine.feeders.add("ł" * 50, {}), mine.profiles.add("x" * 30, {})
    first, _ = finished_job(database, feeder.id), finished_job(database)
    a_job = 1000 + 2 + 9 + 10 * 125
    assert (mine.usage(), mine.jobs.get(first).stored_bytes) == (Usage(100, 30, 2 * a_job), a_job)
    assert Workspace(database, "bo").usage() == Usage()
    mine.feeders.delete(feeder.id)
    mine.profiles.delete(profile.id)
    assert mine.usage() == Usage(100, 0, 2 * a_job)
    mine.jobs.delete(first)
    assert upkeep.expire(database, -1) == 1
    assert mine.usage() == Usage()


def test_the_quota_holds_under_a_race(database):
    mine = Workspace(database, "ada", 350)

    def add():
        with suppress(OverQuota):
            mine.feeders.add("x" * 100, {})

    together(8, add)
    assert (len(mine.feeders.page(None, 9)), mine.usage().total) == (3, 300)


def test_an_upgrade_counts_what_was_stored_and_locks_nobody_out(empty_database, tmp_path, monkeypatch):
    database = empty_database
    restore("0001", tmp_path / "feederplan.db")
    if not database.is_sqlite:
        copy_to_postgres(tmp_path / "feederplan.db", database)
    schema.migrate(database)
    mine = Workspace(database, "ada")
    monkeypatch.setattr(usage, "DEFAULT_QUOTA", 1000)
    assert mine.usage().total > 5000
    mine.feeders.add("x" * 1000, {})
    with pytest.raises(OverQuota):
        mine.feeders.add("x", {})
    for kind in (mine.jobs, mine.feeders, mine.profiles):
        for record in kind.page(None, 9):
            kind.delete(record.id)
    assert mine.usage().total == 0


def test_a_database_that_reaches_a_limit_on_its_size_can_be_emptied(tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (16 * 2**20, limits[1]))
    try:
        schema.migrate(database := Database(Settings(data_dir=tmp_path, database_url=None)))
        mine = Workspace(database, "ada")
        with pytest.raises(DiskFull):
            for _ in range(100):
                last = mine.feeders.add("x" * 300_000, {})
        mine.feeders.delete(last.id)
        mine.feeders.add("x" * 300_000, {})
        assert mine.usage().total > 12 * 2**20
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    database.close()


@pytest.fixture
def small_disk():
    with tempfile.TemporaryDirectory(prefix="feederplan-test-") as folder:
        if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", folder], capture_output=True).returncode:
            pytest.skip("this user may not mount a tmpfs")
        yield Path(folder)
        subprocess.run(["umount", "--lazy", folder], check=True)


def fill(disk):
    with suppress(OSError), (disk / "filler").open("ab", buffering=0) as filler:
        while True:
            filler.write(bytes(2**18))
    assert shutil.disk_usage(disk).free == 0


def test_a_full_disk_and_a_quota_as_users_meet_them(tmp_path, small_disk):
    with Deployment(tmp_path, data_dir=small_disk, auth="keys", max_stored_bytes=11_000_000) as service:
        schema.migrate(service.database)
        large = finished_job(service.database, rows=60_000)  # Deleting it writes more than the reserve holds.
        ada = service.user(service.serve(reconcile_s=0.2).url, "ada")
        feeder = ada.post("/v1/feeders", json=SMALL).headers["location"]
        assert ada.read("/v1/usage")["feeder_bytes"] > len(json.dumps(SMALL)) / 2
        refused = ada.post("/v1/jobs", json=search(iterations=30_000))
        assert (refused.status_code, refused.json()["errors"][0]["code"]) == (413, "quota")
        running = ada.under_way(ada.submit(ENDLESS | {"algorithm": ENDLESS["algorithm"] | {"iterations": 20_000}}))

        fill(small_disk)
        ready = ada.get("/readyz")
        assert (ready.status_code, ready.json()["disk_full"]) == (503, True)
        for refused in (ada.post("/v1/jobs", json=search()), ada.post("/v1/feeders", json=SMALL)):
            assert (refused.status_code, "disk is too full" in refused.text) == (507, True)
        assert ada.get(feeder).status_code == 200
        assert ada.delete(feeder).status_code == 204
        fill(small_disk)
        assert ada.delete(f"/v1/jobs/{large}").status_code == 204

        (small_disk / "filler").unlink()
        eventually(lambda: ada.get("/readyz").status_code == 200, "readiness")
        ada.post(f"/v1/jobs/{running}/cancel")
        assert ada.ended(running)["has_result"]
        rows = ada.every(f"/v1/jobs/{running}/convergence")
        assert [row["iteration"] for row in rows] == list(range(1, len(rows) + 1))
        assert len(service.logged("task started", job_id=running)) == 1
        assert ada.result(ada.submit(search()))
        assert ada.read("/v1/usage")["stored_bytes"] == sum(job["stored_bytes"] for job in ada.every("/v1/jobs"))


def test_a_full_disk_under_postgres(postgres, small_disk, monkeypatch):
    monkeypatch.setattr("feederplan.store.postgres.PROBE_S", 0)
    shutil.chown(small_disk, postgres.user or os.getuid())
    postgres.execute(f"CREATE TABLESPACE small LOCATION '{small_disk}'")
    url = postgres.new_database("TABLESPACE small")
    database = Database(Settings(database_url=url))
    try:
        schema.migrate(database)
        job, jobs = finished_job(database, rows=2000), Workspace(database, "ada").jobs
        fill(small_disk)
        with pytest.raises(DiskFull):
            finished_job(database)
        jobs.delete(job)
        assert jobs.page(None, 9) == []
        (small_disk / "filler").unlink()
        assert jobs.get(finished_job(database)).status == "succeeded"
    finally:
        database.close()
        (small_disk / "filler").unlink(missing_ok=True)
        postgres.execute(f"DROP DATABASE {database.url.database} WITH (FORCE)")
        postgres.execute("DROP TABLESPACE small")
