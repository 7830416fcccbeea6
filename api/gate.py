"""What every request passes before any route, and before its body is read: access, size, the log and metrics."""

import logging
import re
import secrets
import time
from contextlib import nullcontext
from http import HTTPMethod

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from feederplan.api import access
from feederplan.api.context import Service
from feederplan.api.outside import route_path
from feederplan.api.problems import REFUSALS, problem, refusal
from feederplan.store.errors import Unavailable
from feederplan.store.keys import LOCAL_USER
from feederplan.worker.logs import about, log, log_outage

_PROBES = ("/healthz", "/readyz", "/metrics")
_CLIENT_CLOSED = 499
"""The log gives this status, as nginx does, to a request whose client left before the answer."""
_LOGGED_PATH_CHARS = 200


def answer_to(error: Exception, request_id: str) -> Response:
    """Return the problem document for the exception that is being handled. An outage or a fault of ours is logged."""
    if isinstance(error, Unavailable):
        log_outage(error)
    if isinstance(error, REFUSALS):
        return refusal(error)
    log("request raised", logging.ERROR, trace=True)
    return problem(500, f"This is a fault in Feederplan. The log has it under request {request_id}.")


class Gate:
    """The ASGI middleware that admits each request, answers any exception with a problem document, and logs it."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app = app
        self._service = service
        self._rate = access.RateLimit(service.settings.max_requests_per_s)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Admit one request, pass it to the routes, and record how it was answered."""
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status, headers = time.monotonic(), 0, Headers(scope=scope)
        given = headers.get("x-request-id", "")
        request_id = given if re.fullmatch(r"[\w.-]{1,64}", given, re.ASCII) else secrets.token_hex(8)
        scope.setdefault("state", {})["request_id"] = request_id

        async def respond(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update({"X-Request-ID": request_id, "X-Content-Type-Options": "nosniff"})
            await send(message)

        with about(request_id=request_id):
            try:
                user = scope["state"]["user"] = await self._user_of(scope, headers)
                with self._rate.counting(user) if user else nullcontext():
                    self._check_size(int(headers.get("content-length", 0)))
                    await self._app(scope, self._limited(receive), respond)
            except ClientDisconnect:
                status = _CLIENT_CLOSED
            except Exception as error:
                answer = answer_to(error, request_id)
                if not status:
                    await answer(scope, receive, respond)
            self._record(scope, status, time.monotonic() - started)
        return None

    async def _user_of(self, scope: Scope, headers: Headers) -> str | None:
        """Return whose request it is, or None outside /v1. Refuse one that may not be made."""
        settings = self._service.settings
        is_api = route_path(scope).startswith("/v1/")
        if settings.auth == "none":
            access.check_local(headers, is_api, settings.allowed_origins)
        if not is_api:
            return None
        return LOCAL_USER if settings.auth == "none" else await access.user_of(headers, self._service.database)

    def _limited(self, receive: Receive) -> Receive:
        """Wrap `receive` so that it refuses a body past the size limit. A body sent in chunks states no length."""
        size = 0

        async def counted() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            self._check_size(size)
            return message

        return counted

    def _check_size(self, size: int) -> None:
        if size > (most := self._service.settings.max_body_bytes):
            detail = f"The body is larger than this server's limit of {most} bytes. Send less, or ask the operator"
            raise HTTPException(413, f"{detail} to raise FEEDERPLAN_MAX_BODY_BYTES.")

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        self._service.metrics.observe(method, getattr(scope.get("route"), "path", "other"), status, seconds)
        ids = {"user": scope["state"].get("user"), "job_id": scope.get("path_params", {}).get("job_id")}
        level = logging.DEBUG if route_path(scope) in _PROBES else logging.INFO
        facts = {
            "method": method,
            "path": scope["path"][:_LOGGED_PATH_CHARS],
            "status": status,
            "ms": round(1000 * seconds, 1),
        }
        log("request", level, trace=False, **facts, **{name: value for name, value in ids.items() if value})
