"""Jobs through HTTP, Celery and SQL: in embedded mode, and on PostgreSQL and Redis."""

import json
import secrets
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import func, select

from feederplan.api.examples import FEEDERS
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.store import tables
from feederplan.store.workspace import NewJob, Workspace
from tests.system.deployment import eventually
from tests.system.work import ENDLESS, search, served, undisturbed

SMALL = FEEDERS["small"]["value"]
STUDY = {
    "kind": "compare",
    "feeder_id": "ieee33",
    "seed": 3,
    "runs": 30,
    "algorithms": [{"name": "malo"}, {"name": "bat"}],
}


@pytest.fixture
def name():
    return secrets.token_hex(4)


@pytest.fixture
def user(shared, name):
    """A new user. Every job is cleared away afterwards."""
    client = shared.user(shared.url, name)
    yield client
    with shared.database.write() as sql:
        sql.execute(tables.jobs.delete())


def rows_of(shared, table, **equal):
    with shared.database.read() as sql:
        return sql.scalar(select(func.count()).select_from(table).filter_by(**equal))


def occupy_both_workers(user):
    return [user.under_way(user.submit(ENDLESS)) for _ in range(2)]


def events(user, job_id, **headers):
    with user.stream("GET", f"/v1/jobs/{job_id}/events", headers=headers) as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        for line in response.iter_lines():
            if line.startswith("event: "):
                kind = line.removeprefix("event: ")
            elif line.startswith("data: "):
                yield kind, json.loads(line.removeprefix("data: "))


def test_the_main_job(user):
    request = search(feeder_id="ieee69", iterations=100) | {"problem": {"sites": "apls"}, "name": "Ring <b>road</b> é"}
    response = user.post("/v1/jobs", json=request)
    job_id = response.json()["id"]
    assert (response.status_code, response.headers["location"]) == (202, f"/v1/jobs/{job_id}")
    result, rows = served(user, job_id)
    assert (result, rows) == undisturbed(request)
    assert result["before"]["loss_kw"] == pytest.approx(224.992, abs=0.001)
    assert [iteration for _, iteration, _ in rows] == list(range(1, 101))
    job = user.job(job_id)
    assert (job["name"], job["progress"], job["error"], job["has_result"]) == (request["name"], 1, None, True)
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]


def test_prefer_wait_holds_the_answer_until_the_job_ends_or_the_time_is_up(user):
    quick = user.post("/v1/jobs", json={"feeder_id": "ieee33"}, headers={"Prefer": "respond-async, wait=600"})
    assert (quick.json()["status"], quick.headers["preference-applied"]) == ("succeeded", "wait=60")
    assert user.result(quick.json()["id"])["outcome"] == "optimal"
    slow = user.post("/v1/jobs", json=ENDLESS, headers={"Prefer": "wait=1"})
    assert slow.json()["status"] in ("queued", "running")
    assert slow.elapsed.total_seconds() >= 1


def test_the_seed_that_was_drawn_repeats_the_plan(user):
    first = served(user, user.submit(search(seed=None)))
    assert served(user, user.submit(first[0]["request"])) == first


def test_a_study_is_spread_over_the_workers_and_gives_the_result_of_one_process(shared, user):
    job_id = user.submit(STUDY)
    assert served(user, job_id) == undisturbed(STUDY)
    path = f"/v1/jobs/{job_id}/convergence"
    rows = user.every(path, limit=700)
    assert rows == user.every(path)
    assert user.every(path, algorithm="bat") == [row for row in rows if row["algorithm"] == "bat"] != []
    assert user.every(path, run=7) == [row for row in rows if row["run"] == 7] != []


def test_convergence_can_be_read_while_the_job_runs_and_cancel_keeps_the_best_plan(user):
    job_id = user.under_way(user.submit(ENDLESS))
    assert user.job(job_id)["status"] == "running"
    assert user.get(f"/v1/jobs/{job_id}/result").status_code == 409
    early = user.every(f"/v1/jobs/{job_id}/convergence")
    assert user.post(f"/v1/jobs/{job_id}/cancel").json()["cancel_requested"]
    job = user.ended(job_id)
    assert (job["status"], job["has_result"]) == ("cancelled", True)
    assert job["progress"] < 1
    rows = early + user.every(f"/v1/jobs/{job_id}/convergence", after=early[-1]["iteration"])
    assert [row["iteration"] for row in rows] == list(range(1, len(rows) + 1))
    assert user.read(f"/v1/jobs/{job_id}/result")["objective"] == pytest.approx(rows[-1]["objective"], rel=1e-4)


def test_cancel_stops_a_running_job_within_a_second(user):
    """The best of three, as the machine may be busy."""

    def seconds_to_stop():
        job_id = user.under_way(user.submit(ENDLESS))
        started = time.monotonic()
        user.post(f"/v1/jobs/{job_id}/cancel")
        assert user.ended(job_id)["status"] == "cancelled"
        return time.monotonic() - started

    assert any(seconds_to_stop() < 1 for _ in range(3))


def test_cancel_of_a_queued_job_and_of_an_ended_one(user):
    ended = user.submit(search())
    result = user.result(ended)
    occupy_both_workers(user)
    job = user.post(f"/v1/jobs/{user.submit(search())}/cancel").json()
    assert (job["status"], job["started_at"], job["has_result"]) == ("cancelled", None, False)
    assert user.get(f"/v1/jobs/{job['id']}/result").status_code == 409
    assert user.post(f"/v1/jobs/{ended}/cancel").json()["status"] == "succeeded"
    assert user.result(ended) == result


def test_a_study_cancelled_while_others_hold_the_workers_keeps_its_finished_runs(shared, user):
    job_id = user.submit(STUDY | {"runs": 2000, "algorithms": [{"name": "malo", "population": 100}]})
    eventually(lambda: rows_of(shared, tables.tasks, status="done") > 1, "two finished tasks")
    other = shared.user(shared.url, "other")
    third = shared.user(shared.url, "third")
    endless = [(client, client.under_way(client.submit(ENDLESS))) for client in (other, third)]
    assert user.post(f"/v1/jobs/{job_id}/cancel").status_code == 200
    job = user.ended(job_id)  # One of its tasks may be waiting for its turn on a core.
    assert (job["status"], job["has_result"]) == ("cancelled", True)
    assert [client.read(f"/v1/jobs/{theirs}")["status"] for client, theirs in endless] == ["running"] * 2


def test_deleting_a_running_job_frees_its_worker(shared, user):
    for job_id in occupy_both_workers(user):
        assert user.delete(f"/v1/jobs/{job_id}").status_code == 204
        assert user.get(f"/v1/jobs/{job_id}").status_code == 404
    assert rows_of(shared, tables.steps) == 0
    assert user.ended(user.submit(search()))["status"] == "succeeded"


def test_events_repeat_the_convergence_and_can_be_resumed(user):
    job_id = user.submit(ENDLESS)
    received = []
    for kind, data in events(user, job_id):
        received.append((kind, data))
        if kind == "status" and data["progress"] > 0:
            user.post(f"/v1/jobs/{job_id}/cancel")
    rows = user.every(f"/v1/jobs/{job_id}/convergence")
    assert [data for kind, data in received if kind == "step"] == rows
    assert received[-1] == ("end", user.job(job_id))
    resumed = list(events(user, job_id, **{"Last-Event-ID": str(rows[-3]["position"])}))
    assert [data for _, data in resumed] == [*rows[-2:], user.job(job_id)]


def test_idempotency_key_holds_under_concurrent_replays(shared, user):
    key, request = {"Idempotency-Key": "order 7"}, search(seed=None)
    with ThreadPoolExecutor(16) as pool:
        (job_id,) = set(pool.map(lambda _: user.submit(request, **key), range(32)))
    assert [job["id"] for job in user.every("/v1/jobs")] == [job_id]
    assert user.submit(dict(reversed(request.items())), **key) == job_id
    changed = user.post("/v1/jobs", json=search(seed=None, name="alo"), headers=key)
    assert (changed.status_code, changed.json()["errors"][0]["code"]) == (422, "key_reused")
    assert shared.user(shared.url, "neighbour").submit(request, **key) != job_id


def test_a_second_user_goes_ahead_of_500_queued_jobs(shared, user, name):
    running = occupy_both_workers(user)
    first = user.submit(ENDLESS)
    jobs = Workspace(shared.database, name).jobs
    for _ in range(499):
        jobs.submit(NewJob("optimize", "", "ieee118", None, 1), json.dumps(ENDLESS), 500)
    newcomer = shared.user(shared.url, "newcomer")
    job_id = newcomer.submit(search())
    assert len(user.every("/v1/jobs", status="queued", limit=1000)) == 500
    user.post(f"/v1/jobs/{running[0]}/cancel")
    assert newcomer.ended(job_id)["status"] == "succeeded"  # Any of the 500 would have kept the worker for minutes.
    user.under_way(first)


def test_lists_are_paged_newest_first(user):
    jobs = [user.submit(search()) for _ in range(5)]
    assert [job["id"] for job in user.every("/v1/jobs", limit=2)] == jobs[::-1]
    assert user.read("/v1/jobs", limit=5)["next"] is None
    feeders = [user.post("/v1/feeders", json=SMALL).json()["id"] for _ in range(3)]
    listed = [feeder["id"] for feeder in user.every("/v1/feeders", limit=2)]
    assert listed == ["ieee33", "ieee69", "ieee85", "ieee118", "ieee13", "ieee123", *feeders[::-1]]


def test_a_stored_feeder_is_solved_like_the_built_in_one(user):
    document = builtin_feeder("ieee33").model_dump(mode="json")
    created = user.post("/v1/feeders", json=document)
    path = created.headers["location"]
    assert created.status_code == 201
    assert created.json()["base_case"]["loss_kw"] == pytest.approx(202.677, abs=0.001)
    assert user.read(path)["document"] == document
    assert user.read(f"{path}/sensitivity") == user.read("/v1/feeders/ieee33/sensitivity")
    assert user.post(f"{path}/power-flow").json() == created.json()["base_case"]
    helped = user.post(f"{path}/power-flow", json={"generators": [{"bus": 6, "p_kw": 2575}]})
    assert helped.json()["loss_kw"] == pytest.approx(103.97, abs=0.01)
    assert user.delete("/v1/feeders/ieee33").status_code == 409


def test_a_job_outlives_the_feeder_and_profile_that_it_uses(shared, user, name):
    feeder_id = user.post("/v1/feeders", json=builtin_feeder("ieee33").model_dump(mode="json")).json()["id"]
    profiles = Workspace(shared.database, name).profiles
    profile_id = profiles.add(json.dumps({"hours": [1] * 24}), {}).id
    running = occupy_both_workers(user)
    request = search(feeder_id=feeder_id) | {"problem": {"profile_id": profile_id}}
    job_id = user.submit(request)
    assert user.delete(f"/v1/feeders/{feeder_id}").status_code == 204
    profiles.delete(profile_id)
    assert user.get(f"/v1/feeders/{feeder_id}").status_code == 404
    assert user.post("/v1/jobs", json=request).status_code == 404
    user.delete(f"/v1/jobs/{running[0]}")
    assert user.result(job_id)["before"]["energy_loss_kwh"] == pytest.approx(4864.25, abs=0.01)
    user.delete(f"/v1/jobs/{job_id}")
    assert rows_of(shared, tables.feeders, id=feeder_id) + rows_of(shared, tables.profiles, id=profile_id) == 0


def test_probes_and_metrics(shared, user):
    user.ended(user.submit(search()))
    nobody = shared.user(shared.url)
    assert nobody.read("/healthz")["status"] == "ok"
    assert nobody.read("/readyz") == {"database": True, "broker": True, "worker": True}
    lines = nobody.get("/metrics").text.splitlines()
    figures = dict(line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    assert float(figures['feederplan_jobs{status="succeeded"}']) == rows_of(shared, tables.jobs, status="succeeded") > 0
    assert float(figures["feederplan_worker_processes"]) == 2
    assert float(figures['feederplan_http_requests_total{method="GET",route="/v1/jobs/{job_id}",status="200"}']) >= 1


def test_logs_carry_request_and_job_ids_and_no_key(shared, user):
    key = user.headers["authorization"].removeprefix("Bearer ")
    job_id = user.submit(search(), **{"X-Request-ID": "trace-42"})
    assert user.get(f"/v1/jobs/{key}?key={key}").headers["x-request-id"]
    user.ended(job_id)
    eventually(lambda: shared.logged("job ended", job_id=job_id, status="succeeded"), "the worker's line")
    assert shared.logged("job accepted", job_id=job_id, request_id="trace-42")
    assert key[-64:] not in json.dumps(shared.logged())
    assert not shared.logged(level="error")
