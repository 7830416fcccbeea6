"""Routes that give feeders and plans for other tools, and results and convergence as spreadsheets."""

import json
import re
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
from feederplan.present.sheets import MAIN_TABLE, TableName, result_tables
from feederplan.solver.documents.faults import Fault, InputError, listing
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.results.plan import Built
from feederplan.solver.jobs import Replay
from feederplan.store.workspace import STEP_FIELDS, Record

router = v1_router("Downloads")

CSV = "text/csv"
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
MOST_SHEET_ROWS = 200_000
_BATCH = 10_000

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
    """The route's entry in the OpenAPI document."""
    schemas = {"application/json": {"type": "object"}, XLSX: {"type": "string", "format": "binary"}}
    content = {media_type: {"schema": schemas.get(media_type, {"type": "string"})} for media_type in media_types}
    responses: dict[int, Any] = {200: {"description": "The file.", "content": content}}
    return {"response_class": Response, "responses": responses | ({409: {"description": conflict}} if conflict else {})}


@router.get("/feeders/{feeder_id}/export", **_gives("application/json", "text/plain"))
def export_feeder(feeder_id: FeederId, caller: Caller, format: FormatQuery = "json") -> Response:
    """The feeder, as a file for another tool."""
    feeder = caller.feeder(feeder_id)
    return _feeder_file(feeder, format, identifier(feeder.name, "feeder"))


@router.get("/jobs/{job_id}/export", **_gives("application/json", "text/plain", conflict="The job has no single plan."))
def export_plan(job_id: JobId, caller: Caller, format: FormatQuery = "json", period: PeriodQuery = "peak") -> Response:
    """The feeder with the plan's units and their ratings, in one period. At the peak it shows the loss of `after`.

    The plan of a `compare` job is its `optimum`.
    """
    result = json.loads(caller.store.jobs.result(job_id))
    plan = result if result["kind"] in ("optimize", "evaluate") else result.get("optimum")
    if plan is None:
        raise HTTPException(409, f"This {result['kind']} job has no single plan. Run an optimize job and export that.")
    number = _period_number(plan, period)
    with _replayed(caller, job_id) as replay:
        feeder = replay.planned_feeder(Built.model_validate(plan).built, number)
    ending = "" if number is None else f"_{period}"
    return _feeder_file(feeder, format, f"{identifier(feeder.name, 'feeder')}_plan{ending}")


@router.get("/jobs/{job_id}/result.csv", **_gives(CSV, conflict="There is no result yet."))
def get_result_csv(
    job_id: JobId,
    caller: Caller,
    table: Annotated[
        TableName | None,
        Query(description="A sheet of `result.xlsx`. Default: `buses`, `verdicts`, `algorithms` or `plans`, by kind."),
    ] = None,
    period: PeriodQuery = "peak",
) -> Response:
    """One table of the result. Those of buses, branches and controls show one period."""
    result = _result_at(caller, job_id, period)
    tables, name = result_tables(result), table or MAIN_TABLE[result["kind"]]
    if name not in tables:
        message = f"This result has no table {name}. Its tables are {listing(list(tables))}."
        raise InputError([Fault(("query", "table"), message)])
    return Response(b"".join(csv_chunks(tables[name])), media_type=CSV, headers=_saved_as(f"{name}_{job_id}", ".csv"))


@router.get("/jobs/{job_id}/result.xlsx", **_gives(XLSX, conflict="There is no result yet."))
def get_result_xlsx(job_id: JobId, caller: Caller, period: PeriodQuery = "peak") -> Response:
    """The result, with a sheet for each of its tables. Those of buses, branches and controls show one period."""
    tables = result_tables(_result_at(caller, job_id, period))
    return Response(workbook(tables), media_type=XLSX, headers=_saved_as(f"result_{job_id}", ".xlsx"))


@router.get("/jobs/{job_id}/convergence.csv", **_gives(CSV))
def get_convergence_csv(
    job_id: JobId, caller: Caller, algorithm: AlgorithmFilter = None, run: RunFilter = None
) -> Response:
    """Every row of the convergence that is stored so far."""
    caller.store.jobs.get(job_id)
    chunks = csv_chunks(Table(STEP_FIELDS, _steps(caller, job_id, algorithm, run)))
    return StreamingResponse(chunks, media_type=CSV, headers=_saved_as(f"convergence_{job_id}", ".csv"))


@router.get("/jobs/{job_id}/convergence.xlsx", **_gives(XLSX))
def get_convergence_xlsx(
    job_id: JobId, caller: Caller, algorithm: AlgorithmFilter = None, run: RunFilter = None
) -> Response:
    """The same as a workbook, for up to 200,000 rows."""
    rows = caller.store.jobs.steps(job_id, 0, MOST_SHEET_ROWS + 1, algorithm=algorithm, run=run)
    if len(rows) > MOST_SHEET_ROWS:
        message = f"A workbook takes {MOST_SHEET_ROWS:,} rows. Get convergence.csv, or choose one algorithm or run."
        raise InputError([Fault(("query", "run"), message, "limit")])
    book = workbook({"convergence": Table(STEP_FIELDS, rows)})
    return Response(book, media_type=XLSX, headers=_saved_as(f"convergence_{job_id}", ".xlsx"))


@contextmanager
def _replayed(caller: User, job_id: str) -> Iterator[Replay]:
    job = caller.job_inputs(job_id)
    try:
        yield Replay(job.feeder, job.request.problem, job.profile, job.request.kind)
    except InputError as error:
        raise (error.under("query") if error.faults[0].place == ("period",) else error) from None


def _result_at(caller: User, job_id: str, period: str) -> dict[str, Any]:
    """The stored result, whose flows are solved again if they are to show another period than the peak."""
    result: dict[str, Any] = json.loads(caller.store.jobs.result(job_id))
    if period != "peak" and "after" not in result:
        message = "Only the result of optimize or evaluate has a plan's flows to show at another period. Leave it out."
        raise InputError([Fault(("query", "period"), message)])
    if (number := _period_number(result, period)) is None:
        return result
    with _replayed(caller, job_id) as replay:
        before, after = replay.flows(Built.model_validate(result).built, number)
    return result | {"before": before.model_dump(mode="json"), "after": after.model_dump(mode="json")}


def _period_number(plan: dict[str, Any], period: str) -> int | None:
    """None for the peak. That also stands for the worst period of a snapshot, and where no limit can be reached."""
    if period == "peak":
        return None
    if period == "worst":
        timed = (check for check in plan.get("worst", ()) if check["period"] is not None)
        worst = plan["worst_hour"] if "worst_hour" in plan else max(timed, key=_share_past_limit, default=None)
        return worst["period"] if worst else None
    if not re.fullmatch(r"[0-9]{1,9}", period):
        raise InputError([Fault(("query", "period"), "period must be peak, worst or a period's number, from 0.")])
    return int(period)


def _share_past_limit(check: dict[str, Any]) -> float:
    """It ranks the limits of a stored result that names no `worst_hour`."""
    past: float = (check["value"] - check["allowed"]) / (abs(check["allowed"]) or 1)
    return -past if check["limit"].startswith("min_") else past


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
