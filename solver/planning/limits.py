"""The network limits as kernels hold them, and how a solved flow measures up to them."""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Record, RecordArray
from feederplan.solver.compiler.jit import inline
from feederplan.solver.compiler.lanes import Lanes, by_bus, total, where
from feederplan.solver.documents.requests.limits import Limits
from feederplan.solver.flow.demand import Demand
from feederplan.solver.flow.interface import TOLERANCE_PU, Engine, Network
from feederplan.solver.flow.solution import Solution, set_controls
from feederplan.solver.planning.waivers import waived_elements

LIMITS = (
    "min_voltage_pu", "max_voltage_pu", "max_loading_pct", "max_reverse_kw", "max_unbalance_pct", "max_voltage_step_pu",
)  # fmt: skip
"""The network limits, in the order of every array that has an entry for each limit."""
BROKEN = 1e-8
"""The excess, in per unit, beyond which a limit is broken: the tolerance of the power flow."""
NO_WORSE = 1e-7
"""An element that moves by less than this, in per unit, is no worse: two solves of one flow may differ by a tenth."""

WAIVED_SHARES = 0.5, 1.5
"""A waived voltage need only stay between these shares of what it is at the peak. The proof needs a finite range."""
_LEAST_PEAK_KVA = 1e-3
"""A feeder without load is given this peak power, so that kW can still be put in per unit."""
_MOST_LOADING = 10.0
"""The highest limit on loading that can be stated, per unit. It keeps an unchecked branch's weight above 0."""


class ElementBound(Record):
    """The limits on one element's value as the engine reads it: a squared per-unit quantity, or reverse power in kW."""

    low: float
    """The least value that a plan is held to. This and the next two are opened wide where the element is waived."""
    high: float
    """The greatest value that a plan is held to."""
    step_pu: float
    """The most that a node's voltage may change when the new units trip. It is not squared."""
    stated_low: float
    """The lower limit as the request or the feeder states it. A result reports on this one, waived or not."""
    stated_high: float
    """The upper limit as it is stated."""
    tolerance: float
    """How far a plan may worsen the element: in pu for a voltage, and as a share for a loading or an unbalance."""
    weight: float
    """The factor that turns a small difference in the element's value into per unit."""
    set_pu: float
    """For a node, the voltage set point of its source, from which the deviation is measured."""
    waived: bool
    """True if the element is reported and not judged."""


class Bounds(NamedTuple):
    """The network limits of all elements. A limit that is not checked is infinite."""

    elements: RecordArray[ElementBound]
    """The limits of each element, in the order of `Network.elements`."""
    ends: tuple[int, int, int, int]
    """Where the nodes, the rated branches, the sources and the three-phase buses end among the elements."""
    step_pu: float
    """The limit on the voltage step as the request states it, pu."""
    per_kw: float
    """One over the feeder's peak power in kVA. It makes an excess in kW comparable to one in pu."""
    waives: bool = False
    """Whether any element is waived."""
    no_worse: bool = False
    """Whether an element may also reach the value that it has without the plan, worsened by its tolerance."""

    @property
    def as_stated(self) -> bool:
        """Whether a plan is judged by the limits themselves."""
        return not (self.waives or self.no_worse)

    def allowed(self, before: Floats) -> tuple[Floats, Floats]:
        """Return the lowest and the highest value that each element may reach, leaving out the voltage step.

        `before` has the values without the plan as the engine reads them, of shape (..., elements), as do the results.
        """
        low, high = self.elements["low"], self.elements["high"]
        if self.no_worse:
            lowest, highest = self.worsened(before)
            return np.minimum(low, lowest), np.maximum(high, highest)
        return np.broadcast_to(low, before.shape), np.broadcast_to(high, before.shape)

    def worsened(self, values: Floats) -> tuple[Floats, Floats]:
        """Return `values`, of shape (..., elements), lowered and raised by each element's tolerance.

        The values are squares, so a tolerance t turns x^2 into (x - t)^2 and (x + t)^2. They move at least by NO_WORSE,
        which counts as no change.
        """
        tolerance, least = self.elements["tolerance"], NO_WORSE / self.elements["weight"]
        across = 2 * tolerance * np.sqrt(np.where(tolerance > 0, values, 0).clip(0))
        return values - np.maximum(across - tolerance**2, least), values + np.maximum(across + tolerance**2, least)


def compile_bounds(network: Network, limits: Limits, peak: Solution, backfeed_kw: float = 0) -> Bounds:
    """Return each element's limits: the tighter of the request's and the feeder's own, with the waivers applied.

    `peak` is the flow at the peak load, which sets the base of per unit for kW and the range of a waived voltage.
    `backfeed_kw` is the most that the loads feed in, which is that base where it is larger.
    """

    def most(*given: float | None) -> float:
        return float(min((limit for limit in given if limit is not None), default=math.inf))

    feeder, (nodes, rated, _, three_phase_buses), ends = network.feeder, network.elements, network.elements.ends
    band = np.tile([limits.min_voltage_pu, limits.max_voltage_pu], (network.size, 1)).astype(float)
    for bus in feeder.buses:
        if (bus.min_voltage_pu or bus.max_voltage_pu) and (k := network.index.get(bus.id)) is not None:
            band[k] = max(band[k, 0], bus.min_voltage_pu or 0), most(band[k, 1], bus.max_voltage_pu)
    own = np.array([branch.max_loading_pct or math.inf for branch in feeder.branches])
    loading2 = (np.minimum(own[rated], most(limits.max_loading_pct)) / 100) ** 2
    unbalance = most(limits.max_unbalance_pct) / 100
    per_kw = 1 / max(peak.detail.peak_kva, backfeed_kw, _LEAST_PEAK_KVA)

    # Each weight of 0.5 / ... undoes a square: near x, a small change in x^2 is 2 x times the change in x.
    elements = ElementBound.zeros(ends[-1])
    elements["low"], elements["step_pu"] = -math.inf, math.inf
    voltages, loadings, sources, three_phase = np.split(elements, ends[:-1])
    voltages["low"], voltages["high"] = band[nodes["bus"]].T ** 2
    voltages["weight"], voltages["set_pu"], voltages["step_pu"] = 0.5, nodes["set_pu"], most(limits.max_voltage_step_pu)
    loadings["high"], loadings["weight"] = loading2, 0.5 / np.minimum(loading2, _MOST_LOADING**2)
    sources["high"], sources["weight"] = most(limits.max_reverse_kw), per_kw
    three_phase["high"], three_phase["weight"] = unbalance**2, 0.5 / min(unbalance, 1)
    elements["stated_low"], elements["stated_high"] = elements["low"], elements["high"]
    if limits.existing_violations == "tolerate":
        voltages["tolerance"] = limits.tolerance_pu
        loadings["tolerance"] = three_phase["tolerance"] = limits.tolerance_pct / 100
    if waives := bool(limits.waived or limits.scope == "primary"):
        buses, branches = waived_elements(network, limits)
        voltages["waived"], loadings["waived"] = buses[nodes["bus"]], branches[rated]
        three_phase["waived"] = buses[three_phase_buses]
        _open_waived(elements, ends[0], peak.values)
    return Bounds(elements, ends, most(limits.max_voltage_step_pu), per_kw, waives)


def _open_waived(elements: RecordArray[ElementBound], nodes: int, at_peak: Floats) -> None:
    """Lift the bounds of the waived elements, leaving each voltage the wide range of WAIVED_SHARES."""
    waived, (least, most) = np.flatnonzero(elements["waived"]), WAIVED_SHARES
    voltages = waived[waived < nodes]
    elements["high"][waived] = elements["step_pu"][waived] = math.inf
    elements["low"][voltages] = np.minimum(least**2 * at_peak[voltages], elements["stated_low"][voltages])
    elements["high"][voltages] = np.maximum(most**2 * at_peak[voltages], elements["stated_high"][voltages])


class EvaluationContext(NamedTuple):
    """The evaluation context: the engines and the limits with which kernels judge a plan's flows."""

    engine: Engine
    """The engine that solves the flows with the plan."""
    without_units: Engine
    """The engine for the same flows without the new units. It is `engine` itself if no limit needs those."""
    bounds: Bounds


def new_context(network: Network, demand: Demand, bounds: Bounds) -> EvaluationContext:
    """Return an evaluation context with new engines for the network."""
    engine, needs_spare = network.engine(demand), bounds.no_worse or bounds.step_pu < math.inf
    return EvaluationContext(engine, network.engine(demand) if needs_spare else engine, bounds)


class Reading(NamedTuple):
    """The worst of each quantity over the feeder.

    In a kernel, each figure is for one period in each lane. In a `TimeSeries` it is an array of shape (periods,), and
    the last two have shape (limits, periods).
    """

    violation: Lanes
    """How far the flow is outside the bounds that judge it: the sum over all elements, each in per unit."""
    deviation_pu: Lanes
    """The largest distance of a node's voltage from its source's set point."""
    min_voltage_pu: Lanes
    max_voltage_pu: Lanes
    loading: Lanes
    """The highest loading of a branch, as a share of its rating."""
    past: Lanes
    """For each of LIMITS, how far past it the worst element is, in per unit. It is negative within the limit."""
    excess: Lanes
    """Like `past`, for what counts against the plan: no waived element and, under `no_worse`, only what worsens."""

    def unchanged(self) -> "Reading":
        """Return these readings of a feeder without a plan as `no_worse` judges them, which is without blame.

        Only the voltage step keeps its figure, since it limits a change and not a value.
        """
        excess = np.vstack([np.full_like(self.past[:-1], -math.inf), self.past[-1:]])
        return self._replace(violation=np.zeros_like(self.violation), excess=excess)


@inline
def settle(engine: Engine, held: Lanes) -> tuple[Lanes, Lanes]:
    """Solve a plan's flows with the controls acting. Return each lane's loss in kW, and whether its controls hunt.

    A state in the middle of their cycle says nothing about the plan. So where they hunt, the flow is that with the
    controls `held` where they stand without it.
    """
    loss, hunting, controls = engine.solve(TOLERANCE_PU, True), engine.hunting(), by_bus(engine.controls)
    if total(hunting):
        for i in range(len(engine.controls)):
            controls[i] = where(hunting, held[i], controls[i])
        loss = engine.solve(TOLERANCE_PU, False)
    return loss, hunting


@inline
def measure(context: EvaluationContext, factors: Lanes, before: Lanes) -> Reading:
    """Compare the flows that `context.engine` has solved with the limits, and return the worst of each quantity.

    `factors` has the periods' factors by column, from which the voltage step is solved. `before` has each element's
    value without the plan, and counts only under `no_worse`.
    """
    engine, bounds = context.engine, context.bounds
    (nodes, branches, sources, three_phase), elements, no_worse = bounds.ends, bounds.elements, bounds.no_worse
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
    if no_worse or bounds.waives:
        for e in range(nodes):
            v2 = engine.voltage2(e)
            low = _against(low, elements[e], -1.0, v2, before[e], no_worse)
            high = _against(high, elements[e], 1.0, v2, before[e], no_worse)
    else:  # The same tallies, from few enough sums to stay in registers.
        low, high = (0.5 * outside, 0.5 * below, 0.5 * below), (zero, 0.5 * above, 0.5 * above)
    for e in range(nodes, branches):
        value = engine.loading2(e - nodes)
        loading, loading2 = _against(loading, elements[e], 1.0, value, before[e], no_worse), max(loading2, value)
    for e in range(branches, sources):
        reverse = _against(reverse, elements[e], 1.0, -engine.supply_kw(e - branches), before[e], no_worse)
    for e in range(sources, three_phase):
        if elements[e].stated_high < math.inf:
            unbalance = _against(unbalance, elements[e], 1.0, engine.unbalance2(e - sources), before[e], no_worse)
    if bounds.step_pu < math.inf:  # The units trip, and no control has time to act.
        solve_without(context.without_units, factors, by_bus(engine.controls))
        for e in range(nodes):
            change = voltage_step(context, e)
            step = _tally(step, change - bounds.step_pu, change - elements[e].step_pu)
    violation = low[0] + high[0] + loading[0] + reverse[0] + unbalance[0] + step[0]
    past = low[1], high[1], loading[1], reverse[1], unbalance[1], step[1]
    excess = low[2], high[2], loading[2], reverse[2], unbalance[2], step[2]
    return Reading(violation, deviation, lowest, highest, math.sqrt(loading2), past, excess)


@inline
def voltage_step(context: EvaluationContext, node: int) -> Lanes:
    """Return the change of a node's voltage when the units trip, pu, once `measure` has solved that flow."""
    return abs(math.sqrt(context.engine.voltage2(node)) - math.sqrt(context.without_units.voltage2(node)))


@inline
def solve_without(engine: Engine, factors: Lanes, controls: Lanes) -> None:
    """Solve the periods with these `factors` without any new unit, and with the `controls` held."""
    engine.set_periods(factors)
    set_controls(engine, controls)
    engine.solve(TOLERANCE_PU, False)


@inline
def beyond_tolerance(bound: ElementBound, sign: float, value: Lanes, was: Lanes) -> Lanes:
    """Return how far a value has risen, or at a `sign` of -1 fallen, beyond `Bounds.worsened`, in per unit.

    `was` is its value without the plan. The result is minus infinity if the value has not moved that way at all.
    """
    worse = sign * bound.weight * (value - was)
    beyond = worse - NO_WORSE
    if bound.tolerance:
        beyond = min(beyond, worse - bound.weight * bound.tolerance * (2 * math.sqrt(was) + sign * bound.tolerance))
    return where(worse > 0.5 * NO_WORSE, beyond, -math.inf)


@inline
def _against(
    sums: Lanes, bound: ElementBound, sign: float, value: Lanes, was: Lanes, no_worse: bool
) -> tuple[Lanes, Lanes, Lanes]:
    """Add an element to a limit's `sums`, against its upper bound or, at a `sign` of -1, its lower."""
    past = sign * bound.weight * (value - (bound.stated_high if sign > 0 else bound.stated_low))
    excess = sign * bound.weight * (value - (bound.high if sign > 0 else bound.low))
    return _tally(sums, past, min(excess, beyond_tolerance(bound, sign, value, was)) if no_worse else excess)


@inline
def _tally(sums: Lanes, past: Lanes, excess: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return one limit's (violation, past, excess) so far, with one more element counted."""
    return sums[0] + max(excess, 0.0), max(sums[1], past), max(sums[2], excess)
