"""The network limits as kernels hold them, and how a solved flow measures up to them."""

import math
from typing import NamedTuple

from solver.jit import Records, inline, inner
from solver.lanes import Lanes
from solver.problem import Problem
from solver.sweep import State, arriving, constant


class Rules(NamedTuple):
    """A limit that is not checked is infinite."""

    min_v2: float
    """Squared pu."""
    max_v2: float
    loading2: float
    """Squared share of the rating."""
    reverse_kw: float
    step_pu: float
    per_kw: float
    """1 / the feeder's peak power. It makes an excess in kW comparable to one in pu."""


class Reading(NamedTuple):
    """The worst of each quantity over the feeder, in one period."""

    violation: Lanes
    """How far outside the limits the flow is: the sum over all elements, each in per unit."""
    deviation_pu: Lanes
    min_voltage_pu: Lanes
    max_voltage_pu: Lanes
    loading: Lanes
    reverse_kw: Lanes
    step_pu: Lanes


def compile_rules(problem: Problem, peak_kva: float) -> Rules:
    def given(limit: float | None) -> float:
        return math.inf if limit is None else float(limit)

    limits = problem.limits
    return Rules(
        min_v2=float(limits.min_voltage_pu**2),
        max_v2=float(limits.max_voltage_pu**2),
        loading2=(given(limits.max_loading_pct) / 100) ** 2,
        reverse_kw=given(limits.max_reverse_kw),
        step_pu=given(limits.max_voltage_step_pu),
        per_kw=1 / max(float(peak_kva), 1e-3),
    )


@inline
def gauged(buses: Records, gauge: Records, s: State) -> tuple[Lanes, Lanes, Lanes]:
    """P, Q and v at the branch end that `gauge` watches, charging included."""
    bus, v = buses[gauge.bus], s.v[gauge.bus]
    P, Q = arriving(bus, gauge.bus, s)
    if gauge.sending:
        l = (P * P + Q * Q) / v
        P, Q, v = P + bus.r * l, Q + bus.x * l, s.v[bus.parent]
    return P + gauge.g * v, Q - gauge.b * v, v


@inner
def measure(buses: Records, gauges: Records, rules: Rules, s: State, v_before: Lanes) -> Reading:
    """Read the solved flow `s`. `v_before`, the flow without the new units, is read only under a step limit."""
    zero, infinite = constant(s, 0.0), constant(s, math.inf)
    violation = deviation = highest = loading2 = step = zero
    lowest, reverse = infinite, -infinite
    tree_low, tree_high = infinite, zero
    for k in range(len(buses) - 1, -1, -1):
        bus = buses[k]
        v2 = bus.pu2 * s.v[k]
        tree_low, tree_high = min(tree_low, v2), max(tree_high, v2)
        violation = violation + 0.5 * max(max(rules.min_v2 - v2, v2 - rules.max_v2), 0.0)
        if bus.parent == len(buses):  # A source, and so the end of its tree.
            low, high, back = math.sqrt(tree_low), math.sqrt(tree_high), -arriving(bus, k, s)[0]
            lowest, highest, reverse = min(lowest, low), max(highest, high), max(reverse, back)
            deviation = max(deviation, max(bus.set_pu - low, high - bus.set_pu))
            violation = violation + max(back - rules.reverse_kw, 0.0) * rules.per_kw
            tree_low, tree_high = infinite, zero
    for i in range(len(gauges)):
        P, Q, v = gauged(buses, gauges[i], s)
        squared = gauges[i].weight * (P * P + Q * Q) / v
        loading2 = max(loading2, squared)
        violation = violation + 0.5 * max(squared * (1 / rules.loading2) - 1.0, 0.0)
    if rules.step_pu < math.inf:
        for k in range(len(buses)):
            change = math.sqrt(buses[k].pu2) * abs(math.sqrt(s.v[k]) - math.sqrt(v_before[k]))
            step = max(step, change)
            violation = violation + max(change - rules.step_pu, 0.0)
    return Reading(violation, deviation, lowest, highest, math.sqrt(loading2), reverse, step)
