"""How the service is reached from outside its own address: under a proxy's sub-path, and from other sites' pages."""

from fastapi import FastAPI
from starlette.datastructures import MutableHeaders
from starlette.middleware.cors import CORSMiddleware
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from feederplan.store.settings import Settings

_EXPOSED = (
    "Allow",
    "Content-Disposition",
    "Location",
    "Preference-Applied",
    "Retry-After",
    "WWW-Authenticate",
    "X-Request-ID",
)


def open_up(app: FastAPI, settings: Settings) -> None:
    """Add the middleware for other sites' pages (CORS) and for a sub-path, where the settings ask for them.

    Call this after the gate is added, so that both stand before it: a preflight request has no key, and a page must be
    able to read a refusal.
    """
    if settings.allowed_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.allowed_origins,
            allow_methods=("GET", "HEAD", "POST", "PATCH", "DELETE"),
            allow_headers=("*",),
            allow_private_network=True,
            expose_headers=_EXPOSED,
        )
    if settings.root_path:
        app.add_middleware(_SubPath, root=settings.root_path)


def route_path(scope: Scope) -> str:
    """Return the request's path as the routes know it, without the sub-path."""
    return str(scope["path"]).removeprefix(scope.get("root_path", ""))


class _SubPath:
    """Answers with or without the sub-path, since some proxies strip it, and probes come by no proxy."""

    def __init__(self, app: ASGIApp, root: str) -> None:
        self._app = app
        self._root = root

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        root, path = self._root, scope["path"]
        if path == root:  # The console's addresses are relative to its page.
            return await RedirectResponse(f"{root}/")(scope, receive, send)

        async def respond(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if headers.get("location", "").startswith("/v1/"):
                    headers["location"] = root + headers["location"]
            await send(message)

        whole = path if path.startswith(f"{root}/") else root + path
        return await self._app({**scope, "root_path": root, "path": whole}, receive, respond)
