"""The router that every /v1 route is made with, and the shape of a list."""

import inspect
from collections.abc import Callable, Coroutine, Sequence
from contextlib import nullcontext
from typing import Annotated, Any, Generic, TypeVar, get_type_hints

from fastapi import APIRouter, Query, Request, Response, params
from fastapi.dependencies.utils import get_flat_params
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import TypeAdapter
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from api import bodies
from api.context import service_of
from api.validation import as_fault, placed, unknown_name
from solver.base import Output
from solver.errors import Fault, InputError, refuse
from store.workspace import Record

Item = TypeVar("Item")

After = Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$", description="The `next` of the page before.")]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most items on a page.")]

_QUICK_BYTES = 4096
"""Parsing this little takes less than handing it to a thread."""


class Page(Output, Generic[Item]):
    items: list[Item]
    next: str | None
    """Pass as `after` for the next page. Null on the last."""


def paged(
    fetch: Callable[[int | None, int], Sequence[Record]], after: str | None, limit: int, view: Callable[[Record], Item]
) -> Page[Item]:
    records = fetch(int(after) if after else None, limit + 1)
    cursor = str(records[limit - 1].number) if len(records) > limit else None
    return Page(items=[view(record) for record in records[:limit]], next=cursor)


def v1_router(tag: str) -> APIRouter:
    return APIRouter(prefix="/v1", tags=[tag], route_class=_Route)


class _Parsed(Request):
    """A request whose JSON is already a validated model, which FastAPI then passes through."""

    document: Any

    async def body(self) -> bytes:
        return b"" if self.document is None else b"{}"

    async def json(self) -> Any:
        return self.document


class _Route(APIRoute):
    """Refuses unknown query parameters, validates a JSON body off the event loop, and shares out the threads."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        queries = [
            field.alias for field in get_flat_params(self.dependant) if isinstance(field.field_info, params.Query)
        ]
        field, in_thread = self.body_field, not inspect.iscoroutinefunction(self.endpoint)
        annotation = adapter = None
        if field and isinstance(field.field_info, params.Form):
            annotation = field.field_info.annotation
        elif field:
            annotation = get_type_hints(self.endpoint, include_extras=True)[field.name]
            adapter = TypeAdapter[Any](annotation)

        async def handler(request: Request) -> Response:
            refuse(unknown_name(("query", name), queries) for name in request.query_params if name not in queries)
            if adapter:
                document = await _read_json(request, annotation, adapter)
                request = _Parsed(request.scope, request.receive)
                request.document = document
            try:
                async with service_of(request).turn(request.state.user) if in_thread else nullcontext():
                    return await handle(request)
            except RequestValidationError as error:
                raise InputError(_fault(each, annotation) for each in error.errors()) from None

        return handler


async def _read_json(request: Request, annotation: Any, adapter: TypeAdapter[Any]) -> Any:
    service = service_of(request)
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    is_json = media_type.startswith("application/") and media_type.endswith(("/json", "+json"))
    gauge, chunks = bodies.Gauge(service.settings), []
    async for chunk in request.stream():
        if chunk and not is_json:
            raise HTTPException(415, "Send the body as JSON, with the header Content-Type: application/json.")
        gauge.feed(chunk)
        chunks.append(chunk)
    body = b"".join(chunks)
    if len(body) <= _QUICK_BYTES:
        return bodies.parse(body, annotation, adapter) if body else None
    async with service.parsing:
        return await run_in_threadpool(bodies.parse, body, annotation, adapter)


def _fault(error: dict[str, Any], annotation: Any) -> Fault:
    source, *place = error["loc"]
    if source != "body":
        return as_fault(error | {"loc": (source, *place)}, None)
    if not place and error["type"] == "missing":
        return placed((), "The request has no body. /docs shows what to send", "missing")
    return as_fault(error | {"loc": tuple(place)}, annotation)
