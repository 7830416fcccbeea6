"""Each limit on the sizes of a plan's units and on their sums, in the planner's words."""

import math
from collections.abc import Iterator

import numpy as np

from feederplan.solver.documents.faults import cited
from feederplan.solver.documents.requests.mix import Group
from feederplan.solver.documents.results.findings import LimitCheck
from feederplan.solver.documents.results.labels import labelled
from feederplan.solver.planning.candidates import size_limits
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.totals import total_limits
from feederplan.solver.results.curtailment import share_check
from feederplan.solver.results.findings import Checked

_OFF_STEP = 1e-6
"""A size that is more than this share of a step from a multiple of the step is off it, and not merely rounded."""
_NEARLY_A_STEP = 0.999
"""A limit binds if less than this share of a step is left below it. A whole step, less rounding, must not count."""


def size_checks(study: Study, plan: Plan) -> Iterator[Checked]:
    """Yield a check of each limit on the plan's sums, on what it withholds, and on each of its units."""
    plan = study.completed(plan)
    yield from _total_checks(study, plan)
    yield from share_check(study, plan)
    buses = study.network.sites["bus"][plan.sites]
    for k, number, kw, kvar in zip(buses, plan.groups, plan.kw, plan.kvar, strict=True):
        group = study.groups[number]
        size = kw if group.unit == "kW" else kvar
        if size or not study.problem.mix:  # A mix may leave a unit unbuilt, and its least size then does not apply.
            yield from _unit_checks(study, group, study.network.bus_ids[k], size)


def _total_checks(study: Study, plan: Plan) -> Iterator[Checked]:
    steps = np.array([size_limits(study, group)[2] for group in study.groups])
    for each in total_limits(study):
        if each.allowed or not each.is_floor:
            value = plan.tally(each.weights)
            step = min((steps * each.per_size(study.groups))[each.weights.any(1)])
            if each.unit:
                message = f"The units add up to {_against(each.limit, value, each.allowed, each.unit)}."
            else:
                message = f"The units take a capital of {value:,.0f}; the budget is {each.allowed:,.0f}."
            check = LimitCheck(limit=each.limit, element=None, value=value, allowed=each.allowed, message=message)
            yield _with_excess(check, step, each.per_unit)


def _unit_checks(study: Study, group: Group, bus: str, size: float) -> Iterator[Checked]:
    """Yield the checks of one unit, whose `size` is in its technology's unit: kW or kvar."""
    limits, unit, (least, most, step) = study.problem.limits, group.unit, size_limits(study, group)
    subject = f"The {'unit' if group.generates else group.traits.noun} at bus {cited(bus)}"
    allowed_by_limit = {
        f"min_{unit.lower()}": least or None,
        f"max_{unit.lower()}": most if most < math.inf else None,
        "max_kw_by_bus": limits.max_kw_by_bus.get(bus) if unit == "kW" else None,
        "excluded_buses": 0 if size and bus in limits.excluded_buses else None,
    }
    for limit, allowed in allowed_by_limit.items():
        if allowed is not None:
            message = f"{subject} has {_against(limit, size, allowed, unit)}."
            check = LimitCheck(limit=limit, element=bus, value=size, allowed=allowed, message=message)
            yield _with_excess(check, step, study.limits.per_kw)
    if step and (off := abs(math.remainder(size, step))) > _OFF_STEP * step:
        limit = f"step_{unit.lower()}"
        message = f"{subject} has {size:.1f} {unit}; {labelled(limit)} asks for a multiple of {step:g} {unit}."
        yield Checked(LimitCheck(limit=limit, element=bus, value=size, allowed=step, message=message), off / step)


def _against(limit: str, value: float, allowed: float, unit: str) -> str:
    return f"{value:.1f} {unit}; {labelled(limit)} {'asks for' if _is_floor(limit) else 'allows'} {allowed:.1f} {unit}"


def _with_excess(check: LimitCheck, step: float, per_unit: float) -> Checked:
    """Add how far past its limit the check is, times `per_unit`. That is 0 if one more `step` would break the limit."""
    excess = (check.allowed - check.value if _is_floor(check.limit) else check.value - check.allowed) * per_unit
    return Checked(check, 0.0 if -_NEARLY_A_STEP * step * per_unit < excess < 0 else excess)


def _is_floor(limit: str) -> bool:
    return limit.startswith("min_")
