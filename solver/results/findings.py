"""Each limit at the element and period where a plan comes closest to it, in the planner's words."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import cited, citing, in_hours
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.results.findings import LimitCheck
from feederplan.solver.flow.interface import GAUGES, NODES, Network
from feederplan.solver.flow.solution import Solution
from feederplan.solver.planning.candidates import size_limits
from feederplan.solver.planning.extremes import HIGH, LOW
from feederplan.solver.planning.limits import BROKEN, LIMITS, NO_WORSE, Bounds
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries, in_order
from feederplan.solver.planning.totals import total_limits
from feederplan.solver.planning.verdict import excusable_elements

REACHED = 1e-4
"""A plan this close to a limit, in per unit, is held back by it."""


_FINDINGS = {
    "min_voltage_pu": "Bus {} is at {:.4f} pu",
    "max_voltage_pu": "Bus {} is at {:.4f} pu",
    "max_loading_pct": "Branch {} carries {:.1f} % of its rating",
    "max_reverse_kw": "The source at bus {} takes back {:.1f} kW",
    "max_unbalance_pct": "Bus {} has an unbalance of {:.2f} %",
    "max_voltage_step_pu": "Bus {} moves by {:.4f} pu if the new units trip",
}


class Checked(NamedTuple):
    check: LimitCheck
    excess: float
    """How far past the limit, in per unit. Negative within it."""
    held: bool = False
    """No unit can move the element."""
    was_broken: bool = False
    """The element is past the limit in that period without the units."""

    @property
    def broken(self) -> bool:
        return self.excess > BROKEN

    @property
    def reached(self) -> bool:
        return -REACHED < self.excess <= BROKEN and not self.held


def network_checks(
    study: Study, series: TimeSeries, *, judged: bool = False, among: NDArray[np.bool_] | None = None
) -> list[Checked]:
    """The network limits that apply, over all periods or over those that `among` marks.

    They are taken as stated or, if `judged`, as far as they count against the plan.
    """
    solution, found, nodes = cache(partial(study.solution, series)), [], study.network.elements.nodes
    bounds = series.bounds if judged else _as_stated(study.limits)
    for limit, excess in zip(LIMITS, series.worst.excess if judged else series.worst.past, strict=True):
        excess = excess if among is None else np.where(among, excess, -math.inf)
        if excess[period := int(excess.argmax())] == -math.inf:
            continue
        if limit == "max_voltage_step_pu":
            reading = _largest_step(bounds, solution(period), solution(period, tripped=True))
        else:
            before = study.solution(study.before, period) if bounds.no_worse else None
            reading = _worst_element(bounds, limit, solution(period), before)
        element, phase = name_element(study.network, reading.element)
        hours, longer = float(study.periods.hours @ (excess > BROKEN)), ""
        if reading.was is not None and excess[period] > BROKEN and (lasting := _lasts_longer(study, series, reading)):
            hours = max(hours, lasting[0])
            longer = f" It is past it for {in_hours(lasting[0])} h, against {in_hours(lasting[1])} h."
        hunts = " The controls hunt then, and are held." * bool(judged and series.hunting[period])
        finding = _FINDINGS[limit].format(cited(element) + f", phase {phase}," * bool(phase), max(reading.value, 0))
        check = LimitCheck(
            limit=limit,
            element=element,
            phase=phase or None,
            **study.period_fields(period),
            value=reading.value,
            allowed=reading.allowed,
            before=reading.was,
            hours=None if study.periods.snapshot else hours,
            message=f"{finding}{study.when(period)}{_held_against(study, limit, reading)}.{longer}{hunts}",
        )
        held = reading.element < len(nodes) and nodes["held"][reading.element]
        found.append(Checked(check, excess[period], held, reading.was_broken))
    return found


def _as_stated(bounds: Bounds) -> Bounds:
    """The bounds as the request states them, with no element waived."""
    if not bounds.waives:
        return bounds
    elements = bounds.elements.copy()
    elements["low"], elements["high"] = elements["stated_low"], elements["stated_high"]
    elements["step_pu"] = bounds.step_pu
    return bounds._replace(elements=elements, waives=False)


def in_its_unit(limit: str, value: float) -> float:
    """A value as the engine reads it, in the unit of the limit."""
    if limit in ("max_reverse_kw", "max_voltage_step_pu"):
        return float(value)
    return math.sqrt(max(value, 0)) * (100 if limit.endswith("pct") else 1)


def name_element(network: Network, element: int) -> tuple[str, int]:
    """The id of its bus or branch, and its phase or 0."""
    elements = network.elements
    kind = bisect_right(elements.ends, element)
    entry = elements[kind][element - (0, *elements.ends)[kind]]
    if kind == NODES:
        return network.bus_ids[entry["bus"]], int(entry["phase"])
    return network.sections[entry].id if kind == GAUGES else network.bus_ids[entry], 0


class _Reading(NamedTuple):
    """In the unit of the limit."""

    element: int
    side: int
    value: float
    stated: float
    """The limit itself."""
    allowed: float
    was: float | None = None
    """Without the units, where what the element may reach rests on that."""

    @property
    def was_broken(self) -> bool:
        return self.was is not None and (self.was < self.stated if self.side == LOW else self.was > self.stated)


def _largest_step(bounds: Bounds, after: Solution, tripped: Solution) -> _Reading:
    nodes = bounds.ends[0]
    change = np.abs(np.sqrt(after.values[:nodes]) - np.sqrt(tripped.values[:nodes]))
    e = int((change - bounds.elements["step_pu"][:nodes]).argmax())
    return _Reading(e, HIGH, change[e], bounds.step_pu, bounds.step_pu)


def _worst_element(bounds: Bounds, limit: str, after: Solution, before: Solution | None) -> _Reading:
    """With `before`, among those that the plan makes worse."""
    kind, side = max(LIMITS.index(limit) - 1, NODES), LOW if limit == "min_voltage_pu" else HIGH
    name, sign = ("low", -1) if side == LOW else ("high", 1)
    allowed: Floats = bounds.allowed(before.values)[side] if before else bounds.elements[name]
    weight = sign * bounds.elements["weight"]
    excess = weight * (after.values - allowed)
    if before:
        excess[weight * (after.values - before.values) <= 0.5 * NO_WORSE] = -math.inf
    first, stop = (0, *bounds.ends)[kind : kind + 2]
    e = first + int(excess[first:stop].argmax())
    bound = bounds.elements[e]
    stated = round(in_its_unit(limit, bound[f"stated_{name}"]), 12)
    reading = _Reading(e, side, in_its_unit(limit, after.values[e]), stated, stated)
    if bound["waived"] and bounds.waives:
        return reading._replace(allowed=in_its_unit(limit, bound[name])) if kind == NODES else reading
    if before and weight[e] * (allowed[e] - bound[f"stated_{name}"]) > NO_WORSE:
        was = in_its_unit(limit, before.values[e])
        return reading._replace(allowed=in_its_unit(limit, allowed[e]) if bound["tolerance"] else was, was=was)
    return reading


def _held_against(study: Study, limit: str, reading: _Reading) -> str:
    """The end of a finding's sentence."""
    whose = "" if reading.stated == round(getattr(study.problem.limits, limit) or 0, 12) else "its own "
    without = "" if reading.was is None else f", against {reading.was:.5g} without the units"
    if reading.was is not None and 0 < (change := abs(reading.value - reading.was)) < 1e-4 * abs(reading.was):
        without = f", which is {np.format_float_positional(change, 1, fractional=False)} worse than without the units"
    tolerance = f", and the tolerance allows {reading.allowed:.5g}" * (reading.was not in (None, reading.allowed))
    if reading.was is None and reading.allowed != reading.stated:
        tolerance = f", and even a waived bus may only reach {reading.allowed:.5g}"
    return f"{without}; {whose}{limit} is {reading.stated:g}{tolerance}"


def _lasts_longer(study: Study, series: TimeSeries, reading: _Reading) -> tuple[float, float] | None:
    """An element's hours past its limit with the plan and without, if it is they that keep it from being let pass."""
    at = reading.side, reading.element
    after, before = series.extremes["hours"][at], study.before.extremes["hours"][at]
    return (after, before) if after > before + 1e-9 and excusable_elements(study.bounds, study.before)[at] else None


def size_checks(study: Study, plan: Plan) -> Iterator[Checked]:
    plan, limits, per_kw = study.completed(plan), study.problem.limits, study.limits.per_kw
    steps = np.array([size_limits(study, group)[2] for group in study.groups])
    for each in total_limits(study):
        if each.allowed or not each.is_floor:
            value = plan.tally(each.weights)
            step = min((steps * each.per_size(study.groups))[each.weights.any(1)])
            yield _size_check(each.limit, None, value, each.allowed, each.unit, step, each.per_unit)
    for k, number, kw, kvar in zip(
        study.network.sites["bus"][plan.sites], plan.groups, plan.kw, plan.kvar, strict=True
    ):
        bus, group = study.network.bus_ids[k], study.groups[number]
        (least, most, step), unit, size = size_limits(study, group), group.unit, kw if group.unit == "kW" else kvar
        if study.problem.mix and not size:
            continue
        bounds = {
            f"min_{unit.lower()}": least or None,
            f"max_{unit.lower()}": most if most < math.inf else None,
            "max_kw_by_bus": limits.max_kw_by_bus.get(bus) if unit == "kW" else None,
            "excluded_buses": 0 if size and bus in limits.excluded_buses else None,
        }
        for limit, allowed in bounds.items():
            if allowed is not None:
                yield _size_check(
                    limit, bus, size, allowed, unit, step, per_kw, "unit" if group.generates else group.traits.noun
                )
        if step and (off := abs(math.remainder(size, step))) > 1e-6 * step:
            limit = f"step_{unit.lower()}"
            message = (
                f"The unit at bus {cited(bus)} has {size:.1f} {unit}; {limit} asks for a multiple of {step:g} {unit}."
            )
            yield Checked(LimitCheck(limit=limit, element=bus, value=size, allowed=step, message=message), off / step)


def _size_check(
    limit: str, bus: str | None, value: float, allowed: float, unit: str, step: float, per_unit: float, name: str = ""
) -> Checked:
    subject, lower = f"The {name} at bus {cited(bus)} has" if bus else "The units add up to", limit.startswith("min")
    message = f"{subject} {value:.1f} {unit}; {limit} {'asks for' if lower else 'allows'} {allowed:.1f} {unit}."
    if not unit:
        message = f"The units take a capital of {value:,.0f}; the budget is {allowed:,.0f}."
    check = LimitCheck(limit=limit, element=bus, value=value, allowed=allowed, message=message)
    excess, last_step = (allowed - value if lower else value - allowed) * per_unit, 0.999 * step * per_unit
    return Checked(check, 0.0 if -last_step < excess < 0 else excess)  # One more step would break the limit.


def broken(checks: Iterable[Checked]) -> list[LimitCheck]:
    return [each.check for each in checks if each.broken]


def existing_violations(study: Study) -> list[LimitCheck]:
    return broken(network_checks(study, study.before))


def idle_periods(study: Study) -> NDArray[np.bool_]:
    """Whether no new unit can give anything."""
    return np.asarray(~study.periods.demand.factors[:, study.periods.columns].any(1))


def existing_violation_notes(existing: list[LimitCheck]) -> list[Message]:
    """Say which limits the feeder breaks without any new unit."""
    before = "The feeder breaks a limit before any unit is added."
    return [Code.EXISTING_VIOLATION.says(f"{before} {check.message}", check.limit) for check in existing]


def unmendable(study: Study) -> list[Message]:
    """A sentence for each limit that no plan can meet: at a source, or while the new units give nothing."""
    network, limits, values = study.network, study.limits, study.peak.values
    if study.bounds.no_worse or study.before.worst.violation.max() <= BROKEN:
        return []
    at_sources = [
        f"No unit can mend the voltage of the source at bus {cited(name_element(network, e)[0])}, "
        f"which is set to {limits.elements['set_pu'][e]:g} pu."
        for e in np.flatnonzero(network.elements.nodes["held"]).tolist()
        if not limits.elements["low"][e] - 2 * BROKEN <= values[e] <= limits.elements["high"][e] + 2 * BROKEN
    ]
    # Controls remember, so what a unit does by day may leave them standing otherwise at night.
    remembered = study.before.controls.size and in_order(study.periods.hours)
    among = idle_periods(study) & (not remembered)
    while_idle = broken(network_checks(study, study.before, judged=True, among=among)) if among.any() else []
    reason = "No unit can mend this, as the units give no power then."
    idle = [" ".join([reason, *(check.message for check in while_idle)])] if while_idle else []
    return Code.UNMENDABLE.each([*dict.fromkeys(at_sources), *idle])


def not_checked(study: Study) -> list[str]:
    network, limits = study.network, study.problem.limits
    closed = sorted(index for link in network.links.values() for index in link.sections)
    rated = set(network.elements.gauges.tolist())
    unrated = [network.sections[index].id for index in closed if index not in rated]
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
    found += ["Protection settings and their coordination.", "Fault level."]
    if not len(network.elements.three_phase):
        found.append("Unbalance between phases.")
    elif limits.max_unbalance_pct is None:
        found.append("Unbalance between phases: max_unbalance_pct is not set.")
    return found
