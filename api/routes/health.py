"""Routes for the operator's probes. They need no key and show nothing of any user."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.responses import PlainTextResponse

from feederplan.api.context import service_of
from feederplan.solver import VERSION
from feederplan.solver.documents.base import Output, optional
from feederplan.store import upkeep, usage
from feederplan.store.errors import DiskFull, Unavailable

router = APIRouter(tags=["Operation"])


class Health(Output):
    """The answer of a process that is alive."""

    status: str = "ok"
    version: str = VERSION
    preparing: list[str] = optional([])
    """The kernels that this process is compiling for requests that wait. Left out if there are none."""


class Readiness(Output):
    """Says which of the parts that a job needs are working."""

    database: bool
    broker: bool
    worker: bool
    """Whether any worker process has shown a sign of life within one lease."""
    disk_full: bool = optional(False)
    """The database takes nothing new. Left out unless it is so."""
    preparing: list[str] = optional([])
    """The kernels that requests or jobs wait for, which only delays them. Left out if there are none."""


@router.get("/healthz")
@router.head("/healthz", include_in_schema=False)
async def health(request: Request) -> Health:
    """Check that the process answers."""
    return Health(preparing=service_of(request).preparing())


@router.get("/readyz", responses={503: {"model": Readiness, "description": "One is missing, or the disk is full."}})
@router.head("/readyz", include_in_schema=False)
def readiness(request: Request, response: Response) -> Readiness:
    """Check that a job posted now would run: the database has room, the broker answers, and a worker is alive."""
    service = service_of(request)
    workers, awaited, disk_full = None, [], False
    try:
        workers, awaited = upkeep.live_workers(service.database), upkeep.preparing(service.database)
        service.database.check_room(usage.USUAL_JOB_BYTES)
    except DiskFull:
        disk_full = True
    except Unavailable:
        workers = None
    state = Readiness(
        database=workers is not None,
        broker=service.waker.broker_answers(),
        worker=bool(workers),
        disk_full=disk_full,
        preparing=sorted({*service.preparing(), *awaited}),
    )
    response.status_code = 200 if state.database and state.broker and state.worker and not disk_full else 503
    return state


@router.get("/metrics", response_class=PlainTextResponse)
@router.head("/metrics", include_in_schema=False)
def metrics(request: Request) -> Response:
    """Get the metrics of requests, jobs and workers in the text format of Prometheus."""
    return Response(generate_latest(service_of(request).metrics.registry), media_type=CONTENT_TYPE_LATEST)
