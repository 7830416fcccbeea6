"""The two documents in which earlier releases gave a result's words, drawn from its presenter."""

from typing import Any

from feederplan.present.presentation import Table, Tone
from feederplan.present.presenters.base import Presenter
from feederplan.present.presenters.hosting import HostingPresenter
from feederplan.present.presenters.planned import PlanPresenter
from feederplan.present.tables.limits import Finding, State, limits_table
from feederplan.present.tables.phases import phase_tables
from feederplan.present.tables.terms import terms_tables
from feederplan.present.tables.worth import worth_table
from feederplan.present.wording.terms import Offer
from feederplan.present.wording.units import NewUnit
from feederplan.present.wording.words import joined
from feederplan.present.writing import in_brackets, write_row
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.plan import PlanResult


class TextTable(Output):
    """A table whose cells are written out."""

    title: str
    about: str
    headings: list[str]
    rows: list[list[str]]
    """The first cell names the row."""
    total: int | None = None
    """The row that sums those above it, from 0."""


class LimitRow(Output):
    """One limit where it is tightest, as text."""

    limit: str
    state: State
    """`no_worse`: it ends broken and that is let pass, or the plan does not worsen what it would have to mend."""
    finding: str
    where: str
    period: str | None
    value: str
    allowed: str
    hours: str | None
    """For how long it is broken."""


class Recommendation(Output):
    """What a plan comes to, to be read in this order."""

    tone: Tone
    """`warn`: a limit ends broken, or the plan fails at light load, ran without weather, or does not pay."""
    headline: str
    reasons: list[str]
    plan_title: str
    """What `units` are to the planner."""
    units: list[NewUnit]
    """Those that have a size. Of a plan that was searched for, only those that are large enough to matter."""
    caveats: list[str]
    worth: TextTable | None
    """The yearly cost by part, the emissions and the energy. Null unless the result has `economics`."""
    limits: list[LimitRow]
    """Empty if the result keeps only a summary of the plan."""
    tables: list[TextTable]
    """Phases, regulators and switched capacitors, before and after. Likewise."""
    terms: list[TextTable] = []
    """What is let pass, and the hours in which the controls hunt."""
    offers: list[Offer] = []
    """Other terms on which to run the job again, where an existing violation holds the answer back."""
    notes: list[str]
    """Those of the result that have not been said above."""


class HostingSummary(Output):
    """What hosting capacities come to, to be read in this order."""

    tone: Tone
    """`good` only if every bus has room, no limit is broken, and the unit followed the weather."""
    headline: str
    reasons: list[str]
    terms: list[TextTable]
    """What is let pass, and the hours in which the controls hunt."""
    offers: list[Offer]
    """Other terms on which to run the job again, where an existing violation sets capacities."""
    notes: list[str]
    """Those of the result that have not been said above."""


def recommendation(presenter: Presenter[Any]) -> Recommendation | None:
    """Return the words on the result's plan, or None if it has no single plan."""
    if not (isinstance(presenter, PlanPresenter) and presenter.plan and presenter.advice):
        return None
    plan, problem, builds = presenter.plan, presenter.problem, bool(presenter.units)
    limits, tables, terms = [], [], []
    if isinstance(plan, PlanResult):
        limits = _limit_rows(presenter.findings(plan), plan, problem)
        tables = phase_tables(plan.before, plan.after) if builds else phase_tables(plan.before)
        terms = terms_tables(plan.tolerated, plan.unsettled_hours, builds)
    return Recommendation(
        **presenter.advice._asdict() | {"notes": presenter.notes()},
        units=presenter.units,
        worth=plan.economics and _as_text(worth_table(plan.economics, problem, builds)),
        limits=limits,
        tables=list(map(_as_text, tables)),
        terms=list(map(_as_text, terms)),
        offers=presenter.offers(),
    )


def hosting_summary(presenter: Presenter[Any]) -> HostingSummary | None:
    """Return the words on the result's hosting capacities, or None if it is of another kind."""
    if not isinstance(presenter, HostingPresenter):
        return None
    (answer,), result = presenter.answers, presenter.result
    return HostingSummary(
        tone=answer.tone,
        headline=answer.headline,
        reasons=answer.reasons,
        terms=list(map(_as_text, terms_tables(result.tolerated, result.unsettled_hours, builds=False))),
        offers=presenter.offers(),
        notes=presenter.notes(),
    )


def _as_text(table: Table) -> TextTable:
    return TextTable(
        title=table.title,
        about=table.about,
        headings=[in_brackets(column.label, column.unit) for column in table.columns],
        rows=[[cell.whole for cell in write_row(table, row)] for row in table.rows],
        total=table.highlighted,
    )


def _limit_rows(findings: list[Finding], plan: PlanResult, problem: Problem) -> list[LimitRow]:
    table, rows = limits_table(findings, plan, problem), []
    for (check, state, _), row in zip(findings, table.rows, strict=True):
        limit, finding, where, value, allowed, hours = write_row(table, row)
        rows.append(
            LimitRow(
                limit=limit.text,
                state=state,
                finding=finding.text,
                where=where.text,
                period=where.remark or None,
                value=value.text,
                allowed=joined(allowed.text, allowed.remark, by=", "),
                hours=hours.text if check.hours else None,
            )
        )
    return rows
