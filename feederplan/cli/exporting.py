"""`--export FILE` and `--report FILE`: save a finished job's plan, result or report."""

import os
import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from feederplan.cli.client import Client
from feederplan.cli.failure import Failure

_ROUTES = {
    ".pandapower.json": "export?format=pandapower",
    ".json": "export?format=json",
    ".m": "export?format=matpower",
    ".dss": "export?format=opendss",
    ".convergence.csv": "convergence.csv",
    ".convergence.xlsx": "convergence.xlsx",
    ".csv": "result.csv",
    ".xlsx": "result.xlsx",
}

Exports = Annotated[
    list[Path] | None,
    typer.Option(
        "--export",
        metavar="FILE",
        help="Save the feeder with the plan (.json, .pandapower.json, .m, .dss), the result (.csv, .xlsx) "
        "or the convergence (.convergence.csv, .convergence.xlsx). May be repeated.",
    ),
]
ExportPeriod = Annotated[
    str | None,
    typer.Option(
        metavar="peak|worst|NUMBER",
        help="The period in which --export saves the feeder with the plan, or the result's tables: that of the peak "
        "load, which is the default; the worst hour; or one by its number, from 0.",
    ),
]
Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Save the printable report, as one .html file.")]


def downloads(
    exports: list[Path], report: Path | None, inputs: list[str], period: str | None = None
) -> dict[Path, str]:
    """The job's route for each file. Refuses before the search what would fail, or do harm, after it."""
    routes = {path: _route(path) for path in exports}
    if period is not None:
        timed = {path: route for path, route in routes.items() if route.startswith(("export", "result."))}
        plans = {path: f"{route}{'&' if '?' in route else '?'}period={period}" for path, route in timed.items()}
        if not re.fullmatch(r"peak|worst|[0-9]{1,9}", period):
            raise Failure("--export-period must be peak, worst or a period's number, from 0.")
        if not plans:
            raise Failure(
                "--export-period is for the feeder with the plan, or its tables. Add --export, such as plan.dss."
            )
        routes |= plans
    if report:
        if report.suffix.lower() not in (".html", ".htm"):
            raise Failure(f"The report is HTML, so end the name {report} in .html. A browser prints it to PDF.")
        routes[report] = "report"
    for path, route in routes.items():
        if path.is_dir() or not path.parent.is_dir():
            raise Failure(f"Cannot write {path}. Name a file in a folder that exists.")
        if path.exists() and any(os.path.realpath(name) == os.path.realpath(path) for name in inputs):
            flag = "--report" if route == "report" else "--export"
            raise Failure(f"{flag} would overwrite {path}, which is an input. Choose another name.")
    return routes


def save_downloads(client: Client, job_id: str, routes: dict[Path, str]) -> None:
    for path, route in routes.items():
        content = client.call("GET", f"/v1/jobs/{job_id}/{route}").content
        if path.suffix == ".m" and re.fullmatch(r"[A-Za-z]\w*", path.stem, re.ASCII):
            # MATLAB expects a function to have the name of its file.
            content = re.sub(rb"\Afunction mpc = \w+", f"function mpc = {path.stem}".encode(), content)
        try:
            path.write_bytes(content)
        except OSError as error:
            raise Failure(f"Cannot write {path}: {error.strerror}.") from None
        print(f"Saved {path}", file=sys.stderr)


def _route(path: Path) -> str:
    for ending, route in _ROUTES.items():
        if f".{path.name.lower()}".endswith(ending) and path.suffix:
            return route
    raise Failure(f"--export cannot tell the format of {path}. End its name in one of: {' '.join(_ROUTES)}")
