"""Heavy requests run outside the API's process: in turns, under caps, and no longer than their client stays."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import psutil
import pytest

from feederplan.store import schema
from tests.system.deployment import Deployment, eventually

HEADER = "from,to,r_ohm,x_ohm,p_kw,q_kvar\n"


def table(buses):
    return HEADER + "".join(f"{bus // 2},{bus},0.1,0.1,0.01,0\n" for bus in range(2, buses + 1))


def importing(user, buses):
    form = {"files": {"files": ("lines.csv", table(buses))}, "data": {"base_kv": 11}}
    return user.build_request("POST", "/v1/feeders/import", **form)


def imported(user, buses):
    return user.send(importing(user, buses))


@contextmanager
def started(folder, **settings):
    with Deployment(folder, auth="keys", **settings) as deployment:
        schema.migrate(deployment.database)
        deployment.front = deployment.api()
        deployment.ada, deployment.bo, deployment.cy = (deployment.user(deployment.front.url, name) for name in "abc")
        yield deployment


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with started(tmp_path_factory.mktemp("processes"), request_processes=3) as deployment:
        assert imported(deployment.cy, 3).status_code == 201
        yield deployment


def template_of(service):
    return max(psutil.Process(service.front.process.pid).children(), key=lambda child: len(child.children()))


def frozen_at_work(service, count):
    """Wait for that many request processes to be computing, and stop them where they are."""
    began, found = {}, set()

    def freeze():
        for process in template_of(service).children():
            with suppress(psutil.NoSuchProcess):
                used_s = process.cpu_times().user
                if used_s - began.setdefault(process, used_s) > 0.15:
                    process.suspend()
                    found.add(process)
        return len(found) == count

    eventually(freeze, "the work to begin", every_s=0.005)
    return found


@contextmanager
def sent_and_left(request):
    """Send a request, and close its connection unanswered when the context ends."""
    headers = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
    with socket.create_connection(("127.0.0.1", request.url.port)) as connection:
        connection.sendall(f"{request.method} {request.url.path} HTTP/1.1\r\n{headers}\r\n".encode() + request.read())
        yield


def test_two_users_hold_up_only_themselves_and_their_work_ends_when_they_leave(service):
    first, second, third = (importing(user, 30_000) for user in (service.ada, service.ada, service.bo))
    with sent_and_left(first), sent_and_left(second), sent_and_left(third):
        working = frozen_at_work(service, 2)
        assert imported(service.cy, 3).status_code == 201
        assert service.cy.get("/v1/feeders/ieee33/figures/voltage.svg").status_code == 200
        assert service.cy.post("/v1/jobs", json={"feeder_id": "ieee33"}).status_code == 202
        assert service.ada.get("/v1/jobs").status_code == 200
    eventually(lambda: len(service.logged(status=499)) == 3, "the three to be logged as left")
    eventually(lambda: not any(process.is_running() for process in working), "their processes to end")
    for user in (service.ada, service.bo):
        assert [feeder for feeder in user.every("/v1/feeders") if not feeder["builtin"]] == []


def test_the_api_does_not_grow_with_a_feeder(service):
    api = psutil.Process(service.front.process.pid)
    before = api.memory_info().rss
    path = imported(service.cy, 8000).headers["location"]
    with ThreadPoolExecutor(6) as pool:
        flows = list(pool.map(lambda _: service.cy.post(f"{path}/power-flow").json(), range(6)))
    assert [len(flow["buses"]) for flow in flows] == [8000] * 6
    assert len(service.cy.read(path)["document"]["lines"]) == 7999
    assert api.memory_info().rss - before < 15 * 2**20


def test_processes_that_die_are_replaced(service):
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(imported, service.ada, 30_000)
        frozen_at_work(service, 1).pop().kill()
    assert (answer.result().status_code, answer.result().json()["errors"][0]["code"]) == (422, "limit")
    assert "FEEDERPLAN_MAX_REQUEST_MEMORY_BYTES" in answer.result().json()["detail"]
    assert imported(service.cy, 3).status_code == 201

    template = template_of(service)
    for process in (dead := [template, *template.children()]):
        process.kill()
    eventually(lambda: not set(dead) & set(service.front.family()), "them to die")
    assert imported(service.cy, 3).status_code == 201


def test_a_request_past_the_cap_on_memory_is_refused_by_name(tmp_path):
    with started(tmp_path, max_request_memory_bytes=2**26) as service:
        for megabytes in range(24, 34, 2):  # Each runs short at another step, such as the start of a thread.
            body = b'{"name": "' + b"x" * megabytes * 10**6 + b'"}'
            refused = service.ada.post("/v1/feeders", content=body, headers={"Content-Type": "application/json"})
            assert (refused.status_code, refused.json()["errors"][0]["code"]) == (422, "limit")
            assert "FEEDERPLAN_MAX_REQUEST_MEMORY_BYTES" in refused.json()["detail"]
            assert imported(service.bo, 3).status_code == 201


def test_a_request_past_the_cap_on_time_is_stopped_and_no_process_outlives_the_api(tmp_path):
    with started(tmp_path, max_request_s=2) as service, ThreadPoolExecutor() as pool:
        assert imported(service.ada, 3).status_code == 201
        answer = pool.submit(imported, service.ada, 30_000)
        (stuck,) = frozen_at_work(service, 1)
        assert (answer.result().status_code, answer.result().json()["errors"][0]["code"]) == (422, "limit")
        assert "FEEDERPLAN_MAX_REQUEST_S" in answer.result().json()["detail"]
        eventually(lambda: not stuck.is_running(), "its process to end")

        with sent_and_left(importing(service.ada, 30_000)):
            frozen_at_work(service, 1)
            service.front.process.kill()
            eventually(lambda: not service.front.family(), "every process to end")
