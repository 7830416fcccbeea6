"""The service under load, on loopback: `python -m benchmarks.load [CHECKOUT]`. It starts its own PostgreSQL and Redis.

With the folder of another checkout, it measures the polling of that code too.
"""

import json
import statistics
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from sqlalchemy import func, insert, select

from benchmarks.neighbours import neighbours
from benchmarks.service import SMALL, Row, deployed, median_s, memory_mb, on_servers, row
from benchmarks.timing import duration, hardware, table
from feederplan.store import keys, tables
from feederplan.store.database import new_id
from tests.system.deployment import Deployment, Running
from tests.system.work import lasting

CLIENTS, JOBS, WARM_UP_JOBS, POLL_S, DEADLINE_S = 50, 2000, 100, 0.25, 300


class Caller:
    """A user on the standard library's client, which leaves most of the processor to the service."""

    def __init__(self, deployment: Deployment, url: str, name: str) -> None:
        self._connection = HTTPConnection(urlsplit(url).netloc, timeout=90)
        key = keys.create_key(deployment.database, name)
        self._headers = {"Authorization": f"Bearer {key}", "Content-Type": "application/json"}
        self.statuses: Counter[int] = Counter()
        self.polls_s: list[float] = []

    def call(self, path: str, body: object = None, **headers: str) -> Any:
        data = json.dumps(body).encode() if body else None
        self._connection.request("POST" if body else "GET", path, data, self._headers | headers)
        response = self._connection.getresponse()
        self.statuses[response.status] += 1
        return json.loads(response.read())

    def work(self, count: int, deadline: float) -> int:
        """Submit, poll and fetch the result, one job after another. Return how many gave a plan."""
        plans = 0
        for _ in range(count):
            job = self.call("/v1/jobs", SMALL)
            path = f"/v1/jobs/{job.get('id')}"
            while not job.get("finished_at") and time.monotonic() < deadline:
                time.sleep(POLL_S)
                started = time.monotonic()
                job = self.call(path)
                self.polls_s.append(time.monotonic() - started)
            plans += "generators" in self.call(f"{path}/result")
        return plans


def latency(deployment: Deployment, url: str, make: str) -> Iterator[Row]:
    caller, solves = Caller(deployment, url, "one"), []

    def plan() -> None:
        job = caller.call("/v1/jobs", {"feeder_id": "ieee69"}, Prefer="wait=60")
        solves.append(caller.call(f"/v1/jobs/{job['id']}/result")["solve_s"])

    total = duration(median_s(plan, 50))
    yield row(
        f"POST to result, exact on ieee69, {make}", f"{total} (the search: {duration(statistics.median(solves))})"
    )


class Crowd(NamedTuple):
    plans: int
    seconds: float
    faults: int
    """Answers of 5xx."""
    polls_s: list[float]


def crowd(deployment: Deployment, api: Running, jobs: int) -> Crowd:
    callers = [Caller(deployment, api.url, f"user{number}") for number in range(CLIENTS)]
    started = time.monotonic()
    with ThreadPoolExecutor(CLIENTS) as pool:
        plans = sum(pool.map(lambda caller: caller.work(jobs // CLIENTS, started + DEADLINE_S), callers))
    faults = sum(count for caller in callers for status, count in caller.statuses.items() if status >= 500)
    return Crowd(plans, time.monotonic() - started, faults, [each for caller in callers for each in caller.polls_s])


def throughput(deployment: Deployment, api: Running, worker: Running, peer_poll_s: float | None) -> Iterator[Row]:
    crowd(deployment, api, WARM_UP_JOBS)
    before = memory_mb(api), memory_mb(worker)
    plans, seconds, faults, polls_s = crowd(deployment, api, JOBS)
    polls = statistics.quantiles(polls_s, n=100)
    yield row(f"Jobs a second, {CLIENTS} clients, {JOBS:,} jobs", f"{plans / seconds:.0f}", "20", plans / seconds >= 20)
    yield row("Jobs lost; answers of 5xx", f"{JOBS - plans}; {faults}", "0; 0", (plans, faults) == (JOBS, 0))
    measured = f"{duration(polls[49])} and {duration(polls[98])}"
    yield row("Polling under that load, median and p99", measured, "45 ms", polls[49] <= 0.045)
    if peer_poll_s:
        yield row("The other checkout's median", f"{duration(peer_poll_s)}: {peer_poll_s / polls[49]:.1f}x")
    for name, running, earlier in zip(("API with its request processes", "worker"), (api, worker), before, strict=True):
        yield row(f"Memory of the {name}, before and after", f"{earlier:.0f} and {memory_mb(running):.0f} MB")


def scaling(deployment: Deployment, url: str) -> Iterator[Row]:
    caller, request, seconds = Caller(deployment, url, "patient"), lasting(2), []
    for processes in (1, 2):
        deployment.await_workers(0)
        worker = deployment.worker(worker_processes=processes)
        deployment.await_workers(processes)
        started = time.monotonic()
        for job in [caller.call("/v1/jobs", request) for _ in range(6)]:
            assert caller.call(f"/v1/jobs/{job['id']}", Prefer="wait=60")["status"] == "succeeded"
        seconds.append(time.monotonic() - started)
        worker.process.terminate()
    ratio = seconds[0] / seconds[1]
    yield row("Two worker processes against one, six jobs of 2 s", f"{ratio:.2f}x", "1.6x", ratio >= 1.6)


def listing(deployment: Deployment, url: str) -> Iterator[Row]:
    caller, seconds = Caller(deployment, url, "hoarder"), []
    job = {"owner": "hoarder", "kind": "optimize", "name": "", "feeder_id": "ieee33", "status": "succeeded"}
    job |= {"task_count": 1, "created_at": time.time(), "started_at": time.time(), "finished_at": time.time()}
    for total in (10_000, 100_000):
        with deployment.database.write() as sql:
            missing = total - sql.execute(select(func.count()).select_from(tables.jobs)).scalar_one()
            sql.execute(
                insert(tables.jobs).returning(tables.jobs.c.number), [job | {"id": new_id()} for _ in range(missing)]
            )
            sql.exec_driver_sql("ANALYZE jobs")
        pages = ("/v1/jobs", f"/v1/jobs?after={total // 2}", "/v1/jobs?status=failed")
        # The best of several rounds, as PostgreSQL is at first busy with the rows just added.
        rounds = [median_s(lambda pages=pages: [caller.call(page) for page in pages], 30) for _ in range(10)]
        seconds.append(min(rounds) / len(pages))
    ratio = seconds[1] / seconds[0]
    measured = f"{duration(seconds[1])} against {duration(seconds[0])}: {ratio:.2f}x"
    yield row("A page of the job list at 100,000 stored jobs against 10,000", measured, "at most 2x", ratio <= 2)


def measure(peer: Path | None) -> Iterator[Row]:
    with deployed() as deployment:
        yield from latency(deployment, deployment.serve().url, "embedded")
    peer_poll_s = None
    if peer:
        with on_servers(peer) as (deployment, api, _):
            crowd(deployment, api, WARM_UP_JOBS)
            peer_poll_s = statistics.median(crowd(deployment, api, JOBS).polls_s)
    with on_servers() as (deployment, api, worker):
        yield from latency(deployment, api.url, "PostgreSQL and Redis")
        yield from throughput(deployment, api, worker, peer_poll_s)
        yield from neighbours(deployment, api)
        worker.process.terminate()
        yield from scaling(deployment, api.url)
        yield from listing(deployment, api.url)


def main() -> None:
    peer = Path(sys.argv[1]) if sys.argv[1:] else None
    print(table(("Work", "Measured", "Needed", "Verdict"), measure(peer)))
    print(f"\n{hardware('celery', 'fastapi')}")


if __name__ == "__main__":
    main()
