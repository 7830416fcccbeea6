"""Each network limit at the element and period where a plan comes closest to it, in the planner's words."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Mask
from feederplan.solver.documents.faults import cited, in_hours
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.results.findings import LimitCheck
from feederplan.solver.flow.interface import NODES, RATED_BRANCHES, Network
from feederplan.solver.flow.solution import Solution
from feederplan.solver.planning.extremes import HIGH, LOW
from feederplan.solver.planning.limits import BROKEN, LIMITS, NO_WORSE, Bounds
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries, is_chronological
from feederplan.solver.planning.verdict import excusable_elements

REACHED = 1e-4
"""A plan this close to a limit, in per unit, is held back by it."""
LIMIT_DECIMALS = 12
"""A limit that was squared for the engine is rounded to so many decimals, to give back the stated figure."""
_INVISIBLE_CHANGE = 1e-4
"""A value that changes by less than this share would print the same before and after, so the change is printed."""
_ROUNDING_H = 1e-9
"""Two sums of hours that differ by less than this are equal."""

_FINDINGS = {
    "min_voltage_pu": "Bus {} is at {:.4f} pu",
    "max_voltage_pu": "Bus {} is at {:.4f} pu",
    "max_loading_pct": "Branch {} carries {:.1f} % of its rating",
    "max_reverse_kw": "The source at bus {} takes back {:.1f} kW",
    "max_unbalance_pct": "Bus {} has an unbalance of {:.2f} %",
    "max_voltage_step_pu": "Bus {} moves by {:.4f} pu if the new units trip",
}
_UNITS = dict.fromkeys(_FINDINGS, "pu") | {"max_loading_pct": "%", "max_unbalance_pct": "%", "max_reverse_kw": "kW"}


class Checked(NamedTuple):
    """A limit's entry in the result, with what the solver needs to rank it against the others."""

    check: LimitCheck
    excess: float
    """How far past the limit the value is, in per unit. It is negative within the limit."""
    held: bool = False
    """Whether a source holds the element's voltage, so that no unit can move it."""
    was_broken: bool = False
    """Whether the element is past the limit in that period without the units."""

    @property
    def broken(self) -> bool:
        """Whether the value is past the limit by more than the tolerance of the power flow."""
        return self.excess > BROKEN

    @property
    def reached(self) -> bool:
        """Whether the limit binds: the plan keeps it by less than REACHED, at an element that units can move."""
        return -REACHED < self.excess <= BROKEN and not self.held


def network_checks(
    study: Study, series: TimeSeries, *, judged: bool = False, among: Mask | None = None
) -> list[Checked]:
    """Return each network limit that applies, at its worst element and period.

    The limits are taken as stated or, if `judged`, as far as they count against the plan. `among` has the shape
    (periods,), and marks the periods to consider; by default all are.
    """
    solution, found = cache(partial(study.solution, series)), []
    bounds, is_held = series.bounds if judged else _as_stated(study.limits), study.network.elements.nodes["held"]
    for limit, by_period in zip(LIMITS, series.worst.excess if judged else series.worst.past, strict=True):
        excess = by_period if among is None else np.where(among, by_period, -math.inf)
        if excess[period := int(excess.argmax())] == -math.inf:
            continue
        if limit == "max_voltage_step_pu":
            worst = _largest_step(bounds, solution(period), solution(period, tripped=True))
        else:
            before = study.solution(study.before, period) if bounds.no_worse else None
            reference = study.reference_at(period) if before and study.shares_tolerance else None
            worst = _worst_element(bounds, limit, solution(period), before, reference)
        check = _limit_check(study, series, limit, worst, excess, judged)
        held = worst.element < len(is_held) and is_held[worst.element]
        found.append(Checked(check, excess[period], held, worst.was_broken))
    return found


def _limit_check(
    study: Study, series: TimeSeries, limit: str, worst: "_WorstValue", excess: Floats, judged: bool
) -> LimitCheck:
    """Return the result's entry for a limit's worst value. `excess` is the limit's by period, in per unit."""
    period, (element, phase) = int(excess.argmax()), name_element(study.network, worst.element)
    name = f"{cited(element)}, phase {phase}," if phase else cited(element)
    finding = _FINDINGS[limit].format(name, max(worst.value, 0))
    message = f"{finding}{study.when(period)}{_comparison(study, limit, worst)}."
    hours = float(study.periods.hours @ (excess > BROKEN))
    if worst.before is not None and excess[period] > BROKEN and (longer := _lasts_longer(study, series, worst)):
        hours = max(hours, longer[0])
        message += f" It is past the limit for {in_hours(longer[0])} h, against {in_hours(longer[1])} h without them."
    if judged and series.hunting[period]:
        message += " The controls hunt then, so they are held."
    return LimitCheck(
        limit=limit,
        element=element,
        phase=phase or None,
        **study.period_fields(period),
        value=worst.value,
        allowed=worst.allowed,
        before=worst.before,
        hours=None if study.periods.snapshot else hours,
        message=message,
    )


def _as_stated(bounds: Bounds) -> Bounds:
    """Return the bounds as the request states them, with no element waived."""
    if not bounds.waives:
        return bounds
    elements = bounds.elements.copy()
    elements["low"], elements["high"] = elements["stated_low"], elements["stated_high"]
    elements["step_pu"] = bounds.step_pu
    return bounds._replace(elements=elements, waives=False)


def in_its_unit(limit: str, value: float) -> float:
    """Convert a value as the engine reads it, which is mostly a square, to the limit's unit: pu, % or kW."""
    if limit in ("max_reverse_kw", "max_voltage_step_pu"):
        return float(value)
    return math.sqrt(max(value, 0)) * (100 if limit.endswith("pct") else 1)


def name_element(network: Network, element: int) -> tuple[str, int]:
    """Return the id of an element's bus or branch, and its phase, which is 0 if it has none of its own."""
    elements = network.elements
    kind = bisect_right(elements.ends, element)
    entry: Any = elements[kind][element - (0, *elements.ends)[kind]]
    if kind == NODES:
        return network.bus_ids[entry["bus"]], int(entry["phase"])
    return network.sections[entry].id if kind == RATED_BRANCHES else network.bus_ids[entry], 0


class _WorstValue(NamedTuple):
    """The element that is farthest past a limit in one period, or closest to it. Values are in the limit's unit."""

    element: int
    direction: int
    """LOW or HIGH: which of the element's bounds it is."""
    value: float
    stated: float
    """The limit itself."""
    allowed: float
    """What the element may reach, once waivers and the rule on existing violations have eased the limit."""
    before: float | None = None
    """The value without the units. It is given only where `allowed` rests on it."""

    @property
    def sign(self) -> int:
        """1 if a higher value is worse, and -1 if a lower one is."""
        return -1 if self.direction == LOW else 1

    @property
    def was_broken(self) -> bool:
        """Whether the element is past the limit itself without the units."""
        return self.before is not None and self.sign * (self.before - self.stated) > 0


def _largest_step(bounds: Bounds, after: Solution, tripped: Solution) -> _WorstValue:
    """Return the node whose voltage moves most, against its limit, when the units trip."""
    nodes = bounds.ends[0]
    change = np.abs(np.sqrt(after.values[:nodes]) - np.sqrt(tripped.values[:nodes]))
    e = int((change - bounds.elements["step_pu"][:nodes]).argmax())
    return _WorstValue(e, HIGH, change[e], bounds.step_pu, bounds.step_pu)


def _worst_element(
    bounds: Bounds, limit: str, after: Solution, before: Solution | None, reference: Floats | None
) -> _WorstValue:
    """Return the element that is farthest past this limit. Given `before`, only those that worsen are considered.

    The tolerance is measured from the `reference` values, if there are any.
    """
    kind, direction = max(LIMITS.index(limit) - 1, NODES), LOW if limit == "min_voltage_pu" else HIGH
    name, sign = ("low", -1) if direction == LOW else ("high", 1)
    allowed: Floats = bounds.elements[name]
    if before:
        allowed = bounds.allowed(before.values if reference is None else reference)[direction]
    weight = sign * bounds.elements["weight"]
    excess = weight * (after.values - allowed)
    if before:
        excess[weight * (after.values - before.values) <= 0.5 * NO_WORSE] = -math.inf
    first, stop = (0, *bounds.ends)[kind : kind + 2]
    e = first + int(excess[first:stop].argmax())
    bound = bounds.elements[e]
    stated = round(in_its_unit(limit, bound[f"stated_{name}"]), LIMIT_DECIMALS)
    worst = _WorstValue(e, direction, in_its_unit(limit, after.values[e]), stated, stated)
    if bound["waived"] and bounds.waives:
        return worst._replace(allowed=in_its_unit(limit, bound[name])) if kind == NODES else worst
    if before and weight[e] * (allowed[e] - bound[f"stated_{name}"]) > NO_WORSE:
        was = in_its_unit(limit, before.values[e])
        return worst._replace(allowed=in_its_unit(limit, allowed[e]) if bound["tolerance"] else was, before=was)
    return worst


def _comparison(study: Study, limit: str, worst: _WorstValue) -> str:
    """Return the end of a finding's sentence: the value without the units, the limit, and what was allowed."""
    if worst.before is None:
        without = ""
    elif 0 < (change := abs(worst.value - worst.before)) < _INVISIBLE_CHANGE * abs(worst.before):
        without = f", which is {np.format_float_positional(change, 1, fractional=False)} worse than without the units"
    else:
        without = f", against {worst.before:.5g} without the units"
    if worst.before is None and worst.allowed != worst.stated:
        eased = f", and even a waived bus may only reach {worst.allowed:.5g}"
    elif worst.before not in (None, worst.allowed):
        eased = f", and the tolerance allows {worst.allowed:.5g}"
    else:
        eased = ""
    is_the_requests = worst.stated == round(getattr(study.problem.limits, limit) or 0, LIMIT_DECIMALS)
    return f"{without}; {'the' if is_the_requests else 'its own'} limit is {worst.stated:g} {_UNITS[limit]}{eased}"


def _lasts_longer(study: Study, series: TimeSeries, worst: _WorstValue) -> tuple[float, float] | None:
    """Return an element's hours past its limit with the plan and without, if it fails because they have grown."""
    at = worst.direction, worst.element
    after, before = series.extremes["hours"][at], study.before.extremes["hours"][at]
    return (
        (after, before) if after > before + _ROUNDING_H and excusable_elements(study.bounds, study.before)[at] else None
    )


def broken(checks: Iterable[Checked]) -> list[LimitCheck]:
    """Return the entries of the checks that are past their limits."""
    return [each.check for each in checks if each.broken]


def existing_violations(study: Study) -> list[LimitCheck]:
    """Return each limit that the feeder breaks without any new unit, at its worst element and period."""
    return broken(network_checks(study, study.before))


def idle_periods(study: Study) -> Mask:
    """Return for each period whether no new unit, of any group, can give power in it."""
    return np.asarray(~study.periods.demand.factors[:, study.periods.columns].any(1))


def existing_violation_notes(existing: Iterable[LimitCheck]) -> list[Message]:
    """Say which limits the feeder breaks without any new unit."""
    before = "The feeder breaks a limit before any unit is added."
    return [Code.EXISTING_VIOLATION.says(f"{before} {check.message}", check.limit) for check in existing]


def unmendable(study: Study) -> list[Message]:
    """Say which limits no plan can meet: those broken at a source, or while the new units give no power.

    Any message here is a proof that the problem is infeasible.
    """
    network, limits, values = study.network, study.limits, study.peak.values
    if study.bounds.no_worse or study.before.worst.violation.max() <= BROKEN:
        return []
    at_sources = [
        f"No unit can mend the voltage of the source at bus {cited(name_element(network, e)[0])}, "
        f"which is set to {np.sqrt(values[e]):g} pu."
        for e in np.flatnonzero(network.elements.nodes["held"]).tolist()
        if not limits.elements["low"][e] - 2 * BROKEN <= values[e] <= limits.elements["high"][e] + 2 * BROKEN
    ]
    # Controls remember, so what a unit does by day may leave them standing otherwise at night.
    remembered = study.before.controls.size and is_chronological(study.periods.hours)
    among = idle_periods(study) & (not remembered)
    while_idle = broken(network_checks(study, study.before, judged=True, among=among)) if among.any() else []
    reason = "No unit can mend this, as the units give no power then."
    idle = [" ".join([reason, *(check.message for check in while_idle)])] if while_idle else []
    return Code.UNMENDABLE.each([*dict.fromkeys(at_sources), *idle])
