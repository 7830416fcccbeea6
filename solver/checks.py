"""Each limit at the element and period where a plan comes closest to it, in the planner's words."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.errors import cited, citing
from solver.flow import Solution
from solver.jit import Floats
from solver.results import LimitCheck
from solver.sizing import total_limits
from solver.study import NO_UNITS, Plan, Study
from solver.survey import Survey

BROKEN = 1e-8
"""The excess, in per unit, beyond which a limit is broken: the tolerance of the power flow."""
REACHED = 1e-4
"""A plan this close to a limit, in per unit, is held back by it."""


class Checked(NamedTuple):
    check: LimitCheck
    excess: float
    """How far past the limit, in per unit. Negative within it."""

    @property
    def broken(self) -> bool:
        return self.excess > BROKEN

    @property
    def reached(self) -> bool:
        return -REACHED < self.excess <= BROKEN


def network_checks(study: Study, plan: Plan, survey: Survey, among: Floats | None = None) -> list[Checked]:
    """The network limits that apply, over all periods or over those where `among` is not 0."""
    limits, worst = study.problem.limits, survey.worst
    quantities = [  # The limit, its value in each period, and one per unit in the direction that breaks it.
        ("min_voltage_pu", worst.min_voltage_pu, -1.0),
        ("max_voltage_pu", worst.max_voltage_pu, 1.0),
        ("max_loading_pct", 100 * worst.loading, 100.0),
        ("max_reverse_kw", worst.reverse_kw, 1 / study.rules.per_kw),
        ("max_voltage_step_pu", worst.step_pu, 1.0),
    ]
    found = []
    solutions: dict[int, Solution | None] = {}
    for limit, values, unit in quantities:
        allowed = getattr(limits, limit)
        if allowed is None or (limit == "max_loading_pct" and not len(study.network.gauges)):
            continue
        excess = (values - allowed) / unit
        period = int((excess if among is None else np.where(among, excess, -np.inf)).argmax())
        solution = solutions[period] = solutions.get(period) or study.solve(plan, period)
        assert solution is not None
        element, finding = _locate(study, limit, solution, period, values[period])
        labels = study.periods.labels
        check = LimitCheck(
            limit=limit,
            element=element,
            period=None if study.periods.snapshot else period,
            period_label=labels[period] if labels else None,
            value=values[period],
            allowed=allowed,
            message=f"{finding}{study.when(period)}; {limit} is {allowed:g}.",
        )
        found.append(Checked(check, excess[period]))
    return found


def _locate(study: Study, limit: str, solution: Solution, period: int, value: float) -> tuple[str, str]:
    network, voltage = study.network, solution.voltage_pu
    if limit == "max_loading_pct":
        branch = network.sections[network.gauges["section"][solution.loading().argmax()]].id
        return branch, f"Branch {cited(branch)} carries {value:.1f} % of its rating"
    if limit == "max_reverse_kw":
        bus = network.bus_ids[np.where(network.is_source, solution.arriving.real, np.inf).argmin()]
        return bus, f"The source at bus {cited(bus)} takes back {max(value, 0):.1f} kW"
    if limit == "max_voltage_step_pu":
        before = study.solve(NO_UNITS, period)
        assert before is not None
        bus = network.bus_ids[np.abs(voltage - before.voltage_pu).argmax()]
        return bus, f"Bus {cited(bus)} moves by {value:.4f} pu if the new units trip"
    bus = network.bus_ids[voltage.argmin() if limit == "min_voltage_pu" else voltage.argmax()]
    return bus, f"Bus {cited(bus)} is at {value:.4f} pu"


def size_checks(study: Study, plan: Plan) -> Iterator[Checked]:
    limits, total_kw = study.problem.limits, float(plan.kw.sum())

    def checked(limit: str, bus: str | None, value: float, allowed: float, unit: str) -> Checked:
        subject = f"The unit at bus {cited(bus)} has" if bus else "The units add up to"
        lower = limit.startswith("min")
        message = f"{subject} {value:.1f} {unit}; {limit} {'asks for' if lower else 'allows'} {allowed:.1f} {unit}."
        check = LimitCheck(limit=limit, element=bus, value=value, allowed=allowed, message=message)
        excess = (allowed - value if lower else value - allowed) * study.rules.per_kw
        last_step = 0.999 * (limits.step_kw or 0) * study.rules.per_kw  # One more step would break the limit.
        return Checked(check, 0.0 if -last_step < excess < 0 else excess)

    for each in total_limits(study):
        if each.allowed or each.limit.startswith("max"):
            yield checked(each.limit, None, total_kw * each.per_kw, each.allowed, each.unit)
    for k, kw in zip(plan.buses.tolist(), plan.kw.tolist(), strict=True):
        bus = study.network.bus_ids[k]
        bounds = {
            "min_kw": limits.min_kw or None,
            "max_kw": limits.max_kw,
            "max_kw_by_bus": limits.max_kw_by_bus.get(bus),
        }
        yield from (checked(limit, bus, kw, allowed, "kW") for limit, allowed in bounds.items() if allowed is not None)
        if limits.step_kw and (off_kw := abs(math.remainder(kw, limits.step_kw))) > 1e-6 * limits.step_kw:
            message = (
                f"The unit at bus {cited(bus)} has {kw:.1f} kW; step_kw asks for a multiple of {limits.step_kw:g} kW."
            )
            check = LimitCheck(limit="step_kw", element=bus, value=kw, allowed=limits.step_kw, message=message)
            yield Checked(check, off_kw / limits.step_kw)


def existing_violations(study: Study) -> list[LimitCheck]:
    return [each.check for each in network_checks(study, NO_UNITS, study.before) if each.broken]


def unmendable(study: Study) -> list[str]:
    """A sentence for each limit that no plan can meet: at a source, or while the new units give nothing."""
    limits, idle = study.problem.limits, study.periods.output == 0
    at_sources = [
        f"No unit can mend the voltage of the source at bus {cited(source.bus)}, "
        f"which is set to {source.voltage_pu:g} pu."
        for source in study.network.feeder.sources
        if not limits.min_voltage_pu - BROKEN <= source.voltage_pu <= limits.max_voltage_pu + BROKEN
    ]
    while_idle = network_checks(study, NO_UNITS, study.before, idle) if idle.any() else []
    reason = "No unit can mend this, as the units give no power then."
    cure = "To plan for the feeder as it is, ease that limit past this value."
    return at_sources + [f"{reason} {each.check.message} {cure}" for each in while_idle if each.broken]


def not_checked(study: Study) -> list[str]:
    network, limits = study.network, study.problem.limits
    closed = [network.sections[index] for index in sorted(member.section for member in network.members)]
    unrated = [section.id for section in closed if not section.to_rating_a]
    found = []
    if limits.max_loading_pct is None:
        found.append("Loading: max_loading_pct is null.")
    elif len(unrated) == len(closed):
        found.append("Loading: no branch has a rating.")
    elif unrated:
        found.append(f"Loading of {len(unrated)} unrated branches: {citing(unrated, 20)}.")
    if limits.max_reverse_kw is None:
        found.append("Reverse power at the source: max_reverse_kw is not set.")
    if limits.max_voltage_step_pu is None:
        found.append("Voltage step when the units trip: max_voltage_step_pu is not set.")
    if study.periods.snapshot:
        found.append("Other times of day and year: this is one snapshot, with the units at their rating.")
    return [*found, "Protection settings and their coordination.", "Fault level.", "Unbalance between phases."]
