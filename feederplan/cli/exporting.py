"""`--export FILE` and `--report FILE`: save a finished job's plan, result or report."""

import os
import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from feederplan.cli.failure import Failure
from feederplan.python.connection import Connection
from feederplan.python.files import FEEDER_ENDINGS, ending_of, write_file

_ROUTES = {
    **{ending: f"export?format={name}" for ending, name in FEEDER_ENDINGS.items()},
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
    """Return the job's route for each file. What would fail or do harm after the search is refused now."""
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


def save_downloads(connection: Connection, job_id: str, routes: dict[Path, str]) -> None:
    """Download each of the job's routes to its file."""
    for path, route in routes.items():
        write_file(path, connection.call("GET", f"/v1/jobs/{job_id}/{route}").content)
        print(f"Saved {path}", file=sys.stderr)


def _route(path: Path) -> str:
    if ending := ending_of(path, _ROUTES):
        return _ROUTES[ending]
    raise Failure(f"--export cannot tell the format of {path}. End its name in one of: {' '.join(_ROUTES)}")
