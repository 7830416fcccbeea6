"""Repairs and figures that span all users: lapsed leases, retention, live workers and the state of the queue."""

from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import bindparam, delete, exists, func, select

from feederplan.store import lifecycle
from feederplan.store.database import API_CONNECTIONS, CORE_CONNECTIONS, Database, Now, upsert
from feederplan.store.tables import jobs, tasks, workers

MAX_ATTEMPTS = 3
"""A job fails when the lease of one of its tasks has run out this many times."""

_LAPSED = (tasks.c.status == "running") & (tasks.c.lease_until < Now())
_UNFINISHED = select(jobs.c.number).where(jobs.c.number.in_(bindparam("numbers")), jobs.c.finished_at.is_(None))
_GAVE_UP = (
    f"The worker running this job died or stopped answering {MAX_ATTEMPTS} times. "
    "The job may need more memory than a worker has: ask for less, or tell the operator."
)
_DAY_S = 86_400
_EXPIRED_AT_ONCE = 100


def recover_lapsed(database: Database) -> dict[str, str]:
    """Queue again each task whose lease ran out, or fail its job. Return what became of each job, by id."""
    with database.read() as sql:
        lapsed = sql.execute(select(tasks.c.job, tasks.c.part).where(_LAPSED)).all()
    outcomes = {}
    for number, part in lapsed:
        with database.write() as sql:
            # Locked rows are being seen to by their worker or by another reconciler.
            job = sql.execute(select(jobs).where(jobs.c.number == number).with_for_update(skip_locked=True)).first()
            this = select(tasks).where(_LAPSED, tasks.c.job == number, tasks.c.part == part)
            task = job and sql.execute(this.with_for_update(skip_locked=True)).first()
            if job is None or not task:
                continue
            if task.losses + 1 >= MAX_ATTEMPTS and not job.ending:
                outcomes[job.id] = lifecycle.end(sql, job, error=_GAVE_UP)
            elif task.losses + 1 >= MAX_ATTEMPTS:
                outcomes[job.id] = lifecycle.end(sql, job)
            else:
                lifecycle.requeue(sql, job, task, lost=True)
                outcomes[job.id] = "queued"
    return outcomes


def expire(database: Database, retention_days: float) -> int:
    """Delete a batch of the jobs that ended more than `retention_days` ago, and return how many were deleted."""
    with database.read() as sql:
        cutoff = sql.execute(select(Now())).scalar_one() - retention_days * _DAY_S
        old = sql.execute(
            select(jobs.c.number, jobs.c.owner).where(jobs.c.finished_at < cutoff).limit(_EXPIRED_AT_ONCE)
        ).all()
    for number, owner in old:
        lifecycle.delete_job(database, owner, number)
    return len(old)


def announce(database: Database, names: Collection[str], for_s: float) -> None:
    """Record that a worker process is alive for `for_s` more seconds, under a name for each of its cores.

    With `for_s` at 0, the process signs off.
    """
    with database.read() as sql:
        until = sql.execute(select(Now())).scalar_one() + for_s
        for name in names:
            upsert(sql, workers, name=name, alive_until=until)
        sql.execute(delete(workers).where(workers.c.alive_until <= Now()))


def live_workers(database: Database) -> list[str]:
    """Return the names under which worker processes are alive now, one for each core."""
    with database.read() as sql:
        return list(sql.scalars(select(workers.c.name).where(workers.c.alive_until > Now())))


def spare_connections(database: Database) -> int | None:
    """Return how many connections PostgreSQL has left if every live worker and one API open all that they may.

    The number is negative if there are too few, and None on SQLite.
    """
    if database.is_sqlite:
        return None
    allowed = "SELECT current_setting('max_connections')::int - current_setting('superuser_reserved_connections')::int"
    with database.read() as sql:
        most: int = sql.exec_driver_sql(allowed).scalar_one()
    return most - API_CONNECTIONS - CORE_CONNECTIONS * len(live_workers(database))


def preparing(database: Database) -> list[str]:
    """Return the kernels that running jobs wait for, in words."""
    running = select(jobs.c.preparing).join_from(tasks, jobs).where(tasks.c.status == "running").distinct()
    with database.read() as sql:
        return list(filter(None, sql.scalars(running)))


def work_waits(database: Database) -> bool:
    """Return whether any task is queued."""
    with database.read() as sql:
        return bool(sql.scalar(select(exists().where(tasks.c.status == "queued"))))


def unfinished(database: Database, numbers: Collection[int]) -> set[int]:
    """Return the numbers, among those given, of the jobs that are still queued or running."""
    with database.read() as sql:
        return set(sql.scalars(_UNFINISHED, {"numbers": list(numbers)}))


@dataclass(frozen=True)
class Census:
    """Holds the counts of jobs and of tasks by status, and the age of the oldest queued job in seconds."""

    jobs: dict[str, int]
    tasks: dict[str, int]
    longest_wait_s: float


def census(database: Database) -> Census:
    """Count the jobs and tasks of all users by status, and find the longest wait."""
    with database.read() as sql:
        jobs_by_status, tasks_by_status = (
            dict(sql.execute(select(column, func.count()).group_by(column)).all())
            for column in (jobs.c.status, tasks.c.status)
        )
        waiting = select(Now() - func.min(jobs.c.created_at)).join_from(tasks, jobs).where(jobs.c.status == "queued")
        return Census(jobs_by_status, tasks_by_status, sql.scalar(waiting) or 0)
