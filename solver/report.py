"""A found plan as the planner reads it. Every figure comes from a fresh flow of the plan through all periods."""

import math

from solver.algorithms.settings import Exact
from solver.checks import existing_violations, network_checks, not_checked, size_checks, unmendable
from solver.errors import Fault, InputError
from solver.flow import describe
from solver.model import ROUNDING, Found, relative_gap
from solver.requests import OptimizeRequest
from solver.results import Flow, OptimizeResult, Outcome, Series, Unit
from solver.study import NO_UNITS, Plan, Study
from solver.survey import Survey


def report(study: Study, request: OptimizeRequest, found: Found, solve_s: float) -> OptimizeResult:
    plan = found.plan
    after = study.survey(plan)
    if after.loss_kw.max() == math.inf:
        message = "No plan was found whose power flow has a solution. Lower min_kw, min_total_kw or max_penetration."
        raise InputError([Fault(("problem", "limits"), message, "overload")])
    objective, loss_ratio, deviation_pu = study.terms(after)
    network, sizes = network_checks(study, plan, after), list(size_checks(study, plan))
    violations = [each.check for each in network + sizes if each.broken]
    existing, hopeless = existing_violations(study), unmendable(study)
    sources = {source.bus for source in study.network.feeder.sources}
    held = [each for each in network if not ("voltage" in each.check.limit and each.check.element in sources)]

    outcome: Outcome
    lower_bound = gap = None
    if violations:
        outcome = "infeasible" if hopeless or found.lower_bound == math.inf else "no_feasible_plan_found"
    elif isinstance(request.algorithm, Exact) and (lower_bound := _bound_for(objective, found)) is not None:
        gap = relative_gap(objective, lower_bound)
        outcome = "optimal" if gap <= request.algorithm.gap else "feasible"
    else:
        outcome = "feasible"

    notes = [*study.network.warnings, *study.periods.notes, *found.notes]
    if found.stopped:
        notes.append("The search was stopped early. The plan is the best found by then.")
    if not study.periods.output.any():
        notes.append("The units give no power in any period, so no plan changes anything. Check the weather.")
    notes += [f"The feeder breaks a limit before any unit is added. {check.message}" for check in existing]
    notes += hopeless
    if outcome == "infeasible" and not hopeless:
        notes.append("No units of the allowed sites and sizes can meet every limit. The plan is the closest one found.")
    return OptimizeResult(
        outcome=outcome,
        objective=objective,
        loss_ratio=loss_ratio,
        deviation_pu=deviation_pu,
        lower_bound=lower_bound,
        gap=gap,
        generators=units(study, plan),
        before=full_flow(study, NO_UNITS, study.before),
        after=full_flow(study, plan, after),
        energy_generated_kwh=None if study.periods.snapshot else plan.kw.sum() * study.energy_kwh(study.periods.output),
        violations=violations,
        existing_violations=existing,
        binding=[each.check for each in held + sizes if each.reached],
        worst=[each.check for each in network],
        not_checked=not_checked(study),
        notes=notes,
        series=None if study.periods.snapshot else _series(study, after),
        evaluations=found.evaluations,
        solve_s=solve_s,
        request=request,
    )


def _bound_for(objective: float, found: Found) -> float | None:
    """A plan that keeps the limits only within their tolerance may lie below the bound, which then proves nothing."""
    if found.lower_bound is None or found.lower_bound > objective * (1 + 1e-6) + ROUNDING:
        return None
    return min(found.lower_bound, objective)


def units(study: Study, plan: Plan) -> list[Unit]:
    """In the order that the feeder names its buses."""
    rating = dict(zip(plan.buses.tolist(), plan.kw.tolist(), strict=True))
    ratio = study.problem.kvar_per_kw
    return [
        Unit(bus=bus, p_kw=rating[k], q_kvar=rating[k] * ratio, s_kva=rating[k] * math.hypot(1, ratio))
        for bus, k in study.network.index.items()
        if k in rating
    ]


def full_flow(study: Study, plan: Plan, survey: Survey) -> Flow:
    """The flow at the peak load, with the extremes and the energy of all periods."""

    def flow_at(period: int) -> Flow:
        solution = study.solve(plan, int(period))
        assert solution is not None
        return describe(solution)

    flow, worst = flow_at(study.peak_period), survey.worst
    if study.periods.snapshot:
        return flow
    low, high, network = survey.min_voltage_pu.tolist(), survey.max_voltage_pu.tolist(), study.network
    busiest = flow_at(worst.loading.argmax()) if len(network.gauges) else flow
    over_all_periods = {
        "min_voltage_pu": min(low),
        "min_voltage_bus": network.bus_ids[survey.min_voltage_pu.argmin()],
        "max_voltage_pu": max(high),
        "max_voltage_bus": network.bus_ids[survey.max_voltage_pu.argmax()],
        "deviation_pu": float(worst.deviation_pu.max()),
        "max_loading_pct": busiest.max_loading_pct,
        "max_loading_branch": busiest.max_loading_branch,
        "energy_loss_kwh": study.energy_kwh(survey.loss_kw),
        "period": study.peak_period,
        "buses": [
            bus.model_copy(update={"min_voltage_pu": low[k], "max_voltage_pu": high[k]})
            for bus, k in zip(flow.buses, network.index.values(), strict=True)
        ],
    }
    return flow.model_copy(update=over_all_periods)


def _series(study: Study, after: Survey) -> Series:
    before = study.before
    return Series(
        labels=study.periods.labels,
        hours=study.periods.hours.tolist(),
        output_pu=study.periods.output.tolist(),
        loss_before_kw=before.loss_kw.tolist(),
        loss_after_kw=after.loss_kw.tolist(),
        min_voltage_before_pu=before.worst.min_voltage_pu.tolist(),
        min_voltage_after_pu=after.worst.min_voltage_pu.tolist(),
        max_voltage_before_pu=before.worst.max_voltage_pu.tolist(),
        max_voltage_after_pu=after.worst.max_voltage_pu.tolist(),
    )
