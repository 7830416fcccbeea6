"""A worker's hold on a task: the heartbeat, and writes fenced by the attempt's number."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection, Double, Row, and_, bindparam, exists, func, select, update

from feederplan.store import lifecycle, usage
from feederplan.store.database import Database, Now, upsert
from feederplan.store.lifecycle import CHANGE_JOB, JOB
from feederplan.store.tables import jobs, steps, summaries, tasks

_GRACE_S = 2  # Lets a search whose own time limit equals the server's end by itself.

# Every job runs these, and building a statement takes longer than running it.
_THIS_TASK = and_(tasks.c.job == JOB, tasks.c.part == bindparam("held_part"))
_HELD = and_(_THIS_TASK, tasks.c.attempt == bindparam("held_attempt"), tasks.c.status == "running")
_FIND_HELD = select(tasks.c.part, tasks.c.losses, tasks.c.done, tasks.c.step_count).where(_HELD)
_CHANGE_HELD = update(tasks).where(_HELD)
START = CHANGE_JOB.values(
    status="running", started_at=func.coalesce(jobs.c.started_at, Now() - bindparam("ran_s", type_=Double))
)

# A study has some 100,000 rows, so these bypass SQLAlchemy's work on each value.
_STEPS_TO_POSTGRES = "INSERT INTO convergence SELECT * FROM json_populate_recordset(NULL::convergence, %s)"
_STEPS_TO_SQLITE = f"INSERT INTO convergence ({', '.join(steps.c.keys())}) VALUES (:{', :'.join(steps.c.keys())})"


class LeaseLost(Exception):
    """The task is no longer this worker's: its lease ran out, or the job ended or was deleted."""


@dataclass
class Progress:
    """Holds what an attempt has done. It is counted from the attempt's start, so that writing it twice does no harm."""

    done: float = 0
    """This share of the task is done, from 0 to 1."""
    steps: list[dict[str, Any]] = field(default_factory=list)
    """These convergence rows are not known to be stored yet."""
    stored_steps: int = 0
    unstored_s: float = 0
    preparing: str | None = None
    """Names the kernel that the attempt is waiting for, if any."""

    @property
    def size(self) -> int:
        """Return the bytes that the unstored rows will take in the database."""
        return usage.STEP_BYTES * len(self.steps)


@dataclass(frozen=True)
class Lease:
    """One attempt's hold on one task. A write raises `LeaseLost` once the attempt no longer holds the task."""

    database: Database
    job: Row[*tuple[Any, ...]]
    """The job as it was before the task was claimed."""
    part: int
    attempt: int
    request: str
    lease_s: float
    on_trial: bool = False
    """If true, the task may only run for `claims.TRIAL_S`. Its job stays queued until something is stored."""
    taken_at: float = field(default_factory=time.monotonic)

    def renew(self) -> bool:
        """Extend the lease by `lease_s` seconds. Return whether the task is still held and its job still wanted."""
        ending = select(jobs.c.ending).where(jobs.c.number == JOB).scalar_subquery()
        renewal = _CHANGE_HELD.values(lease_until=Now() + self.lease_s).returning(ending)
        with self.database.read() as sql:  # One statement, so no lock outlasts it if this process freezes.
            return sql.scalars(renewal, self._held).all() == [None]

    def report(self, progress: Progress, max_run_s: float) -> bool:
        """Store the progress. Return whether the task should stop."""
        with self._fenced(progress.size) as (sql, job, task):
            self._store(sql, job, task, progress)
            if overdue := job.run_s + progress.unstored_s > max_run_s + _GRACE_S:
                reason = f"The job ran past this server's limit of {max_run_s:g} s and was stopped. Ask for less work."
                lifecycle.stop(sql, job, "failed", reason)
        return bool(overdue or job.ending)

    def deliver(self, output: str | None) -> dict[int, str | None] | None:
        """Store the task's output and return None, unless this is the job's last unfinished task.

        The last task stays leased, and gets the other tasks' outputs by their index, to assemble the result.
        """
        others = (tasks.c.job == self.job.number) & (tasks.c.part != self.part)
        with self._fenced(len(output or "")) as (sql, _, _):
            if sql.scalar(select(exists().where(others, tasks.c.status != "done"))):
                sql.execute(_CHANGE_HELD, self._held | {"status": "done", "output": output})
                return None
        with self.database.read() as sql:
            return {row.part: row.output for row in sql.execute(select(tasks.c.part, tasks.c.output).where(others))}

    def conclude(
        self, progress: Progress, result: str | None = None, error: str | None = None, digest: str | None = None
    ) -> str:
        """End the job and return its status. `digest` is the little that a list needs of the `result`."""
        with self._fenced(progress.size + len(result or "")) as (sql, job, task):
            self._store(sql, job, task, progress)
            if digest:
                upsert(sql, summaries, job=job.number, digest=digest)
            return lifecycle.end(sql, job, result, error)

    def release(self, *, too_long: bool = False) -> None:
        """Hand the task back. This does not count against its attempts."""
        with self._fenced() as (sql, job, task):
            if too_long:
                sql.execute(CHANGE_JOB, {JOB.key: job.number, "is_long": True})
            lifecycle.requeue(sql, job, task, lost=False)

    @property
    def _held(self) -> dict[str, Any]:
        return {JOB.key: self.job.number, "held_part": self.part, "held_attempt": self.attempt}

    @contextmanager
    def _fenced(self, size: int = 0) -> Iterator[tuple[Connection, Any, Any]]:
        """Open a transaction that adds about `size` bytes, and yield its connection, the locked job and the task.

        Raise `LeaseLost` if this attempt no longer holds the task.
        """
        if size and self.database.is_sqlite:  # There, the last of the disk is needed for deleting.
            self.database.check_room(size)
        with self.database.write() as sql:
            job = lifecycle.lock(sql, self.job.number)
            task = sql.execute(_FIND_HELD, self._held).first()
            if task is None:
                raise LeaseLost
            yield sql, job, task

    def _store(self, sql: Connection, job: Any, task: Any, progress: Progress) -> None:
        """Write the new convergence rows and the progress.

        Positions are assigned under the job's lock, so rows appear in their order and a reader misses none.
        """
        if job.status == "queued":
            sql.execute(START, {JOB.key: job.number, "ran_s": time.monotonic() - self.taken_at})
        new = progress.steps[task.step_count - progress.stored_steps :]
        position = job.last_position
        for step in new:
            position = max(position + 1, step["iteration"])  # In a job of one run, the iteration itself.
            step.update(job=job.number, part=self.part, position=position)
        if new and self.database.is_sqlite:
            sql.exec_driver_sql(_STEPS_TO_SQLITE, new)
        elif new:
            sql.exec_driver_sql(_STEPS_TO_POSTGRES, (json.dumps(new),))
        sql.execute(_CHANGE_HELD, self._held | {"done": progress.done, "step_count": task.step_count + len(new)})
        totals = {"done": job.done + progress.done - task.done, "run_s": job.run_s + progress.unstored_s}
        sql.execute(
            CHANGE_JOB, totals | {JOB.key: job.number, "last_position": position, "preparing": progress.preparing}
        )
