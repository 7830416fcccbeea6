"""The network limits as kernels hold them, and how a solved flow measures up to them."""

import math
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Records, record
from solver.compiler.jit import inline
from solver.compiler.lanes import Lanes, by_bus, where
from solver.documents.problem import Limits
from solver.flow.demand import Demand
from solver.flow.interface import TOLERANCE_PU, Engine, Network
from solver.flow.solution import set_controls

LIMITS = (
    "min_voltage_pu", "max_voltage_pu", "max_loading_pct", "max_reverse_kw", "max_unbalance_pct", "max_voltage_step_pu",
)  # fmt: skip
"""Whatever is "by limit" is in this order."""
NO_WORSE = 1e-7
"""An element that moves by less than this, in per unit, is no worse: two solves of one flow may differ by a tenth."""

BOUND = record(low=float, high=float, weight=float, set_pu=float)
"""On an element's value as the engine reads it. `weight` times a difference in that value is in per unit."""


class Bounds(NamedTuple):
    """A limit that is not checked is infinite."""

    elements: Records
    ends: tuple[int, int, int, int]
    step_pu: float
    per_kw: float
    """1 / the feeder's peak power. It makes an excess in kW comparable to one in pu."""
    no_worse: bool = False
    """Whether an element may also reach the value that it has without the new units."""

    def allowed(self, before: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest value of each element, given those without the new units. It leaves out the step."""
        low, high, room = self.elements["low"], self.elements["high"], NO_WORSE / self.elements["weight"]
        if self.no_worse:
            return np.minimum(low, before - room), np.maximum(high, before + room)
        return np.broadcast_to(low, before.shape), np.broadcast_to(high, before.shape)


def compile_bounds(network: Network, limits: Limits, peak_kva: float) -> Bounds:
    """The tighter of the request's limits and the feeder's own."""

    def most(*given: float | None) -> float:
        return float(min((limit for limit in given if limit is not None), default=math.inf))

    feeder, (nodes, gauges, _, _), ends = network.feeder, network.elements, network.elements.ends
    band = np.tile([limits.min_voltage_pu, limits.max_voltage_pu], (network.size, 1)).astype(float)
    for bus in feeder.buses:
        if (bus.min_voltage_pu or bus.max_voltage_pu) and (k := network.index.get(bus.id)) is not None:
            band[k] = max(band[k, 0], bus.min_voltage_pu or 0), most(band[k, 1], bus.max_voltage_pu)
    own = np.array([branch.max_loading_pct or math.inf for branch in feeder.branches])
    loading2 = (np.minimum(own[gauges], most(limits.max_loading_pct)) / 100) ** 2
    unbalance, per_kw = most(limits.max_unbalance_pct) / 100, 1 / max(peak_kva, 1e-3)

    elements = np.zeros(ends[-1], BOUND)
    elements["low"] = -math.inf
    voltages, loadings, sources, three_phase = np.split(elements, ends[:-1])
    voltages["low"], voltages["high"] = band[nodes["bus"]].T ** 2
    voltages["weight"], voltages["set_pu"] = 0.5, nodes["set_pu"]
    loadings["high"], loadings["weight"] = loading2, 0.5 / np.minimum(loading2, 100)
    sources["high"], sources["weight"] = most(limits.max_reverse_kw), per_kw
    three_phase["high"], three_phase["weight"] = unbalance**2, 0.5 / min(unbalance, 1)
    return Bounds(elements, ends, most(limits.max_voltage_step_pu), per_kw)


class Rig(NamedTuple):
    """What `measure` needs."""

    engine: Engine
    spare: Engine
    """For the same flows without the new units."""
    bounds: Bounds


def new_rig(network: Network, demand: Demand, bounds: Bounds) -> Rig:
    engine, needs_spare = network.engine(demand), bounds.no_worse or bounds.step_pu < math.inf
    return Rig(engine, network.engine(demand) if needs_spare else engine, bounds)


class Reading(NamedTuple):
    """The worst of each quantity over the feeder, in one period."""

    violation: Lanes
    """How far outside its bounds the flow is: the sum over all elements, each in per unit."""
    deviation_pu: Lanes
    min_voltage_pu: Lanes
    max_voltage_pu: Lanes
    loading: Lanes
    past: Lanes
    """By limit, how far past it the worst element is, in per unit. Negative within it."""
    excess: Lanes
    """The part of that which counts against the plan. Under `no_worse`, that is of elements that it makes worse."""

    def unchanged(self) -> "Reading":
        """That of periods without new units, as `no_worse` judges them. Only the step is a limit on a change."""
        excess = np.vstack([np.full_like(self.past[:-1], -math.inf), self.past[-1:]])
        return self._replace(violation=np.zeros_like(self.violation), excess=excess)


@inline
def measure(rig: Rig, factors: Lanes, before: Lanes) -> Reading:
    """Read the flows that `rig.engine` has solved. `before` has each element's value without units, for `no_worse`."""
    engine, bounds = rig.engine, rig.bounds
    (nodes, gauges, sources, three_phase), elements, no_worse = bounds.ends, bounds.elements, bounds.no_worse
    zero = where(engine.voltage2(0) > 0.0, 0.0, 0.0)
    deviation = highest = loading2 = run_high = zero
    lowest = run_low = zero + math.inf
    low = high = loading = reverse = unbalance = step = (zero, -lowest, -lowest)
    outside, below, above = low
    for e in range(nodes):
        bound, v2 = elements[e], engine.voltage2(e)
        run_low, run_high, under, over = min(run_low, v2), max(run_high, v2), bound.low - v2, v2 - bound.high
        outside, below, above = outside + max(max(under, over), 0.0), max(below, under), max(above, over)
        if e + 1 == nodes or elements[e + 1].set_pu != bound.set_pu:  # Roots are dear: take one for each set point.
            run_low, run_high = math.sqrt(run_low), math.sqrt(run_high)
            lowest, highest = min(lowest, run_low), max(highest, run_high)
            deviation = max(deviation, max(bound.set_pu - run_low, run_high - bound.set_pu))
            run_low, run_high = zero + math.inf, zero
    if no_worse:
        for e in range(nodes):
            bound, v2, was = elements[e], engine.voltage2(e), before[e]
            low = _tally(low, 0.5 * (bound.low - v2), 0.5 * (was - v2), True)
            high = _tally(high, 0.5 * (v2 - bound.high), 0.5 * (v2 - was), True)
    else:  # The same tallies, from few enough sums to stay in registers.
        low, high = (0.5 * outside, 0.5 * below, 0.5 * below), (zero, 0.5 * above, 0.5 * above)
    for e in range(nodes, gauges):
        value = engine.loading2(e - nodes)
        loading, loading2 = _above(loading, elements[e], value, before[e], no_worse), max(loading2, value)
    for e in range(gauges, sources):
        reverse = _above(reverse, elements[e], -engine.supply_kw(e - gauges), before[e], no_worse)
    for e in range(sources, three_phase):
        if elements[e].high < math.inf:
            value = engine.unbalance2(e - sources)
            unbalance = _above(unbalance, elements[e], value, before[e], no_worse)
    if bounds.step_pu < math.inf:  # The units trip, and no control has time to act.
        solve_without(rig.spare, factors, by_bus(engine.controls))
        for e in range(nodes):
            change = abs(math.sqrt(engine.voltage2(e)) - math.sqrt(rig.spare.voltage2(e)))
            step = _tally(step, change - bounds.step_pu, change, False)
    violation = low[0] + high[0] + loading[0] + reverse[0] + unbalance[0] + step[0]
    past = low[1], high[1], loading[1], reverse[1], unbalance[1], step[1]
    excess = low[2], high[2], loading[2], reverse[2], unbalance[2], step[2]
    return Reading(violation, deviation, lowest, highest, math.sqrt(loading2), past, excess)


@inline
def solve_without(engine: Engine, factors: Lanes, controls: Lanes) -> None:
    """With no new unit, and the controls held."""
    engine.set_periods(factors)
    set_controls(engine, controls)
    engine.solve(TOLERANCE_PU, False)


@inline
def _tally(sums: Lanes, past: Lanes, worse: Lanes, no_worse: bool) -> tuple[Lanes, Lanes, Lanes]:
    """One limit's violation, `past` and `excess` so far, with one more element."""
    excess = where(worse > 0.5 * NO_WORSE, min(past, worse - NO_WORSE), -math.inf) if no_worse else past
    return sums[0] + max(excess, 0.0), max(sums[1], past), max(sums[2], excess)


@inline
def _above(sums: Lanes, bound: Records, value: Lanes, was: Lanes, no_worse: bool) -> tuple[Lanes, Lanes, Lanes]:
    return _tally(sums, bound.weight * (value - bound.high), bound.weight * (value - was), no_worse)
