"""The part of the load benchmark in which two users send the heaviest requests that they can, and a third works on."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field

import httpx
import psutil

from benchmarks.feeders import synthetic_feeder
from benchmarks.service import SMALL, Row, median_s, memory_mb, row
from benchmarks.timing import duration
from tests.system.deployment import Deployment, Running, User

BUSES, AT_ONCE, REPEATS = 50_000, 6, 9
LEAD_S = 5
"""The heavy users begin this long before the third, so that their work is under way."""
PATIENCE_S = 1800
SMALL_TABLE = "from,to,r_ohm,x_ohm,p_kw,q_kvar\n1,2,2,1,900,300\n2,3,1,1,200,80\n"

Sender = Callable[[User], httpx.Response]


@dataclass
class Strain:
    """What became of the heavy requests, and the most memory that they took."""

    statuses: Counter[int] = field(default_factory=Counter)
    api_mb: float = 0
    all_mb: float = 0


def imported(user: User, table: str) -> httpx.Response:
    return user.post("/v1/feeders/import", files={"files": ("lines.csv", table)}, data={"base_kv": 11, "dry_run": True})


def heavy_work(users: list[User]) -> dict[str, Sender]:
    """Each user stores a three-phase feeder of the most buses that the server takes."""
    feeder = synthetic_feeder(BUSES)
    document = feeder.model_dump(exclude_defaults=True)
    for number, load in enumerate(document["loads"]):
        load["nodes"] = [1 + number % 3]
    paths = {user: user.post("/v1/feeders", json=document).raise_for_status().headers["location"] for user in users}
    rows = (f"{line.from_bus},{line.to_bus},{line.r_ohm},{line.x_ohm},0.05,0.02\n" for line in feeder.lines)
    table = SMALL_TABLE.partition("\n")[0] + "\n" + "".join(rows)
    dense = b'{"unknown": [' + b'"abcdef",' * 3_500_000 + b"0]}"
    return {
        f"power flows of {BUSES:,} three-phase buses": lambda user: user.post(f"{paths[user]}/power-flow"),
        "diagrams of that feeder": lambda user: user.get(f"{paths[user]}/figures/diagram.png"),
        f"imports of {BUSES:,} buses": lambda user: imported(user, table),
        "imports of one byte": lambda user: imported(user, "x"),
        "JSON bodies of 31 MB": lambda user: user.post(
            "/v1/jobs", content=dense, headers={"Content-Type": "application/json"}
        ),
    }


def light_work(user: User) -> dict[str, Callable[[], object]]:
    return {
        "import": lambda: imported(user, SMALL_TABLE).raise_for_status(),
        "figure": lambda: user.get("/v1/feeders/ieee33/figures/voltage.svg").raise_for_status(),
        "job": lambda: user.result(user.submit(SMALL, Prefer="wait=60")),
    }


@contextmanager
def strained(api: Running, users: list[User], send: Sender) -> Iterator[Strain]:
    """Let each user keep `AT_ONCE` requests under way. Those that are still open at the end are waited for."""
    strain, is_over, own = Strain(), threading.Event(), psutil.Process(api.process.pid)

    def keep_sending(user: User) -> None:
        while not is_over.is_set():
            strain.statuses[send(user).status_code] += 1

    def watch_memory() -> None:
        while not all(sender.done() for sender in senders):
            strain.api_mb = max(strain.api_mb, own.memory_info().rss / 1e6)
            strain.all_mb = max(strain.all_mb, memory_mb(api))
            time.sleep(0.5)

    with ThreadPoolExecutor(len(users) * AT_ONCE + 1) as pool:
        senders = [pool.submit(keep_sending, user) for user in users * AT_ONCE]
        watcher = pool.submit(watch_memory)
        try:
            time.sleep(LEAD_S)
            yield strain
        finally:
            is_over.set()
    for each in (*senders, watcher):
        each.result()


def neighbours(deployment: Deployment, api: Running) -> Iterator[Row]:
    *heavy_users, third = (deployment.user(api.url, name) for name in ("heavy", "heavier", "third"))
    for user in (*heavy_users, third):
        user.timeout = PATIENCE_S
    light, strains = light_work(third), []
    alone = {name: median_s(work, REPEATS) for name, work in light.items()}
    yield row("A small import, figure and job, alone", ", ".join(map(duration, alone.values())))
    for what, send in heavy_work(heavy_users).items():
        with strained(api, heavy_users, send) as strain:
            ratios = [median_s(work, REPEATS) / alone[name] for name, work in light.items()]
        strains.append(strain)
        measured = ", ".join(f"{ratio:.1f}x" for ratio in ratios)
        answers = ", ".join(f"{count} of {status}" for status, count in sorted(strain.statuses.items()))
        yield row(f"The same beside two users' {what} (answers: {answers})", measured, "at most 5x", max(ratios) <= 5)
    api_mb = max(strain.api_mb for strain in strains)
    yield row("Most memory of the API meanwhile", f"{api_mb:.0f} MB", "under 1 GB", api_mb < 1000)
    yield row("The same with its request processes", f"{max(strain.all_mb for strain in strains):.0f} MB")
