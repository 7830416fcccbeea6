"""Routes that give a job's convergence, in pages or as server-sent events."""

from collections.abc import AsyncIterator, Sequence
from typing import Annotated, Any

from fastapi import Header, Query, Response
from fastapi.sse import EventSourceResponse
from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool

from feederplan.api.context import Caller, User
from feederplan.api.routes.jobs import JobId, job_view
from feederplan.api.routing import v1_router
from feederplan.solver.documents.base import Name, Output
from feederplan.store.errors import StoreError
from feederplan.store.workspace import STEP_FIELDS, Record

router = v1_router("Jobs")

_BATCH = 1000
"""The API's process reads at most this many rows at once. A longer page is heavy."""
_POLL_S = 0.2
_QUIET_POLLS = 50
"""A stream repeats the status after this many polls without news, so that proxies keep it open."""

_EVENT = {
    "type": "object",
    "properties": {
        "event": {"enum": ["step", "status", "end"]},
        "id": {"type": "string", "description": "A step's `position`."},
        "data": {"type": "string", "description": "JSON: a `ConvergenceRow` for a step, otherwise the `Job`."},
    },
}
_PARTS = [{"$ref": f"#/components/schemas/{name}"} for name in ("ConvergenceRow", "Job")]
_STREAM = {
    "description": "A client gives each event, each event's data, or the whole stream as text.",
    "anyOf": [*_PARTS, _EVENT, {"type": "string"}],
}

Position = Annotated[int, Query(ge=0, le=2**53, description="Only rows past this `position`.")]
AlgorithmFilter = Annotated[Name | None, Query(description="Only this algorithm's rows.")]
RunFilter = Annotated[int | None, Query(ge=0, le=2**31 - 1, description="Only this run's rows.")]


class ConvergenceRow(Output):
    """The best plan so far, after one iteration of one run."""

    position: int
    """Rises in the order that rows were stored. In a job of one run it equals `iteration`."""
    algorithm: str | None
    run: int
    """Tells apart the runs of a study."""
    iteration: int
    objective: float
    """Never rises within a run. While no plan is feasible: 1,000,000 plus the distance to the limits."""
    feasible: bool
    evaluations: int
    lower_bound: float | None
    """Only `exact` gives one."""


class Convergence(Output):
    """One page of a job's convergence rows."""

    items: list[ConvergenceRow]
    next: int | None
    """Pass as `after` for the next page. Null when no more is stored; a running job may still add rows."""


@router.get("/jobs/{job_id}/convergence", response_model=Convergence)
def get_convergence(
    job_id: JobId,
    caller: Caller,
    after: Position = 0,
    limit: Annotated[int, Query(ge=1, le=50_000, description="The most rows on a page.")] = 10_000,
    algorithm: AlgorithmFilter = None,
    run: RunFilter = None,
) -> Response:
    """Get the best objective after every iteration. The rows can be read while the job runs."""
    caller.heavy(min(limit, caller.store.jobs.get(job_id).last_position - after) > _BATCH)
    rows = caller.store.jobs.steps(job_id, after, limit + 1, algorithm=algorithm, run=run)
    page = {"items": _items(rows[:limit]), "next": rows[limit - 1].position if len(rows) > limit else None}
    return Response(to_json(page), media_type="application/json")


@router.get(
    "/jobs/{job_id}/events",
    response_class=Response,
    responses={200: {"description": "The events.", "content": {"text/event-stream": {"schema": _STREAM}}}},
)
def stream_events(
    job_id: JobId,
    caller: Caller,
    after: Position = 0,
    last_event_id: Annotated[int, Header(alias="Last-Event-ID", ge=0, le=2**53, description="Like `after`.")] = 0,
) -> Response:
    """Stream server-sent events: `step` with a convergence row, `status` as the job changes, and last `end`.

    A stream that closes without `end` was cut: connect again, with the last `position` as `after`.
    """
    caller.store.jobs.get(job_id)
    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    return EventSourceResponse(_events(caller, job_id, max(after, last_event_id)), headers=headers)


async def _events(caller: User, job_id: str, after: int) -> AsyncIterator[bytes]:
    endings, shown, quiet = caller.service.endings, "", 0
    while not endings.closed:
        try:
            async with caller.service.turn(caller.name):
                job, after, count, events = await run_in_threadpool(_news, caller, job_id, after)
        except StoreError:
            return
        if events:
            yield events
        if count == _BATCH:
            continue
        status = job_view(job).model_dump_json()
        if job.finished_at is not None:
            yield f"event: end\ndata: {status}\n\n".encode()
            return
        first, quiet = not shown, quiet + 1
        if status != shown or quiet >= _QUIET_POLLS:
            shown, quiet = status, 0
            yield f"event: status\ndata: {status}\n\n".encode()
        await endings.wait(job.number, _POLL_S, eager=first)


def _news(caller: User, job_id: str, after: int) -> tuple[Record, int, int, bytes]:
    """Return the job and, of its convergence rows past `after`, the last position, their number and their events.

    The job is read first: if it has ended, the rows read after it are all that there will be.
    """
    job = caller.store.jobs.get(job_id)
    rows = caller.store.jobs.steps(job_id, after, _BATCH)
    events = (b"event: step\nid: %d\ndata: %b\n\n" % (item["position"], to_json(item)) for item in _items(rows))
    return job, rows[-1].position if rows else after, len(rows), b"".join(events)


def _items(rows: Sequence[Record]) -> list[dict[str, Any]]:
    return [dict(zip(STEP_FIELDS, row, strict=True)) for row in rows]
