"""What is saved of a finished job: its tables and the feeder with its plan, each in a chosen period.

A `period` is "peak", "worst" or a period's number from 0, as text. Each function raises InputError, placed at the name
of the argument that is at fault.
"""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from feederplan.formats.export.names import identifier
from feederplan.formats.export.spreadsheets import Table, Value, workbook
from feederplan.present.sheets import MAIN_TABLE, result_tables
from feederplan.solver.documents.faults import Fault, InputError, listing
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.results.findings import LimitCheck
from feederplan.solver.documents.results.plan import PlanResult

if TYPE_CHECKING:
    from feederplan.present.subject import Subject

MOST_SHEET_ROWS = 200_000
"""Of convergence in a workbook, which is built in memory."""


def tables_at(subject: "Subject", period: str = "peak") -> dict[str, Table]:
    """Return the result's tables by name. For any period but the peak, the plan's power flows are solved again."""
    result = subject.result
    assert result
    if period != "peak":
        if not isinstance(result, PlanResult):
            message = "Only the result of optimize or evaluate has a plan's flows to show at another period."
            raise InputError([Fault(("period",), f"{message} Leave it out.")])
        if (number := _period_number(result, period)) is not None:
            before, after = subject.replay.flows(result.built, number)
            result = result.model_copy(update={"before": before, "after": after})
    return result_tables(result.model_dump(mode="json", exclude_unset=period == "peak"))


def main_table(subject: "Subject") -> str:
    """Return the name of the table that says most about a result of this kind."""
    assert subject.result
    return MAIN_TABLE[subject.result.kind]


def table_at(subject: "Subject", name: str | None, period: str = "peak") -> tuple[str, Table]:
    """Return one of the result's tables with its name. By default it is the main table of the job's kind."""
    tables, name = tables_at(subject, period), name or main_table(subject)
    if name not in tables:
        message = f"This result has no table {name}. Its tables are {listing(list(tables))}."
        raise InputError([Fault(("table",), message)])
    return name, tables[name]


def feeder_with_plan(subject: "Subject", period: str = "peak") -> tuple[Feeder, str]:
    """Return the feeder with the plan's units as they stand in that period, and a stem for the name of its file.

    The plan of a comparison is its `optimum`. A result without a single plan is refused with the code "no_plan".
    """
    result = subject.result
    assert result
    plan = result if isinstance(result, PlanResult) else getattr(result, "optimum", None)
    if plan is None:
        message = f"This {result.kind} job has no single plan. Run an optimize job and export that."
        raise InputError([Fault((), message, "no_plan")])
    number = _period_number(plan, period)
    feeder = subject.replay.planned_feeder(plan.built, number)
    ending = "" if number is None else f"_{period}"
    return feeder, f"{identifier(feeder.name, 'feeder')}_plan{ending}"


def convergence_workbook(columns: Sequence[str], rows: Sequence[Sequence[Value]]) -> bytes:
    """Return the rows of a job's convergence as an .xlsx file. More than `MOST_SHEET_ROWS` of them are refused."""
    if len(rows) > MOST_SHEET_ROWS:
        message = f"A workbook takes {MOST_SHEET_ROWS:,} rows. Get convergence.csv, or choose one algorithm or run."
        raise InputError([Fault(("run",), message, "limit")])
    return workbook({"convergence": Table(columns, rows)})


def _period_number(plan: PlanResult, period: str) -> int | None:
    """Return None for the peak. That also stands for the worst period of a snapshot, and where no limit is near."""
    if period == "peak":
        return None
    if period == "worst":
        worst = plan.worst_hour
        if "worst_hour" not in plan.model_fields_set:  # The first release did not store it.
            worst = max((check for check in plan.worst if check.period is not None), key=_share_past, default=None)
        return worst.period if worst else None
    if not re.fullmatch(r"[0-9]{1,9}", period):
        raise InputError([Fault(("period",), "period must be peak, worst or a period's number, from 0.")])
    return int(period)


def _share_past(check: LimitCheck) -> float:
    """Return how far a value lies past its limit, as a share of that limit. It is negative within the limit."""
    past = (check.value - check.allowed) / (abs(check.allowed) or 1)
    return -past if check.limit.startswith("min_") else past
