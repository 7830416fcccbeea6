"""The application: its routes behind the gate."""

from fastapi import FastAPI, Request
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.routing import Route

from feederplan.api import contract
from feederplan.api.context import Service
from feederplan.api.gate import Gate
from feederplan.api.outside import open_up, route_path
from feederplan.api.problems import problem, refusal
from feederplan.api.routes import (
    console,
    convergence,
    exports,
    feeders,
    figures,
    health,
    imports,
    jobs,
    profiles,
    usage,
)
from feederplan.solver import VERSION

ROUTERS = [
    feeders.router,
    imports.router,
    profiles.router,
    jobs.router,
    convergence.router,
    exports.router,
    figures.router,
    usage.router,
    health.router,
    console.router,
]
_QUOTED_PATH_CHARS = 200


def routes_only() -> FastAPI:
    """Return the application with its routes but no database, which is enough to describe the API."""
    app = FastAPIOffline(
        title="Feederplan",
        version=VERSION,
        description=contract.DESCRIPTION,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
    )
    for router in ROUTERS:
        app.include_router(router)
    app.add_exception_handler(HTTPException, _refused)
    contract.describe(app)
    return app


def create_app(service: Service) -> FastAPI:
    """Return the whole application: the routes, served from `service`, behind the gate."""
    app = routes_only()
    app.state.service = service
    app.add_middleware(Gate, service=service)
    open_up(app, service.settings)
    return app


async def _refused(request: Request, error: Exception) -> Response:
    """Answer an `HTTPException` with a problem document. Starlette would otherwise answer it before the gate saw it."""
    if isinstance(error, HTTPException) and error.detail in ("Not Found", "Method Not Allowed"):
        path, root = request.scope["path"], request.scope.get("root_path", "")
        detail = f"There is no route {request.method} {path[:_QUOTED_PATH_CHARS]}. {root}/docs lists them all."
        return problem(error.status_code, detail, headers=_allowed(request) if error.status_code == 405 else None)
    return refusal(error)


def _allowed(request: Request) -> dict[str, str]:
    """Return the Allow header of the path. Starlette lists one route's methods, but we have a route for each method."""
    routes = [route for router in ROUTERS for route in router.routes if isinstance(route, Route)]
    matching = [route for route in routes if route.path_regex.match(route_path(request.scope))]
    return {"Allow": ", ".join(sorted({method for route in matching for method in route.methods or ()})) or "GET"}
