"""What the parts of the load benchmark share: a deployment, and the ways to measure it."""

import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from tests.system.deployment import ROOT, Deployment, Running, feederplan
from tests.system.servers import Postgres, Redis

SMALL = {"feeder_id": "ieee33", "algorithm": {"name": "malo", "population": 30, "iterations": 100}}

Row = tuple[str, str, str, str]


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
    total = 0
    for process in running.family():
        with suppress(psutil.NoSuchProcess):
            size = process.memory_full_info()
            total += getattr(size, "pss", size.rss)
    return total / 1e6


@contextmanager
def deployed(root: Path = ROOT) -> Iterator[Deployment]:
    """Default settings, with keys and two worker processes, on the code of the checkout at `root`."""
    with TemporaryDirectory() as folder, Deployment(Path(folder), root, auth="keys", max_requests_per_s=None) as made:
        yield made


@contextmanager
def on_servers(root: Path = ROOT) -> Iterator[tuple[Deployment, Running, Running]]:
    """Yield a deployment on PostgreSQL and Redis, with its API and its worker."""
    with Postgres() as postgres, Redis() as redis, deployed(root) as deployment:
        deployment.settings |= {"database_url": postgres.new_database(), "broker_url": redis.url}
        feederplan("migrate", root=root, **deployment.settings).check_returncode()
        api, worker = deployment.api(), deployment.worker()
        deployment.await_workers(2)
        yield deployment, api, worker
