"""Routes that submit, list, cancel and delete jobs, and give their results."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Annotated, Literal

from fastapi import Body, Header, Path, Query, Response
from pydantic import WithJsonSchema
from starlette.concurrency import run_in_threadpool

from feederplan.api.context import Caller, User
from feederplan.api.examples import JOBS
from feederplan.api.idempotency import IdempotencyKey, idempotency_of
from feederplan.api.limits import check_limits, likely_bytes
from feederplan.api.processes.responses import Continued
from feederplan.api.renaming import Renaming
from feederplan.api.routing import After, Limit, Page, paged, v1_router
from feederplan.api.summaries import JobSummary, summaries_of
from feederplan.present.summary import asked
from feederplan.solver import jobs
from feederplan.solver.documents.base import Output, optional
from feederplan.solver.documents.requests.kinds import Request
from feederplan.solver.documents.results import Result
from feederplan.solver.documents.results.evaluate import COLLAPSES
from feederplan.store.claims import awaits_claim, claim_of_job
from feederplan.store.errors import StoreError
from feederplan.store.workspace import NewJob, Record
from feederplan.worker.attempt import Attempt
from feederplan.worker.logs import log

router = v1_router("Jobs")

MAX_WAIT_S = 60
_CANCEL_WAIT_S = 1
"""A cancellation waits this long for the job to end, so that its answer usually shows the job as cancelled."""
_LIGHT_JOB_BYTES = 250_000
"""To read the request or the result of a job that stores more than this is heavy."""
_LIGHT_PAGE_JOBS = 100


Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
JobId = Annotated[str, Path(description="As `POST /v1/jobs` gave it.")]
Prefer = Annotated[
    list[str] | None,
    Header(
        alias="Prefer",
        description=f"`wait=N` holds the answer until the job ends, for up to N seconds (at most {MAX_WAIT_S}).",
    ),
    WithJsonSchema({"type": "string"}),  # It is a list only because the header may come on several lines.
]


class Job(Output):
    """The status and progress of a job."""

    id: str
    kind: str
    name: str
    feeder_id: str
    status: Status
    progress: float
    """From 0 to 1."""
    preparing: str | None
    """The kernel that a running job waits for, in words. It is compiled once, and no time limit counts that."""
    error: str | None
    """Why the job failed."""
    collapse: str | None = None
    """Given where `evaluate` failed as its plan collapses the voltage, which leaves no flow to report. That is a plain
    No, and this says when it happens and what size would pass."""
    cancel_requested: bool
    has_result: bool
    """A job that was cancelled, or stopped at the server's time limit, may have one too: the best so far."""
    stored_bytes: int
    """What it counts against your quota. Until it ends, that is an estimate of what it will store."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    summary: JobSummary | None = optional(None)
    """Given only in the list of jobs."""


def job_view(record: Record, summary: JobSummary | None = None) -> Job:
    """Return the API's document for a row of the table of jobs."""
    progress = round(min(max(record.done / record.task_count, 0), 1), 4)
    error = record.error or ""
    collapse = error.replace(COLLAPSES, "The voltage collapses", 1) if error.startswith(COLLAPSES) else None
    is_cancelled = record.ending == "cancelled"
    return Job(**record._asdict(), progress=progress, collapse=collapse, cancel_requested=is_cancelled, summary=summary)


@router.post("/jobs", status_code=202, response_model=Job)
def create_job(
    request: Annotated[Request, Body(openapi_examples=JOBS)],
    caller: Caller,
    idempotency_key: IdempotencyKey = None,
    prefer: Prefer = None,
) -> Response:
    """Check a request against its feeder and queue it. Once accepted, a job is never lost."""
    return Continued(partial(_accepted, _submit(caller, request, idempotency_key), prefer))


@router.get("/jobs")
def list_jobs(
    caller: Caller,
    after: After = None,
    limit: Limit = 100,
    status: Annotated[Status | None, Query(description="Only jobs with this status.")] = None,
) -> Page[Job]:
    """List your jobs, newest first, each with its `summary`."""
    page = paged(partial(caller.store.jobs.page, status=status), after, limit, lambda record: record)
    caller.heavy(len(page.items) > _LIGHT_PAGE_JOBS)
    summaries = summaries_of(caller.store, page.items)
    return Page(items=[job_view(record, summaries[record.id]) for record in page.items], next=page.next)


@router.get("/jobs/{job_id}", response_model=Job)
async def get_job(job_id: JobId, caller: Caller, prefer: Prefer = None) -> Response:
    """Get the job's status and progress."""
    record = await run_in_threadpool(caller.store.jobs.get, job_id)
    return await _as_preferred(caller, record, prefer)


@router.get("/jobs/{job_id}/summary")
def get_job_summary(job_id: JobId, caller: Caller) -> JobSummary:
    """Get what the job asks and what came of it, as the list of jobs gives them."""
    return summaries_of(caller.store, [caller.store.jobs.summarised(job_id)])[job_id]


@router.patch("/jobs/{job_id}")
def rename_job(job_id: JobId, new: Renaming, caller: Caller) -> Job:
    """Rename a job, also in its request, its result and its report."""
    return job_view(caller.store.jobs.rename(job_id, new.name))


@router.delete("/jobs/{job_id}", status_code=204)
def delete_job(job_id: JobId, caller: Caller) -> None:
    """Delete a job with its result and convergence. If it is running, it stops."""
    caller.store.jobs.delete(job_id)


@router.get("/jobs/{job_id}/request", response_model=Request)
def get_request(job_id: JobId, caller: Caller) -> Response:
    """Get the request with every default and the seed filled in, whatever became of the job.

    Post it to repeat the job.
    """
    return _stored(caller, job_id, caller.store.jobs.request)


@router.get("/jobs/{job_id}/result", response_model=Result, responses={409: {"description": "There is none yet."}})
def get_result(job_id: JobId, caller: Caller) -> Response:
    """Get the result, exactly as it was stored when the job ended, but for a new name."""
    return _stored(caller, job_id, caller.store.jobs.result)


@router.post("/jobs/{job_id}/cancel")
async def cancel_job(job_id: JobId, caller: Caller) -> Job:
    """Stop a job, and keep the best found so far as its result. A job that has ended is left as it is."""
    record = await run_in_threadpool(_cancel, caller, job_id)
    return job_view(await _wait(caller, record, _CANCEL_WAIT_S))


def _submit(caller: User, request: Request, key: str | None) -> Record:
    once = idempotency_of(key, request)
    if earlier := caller.store.jobs.replayed(once):
        return earlier
    job = jobs.job_of(caller.feeder(request.feeder_id), request, caller.profile)
    check_limits(job, caller.settings)
    request = jobs.prepare(job)
    problem, tasks = request.problem, jobs.count_tasks(request)
    new = NewJob(
        request.kind,
        request.name,
        request.feeder_id,
        problem.profile_id,
        tasks,
        once,
        problem.weather_id,
        asked(request),
    )
    to_come = likely_bytes(replace(job, request=request))
    record = caller.store.jobs.submit(new, request.model_dump_json(), caller.settings.max_queued_jobs, to_come)
    log("job accepted", job_id=record.id, kind=record.kind, tasks=record.task_count)
    return record


async def _accepted(record: Record, prefer: list[str] | None, caller: User) -> Response:
    """Wake workers for a job that has been submitted, and answer with the job."""
    if record.status == "queued":
        caller.service.waker.wake(record.task_count)
    response = await _as_preferred(caller, record, prefer)
    response.status_code, response.headers["Location"] = 202, f"/v1/jobs/{record.id}"
    return response


def _stored(caller: User, job_id: str, read: Callable[[str], str]) -> Response:
    """Answer with the document of a job that `read` gives."""
    caller.heavy(caller.store.jobs.get(job_id).stored_bytes > _LIGHT_JOB_BYTES)
    return Response(read(job_id), media_type="application/json")


def _cancel(caller: User, job_id: str) -> Record:
    """Cancel the job. If no worker holds it, assemble its finished tasks here, as the workers may be busy for long."""
    record = caller.store.jobs.cancel(job_id)
    caller.heavy(awaits_claim(caller.service.database, record.number))
    if lease := claim_of_job(caller.service.database, record.number, "api", caller.settings.lease_s):
        Attempt(lease, caller.settings.max_run_s).perform()
    return record


async def _as_preferred(caller: User, record: Record, prefer: list[str] | None) -> Response:
    """Answer with the job, having waited for its end as long as the Prefer header asks.

    A preference that is not understood is ignored (RFC 7240).
    """
    wait = re.search(r'(?:^|[,;])\s*wait\s*=\s*"?([0-9]+(?:\.[0-9]+)?)', ",".join(prefer or ()), re.IGNORECASE)
    headers = {}
    if wait:
        wait_s = min(float(wait[1]), MAX_WAIT_S)
        record, headers = await _wait(caller, record, wait_s), {"Preference-Applied": f"wait={wait_s:g}"}
    return Response(job_view(record).model_dump_json(), headers=headers, media_type="application/json")


async def _wait(caller: User, record: Record, wait_s: float) -> Record:
    """Wait up to `wait_s` seconds for the job to end, and return its newest record.

    If the job is deleted or the database fails meanwhile, return the old record, since the job was accepted.
    """
    if record.finished_at is not None:
        return record
    await caller.service.endings.wait(record.number, wait_s)
    try:
        return await run_in_threadpool(caller.store.jobs.get, record.id)
    except StoreError:
        return record
