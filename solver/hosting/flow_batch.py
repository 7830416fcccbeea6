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
from feederplan.solver.flow.interface import Engine
from feederplan.solver.flow.solution import NewUnit, set_controls
from feederplan.solver.hosting.predictor import Predictor, new_predictor, store_baseline
from feederplan.solver.planning.study import Study

COARSE_PU = 1e-6
"""The tolerance of a flow that only has to show that every element is far from its bounds."""
SAFE_MARGIN_PU = 1e-4
"""The margin at which a coarse flow is trusted. It is a hundred times that flow's tolerance."""
NOISE_TOLERANCES = 10
"""Two solves of the same flow may differ by a few times their tolerance, so a change below this many is no change."""

SIZE_KW, MARGIN_PU, CONSTRAINT, SECANT_STEP_KW, _ROWS = range(5)
"""The rows of `FlowBatch.per_lane`."""


class ElementLimits(Record):
    """The limits on one element, in per unit. One that is not checked is infinite."""

    low: float
    high: float
    step: float
    """The most that the units may change its value. Only a voltage has such a limit."""
    tolerance: float
    """How much the units may worsen its value, even past a limit. It is 0 unless the rule is `tolerate`."""


_UNLIMITED = -math.inf, math.inf, math.inf, 0


class FlowBatch(NamedTuple):
    """The inputs, outputs and work arrays of the flows. Kernels cannot allocate, so they overwrite these."""

    engine: Engine
    ends: tuple[int, int, int, int]
    """Where the nodes, rated branches, sources and three-phase buses end among the elements."""
    limits: RecordArray[ElementLimits]
    """Shape (elements,)."""
    limited: Ints
    """The numbers of the elements that have a limit. The values of the others are never read or written."""
    predictor: Predictor
    per_kw: float
    """1 / the feeder's peak power in kW, which turns reverse power into per unit."""
    fine_pu: float
    """The tolerance of a flow near a bound. Near a source, a kW moves a voltage by less than the usual tolerance."""
    noise_pu: float
    """An element that moves by less than this has not got worse."""
    units: RecordArray[NewUnit]
    """Each unit's kW and kvar for 1 kW of total size. Shape (units,)."""
    sites: Ints
    """The candidate of each lane. Shape (WIDTH, units)."""
    factors: Floats
    """The period of each lane, as the factors on load and output. Shape (columns, WIDTH)."""
    controls: Floats
    """The taps and capacitor states that are held. Shape (controls, WIDTH)."""
    before: Floats
    """Each element's value in the baseline, which is the flow without the units. Shape (elements, WIDTH)."""
    values: Floats
    """Work space for the elements' values at one size. Shape (elements, WIDTH)."""
    other_values: Floats
    """The same for a second size."""
    per_lane: Floats
    """Shape (4, WIDTH). The row SIZE_KW is the total size to solve for. The secant method writes the other three:

    MARGIN_PU       The least distance of any element from a bound. It is negative outside, and -inf without a flow.
    CONSTRAINT      That bound's number: 2 e for the lower bound of element e, and 2 e + 1 for its upper bound.
    SECANT_STEP_KW  The change of size at which the first element's secant reaches a bound.
    """


def new_batch(study: Study, units: RecordArray[NewUnit]) -> FlowBatch:
    """Allocate a batch for these units, whose kW add up to 1."""
    network, demand, limits = study.network, study.periods.demand, _limits_in_pu(study)
    engine = network.engine(demand)
    return FlowBatch(
        engine=engine,
        ends=study.limits.ends,
        limits=limits,
        limited=np.flatnonzero(limits["high"] < math.inf),
        predictor=new_predictor(engine),
        per_kw=study.limits.per_kw,
        fine_pu=network.finest_pu,
        noise_pu=NOISE_TOLERANCES * network.finest_pu,
        units=units,
        sites=np.zeros((WIDTH, len(units)), np.int64),
        factors=aligned(demand.factors.shape[1], WIDTH),
        controls=aligned(len(engine.controls), WIDTH),
        before=aligned(len(limits), WIDTH),
        values=aligned(len(limits), WIDTH),
        other_values=aligned(len(limits), WIDTH),
        per_lane=aligned(_ROWS, WIDTH),
    )


def _limits_in_pu(study: Study) -> RecordArray[ElementLimits]:
    """Convert the study's limits from the engine's units. A voltage that a source holds gets none."""
    bounds, (nodes_end, branches_end, sources_end, count) = study.limits.elements, study.limits.ends
    limits = ElementLimits.zeros(count)
    limits[:] = _UNLIMITED
    limits["low"][:nodes_end] = np.sqrt(bounds["low"][:nodes_end])
    limits["high"] = np.sqrt(bounds["high"])
    limits["high"][branches_end:sources_end] = bounds["high"][branches_end:sources_end] * study.limits.per_kw
    limits["step"], limits["tolerance"] = bounds["step_pu"], bounds["tolerance"]
    limits[:nodes_end][study.network.elements.nodes["held"]] = _UNLIMITED
    return limits


@kernel
def solve_baseline(batch: FlowBatch) -> None:
    """Solve each lane's period without the units into `before`, in per unit. Set `factors` and `controls` first."""
    batch_ = by_reference(batch)
    by_bus(batch.per_lane)[SIZE_KW] = 0.0
    if not least(solve_flows(batch_, batch.fine_pu, batch.before, True)):
        solve_flows(batch_, COARSE_PU, batch.before, True)  # Near voltage collapse, only a coarse flow converges.
    store_baseline(batch.predictor)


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
    """Inject each unit's share of the lane's size, times its output in the lane's period."""
    for lane in range(WIDTH):
        size_kw = batch.per_lane[SIZE_KW, lane]
        for i in range(len(batch.units)):
            kw, kvar = size_kw * batch.units[i].kw, size_kw * batch.units[i].kvar
            output = batch.factors[batch.units[i].column, lane]
            batch.engine.add_unit(lane, batch.sites[lane, i], output * kw, output * kvar, kw)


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
    """Return the lowest and highest value that element `e` may take in each lane's period, in per unit.

    It may reach its limit, or its baseline value g0 worsened by its tolerance, whichever is worse. It may not move by
    more than the limit on a voltage step. So the upper bound is min(max(high, g0 + tolerance), g0 + step), and the
    lower one mirrors it. The baseline is thus always inside the range, even where it breaks a limit.
    """
    limits, before = batch.limits[e], by_bus(batch.before)[e]
    tolerance = max(batch.noise_pu * max(abs(before), 1.0), limits.tolerance)
    low, high = min(before - tolerance, limits.low), max(before + tolerance, limits.high)
    return max(low, before - limits.step), min(high, before + limits.step)
