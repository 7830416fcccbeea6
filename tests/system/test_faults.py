"""Nothing accepted is lost: after each fault, a job ends once, with what an undisturbed run gives."""

import os
import signal
import socket
import time

import psutil
import pytest
from sqlalchemy import select

from feederplan.store import upkeep
from feederplan.store.tables import tasks
from tests.system.deployment import Deployment, eventually, feederplan
from tests.system.work import ENDLESS, lasting, search, served, undisturbed

QUICK = {"lease_s": 2, "reconcile_s": 0.2, "auth": "none"}


@pytest.fixture(scope="module")
def long_job():
    return lasting(1.2)


@pytest.fixture(scope="module")
def expected(long_job):
    return undisturbed(long_job)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, postgres, redis):
    """An API and a worker on PostgreSQL and Redis. The tests leave it with one worker, as they found it."""
    with Deployment(tmp_path_factory.mktemp("cluster"), **QUICK) as deployment:
        deployment.use(postgres, redis)
        api, deployment.crew = deployment.api(), deployment.worker()
        deployment.client = deployment.user(api.url)
        deployment.await_workers(2)
        yield deployment


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("single"), **QUICK) as deployment:
        serve_again(deployment)
        yield deployment


@pytest.fixture(params=["cluster", "single"])
def either(request):
    return request.getfixturevalue(request.param)


def serve_again(deployment):
    deployment.crew = deployment.serve()
    deployment.client = deployment.user(deployment.crew.url)


def pid_of(worker):
    return int(worker.split(":")[-2])


def holder(deployment, other_than=()):
    """The process that is running the one unfinished job."""

    def look():
        with deployment.database.read() as sql:
            name = sql.scalar(select(tasks.c.worker).where(tasks.c.status == "running"))
        return name and pid_of(name) not in other_than and psutil.Process(pid_of(name))

    return eventually(look, "a worker to take the job")


def assert_ended_once(deployment, job_id, expected, attempts=None):
    assert served(deployment.client, job_id) == expected
    ends = eventually(lambda: deployment.logged("job ended", job_id=job_id), "the log")
    assert len(ends) == 1
    assert attempts is None or ends[0]["attempt"] >= attempts


def assert_works(deployment):
    assert_ended_once(deployment, deployment.client.submit(search()), undisturbed(search()))


def test_a_pool_process_is_killed(either, long_job, expected):
    job_id = either.client.under_way(either.client.submit(long_job))
    holder(either).kill()
    assert_ended_once(either, job_id, expected, attempts=2)
    assert len(either.logged("lease ran out", job_id=job_id)) == 1  # Though both processes reconcile.


def test_a_pool_process_is_killed_in_the_middle_of_a_study(cluster):
    study = {
        "kind": "compare",
        "feeder_id": "ieee33",
        "seed": 1,
        "runs": 100,
        "algorithms": [{"name": "bat", "population": 300, "iterations": 30}],
    }
    job_id = cluster.client.submit(study)
    holder(cluster).kill()
    assert_ended_once(cluster, job_id, undisturbed(study))


def test_every_idle_pool_process_is_killed(either):
    either.await_workers(2)
    for worker in upkeep.live_workers(either.database):
        os.kill(pid_of(worker), signal.SIGKILL)
    assert_works(either)


def test_a_task_that_kills_its_worker_each_time_fails_with_a_plain_reason(either):
    job_id, killed = either.client.submit(ENDLESS), []
    for _ in range(3):
        process = holder(either, other_than=killed)
        process.kill()
        killed.append(process.pid)
    job = either.client.ended(job_id)
    assert (job["status"], job["has_result"]) == ("failed", False)
    assert "died or stopped answering 3 times" in job["error"]
    assert_works(either)


def test_a_whole_worker_is_killed_and_one_that_shares_no_disk_takes_over(cluster, long_job, expected, tmp_path):
    job_id = cluster.client.under_way(cluster.client.submit(long_job))
    cluster.crew.kill()
    eventually(lambda: cluster.client.get("/readyz").json()["worker"] is False, "/readyz to miss the worker")
    assert cluster.client.get("/readyz").status_code == 503
    assert feederplan("worker", "--check", **cluster.settings).returncode == 1
    cluster.crew = cluster.worker(data_dir=tmp_path / "unused")
    assert_ended_once(cluster, job_id, expected, attempts=2)
    assert not (tmp_path / "unused").exists()
    assert feederplan("worker", "--check", **cluster.settings).returncode == 0


def test_a_worker_frozen_past_its_lease_cannot_write_when_it_wakes(cluster, long_job, expected):
    cluster.await_workers(2)
    job_id = cluster.client.under_way(cluster.client.submit(long_job))
    frozen = holder(cluster)
    frozen.suspend()
    try:
        holder(cluster, other_than=[frozen.pid])
    finally:
        frozen.resume()
    assert_ended_once(cluster, job_id, expected, attempts=2)
    assert cluster.logged("task dropped: it is no longer this worker's", job_id=job_id, pid=frozen.pid)


def test_sigterm_hands_running_work_back(cluster, long_job, expected):
    job_id = cluster.client.under_way(cluster.client.submit(long_job))
    cluster.crew.process.terminate()
    assert cluster.crew.process.wait(60) == 0
    assert not cluster.crew.family()
    assert cluster.client.job(job_id)["status"] == "queued"
    cluster.crew = cluster.worker()
    assert_ended_once(cluster, job_id, expected, attempts=2)
    assert not cluster.logged("lease ran out", job_id=job_id)


def test_redis_restarts_empty(cluster, redis, long_job, expected):
    running = cluster.client.under_way(cluster.client.submit(long_job))
    with redis.down():
        accepted = cluster.client.submit(search())
        assert cluster.client.get("/readyz").json() == {"database": True, "broker": False, "worker": True}
        assert_ended_once(cluster, running, expected)
        late = cluster.client.submit(search())
    for job_id in (accepted, late):
        assert_ended_once(cluster, job_id, undisturbed(search()))
    assert_works(cluster)


def test_redis_freezes(cluster, redis):
    with redis.frozen():
        job_ids = [cluster.client.submit(search()) for _ in range(3)]
        ready = cluster.client.get("/readyz", timeout=20)
        assert (ready.status_code, ready.json()["broker"]) == (503, False)
    for job_id in job_ids:
        assert_ended_once(cluster, job_id, undisturbed(search()))


def test_the_api_is_killed_between_commit_and_publish(cluster):
    with socket.create_server(("127.0.0.1", 0)) as silent_broker:
        api = cluster.api(broker_url=f"redis://127.0.0.1:{silent_broker.getsockname()[1]}/0")
        job_id = cluster.user(api.url).submit(search())
        api.kill()
    assert_ended_once(cluster, job_id, undisturbed(search()))


def test_postgres_restarts(cluster, postgres, long_job, expected):
    job_id = cluster.client.under_way(cluster.client.submit(long_job))
    with postgres.down():
        for refused in (
            cluster.client.get("/v1/jobs", timeout=10),
            cluster.client.post("/v1/jobs", json=search(), timeout=10),
        ):
            assert (refused.status_code, refused.headers["retry-after"]) == (503, "2")
        assert cluster.client.get("/readyz").json()["database"] is False
        assert "feederplan_database_up 0.0" in cluster.client.get("/metrics").text
        assert cluster.client.get("/healthz").status_code == 200
        time.sleep(QUICK["lease_s"])
    assert_ended_once(cluster, job_id, expected)
    assert_works(cluster)


def test_postgres_freezes(cluster, postgres):
    with postgres.frozen():
        assert cluster.client.post("/v1/jobs", json=search(), timeout=15).status_code == 503
    assert_works(cluster)


def test_serve_replaces_a_worker_that_is_killed(single, long_job, expected):
    job_id = single.client.under_way(single.client.submit(long_job))
    holder(single).parent().kill()
    assert_ended_once(single, job_id, expected, attempts=2)


@pytest.mark.parametrize(
    ("stop", "code"),
    [
        pytest.param(lambda serve: serve.signal_all(signal.SIGINT), 0, id="Ctrl-C"),
        pytest.param(lambda serve: serve.process.terminate(), 0, id="SIGTERM"),
        pytest.param(lambda serve: serve.process.kill(), -signal.SIGKILL, id="SIGKILL"),
        pytest.param(lambda serve: serve.signal_all(signal.SIGKILL), -signal.SIGKILL, id="power cut"),
    ],
)
def test_serve_is_stopped_leaves_no_process_and_is_started_again(single, long_job, expected, stop, code):
    finished = single.client.submit(search())
    before = served(single.client, finished)
    job_id = single.client.under_way(single.client.submit(long_job))
    stop(single.crew)
    assert single.crew.process.wait(60) == code
    assert code or not single.crew.family()
    eventually(lambda: not single.crew.family(), "every process to end")
    serve_again(single)
    assert served(single.client, finished) == before
    assert_ended_once(single, job_id, expected)
