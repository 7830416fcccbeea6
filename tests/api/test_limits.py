"""The server's limits: set low, each refuses; at their defaults, they admit what planners bring."""

import json
import socket
import threading
import time
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
from starlette.exceptions import HTTPException

from feederplan.api.access import RateLimit
from feederplan.api.examples import FEEDERS
from feederplan.solver.documents.builtin import builtin_feeder
from tests.system.deployment import Deployment, eventually
from tests.system.work import ENDLESS, search

LOW = {
    "max_body_bytes": 100_000,
    "max_buses": 40,
    "max_units": 4,
    "max_evaluations": 90_000_000,
    "max_iterations": 300_000,
    "max_run_s": 0.5,
    "max_queued_jobs": 2,
    "max_requests_per_s": 20,
}


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    options = {"auth": "keys", "worker_processes": 1, "retention_days": 2 / 86_400, "reconcile_s": 0.2}
    with Deployment(tmp_path_factory.mktemp("strict"), **LOW, **options) as deployment:
        deployment.url = deployment.serve().url
        yield deployment


@pytest.fixture
def user(strict, request):
    return strict.user(strict.url, request.node.name)


@pytest.mark.parametrize(
    ("request_", "place", "setting"),
    [
        ({"problem": {"units": 5}}, ["problem", "units"], "MAX_UNITS"),
        ({"kind": "tradeoff", "max_units": 5}, ["max_units"], "MAX_UNITS"),
        (search(population=10_000, iterations=9001), ["algorithm"], "MAX_EVALUATIONS"),
        (search(population=2, iterations=300_001), ["algorithm"], "MAX_ITERATIONS"),
        ({"kind": "compare", "runs": 1000}, ["algorithms"], "MAX_ITERATIONS"),
        ({"algorithm": {"name": "exact", "time_limit_s": 5}}, ["algorithm", "time_limit_s"], "MAX_RUN_S"),
    ],
)
def test_too_much_work_is_refused(user, request_, place, setting):
    response = user.post("/v1/jobs", json={"feeder_id": "ieee33"} | request_)
    (error,) = response.json()["errors"]
    assert (response.status_code, error["place"], error["code"]) == (422, place, "limit")
    assert f"FEEDERPLAN_{setting}" in error["message"]


def test_too_many_buses_are_refused(user):
    assert user.post("/v1/feeders", json=builtin_feeder("ieee33").model_dump()).status_code == 201
    response = user.post("/v1/feeders", json=builtin_feeder("ieee69").model_dump())
    assert (response.status_code, response.json()["errors"][0]["code"]) == (422, "limit")


def chunk(data):
    return b"%x\r\n%b\r\n" % (len(data), data)


@pytest.mark.parametrize(
    ("path", "head", "start", "status"),
    [
        ("/v1/feeders", "Content-Length: 100001", b"", 413),
        ("/v1/feeders", "Transfer-Encoding: chunked", chunk(b" " * 100_001), 413),
        (
            "/v1/feeders/import",
            "Transfer-Encoding: chunked",
            chunk(b"--b\r\nContent-Disposition: form-data; name=files; filename=a\r\n\r\n" + b"1" * 100_000),
            413,
        ),
        ("/v1/feeders", "Content-Length: 90000", b"[" * 33, 422),
    ],
    ids=["stated size", "unstated size", "upload", "nesting"],
)
def test_the_refusal_comes_before_the_body_has_ended(strict, user, path, head, start, status):
    media_type = "multipart/form-data; boundary=b" if path.endswith("import") else "application/json"
    lines = [f"POST {path} HTTP/1.1", "Host: localhost", f"Authorization: {user.headers['authorization']}", head]
    with socket.create_connection(("127.0.0.1", urlsplit(strict.url).port), timeout=30) as connection:
        connection.sendall("\r\n".join([*lines, f"Content-Type: {media_type}", "", ""]).encode() + start)
        assert connection.recv(4096).startswith(b"HTTP/1.1 %d" % status)


def test_a_client_that_sends_it_all_still_reads_the_refusal(user):
    response = user.post("/v1/feeders", json=FEEDERS["small"]["value"] | {"name": "x" * 20_000_000})
    assert response.status_code == 413
    assert "100000 bytes" in response.json()["detail"]


def test_a_job_is_stopped_at_the_time_limit_and_later_deleted_by_retention(user):
    job_id = user.submit(ENDLESS)
    job = user.ended(job_id)
    assert (job["status"], job["has_result"]) == ("failed", True)
    assert "limit of 0.5 s" in job["error"]
    eventually(lambda: user.get(f"/v1/jobs/{job_id}").status_code == 404, "retention", every_s=0.2)


def test_the_cap_on_queued_jobs_is_each_users_own(strict, user):
    responses = [user.post("/v1/jobs", json=ENDLESS, headers={"Idempotency-Key": str(key)}) for key in range(8)]
    full = next(response for response in responses if response.status_code != 202)
    assert (full.status_code, full.headers["retry-after"]) == (429, "5")
    assert user.submit(ENDLESS, **{"Idempotency-Key": "0"}) == responses[0].json()["id"]
    assert strict.user(strict.url, "other").submit(search())
    for job in user.every("/v1/jobs"):
        user.delete(f"/v1/jobs/{job['id']}")


def test_the_cap_on_request_rate_is_each_users_own(strict, user):
    responses = (user.get("/v1/nothing") for _ in range(3000))
    count, hasty = next((count, each) for count, each in enumerate(responses) if each.status_code == 429)
    assert count >= 10 * LOW["max_requests_per_s"]
    assert strict.user(strict.url, "other").get("/v1/jobs").status_code == 200
    time.sleep(int(hasty.headers["retry-after"]))
    assert user.get("/v1/jobs").status_code == 200


def test_the_cap_on_open_requests_is_each_users_own():
    limit = RateLimit(per_s=1e6)
    with ExitStack() as open_requests:
        for _ in range(1000):
            open_requests.enter_context(limit.counting("ada"))
        with pytest.raises(HTTPException, match="429: You have 1,000 requests open"):
            open_requests.enter_context(limit.counting("ada"))
        open_requests.enter_context(limit.counting("bo"))
    with limit.counting("ada"):
        pass


def test_20000_buses_in_20_mb_are_taken_while_other_requests_are_answered(http):
    buses = range(1, 20_000)
    feeder = {
        "base_kv": 11,
        "sources": [{"bus": 0}],
        "lines": [{"from_bus": (bus - 1) // 3, "to_bus": bus, "r_ohm": 0.1, "x_ohm": 0.1} for bus in buses],
        "loads": [{"bus": bus, "p_kw": 0.2} for bus in buses],
    }
    body, answers = json.dumps(feeder, indent=36), []
    assert len(body) > 20e6
    post = {"content": body, "headers": {"Content-Type": "application/json"}}
    upload = threading.Thread(target=lambda: answers.append(http.post("/v1/feeders", **post)))
    upload.start()
    waits = []
    while upload.is_alive():
        waits.append(http.get("/healthz").elapsed)
        time.sleep(0.02)
    assert len(answers[0].json()["base_case"]["buses"]) == 20_000
    assert max(waits) < answers[0].elapsed / 2
    http.delete(answers[0].headers["location"])


def test_a_body_dense_enough_to_exhaust_memory_is_refused(http):
    body = b'{"lines": [' + b"{}," * 3_000_000 + b"{}]}"
    assert http.post("/v1/feeders", content=body, headers={"Content-Type": "application/json"}).status_code == 413
