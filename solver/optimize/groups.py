"""What the searches need to know of a problem's groups of units, however the request wrote them."""

import numpy as np

from feederplan.solver.arrays import Ints
from feederplan.solver.planning.mix import Mix
from feederplan.solver.planning.plan import BUILT, Plan
from feederplan.solver.planning.study import Study


def is_loss_siting(study: Study, mix: Mix) -> bool:
    """Return whether this is the classical problem: like generators, sited and sized for the least loss and deviation.

    It has one group at a fixed power factor, no limit on a sum beyond that group's own, and no other objective. The
    hill climb and the metaheuristics solve it well by themselves. Any other problem also needs the refiner.
    """
    objective, first = study.objective, mix.rows[0]
    like_generators = len(mix.groups) == 1 and not (first.is_shunt_or_storage or first.free_kvar or len(mix.totals))
    other_terms = objective.stability or objective.counts_supply or objective.units.any()
    return like_generators and bool(objective.loss or objective.deviation) and not other_terms


def kept_units(study: Study, plan: Plan, rows: Ints) -> Plan:
    """Return a completed plan with only the units in `rows`, which rise, and with their batteries' schedules."""
    schedules = plan.schedules[np.isin(study.batteries(plan), rows)]
    return plan._replace(
        sites=plan.sites[rows],
        kw=plan.kw[rows],
        kvar=plan.kvar[rows],
        groups=plan.groups[rows],
        kwh=plan.kwh[rows],
        schedules=schedules,
    )


def without_empty_units(study: Study, mix: Mix, plan: Plan) -> Plan:
    """Return the completed plan without its units of size 0, but for those that a group needs for its least count."""
    plan = study.completed(plan)
    kept = plan.amounts[:, BUILT] > 0
    if kept.all():
        return plan
    for number, least_units in mix.groups[["number", "least_units"]].tolist():
        own = plan.groups == number
        lacking = max(least_units - np.count_nonzero(own & kept), 0)
        kept[np.flatnonzero(own & ~kept)[:lacking]] = True
    return kept_units(study, plan, np.flatnonzero(kept))
