"""A batch of WIDTH power flows with the controls held, and the range that each element must stay in.

Each SIMD lane solves one case: new units of some size, at one candidate, in one period. A candidate is a site for each
of the units; for a hosting capacity there is one unit, so it is a bus or one phase of a bus. An element is whatever
has a limit: a node's voltage, a rated branch's loading, a source's reverse power or a bus's unbalance.

A value "in per unit" is a voltage, a share of a rating, an unbalance, or reverse power over the feeder's peak power.
A value "as the engine reads it" is the square of one of the first three, or reverse power in kW.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.compiler.lanes import WIDTH, Lanes, aligned, by_bus, least
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.flow.demand import Demand
from feederplan.solver.flow.interface import Engine
from feederplan.solver.flow.solution import NewUnit, set_controls
from feederplan.solver.hosting.predictor import Predictor, new_predictor, start_from_baseline, store_baseline
from feederplan.solver.planning.extremes import STEP
from feederplan.solver.planning.study import Study

COARSE_PU = 1e-6
"""The tolerance of a flow that only has to show that every element is far from its bounds."""
SAFE_MARGIN_PU = 1e-4
"""The margin at which a coarse flow is trusted. It is a hundred times that flow's tolerance."""
NOISE_TOLERANCES = 10
"""Two solves of the same flow may differ by a few times their tolerance, so a change below this many is no change."""

SIZE_KW, CONNECTED, MARGIN_PU, CONSTRAINT, SECANT_STEP_KW, UNMOVED_PU, _ROWS = range(7)
"""The rows of `FlowBatch.per_lane`."""


class ElementLimits(Record):
    """The limits on one element, in per unit. One that is not checked is infinite."""

    low: float
    high: float
    step: float
    """The most that the units may change its value. Only a voltage has such a limit."""
    tolerance: float
    """How much the units may worsen its value, even past a limit. It is 0 unless the rule is `tolerate`."""


UNLIMITED = -math.inf, math.inf, math.inf, 0


class FlowBatch(NamedTuple):
    """The inputs, outputs and work arrays of the flows. Kernels cannot allocate, so they overwrite these."""

    engine: Engine
    ends: tuple[int, int, int, int]
    """Where the nodes, rated branches, sources and three-phase buses end among the elements."""
    limits: RecordArray[ElementLimits]
    """Shape (elements,)."""
    limited: Ints
    """The numbers of the elements that have a limit. The values of the others are never read or written."""
    past_limits: Ints
    """The numbers of those that are past a limit in some period without the units, and have no tolerance."""
    predictor: Predictor
    per_kw: float
    """1 / the feeder's peak power in kW, which turns reverse power into per unit."""
    fine_pu: float
    """The tolerance of a flow near a bound. Near a source, a kW moves a voltage by less than the usual tolerance."""
    noise_pu: float
    """An element that moves by less than this has not got worse."""
    units: RecordArray[NewUnit]
    """Each unit's kW and kvar for 1 kW of total size. Shape (units,)."""
    start: RecordArray[NewUnit]
    """The same units as they run at size 0, with their ratings. If there are no rows, size 0 is no units at all."""
    sites: Ints
    """The candidate of each lane. Shape (WIDTH, units)."""
    factors: Floats
    """The period of each lane, as the factors on load and output. Shape (columns, WIDTH)."""
    controls: Floats
    """The taps and capacitor states that are held. Shape (controls, WIDTH)."""
    before: Floats
    """Each element's value in the baseline, which is the flow at size 0. Shape (elements, WIDTH)."""
    reference: Floats
    """The values from which a worsening is measured, where they are not those of the flow without the units. Shape
    (elements or 0, WIDTH)."""
    low: Floats
    """The lowest value that each element may take. Shape (elements, WIDTH)."""
    high: Floats
    """The highest."""
    values: Floats
    """Work space for the elements' values at one size. Shape (elements, WIDTH)."""
    other_values: Floats
    """The same for a second size."""
    per_lane: Floats
    """Shape (6, WIDTH). The row SIZE_KW is the total size to solve for, and CONNECTED is 0 while the units of `start`
    are left out. The secant method writes the other four:

    MARGIN_PU       The least distance of any element from a bound. It is negative outside, and -inf without a flow.
    CONSTRAINT      That bound's number: 2 e for the lower bound of element e, and 2 e + 1 for its upper bound.
    SECANT_STEP_KW  The change of size at which the first element's secant reaches a bound.
    UNMOVED_PU      The change below which an element counts as not moved by units of this size.
    """


def new_batch(
    study: Study,
    demand: Demand,
    limits: RecordArray[ElementLimits],
    units: RecordArray[NewUnit],
    start: RecordArray[NewUnit],
    has_reference: bool,
) -> FlowBatch:
    """Allocate a batch for units that follow the columns of `demand`."""
    network, count = study.network, len(limits)
    engine = network.engine(demand)
    is_past = (study.before.extremes["hours"][:STEP] > 0).any(0) & (limits["tolerance"] == 0)
    limited = np.flatnonzero((limits["low"] > -math.inf) | (np.minimum(limits["high"], limits["step"]) < math.inf))
    return FlowBatch(
        engine=engine,
        ends=study.limits.ends,
        limits=limits,
        limited=limited,
        past_limits=limited[is_past[limited]],
        predictor=new_predictor(engine),
        per_kw=study.limits.per_kw,
        fine_pu=network.finest_pu,
        noise_pu=NOISE_TOLERANCES * network.finest_pu,
        units=units.copy(),
        start=start,
        sites=np.zeros((WIDTH, len(units)), np.int64),
        factors=aligned(demand.factors.shape[1], WIDTH),
        controls=aligned(len(engine.controls), WIDTH),
        before=aligned(count, WIDTH),
        reference=aligned(count if has_reference else 0, WIDTH),
        low=aligned(count, WIDTH),
        high=aligned(count, WIDTH),
        values=aligned(count, WIDTH),
        other_values=aligned(count, WIDTH),
        per_lane=aligned(_ROWS, WIDTH),
    )


@kernel
def solve_baseline(batch: FlowBatch) -> None:
    """Solve each lane's period at size 0 into `before`, and set the ranges. All three are in per unit.

    Set `factors`, `controls` and any `reference` first. The baseline is always inside the range, even where it breaks a
    limit.
    """
    batch_, per_lane = by_reference(batch), by_bus(batch.per_lane)
    before, low, high = by_bus(batch.before), by_bus(batch.low), by_bus(batch.high)
    per_lane[SIZE_KW] = per_lane[CONNECTED] = 0.0
    start_from_baseline(batch.predictor, per_lane[SIZE_KW])  # The last periods were mostly like these.
    _solve_before(batch_)
    set_ranges(batch_)
    if len(batch.start):
        per_lane[CONNECTED] = 1.0
        _solve_before(batch_)
    if len(batch.start) or len(batch.reference):
        for e in batch.limited:
            noise = batch.noise_pu * max(abs(before[e]), 1.0)
            low[e], high[e] = min(low[e], before[e] - noise), max(high[e], before[e] + noise)
    store_baseline(batch.predictor)


@inner
def _solve_before(batch: FlowBatch) -> None:
    if not least(solve_flows(batch, batch.fine_pu, batch.before, True)):
        solve_flows(batch, COARSE_PU, batch.before, True)  # Near voltage collapse, only a coarse flow converges.


@inner
def set_ranges(batch: FlowBatch) -> None:
    """Set `low` and `high`, given the values g0 without the units in `before`.

    An element may reach its limit, or its reference value r worsened by its tolerance, whichever is worse. It may not
    move by more than the limit on a voltage step. So the upper bound is min(max(high, r + tolerance), g0 + step), and
    the lower one mirrors it. Unless the batch has a `reference`, r is g0.
    """
    before, references = by_bus(batch.before), by_bus(batch.reference if len(batch.reference) else batch.before)
    for e in batch.limited:
        limits, reference = batch.limits[e], references[e]
        tolerance = max(batch.noise_pu * max(abs(reference), 1.0), limits.tolerance)
        by_bus(batch.low)[e] = max(min(reference - tolerance, limits.low), before[e] - limits.step)
        by_bus(batch.high)[e] = min(max(reference + tolerance, limits.high), before[e] + limits.step)


def values_at(batch: FlowBatch, size_kw: float) -> Floats:
    """Return each element's value at this size, in per unit and of shape (elements, WIDTH), after `solve_baseline`."""
    batch.per_lane[SIZE_KW] = size_kw
    _solve_values(batch)
    return batch.values


@kernel
def _solve_values(batch: FlowBatch) -> None:
    solve_flows(by_reference(batch), batch.fine_pu, batch.values, True)


@inline
def set_case(batch: FlowBatch, lane: int, candidates: Ints, candidate: int, size_kw: float) -> None:
    """Give a lane one row of `candidates`, which has the shape (candidates, units), and a total size."""
    batch.per_lane[SIZE_KW, lane] = size_kw
    for unit in range(candidates.shape[1]):
        batch.sites[lane, unit] = candidates[candidate, unit]


@inner
def solve_flows(batch: FlowBatch, tolerance_pu: float, out: Floats, in_pu: bool) -> Lanes:
    """Solve each lane at its SIZE_KW, and return whether its flow has a solution.

    The elements' values go to `out`, of shape (elements, WIDTH): in per unit, or else as the engine reads them.
    """
    engine = batch.engine
    engine.set_periods(by_bus(batch.factors))
    set_controls(engine, by_bus(batch.controls))
    _connect_units(batch)
    solved = engine.solve(tolerance_pu, False) < math.inf
    _read_elements(batch, out, in_pu)
    return solved


@inline
def _connect_units(batch: FlowBatch) -> None:
    """Inject each unit's share of the lane's size, times its output in the lane's period, on top of its start."""
    for lane in range(WIDTH):
        size_kw, connected = batch.per_lane[SIZE_KW, lane], batch.per_lane[CONNECTED, lane]
        for i in range(len(batch.units)):
            unit, site = batch.units[i], batch.sites[lane, i]
            output_kw = size_kw * batch.factors[unit.column, lane]
            kw, kvar, rating_kw = output_kw * unit.kw, output_kw * unit.kvar, size_kw * unit.kw
            if len(batch.start):
                start = batch.start[i]
                share = connected * batch.factors[start.column, lane]
                kw, kvar, rating_kw = kw + share * start.kw, kvar + share * start.kvar, connected * start.kw
            if unit.is_shunt_or_storage:
                batch.engine.add_shunt_or_storage(lane, site, kw, kvar)
            else:
                batch.engine.add_unit(lane, site, kw, kvar, rating_kw)


@inline
def _read_elements(batch: FlowBatch, out: Floats, in_pu: bool) -> None:
    """Copy the value of each limited element from the solved engine."""
    engine, (nodes_end, branches_end, sources_end, _), values = batch.engine, batch.ends, by_bus(out)
    for e in batch.limited:
        if branches_end <= e < sources_end:
            values[e] = -engine.supply_kw(e - branches_end) * (batch.per_kw if in_pu else 1.0)
            continue
        if e < nodes_end:
            square = engine.voltage2(e)
        else:
            square = engine.loading2(e - nodes_end) if e < branches_end else engine.unbalance2(e - sources_end)
        values[e] = math.sqrt(square) if in_pu else square


@inline
def allowed_range(batch: FlowBatch, e: int) -> tuple[Lanes, Lanes]:
    """Return the lowest and highest value that element `e` may take in each lane's period, in per unit."""
    return by_bus(batch.low)[e], by_bus(batch.high)[e]
