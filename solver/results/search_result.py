"""The result of a search: its plan judged, how far it is proven, and why it builds little or nothing."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from feederplan.solver.documents.faults import Fault, InputError
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.requests.algorithms import Exact
from feederplan.solver.documents.requests.kinds import OptimizeRequest
from feederplan.solver.documents.results.plan import OptimizeResult, Outcome, PlanResult
from feederplan.solver.planning.candidates import compile_sizing, size_limits
from feederplan.solver.planning.limits import BROKEN, LIMITS
from feederplan.solver.planning.plan import BUILT, ROUNDING, Found, Plan, relative_gap
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.totals import total_limits
from feederplan.solver.results.caveats import (
    SETTLED_FOR,
)
from feederplan.solver.results.findings import (
    network_checks,
    size_checks,
    unmendable,
)
from feederplan.solver.results.obstacles import obstacles_of, ways_round
from feederplan.solver.results.plan_result import judge, plan_wording

_SLIGHT = 0.02
"""A plan below this share of the feeder's peak power is next to nothing."""


def report(study: Study, request: OptimizeRequest, found: Found, solve_s: float) -> OptimizeResult:
    if found.settled_for and study.bounds.as_stated:  # The search has solved its flows under the other rule.
        after = study.no_worse().series(found.plan)
        after = after._replace(worst=after.worst._replace(excess=after.worst.past), bounds=study.bounds)
    else:
        after = study.series(found.plan)
    if after.loss_kw.max() == math.inf:
        message = "No plan was found whose power flow has a solution. Lower min_kw, min_total_kw or max_penetration."
        raise InputError([Fault(("problem", "limits"), message, "overload")])
    plan = judge(study, found.plan, after, list(size_checks(study, found.plan)))

    outcome: Outcome = "feasible"
    lower_bound = gap = None
    first, last = unmendable(study), []
    if plan.violations:
        outcome = "infeasible" if first or found.lower_bound == math.inf else "no_feasible_plan_found"
    elif isinstance(request.algorithm, Exact) and (lower_bound := _bound_for(plan.objective, found)) is not None:
        gap = relative_gap(plan.objective, lower_bound)
        outcome = "optimal" if gap <= request.algorithm.gap else "feasible"
    if outcome == "infeasible" and not first:
        shown = "" if found.settled_for else " The plan is the closest one found."
        first = [Code.INFEASIBLE.says(f"No units of the allowed sites and sizes can meet every limit.{shown}")]
    if plan.violations and found.settled_for and plan.worsens_nothing:
        last = [SETTLED_FOR]
    if not after.plan.amounts.any():
        last += Code.NOTHING_BUILT.each(_why_nothing(study, found))
    cause: dict[str, Any] = {}
    if _is_held_back(study, plan, after.plan) and not found.stopped:
        cause, why = _what_holds_back(study.no_worse(), after.plan)
        last += why
    messages = [*first, *plan.messages, *last, *found.notes]
    if found.stopped:
        messages.append(Code.CANCELLED.says("The search was stopped early. The plan is the best found by then."))
    proof = {"outcome": outcome, "lower_bound": lower_bound, "gap": gap}
    return OptimizeResult.model_validate(
        dict(plan)
        | proof
        | plan_wording(plan, messages)
        | cause
        | {"kind": "optimize", "evaluations": found.evaluations, "solve_s": solve_s, "request": request}
    )


def _is_held_back(study: Study, result: PlanResult, plan: Plan) -> bool:
    """Whether the plan is next to nothing, though neither a price nor a limit on its size explains that."""
    capped = any(check.limit.startswith("max") and check.limit not in LIMITS for check in result.binding)
    slight = plan.kw.sum() * study.limits.per_kw < _SLIGHT and bool(study.problem.technologies)
    return bool(slight and result.worsens_nothing and study.problem.objective != "cost" and not capped)


def _what_holds_back(study: Study, plan: Plan) -> tuple[dict[str, Any], list[Message]]:
    """Try the least plan that would be worth having, on the sites of this one, to see how it fails.

    Returns the result's fields on that, and caveats.
    """
    number = next(number for number, group in enumerate(study.groups) if group.generates)
    sites, allowed = plan.sites[plan.groups == number], compile_sizing(study, number)[0].sites
    sites, kw = sites if len(sites) else allowed[[len(allowed) // 2]], _SLIGHT / study.limits.per_kw
    trial = study.series(Plan(sites, np.full(len(sites), kw / len(sites)), groups=np.full(len(sites), number)))
    if not BROKEN < trial.violation < math.inf:
        return {}, []
    obstacles = obstacles_of(study, trial) if trial.bounds.no_worse else []
    failure = max(network_checks(study, trial, judged=True), key=lambda each: each.excess).check
    why = f"Even {kw:,.{0 if kw > 10 else 1}f} kW would fail. {(obstacles[0] if obstacles else failure).message}"
    fields = {"held_back_by": obstacles, "small_plan_fails_on": failure}
    return fields, [Code.SMALL_PLAN_FAILS.says(why, failure.limit), *ways_round(study.problem.limits, obstacles)]


def _bound_for(objective: float, found: Found) -> float | None:
    """A plan that keeps the limits only within their tolerance may lie below the bound, which then proves nothing."""
    if found.lower_bound is None or found.lower_bound > objective + 1e-6 * abs(objective) + ROUNDING:
        return None
    return min(found.lower_bound, objective)


def _why_nothing(study: Study, found: Found) -> Iterator[str]:
    smallest = np.array([max(*size_limits(study, group)[::2], 1e-9) for group in study.groups])
    blocked = False
    for each in total_limits(study):
        needed = each.weights[:, BUILT] + smallest * each.per_size(study.groups)
        if not each.is_floor and each.allowed < needed.min():
            blocked = True
            yield (
                f"{each.limit} allows no new unit: it leaves {each.allowed:.3g} {each.unit}. "
                "Raise it, or check the loads."
                if each.unit
                else f"The budget of {each.allowed:,.0f} buys no unit: the cheapest takes {needed.min():,.0f}."
            )
    if not blocked and study.problem.objective == "cost" and found.within_limits and not found.stopped:
        yield "No unit was found that pays at these prices and keeps the limits, so the plan builds nothing."
