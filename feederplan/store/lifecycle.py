"""How a job stops, ends and is erased. A function that takes `sql` works in a transaction that holds the job's lock."""

from typing import Any

from sqlalchemy import Connection, Row, bindparam, case, delete, exists, func, insert, select, true, update

from feederplan.store import usage
from feederplan.store.database import Database, Now, upsert
from feederplan.store.tables import Serial, feeders, jobs, profiles, requests, results, steps, tasks, users

ENDED = ("succeeded", "failed", "cancelled")
_ROWS_A_STEP = 2000

JOB = bindparam("job_number", type_=Serial)
CHANGE_JOB = update(jobs).where(jobs.c.number == JOB)

_LOCK = select(jobs).where(jobs.c.number == JOB).with_for_update()
_DROP_TASKS = delete(tasks).where(tasks.c.job == JOB).returning(tasks.c.step_count)
_REQUEST_BYTES = select(usage.SizeOf(requests.c.document)).where(requests.c.job == JOB).scalar_subquery()
_END = CHANGE_JOB.returning(jobs.c.status, jobs.c.stored_bytes).values(
    stored_bytes=_REQUEST_BYTES + bindparam("other_bytes", type_=jobs.c.stored_bytes.type),
    status=func.coalesce(jobs.c.ending, "succeeded"),
    done=case((jobs.c.ending.is_(None), jobs.c.task_count), else_=jobs.c.done),
    finished_at=Now(),
    preparing=None,
)


def lock(sql: Connection, job: int) -> Row[*tuple[Any, ...]] | None:
    """Lock the row of the job with this number and return it, or None if the job is gone."""
    return sql.execute(_LOCK, {JOB.key: job}).first()


def stop(sql: Connection, job: Row[*tuple[Any, ...]], ending: str, error: str | None = None) -> None:
    """Tell the running tasks to stop and drop those that wait. The job ends with what has been found so far."""
    if job.status in ENDED or job.ending:
        return
    sql.execute(update(jobs).where(jobs.c.number == job.number).values(ending=ending, error=error))
    drop_waiting(sql, job)


def drop_waiting(sql: Connection, job: Row[*tuple[Any, ...]]) -> None:
    """Drop the queued tasks of a stopping job, and end the job if no task is running or done.

    If some are done and none is running, one queued task stays, to assemble the result.
    """
    its = tasks.c.job == job.number
    first = dict(sql.execute(select(tasks.c.status, func.min(tasks.c.part)).where(its).group_by(tasks.c.status)).all())
    waiting = delete(tasks).where(its, tasks.c.status == "queued")
    if "running" in first:
        sql.execute(waiting)
    elif "done" in first:
        sql.execute(waiting.where(tasks.c.part != first["queued"]))
    else:
        end(sql, job)


def requeue(sql: Connection, job: Row[*tuple[Any, ...]], task: Row[*tuple[Any, ...]], lost: bool) -> None:
    """Let the task start afresh, and withdraw its convergence so that no row is doubled."""
    fresh = {"status": "queued", "losses": task.losses + lost, "worker": None, "done": 0, "step_count": 0}
    sql.execute(update(tasks).where(tasks.c.job == job.number, tasks.c.part == task.part).values(fresh))
    sql.execute(delete(steps).where(steps.c.job == job.number, steps.c.part == task.part))
    changes = {"done": jobs.c.done - task.done, "preparing": None}
    if job.task_count == 1:  # The new rows take the old positions, so a reader's cursor stays good.
        changes |= {"status": "queued", "last_position": 0, "run_s": 0}
    sql.execute(update(jobs).where(jobs.c.number == job.number).values(changes))
    if job.ending:
        drop_waiting(sql, job)


def end(sql: Connection, job: Row[*tuple[Any, ...]], result: str | None = None, error: str | None = None) -> str:
    """End the job and return its status. With its tasks gone, no worker can write to it again."""
    this = {JOB.key: job.number}
    if error:
        sql.execute(CHANGE_JOB, this | {"ending": "failed", "error": error})
    if result is not None:
        sql.execute(insert(results), {"job": job.number, "document": result})
    size = usage.JOB_BYTES + usage.STEP_BYTES * sum(sql.scalars(_DROP_TASKS, this)) + usage.size_of(result or "")
    ended = sql.execute(_END, this | {"has_result": result is not None, "other_bytes": size}).one()
    usage.count(sql, job.owner, jobs, ended.stored_bytes - job.stored_bytes)
    return str(ended.status)


def erase(sql: Connection, owner: str, job: int | None = None) -> None:
    """Erase a job, and the deleted feeders and profiles that no job uses. The caller holds the owner's lock."""
    freed = {jobs: sum(sql.scalars(delete(jobs).where(jobs.c.number == job).returning(jobs.c.stored_bytes)))}
    alone = exists().where(jobs.c.profile_id == profiles.c.id)
    with_another = exists().where(jobs.c.owner == owner, jobs.c.profile_id.contains(profiles.c.id))
    for shelf, used in ((feeders, exists().where(jobs.c.feeder_id == feeders.c.id)), (profiles, alone | with_another)):
        unused = delete(shelf).where(shelf.c.owner == owner, shelf.c.deleted == true(), ~used)
        freed[shelf] = sum(sql.scalars(unused.returning(usage.size_on(shelf))))
    for table, size in freed.items():
        if size:
            usage.count(sql, owner, table, -size)


def delete_job(database: Database, owner: str, job: int) -> None:
    """Delete a job with all that it stores, even on a full disk.

    A worker that runs it finds its task gone, and stops.
    """

    def at_once() -> None:
        with database.write() as sql:
            upsert(sql, users, name=owner)
            erase(sql, owner, job)

    def in_steps() -> None:
        some = select(steps.c.position).where(steps.c.job == job).order_by(steps.c.position).limit(_ROWS_A_STEP)
        with database.read() as sql:
            while sql.execute(delete(steps).where(steps.c.job == job, steps.c.position.in_(some))).rowcount:
                pass

    database.delete(at_once, in_steps)
