"""Prometheus metrics. Those of jobs come from SQL, so every API process reports the same ones."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector
from prometheus_client.core import GaugeMetricFamily

from feederplan.store import upkeep
from feederplan.store.database import Database
from feederplan.store.errors import Unavailable
from feederplan.store.lifecycle import ENDED


class Metrics:
    """Holds the Prometheus registry of one API process, and collects the figures of the queue for it."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        self._requests = Counter(
            "feederplan_http_requests", "Requests answered.", ["method", "route", "status"], registry=self.registry
        )
        self._seconds = Histogram(
            "feederplan_http_request_seconds", "Time to answer.", ["method", "route"], registry=self.registry
        )

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        """Count one answered request, and the seconds that it took."""
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)

    def collect(self) -> Iterator[Metric]:
        """Yield the gauges of jobs, tasks and workers.

        If the database does not answer, yield only the one that says so.
        """
        try:
            census, workers = upkeep.census(self._database), upkeep.live_workers(self._database)
        except Unavailable:
            census = None
        yield GaugeMetricFamily("feederplan_database_up", "Whether the database answers.", int(census is not None))
        if census:
            yield _by_status("feederplan_jobs", "Stored jobs.", census.jobs, ("queued", "running", *ENDED))
            yield _by_status("feederplan_tasks", "Tasks of unfinished jobs.", census.tasks, ("queued", "running"))
            yield GaugeMetricFamily("feederplan_worker_processes", "Live worker processes.", len(workers))
            yield GaugeMetricFamily("feederplan_queue_age_seconds", "Oldest queued job's age.", census.longest_wait_s)


def _by_status(name: str, meaning: str, counts: dict[str, int], statuses: tuple[str, ...]) -> Metric:
    family = GaugeMetricFamily(name, meaning, labels=["status"])
    for status in statuses:
        family.add_metric([status], counts.get(status, 0))
    return family
