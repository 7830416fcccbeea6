"""A plan's units as documents list them, and back."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from feederplan.solver.documents.requests.mix import Group
from feederplan.solver.documents.requests.units import AnyGiven, GivenBattery, GivenLoad, GivenUnit
from feederplan.solver.documents.results.curtailment import Curtailment
from feederplan.solver.documents.results.plan import AnyBuilt, Battery, Built, NewCapacitor, NewLoad, Unit
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.storage import stored_kwh
from feederplan.solver.planning.study import Study

AnyUnit = AnyBuilt | AnyGiven


def listed(study: Study, plan: Plan) -> Built:
    """Return the plan's units as a result lists them, in the order in which the feeder names its buses.

    Under the rule `lifo` they keep the plan's own order, which is their place in the queue. A unit without a size is
    left out, unless its group must build it.
    """
    network, problem, plan = study.network, study.problem, study.completed(plan)
    order = {bus: position for position, bus in enumerate(network.index)}
    schedules = dict(zip(study.batteries(plan).tolist(), plan.schedules, strict=True))
    found: list[AnyBuilt] = []
    for row, site in enumerate(plan.sites):
        (k, phase, _), number = network.sites[site].tolist(), int(plan.groups[row])
        kw, kvar, kwh, group = float(plan.kw[row]), float(plan.kvar[row]), float(plan.kwh[row]), study.groups[number]
        own = {"bus": network.bus_ids[k], "phase": phase or None, "group": problem.position_in_mix(number)}
        if not (kw or kvar or problem.least_units(number)):
            continue
        if group.traits.listed_under == "generators":
            rating = {"p_kw": kw, "q_kvar": kvar, "s_kva": math.hypot(kw, kvar), "technology": group.technology}
            if len(plan.max_export_kw) and plan.max_export_kw[row] < math.inf:
                rating["max_export_kw"] = float(plan.max_export_kw[row])
            found.append(Unit.model_validate(own | rating))
        elif group.traits.draws:
            found.append(NewLoad.model_validate(own | {"p_kw": kw, "q_kvar": kvar, "profile": group.profile}))
        elif group.traits.listed_under == "batteries":
            stored = stored_kwh(schedules[row], study.periods.hours, group.round_trip or 1).clip(0, kwh)
            dispatch = {"schedule_kw": schedules[row].tolist(), "stored_kwh": stored.tolist()}
            found.append(Battery.model_validate(own | dispatch | {"p_kw": kw, "energy_kwh": kwh}))
        else:
            found.append(NewCapacitor.model_validate(own | {"q_kvar": kvar}))
    if not (problem.flexible and problem.flexible.rule == "lifo"):
        found.sort(key=lambda unit: order[unit.bus])
    return Built(
        generators=[unit for unit in found if isinstance(unit, Unit)],
        capacitors=[unit for unit in found if isinstance(unit, NewCapacitor)],
        batteries=[unit for unit in found if isinstance(unit, Battery)],
        loads=[unit for unit in found if isinstance(unit, NewLoad)],
    )


def plan_of(study: Study, units: Sequence[AnyUnit]) -> Plan:
    """Return the completed plan of units that have all their figures. A battery without a schedule stands idle."""
    sites = np.array([study.network.site_of(unit.bus, unit.phase or 0) for unit in units], np.int64)
    kw, kvar, kwh = (
        np.array([getattr(unit, name, 0) for unit in units], float) for name in ("p_kw", "q_kvar", "energy_kwh")
    )
    idle = [0.0] * len(study.periods.hours)
    schedules = [unit.schedule_kw or idle for unit in units if isinstance(unit, Battery | GivenBattery)]
    groups = np.array([unit.group or 0 for unit in units], np.int64)
    plan = Plan(sites, kw, kvar, groups, kwh, np.array(schedules, float).reshape(-1, len(idle)))
    caps_kw = np.array([getattr(unit, "max_export_kw", None) for unit in units], float)
    return (
        plan if np.isnan(caps_kw).all() else plan._replace(max_export_kw=np.where(np.isnan(caps_kw), np.inf, caps_kw))
    )


def with_limits(plan: Plan, units: Sequence[AnyUnit], curtailment: Curtailment | None) -> Plan:
    """Return the plan of these units, turned down as a result's `curtailment` says.

    Units of one bus and kind stand in the same order in both, whatever the order of the buses.
    """
    if not curtailment:
        return plan
    waiting = defaultdict(list)
    for each in reversed(curtailment.units):
        waiting[each.bus, each.technology == "load"].append(each.limit_kw)
    limits_kw = np.full((len(units), len(curtailment.withheld_kw)), np.inf)
    for row, unit in enumerate(units):
        if isinstance(unit, Unit | NewLoad) and unit.p_kw:
            limits_kw[row] = waiting[unit.bus, isinstance(unit, NewLoad)].pop()
    return plan._replace(limits_kw=limits_kw)


def technology_of(unit: AnyUnit, default: str) -> str:
    """Return the name of a unit's technology. `default` serves for a generator that states none."""
    if isinstance(unit, Unit | GivenUnit):
        return unit.technology or default
    if isinstance(unit, NewLoad | GivenLoad):
        return "load"
    return "battery" if isinstance(unit, Battery | GivenBattery) else "capacitor"


def group_for(unit: AnyUnit, technology: str, groups: list[Group]) -> int:
    """Return the number of the group to which a unit belongs. At least one of `groups` must have its technology,
    and a load's shape.

    That is the group that the unit names. Failing that, it is the first of its technology that lists its bus, or else
    the first that lists no buses, or else the first.
    """
    kind = technology, getattr(unit, "profile", None)
    alike = [number for number, group in enumerate(groups) if (group.technology, group.profile) == kind]
    naming = [number for number in alike if isinstance(sites := groups[number].sites, list) and unit.bus in sites]
    anywhere = [number for number in alike if not isinstance(groups[number].sites, list)]
    return unit.group if unit.group in alike and unit.group is not None else (naming or anywhere or alike)[0]
