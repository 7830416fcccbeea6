"""A plan's limits as a table: which it breaks, which were broken before it, and which hold it back."""

from collections.abc import Iterator
from typing import Literal

from feederplan.present.wording.objectives import currency_of
from feederplan.present.wording.units import capitalised
from feederplan.present.wording.words import LIMIT_NAMES, fixed, place, unit_of, when
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.faults import in_hours
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.evaluate import EvaluateResult
from feederplan.solver.documents.results.findings import LimitCheck
from feederplan.solver.documents.results.plan import PlanResult

State = Literal["broken", "no_worse", "binding", "met"]
_TERMS = {"no_worse": "no worse", "tolerate": "within the tolerance", "waived": "waived"}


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


def limit_rows(plan: PlanResult, builds: bool, problem: Problem) -> list[LimitRow]:
    """The gravest first. `builds`: whether the plan has units to show."""
    rows: dict[tuple[str, str | None], LimitRow] = {}
    currency = currency_of(problem)
    for check, state, finding in _judged(plan) if isinstance(plan, EvaluateResult) else _found(plan):
        rows.setdefault((check.limit, check.element), _row(check, state, finding, currency))
    light = plan.light_load.violations if plan.light_load and builds else []
    word = "Fails" if isinstance(plan, EvaluateResult) else "Broken"
    every = [*rows.values(), *(_row(check, "broken", f"{word} at light load", currency) for check in light)]
    return sorted(every, key=lambda row: ("broken", "no_worse", "binding", "met").index(row.state))


def _found(plan: PlanResult) -> Iterator[tuple[LimitCheck, State, str]]:
    existing = {check.limit for check in plan.existing_violations}
    for check in [] if plan.worsens_nothing else plan.violations:
        yield check, "broken", "Broken" + ", also without the plan" * (check in plan.remaining_violations)
    broken = {check.limit for check in plan.violations if not plan.worsens_nothing}
    for check in plan.worst:
        if check.limit not in broken and (terms := _terms(plan, check)):
            yield check, "no_worse", capitalised(terms)
    for check in plan.binding:
        yield check, "binding", "Binding"
    for check in plan.worst:
        if check.limit not in broken:
            yield check, "met", "Mended" if check.limit in existing else "Met"


def _judged(plan: EvaluateResult) -> Iterator[tuple[LimitCheck, State, str]]:
    existing, remaining = (
        {each.limit for each in part} for part in (plan.existing_violations, plan.remaining_violations)
    )
    must_mend = plan.request.problem.limits.existing_violations == "mend"
    for verdict in plan.verdicts:
        word = "Passes" if verdict.passed else "Fails"
        if (terms := _terms(plan, verdict)) and (verdict.passed or plan.worsens_nothing):
            yield verdict, "no_worse", f"{word}: {terms}"
        elif verdict.passed:
            yield verdict, "met", word + ": mended" * (verdict.limit in existing)
        else:
            yield verdict, "broken", word + ", also without the plan" * (must_mend and verdict.limit in remaining)


def _terms(plan: PlanResult, check: LimitCheck) -> str | None:
    """On which the limit ends broken, if it does."""
    remains = any(each.limit == check.limit for each in plan.remaining_violations)
    kin = [each for each in plan.tolerated if each.limit == check.limit]
    rule = next((each.rule for each in kin if each.element == check.element), kin[0].rule if kin else "no_worse")
    if any(each.limit == check.limit for each in plan.violations):
        rule = "no_worse"
    return f"{'already broken' if remains else 'crossed'}, {_TERMS[rule]}" if remains or kin else None


def is_worsened(check: LimitCheck) -> bool:
    """Whether it is held to its value without the plan, which is past the limit."""
    return check.before is not None or " without the units;" in check.message  # Early results have only the words.


def _row(check: LimitCheck, state: State, finding: str, currency: str) -> LimitRow:
    unit = unit_of(check.limit) or ("kvar" if " kvar" in check.message else "kW")
    decimals = 4 if unit == "pu" else 2 if check.limit == "max_unbalance_pct" else 1
    if check.limit == "budget":
        unit, decimals = currency, 0
    while state == "broken" and decimals < 8 and fixed(check.value, decimals) == fixed(check.allowed, decimals):
        decimals += 1
    value = max(check.value, 0) if check.limit == "max_reverse_kw" else check.value
    where = "all units" if check.element is None else place(check)
    was_past = is_worsened(check)
    basis = ", as before" if check.before in (None, check.allowed) else ", with the tolerance"
    return LimitRow(
        limit=LIMIT_NAMES[check.limit],
        state=state,
        finding=finding + ": made worse" * (was_past and state == "broken"),
        where=capitalised(where),
        period=None if check.period is None else when(check),
        value=f"{fixed(value, decimals)} {unit}".strip(),
        allowed=f"{fixed(check.allowed, decimals)} {unit}".strip() + basis * was_past,
        hours=f"{in_hours(check.hours)} h" if check.hours else None,
    )
