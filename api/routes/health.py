"""Routes for the operator's probes. They need no key and show nothing of any user."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.responses import PlainTextResponse

from api.context import service_of
from solver import VERSION
from solver.base import Output
from store import upkeep
from store.errors import Unavailable

router = APIRouter(tags=["Operation"])


class Health(Output):
    status: str = "ok"
    version: str = VERSION


class Readiness(Output):
    database: bool
    broker: bool
    worker: bool
    """Whether any worker process has shown a sign of life within one lease."""


@router.get("/healthz")
async def health() -> Health:
    """The process answers."""
    return Health()


@router.get("/readyz", responses={503: {"model": Readiness, "description": "One of the three is missing."}})
def readiness(request: Request, response: Response) -> Readiness:
    """A job posted now would run: the database and the broker answer, and a worker is alive."""
    service = service_of(request)
    try:
        workers = upkeep.live_workers(service.database)
    except Unavailable:
        workers = None
    state = Readiness(database=workers is not None, broker=service.waker.broker_answers(), worker=bool(workers))
    response.status_code = 200 if state.database and state.broker and state.worker else 503
    return state


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> Response:
    """Prometheus metrics."""
    return Response(generate_latest(service_of(request).metrics.registry), media_type=CONTENT_TYPE_LATEST)
