"""The router that every /v1 route is made with, and the shape of a list."""

import errno
import inspect
from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import AsyncExitStack, contextmanager, nullcontext
from functools import partial
from io import BytesIO
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated, Any, Generic, TypeVar, get_type_hints

from fastapi import APIRouter, Query, Request, Response, params
from fastapi.dependencies.utils import get_flat_params
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from pydantic import TypeAdapter
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.types import Message, Receive

from feederplan.api import bodies
from feederplan.api.context import Heavy, User, caller_of
from feederplan.api.intake import SMALL_BYTES
from feederplan.api.processes.responses import Relayed
from feederplan.formats.archives import MOST_FILES
from feederplan.formats.validation import as_fault, placed, unknown_name
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.faults import Fault, InputError, refuse
from feederplan.store.workspace import Record

Item = TypeVar("Item")

After = Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$", description="The `next` of the page before.")]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most items on a page.")]

_QUICK_BYTES = 4096
"""A body of up to this size is parsed on the event loop, which is quicker than handing it on. A larger one is heavy."""


class Page(Output, Generic[Item]):
    """One page of a list."""

    items: list[Item]
    next: str | None
    """Pass as `after` for the next page. Null on the last."""


# Page[...] inherits the descriptions. It has no source of its own, which Pydantic would seek through every module.
Page.model_config["use_attribute_docstrings"] = False


def paged(
    fetch: Callable[[int | None, int], Sequence[Record]], after: str | None, limit: int, view: Callable[[Record], Item]
) -> Page[Item]:
    """Return the page of at most `limit` items that follows the cursor `after`.

    `fetch(number, count)` reads the records that follow a record's number, and `view` makes an item of each.
    """
    records = fetch(int(after) if after else None, limit + 1)
    cursor = str(records[limit - 1].number) if len(records) > limit else None
    return Page(items=[view(record) for record in records[:limit]], next=cursor)


def v1_router(tag: str) -> APIRouter:
    """Return a router under /v1, whose routes check their input alike and are listed under `tag` in /docs."""
    return APIRouter(prefix="/v1", tags=[tag], route_class=_Route)


class _Parsed(Request):
    """A request whose JSON is already a validated model, which FastAPI then passes through."""

    document: Any

    async def body(self) -> bytes:
        return b"" if self.document is None else b"{}"

    async def json(self) -> Any:
        return self.document


class _Upload(Request):
    """A request whose form may hold more files than Starlette takes by default, as a circuit's folder does."""

    def form(self, **limits: Any) -> Any:
        return self._form_of_many(limits)

    async def _form_of_many(self, limits: dict[str, Any]) -> Any:
        with _spooling():
            return await super().form(**{"max_files": MOST_FILES} | limits)


class _Route(APIRoute):
    """Refuses unknown query parameters, validates the body, and relays a request that proves heavy."""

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

        async def answer(caller: User, request: Request, body: IO[bytes]) -> Response:
            if adapter:
                request = _Parsed(request.scope)
                request.document = await _parsed(caller, body, annotation, adapter)
            elif field:
                caller.heavy()
                request = _Upload(request.scope, _replaying(body))
            async with caller.service.turn(caller.name) if in_thread else nullcontext():
                try:
                    return await handle(request)
                except RequestValidationError as error:
                    raise InputError(_fault(each, annotation) for each in error.errors()) from None

        async def handler(request: Request) -> Response:
            refuse(unknown_name(("query", name), queries) for name in request.query_params if name not in queries)
            caller = await caller_of(request)
            async with AsyncExitStack() as held:
                body = await _received(caller, request, bool(adapter), held) if field else BytesIO()
                try:
                    return await answer(caller, request, body)
                except Heavy:
                    assert caller.service.processes
                    return Relayed(caller.service.processes, body, held.pop_all())

        return handler


async def _received(caller: User, request: Request, must_be_json: bool, held: AsyncExitStack) -> IO[bytes]:
    """Return the whole body, which is on disk if it is large. It counts against its user until `held` is closed."""
    stated = int(request.headers.get("content-length", 0)) or None
    receive = await held.enter_async_context(caller.service.intake.metered(caller.name, stated, request.receive))
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    is_json = media_type.startswith("application/") and media_type.endswith(("/json", "+json"))
    gauge, body = bodies.Gauge(caller.settings), held.enter_context(SpooledTemporaryFile(SMALL_BYTES))  # noqa: SIM115
    with _spooling():
        async for chunk in Request(request.scope, receive).stream():
            if must_be_json:
                if chunk and not is_json:
                    raise HTTPException(415, "Send the body as JSON, with the header Content-Type: application/json.")
                gauge.feed(chunk)
            body.write(chunk)
        body.flush()
    return body


async def _parsed(caller: User, body: IO[bytes], annotation: Any, adapter: TypeAdapter[Any]) -> Any:
    """Return the validated JSON body, or None if it is empty."""
    size = body.tell()
    caller.heavy(size > _QUICK_BYTES)
    body.seek(0)
    parse = partial(bodies.parse, body.read(), annotation, adapter)
    if size <= _QUICK_BYTES:
        return parse() if size else None
    async with caller.service.turn(caller.name):
        return await run_in_threadpool(parse)


def _replaying(body: IO[bytes]) -> Receive:
    """Return a `receive` that gives the body once more."""
    body.seek(0)

    async def receive() -> Message:
        chunk = body.read(SMALL_BYTES)
        return {"type": "http.request", "body": chunk, "more_body": bool(chunk)}

    return receive


@contextmanager
def _spooling() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise HTTPException(507, "The server's disk has no room for this request. Tell the operator.") from error


def _fault(error: dict[str, Any], annotation: Any) -> Fault:
    source, *place = error["loc"]
    if source != "body":
        return as_fault(error | {"loc": (source, *place)}, None)
    if not place and error["type"] == "missing":
        return placed((), "The request has no body. /docs shows what to send", "missing")
    return as_fault(error | {"loc": tuple(place)}, annotation)
