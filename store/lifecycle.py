"""How a job stops and ends. Each function works in the caller's transaction, which holds the job's lock."""

from typing import Any

from sqlalchemy import Connection, Row, bindparam, case, delete, exists, func, insert, select, true, update

from store.database import Now
from store.tables import Serial, feeders, jobs, profiles, results, steps, tasks

ENDED = ("succeeded", "failed", "cancelled")

JOB = bindparam("job_number", type_=Serial)
CHANGE_JOB = update(jobs).where(jobs.c.number == JOB)

_LOCK = select(jobs).where(jobs.c.number == JOB).with_for_update()
_DROP_TASKS = delete(tasks).where(tasks.c.job == JOB)
_END = CHANGE_JOB.returning(jobs.c.status).values(
    status=func.coalesce(jobs.c.ending, "succeeded"),
    done=case((jobs.c.ending.is_(None), jobs.c.task_count), else_=jobs.c.done),
    finished_at=Now(),
)


def lock(sql: Connection, job: int) -> Row[*tuple[Any, ...]] | None:
    return sql.execute(_LOCK, {JOB.key: job}).first()


def stop(sql: Connection, job: Row[*tuple[Any, ...]], ending: str, error: str | None = None) -> None:
    """Tell the running tasks to stop and drop those that wait. The job ends with what has been found so far."""
    if job.status in ENDED or job.ending:
        return
    sql.execute(update(jobs).where(jobs.c.number == job.number).values(ending=ending, error=error))
    drop_waiting(sql, job.number)


def drop_waiting(sql: Connection, job: int) -> None:
    """Drop the queued tasks of a stopping job, but for one if nothing else would assemble the finished ones."""
    first_part = select(tasks.c.status, func.min(tasks.c.part)).where(tasks.c.job == job).group_by(tasks.c.status)
    first = dict(sql.execute(first_part).all())
    waiting = delete(tasks).where(tasks.c.job == job, tasks.c.status == "queued")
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
    changes = {"done": jobs.c.done - task.done}
    if job.task_count == 1:  # The new rows take the old positions, so a reader's cursor stays good.
        changes |= {"status": "queued", "last_position": 0, "run_s": 0}
    sql.execute(update(jobs).where(jobs.c.number == job.number).values(changes))
    if job.ending:
        drop_waiting(sql, job.number)


def end(sql: Connection, job: int, result: str | None = None, error: str | None = None) -> str:
    """End the job and return its status. With its tasks gone, no worker can write to it again."""
    if error:
        sql.execute(CHANGE_JOB, {JOB.key: job, "ending": "failed", "error": error})
    if result is not None:
        sql.execute(insert(results), {"job": job, "document": result})
    sql.execute(_DROP_TASKS, {JOB.key: job})
    return str(sql.scalar(_END, {JOB.key: job, "has_result": result is not None}))


def erase_unused(sql: Connection, owner: str) -> None:
    """Erase the deleted feeders and profiles that no job uses. The caller holds the owner's lock."""
    for shelf, use in ((feeders, jobs.c.feeder_id), (profiles, jobs.c.profile_id)):
        unused = ~exists().where(use == shelf.c.id)
        sql.execute(delete(shelf).where(shelf.c.owner == owner, shelf.c.deleted == true(), unused))
