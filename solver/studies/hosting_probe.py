"""Kernels that try one new unit at each of WIDTH buses, and say which element comes closest to its bounds.

The elements are every bus (its voltage), then every rated branch (its loading), then every source (the power that it
takes back), all in per unit. An element may reach its limit, or where it stands without the unit if that is worse.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.demand import OUTPUT
from solver.jit import Floats, Ints, Records, inline, inner, kernel, record
from solver.lanes import WIDTH, Lanes, aligned, by_bus, least, where
from solver.rules import gauged
from solver.study import Study
from solver.sweep import State, arriving, constant, set_demand, solve, state_of, work_array

FINE_PU = 1e-11
"""The tolerance of the flows. Near a source, a kW moves a voltage by less than the usual one."""
NOISE = 1e-10
"""An element that moves by less than this has not got worse."""
ROUGH_PU, CLEAR = 1e-6, 1e-4
"""A flow solved to the first is good enough when every element is the second away from its bounds."""

ELEMENT = record(low=float, high=float, step=float)
SLACK, CULPRIT, AHEAD = range(3)


class Probe(NamedTuple):
    buses: Records
    gauges: Records
    sources: Ints
    draws: Records
    elements: Records
    per_kw: float
    kvar_per_kw: float
    work: Floats
    work_before: Floats
    before: Floats
    """By element, its value without the unit. A lane is a period."""
    values: Floats
    """By element, its value in the last trial. A lane is a site."""
    previous: Floats
    """The same, from the last trial that `look_ahead` saw."""
    found: Floats
    """By site. SLACK: the least distance to a bound; negative outside, and -inf without a flow.
    CULPRIT: 2 e if that is the low bound of element e, 2 e + 1 for its high bound. AHEAD: see `look_ahead`."""


def rated_sections(study: Study) -> list[int]:
    """Those whose loading is checked, in the order of their elements."""
    checked = study.problem.limits.max_loading_pct is not None
    return list(dict.fromkeys(study.network.gauges["section"].tolist())) if checked else []


def compile_probe(study: Study) -> Probe:
    network, rules, limits = study.network, study.rules, study.problem.limits
    size, branches = network.size, len(rated_sections(study))
    sources = np.flatnonzero(network.is_source)
    elements = np.zeros(size + branches + len(sources), ELEMENT)
    elements[:size] = limits.min_voltage_pu, limits.max_voltage_pu, rules.step_pu
    elements[sources] = -math.inf, math.inf, math.inf  # No unit moves a source's voltage.
    elements[size : size + branches] = -math.inf, math.sqrt(rules.loading2), math.inf
    elements[size + branches :] = -math.inf, rules.reverse_kw * rules.per_kw, math.inf
    return Probe(
        buses=network.buses,
        gauges=network.gauges if branches else network.gauges[:0],
        sources=sources,
        draws=study.periods.demand.draws,
        elements=elements,
        per_kw=rules.per_kw,
        kvar_per_kw=study.problem.kvar_per_kw,
        work=work_array(size, lanes=True),
        work_before=work_array(size, lanes=True),
        before=aligned(len(elements), WIDTH),
        values=aligned(len(elements), WIDTH),
        previous=aligned(len(elements), WIDTH),
        found=aligned(3, WIDTH),
    )


@inner
def _read(probe: Probe, s: State, values: Lanes) -> None:
    buses, gauges = probe.buses, probe.gauges
    for k in range(len(buses)):
        values[k] = math.sqrt(buses[k].pu2 * s.v[k])
    e = len(buses) - 1
    for i in range(len(gauges)):
        P, Q, v = gauged(buses, gauges[i], s)
        loading = math.sqrt(gauges[i].weight * (P * P + Q * Q) / v)
        if i and gauges[i].section == gauges[i - 1].section:
            values[e] = max(values[e], loading)
        else:
            e += 1
            values[e] = loading
    for k in probe.sources:
        e += 1
        values[e] = -probe.per_kw * arriving(buses[k], k, s)[0]


@inline
def _bounds(element: Records, before: float) -> tuple[float, float]:
    noise = NOISE * max(abs(before), 1.0)
    low, high = min(element.low, before - noise), max(element.high, before + noise)
    return max(low, before - element.step), min(high, before + element.step)


@kernel
def load_periods(probe: Probe, block: Floats) -> None:
    """Solve WIDTH periods, given by column and lane, without the unit."""
    s = state_of(probe.work_before)
    set_demand(len(probe.buses), probe.draws, by_bus(block), s)
    if not least(solve(probe.buses, s, FINE_PU) < math.inf):  # At the edge of collapse.
        solve(probe.buses, s, ROUGH_PU)
    _read(probe, s, by_bus(probe.before))


@inner
def _judge(probe: Probe, s: State, period: int, tolerance_pu: float) -> float:
    """Solve the flow and fill in SLACK and CULPRIT. Returns the least slack of any site."""
    solved = solve(probe.buses, s, tolerance_pu) < math.inf
    values, found = by_bus(probe.values), by_bus(probe.found)
    _read(probe, s, values)
    slack, culprit = constant(s, math.inf), constant(s, 0.0)
    for e in range(len(probe.elements)):
        low, high = _bounds(probe.elements[e], probe.before[e, period])
        below, above = values[e] - low, high - values[e]
        culprit = where(min(below, above) < slack, where(above < below, 2.0 * e + 1, 2.0 * e), culprit)
        slack = min(min(below, above), slack)
    found[SLACK], found[CULPRIT] = where(solved, slack, -math.inf), culprit
    return float(least(found[SLACK]))


@kernel
def try_units(probe: Probe, factors: Floats, first: int, sites: Ints, kw: Floats, rough: bool) -> int:
    """Try a unit of `kw` at each of `sites`, in the loaded periods from `first` on, whose factors are given by row.

    Stops at the first period in which any of them is too large, and returns it; otherwise the number of periods.
    """
    s, p, q = state_of(probe.work), probe.work[0], probe.work[1]
    for period in range(first, len(factors)):
        set_demand(len(probe.buses), probe.draws, by_bus(factors[period]), s)
        for lane in range(WIDTH):
            p[sites[lane], lane] -= factors[period, OUTPUT] * kw[lane]
            q[sites[lane], lane] -= factors[period, OUTPUT] * kw[lane] * probe.kvar_per_kw
        if not (rough and _judge(probe, s, period, ROUGH_PU) > CLEAR) and _judge(probe, s, period, FINE_PU) < 0:
            return period
    return len(factors)


@kernel
def look_ahead(probe: Probe, period: int, added_kw: Floats) -> None:
    """Fill in AHEAD: the further kW at which the first element reaches a bound, if each keeps to the straight line
    through the last two trials. Those differ by `added_kw`, a single row."""
    values, previous, found = by_bus(probe.values), by_bus(probe.previous), by_bus(probe.found)
    added, solved = by_bus(added_kw)[0], found[SLACK] > -math.inf
    ahead = where(solved, math.inf, math.inf)
    for e in range(len(probe.elements)):
        low, high = _bounds(probe.elements[e], probe.before[e, period])
        change = values[e] - previous[e]
        room = where(change * added > 0.0, high - values[e], values[e] - low)
        ahead = min(room / abs(change), ahead)
        previous[e] = where(solved, values[e], previous[e])
    found[AHEAD] = ahead * abs(added)
