"""Which task a worker takes next: on a free core, as a share of a busy one, or on trial."""

from collections.abc import Collection

from sqlalchemy import ColumnElement, Connection, Double, and_, bindparam, exists, func, select, update

from feederplan.store import lifecycle
from feederplan.store.database import Database, Now
from feederplan.store.leases import START, Lease
from feederplan.store.lifecycle import JOB
from feederplan.store.tables import jobs, requests, tasks, users

TRIAL_S = 3
"""A job that needs no more computing than this is short."""
TRIED_JOBS = 3
"""Only a user's newest jobs get a trial, so that a batch of long ones wastes little."""
LEFT_S = 0.5
"""A new job is left this long for a free core to take."""

# Every job runs these, and building a statement takes longer than running it.
_OF_USER = tasks.c.owner == users.c.name
_RUNNING = select(func.count()).where(_OF_USER, tasks.c.status == "running").scalar_subquery()
_FAIR_ORDER = (_RUNNING, users.c.served_at)
_NEXT_USER = (
    select(users.c.name).where(exists().where(_OF_USER, tasks.c.status == "queued")).order_by(*_FAIR_ORDER).limit(1)
)
_SERVE_USER = update(users).where(users.c.name == bindparam("user")).values(served_at=Now())
_OLDEST_JOB = select(func.min(tasks.c.job)).where(tasks.c.status == "queued", tasks.c.owner == bindparam("user"))
"""Finds the oldest of a user's jobs that has a queued task."""

_LEASE_END = Now() + bindparam("lease_s", type_=Double)
_QUEUED = and_(tasks.c.job == JOB, tasks.c.status == "queued")
_TAKE = (
    update(tasks)
    .where(_QUEUED, tasks.c.part == select(func.min(tasks.c.part)).where(_QUEUED).correlate(None).scalar_subquery())
    .values(status="running", attempt=tasks.c.attempt + 1, lease_until=_LEASE_END, worker=bindparam("taker"))
    .returning(tasks.c.part, tasks.c.attempt, select(requests.c.document).where(requests.c.job == JOB).label("request"))
)

_OLDEST = select(func.min(tasks.c.job)).where(_OF_USER, tasks.c.status == "queued").correlate(users).scalar_subquery()
_WAITING_USERS = (
    select(users.c.name, _RUNNING.label("running"), jobs.c.number)
    .join_from(users, jobs, jobs.c.number == _OLDEST)
    .where(jobs.c.created_at < Now() - LEFT_S)
    .order_by(*_FAIR_ORDER)
)
_MOST_RUNNING = select(func.max(_RUNNING)).where(users.c.name.in_(bindparam("holders")))

_UNFINISHED = (
    select(
        *jobs.c["number", "owner", "is_long", "run_s", "created_at"],
        func.row_number().over(partition_by=jobs.c.owner, order_by=jobs.c.number.desc()).label("newest"),
    )
    .where(jobs.c.finished_at.is_(None))
    .subquery()
)


def _has_task(status: str) -> ColumnElement[bool]:
    return exists().where(tasks.c.job == _UNFINISHED.c.number, tasks.c.status == status)


_NEXT_TRIAL = (
    select(_UNFINISHED.c.number, _UNFINISHED.c.owner)
    .join_from(_UNFINISHED, users, users.c.name == _UNFINISHED.c.owner)
    .where(_UNFINISHED.c.newest <= TRIED_JOBS, ~_UNFINISHED.c.is_long, _UNFINISHED.c.run_s < TRIAL_S)
    .where(_UNFINISHED.c.created_at < Now() - LEFT_S, _has_task("queued"), ~_has_task("running"))
    .order_by(*_FAIR_ORDER, _UNFINISHED.c.newest)
    .limit(1)
)


def claim_next(database: Database, worker: str, lease_s: float) -> Lease | None:
    """Lease the next task in fair order to `worker` for `lease_s` seconds.

    Return None if no task is queued. It is the oldest task of the user who has the fewest running. Among equals, the
    user served longest ago goes first.
    """
    while True:
        with database.read() as sql:
            user = sql.scalar(_NEXT_USER)
        if user is None:
            return None
        with database.write() as sql:
            sql.execute(_SERVE_USER, {"user": user})
            job = sql.scalar(_OLDEST_JOB, {"user": user})
            if job is not None and (lease := _claim(database, sql, job, worker, lease_s)):
                return lease


def claim_share(
    database: Database, worker: str, lease_s: float, holders: Collection[str], barred: Collection[str]
) -> Lease | None:
    """Lease the next task in fair order, to share a busy core.

    Return None if no user is owed a share. A user is owed one who is not `barred`, and has fewer tasks running than one
    of the `holders` of the core.
    """
    with database.read() as sql:
        waiting = next((user for user in sql.execute(_WAITING_USERS).all() if user.name not in barred), None)
        if waiting is None or waiting.running >= sql.scalar(_MOST_RUNNING, {"holders": list(holders)}):
            return None
    with database.write() as sql:
        sql.execute(_SERVE_USER, {"user": waiting.name})
        return _claim(database, sql, waiting.number, worker, lease_s)


def claim_trial(database: Database, worker: str, lease_s: float) -> Lease | None:
    """Lease a task on trial from a job that may be short, which only running it can tell.

    Return None if there is no such job. Users take turns, and each user's newest job goes first.
    """
    with database.read() as sql:
        job = sql.execute(_NEXT_TRIAL).first()
    if job is None:
        return None
    with database.write() as sql:
        sql.execute(_SERVE_USER, {"user": job.owner})
        return _claim(database, sql, job.number, worker, lease_s, on_trial=True)


def awaits_claim(database: Database, job: int) -> bool:
    """Return whether the job with this number has a queued task."""
    with database.read() as sql:
        return sql.scalar(select(tasks.c.part).where(tasks.c.job == job, tasks.c.status == "queued")) is not None


def claim_of_job(database: Database, job: int, worker: str, lease_s: float) -> Lease | None:
    """Lease the first queued task of the job with this number. Return None if it has none."""
    with database.write() as sql:
        return _claim(database, sql, job, worker, lease_s)


def _claim(
    database: Database, sql: Connection, job: int, worker: str, lease_s: float, on_trial: bool = False
) -> Lease | None:
    row = lifecycle.lock(sql, job)
    task = sql.execute(_TAKE, {JOB.key: job, "taker": worker, "lease_s": lease_s}).first()
    if row is None or task is None:
        return None
    if row.status == "queued" and not on_trial:
        sql.execute(START, {JOB.key: job, "ran_s": 0})
    return Lease(database, row, task.part, task.attempt, task.request, lease_s, on_trial)
