"""A plan's limits as a table: which it breaks, which were broken before it, and which hold it back."""

import math
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from feederplan.present.presentation import Cell, Column, Emphasis, Table
from feederplan.present.wording.objectives import currency_of
from feederplan.present.wording.words import LIMIT_NAMES, capitalised, decimals_of, fixed, place, unit_of, when
from feederplan.solver.documents.faults import in_hours
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.evaluate import EvaluateResult
from feederplan.solver.documents.results.findings import LimitCheck
from feederplan.solver.documents.results.plan import PlanResult

State = Literal["broken", "no_worse", "binding", "met"]
_EMPHASES: dict[State, Emphasis | None] = {"broken": "broken", "no_worse": "doubted", "binding": "strong", "met": None}
"""With the gravest state first."""
_TERMS = {"no_worse": "no worse", "tolerate": "within the tolerance", "waived": "waived"}
_MOST_DECIMALS = 8
"""A value and a limit that agree to this many decimals are equal as far as the power flow can tell."""


class Finding(NamedTuple):
    """How a plan stands against one limit, where that is tightest."""

    check: LimitCheck
    state: State
    """`no_worse`: it ends broken and that is let pass, or the plan does not worsen what it would have to mend."""
    words: str


def findings_of_search(plan: PlanResult, builds: bool) -> list[Finding]:
    """Return a finding for each limit of a plan that was searched for, the gravest first.

    `builds` says whether the plan has units to show.
    """
    return _ranked(_found(plan), plan, "Broken at light load", builds)


def findings_of_evaluation(plan: EvaluateResult, builds: bool) -> list[Finding]:
    """Return the same for a given plan, which passes or fails each limit."""
    return _ranked(_judged(plan), plan, "Fails at light load", builds)


def limits_table(findings: list[Finding], plan: PlanResult, problem: Problem) -> Table:
    """Return the findings as a table, with each value and what is allowed in the unit of its limit."""
    columns = [
        Column(field="limit", label="Limit"),
        Column(field="state", label="State"),
        Column(field="where", label="Tightest at"),
        Column(field="value", label="Value", decimals=1),
        Column(field="allowed", label="Allowed", decimals=1),
        Column(field="hours", label="Broken for", decimals=0),
    ]
    return Table.of("limits", "Limits", columns, (_row(each, plan, problem) for each in findings))


def _ranked(found: Iterable[Finding], plan: PlanResult, at_light_load: str, builds: bool) -> list[Finding]:
    """Keep the first finding on each limit and element, and add those at light load."""
    first: dict[tuple[str, str | None], Finding] = {}
    for each in found:
        first.setdefault((each.check.limit, each.check.element), each)
    light = plan.light_load.violations if plan.light_load and builds else []
    every = [*first.values(), *(Finding(check, "broken", at_light_load) for check in light)]
    return sorted(every, key=lambda each: list(_EMPHASES).index(each.state))


def _found(plan: PlanResult) -> Iterator[Finding]:
    existing = {check.limit for check in plan.existing_violations}
    for check in [] if plan.worsens_nothing else plan.violations:
        was_broken = check in plan.remaining_violations
        yield Finding(check, "broken", "Broken, also without the plan" if was_broken else "Broken")
    broken = {check.limit for check in plan.violations if not plan.worsens_nothing}
    for check in plan.worst:
        if check.limit not in broken and (terms := _terms(plan, check)):
            yield Finding(check, "no_worse", capitalised(terms))
    for check in plan.binding:
        yield Finding(check, "binding", "Binding")
    for check in plan.worst:
        if check.limit not in broken:
            yield Finding(check, "met", "Mended" if check.limit in existing else "Met")


def _judged(plan: EvaluateResult) -> Iterator[Finding]:
    existing = {each.limit for each in plan.existing_violations}
    must_mend = plan.request.problem.limits.existing_violations == "mend"
    unmended = {each.limit for each in plan.remaining_violations if must_mend}
    for verdict in plan.verdicts:
        if (terms := _terms(plan, verdict)) and (verdict.passed or plan.worsens_nothing):
            yield Finding(verdict, "no_worse", f"{'Passes' if verdict.passed else 'Fails'}: {terms}")
        elif verdict.passed:
            yield Finding(verdict, "met", "Passes: mended" if verdict.limit in existing else "Passes")
        else:
            yield Finding(verdict, "broken", "Fails, also without the plan" if verdict.limit in unmended else "Fails")


def _terms(plan: PlanResult, check: LimitCheck) -> str | None:
    """Return the terms on which the limit ends broken, or None if it does not."""
    remains = any(each.limit == check.limit for each in plan.remaining_violations)
    kin = [each for each in plan.tolerated if each.limit == check.limit]
    rule = next((each.rule for each in kin if each.element == check.element), kin[0].rule if kin else "no_worse")
    if any(each.limit == check.limit for each in plan.violations):
        rule = "no_worse"
    return f"{'already broken' if remains else 'crossed'}, {_TERMS[rule]}" if remains or kin else None


def _rests_on_before(check: LimitCheck, problem: Problem) -> bool:
    """Whether the element is held to its value without the plan, which is past the limit.

    Early results have no `before`. They show it by allowing more than the request does.
    """
    stated = getattr(problem.limits, check.limit, None)
    if check.before is not None or check.element is None or not isinstance(stated, int | float):
        return check.before is not None
    is_looser = check.allowed < stated if check.limit.startswith("min_") else check.allowed > stated
    return is_looser and not math.isclose(check.allowed, stated)


def _unit(check: LimitCheck, plan: PlanResult, problem: Problem) -> str:
    if check.limit == "budget":
        return currency_of(problem)
    if check.limit == "max_share":
        return "%"
    if unit := unit_of(check.limit):
        return unit
    # The power balance holds for the generators' kW and for their kvar, and the value is one of these sums.
    kw, kvar = sum(unit.p_kw for unit in plan.generators), sum(max(unit.q_kvar, 0) for unit in plan.generators)
    return "kvar" if abs(check.value - kvar) < abs(check.value - kw) else "kW"


def _row(finding: Finding, plan: PlanResult, problem: Problem) -> list[Cell | str | None]:
    check, is_broken = finding.check, finding.state == "broken"
    if check.limit == "max_share":
        check = check.model_copy(update={"value": 100 * check.value, "allowed": 100 * check.allowed})
    unit, decimals = _unit(check, plan, problem), 0 if check.limit == "budget" else decimals_of(check.limit)
    while is_broken and decimals < _MOST_DECIMALS and fixed(check.value, decimals) == fixed(check.allowed, decimals):
        decimals += 1
    words, basis = finding.words, ""
    if _rests_on_before(check, problem):
        basis = "as before" if check.before in (None, check.allowed) else "with the tolerance"
        words += ": made worse" if is_broken else ""
    hours = check.hours and Cell(value=check.hours, unit="h", decimals=len(in_hours(check.hours).partition(".")[2]))
    return [
        LIMIT_NAMES[check.limit],
        Cell(value=words, emphasis=_EMPHASES[finding.state]),
        Cell(value="All units" if check.element is None else capitalised(place(check)), remark=when(check)),
        Cell(
            value=max(check.value, 0) if check.limit == "max_reverse_kw" else check.value, unit=unit, decimals=decimals
        ),
        Cell(value=check.allowed, unit=unit, decimals=decimals, remark=basis),
        hours or None,
    ]
