"""A plan's units as documents list them, and back."""

import math
from collections.abc import Sequence

import numpy as np

from feederplan.solver.documents.requests.mix import Group
from feederplan.solver.documents.requests.units import GivenBattery, GivenCapacitor, GivenUnit
from feederplan.solver.documents.results.plan import Battery, Built, NewCapacitor, Unit
from feederplan.solver.documents.technologies import TECHNOLOGIES
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.storage import stored_kwh
from feederplan.solver.planning.study import Study

AnyUnit = Unit | NewCapacitor | Battery | GivenUnit | GivenCapacitor | GivenBattery


def listed(study: Study, plan: Plan) -> Built:
    """Return the plan's units as a result lists them, in the order in which the feeder names its buses.

    A unit without a size is left out, unless its group must build it.
    """
    network, problem, plan = study.network, study.problem, study.completed(plan)
    order = {bus: position for position, bus in enumerate(network.index)}
    schedules = dict(zip(study.batteries(plan).tolist(), plan.schedules, strict=True))
    found: list[Unit | NewCapacitor | Battery] = []
    for row, site in enumerate(plan.sites):
        (k, phase, _), number = network.sites[site].tolist(), int(plan.groups[row])
        kw, kvar, kwh, group = float(plan.kw[row]), float(plan.kvar[row]), float(plan.kwh[row]), study.groups[number]
        own = {"bus": network.bus_ids[k], "phase": phase or None, "group": problem.position_in_mix(number)}
        if not (kw or kvar or problem.least_units(number)):
            continue
        if group.traits.listed_under == "generators":
            rating = {"p_kw": kw, "q_kvar": kvar, "s_kva": math.hypot(kw, kvar), "technology": group.technology}
            found.append(Unit.model_validate(own | rating))
        elif group.traits.listed_under == "batteries":
            stored = stored_kwh(schedules[row], study.periods.hours, group.round_trip or 1).clip(0, kwh)
            dispatch = {"schedule_kw": schedules[row].tolist(), "stored_kwh": stored.tolist()}
            found.append(Battery.model_validate(own | dispatch | {"p_kw": kw, "energy_kwh": kwh}))
        else:
            found.append(NewCapacitor.model_validate(own | {"q_kvar": kvar}))
    found.sort(key=lambda unit: order[unit.bus])
    return Built(
        generators=[unit for unit in found if isinstance(unit, Unit)],
        capacitors=[unit for unit in found if isinstance(unit, NewCapacitor)],
        batteries=[unit for unit in found if isinstance(unit, Battery)],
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
    return Plan(sites, kw, kvar, groups, kwh, np.array(schedules, float).reshape(-1, len(idle)))


def technology_of(unit: AnyUnit, default: str) -> str:
    """Return the name of a unit's technology. `default` serves for a generator that states none."""
    if isinstance(unit, Unit | GivenUnit):
        return unit.technology or default
    table = "batteries" if isinstance(unit, Battery | GivenBattery) else "capacitors"
    return next(name for name, row in TECHNOLOGIES.items() if row.listed_under == table)


def group_for(unit: AnyUnit, technology: str, groups: list[Group]) -> int:
    """Return the number of the group to which a unit belongs. At least one of `groups` must have its technology.

    That is the group that the unit names. Failing that, it is the first of its technology that lists its bus, or else
    the first that lists no buses, or else the first.
    """
    alike = [number for number, group in enumerate(groups) if group.technology == technology]
    naming = [number for number in alike if isinstance(sites := groups[number].sites, list) and unit.bus in sites]
    anywhere = [number for number in alike if not isinstance(groups[number].sites, list)]
    return unit.group if unit.group in alike and unit.group is not None else (naming or anywhere or alike)[0]
