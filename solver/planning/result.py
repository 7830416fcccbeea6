"""A found plan as the planner reads it. Every figure comes from a fresh flow of the plan through all periods."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from solver.documents.algorithms import Exact
from solver.documents.faults import Fault, InputError
from solver.documents.requests import OptimizeRequest
from solver.documents.results.flow import BusFlow, Flow
from solver.documents.results.plan import OptimizeResult, Outcome, PlanResult, Series
from solver.flow.interface import STABLE
from solver.planning.caveats import (
    SETTLED_FOR,
    at_light_load,
    fails,
    held_back,
    light_load_finding,
    mix_caveats,
    snapshot_meaning,
    still_broken,
)
from solver.planning.findings import (
    BROKEN,
    Checked,
    broken,
    existing_violations,
    idle_periods,
    network_checks,
    not_checked,
    size_checks,
    unmendable,
)
from solver.planning.money import is_priced
from solver.planning.plan import BUILT, ROUNDING, Found, Plan, relative_gap
from solver.planning.plan_units import listed
from solver.planning.sizing import size_limits
from solver.planning.study import Study
from solver.planning.time_series import TimeSeries, in_order
from solver.planning.totals import total_limits
from solver.planning.worth import worth, worth_caveats, worth_notes

_SLIGHT = 0.02
"""A plan below this share of the feeder's peak power is next to nothing."""


def report(study: Study, request: OptimizeRequest, found: Found, solve_s: float) -> OptimizeResult:
    after = (study.no_worse() if found.settled_for else study).series(found.plan)  # The search has solved it so.
    if not study.bounds.no_worse:
        after = after._replace(worst=after.worst._replace(excess=after.worst.past))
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
        first = [f"No units of the allowed sites and sizes can meet every limit.{shown}"]
    if plan.violations and found.settled_for and plan.worsens_nothing:
        last = [SETTLED_FOR]
    if not after.plan.amounts.any():
        last += list(_why_nothing(study, found))
    if (
        plan.worsens_nothing
        and after.plan.kw.sum() * study.limits.per_kw < _SLIGHT
        and study.problem.objective != "cost"
    ):
        last += held_back(study, plan.remaining_violations)
    caveats, notes = [*first, *plan.caveats, *last], [*plan.notes, *found.notes]
    if found.stopped:
        notes.append("The search was stopped early. The plan is the best found by then.")
    proof = {
        "outcome": outcome,
        "lower_bound": lower_bound,
        "gap": gap,
        "caveats": caveats,
        "notes": with_caveats(plan, caveats, notes),
    }
    return OptimizeResult.model_validate(
        dict(plan)
        | proof
        | {"kind": "optimize", "evaluations": found.evaluations, "solve_s": solve_s, "request": request}
    )


def judge(study: Study, plan: Plan, after: TimeSeries, sizes: list[Checked]) -> PlanResult:
    """All that holds of a plan wherever it comes from. Its flow, `after`, has a solution in every period."""
    objective, loss_ratio, deviation_pu = study.terms(after)
    stated = network_checks(study, after)
    judged = network_checks(study, after, judged=True) if study.bounds.no_worse else stated
    existing, violations = existing_violations(study), broken(judged + sizes)
    remaining = [check for check in broken(stated) if any(check.limit == each.limit for each in existing)]
    worsens_nothing = not violations
    if violations and remaining and not study.bounds.no_worse:
        worsens_nothing = not broken(sizes) and study.no_worse().series(plan).worst.excess.max() <= BROKEN
    light_load = at_light_load(study, plan) if study.periods.snapshot else None

    caveats = [
        still_broken(study, check, existing, worsens_nothing, bool(after.plan.amounts.any())) for check in remaining
    ]
    if light_load and after.plan.amounts.any():
        caveats += [light_load_finding(study, light_load), snapshot_meaning(study, plan, loss_ratio)]
    binding, economics = [each.check for each in judged + sizes if each.reached], worth(study, after)
    caveats += [*mix_caveats(study, after.plan, binding), *worth_caveats(study, economics)]
    notes = [*study.network.warnings, *study.periods.notes, *worth_notes(study)]
    if idle_periods(study).all():
        notes.append("The units give no power in any period, so no plan changes anything. Check the weather.")
    notes += [f"The feeder breaks a limit before any unit is added. {check.message}" for check in existing]
    before = full_flow(study, study.before)
    return PlanResult(
        kind="plan",
        outcome="violates_limits" if violations else "feasible",
        objective=objective,
        loss_ratio=loss_ratio,
        deviation_pu=deviation_pu,
        lower_bound=None,
        gap=None,
        **dict(listed(study, plan)),
        stability_index=_stability(after),
        stability_index_before=_stability(study.before),
        economics=economics,
        before=before,
        after=full_flow(study, after),
        energy_generated_kwh=None if study.periods.snapshot else _generated_kwh(study, after),
        violations=violations,
        existing_violations=existing,
        remaining_violations=remaining,
        worsens_nothing=worsens_nothing,
        binding=binding,
        worst=[each.check for each in stated],
        not_checked=not_checked(study),
        light_load=light_load,
        caveats=caveats,
        notes=notes,
        series=None if study.periods.snapshot else _series(study, after, len(before.regulators)),
        evaluations=1,
        solve_s=0,
    )


def with_caveats(plan: PlanResult, caveats: list[str], notes: list[str]) -> list[str]:
    """The caveats come first where a limit is broken."""
    return (
        caveats + notes if plan.violations or plan.remaining_violations or fails(plan.light_load) else notes + caveats
    )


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


def _stability(series: TimeSeries) -> float | None:
    return float(lowest) if (lowest := series.stability.min()) < STABLE else None


def _generated_kwh(study: Study, after: TimeSeries) -> float:
    units = after.units[~after.units["bank"]]
    return study.energy_kwh(after.demand.factors[:, units["column"]] @ units["kw"])


def _supply(study: Study, after: TimeSeries) -> dict[str, Any]:
    """The series that only mixes and money need."""
    problem, periods, found = study.problem, study.periods, dict[str, Any]()
    if problem.mix:
        columns = {g.technology: column for g, column in zip(study.groups, periods.columns, strict=True) if g.generates}
        found["outputs_pu"] = {name: periods.demand.factors[:, column].tolist() for name, column in columns.items()}
    if problem.mix or problem.economics:
        found |= {"supply_before_kw": study.before.supply_kw.tolist(), "supply_after_kw": after.supply_kw.tolist()}
    if is_priced(problem, study.aims):
        found["import_price"] = periods.prices["import_price"].tolist()
    return found


def full_flow(study: Study, series: TimeSeries) -> Flow:
    """The flow at the peak load, with the extremes and the energy of all periods."""

    def flow_at(period: int) -> Flow:
        return study.solution(series, int(period)).detail.describe()

    flow, worst = flow_at(study.peak_period), series.worst
    if study.periods.snapshot:
        return flow
    network, buses = study.network, study.network.elements.nodes["bus"]
    low, high = np.full(network.size, math.inf), np.zeros(network.size)
    np.minimum.at(low, buses, series.min_voltage_pu)
    np.maximum.at(high, buses, series.max_voltage_pu)
    extremes = {k: {"min_voltage_pu": float(low[k]), "max_voltage_pu": float(high[k])} for k in buses.tolist()}
    nodes = study.network.elements.nodes[["bus", "phase"]].tolist()
    by_node = dict(
        zip(nodes, zip(series.min_voltage_pu.tolist(), series.max_voltage_pu.tolist(), strict=True), strict=True)
    )

    def over_periods(bus: BusFlow) -> BusFlow:
        k, ends = network.index[bus.bus], ("min_voltage_pu", "max_voltage_pu")
        phases = bus.phases and [
            each.model_copy(update=dict(zip(ends, by_node[k, each.phase], strict=True))) for each in bus.phases
        ]
        return bus.model_copy(update=extremes.get(k, {}) | {"phases": phases})

    busiest = flow_at(worst.loading.argmax()) if len(network.elements.gauges) else flow
    over_all_periods = {
        "min_voltage_pu": float(low.min()),
        "min_voltage_bus": network.bus_ids[low.argmin()],
        "max_voltage_pu": float(high.max()),
        "max_voltage_bus": network.bus_ids[high.argmax()],
        "deviation_pu": float(worst.deviation_pu.max()),
        "max_loading_pct": busiest.max_loading_pct,
        "max_loading_branch": busiest.max_loading_branch,
        "energy_loss_kwh": study.energy_kwh(series.loss_kw),
        "period": study.peak_period,
        "buses": list(map(over_periods, flow.buses)),
    }
    return flow.model_copy(update=over_all_periods | _phases_over(study, series) | _controls_over(study, series, flow))


def _phases_over(study: Study, series: TimeSeries) -> dict[str, object]:
    nodes, three_phase = study.network.elements.nodes, study.network.elements.three_phase
    found: dict[str, object] = {
        "min_voltage_phase": int(nodes["phase"][series.min_voltage_pu.argmin()]) or None,
        "max_voltage_phase": int(nodes["phase"][series.max_voltage_pu.argmax()]) or None,
    }
    if len(three_phase):
        found["max_unbalance_pct"] = 100 * float(series.max_unbalance.max())
        found["max_unbalance_bus"] = study.network.bus_ids[three_phase[series.max_unbalance.argmax()]]
    return found


def _controls_over(study: Study, series: TimeSeries, flow: Flow) -> dict[str, object]:
    states, first = series.controls.T.round().astype(int), len(flow.regulators)
    moves = np.abs(np.diff(states)).sum(1).tolist() if in_order(study.periods.hours) else [None] * len(states)
    regulators = [
        regulator.model_copy(update={"min_tap": int(taps.min()), "max_tap": int(taps.max()), "moves": count})
        for regulator, taps, count in zip(flow.regulators, states, moves, strict=False)
    ]
    banks = [bank.model_copy(update={"moves": n}) for bank, n in zip(flow.capacitors, moves[first:], strict=True)]
    return {"regulators": regulators, "capacitors": banks, "hunting": series.hunting > 0}


def _series(study: Study, after: TimeSeries, regulators: int) -> Series:
    before = study.before

    def moves(series: TimeSeries, controls: slice) -> list[int] | None:
        states = series.controls[:, controls].round().astype(int)
        counted = states.size and in_order(study.periods.hours)
        return np.abs(np.diff(states, axis=0, prepend=states[:1])).sum(1).tolist() if counted else None

    return Series(
        labels=study.periods.labels,
        hours=study.periods.hours.tolist(),
        **_supply(study, after),
        output_pu=study.periods.output.tolist(),
        loss_before_kw=before.loss_kw.tolist(),
        loss_after_kw=after.loss_kw.tolist(),
        min_voltage_before_pu=before.worst.min_voltage_pu.tolist(),
        min_voltage_after_pu=after.worst.min_voltage_pu.tolist(),
        max_voltage_before_pu=before.worst.max_voltage_pu.tolist(),
        max_voltage_after_pu=after.worst.max_voltage_pu.tolist(),
        tap_steps_before=moves(before, slice(regulators)),
        tap_steps_after=moves(after, slice(regulators)),
        switchings_before=moves(before, slice(regulators, None)),
        switchings_after=moves(after, slice(regulators, None)),
    )
