"""Routes that give feeders and plans for other tools, and results and convergence as spreadsheets."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from fastapi import Query, Response
from fastapi.responses import StreamingResponse
from starlette.exceptions import HTTPException

from feederplan.api.context import Caller, User
from feederplan.api.routes.convergence import AlgorithmFilter, RunFilter
from feederplan.api.routes.feeders import FeederId
from feederplan.api.routes.jobs import JobId
from feederplan.api.routing import v1_router
from feederplan.formats.export import FORMATS, FormatName
from feederplan.formats.export.names import identifier
from feederplan.formats.export.spreadsheets import Table, csv_chunks, workbook
from feederplan.present.downloads import MOST_SHEET_ROWS, convergence_workbook, feeder_with_plan, table_at, tables_at
from feederplan.present.sheets import TableName
from feederplan.present.subject import Subject
from feederplan.solver.documents.faults import InputError
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.store.workspace import STEP_FIELDS, Record

router = v1_router("Downloads")

CSV = "text/csv"
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_BATCH = 10_000
"""Rows of convergence that are read from the database at once."""

FormatQuery = Annotated[
    FormatName, Query(description="Our feeder document, a MATPOWER case, pandapower's JSON, or an OpenDSS script.")
]
PeriodQuery = Annotated[
    str,
    Query(
        description="Whose powers and controls: `peak`, the period of the peak load; `worst`, that of the result's "
        "`worst_hour`; or a period's number, from 0.",
        examples=["worst"],
    ),
]


def _gives(*media_types: str, conflict: str | None = None) -> dict[str, Any]:
    """Return the route's entry in the OpenAPI document."""
    schemas = {"application/json": {"type": "object"}, XLSX: {"type": "string", "format": "binary"}}
    content = {media_type: {"schema": schemas.get(media_type, {"type": "string"})} for media_type in media_types}
    responses: dict[int, Any] = {200: {"description": "The file.", "content": content}}
    return {"response_class": Response, "responses": responses | ({409: {"description": conflict}} if conflict else {})}


@router.get("/feeders/{feeder_id}/export", **_gives("application/json", "text/plain"))
def export_feeder(feeder_id: FeederId, caller: Caller, format: FormatQuery = "json") -> Response:
    """Download the feeder as a file for another tool."""
    feeder = caller.feeder(feeder_id)
    return _feeder_file(feeder, format, identifier(feeder.name, "feeder"))


@router.get("/jobs/{job_id}/export", **_gives("application/json", "text/plain", conflict="The job has no single plan."))
def export_plan(job_id: JobId, caller: Caller, format: FormatQuery = "json", period: PeriodQuery = "peak") -> Response:
    """Download the feeder with the plan's units and their ratings, in one period.

    At the peak it shows the loss of `after`. An OpenDSS script also has the job's other periods, as load shapes.
    Units are turned down as the result's `curtailment` says. The plan of a `compare` job is its `optimum`.
    """
    subject = _finished(caller, job_id)
    with _faults_of_the_query():
        feeder, stem = feeder_with_plan(subject, period)
    return _feeder_file(feeder, format, stem)


@router.get("/jobs/{job_id}/result.csv", **_gives(CSV, conflict="There is no result yet."))
def get_result_csv(
    job_id: JobId,
    caller: Caller,
    table: Annotated[
        TableName | None,
        Query(
            description="A sheet of `result.xlsx`. The default is `buses`, `verdicts`, `periods`, `algorithms` "
            "or `plans`, by kind."
        ),
    ] = None,
    period: PeriodQuery = "peak",
) -> Response:
    """Download one table of the result. Those of buses, branches and controls show one period."""
    subject = _finished(caller, job_id)
    with _faults_of_the_query():
        name, chosen = table_at(subject, table, period)
    return Response(b"".join(csv_chunks(chosen)), media_type=CSV, headers=_saved_as(f"{name}_{job_id}", ".csv"))


@router.get("/jobs/{job_id}/result.xlsx", **_gives(XLSX, conflict="There is no result yet."))
def get_result_xlsx(job_id: JobId, caller: Caller, period: PeriodQuery = "peak") -> Response:
    """Download a workbook with a sheet for each table. Those of buses, branches and controls show one period."""
    subject = _finished(caller, job_id)
    with _faults_of_the_query():
        tables = tables_at(subject, period)
    return Response(workbook(tables), media_type=XLSX, headers=_saved_as(f"result_{job_id}", ".xlsx"))


@router.get("/jobs/{job_id}/convergence.csv", **_gives(CSV))
def get_convergence_csv(
    job_id: JobId, caller: Caller, algorithm: AlgorithmFilter = None, run: RunFilter = None
) -> Response:
    """Download every row of the convergence that is stored so far."""
    caller.heavy()
    caller.store.jobs.get(job_id)
    chunks = csv_chunks(Table(STEP_FIELDS, _steps(caller, job_id, algorithm, run)))
    return StreamingResponse(chunks, media_type=CSV, headers=_saved_as(f"convergence_{job_id}", ".csv"))


@router.get("/jobs/{job_id}/convergence.xlsx", **_gives(XLSX))
def get_convergence_xlsx(
    job_id: JobId, caller: Caller, algorithm: AlgorithmFilter = None, run: RunFilter = None
) -> Response:
    """Download the convergence as a workbook, for up to 200,000 rows."""
    caller.heavy()
    rows = caller.store.jobs.steps(job_id, 0, MOST_SHEET_ROWS + 1, algorithm=algorithm, run=run)
    with _faults_of_the_query():
        book = convergence_workbook(STEP_FIELDS, rows)
    return Response(book, media_type=XLSX, headers=_saved_as(f"convergence_{job_id}", ".xlsx"))


def _finished(caller: User, job_id: str) -> Subject:
    """Return the job's inputs with its result. Raises NoResult if it has none."""
    result = caller.job_result(job_id)
    job = caller.job_inputs(job_id)
    return Subject(job.feeder, job.request.problem, job.profile, result, is_job=True)


@contextmanager
def _faults_of_the_query() -> Iterator[None]:
    """Place the fault of an argument at its query parameter. A job without a single plan is a conflict."""
    try:
        yield
    except InputError as error:
        fault = error.faults[0]
        if fault.code == "no_plan":
            raise HTTPException(409, fault.message) from None
        raise (error.under("query") if fault.place in (("period",), ("table",), ("run",)) else error) from None


def _steps(caller: User, job_id: str, algorithm: str | None, run: int | None) -> Iterator[Record]:
    after = 0
    while rows := caller.store.jobs.steps(job_id, after, _BATCH, algorithm=algorithm, run=run):
        yield from rows
        after = rows[-1].position


def _feeder_file(feeder: Feeder, name: FormatName, stem: str) -> Response:
    suffix, media_type, write = FORMATS[name]
    return Response(write(feeder, stem), media_type=media_type, headers=_saved_as(stem, suffix))


def _saved_as(stem: str, suffix: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{identifier(stem, "file", most=63)}{suffix}"'}
