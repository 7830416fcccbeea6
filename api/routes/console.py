"""Routes that serve the web console's files."""

import json
from functools import cache
from pathlib import Path

from fastapi import APIRouter, Request, Response
from starlette.exceptions import HTTPException
from starlette.staticfiles import StaticFiles

from feederplan.present.vocabulary import vocabulary

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).parent.parent / "console"
# Stated here because some systems register .js as plain text, and a browser runs no module of that type.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_NAMES = {file.relative_to(_FOLDER).as_posix() for file in _FOLDER.rglob("*") if file.suffix in _MEDIA_TYPES}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "connect-src 'self'",
    "img-src 'self' blob:",  # Figures are fetched with the key, and shown from memory.
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",  # With no policy allowed, the browser refuses to parse any text as HTML.
    "trusted-types 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Cache-Control": "no-cache",  # Or modules of two versions could meet after an upgrade.
}
_files = StaticFiles(directory=_FOLDER)


@router.api_route("/", methods=["GET", "HEAD"])
async def console_page(request: Request) -> Response:
    """Serve the console's one page."""
    return await _served("index.html", request)


@router.api_route("/console/vocabulary.json", methods=["GET", "HEAD"])
async def console_vocabulary() -> Response:
    """Serve the names and defaults that the forms show. Like the modules, they are the same for every user."""
    return Response(_vocabulary(), media_type="application/json", headers=_HEADERS)


@router.api_route("/console/{name:path}", methods=["GET", "HEAD"])
async def console_file(name: str, request: Request) -> Response:
    """Serve one of the console's modules, style sheets or icons, and nothing else."""
    if name not in _NAMES or name == "index.html":
        raise HTTPException(404)
    return await _served(name, request)


@cache
def _vocabulary() -> str:
    return json.dumps(vocabulary())


async def _served(name: str, request: Request) -> Response:
    response = await _files.get_response(name, request.scope)
    response.headers.update(_HEADERS | {"Content-Type": f"{_MEDIA_TYPES[Path(name).suffix]}; charset=utf-8"})
    return response
