"""A plan as the planner reads it. Every figure comes from a fresh flow of the plan through all periods."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import citing
from feederplan.solver.documents.messages import CAVEATS, Code, Message, worded
from feederplan.solver.documents.results.findings import LimitCheck
from feederplan.solver.documents.results.labels import labelled
from feederplan.solver.documents.results.plan import PlanResult, Series
from feederplan.solver.flow.interface import STABLE
from feederplan.solver.planning.economics import is_priced
from feederplan.solver.planning.limits import BROKEN
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.plan_units import listed
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries, is_chronological
from feederplan.solver.planning.waivers import outside_scope, waiver_notes
from feederplan.solver.results.caveats import (
    already_broken,
    at_light_load,
    curtailment_caveat,
    fails_at_light_load,
    light_load_finding,
    mix_caveats,
    snapshot_meaning,
    still_broken,
)
from feederplan.solver.results.curtailment import curtailment_notes, curtailment_of
from feederplan.solver.results.findings import (
    REACHED,
    Checked,
    broken,
    existing_violation_notes,
    existing_violations,
    idle_periods,
    network_checks,
)
from feederplan.solver.results.flows import full_flow
from feederplan.solver.results.not_checked import not_checked
from feederplan.solver.results.obstacles import obstacle_messages, obstacles_of
from feederplan.solver.results.reversal import reversal_caveat
from feederplan.solver.results.tolerated import hunting_note, newly_past, tolerated, unsettled_hours
from feederplan.solver.results.worth import worth, worth_caveats, worth_notes

_NO_OUTPUT = Code.NO_OUTPUT.says(
    "The units give no power in any period, so no plan changes anything. Check the weather."
)


def judge_plan(study: Study, plan: Plan, after: TimeSeries, sizes: list[Checked]) -> PlanResult:
    """Return all that holds of a plan, whether a search found it or a user gave it.

    `after` is its flows, which must have a solution in every period, and `sizes` are the checks of its sizes. The
    caller adds the fields of its own kind of job, and orders the messages with `plan_wording`.
    """
    objective, loss_ratio, deviation_pu = study.terms(after)
    stated = network_checks(study, after)
    judged = stated if study.bounds.as_stated else network_checks(study, after, judged=True)
    existing, violations = {check.limit: check for check in existing_violations(study)}, broken(judged + sizes)
    remaining = [check for check in broken(stated) if check.limit in existing]
    fails_to_mend = violations and remaining and not study.bounds.no_worse
    under_no_worse = study.no_worse().series(plan) if fails_to_mend else after
    worsens_nothing = not broken(sizes) and bool(under_no_worse.worst.excess.max() <= BROKEN)
    obstacles = obstacles_of(study, under_no_worse) if under_no_worse.bounds.no_worse and not worsens_nothing else []
    let_pass, unsettled, builds = tolerated(study, after), unsettled_hours(study, after), bool(after.plan.amounts.any())
    light_load = at_light_load(study, plan) if study.periods.snapshot and not study.problem.flexible else None
    curtailment = curtailment_of(study, after, study.problem.flexible)

    if builds:
        unblamed = [each for each in let_pass if all(each.limit != check.limit for check in violations)]
        caveats = [still_broken(study, check, existing[check.limit], unblamed, worsens_nothing) for check in remaining]
    else:
        caveats = [already_broken(study, check) for check in remaining]
    caveats += obstacle_messages(study.problem.limits, obstacles)
    caveats += newly_past([] if violations else let_pass)
    caveats += [*_behind_the_scope(study, after.plan), *hunting_note(unsettled, builds)]
    if study.periods.snapshot and builds:
        caveats += [light_load_finding(study, light_load)] if light_load else []
        caveats.append(snapshot_meaning(study, plan, loss_ratio))
    binding, economics = _binding(study, after, judged + sizes), worth(study, after)
    movable = [each for each in judged if each.broken or not each.held] or stated
    caveats += [
        *curtailment_caveat(study, curtailment),
        *mix_caveats(study, after.plan, binding),
        *worth_caveats(study, after.plan, economics),
    ]
    notes = [
        *_input_notes(study, after.plan),
        *curtailment_notes(study, curtailment),
        *existing_violation_notes(existing.values()),
    ]
    before = full_flow(study, study.before)
    caveats += reversal_caveat(study, before, after)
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
        curtailment=curtailment,
        before=before,
        after=full_flow(study, after),
        energy_generated_kwh=None if study.periods.snapshot else study.energy_kwh(_power_kw(study, after, 1)),
        violations=violations,
        existing_violations=list(existing.values()),
        remaining_violations=remaining,
        worsens_nothing=worsens_nothing,
        tolerated=let_pass,
        held_back_by=obstacles,
        flat_output=study.periods.flat,
        unsettled_hours=unsettled,
        worst_hour=max(movable, key=lambda each: each.excess).check,
        binding=binding,
        worst=[each.check for each in stated],
        not_checked=not_checked(study),
        light_load=light_load,
        **worded([*caveats, *notes]),
        series=None
        if study.periods.snapshot
        else _series(study, after, len(before.regulators), len(before.capacitors)),
        evaluations=1,
        solve_s=0,
    )


def _input_notes(study: Study, plan: Plan) -> Iterator[Message]:
    """Say what the feeder, the periods, the prices and the waivers assume or leave out."""
    yield from Code.FEEDER_WARNING.each(study.network.warnings)
    yield from study.periods.notes
    yield from worth_notes(study, plan)
    yield from Code.WAIVER.each(waiver_notes(study.network, study.problem.limits))
    if idle_periods(study).all():
        yield _NO_OUTPUT


def _binding(study: Study, after: TimeSeries, checks: list[Checked]) -> list[LimitCheck]:
    """Return the limits that the plan just reaches, from either start of the controls."""
    reached = [each.check for each in checks if each.reached]
    if (other := after.other_start) and other.violation <= BROKEN and other.worst.excess.max() > -REACHED:
        named = {check.limit for check in reached}
        more = [each for each in network_checks(study, other, judged=True) if each.reached]
        start = " That is with the controls starting from where they stand without the plan."
        reached += [
            each.check.model_copy(update={"message": each.check.message + start})
            for each in more
            if each.check.limit not in named
        ]
    return reached


def _behind_the_scope(study: Study, plan: Plan) -> Iterator[Message]:
    """Warn if a unit connects behind a service transformer, which the scope `primary` does not judge."""
    network, outside = study.network, outside_scope(study.network, study.problem.limits)
    buses = network.sites["bus"][plan.sites[plan.amounts.any(1)]]
    if names := [network.bus_ids[k] for k in dict.fromkeys(buses[outside[buses]].tolist())]:
        yield Code.BEHIND_THE_SCOPE.says(
            "Only the primary is judged, and not the service transformer or the secondary through which the plan "
            f"connects at {citing(names)}. To check those, set {labelled('scope')} to “The whole feeder”."
        )


def plan_wording(plan: PlanResult, messages: list[Message]) -> dict[str, Any]:
    """Return the fields of a plan's result that hold its words. The caveats come first where a limit is broken."""
    caveats = [each for each in messages if each.code in CAVEATS]
    notes = [each for each in messages if each.code not in CAVEATS]
    is_broken = plan.violations or plan.remaining_violations or fails_at_light_load(plan.light_load)
    return worded(caveats + notes if is_broken else notes + caveats) | {"caveats": [each.text for each in caveats]}


def _stability(series: TimeSeries) -> float | None:
    """Return the lowest voltage stability index of any bus and period, or None if no bus has one."""
    return float(lowest) if (lowest := series.stability.min()) < STABLE else None


def _power_kw(study: Study, after: TimeSeries, sign: int) -> Floats:
    """Return what the plan's generators give in each period or, at a `sign` of -1, what its loads draw."""
    units = after.units[study.flexible_units(after.plan, sign)]
    return np.asarray(after.demand.factors[:, units["column"]] @ np.abs(units["kw"]))


def _supply_series(study: Study, after: TimeSeries) -> dict[str, Any]:
    """Return the series of each technology's output, the supply, new load and the price, which few plans need."""
    problem, periods, found = study.problem, study.periods, dict[str, Any]()
    if problem.mix:
        columns = {g.technology: column for g, column in zip(study.groups, periods.columns, strict=True) if g.generates}
        found["outputs_pu"] = {name: periods.demand.factors[:, column].tolist() for name, column in columns.items()}
    if problem.mix or problem.economics:
        found |= {"supply_before_kw": study.before.supply_kw.tolist(), "supply_after_kw": after.supply_kw.tolist()}
    if any(study.groups[number].traits.draws for number in after.plan.groups):
        found["new_load_kw"] = _power_kw(study, after, -1).tolist()
    if is_priced(problem, study.aims):
        found["import_price"] = periods.prices["import_price"].tolist()
    return found


def _series(study: Study, after: TimeSeries, regulators: int, capacitors: int) -> Series:
    """Return the figures by period. Of the controls, the first `regulators` are taps, and `capacitors` follow."""
    before = study.before

    def moves(series: TimeSeries, controls: slice) -> list[int] | None:
        states = series.controls[:, controls].round().astype(int)
        counted = states.size and is_chronological(study.periods.hours)
        return np.abs(np.diff(states, axis=0, prepend=states[:1])).sum(1).tolist() if counted else None

    return Series(
        labels=study.periods.labels,
        hours=study.periods.hours.tolist(),
        **_supply_series(study, after),
        output_pu=study.periods.output.tolist(),
        loss_before_kw=before.loss_kw.tolist(),
        loss_after_kw=after.loss_kw.tolist(),
        min_voltage_before_pu=before.worst.min_voltage_pu.tolist(),
        min_voltage_after_pu=after.worst.min_voltage_pu.tolist(),
        max_voltage_before_pu=before.worst.max_voltage_pu.tolist(),
        max_voltage_after_pu=after.worst.max_voltage_pu.tolist(),
        tap_steps_before=moves(before, slice(regulators)),
        tap_steps_after=moves(after, slice(regulators)),
        switchings_before=moves(before, slice(regulators, regulators + capacitors)),
        switchings_after=moves(after, slice(regulators, regulators + capacitors)),
    )
