"""The service under load, on loopback: `python -m benchmarks.load`. It starts its own PostgreSQL and Redis."""

import json
import statistics
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import urlsplit

from sqlalchemy import func, insert, select

from benchmarks.timing import duration, hardware, table
from feederplan.store import keys, tables
from feederplan.store.database import new_id
from tests.system.deployment import Deployment, Running
from tests.system.servers import Postgres, Redis
from tests.system.work import lasting

CLIENTS, JOBS, POLL_S, DEADLINE_S = 50, 2000, 0.25, 300
SMALL = {"feeder_id": "ieee33", "algorithm": {"name": "malo", "population": 30, "iterations": 100}}

Row = tuple[str, str, str, str]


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


def row(what: str, measured: str, needed: str = "", met: bool = True) -> Row:
    return what, measured, needed, ("met" if met else "MISSED") if needed else ""


def median_s(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        started = time.monotonic()
        work()
        times.append(time.monotonic() - started)
    return statistics.median(times)


def memory_mb(running: Running) -> float:
    """Pages that processes share are counted once, where the system tells."""
    sizes = [process.memory_full_info() for process in running.family()]
    return sum(getattr(size, "pss", size.rss) for size in sizes) / 1e6


def latency(deployment: Deployment, url: str, make: str) -> Iterator[Row]:
    caller, solves = Caller(deployment, url, "one"), []

    def plan() -> None:
        job = caller.call("/v1/jobs", {"feeder_id": "ieee69"}, Prefer="wait=60")
        solves.append(caller.call(f"/v1/jobs/{job['id']}/result")["solve_s"])

    total = duration(median_s(plan, 50))
    yield row(
        f"POST to result, exact on ieee69, {make}", f"{total} (the search: {duration(statistics.median(solves))})"
    )


def throughput(deployment: Deployment, api: Running, worker: Running) -> Iterator[Row]:
    def crowd(jobs: int) -> tuple[list[Caller], int, float]:
        callers = [Caller(deployment, api.url, f"user{number}") for number in range(CLIENTS)]
        started = time.monotonic()
        with ThreadPoolExecutor(CLIENTS) as pool:
            plans = sum(pool.map(lambda caller: caller.work(jobs // CLIENTS, started + DEADLINE_S), callers))
        return callers, plans, time.monotonic() - started

    crowd(2 * CLIENTS)
    before = memory_mb(api), memory_mb(worker)
    callers, plans, seconds = crowd(JOBS)
    faults = sum(count for caller in callers for status, count in caller.statuses.items() if status >= 500)
    polls = statistics.quantiles([each for caller in callers for each in caller.polls_s], n=100)
    yield row(f"Jobs a second, {CLIENTS} clients, {JOBS:,} jobs", f"{plans / seconds:.0f}", "20", plans / seconds >= 20)
    yield row("Jobs lost; answers of 5xx", f"{JOBS - plans}; {faults}", "0; 0", (plans, faults) == (JOBS, 0))
    yield row("Polling under that load, median and p99", f"{duration(polls[49])} and {duration(polls[98])}")
    for name, running, earlier in zip(("API", "worker"), (api, worker), before, strict=True):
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


@contextmanager
def deployed() -> Iterator[Deployment]:
    """Default settings, with keys and two worker processes."""
    with TemporaryDirectory() as folder, Deployment(Path(folder), auth="keys", max_requests_per_s=None) as deployment:
        yield deployment


def measure() -> Iterator[Row]:
    with deployed() as deployment:
        yield from latency(deployment, deployment.serve().url, "embedded")
    with Postgres() as postgres, Redis() as redis, deployed() as deployment:
        deployment.use(postgres, redis)
        api, worker = deployment.api(), deployment.worker()
        deployment.await_workers(2)
        yield from latency(deployment, api.url, "PostgreSQL and Redis")
        yield from throughput(deployment, api, worker)
        worker.process.terminate()
        yield from scaling(deployment, api.url)
        yield from listing(deployment, api.url)


def main() -> None:
    print(table(("Work", "Measured", "Needed", "Verdict"), measure()))
    print(f"\n{hardware('celery', 'fastapi')}")


if __name__ == "__main__":
    main()
