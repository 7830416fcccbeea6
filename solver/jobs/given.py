"""A plan that a user gives: each unit put in a group, checked, and filled in."""

from collections.abc import Iterator

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import Fault, cited, refuse
from feederplan.solver.documents.requests.kinds import EvaluateRequest
from feederplan.solver.documents.requests.mix import Group
from feederplan.solver.documents.requests.units import GivenBattery, GivenPlan
from feederplan.solver.jobs.optimize import may_export
from feederplan.solver.planning.economics import price_faults
from feederplan.solver.planning.plan_units import group_for, plan_of, technology_of
from feederplan.solver.planning.storage import order_faults, schedule_faults
from feederplan.solver.planning.study import Study


def with_groups(request: EvaluateRequest) -> EvaluateRequest:
    """Give each unit the number of its group, and the mix a group for each technology of the plan that it lacks.

    Raises InputError if a unit names a group of another technology.
    """
    problem, plan = request.problem, request.plan
    default = next(iter(problem.technologies), problem.technology)
    wanted = dict.fromkeys(technology_of(unit, default) for unit in plan.built)
    mix = list(problem.mix or [])
    if mix or set(wanted) - {default}:
        lacking = [name for name in wanted if all(group.technology != name for group in mix)]
        mix += [Group.model_validate({"technology": name}) for name in lacking]
        problem = problem.model_copy(update={"mix": mix})
    groups, tables, faults = problem.groups, dict[str, list[object]](), []
    generating = {number: group.technology for number, group in enumerate(groups) if group.generates}
    for table, units in plan:
        tables[table] = []
        for row, unit in enumerate(units):
            technology = technology_of(unit, default)
            if table == "generators" and not unit.technology:
                technology = generating.get(unit.group, default)
            number = group_for(unit, technology, groups)
            if request.problem.mix and unit.group not in (None, number):
                message = f"Group {unit.group} of the mix is no {technology} group. Name one that is, or leave it out."
                faults.append(Fault(("plan", table, row, "group"), message))
            named = {"technology": technology} if table == "generators" else {}
            tables[table].append(unit.model_copy(update=named | {"group": number if mix else None}))
    refuse(faults)
    return request.model_copy(update={"problem": problem, "plan": plan.model_copy(update=tables)})


def filled_plan(study: Study, plan: GivenPlan) -> GivenPlan:
    """Return the plan with each generator's kvar and each battery's kWh.

    Raises InputError for a site or a battery that cannot be, and for a price that the plan needs and the request lacks.
    """
    faults, groups = [*_site_faults(study, plan), *_battery_faults(study, plan)], study.groups
    generators = [
        unit.model_copy(update={"q_kvar": unit.p_kw * groups[unit.group or 0].kvar_per_size})
        if unit.q_kvar is None
        else unit
        for unit in plan.generators
    ]
    batteries = [unit.model_copy(update={"energy_kwh": _kwh(study, unit)}) for unit in plan.batteries]
    plan = plan.model_copy(update={"generators": generators, "batteries": batteries})
    numbers = np.array([unit.group or 0 for unit in plan.built], np.int64)

    def exporting() -> Floats:
        found = study.before.supply_kw < 0
        if not faults:  # Otherwise the plan has no flows.
            found |= study.series(plan_of(study, plan.built)).supply_kw < 0
        if any(unit.schedule_kw is None for unit in batteries):
            kw = [getattr(unit, "p_kw", 0) for unit in plan.built]
            found |= may_export(study, np.bincount(numbers, kw, len(groups)).astype(float)) > 0
        return np.asarray(found, float)

    refuse([*faults, *price_faults(study.problem, study.periods, sorted(set(numbers.tolist())), exporting)])
    return plan


def _kwh(study: Study, unit: GivenBattery) -> float:
    return unit.p_kw * (study.groups[unit.group or 0].hours or 0) if unit.energy_kwh is None else unit.energy_kwh


def _site_faults(study: Study, plan: GivenPlan) -> Iterator[Fault]:
    sources = {source.bus for source in study.network.feeder.sources}
    for table, units in plan:
        yield from study.network.site_faults(units, "plan", table)
        for row, unit in enumerate(units):
            if unit.bus in sources:
                message = f"Bus {cited(unit.bus)} is a source, where a unit changes nothing. Name another bus."
                yield Fault(("plan", table, row, "bus"), message)


def _battery_faults(study: Study, plan: GivenPlan) -> Iterator[Fault]:
    if plan.batteries:
        yield from order_faults(study.problem, study.periods)
    if len({unit.schedule_kw is None for unit in plan.batteries}) > 1:
        yield Fault(("plan", "batteries"), "Schedules are found together. Give schedule_kw for every battery, or none.")
    for row, unit in enumerate(plan.batteries):
        group, place = study.groups[unit.group or 0], ("plan", "batteries", row)
        if group.round_trip is None:
            message = "A battery's efficiency is not assumed. Give problem.mix a battery group with its round_trip."
            yield Fault(("problem", "mix", unit.group or 0, "round_trip"), message)
        if unit.energy_kwh is None and group.hours is None:
            yield Fault((*place, "energy_kwh"), "Give the battery its energy_kwh, or its group hours.")
        elif unit.schedule_kw is not None and group.round_trip is not None:
            schedule, hours = np.array(unit.schedule_kw, float), study.periods.hours
            kwh = _kwh(study, unit)
            yield from schedule_faults(schedule, unit.p_kw, kwh, group.round_trip, hours, (*place, "schedule_kw"))
