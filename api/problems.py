"""Every refusal as an RFC 9457 problem document."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from http import HTTPStatus

from starlette.exceptions import HTTPException
from starlette.responses import Response

from feederplan.solver.documents.base import Output
from feederplan.solver.documents.faults import Fault, InputError
from feederplan.store.errors import DiskFull, KeyReused, NoResult, NotFound, OverQuota, QueueFull, Unavailable

MEDIA_TYPE = "application/problem+json"
MOST_LISTED = 1000


class ProblemItem(Output):
    """One fault of the input, with its place and its cure."""

    place: list[str | int]
    """The path into the document or file, such as ["loads", 3, "bus"], or ["query", name] or ["header", name]."""
    message: str
    """What is wrong and what to do."""
    code: str
    """The kind of fault, such as "unknown_field", "unknown_bus", "loop", "island", "overload" or "limit"."""
    elements: list[str]
    """The ids of the buses or branches concerned."""
    options: list[str]
    """The import options that can settle it."""
    choices: list[str] = []
    """The values that the files offer for the first of those options, such as the circuits of a zip for `master`."""


class ProblemDocument(Output):
    """Why a request was refused (RFC 9457)."""

    type: str
    title: str
    status: int
    detail: str
    errors: list[ProblemItem]
    """Each fault of the input."""


REFUSALS = (InputError, HTTPException, NotFound, NoResult, KeyReused, OverQuota, QueueFull, Unavailable, MemoryError)


def refusal(error: Exception) -> Response:
    """Return the problem document that answers one of the `REFUSALS`. Any other exception is raised again."""
    match error:
        case InputError():
            return problem(422, _summary(error.faults), error.faults)
        case KeyReused():
            return refusal(InputError([Fault(("header", "Idempotency-Key"), str(error), "key_reused")]))
        case NotFound():
            return problem(404, str(error))
        case NoResult():
            return problem(409, str(error))
        case QueueFull():
            return problem(429, str(error), headers={"Retry-After": "5"})
        case OverQuota():
            return problem(413, str(error), [Fault((), str(error), "quota")])
        case DiskFull():
            return problem(507, str(error))
        case MemoryError():
            return problem(
                503, "The server is short of memory. Try again shortly, or send less.", headers={"Retry-After": "5"}
            )
        case Unavailable():
            return problem(503, "The database does not answer. Try again shortly.", headers={"Retry-After": "2"})
        case HTTPException():
            return problem(error.status_code, error.detail, headers=error.headers)
    raise error


def problem(
    status: int, detail: str, faults: Sequence[Fault] = (), headers: Mapping[str, str] | None = None
) -> Response:
    """Return a response with this HTTP status and a problem document, which lists the first `MOST_LISTED` faults."""
    errors = [asdict(fault) for fault in faults[:MOST_LISTED]]
    document = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    # A quoted input may hold half a surrogate pair, which UTF-8 cannot carry.
    body = json.dumps(document | {"errors": errors}, ensure_ascii=False).encode(errors="replace")
    return Response(body, status, headers, MEDIA_TYPE)


def _summary(faults: Sequence[Fault]) -> str:
    first = faults[0].message
    if len(faults) == 1:
        return first
    listed = "`errors` lists " + ("them all" if len(faults) <= MOST_LISTED else f"the first {MOST_LISTED}")
    return f"There are {len(faults)} problems, and {listed}. The first: {first}"
