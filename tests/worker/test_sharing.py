"""Many users on one service: a short job waits for no long one, and nobody's work is lost for that."""

import json
from dataclasses import replace
from datetime import datetime

import pytest
from sqlalchemy import update

from feederplan.store import tables
from feederplan.store.claims import TRIED_JOBS, claim_next, claim_share, claim_trial
from feederplan.store.database import CORE_CONNECTIONS
from feederplan.store.leases import LeaseLost, Progress
from feederplan.store.workspace import NewJob, Workspace
from feederplan.worker.attempt import Attempt
from feederplan.worker.cores import Cores, Seat
from tests.system.deployment import Deployment, eventually
from tests.system.work import ENDLESS, lasting, search, served, undisturbed

STUDY = search() | {"kind": "tradeoff", "max_units": 2}


def test_short_jobs_pass_long_ones_on_two_hosts(tmp_path, postgres, redis):
    with Deployment(tmp_path, auth="keys", worker_processes=1) as service:
        service.use(postgres, redis)
        api = service.api()
        database_url = service.settings["database_url"]
        for _ in range(2):
            service.worker(database_url=f"{database_url}?application_name=worker")
        medium = lasting(2.5)  # Long enough to wait out a whole turn of another task.
        expected = undisturbed(medium)
        service.await_workers(2)
        ada, bo, cy = (service.user(api.url, name) for name in ("ada", "bo", "cy"))
        long = [ada.under_way(ada.submit(ENDLESS)) for _ in range(2)]
        waiting = ada.submit(ENDLESS)

        shared, own, study = bo.submit(medium), ada.submit(search()), cy.submit(STUDY)
        assert served(ada, own) == undisturbed(search())
        assert served(cy, study) == undisturbed(STUDY)
        assert served(bo, shared) == expected
        started, finished = (datetime.fromisoformat(bo.job(shared)[name]) for name in ("started_at", "finished_at"))
        assert bo.result(shared)["solve_s"] < (finished - started).total_seconds() - 0.3  # It paused, off the clock.

        eventually(lambda: service.logged("trial started", job_id=waiting), "the trial")
        assert (ada.job(waiting)["status"], ada.job(waiting)["started_at"]) == ("queued", None)
        opened = postgres.execute("SELECT count(*) FROM pg_stat_activity WHERE application_name = 'worker'")
        assert 2 <= opened <= 2 * CORE_CONNECTIONS
        assert [line["attempt"] for job in long for line in service.logged("task started", job_id=job)] == [1, 1]
        first, second = (ada.every(f"/v1/jobs/{job}/convergence") for job in long)
        assert first[: len(second)] == second[: len(first)]


def submit(database, owner, tasks=1, request="{}"):
    """A job that no free core has taken."""
    job = Workspace(database, owner).jobs.submit(NewJob("optimize", "", "ieee33", None, tasks), request, 1000)
    with database.write() as sql:
        sql.execute(update(tables.jobs).where(tables.jobs.c.id == job.id).values(created_at=job.created_at - 1))
    return job.id


def test_a_core_is_shared_only_with_a_user_who_has_fewer(database):
    for owner in ("ada", "ada", "ada"):
        submit(database, owner)
    assert [claim_next(database, "worker", 600).job.owner for _ in range(2)] == ["ada", "ada"]
    assert claim_share(database, "worker", 600, ["ada"], []) is None
    bos = [submit(database, "bo") for _ in range(3)]
    assert claim_share(database, "worker", 600, ["ada"], ["ada", "bo"]) is None
    assert [claim_share(database, "worker", 600, ["ada"], ["ada"]).job.id for _ in range(2)] == bos[:2]
    assert claim_share(database, "worker", 600, ["ada"], ["ada"]) is None


def test_a_batch_of_long_jobs_gets_few_trials_and_keeps_no_later_job_out(database):
    batch, tried = [submit(database, "ada", tasks=2) for _ in range(8)], []
    while lease := claim_trial(database, "worker", 600):
        tried.append(lease)
    assert [lease.job.id for lease in tried] == batch[::-1][:TRIED_JOBS]
    for lease in tried:
        lease.release(too_long=True)
    assert claim_trial(database, "worker", 600) is None
    short = submit(database, "ada")
    assert claim_trial(database, "worker", 600).conclude(Progress(), "{}") == "succeeded"
    assert Workspace(database, "ada").jobs.get(short).started_at
    assert claim_next(database, "worker", 600).job.id == batch[0]


@pytest.mark.parametrize("core_is_free", [False, True])
def test_a_task_that_outlasts_its_trial_leaves_no_trace_unless_its_core_has_come_free(
    database, monkeypatch, core_is_free
):
    monkeypatch.setattr("feederplan.worker.attempt.TRIAL_S", 0.05)
    request = search(
        feeder_id="ieee118", name="bat", population=500, iterations=round(lasting(1)["algorithm"]["iterations"] / 3)
    )
    cores, jobs = Cores(1, 4, idle_nearby=lambda: 1), Workspace(database, "ada").jobs
    if not core_is_free:
        submit(database, "ada")
        cores.seats.append(Seat(claim_next(database, "worker", 600), cores, on_trial=False))
    job_id, lease = submit(database, "ada", request=json.dumps(request)), claim_trial(database, "worker", 600)
    cores.seats.append(seat := Seat(lease, cores, on_trial=True))
    Attempt(lease, 60, seat=seat).perform()
    job, rows = jobs.get(job_id), len(jobs.steps(job_id))
    if core_is_free:
        assert (job.status, rows) == ("succeeded", request["algorithm"]["iterations"])
    else:
        assert (job.status, job.started_at, job.is_long, rows) == ("queued", None, True, 0)


def test_a_job_on_trial_is_cancelled_like_any_that_is_queued(database):
    job_id, lease = submit(database, "ada"), claim_trial(database, "worker", 600)
    job = Workspace(database, "ada").jobs.cancel(job_id)
    assert (job.status, job.started_at, lease.renew()) == ("cancelled", None, False)
    with pytest.raises(LeaseLost):
        lease.conclude(Progress(), "{}")


def test_a_job_that_ends_on_trial_started_when_its_trial_did(database):
    job_id, lease = submit(database, "ada"), claim_trial(database, "worker", 600)
    replace(lease, taken_at=lease.taken_at - 2).conclude(Progress(), "{}")
    job = Workspace(database, "ada").jobs.get(job_id)
    assert job.finished_at - job.started_at >= 1.99
