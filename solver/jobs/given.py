"""A plan that a user gives: each unit put in a group, checked, and filled in."""

from collections.abc import Iterator

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import Fault, refuse
from feederplan.solver.documents.requests.kinds import EvaluateRequest
from feederplan.solver.documents.requests.mix import Group
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.requests.units import GivenBattery, GivenLoad, GivenPlan, GivenUnit
from feederplan.solver.jobs.optimize import may_export
from feederplan.solver.planning.economics import has_costs, price_faults
from feederplan.solver.planning.plan_units import group_for, plan_of, technology_of
from feederplan.solver.planning.problem_faults import plan_site_faults
from feederplan.solver.planning.storage import order_faults, schedule_faults
from feederplan.solver.planning.study import Study


def with_groups(request: EvaluateRequest) -> EvaluateRequest:
    """Give each unit the number of its group, and the mix a group for each technology of the plan that it lacks.

    Raises InputError if a unit names a group of another technology.
    """
    problem, plan = _with_load_shapes(request.problem, request.plan)
    default = problem.generator_technology
    wanted = dict.fromkeys((technology_of(unit, default), getattr(unit, "profile", None)) for unit in plan.built)
    mix = list(problem.mix or [])
    if mix or set(wanted) - {(default, None)}:
        lacking = [kind for kind in wanted if all((group.technology, group.profile) != kind for group in mix)]
        mix += [Group.model_validate({"technology": name, "profile": profile}) for name, profile in lacking]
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


def _with_load_shapes(problem: Problem, plan: GivenPlan) -> tuple[Problem, GivenPlan]:
    """Let the problem of a load's hosting capacity serve as it is: its `output_profile` then shapes the loads."""
    if problem.technology != "load":
        return problem, plan
    loads = [load.model_copy(update={"profile": load.profile or problem.output_profile}) for load in plan.loads]
    problem = problem.model_copy(update={"technology": "pv", "output_profile": None})
    return problem, plan.model_copy(update={"loads": loads})


def filled_plan(study: Study, plan: GivenPlan) -> GivenPlan:
    """Return the plan with the kvar of each generator and load, and each battery's kWh.

    Raises InputError for a site or a battery that cannot be, and for a price that the plan needs and the request lacks.
    """
    faults, groups = [*plan_site_faults(study.network, plan, "plan"), *_battery_faults(study, plan)], study.groups
    generators, loads = ([_with_kvar(study, unit) for unit in units] for units in (plan.generators, plan.loads))
    batteries = [unit.model_copy(update={"energy_kwh": _kwh(study, unit)}) for unit in plan.batteries]
    plan = plan.model_copy(update={"generators": generators, "batteries": batteries, "loads": loads})
    numbers = np.array([unit.group or 0 for unit in plan.built], np.int64)

    def exporting() -> Floats:
        found = study.before.supply_kw < 0
        if not faults:  # Otherwise the plan has no flows.
            found |= study.series(plan_of(study, plan.built)).supply_kw < 0
        if any(unit.schedule_kw is None for unit in batteries):
            kw = [0 if isinstance(unit, GivenLoad) else getattr(unit, "p_kw", 0) for unit in plan.built]
            found |= may_export(study, np.bincount(numbers, kw, len(groups)).astype(float)) > 0
        return np.asarray(found, float)

    # Prices alone value what is withheld, so a plan that may be turned down needs no costs. Nor does a load have any.
    may_withhold = (
        study.problem.flexible or plan.loads or any(unit.max_export_kw is not None for unit in plan.generators)
    )
    costed = [n for n in sorted(set(numbers.tolist())) if has_costs(groups[n]) or not may_withhold]
    refuse([*faults, *price_faults(study.problem, study.periods, costed, exporting)])
    return plan


def _with_kvar(study: Study, unit: GivenUnit | GivenLoad) -> GivenUnit | GivenLoad:
    kvar = unit.p_kw * study.groups[unit.group or 0].kvar_per_size if unit.q_kvar is None else unit.q_kvar
    return unit.model_copy(update={"q_kvar": kvar})


def _kwh(study: Study, unit: GivenBattery) -> float:
    return unit.p_kw * (study.groups[unit.group or 0].hours or 0) if unit.energy_kwh is None else unit.energy_kwh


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
