"""The result of a search: its plan judged, how far it is proven, and why it builds little or nothing."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from feederplan.solver.documents.faults import Fault, InputError
from feederplan.solver.documents.messages import ENDED_UNPROVEN, Code, Message
from feederplan.solver.documents.requests.algorithms import Exact
from feederplan.solver.documents.requests.kinds import OptimizeRequest
from feederplan.solver.documents.results.labels import labelled
from feederplan.solver.documents.results.plan import OptimizeResult, Outcome, PlanResult
from feederplan.solver.planning.candidates import compile_sizing, size_limits
from feederplan.solver.planning.limits import BROKEN, LIMITS
from feederplan.solver.planning.plan import BUILT, ROUNDING, Plan, SearchOutcome, relative_gap
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries
from feederplan.solver.planning.totals import total_limits
from feederplan.solver.results.caveats import SETTLED_FOR
from feederplan.solver.results.findings import network_checks, unmendable
from feederplan.solver.results.obstacles import obstacles_of, ways_round
from feederplan.solver.results.plan_result import judge_plan, plan_wording
from feederplan.solver.results.size_checks import size_checks

SMALL_SHARE = 0.02
"""A plan below this share of the feeder's peak power is next to nothing, and the result says why it is so small."""
BOUND_TOLERANCE = 1e-6
"""A lower bound may exceed the objective by this share, through the tolerance of the power flow, and still stand."""
LEAST_SIZE = 1e-9
"""The size, in kW or kvar, that stands for the smallest unit of a group with neither a least size nor a step."""

_STOPPED = Code.CANCELLED.says("The search was stopped early. The plan is the best found by then.")


def report(study: Study, request: OptimizeRequest, found: SearchOutcome, solve_s: float) -> OptimizeResult:
    """Return the result of a search that took `solve_s` seconds. Raises InputError if its plan has no power flow."""
    after = _flows_of(study, found)
    plan = judge_plan(study, found.plan, after, list(size_checks(study, found.plan)))
    why_infeasible = unmendable(study)
    outcome, lower_bound, gap = _outcome(plan, request, found, bool(why_infeasible))
    if outcome == "infeasible" and not why_infeasible:
        shown = "" if found.only_no_worse else " The plan is the closest one found."
        why_infeasible = [Code.INFEASIBLE.says(f"No units of the allowed sites and sizes can meet every limit.{shown}")]
    messages = [*why_infeasible, *plan.messages]
    if plan.violations and found.only_no_worse and plan.worsens_nothing:
        messages.append(SETTLED_FOR)
    if not after.plan.amounts.any():
        messages += Code.NOTHING_BUILT.each(_why_nothing(study, found))
    cause: dict[str, Any] = {}
    if _is_held_back(study, plan, after.plan) and not found.stopped:
        cause, why_small = _what_holds_back(study.no_worse(), after.plan)
        messages += why_small
    # The gap comes from a fresh flow, so it can be closed although the search believed that it was not.
    messages += [each for each in found.notes if outcome != "optimal" or each.code not in ENDED_UNPROVEN]
    if found.stopped:
        messages.append(_STOPPED)
    proof = {"outcome": outcome, "lower_bound": lower_bound, "gap": gap}
    own = {"kind": request.kind, "evaluations": found.evaluations, "solve_s": solve_s, "request": request}
    return OptimizeResult.model_validate(dict(plan) | proof | plan_wording(plan, messages) | cause | own)


def _flows_of(study: Study, found: SearchOutcome) -> TimeSeries:
    """Return the flows of the plan in every period, judged by the request's own rule."""
    if (
        found.only_no_worse and study.bounds.as_stated
    ):  # The search has solved them under `no_worse`, and they are kept.
        after = study.no_worse().series(found.plan)
        after = after._replace(worst=after.worst._replace(excess=after.worst.past), bounds=study.bounds)
    else:
        after = study.series(found.plan)
    if after.loss_kw.max() == math.inf:
        least, total, balance = map(labelled, ("min_kw", "min_total_kw", "max_penetration"))
        message = f"No plan was found whose power flow has a solution. Lower {least}, {total} or {balance}."
        raise InputError([Fault(("problem", "limits"), message, "overload")])
    return after


def _outcome(
    plan: PlanResult, request: OptimizeRequest, found: SearchOutcome, is_unmendable: bool
) -> tuple[Outcome, float | None, float | None]:
    """Return the outcome, the lower bound and the gap. `optimal` and `infeasible` are said only where proven."""
    if plan.violations:
        is_proven = is_unmendable or found.lower_bound == math.inf
        return "infeasible" if is_proven else "no_feasible_plan_found", None, None
    if not isinstance(request.algorithm, Exact) or (lower_bound := _bound_for(plan.objective, found)) is None:
        return "feasible", None, None
    gap = relative_gap(plan.objective, lower_bound)
    return "optimal" if gap <= request.algorithm.gap else "feasible", lower_bound, gap


def _is_held_back(study: Study, result: PlanResult, plan: Plan) -> bool:
    """Return whether the plan is next to nothing, though neither a price nor a limit on its size explains that."""
    capped = any(check.limit.startswith("max") and check.limit not in LIMITS for check in result.binding)
    is_small = plan.kw.sum() * study.limits.per_kw < SMALL_SHARE and bool(study.problem.technologies)
    return bool(is_small and result.worsens_nothing and study.problem.objective != "cost" and not capped)


def _what_holds_back(study: Study, plan: Plan) -> tuple[dict[str, Any], list[Message]]:
    """Solve a plan of SMALL_SHARE on this one's sites, and return the result's fields and caveats on its failure."""
    number = next(number for number, group in enumerate(study.groups) if group.generates)
    sites, allowed = plan.sites[plan.groups == number], compile_sizing(study, number)[0].sites
    sites, kw = sites if len(sites) else allowed[[len(allowed) // 2]], SMALL_SHARE / study.limits.per_kw
    after = study.series(Plan(sites, np.full(len(sites), kw / len(sites)), groups=np.full(len(sites), number)))
    if not BROKEN < after.violation < math.inf:
        return {}, []
    obstacles = obstacles_of(study, after) if after.bounds.no_worse else []
    failure = max(network_checks(study, after, judged=True), key=lambda each: each.excess).check
    why = f"Even {kw:,.{0 if kw > 10 else 1}f} kW would fail. {(obstacles[0] if obstacles else failure).message}"
    fields = {"held_back_by": obstacles, "small_plan_fails_on": failure}
    return fields, [Code.SMALL_PLAN_FAILS.says(why, failure.limit), *ways_round(study.problem.limits, obstacles)]


def _bound_for(objective: float, found: SearchOutcome) -> float | None:
    """Return the search's lower bound, or None if it has none or the objective lies below it.

    A plan that keeps the limits only within their tolerance may lie below the bound, which then proves nothing.
    """
    if found.lower_bound is None or found.lower_bound > objective + BOUND_TOLERANCE * abs(objective) + ROUNDING:
        return None
    return min(found.lower_bound, objective)


def _why_nothing(study: Study, found: SearchOutcome) -> Iterator[str]:
    """Say why the plan builds nothing, if a limit on a sum allows no unit or if none pays for itself."""
    smallest = np.array([max(*size_limits(study, group)[::2], LEAST_SIZE) for group in study.groups])
    blocked = False
    for each in total_limits(study):
        needed = each.weights[:, BUILT] + smallest * each.per_size(study.groups)
        if not each.is_floor and each.allowed < needed.min():
            blocked = True
            yield (
                f"{labelled(each.limit)} allows no new unit: it leaves {each.allowed:.3g} {each.unit}. "
                "Raise it, or check the loads."
                if each.unit
                else f"The budget of {each.allowed:,.0f} buys no unit: the cheapest takes {needed.min():,.0f}."
            )
    if not blocked and study.problem.objective == "cost" and found.within_limits and not found.stopped:
        yield "No unit was found that pays at these prices and keeps the limits, so the plan builds nothing."
