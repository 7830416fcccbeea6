"""Kernels that solve WIDTH trials, each a size at a place in a period, and say how near each comes to its bounds.

Values are in per unit here, and not squared. An element may reach its limit, or where it stands without the units,
worsened by its tolerance, if that is worse. As the size grows, a voltage or a reverse power is concave, and a loading
convex. So a size that keeps every bound vouches for the smaller ones, except against a concave value that passes its
upper bound and falls back.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records, record
from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.compiler.lanes import WIDTH, Lanes, aligned, by_bus, least, where
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.flow.interface import Engine
from feederplan.solver.flow.solution import set_controls
from feederplan.solver.hosting.predictor import Course, new_course, note_idle
from feederplan.solver.planning.study import Study

ROUGH_PU, CLEAR = 1e-6, 1e-4
"""A flow solved to the first is good enough when every element is the second away from its bounds."""

RANGE = record(low=float, high=float, step=float, tolerance=float)
SIZE, SLACK, CULPRIT, AHEAD = range(4)


class Probe(NamedTuple):
    engine: Engine
    ends: tuple[int, int, int, int]
    ranges: Records
    """By element."""
    checked: Ints
    """The elements that have a bound. No others are read."""
    course: Course
    per_kw: float
    fine_pu: float
    """The tolerance of the flows. Near a source, a kW moves a voltage by less than the usual one."""
    noise: float
    """An element that moves by less than this has not got worse."""
    units: Records
    """Each unit's part of a kW of size."""
    sites: Ints
    """By lane and unit."""
    factors: Floats
    """By column and lane, like the next four by control or element."""
    controls: Floats
    before: Floats
    values: Floats
    previous: Floats
    trial: Floats
    """By lane. SIZE: what to try. SLACK: the least distance to a bound; negative outside, and -inf without a flow.
    CULPRIT: 2 e if that is the low bound of element e, 2 e + 1 for its high bound. AHEAD: see `try_sizes`."""


def new_probe(study: Study, units: Records) -> Probe:
    network, limits, demand = study.network, study.limits, study.periods.demand
    (nodes, gauges, sources, count), engine = limits.ends, network.engine(demand)
    ranges = np.full(count, np.array((-math.inf, math.inf, math.inf, 0), RANGE))
    ranges["high"], ranges["low"][:nodes] = np.sqrt(limits.elements["high"]), np.sqrt(limits.elements["low"][:nodes])
    ranges["high"][gauges:sources] = limits.elements["high"][gauges:sources] * limits.per_kw
    ranges["step"], ranges["tolerance"] = limits.elements["step_pu"], limits.elements["tolerance"]
    ranges[:nodes][network.elements.nodes["held"]] = -math.inf, math.inf, math.inf, 0
    rows = (aligned(size, WIDTH) for size in (demand.factors.shape[1], len(engine.controls), count, count, count, 4))
    sites, fine_pu = np.zeros((WIDTH, len(units)), np.int64), network.finest_pu
    elements = limits.ends, ranges, np.flatnonzero(ranges["high"] < math.inf)
    return Probe(engine, *elements, new_course(engine), limits.per_kw, fine_pu, 10 * fine_pu, units, sites, *rows)


@kernel
def load_periods(probe: Probe) -> None:
    """Solve without the units, once `factors` and `controls` are set."""
    probe_ = by_reference(probe)
    by_bus(probe.trial)[SIZE] = 0.0
    if not least(solve_trials(probe_, probe.fine_pu, probe.before, True)):  # At the edge of collapse.
        solve_trials(probe_, ROUGH_PU, probe.before, True)
    note_idle(probe.course)


@inner
def solve_trials(probe: Probe, tolerance_pu: float, out: Floats, in_pu: bool) -> Lanes:
    """Write each element's value into `out`, in per unit or as the engine reads it. Returns whether there is a flow."""
    engine = probe.engine
    engine.set_periods(by_bus(probe.factors))
    set_controls(engine, by_bus(probe.controls))
    for lane in range(WIDTH):
        size = probe.trial[SIZE, lane]
        for i in range(len(probe.units)):
            kw, kvar = size * probe.units[i].kw, size * probe.units[i].kvar
            output = probe.factors[probe.units[i].column, lane]
            engine.add_unit(lane, probe.sites[lane, i], output * kw, output * kvar, kw)
    solved = engine.solve(tolerance_pu, False) < math.inf
    (nodes, gauges, sources, _), values = probe.ends, by_bus(out)
    for e in probe.checked:
        if gauges <= e < sources:
            values[e] = -engine.supply_kw(e - gauges) * (probe.per_kw if in_pu else 1.0)
            continue
        if e < nodes:
            square = engine.voltage2(e)
        else:
            square = engine.loading2(e - nodes) if e < gauges else engine.unbalance2(e - sources)
        values[e] = math.sqrt(square) if in_pu else square
    return solved


@inline
def bounds(probe: Probe, e: int) -> tuple[Lanes, Lanes]:
    allowed, before = probe.ranges[e], by_bus(probe.before)[e]
    leeway = max(probe.noise * max(abs(before), 1.0), allowed.tolerance)
    low, high = min(before - leeway, allowed.low), max(before + leeway, allowed.high)
    return max(low, before - allowed.step), min(high, before + allowed.step)


@inner
def clears(probe: Probe) -> bool:
    """Whether two rough flows show every size up to SIZE to be well within bounds, in all lanes.

    A concave value lies below the line through any two of its points, outside those two. Near SIZE, the middle point
    bounds a rising value tightly.
    """
    trial, before, middle, values = (
        by_bus(probe.trial),
        by_bus(probe.before),
        by_bus(probe.previous),
        by_bus(probe.values),
    )
    size, share = trial[SIZE], 0.98
    trial[SIZE], odds = share * size, share / (1.0 - share)
    solved = solve_trials(probe, ROUGH_PU, probe.previous, True)
    trial[SIZE] = size
    slack = where(solved * solve_trials(probe, ROUGH_PU, probe.values, True), math.inf, -math.inf)
    for e in probe.checked:
        low, high = bounds(probe, e)
        top = max(values[e], middle[e] + max((middle[e] - before[e]) / odds, (middle[e] - values[e]) * odds))
        slack = min(min(values[e] - low, high - top), slack)
    return bool(least(where(size > 0.0, slack, math.inf)) > CLEAR)


@inner
def try_sizes(probe: Probe, tolerance_pu: float, last_size: Lanes, last: Floats, out: Floats) -> None:
    """Solve SIZE into `out`, and fill in the rest of the trial. A lane without a flow keeps the `last` values.

    AHEAD is the further size at which the first element reaches a bound, if each keeps to the straight line through
    those at `last_size` and these.
    """
    trial, values, previous = by_bus(probe.trial), by_bus(out), by_bus(last)
    solved, added = solve_trials(probe, tolerance_pu, out, True), trial[SIZE] - last_size
    slack, nearest = where(solved, math.inf, math.inf), where(solved, 1.0, 1.0)
    culprit = pace = 0.0 * solved
    for e in probe.checked:
        low, high = bounds(probe, e)
        below, above, change = values[e] - low, high - values[e], values[e] - previous[e]
        culprit = where(min(below, above) < slack, where(above < below, 2.0 * e + 1, 2.0 * e), culprit)
        slack = min(min(below, above), slack)
        room = where(change * added > 0.0, above, below)
        sooner = room * pace < nearest * abs(change)  # Division is dear.
        nearest, pace = where(sooner, room, nearest), where(sooner, abs(change), pace)
        values[e] = where(solved, values[e], previous[e])
    trial[SLACK], trial[CULPRIT], trial[AHEAD] = where(solved, slack, -math.inf), culprit, nearest / pace * abs(added)
