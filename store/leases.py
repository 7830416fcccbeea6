"""A worker's hold on a task: the fair claim, the heartbeat, and writes fenced by the attempt's number."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, and_, bindparam, exists, func, insert, select, text, update

from store import lifecycle
from store.database import Database, Now
from store.tables import jobs, requests, steps, tasks, users

_GRACE_S = 2  # Lets a search whose own time limit equals the server's end by itself.

_OF_USER = tasks.c.owner == users.c.name
_RUNNING = select(func.count()).where(_OF_USER, tasks.c.status == "running").scalar_subquery()
_NEXT_USER = (
    select(users.c.name)
    .where(exists().where(_OF_USER, tasks.c.status == "queued"))
    .order_by(_RUNNING, users.c.served_at)
    .limit(1)
)
_SERVE_USER = update(users).where(users.c.name == bindparam("user")).values(served_at=Now())
_OLDEST_TASK = (
    select(tasks.c.job, tasks.c.part)
    .where(tasks.c.status == "queued", tasks.c.owner == bindparam("user"))
    .order_by(tasks.c.job, tasks.c.part)
    .limit(1)
)
_INSERT_STEPS = text("INSERT INTO convergence SELECT * FROM json_populate_recordset(NULL::convergence, :rows)")


class LeaseLost(Exception):
    """The task is no longer this worker's: its lease ran out, or the job ended or was deleted."""


@dataclass
class Progress:
    """What an attempt has done, counted from its start, so that writing it twice does no harm."""

    done: float = 0
    steps: list[dict[str, Any]] = field(default_factory=list)
    """The rows not known to be stored."""
    stored_steps: int = 0
    unstored_s: float = 0


@dataclass(frozen=True)
class Lease:
    database: Database
    job: Row[*tuple[Any, ...]]
    """The job as it was when the task was claimed."""
    part: int
    attempt: int
    request: str
    lease_s: float

    def renew(self) -> bool:
        """Return whether the task is still wanted."""
        ending = select(jobs.c.ending).where(jobs.c.number == self.job.number).scalar_subquery()
        renewal = update(tasks).where(self._held()).values(lease_until=Now() + self.lease_s).returning(ending)
        with self.database.read() as sql:  # One statement, so no lock outlasts it if this process freezes.
            return [row[0] for row in sql.execute(renewal)] == [None]

    def report(self, progress: Progress, max_run_s: float) -> bool:
        """Store the progress. Return whether the task should stop."""
        with self._fenced() as (sql, job, task):
            self._store(sql, job, task, progress)
            if overdue := job.run_s + progress.unstored_s > max_run_s + _GRACE_S:
                reason = f"The job ran past this server's limit of {max_run_s:g} s and was stopped. Ask for less work."
                lifecycle.stop(sql, job, "failed", reason)
        return bool(overdue or job.ending)

    def deliver(self, output: str | None) -> dict[int, str | None] | None:
        """Store the task's output. The last task stays leased instead, and gets the others' outputs to assemble."""
        others = (tasks.c.job == self.job.number) & (tasks.c.part != self.part)
        with self._fenced() as (sql, _, _):
            if sql.scalar(select(exists().where(others, tasks.c.status != "done"))):
                sql.execute(update(tasks).where(self._held()).values(status="done", output=output))
                return None
        with self.database.read() as sql:
            return {row.part: row.output for row in sql.execute(select(tasks.c.part, tasks.c.output).where(others))}

    def conclude(self, progress: Progress, result: str | None = None, error: str | None = None) -> str:
        """End the job and return its status."""
        with self._fenced() as (sql, job, task):
            self._store(sql, job, task, progress)
            return lifecycle.end(sql, job.number, result, error)

    def release(self) -> None:
        """Hand the task back. This does not count against its attempts."""
        with self._fenced() as (sql, job, task):
            lifecycle.requeue(sql, job, task, lost=False)

    def _held(self) -> ColumnElement[bool]:
        this_task = and_(tasks.c.job == self.job.number, tasks.c.part == self.part)
        return and_(this_task, tasks.c.attempt == self.attempt, tasks.c.status == "running")

    @contextmanager
    def _fenced(self) -> Iterator[tuple[Connection, Any, Any]]:
        with self.database.write() as sql:
            job = lifecycle.lock(sql, self.job.number)
            task = sql.execute(select(*tasks.c["part", "losses", "done", "step_count"]).where(self._held())).first()
            if task is None:
                raise LeaseLost
            yield sql, job, task

    def _store(self, sql: Connection, job: Any, task: Any, progress: Progress) -> None:
        """Positions are dealt under the job's lock, so rows appear in their order and a reader misses none."""
        new = progress.steps[task.step_count - progress.stored_steps :]
        position = job.last_position
        for step in new:
            position = max(position + 1, step["iteration"])  # In a job of one run, the iteration itself.
            step.update(job=job.number, part=self.part, position=position)
        if new and self.database.is_sqlite:
            sql.execute(insert(steps), new)
        elif new:
            sql.execute(_INSERT_STEPS, {"rows": json.dumps(new)})
        sql.execute(
            update(tasks).where(self._held()), {"done": progress.done, "step_count": task.step_count + len(new)}
        )
        totals = {"done": job.done + progress.done - task.done, "run_s": job.run_s + progress.unstored_s}
        sql.execute(update(jobs).where(jobs.c.number == job.number), totals | {"last_position": position})


def claim_next(database: Database, worker: str, lease_s: float) -> Lease | None:
    """Take the oldest task of the user with the fewest running, or among those, who was served longest ago."""
    while True:
        with database.read() as sql:
            user = sql.scalar(_NEXT_USER)
        if user is None:
            return None
        with database.write() as sql:
            sql.execute(_SERVE_USER, {"user": user})
            task = sql.execute(_OLDEST_TASK, {"user": user}).first()
            if lease := task and _claim(database, sql, task.job, worker, lease_s):
                return lease


def claim_of_job(database: Database, job: int, worker: str, lease_s: float) -> Lease | None:
    with database.write() as sql:
        return _claim(database, sql, job, worker, lease_s)


def _claim(database: Database, sql: Connection, job: int, worker: str, lease_s: float) -> Lease | None:
    if lifecycle.lock(sql, job) is None:
        return None
    queued = (tasks.c.job == job) & (tasks.c.status == "queued")
    first = select(func.min(tasks.c.part)).where(queued).correlate(None).scalar_subquery()
    taken = {"status": "running", "attempt": tasks.c.attempt + 1, "worker": worker, "lease_until": Now() + lease_s}
    take = update(tasks).where(queued, tasks.c.part == first).values(taken)
    task = sql.execute(take.returning(tasks.c.part, tasks.c.attempt)).first()
    if task is None:
        return None
    started = {"status": "running", "started_at": func.coalesce(jobs.c.started_at, Now())}
    row = sql.execute(update(jobs).where(jobs.c.number == job).values(started).returning(jobs)).one()
    request = sql.execute(select(requests.c.document).where(requests.c.job == job)).scalar_one()
    return Lease(database, row, task.part, task.attempt, request, lease_s)
