"""The life cycle of a job in SQL, step by step and under races, on SQLite and PostgreSQL."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from sqlalchemy import func, select, update

from feederplan.solver.documents.progress import Step
from feederplan.store import tables, upkeep
from feederplan.store.claims import claim_next
from feederplan.store.errors import NotFound, QueueFull
from feederplan.store.leases import LeaseLost, Progress
from feederplan.store.workspace import NewJob, Workspace

LAPSED = -1
"""A lease of this length has run out as soon as it is taken."""


def submit(database, owner="ada", tasks=1, cap=1000):
    return Workspace(database, owner).jobs.submit(NewJob("optimize", "", "ieee33", None, tasks), "{}", cap).id


def claim(database, lease_s=600):
    return claim_next(database, "worker", lease_s)


def progress(count, run=0):
    return Progress(0.5, [Step(number + 1, 1 / 3, True, 0, run=run)._asdict() for number in range(count)])


def together(count, action):
    with ThreadPoolExecutor(count) as pool:
        return [future.result() for future in [pool.submit(action) for _ in range(count)]]


@pytest.fixture
def jobs(database):
    return Workspace(database, "ada").jobs


def test_users_take_turns_and_each_keeps_their_own_order(database):
    ada, bo = ([submit(database, owner) for _ in range(3)] for owner in ("ada", "bo"))
    held = claim(database)
    first, second = (ada, bo) if held.job.id in ada else (bo, ada)
    taken = [held.job.id]
    while lease := claim(database):
        taken.append(lease.job.id)
        lease.conclude(Progress())
    assert taken == [first[0], *second, *first[1:]]  # Whoever holds a worker waits for whoever holds none.


def test_one_worker_alternates_between_users(database):
    submit(database, "ada", tasks=3), submit(database, "bo", tasks=3)
    owners = []
    while lease := claim(database):
        owners.append(lease.job.owner)
        lease.deliver("{}")
    assert owners[:5] in (["ada", "bo"] * 2 + ["ada"], ["bo", "ada"] * 2 + ["bo"])


def test_every_write_of_a_lapsed_attempt_is_fenced_off(database, jobs):
    job_id = submit(database)
    stale = claim(database, LAPSED)
    stale.report(progress(5), 60)
    assert upkeep.recover_lapsed(database) == {job_id: "queued"}
    fresh = claim(database)
    assert not stale.renew()
    for write in (lambda: stale.report(progress(9), 60), lambda: stale.conclude(Progress(), "1"), stale.release):
        with pytest.raises(LeaseLost):
            write()
    assert fresh.conclude(progress(3), "2") == "succeeded"
    assert jobs.result(job_id) == "2"
    assert [(row.position, row.objective) for row in jobs.steps(job_id)] == [(1, 1 / 3), (2, 1 / 3), (3, 1 / 3)]


def test_a_report_whose_answer_was_lost_can_be_sent_again(database, jobs):
    job_id, lease = submit(database), claim(database)
    lease.report(progress(4), 60)
    lease.report(progress(6), 60)
    assert [row.iteration for row in jobs.steps(job_id)] == [1, 2, 3, 4, 5, 6]
    assert jobs.get(job_id).done == 0.5


def test_reconcilers_at_once_count_each_lapse_once(database, jobs):
    job_ids = [submit(database) for _ in range(10)]
    for status in ("queued", "queued", "failed"):
        assert all(claim(database, LAPSED) for _ in job_ids)
        outcomes = [pair for each in together(4, lambda: upkeep.recover_lapsed(database)) for pair in each.items()]
        outcomes += upkeep.recover_lapsed(database).items()
        assert sorted(outcomes) == sorted((job_id, status) for job_id in job_ids)


def test_handing_back_costs_no_attempt(database):
    job_id = submit(database)
    for _ in range(5):
        claim(database).release()
    claim(database, LAPSED)
    assert upkeep.recover_lapsed(database) == {job_id: "queued"}


def test_a_cancelled_job_whose_worker_dies_still_ends(database, jobs):
    job_id = submit(database)
    claim(database, LAPSED)
    assert jobs.cancel(job_id).status == "running"
    upkeep.recover_lapsed(database)
    assert jobs.get(job_id).status == "cancelled"


def test_a_cancel_leaves_one_task_to_assemble_the_finished_ones(database, jobs):
    job_id = submit(database, tasks=5)
    assert claim(database).deliver("first") is None
    jobs.cancel(job_id)
    last = claim(database)
    assert claim(database) is None
    assert (last.job.ending, last.deliver(None)) == ("cancelled", {0: "first"})
    assert last.conclude(Progress(), "partial") == "cancelled"


def test_the_cap_on_queued_jobs_holds_under_a_race(database, jobs):
    def try_one():
        with suppress(QueueFull):
            submit(database, cap=3)

    together(12, try_one)
    assert len(jobs.page(None, 100)) == 3


def test_racing_workers_cancels_and_deletes_end_each_job_once(database, jobs):
    job_ids = [submit(database, tasks=4) for _ in range(24)]
    untouched, concluded = job_ids[::2], []

    def work(seed):
        chance = random.Random(seed)
        while lease := claim(database):
            with suppress(LeaseLost):
                lease.report(progress(3, run=lease.part), 60)
                if chance.random() < 0.2:
                    lease.release()
                elif (others := lease.deliver(str(lease.part))) is not None:
                    lease.conclude(Progress(), str(len(others) + 1))
                    concluded.append(lease.job.id)
            with suppress(NotFound):
                meddle = chance.choice([jobs.cancel, jobs.delete, *[jobs.get] * 10])
                meddle(chance.choice(job_ids[1::2]))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert len(concluded) == len(set(concluded))
    assert all(job.finished_at for job in jobs.page(None, 100))
    for job_id in untouched:
        assert jobs.result(job_id) == "4"
        rows = sorted((row.run, row.iteration) for row in jobs.steps(job_id))
        assert rows == [(run, iteration) for run in range(4) for iteration in (1, 2, 3)]


def test_retention_deletes_only_jobs_that_ended_long_ago(database, jobs):
    old, recent = submit(database), submit(database)
    for _ in range(2):
        claim(database).conclude(progress(2), "{}")
    waiting = submit(database)
    columns = tables.jobs.c
    with database.write() as sql:
        sql.execute(update(tables.jobs).values(created_at=columns.created_at - 9 * 86_400))
        sql.execute(update(tables.jobs).where(columns.id == old).values(finished_at=columns.finished_at - 8 * 86_400))
    assert upkeep.expire(database, 7) == 1
    assert [job.id for job in jobs.page(None, 9)] == [waiting, recent]
    with database.read() as sql:
        assert sql.scalar(select(func.count()).select_from(tables.steps)) == 2
