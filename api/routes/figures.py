"""Routes that show feeders and jobs: their presentations and figures, and a job's report."""

import threading
from bisect import bisect_left
from typing import Annotated, Any

from fastapi import Path, Query, Response
from starlette.exceptions import HTTPException

from feederplan.api.context import Caller, User
from feederplan.api.routes.feeders import FeederId
from feederplan.api.routes.jobs import JobId, job_view
from feederplan.api.routing import Page, v1_router
from feederplan.present.figures.catalogue import FIGURE_NAMES, ImageFormat, draw, figures_of, title_of
from feederplan.present.presentation import LiveView, Presentation, Table
from feederplan.present.presenters import PRESENTERS, present
from feederplan.present.presenters.base import JobPresenter
from feederplan.present.released import HostingSummary, Recommendation, hosting_summary, recommendation
from feederplan.present.report.page import Provenance, report
from feederplan.present.subject import Subject
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.progress import Step
from feederplan.store.errors import NoResult
from feederplan.store.workspace import Record

router = v1_router("Figures")

MEDIA_TYPES = {"svg": "image/svg+xml", "png": "image/png", "html": "text/html"}
EVERY_STEP = 2000
"""Past this many rows of convergence, a figure shows a sample."""
MOST_ROWS = 100
"""A presentation holds this many rows of each table, so that its size does not grow with the feeder's."""

_NO_RESULT: dict[int | str, dict[str, Any]] = {409: {"description": "There is no result yet."}}
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_drawing = threading.Lock()
"""A process draws one figure at a time."""

FigureName = Annotated[
    str,
    # Not a Literal: an unknown name gets the same 404 as a figure that this job lacks, which lists those it has.
    Path(
        description="One that the list of figures has.", json_schema_extra={"enum": sorted(FIGURE_NAMES, reverse=True)}
    ),
]
TableQuery = Annotated[
    str | None, Query(description="The `name` of one of the presentation's tables. Default: the first.")
]


class FigureLink(Output):
    """A figure, and where to get it."""

    name: str
    title: str
    svg: str
    """The path to get it at, as is `png`."""
    png: str


def _gives(suffix: str, conflict: str | None = None) -> dict[str, Any]:
    """The route's entry in the OpenAPI document."""
    schema = {"type": "string"} | ({"format": "binary"} if suffix == "png" else {})
    file = {"description": "The file.", "content": {MEDIA_TYPES[suffix]: {"schema": schema}}}
    refusal = {409: {"description": conflict}} if conflict else {}
    return {"response_class": Response, "responses": {200: file} | refusal}


@router.get("/feeders/{feeder_id}/presentation")
def get_feeder_presentation(feeder_id: FeederId, caller: Caller) -> Presentation:
    """The key figures, tables and figures of the feeder's base case, as data. Each table has up to 100 of its rows."""
    return present(_feeder(caller, feeder_id)).shortened(MOST_ROWS)


@router.get("/feeders/{feeder_id}/presentation/table")
def get_feeder_presentation_table(feeder_id: FeederId, caller: Caller, name: TableQuery = None) -> Table:
    """One table of the feeder's presentation, with all its rows."""
    return _table(present(_feeder(caller, feeder_id)), name)


@router.get("/jobs/{job_id}/presentation", responses=_NO_RESULT)
def get_job_presentation(job_id: JobId, caller: Caller) -> Presentation:
    """The answers, tables and figures of a result of any kind, as data. Each table has up to 100 of its rows.

    The console and the report show this. Its wording, sections and tables may change between versions.
    """
    return present(_job(caller, job_id, needs_result=True)).shortened(MOST_ROWS)


@router.get("/jobs/{job_id}/presentation/table", responses=_NO_RESULT)
def get_job_presentation_table(job_id: JobId, caller: Caller, name: TableQuery = None) -> Table:
    """One table of the job's presentation, with all its rows."""
    return _table(present(_job(caller, job_id, needs_result=True)), name)


@router.get("/jobs/{job_id}/presentation/live")
def get_job_live_view(job_id: JobId, caller: Caller) -> LiveView:
    """How to label and write the job's convergence while it runs."""
    request = caller.job_inputs(job_id).request
    return PRESENTERS[request.kind].live(request)


@router.get("/feeders/{feeder_id}/figures")
def list_feeder_figures(feeder_id: FeederId, caller: Caller) -> Page[FigureLink]:
    """The figures of the feeder's base case."""
    return _links(caller, f"/v1/feeders/{feeder_id}", _feeder(caller, feeder_id))


@router.get("/feeders/{feeder_id}/figures/{name}.svg", **_gives("svg"))
def get_feeder_figure_svg(feeder_id: FeederId, name: FigureName, caller: Caller) -> Response:
    """A figure of the feeder, as SVG."""
    return _figure(_feeder(caller, feeder_id), feeder_id, name, "svg")


@router.get("/feeders/{feeder_id}/figures/{name}.png", **_gives("png"))
def get_feeder_figure_png(feeder_id: FeederId, name: FigureName, caller: Caller) -> Response:
    """A figure of the feeder, as PNG."""
    return _figure(_feeder(caller, feeder_id), feeder_id, name, "png")


@router.get("/jobs/{job_id}/figures")
def list_job_figures(job_id: JobId, caller: Caller) -> Page[FigureLink]:
    """The figures that this job has. Until it has a result, that is at most `convergence`."""
    return _links(caller, f"/v1/jobs/{job_id}", _job(caller, job_id))


@router.get("/jobs/{job_id}/figures/{name}.svg", **_gives("svg"))
def get_job_figure_svg(job_id: JobId, name: FigureName, caller: Caller) -> Response:
    """A figure of the job, as SVG."""
    return _figure(_job(caller, job_id), job_id, name, "svg")


@router.get("/jobs/{job_id}/figures/{name}.png", **_gives("png"))
def get_job_figure_png(job_id: JobId, name: FigureName, caller: Caller) -> Response:
    """A figure of the job, as PNG."""
    return _figure(_job(caller, job_id), job_id, name, "png")


@router.get("/jobs/{job_id}/recommendation", responses=_NO_RESULT)
def get_recommendation(job_id: JobId, caller: Caller) -> Recommendation | None:
    """What the job's plan comes to, in the words with which the report opens. The wording may change.

    Null for a result with no single plan, such as hosting capacities.
    """
    return recommendation(_stored_presenter(caller, job_id))


@router.get("/jobs/{job_id}/hosting-summary", responses=_NO_RESULT)
def get_hosting_summary(job_id: JobId, caller: Caller) -> HostingSummary | None:
    """What the job's hosting capacities come to, in the words with which the report opens. The wording may change.

    Null for any other kind of job.
    """
    return hosting_summary(_stored_presenter(caller, job_id))


@router.get("/jobs/{job_id}/report", **_gives("html", conflict="There is no result to report."))
def get_report(job_id: JobId, caller: Caller) -> Response:
    """One printable HTML file, with no script and no outside request: the recommendation, then the evidence."""
    return _report(caller, job_id)


def _table(shown: Presentation, name: str | None) -> Table:
    tables = {table.name: table for table in shown.tables()}
    if table := next(iter(tables.values()), None) if name is None else tables.get(name):
        return table
    others = f"Its tables are: {', '.join(tables)}." if tables else "It has none."
    raise HTTPException(404, f"This presentation has no such table. {others}")


def _stored_presenter(caller: User, job_id: str) -> JobPresenter[Any]:
    result = caller.job_result(job_id)
    return PRESENTERS[result.kind](result)


def _links(caller: User, path: str, subject: Subject) -> Page[FigureLink]:
    stems = {name: f"{caller.settings.root_path}{path}/figures/{name}" for name in figures_of(subject)}
    links = [FigureLink(name=n, title=title_of(subject, n), svg=f"{s}.svg", png=f"{s}.png") for n, s in stems.items()]
    return Page(items=links, next=None)


def _figure(subject: Subject, owner_id: str, name: str, image_format: ImageFormat) -> Response:
    if name not in (names := figures_of(subject)):
        others = f"Its figures are: {', '.join(names)}." if names else "It has no result, and so no figures."
        raise HTTPException(404, f'This {"job" if subject.is_job else "feeder"} has no figure "{name[:50]}". {others}')
    with _drawing:
        return _file(draw(subject, name, image_format), f"{name}_{owner_id}", image_format)


def _report(caller: User, job_id: str) -> Response:
    subject, job = _job(caller, job_id, needs_result=True), job_view(caller.store.jobs.get(job_id))
    assert job.finished_at
    provenance = Provenance(job_id, job.finished_at, job.status == "cancelled", job.error)
    with _drawing:
        return _file(report(subject, provenance), f"report_{job_id}", "html")


def _file(content: bytes, stem: str, suffix: str) -> Response:
    """`stem` is made of our own names and ids, never of a user's text."""
    headers = {"Content-Disposition": f'inline; filename="{stem}.{suffix}"', "Content-Security-Policy": _POLICY}
    return Response(content, media_type=MEDIA_TYPES[suffix], headers=headers)


def _feeder(caller: User, feeder_id: str) -> Subject:
    return Subject(caller.feeder(feeder_id))


def _job(caller: User, job_id: str, needs_result: bool = False) -> Subject:
    job, result = caller.job_inputs(job_id), None
    try:
        result = caller.job_result(job_id)
    except NoResult:
        if needs_result:
            raise
    rows = _sampled_steps(caller, job_id) if PRESENTERS[job.request.kind].runs == "one" else []
    steps = [Step(*(getattr(row, field) for field in Step._fields)) for row in rows]
    count = caller.store.jobs.get(job_id).last_position
    return Subject(job.feeder, job.request.problem, job.profile, result, steps, is_job=True, step_count=count)


def _sampled_steps(caller: User, job_id: str) -> list[Record]:
    """The first rows, the last one, and a hundred between, however many there are."""
    steps = caller.store.jobs.steps
    rows = list(steps(job_id, 0, EVERY_STEP))
    if len(rows) == EVERY_STEP:
        first = rows[-1].position
        last = bisect_left(range(2**31), True, first, key=lambda after: not steps(job_id, after, 1))
        for position in sorted({round(first * (last / first) ** (i / 100)) for i in range(101)} - {first}):
            rows += steps(job_id, position - 1, 1)
    return rows
